import os
import threading

import numpy as np
import pytest

from asktell_server import errors
from asktell_server.algorithms import registry
from asktell_server.algorithms.sampling.random_search import RandomSearch
from tests.harness import Harness


class Elsewhere(RandomSearch):
    """Proposes its process's id and the length of the history, unless the budget says to misbehave."""

    name = "elsewhere"
    slow = True

    def advance(self, state, turn):
        if turn.remaining == 13:
            threading.Event().wait()
        if turn.remaining == 14:
            os._exit(1)
        if turn.remaining == 15:
            raise ArithmeticError("singular")
        return state, np.array([[os.getpid() / 2**30, len(turn.history().unfinished) / 2**30]])


@pytest.fixture(autouse=True)
def registered(monkeypatch):
    monkeypatch.setitem(registry.ALGORITHMS, Elsewhere.name, Elsewhere)


KEYS = {"algorithm": Elsewhere.name, "variables": {"pid": (0, 2**30), "lent": (0, 2**30)}}


def test_a_slow_algorithm_steps_in_one_child_that_borrows_the_history(harness):
    harness.create(**KEYS)
    first, second = (trial.design for trial in harness.ask(2))
    assert first["pid"] == second["pid"] != os.getpid()
    assert (first["lent"], second["lent"]) == (0, 1)


@pytest.mark.parametrize(("budget", "cause"), [(14, "was killed"), (15, "ArithmeticError: singular")])
def test_a_child_that_fails_is_an_error_and_the_next_step_works(harness, budget, cause):
    harness.create(budget=budget, **KEYS)
    with pytest.raises(errors.AlgorithmFailed, match=f'"elsewhere".*{cause}'):
        harness.answer()
    harness.update(budget=20)
    assert harness.ask()[0].id == 1


def test_a_step_past_the_time_limit_is_ended_and_changes_nothing(tmp_path):
    with Harness(tmp_path / "store.db", step_seconds=0.5) as harness:
        before = harness.create(budget=13, **KEYS)[0].record
        with pytest.raises(errors.AlgorithmFailed, match=r'"elsewhere".*more than 0\.5 s'):
            harness.answer()
        assert harness.sessions.get("s").record == before
