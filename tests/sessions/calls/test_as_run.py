"""The design that is stored is the one that was run."""

import pytest

from asktell_server.errors import Conflict, Invalid
from asktell_server.problem.rounding import Precision
from asktell_server.sessions.calls.asking import Ready
from asktell_server.sessions.lifecycle import Outcome
from asktell_server.sessions.results.finishing import Finished


def work(harness, precision, count=3):
    while isinstance(answer := harness.answer(count, precision=precision), Ready):
        for trial in answer.trials:
            harness.tell(trial.id, {"f": -sum(trial.design.values())})
    return answer


def test_a_told_design_takes_the_place_of_the_proposed_one(harness):
    harness.create()
    [trial] = harness.ask()
    assert harness.tell(1, {"f": 1}, design={"a": 2}).outcome is Outcome.ACCEPTED
    assert harness.tell(1, {"f": 1}, design={"a": 2}).outcome is Outcome.DUPLICATE
    harness.restart()
    assert harness.trials()[0].design == {"a": 2.0, "b": trial.design["b"]}
    assert harness.add((harness.trials()[0].design, {"f": 1})).duplicates == 1


def test_values_for_another_design_do_not_stand_unless_they_replace(harness):
    harness.create()
    harness.tell(harness.ask()[0].id, {"f": 1}, design={"a": 2})
    assert harness.tell(1, {"f": 1}, design={"a": 3}).outcome is Outcome.SUPERSEDED
    [view] = harness.views()
    assert view.trial.design["a"] == 2 and '"a": 3.0' in view.attempts[0].output.notes["design as run"]
    assert harness.tell(1, {"f": 1}, design={"a": 3}, replace=True).trial.design["a"] == 3


@pytest.mark.parametrize("design", [{"a": 5.5, "b": -5}, {"a": 1, "b": 1}])
def test_a_design_that_was_run_outside_the_problem_is_never_best(harness, design):
    harness.create(constraints={"sum": {"expression": "a + b", "max": 1}})
    receipt = harness.tell(harness.ask()[0].id, {"f": 1}, design=design)
    assert (receipt.trial.outside, receipt.feasible, harness.best_ids()) == (True, False, [])


@pytest.mark.parametrize(
    ("design", "cause"), [({"aa": 1}, 'did you mean "a"'), ({"a": "1"}, "is not a number")]
)
def test_a_bad_design_is_refused(harness, design, cause):
    harness.create()
    with pytest.raises(Invalid, match=cause):
        harness.tell(harness.ask()[0].id, {"f": 1}, design=design)


@pytest.mark.parametrize("algorithm", ["random", "dopso", "surrogate"])
def test_each_design_that_can_be_written_within_the_bounds_is_proposed_once(harness, algorithm):
    keys = {"variables": {"t": (1.04, 1.46)}, "algorithm": algorithm}
    harness.create(**keys)
    assert work(harness, {"t": Precision(decimals=1)}) is Finished.SPACE_EXHAUSTED
    assert sorted(trial.design["t"] for trial in harness.trials()) == [1.1, 1.2, 1.3, 1.4]
    harness.create(**keys)
    assert harness.ask(precision={"t": Precision(decimals=5)})


@pytest.mark.parametrize("rule", [{"max": 1}, {"equals": 1}])
@pytest.mark.parametrize("precision", [Precision(decimals=2), Precision(digits=3)])
def test_rounding_keeps_the_expressions(harness, rule, precision):
    rules = {"sum": {"expression": "a + b + c + d", **rule}}
    harness.create(variables=dict.fromkeys("abcd", (0, 1)), constraints=rules, algorithm="dopso", budget=60)
    assert work(harness, dict.fromkeys("abcd", precision)) is Finished.BUDGET_SPENT
    for trial in harness.trials():
        assert rule.get("equals", 0) <= round(sum(trial.design.values()), 12) <= 1
        assert all(value == float(f"{value:.3g}") for value in trial.design.values())


def test_an_equality_that_so_few_digits_cannot_meet_is_refused(harness):
    harness.create(
        variables=dict.fromkeys("ab", (1, 3)), constraints={"area": {"expression": "a * b", "equals": 2}}
    )
    with pytest.raises(Conflict, match=r'"area".*more digits.*tolerance'):
        work(harness, dict.fromkeys("ab", Precision(decimals=3)))


@pytest.mark.parametrize(
    ("precision", "cause"),
    [
        ({"c": Precision(1)}, "no variable"),
        ({"a": Precision()}, "give decimals"),
        ({"a": Precision(digits=0)}, "give"),
    ],
)
def test_a_bad_precision_is_refused(harness, precision, cause):
    harness.create()
    with pytest.raises(Invalid, match=cause):
        harness.ask(precision=precision)
