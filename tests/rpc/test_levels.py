"""An older server would pass over a newer field, so the client names what that server cannot do."""

from pathlib import Path

import pytest
from google.protobuf import descriptor_pb2

import asktell
from asktell._common.schema import API_LEVEL, LEVELS
from asktell._rpc.definition import definition_message
from asktell.v1 import optimizer_pb2 as pb
from tests.harness import BOWL

ROOT = Path(__file__).parents[2]


@pytest.fixture
def old(client, monkeypatch):
    call = client._transport.call

    def without_level(method, *arguments):
        return pb.ListAlgorithmsResponse() if method == "ListAlgorithms" else call(method, *arguments)

    monkeypatch.setattr(client._transport, "call", without_level)
    return client


@pytest.mark.parametrize(
    ("keys", "named"),
    [
        ({"stop": {"goal": 0}, "outputs": ["m"]}, "`outputs`, `stop`"),
        ({"variables": {"a": {"min": 0, "max": 1, "size": 2}}}, "`size`"),
        ({"variables": {"a": {"type": "boolean"}}}, "a boolean"),
        ({"objectives": {"f": {"match": "y", "to": [1]}}}, "`match`"),
        ({"objectives": {}}, "no objective"),
    ],
)
def test_a_newer_key_is_named_and_nothing_is_changed(old, keys, named):
    session = old.create_session("s", **BOWL)
    for call in (lambda: old.create_session("t", **BOWL | keys), lambda: session.update(**keys)):
        with pytest.raises(asktell.NotSupported, match=f"older release.*{named}"):
            call()
    assert [status.name for status in old.sessions()] == ["s"]


def fields_of(file):
    """With the enums' values, by the names that the table of levels has for them."""
    fields = {f"{message.name}.{field.name}" for message in file.message_type for field in message.field}
    return fields | {value.name for enum in file.enum_type for value in enum.value}


def test_every_field_that_the_last_release_lacks_has_a_later_level():
    files = descriptor_pb2.FileDescriptorSet.FromString((ROOT / "proto/released.binpb").read_bytes()).file
    released, today = files[-1], descriptor_pb2.FileDescriptorProto.FromString(pb.DESCRIPTOR.serialized_pb)
    old_messages = {message.name for message in released.message_type}
    assert LEVELS.keys() <= fields_of(today)
    newest = max(LEVELS.get(name, 0) for name in fields_of(released))
    for name in fields_of(today) - fields_of(released):
        owner, _, field = name.partition(".")
        if owner in old_messages or (owner.endswith("Request") and field == "session"):
            assert newest < LEVELS.get(name, 0) <= API_LEVEL, name


def test_a_field_that_the_server_does_not_know_is_refused(client):
    request = pb.CreateSessionRequest(session="s", definition=definition_message(BOWL))
    request.definition.variables[0].MergeFromString(bytes([0xF8, 0x07, 1]))
    with pytest.raises(asktell.NotSupported, match="beyond this server's API level"):
        client._transport.call("CreateSession", request, pb.CreateSessionResponse)
    assert not client.sessions()


def test_a_design_as_it_was_run_needs_a_newer_server(old):
    session = old.create_session("s", **BOWL)
    with pytest.raises(asktell.NotSupported, match="as it was run"):
        session.tell(session.ask()[0], {"f": 1}, x={"a": 1})


def test_a_server_without_analyses_says_so_and_still_gives_a_trial_and_a_report(
    client, monkeypatch, tmp_path, caplog
):
    call = client._transport.call

    def at_level_one(method, request, kind):
        if method == "ListTrials":
            request = pb.ListTrialsRequest(session=request.session)
        return (
            pb.ListAlgorithmsResponse(api_level=1)
            if method == "ListAlgorithms"
            else call(method, request, kind)
        )

    monkeypatch.setattr(client._transport, "call", at_level_one)
    session = client.create_session("s", **BOWL)
    session.tell_many([(trial, {"f": trial.id}) for trial in session.ask(3)])
    for ask in (session.explain, lambda: session.predict({"a": 0, "b": 0})):
        with pytest.raises(asktell.NotSupported, match="older release, which cannot predict or explain"):
            ask()
    assert session.trial(2).values == {"f": 2}
    with pytest.raises(asktell.NotFound, match="no trial 4"):
        session.trial(4)
    assert session.report(tmp_path / "s.html").exists() and "older release" in caplog.text


def test_an_older_client_can_neither_strip_a_session_s_keys_nor_misread_its_arrays(client, monkeypatch):
    session = client.create_session("s", **BOWL | {"variables": {"a": {"min": 0, "max": 1, "size": 2}}})
    aimed = client.create_session("t", **BOWL | {"objectives": {"f": {"target": 1}}})
    with monkeypatch.context() as patch:
        patch.setattr("asktell._interface.session.API_LEVEL", 0)
        for call in (session.ask, lambda: aimed.update(objectives={"f": "minimize"})):
            with pytest.raises(asktell.Conflict, match="Upgrade the client"):
                call()
        assert aimed.ask() and aimed.update(budget=7)
    assert session.ask() and aimed.update(objectives={"f": "minimize"})
