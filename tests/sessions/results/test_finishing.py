"""Stopping rules, and sessions with no objective."""

import pytest

from asktell_server.errors import Invalid
from asktell_server.sessions.calls.asking import Ready, WaitReason
from asktell_server.sessions.results.finishing import Finished
from tests.harness import ONE_STORE

LIMIT = {"g": {"max": 0}}


def feed(harness, results):
    """Tells these in turn, while there are trials. Returns how many were taken, and the last answer."""
    for count, values in enumerate(results):
        if not isinstance(answer := harness.answer(), Ready):
            return count, answer
        harness.now += 1
        harness.tell(answer.trials[0].id, values) if values else harness.fail(answer.trials[0].id)
    return len(results), harness.answer()


@pytest.mark.parametrize(("direction", "sign"), [("minimize", 1), ("maximize", -1)])
def test_a_goal_is_reached_by_a_feasible_design_that_is_at_least_as_good(harness, direction, sign):
    harness.create(objectives={"f": direction}, constraints=LIMIT, stop={"goal": 5 * sign})
    results = [{"f": f * sign, "g": g} for f, g in ((6, 0), (1, 1), (5, 0), (4, 0))]
    assert feed(harness, results) == (3, Finished.GOAL_REACHED)
    assert harness.sessions.get("s").finished is Finished.GOAL_REACHED


def test_a_stall_counts_results_without_gain_and_failures_but_not_imports(harness):
    harness.create(constraints=LIMIT, stop={"stall": 3})
    harness.add(*(({"a": a, "b": 0}, {"f": 0, "g": 9}) for a in range(5)))
    gains = [
        {"f": 9, "g": 2},
        {"f": 9, "g": 3},
        None,
        {"f": 9, "g": 1},
        {"f": 9, "g": 0},
        None,
        {"f": 8, "g": 0},
    ]
    assert feed(harness, [*gains, {"f": 8, "g": 0}, {"f": 1, "g": 1}, None, None]) == (10, Finished.STALLED)


def test_with_several_objectives_a_gain_is_a_design_that_no_earlier_one_dominates(harness):
    harness.create(objectives={"f": "minimize", "h": "maximize"}, stop={"stall": 2})
    results = [{"f": f, "h": h} for f, h in ((1, 1), (2, 0), (2, 2), (2, 1), (3, 2), (0, 9))]
    assert feed(harness, results) == (5, Finished.STALLED)


def test_a_run_in_flight_is_awaited_and_may_end_a_stall(harness):
    harness.create(stop={"stall": 1})
    [slow] = harness.ask()
    assert feed(harness, [{"f": 2}, {"f": 3}])[1].reason is WaitReason.LAST_TRIALS_RUNNING
    harness.now += 1
    harness.tell(slow.id, {"f": 1})
    assert harness.ask()


@pytest.mark.parametrize("how", ["create", "update"])
def test_a_changed_rule_lets_the_session_go_on_as_it_was(harness, how):
    keys = {"algorithm": "dopso", "start": [{"a": 0, "b": 0}, {"a": 1, "b": 1}]}
    harness.create(stop={"goal": 1}, **keys)
    assert feed(harness, [{"f": 1}, {"f": 1}]) == (1, Finished.GOAL_REACHED)
    getattr(harness, how)(stop={"goal": 0}, **keys)
    harness.restart()
    assert harness.ask()[0].id == 2 and harness.sessions.get("s").record.restarts == 0


def test_reopening_says_which_rule_has_changed(harness):
    harness.create(stop={"goal": 1, "stall": 5})
    assert harness.create(stop={"goal": 0, "stall": 5})[2] == ['session "s": stop: goal was 1 and is now 0']


def test_a_corrected_result_no_longer_reaches_the_goal(harness):
    harness.create(stop={"goal": 1})
    assert feed(harness, [{"f": 1}]) == (1, Finished.GOAL_REACHED)
    harness.tell(1, {"f": 2}, replace=True)
    assert harness.ask()


def test_under_noise_the_mean_must_reach_the_goal(harness):
    harness.create(noisy=True, stop={"goal": 1})
    harness.add(({"a": 0, "b": 0}, {"f": 0}), ({"a": 0, "b": 0}, {"f": 4}))
    assert harness.ask()


def test_under_noise_gains_that_are_not_yet_confirmed_are_no_stall(harness):
    keys = {"variables": {"a": (0, 1)}, "constraints": LIMIT, "algorithm": "random", "budget": 50}
    harness.create(**keys, noisy=True, stop={"stall": 3})
    harness.add(*[({"a": 0}, {"f": 100 + error, "g": error - 9}) for error in (-1, 1, -2, 2)])
    gains = [{"f": 50 - step, "g": -0.1} for step in range(8)]
    assert feed(harness, gains + [{"f": 60, "g": -0.1}] * 9) == (11, Finished.STALLED)
    assert harness.best_ids() == [1]


def test_under_noise_a_mean_that_reaches_the_goal_ends_the_session(harness):
    harness.create(noisy=True, stop={"goal": 1})
    harness.add(({"a": 0, "b": 0}, {"f": 1.5}), ({"a": 0, "b": 0}, {"f": 0.5}))
    assert feed(harness, [{"f": 9}]) == (0, Finished.GOAL_REACHED)


@pytest.mark.parametrize(
    ("algorithm", "end"), [("dopso", (2, Finished.FEASIBLE_FOUND)), ("random", (3, Finished.BUDGET_SPENT))]
)
def test_with_no_objective_a_search_ends_at_a_feasible_design_and_a_sample_goes_on(harness, algorithm, end):
    harness.create(objectives={}, constraints=LIMIT, algorithm=algorithm, budget=3)
    assert feed(harness, [{"g": 1}, {"g": 0}, {"g": 0}]) == end
    assert harness.best_ids() == list(range(2, end[0] + 1))


def test_a_unit_is_changed_without_a_restart(harness):
    harness.create()
    assert harness.update(objectives={"f": {"direction": "minimize", "unit": "kg"}}) == [
        'objective "f": unit was not set and is now "kg"'
    ]
    assert harness.sessions.get("s").problem.definition.objectives[0].unit == "kg"


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"stop": {"stall": 0}}, "at least 1"),
        ({"stop": {"goal": 1}, "objectives": {}}, "exactly one objective"),
    ],
)
def test_a_bad_rule_is_refused(harness, keys, cause):
    with pytest.raises(Invalid, match=cause):
        harness.create(**keys)


@pytest.mark.parametrize("how", ["create", "update"])
def test_a_grid_that_is_used_up_goes_on_to_a_finer_one_with_a_larger_budget(harness, how):
    harness.create(algorithm="grid", budget=10)
    assert (harness.run(), len(harness.trials())) == (Finished.SPACE_EXHAUSTED, 9)
    getattr(harness, how)(algorithm="grid", budget=25)
    assert (harness.run(), len(harness.trials())) == (Finished.BUDGET_SPENT, 25)


def test_a_stall_does_not_depend_on_the_clock(harness):
    harness.create(stop={"stall": 3}, budget=12)
    for number in range(12):
        harness.now -= 3600
        harness.tell(harness.ask()[0].id, {"f": 100 - number})
    assert harness.answer() is Finished.BUDGET_SPENT


def test_a_stall_counts_no_run_from_before_an_update(harness):
    harness.create(stop={"stall": 3})
    assert harness.run(lambda x: {"f": 1}, count=1) is Finished.STALLED
    harness.update(stop={"stall": 3}, constraints={"g": {"max": 0}})
    assert harness.run(lambda x: {"f": 1, "g": 0}, count=1) is Finished.STALLED
    assert len(harness.trials()) == 8


@ONE_STORE
@pytest.mark.parametrize(
    ("keys", "initial"),
    [
        ({"algorithm": "random", "start": [{"a": a, "b": 0} for a in range(5)]}, 5),
        ({"algorithm": "rqpso", "options": {"population": 8}}, 8),
        ({"algorithm": "surrogate", "options": {"initial": 7}, "start": [{"a": 0, "b": 0}]}, 7),
        ({"algorithm": "surrogate", "variables": {"x": {"min": 0, "max": 1, "size": 30}}}, 31),
    ],
)
def test_nor_the_initial_design(harness, keys, initial):
    harness.create(stop={"stall": 3}, **keys)
    assert harness.run(lambda x: {"f": 1}, count=1) is Finished.STALLED
    assert len(harness.trials()) == initial + 3


@pytest.mark.parametrize("variables", [{"a": (0, 1)}, {"a": {"values": [1, 2]}}])
def test_a_rule_reads_only_the_new_results(harness, outputs_read, variables):
    harness.create(variables=variables, noisy=True, stop={"goal": -1, "stall": 500}, budget=500)
    for _ in range(10):
        for trial in harness.ask(10):
            harness.tell(trial.id, {"f": trial.id % 7})
    harness.ask()
    outputs_read.clear()
    for _ in range(5):
        harness.tell(harness.ask()[0].id, {"f": 3})
    assert 0 < len(outputs_read) <= 5
