import math

import pytest

from asktell_server import errors
from asktell_server.sessions.calls.asking import WaitReason
from asktell_server.sessions.calls.telling import Result, TrialRef
from asktell_server.sessions.calls.updating import Update
from asktell_server.sessions.results.finishing import Finished
from asktell_server.store.records import TrialState
from asktell_server.values import Output
from tests.harness import BOWL, definition

A, B = BOWL["variables"].values()


@pytest.fixture
def studied(harness):
    """Three results, of which the first is the best."""
    harness.create()
    harness.add(*[({"a": a, "b": a % 2}, {"f": a, "g": -a}) for a in (1.0, 2.0, 3.0)])
    return harness


def test_a_new_limit_uses_stored_values_and_says_what_it_did(studied):
    assert studied.update(constraints={"g": {"max": -2}}) == [
        'constraint "g" is new',
        "1 trial is no longer feasible",
        "random starts anew from the 3 usable results",
    ]
    assert studied.best_ids() == [2]
    assert "1 trial is now feasible" in studied.update(constraints={"g": {"max": 0}})
    assert studied.update(constraints={"g": {"max": 0}}) == []


def test_trials_outside_the_bounds_are_kept_and_come_back(studied):
    studied.update(variables={"a": (1.5, 5), "b": B})
    assert (studied.best_ids(), [trial.outside for trial in studied.trials()]) == ([2], [True, False, False])
    studied.update(variables={"a": {"min": 0, "max": 5, "type": "integer"}, "b": B})
    studied.restart()
    assert (studied.best_ids(), repr(studied.trials()[0].design["a"])) == ([1], "1")


def test_no_old_design_is_run_again_after_a_change_of_type(studied):
    studied.update(variables={"a": {"values": [1, 2, 3]}, "b": {"values": [0, 1]}})
    assert studied.run() is Finished.SPACE_EXHAUSTED
    assert len(studied.trials()) == 6


def test_a_new_variable_needs_the_value_that_it_had(studied):
    variables = {"a": A, "b": B, "c": (0, 9)}
    with pytest.raises(errors.Invalid, match='"c" is new: give the value'):
        studied.update(variables=variables)
    with pytest.raises(errors.Invalid, match="not a value of the kind"):
        studied.update(variables=variables, held={"c": "steel"})
    studied.update(variables=variables, held={"c": 7})
    assert studied.best().trials[0].trial.design == {"a": 1, "b": 1, "c": 7}


def test_a_removed_variable_keeps_the_trials_that_had_another_value_apart(studied):
    with pytest.raises(errors.Invalid, match='"b" was varied'):
        studied.update(variables={"a": A})
    studied.update(variables={"a": A}, held={"b": 0})
    assert studied.best_ids() == [2]
    studied.update(variables={"a": A, "b": B}, held={"b": 0})
    assert [trial.design["b"] for trial in studied.trials()] == [1, 0, 1]
    assert studied.best_ids() == [1]


def test_a_run_in_flight_is_taken_without_the_new_objective_but_is_never_best(studied):
    [old] = studied.ask()
    changes = studied.update(objectives={"f": "minimize", "life": "maximize"})
    assert "3 trials are without a value that is now declared: kept, but never best" in changes
    assert studied.tell(old.id, {"f": 0}).trial.state is TrialState.COMPLETED
    [new] = studied.ask()
    with pytest.raises(errors.Invalid, match='no value for "life"'):
        studied.tell(new.id, {"f": 9})
    studied.tell(new.id, {"f": 9, "life": 1})
    assert studied.best_ids() == [new.id]


def test_a_trial_that_failed_on_a_value_no_longer_declared_is_completed(harness):
    harness.create(constraints={"g": {"max": 0}})
    harness.tell(harness.ask()[0].id, {"f": 1, "g": math.inf})
    harness.update(constraints={})
    assert harness.best_ids() == [1]


def test_pending_trials_are_cancelled_and_their_budget_returned(harness):
    start = [{"a": 0, "b": 0}]
    harness.create(budget=3, start=start)
    harness.ask(3)
    harness.sessions.release("s", [TrialRef(1), TrialRef(2)])
    harness.update(algorithm="dopso", budget=3, start=start)
    assert [trial.state for trial in harness.trials()] == ["cancelled", "cancelled", "running", "pending"]
    assert [trial.design for trial in harness.ask(9)][:1] == start
    assert harness.sessions.get("s").record.spent == 3


def test_a_swarm_follows_a_changed_limit(harness):
    def simulate(x):
        return {"f": x["a"] ** 2 + x["b"] ** 2, "g": x["a"]}

    harness.create(algorithm="dopso", budget=300, constraints={"g": {"min": 1}})
    harness.run(simulate)
    harness.update(algorithm="dopso", budget=700, constraints={"g": {"min": 3}})
    harness.run(simulate)
    assert harness.best().trials[0].trial.output.values["f"] == pytest.approx(9, abs=0.1)


def test_a_dry_run_says_the_same_and_changes_nothing(studied):
    before = studied.views(), studied.sessions.get("s").record
    keys = {"variables": {"a": (2, 5), "b": B}}
    said = studied.sessions.update("s", Update(definition=definition(**keys), dry_run=True))[1]
    assert (studied.views(), studied.sessions.get("s").record) == before
    assert said == studied.update(**keys)


def test_a_pause_makes_askers_wait_and_still_takes_results(harness):
    harness.create()
    harness.ask()
    harness.update(paused=True)
    harness.restart()
    assert harness.answer().reason is WaitReason.PAUSED
    assert harness.tell(1, {"f": 1}).feasible
    assert harness.update(paused=False) == ["resumed"]
    assert harness.ask()[0].id == 2


def test_late_values_for_a_cancelled_trial_use_no_budget_and_earn_none(harness):
    harness.create(budget=2)
    harness.ask(2)
    harness.sessions.release("s", [TrialRef(1)])
    harness.update(budget=2, seed=2)
    harness.run()
    assert harness.tell(1, {"f": 0.0}).trial.imported
    harness.fail(1, replace=True)
    assert harness.sessions.release("s", failed=True) == []
    record = harness.sessions.get("s").record
    assert (record.spent, record.imported) == (2, 1)


def test_a_row_is_known_again_after_its_integer_has_left_the_bounds(harness):
    def variables(top):
        return {"a": {"min": 0, "max": top, "type": "integer"}, "b": (0, 1)}

    row = ({"a": 9.0, "b": 0.5}, {"f": 1.0})
    harness.create(variables=variables(10))
    harness.add(row)
    harness.update(variables=variables(5))
    assert harness.add(row).duplicates == 1


@pytest.mark.parametrize(
    ("keys", "reason", "state"),
    [
        ({"missing_value": True}, "lacks it", "completed"),
        ({}, 'output.json: no value for "f"; it has "mass"', "completed"),
        ({}, "stdout: did not converge", "failed"),
    ],
)
def test_a_mended_name_completes_just_the_trials_that_lacked_it(harness, keys, reason, state):
    harness.create()
    harness.sessions.tell(
        "s", [Result(harness.ask()[0].id, Output({"mass": 2}, reason=reason), True, **keys)]
    )
    harness.update(objectives={"mass": "minimize"})
    assert harness.trials()[0].state == state


def test_a_zero_that_may_have_been_false_is_pointed_out_when_its_value_is_declared(harness):
    harness.create()
    rows = [{"f": 1, "stress": stress, "meshed": meshed} for stress, meshed in ((0, 0), (180, 1), (0, 1))]
    harness.add(*(({"a": a, "b": 0}, values) for a, values in enumerate(rows)))
    changes = harness.update(constraints={"stress": {"max": 250}, "meshed": {"equals": 1}})
    [doubt] = [change for change in changes if "false" in change]
    assert doubt.startswith('"stress" is exactly 0 in 2 of the trials')
