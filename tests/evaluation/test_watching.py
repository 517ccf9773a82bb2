"""The progress that `optimize` shows, and its callback."""

import io
import sys
import threading

import pytest

import asktell
from tests.harness import BOWL, bowl


@pytest.fixture
def session(client):
    return client.create_session("s", **BOWL | {"budget": 6, "algorithm": "random"})


class Terminal(io.StringIO):
    def isatty(self):
        return True


def test_a_log_gets_progress_only_if_it_is_asked_for(session, capsys):
    session.optimize(bowl, callback=lambda trial: trial.id == 2)
    assert capsys.readouterr() == ("", "")
    session.optimize(lambda x: -1, progress=True)
    out, err = capsys.readouterr()
    assert not out and err.startswith("2/6 best f ") and err.endswith("6/6 best f -1\n")


@pytest.mark.parametrize(("progress", "shown"), [(None, True), (False, False)])
def test_a_terminal_gets_a_bar_unless_it_is_turned_off(session, monkeypatch, progress, shown):
    monkeypatch.setattr(sys, "stderr", terminal := Terminal())
    session.optimize(lambda x: 2, progress=progress)
    assert ("6/6" in terminal.getvalue() and "best f 2" in terminal.getvalue()) == shown


def test_the_callback_gets_each_stored_trial_in_the_calling_thread(session):
    seen = []

    def note(trial):
        assert threading.current_thread() is threading.main_thread()
        seen.append(trial)
        return seen  # Only True stops the run.

    turns = iter(range(6))
    session.optimize(lambda x: 1 / next(turns), 2, callback=note)
    assert session.status().failed == 1
    assert sorted(seen, key=lambda trial: trial.id) == session.trials() and len(seen) == 6


@pytest.mark.parametrize("stop", [lambda trial: True, lambda trial: next(iter(()))])
def test_the_callback_can_stop_the_run_and_the_session_stays_open(session, stop):
    session.optimize(bowl, 2, callback=stop)
    status = session.status()
    assert (status.completed, status.running, status.finished) == (2, 0, False)


def test_an_error_in_the_callback_is_raised_once_the_runs_in_flight_are_stored(session):
    raised = threading.Event()
    first = threading.Lock()

    def simulate(x):
        assert first.acquire(blocking=False) or raised.wait(60)
        return bowl(x)

    def broken(trial):
        raised.set()
        raise KeyError("plot")

    with pytest.raises(KeyError, match="plot"):
        session.optimize(simulate, 3, callback=broken)
    assert session.status().completed == 3


def test_a_callback_that_is_no_function_is_refused(session):
    with pytest.raises(asktell.InvalidInput, match="callback must be a function"):
        session.optimize(bowl, callback=3)
