import re

import pytest

from asktell_server import errors
from asktell_server.sessions.results.finishing import Finished


@pytest.mark.parametrize("location", ["sqlite"], indirect=True)
@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"variables": {"ribs": (6, 0)}}, 'variable "ribs": min 6 is above max 0'),
        ({"variables": {"a": {"min": 0}}}, 'variable "a": max is missing'),
        ({"variables": {"a": {}}}, "give either min and max"),
        ({"variables": {"a": {"min": 0, "max": 1, "values": [1]}}}, "give either min and max"),
        ({"variables": {"a": (0, float("inf"))}}, "max inf is not a finite number"),
        ({"variables": {"a": {"min": 0, "max": 1, "scale": "log"}}}, "log scale needs min above 0"),
        ({"variables": {"a": {"min": 0, "max": 1, "step": 0}}}, "step 0 is not above 0"),
        ({"variables": {"a": {"min": 0, "max": 1, "step": 1e-30}}}, "more than 1e+15 values"),
        ({"variables": {"a": {"min": 0.5, "max": 3, "type": "integer"}}}, "min 0.5 is not a whole number"),
        ({"variables": {"a": {"choices": ["x", "x"]}}}, '"x" is listed twice'),
        ({"variables": {"a": {"values": [1, 2], "step": 1}}}, "step and scale go with min and max"),
        ({"variables": {"a\n": (0, 1)}}, "control characters"),
        ({"variables": {" ": (0, 1)}}, "a variable needs a name"),
        ({"variables": {}}, "at least one variable"),
        ({"objectives": {}, "algorithm": "auto"}, "at least one objective"),
        ({"constraints": {"g": {}}}, 'constraint "g": give min, max or both, or else equals'),
        ({"constraints": {"g": {"min": 2, "max": 1}}}, "min 2 is above max 1"),
        ({"constraints": {"g": {"max": 1, "tolerance": 1}}}, "tolerance goes with equals"),
        ({"constraints": {"g": {"equals": 1, "tolerance": -1}}}, "tolerance -1 is below 0"),
        ({"algorithm": "dopos"}, 'unknown algorithm "dopos"; did you mean "dopso"?'),
        ({"algorithm": "dopso", "options": {"populaton": 9}}, 'did you mean "population"?'),
        ({"algorithm": "dopso", "options": {"population": 2}}, "not a whole number from 4 to 10000"),
        ({"algorithm": "dopso", "options": {"population": 8.5}}, "not a whole number"),
        ({"algorithm": "dopso", "options": {"update": "fast"}}, 'not one of "restricted", "canonical"'),
        ({"start": [{"a": 0}]}, 'start design 1: variable "b" has no value'),
        ({"start": [{"a": 0, "b": 6}]}, 'variable "b": 6 is not a number from -5 to 5'),
        ({"start": [{"a": 0, "b": 0, "A": 1}]}, 'no variable "A"; did you mean "a"?'),
        ({"start": [{"a": 0, "b": 0}, {"a": 1, "b": 0}], "budget": 1}, "more than the budget"),
    ],
)
def test_a_bad_definition_is_refused_with_its_cause(harness, keys, message):
    with pytest.raises(errors.Invalid, match=re.escape(message)):
        harness.create(**keys)
    assert harness.sessions.summaries(0, 10) == []


TWO = {"f": "minimize", "g": "maximize"}


def test_an_algorithm_that_does_not_fit_is_refused_naming_those_that_do(harness):
    with pytest.raises(errors.Invalid, match=r'"dopso" does not take 2 objectives; these do: .*"random"'):
        harness.create(algorithm="dopso", objectives=TWO)


@pytest.mark.parametrize(("objectives", "expected"), [({"f": "minimize"}, "dopso"), (TWO, "bbo-de")])
def test_auto_is_resolved_at_create(harness, objectives, expected):
    summary, _, _ = harness.create(algorithm="auto", objectives=objectives, budget=50_000)
    assert summary.problem.resolved.algorithm == expected


def test_a_default_population_shrinks_with_the_budget_and_then_stays(harness):
    for budget in (300, 50_000):
        summary, _, _ = harness.create(algorithm="dopso", budget=budget)
        assert summary.problem.resolved.options["population"] == 10


def test_a_seed_is_drawn_and_stored_and_an_omitted_one_matches_any(harness):
    seed = harness.create(seed=None)[0].problem.definition.seed
    harness.restart()
    for given in (None, seed):
        summary, created, _ = harness.create(seed=given)
        assert (summary.problem.definition.seed, created) == (seed, False)


def test_reopening_applies_a_larger_budget_and_reports_a_smaller(harness):
    harness.create(budget=10)
    assert harness.create(budget=20)[0].record.budget == 20
    summary, _, notices = harness.create(budget=5)
    assert summary.record.budget == 20
    assert "keeps its budget of 20" in notices[0]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"variables": {"a": (-5, 6), "b": (-5, 5)}}, 'variable "a": max was 5 and is now 6'),
        ({"variables": {"b": (-5, 5), "a": (-5, 5)}}, "variables are in another order"),
        ({"variables": {"a": (-5, 5)}}, 'variable "b" is removed'),
        ({"objectives": {"f": "maximize"}}, 'direction was "minimize" and is now "maximize"'),
        ({"constraints": {"g": {"max": 0}}}, 'constraint "g" is new'),
        ({"algorithm": "random"}, 'algorithm was "dopso" and is now "random"'),
        ({"options": {"population": 12}}, 'option "population" was 10 and is now 12'),
        ({"seed": 0}, "seed was 1 and is now 0"),
        ({"noisy": True}, "noisy was false and is now true"),
        ({"start": [{"a": 0, "b": 0}]}, "start holds other designs"),
    ],
)
def test_any_other_difference_is_refused_by_name(harness, keys, message):
    harness.create(algorithm="dopso")
    with pytest.raises(errors.AlreadyExists, match=f"{re.escape(message)}.*`update`"):
        harness.create(**{"algorithm": "dopso", "budget": 200} | keys)
    assert harness.sessions.get("s").record.budget == 100


def test_a_default_spelt_out_is_no_difference(harness):
    harness.create(algorithm="dopso", constraints={"h": {"equals": 0}})
    spelt = {"constraints": {"h": {"equals": 0, "tolerance": 1e-4}}, "options": {"update": "restricted"}}
    assert harness.create(algorithm="dopso", **spelt)[1] is False


def test_the_budget_can_be_lowered_to_what_is_spent(harness):
    harness.create()
    for trial in harness.ask(3):
        harness.tell(trial.id, {"f": 1})
    with pytest.raises(errors.Conflict, match="has spent 3"):
        harness.update(budget=2)
    assert harness.update(budget=3) == ["the budget was 100 and is now 3"]
    assert harness.answer() is Finished.BUDGET_SPENT


def test_a_result_for_a_deleted_session_does_not_reach_its_namesake(harness):
    uid = harness.create()[0].record.uid
    harness.ask()
    harness.sessions.delete("s")
    harness.create(seed=2)
    assert harness.trials() == []
    with pytest.raises(errors.NotFound, match="was deleted"):
        harness.sessions.tell("s", [], uid)
