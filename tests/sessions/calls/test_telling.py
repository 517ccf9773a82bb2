import math

import pytest

from asktell_server import errors
from asktell_server.sessions.calls.telling import Result, TrialRef
from asktell_server.sessions.lifecycle import Outcome
from asktell_server.store.records import AttemptEnd, FailureKind, TrialState
from asktell_server.values import Output


@pytest.fixture
def held(harness):
    """A session whose trials 1 to 3 are running."""
    harness.create(constraints={"g": {"max": 0}})
    harness.ask(3, worker="w")
    return harness


GOOD, OTHER = {"f": 1.0, "g": 0.0}, {"f": 2.0, "g": 0.0}


def kept(harness, index=0):
    return [(attempt.end, attempt.output.values) for attempt in harness.views()[index].attempts]


def test_the_first_values_stand_and_others_are_kept_once(held):
    outcomes = [held.tell(1, values).outcome for values in (GOOD, GOOD, OTHER, OTHER)]
    assert outcomes == [Outcome.ACCEPTED, Outcome.DUPLICATE, Outcome.SUPERSEDED, Outcome.SUPERSEDED]
    assert held.trials()[0].output.values == GOOD
    assert kept(held) == [(AttemptEnd.SUPERSEDED, OTHER)]


def test_undeclared_values_are_stored_even_if_not_finite(held):
    values = GOOD | {"seconds": 3.0, "residual": math.nan}
    assert held.tell(1, values).feasible
    assert held.tell(1, values).outcome is Outcome.DUPLICATE
    assert held.trials()[0].output.values["seconds"] == 3


@pytest.mark.parametrize("value", [math.nan, math.inf, -math.inf])
def test_a_declared_value_that_is_not_finite_fails_the_trial(held, value):
    trial = held.tell(1, {"f": value}).trial
    assert (trial.state, trial.failure) == (TrialState.FAILED, FailureKind.NOT_FINITE)
    assert trial.output.reason == f'"f" is {value}'
    assert held.tell(1, {"f": value}).outcome is Outcome.DUPLICATE


@pytest.mark.parametrize(
    ("bad", "error", "message"),
    [
        (Result(2, Output({"f": 1.0})), errors.Invalid, 'trial 2: the result has no value for "g"'),
        (Result(2, Output({"g": -1.0})), errors.Invalid, 'no value for "f"'),
        (Result(2, Output({"g": 1.0}, {"f": "abc"})), errors.Invalid, '"f" is "abc", not a number'),
        (Result(9, Output(GOOD)), errors.NotFound, "no trial 9; its trials are 1 to 3"),
    ],
)
def test_a_refused_tell_stores_none_of_its_results(held, bad, error, message):
    before = held.trials()
    with pytest.raises(error, match=message):
        held.sessions.tell("s", [Result(1, Output(GOOD)), bad])
    assert held.trials() == before


def test_a_result_that_breaks_a_constraint_may_leave_out_the_rest(held):
    receipt = held.tell(1, {"g": 0.1})
    assert (receipt.trial.state, receipt.feasible) == (TrialState.COMPLETED, False)
    held.tell(2, {"f": 1.0, "g": 99.0})
    assert held.best().least_violating.trial.id == 2


def test_values_are_taken_after_a_failure_or_a_release(held):
    held.fail(1)
    held.sessions.release("s", [TrialRef(2)])
    assert [held.tell(i, GOOD, attempt=1).trial.state for i in (1, 2)] == [TrialState.COMPLETED] * 2
    assert held.views()[0].attempts[0].output.reason == "crashed"
    assert held.ask()[0].id == 4


def test_a_failure_does_not_undo_values(held):
    held.tell(1, GOOD)
    assert held.fail(1).trial.state is TrialState.COMPLETED


def test_a_retry_is_handed_out_three_times_in_all(held):
    for attempt in (1, 2):
        assert held.fail(1, "no licence", retry=True, attempt=attempt).trial.state is TrialState.PENDING
        assert held.fail(1, "no licence", retry=True, attempt=attempt).outcome is Outcome.STALE
        assert [(trial.id, trial.attempt) for trial in held.ask()] == [(1, attempt + 1)]
    trial = held.fail(1, "no licence", retry=True, attempt=3).trial
    assert trial.failure is FailureKind.ATTEMPTS_USED_UP
    assert "3 attempts" in trial.output.reason and "no licence" in trial.output.reason
    assert held.fail(1, "no licence", retry=True, attempt=3).outcome is Outcome.DUPLICATE


def test_a_release_uses_up_no_attempt(held):
    for _ in range(5):
        assert held.sessions.release("s", [TrialRef(1)]) == [1]
        assert held.ask()[0].id == 1
    assert held.fail(1, retry=True).trial.state is TrialState.PENDING


def test_a_stale_attempt_can_neither_fail_nor_release_nor_renew(held):
    held.sessions.release("s", [TrialRef(1)])
    held.ask(worker="next")
    before = held.views()
    assert held.fail(1, attempt=1).outcome is Outcome.STALE
    assert held.sessions.release("s", [TrialRef(1, attempt=1)]) == []
    assert held.sessions.heartbeat("s", [TrialRef(1, attempt=1), TrialRef(2, attempt=1)]) == [1]
    assert held.views() == before


def test_release_takes_a_worker_s_trials_or_the_failed_ones(held):
    held.ask(worker="other")
    held.fail(1)
    held.tell(2, GOOD)
    assert held.sessions.release("s", worker="w") == [3]
    assert held.sessions.release("s", failed=True) == [1]
    assert held.sessions.release("s", [TrialRef(2)]) == []
    assert held.views()[0].attempts[0].output.reason == "crashed"


def test_a_retried_release_does_not_take_the_trial_from_its_next_holder(held):
    held.sessions.release("s", [TrialRef(1)], request_id="r")
    held.ask()
    assert held.sessions.release("s", [TrialRef(1)], request_id="r") == [1]
    assert held.trials()[0].state is TrialState.RUNNING


def test_replace_corrects_a_result_or_fails_it_and_keeps_the_old(held):
    held.tell(1, GOOD)
    assert held.tell(1, OTHER, replace=True).outcome is Outcome.REPLACED
    assert held.tell(1, OTHER, replace=True).outcome is Outcome.DUPLICATE
    assert held.fail(1, replace=True).trial.state is TrialState.FAILED
    assert kept(held) == [(AttemptEnd.REPLACED, GOOD), (AttemptEnd.REPLACED, OTHER)]
    assert held.best_ids() == []


def test_a_swarm_forgets_a_mistyped_result_once_it_is_replaced(harness):
    harness.create(algorithm="dopso", budget=400)
    typo = max(harness.ask(10), key=lambda trial: abs(trial.design["a"] - 1))
    harness.sessions.release("s", [TrialRef(i) for i in range(1, 11)])
    harness.tell(typo.id, {"f": -1e6})
    harness.update(budget=40)
    harness.run()
    harness.tell(typo.id, {"f": 50.0}, replace=True)
    harness.update(budget=400)
    harness.run()
    assert harness.best().trials[0].trial.output.values["f"] < 1e-2


def test_any_text_is_stored_and_found_again(harness):
    harness.name = "Träger'; DROP TABLE trials; -- 100% ? %s"
    harness.create()
    harness.ask(worker="σ ? %")
    harness.fail(1, "nul \0 and \x1b")
    harness.restart()
    assert [(t.worker, t.output.reason) for t in harness.trials()] == [("σ ? %", "nul \0 and \x1b")]
    with pytest.raises(errors.NotFound):
        harness.sessions.get("a\0b")


def test_replace_corrects_a_note(harness):
    harness.create()
    harness.ask()
    for note in ("typo", "mended"):
        harness.sessions.tell("s", [Result(1, Output({"f": 1.0}, {"by": note}), replace=True)])
    assert harness.trials()[0].output.notes == {"by": "mended"}


@pytest.mark.parametrize("late", [False, True])
def test_a_swarm_starts_anew_for_a_failed_trial_s_values_only_once_it_has_moved_on(harness, late):
    harness.create(algorithm="dopso", options={"population": 10})
    first, *others = harness.ask(10)
    harness.fail(first.id)
    for trial in others:
        harness.tell(trial.id, {"f": 1.0})
    if late:
        harness.ask()
    harness.sessions.release("s", failed=True)
    harness.tell(harness.ask()[0].id, {"f": -1.0})
    assert harness.sessions.get("s").record.restarts == late


@pytest.mark.parametrize("noisy", [False, True])
def test_many_results_for_one_design_are_not_read_again_for_each(harness, outputs_read, noisy):
    harness.create(noisy=noisy)
    rows = [({"a": 0, "b": 0}, {"f": float(number)}) for number in range(200)]
    harness.add(*rows)
    outputs_read.clear()
    assert harness.add(*rows).added == 0
    assert len(outputs_read) == 200
