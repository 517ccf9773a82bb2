import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from asktell_server import errors
from asktell_server.algorithms import registry
from asktell_server.algorithms.sampling.random_search import RandomSearch
from asktell_server.sessions.calls.asking import Awaited, WaitReason
from asktell_server.sessions.calls.telling import TrialRef
from asktell_server.sessions.catalogue import Catalogue
from asktell_server.sessions.results.finishing import Finished
from asktell_server.sessions.results.history import history_of
from asktell_server.store.records import FailureKind, TrialState
from tests.harness import Harness, bowl

SWARM = {"algorithm": "dopso", "options": {"population": 4}}


def ids(trials):
    return [trial.id for trial in trials]


def designs(harness):
    return [trial.design for trial in harness.trials()]


@pytest.fixture
def register(monkeypatch):
    def with_step(step):
        algorithm = type("Custom", (RandomSearch,), {"name": "custom", "advance": step})
        monkeypatch.setitem(registry.ALGORITHMS, "custom", algorithm)

    return with_step


def test_start_designs_come_first_and_join_the_first_generation(harness):
    start = [{"a": 0.1, "b": 0.7}, {"a": 0.1, "b": 0.7}, {"a": -0.3, "b": 1e-9}]
    harness.create(start=start, **SWARM)
    trials = harness.ask(10)
    assert [trial.design for trial in trials[:2]] == start[1:]
    assert len(trials) == 4


def test_a_repeated_request_id_gets_the_same_trials_even_after_a_restart(harness):
    harness.create()
    first = harness.ask(3, request_id="r")
    harness.restart()
    assert harness.ask(3, request_id="r") == first
    assert ids(harness.ask(request_id="other")) == [4]


def test_a_wait_names_the_trials_with_worker_and_age(harness):
    harness.create(**SWARM)
    for trial in harness.ask(4, worker="node7")[1:]:
        harness.tell(trial.id, bowl(trial.design))
    harness.now += 90
    wait = harness.answer()
    assert (wait.reason, wait.trials) == (WaitReason.RESULTS_NEEDED, (Awaited(1, "node7", 90),))
    assert 0 < wait.delay <= 5


def test_finished_means_that_nothing_is_running(harness):
    harness.create(budget=3)
    assert ids(harness.ask(10)) == [1, 2, 3]
    harness.tell(1, {"f": 1})
    harness.fail(2)
    assert harness.answer().reason is WaitReason.LAST_TRIALS_RUNNING
    assert harness.sessions.get("s").finished is None
    harness.tell(3, {"f": 1})
    assert harness.answer() is harness.sessions.get("s").finished is Finished.BUDGET_SPENT


@pytest.mark.parametrize("keys", [SWARM, {}])
def test_a_generation_cut_short_goes_on_when_the_budget_is_raised(harness, tmp_path, keys):
    for budget in (6, 13, 30):
        harness.create(budget=budget, **keys)
        harness.run(count=1)
        assert len(harness.trials()) == budget
    with Harness(tmp_path / "whole.db") as whole:
        whole.create(budget=30, **keys)
        whole.run()
        assert designs(whole) == designs(harness)


def test_a_plain_ask_holds_its_trial_for_good(harness):
    harness.create()
    harness.ask()
    harness.now += 10**8
    assert ids(harness.ask()) == [2]


def test_only_an_ask_reclaims_a_lease_and_a_heartbeat_renews_it(harness):
    harness.create()
    harness.ask(lease=60)
    harness.now += 100
    assert harness.trials()[0].state is TrialState.RUNNING
    assert harness.sessions.heartbeat("s", [TrialRef(1, 1)]) == []
    harness.now += 59
    assert ids(harness.ask()) == [2]
    harness.now += 1
    assert [(trial.id, trial.attempt) for trial in harness.ask()] == [(1, 2)]


def test_after_a_restart_workers_get_a_lease_s_length_to_renew(harness):
    harness.create()
    harness.ask(lease=60)
    harness.now += 1000
    harness.restart()
    harness.now += 59
    assert ids(harness.ask()) == [2]
    harness.now += 1
    assert ids(harness.ask()) == [1]


def test_three_lost_attempts_fail_a_trial_but_teach_the_algorithm_nothing(harness):
    harness.create()
    for _ in range(3):
        assert ids(harness.ask(lease=1)) == [1]
        harness.now += 2
    harness.fail(harness.ask()[0].id)
    assert [trial.failure for trial in harness.trials()] == [
        FailureKind.ATTEMPTS_USED_UP,
        FailureKind.REPORTED,
    ]
    with harness.store.read() as rows:
        lent = history_of(Catalogue().open(rows, "s"))
    assert (lent.trial_ids, lent.history.results.failed.tolist()) == ([2], [True])


def test_an_algorithm_that_only_repeats_itself_is_fed_unseen_designs(harness, register):
    register(lambda self, state, turn: (state, np.full((3, 2), 0.5)))
    harness.create(algorithm="custom", budget=12)
    assert harness.run() is Finished.BUDGET_SPENT
    assert len({tuple(design.values()) for design in designs(harness)}) == 12


def test_the_last_designs_of_a_large_finite_space_are_found(harness):
    harness.create(variables={"n": {"min": 1, "max": 1500, "type": "integer"}}, budget=2000)
    assert harness.run(lambda x: {"f": 0}, count=500) is Finished.SPACE_EXHAUSTED
    assert sorted(design["n"] for design in designs(harness)) == list(range(1, 1501))


def test_a_space_of_constants_has_one_design(harness):
    harness.create(variables={"a": (1, 1), "b": (2, 2)}, **SWARM)
    assert harness.run() is Finished.SPACE_EXHAUSTED
    assert designs(harness) == [{"a": 1, "b": 2}]


@pytest.mark.parametrize("keys", [SWARM, {}])
def test_a_noisy_session_repeats_designs_and_never_ends_early(harness, keys):
    harness.create(variables={"c": {"choices": ["p", "q"]}}, noisy=True, budget=80, **keys)
    assert harness.run(lambda x: {"f": 0}) is Finished.BUDGET_SPENT
    assert len(harness.trials()) == 80


@pytest.mark.parametrize(
    ("step", "cause"),
    [(lambda *_: 1 / 0, "ZeroDivisionError"), (lambda _, s, t: (s, np.full((1, 2), np.nan)), "unit cube")],
)
def test_a_step_that_fails_names_the_algorithm_and_changes_nothing(harness, register, step, cause):
    register(step)
    before = harness.create(algorithm="custom")[0].record
    with pytest.raises(errors.AlgorithmFailed, match=f'algorithm "custom" of session "s".*{cause}'):
        harness.answer()
    assert harness.sessions.get("s").record == before


def test_unreadable_state_names_the_session_and_leaves_its_trials_readable(harness):
    harness.create(budget=4, **SWARM)
    harness.run()
    harness.update(budget=8)
    with harness.store.write() as rows:
        rows._execute("UPDATE states SET state = substr(state, 1, 100)")
    with pytest.raises(errors.Unreadable, match='session "s" is unreadable'):
        harness.answer()
    assert len(harness.trials()) == 4 and harness.best_ids()


@pytest.fixture
def gate(register):
    """Makes the first step wait, until the test lets it go."""
    entered, go = threading.Event(), threading.Event()

    def step(self, state, turn):
        if not entered.is_set():
            entered.set()
            assert go.wait(60)
        return RandomSearch.advance(self, state, turn)

    register(step)
    return entered, go


def test_during_a_step_others_are_told_to_wait_and_tell_goes_through(harness, gate):
    harness.create(algorithm="custom", start=[{"a": 0, "b": 0}])
    harness.ask(lease=60)
    with ThreadPoolExecutor() as threads:
        stepping = threads.submit(harness.ask)
        gate[0].wait()
        assert harness.answer().reason is WaitReason.PROPOSING
        assert harness.sessions.heartbeat("s", [TrialRef(1)]) == []
        assert harness.tell(1, {"f": 1}).feasible
        gate[1].set()
        assert ids(stepping.result()) == [2]


def test_between_two_servers_the_version_decides(harness, gate):
    harness.create(algorithm="custom")
    with Harness(harness.path) as other, ThreadPoolExecutor() as threads:
        slower = threads.submit(harness.ask)
        gate[0].wait()
        assert ids(other.ask()) == [1]
        gate[1].set()
        assert ids(slower.result()) == [2]
    assert harness.sessions.get("s").record.state_version == 1


def test_after_an_outage_of_the_store_workers_get_a_lease_s_length_to_renew(harness):
    harness.create()
    harness.ask(lease=60)
    harness.now += 1000
    harness.store.outages += 1
    assert ids(harness.ask()) == [2]
    harness.now += 60
    assert ids(harness.ask()) == [1]
