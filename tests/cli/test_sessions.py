import json

import pytest

from tests.harness import BOWL
from tests.servers import command, unused_port


@pytest.fixture
def asktell(shared_server):
    return lambda *arguments, **keys: command(
        *arguments, env={"ASKTELL_SERVER": shared_server.address}, **keys
    )


@pytest.fixture
def session(client):
    """Trial 1 is infeasible, 2 failed, and 3 running."""
    session = client.create_session("[red]part", **BOWL, constraints={"g": {"max": 0}})
    first, second, _ = session.ask(3, worker="node7")
    session.tell(first, {"f": 1.5, "g": 2, "residual": float("nan")})
    session.fail(second, "\x1b[2J[bold]tangled")
    return session


def test_status_shows_who_runs_what_and_the_least_violating_as_infeasible(asktell, session):
    shown = asktell("status", session.name).stdout
    assert all(part in shown for part in ("[red]part", "3 of 100", "node7", "(infeasible): trial 1"))
    assert "[bold]tangled" in shown and "\x1b" not in shown
    status = json.loads(asktell("status", session.name, "--json").stdout)
    assert (status["failed"], status["best"], status["least_violating"]["values"]["residual"]) == (
        1,
        [],
        "NaN",
    )
    assert asktell("status").stdout.splitlines()[1].split() == [
        "[red]part",
        "random",
        "100",
        "1",
        "1",
        "1",
        "open",
    ]


def test_best_gives_only_feasible_trials(asktell, session):
    assert json.loads(asktell("best", session.name, "--json").stdout) == []
    session.tell(3, {"f": 7.25, "g": 0})
    assert asktell("best", session.name).stdout.split()[:6] == [
        "best",
        "(feasible):",
        "trial",
        "3",
        "f",
        "7.25",
    ]


def test_a_front_is_a_table(asktell, client):
    session = client.create_session("s", **BOWL | {"objectives": {"f": "minimize", "g": "minimize"}})
    session.tell_many(
        zip(session.ask(3), [{"f": 2, "g": 1}, {"f": 1, "g": 2}, {"f": 3, "g": 3}], strict=True)
    )
    rows = [line.split()[:3] for line in asktell("best", "s").stdout.splitlines()[1:]]
    assert rows == [["trial", "f", "g"], ["2", "1", "2"], ["1", "2", "1"]]


def test_release_puts_trials_back(asktell, session):
    assert asktell("release", session.name, 1, "--worker", "node7").stdout == "released: 3\n"
    assert json.loads(asktell("release", session.name, "--failed", "--json").stdout) == {"released": [2]}
    assert "no trial 9" in asktell("release", session.name, 9, code=1).stderr


def test_algorithms_needs_no_store(tmp_path):
    shown = command("algorithms", cwd=tmp_path).stdout
    assert "dopso (objectives: 1)" in shown and "restricted | canonical" in shown
    assert list(tmp_path.iterdir()) == []


def test_what_is_not_there_is_named(asktell, tmp_path):
    assert 'no session "nope"' in asktell("best", "nope", code=1).stderr
    assert "no store asktell.db" in command("status", cwd=tmp_path, code=1).stderr
    assert list(tmp_path.iterdir()) == []
    with unused_port() as holder:
        address = f"127.0.0.1:{holder.getsockname()[1]}"
        assert address in command("status", "--server", address, code=1).stderr


def test_an_unreadable_session_is_named_and_hides_no_other(harness):
    for harness.name in ("first", "broken", "last"):
        harness.create()
    with harness.store.write() as rows:
        rows.save_definition(rows.session("broken").id, "{")
    done = command("status", "--db", harness.path)
    assert [line.split()[0] for line in done.stdout.splitlines()] == ["session", "first", "last"]
    assert 'warning: session "broken" is left out' in done.stderr
