"""Any JSON for any call is either read as protobuf's own parser would, or refused; never a crash."""

import contextlib
import json

import pytest
from google.protobuf import json_format
from hypothesis import given
from hypothesis import strategies as st

from asktell._common.schema import is_list, is_map
from asktell._rpc.definition import definition_keys, definition_message
from asktell._types.names import Names
from asktell.v1 import optimizer_pb2 as pb
from asktell_server.api.calls import SERVICE, Calls
from asktell_server.api.json_reading import Flag, check_flags, read_json
from asktell_server.api.json_writing import write_json
from asktell_server.errors import AlgorithmFailed, Invalid, Refusal
from tests.harness import BOWL

words = st.sampled_from(["s", "a", "b", "f", "random", "dopso", "population", "a*b", ""]) | st.text(
    max_size=3
)
numbers = st.integers(-1, 4) | st.floats() | st.integers()
anything = st.recursive(
    st.none() | st.booleans() | numbers | words,
    lambda inner: st.lists(inner, max_size=2) | st.dictionaries(words, inner, max_size=2),
    max_leaves=3,
)


def mostly(usual):
    return st.integers(0, 15).flatmap(lambda roll: anything if roll == 15 else usual)


def for_item(field):
    if field.enum_type:
        return st.sampled_from([value.name for value in field.enum_type.values])
    if field.message_type:
        return for_message(field.message_type)
    return {field.CPPTYPE_STRING: words, field.CPPTYPE_BOOL: st.booleans()}.get(field.cpp_type, numbers)


def for_field(field):
    if is_map(field):
        return st.dictionaries(words, for_item(field.message_type.fields_by_name["value"]), max_size=2)
    return st.lists(for_item(field), max_size=2) if is_list(field) else for_item(field)


def for_message(descriptor):
    if descriptor.name in ("Value", "Struct"):
        return numbers | words if descriptor.name == "Value" else st.dictionaries(words, numbers, max_size=2)
    fields = {field.json_name: mostly(for_field(field)) for field in descriptor.fields}
    session = {"session": st.just("s")} if fields.pop("session", None) is not None else {}
    return st.fixed_dictionaries(session, optional=fields)


requests = st.one_of(
    [st.tuples(st.just(method.name), for_message(method.input_type)) for method in SERVICE.methods]
)


@given(requests)
def test_what_both_parsers_take_they_read_alike(request):
    kind, body = getattr(pb, f"{request[0]}Request"), json.dumps(request[1])
    ours = kind()
    try:
        read_json(body.encode(), ours)
        theirs = json_format.Parse(body, kind())
    except (Invalid, json_format.ParseError, OverflowError):
        return
    if "[]" not in body and "true" not in body and "false" not in body:
        assert (
            repr(json_format.MessageToDict(ours)) == repr(json_format.MessageToDict(theirs)) or ours == theirs
        )


@given(st.binary(max_size=40) | st.text('{}[]":,nai-f0e.\\u', max_size=40).map(str.encode))
def test_any_bytes_are_read_or_refused(body):
    with contextlib.suppress(Invalid):
        read_json(body, message := pb.TellRequest())
        assert pb.TellRequest.FromString(message.SerializeToString()) == message


def test_whole_numbers_are_read_exactly_or_refused():
    read_json(b'{"seed": 9007199254740993, "objectives": {"direction": 2.0}}', definition := pb.Definition())
    assert (definition.seed, definition.objectives[0].direction) == (2**53 + 1, pb.DIRECTION_MAXIMIZE)
    with pytest.raises(Invalid, match="seed would be rounded"):
        read_json(b'{"seed": 9007199254740993.0}', pb.Definition())


def test_any_request_is_answered_in_valid_json_or_refused(harness):
    calls = Calls(harness.sessions)

    @given(st.lists(requests, max_size=5))
    def exchange(sequence):
        with contextlib.suppress(Refusal):
            harness.sessions.delete("s")
        harness.create()
        harness.ask(3)
        for method, fields in sequence:
            try:
                read_json(json.dumps(fields).encode(), request := getattr(pb, f"{method}Request")())
                response = calls.named(method)(request)
            except Refusal as refusal:
                assert not isinstance(refusal, AlgorithmFailed)
                continue
            again = json_format.Parse(write_json(response), type(response)())
            assert str(again) == str(response)

    exchange()


def test_the_client_and_the_json_reader_take_flags_for_the_same_values():
    flags = {"converged": {"equals": 1}, "buckled": {"max": 0}, "listed": {"min": 0.5}}
    keys = {
        "objectives": {"f": "minimize", "misfit": {"match": "y", "to": [1]}},
        "constraints": flags | {"stress": {"max": 250}, "gap": {"equals": 1, "tolerance": 2}},
        "outputs": ["welds", "listed"],
    }
    message = definition_message(BOWL | keys)
    names = Names.of(definition_keys(message))
    refused = set()
    for name in (*names.values, "extra"):
        try:
            check_flags([Flag(pb.Result(values={name: 0}), name, name)], message)
        except Invalid:
            refused.add(name)
    assert refused == names.quantities - {*names.derived} == {"f", "y", "stress", "gap", "welds"}
