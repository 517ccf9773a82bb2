"""Changing the cases of a session, and its simulator, and running a user's own designs in them."""

import pytest

from asktell_server.errors import Invalid
from asktell_server.sessions.calls.revising import Offer
from asktell_server.sessions.results.finishing import Finished
from tests.harness import ONE_STORE
from tests.sessions.cases import BRACKET, bracket, inputs, run, tell, whole

TWO = {"along": {"angle": 0}, "across": {"angle": 90}}
SIZES = BRACKET | {"cases": TWO, "start": [{"a": a, "b": a} for a in (1.2, 2, 3)], "budget": 6}


def finished(harness, **keys):
    harness.create(**SIZES | keys)
    assert run(harness, revision=Offer("v1")) is Finished.BUDGET_SPENT
    return harness


def with_case(**case):
    return SIZES | {"cases": TWO | case}


def test_a_new_case_is_run_on_the_best_design_of_a_finished_session(harness):
    changes = finished(harness).update(**with_case(skew={"angle": 5}))
    assert (
        "the best design is run in the cases that are new, in 1 run, 1 of them outside the budget" in changes
    )
    assert not harness.best_ids() and not harness.sessions.get("s").finished
    [trial] = harness.ask(5)
    assert inputs(trial) == {"a": 1.2, "b": 1.2, "case": "skew", "angle": 5}
    tell(harness, [trial])
    assert harness.best_ids() == [1] and harness.answer() is Finished.BUDGET_SPENT


@ONE_STORE
def test_if_the_best_breaks_the_new_case_the_next_is_tried_until_one_holds(harness):
    finished(harness).update(**with_case(skew={"angle": 45}))
    tell(harness, harness.ask())
    assert not harness.best_ids() and not harness.sessions.get("s").finished
    assert (
        "No design has held in every case" in harness.sessions.analyst.explain("s", True).convergence.reason
    )
    assert run(harness) is Finished.BUDGET_SPENT
    assert harness.best_ids() == [3] and len(harness.trials()) == 8


@ONE_STORE
@pytest.mark.parametrize("algorithm", ["surrogate", "random"])
def test_a_run_left_of_the_budget_does_not_end_the_tries(harness, algorithm):
    keys = {"start": [{"a": a, "b": a} for a in (1.1, 1.15, 1.2, 2)], "budget": 8, "algorithm": algorithm}
    finished(harness, **keys).update(**with_case(skew={"angle": 45}) | keys | {"budget": 9})
    assert run(harness) is Finished.BUDGET_SPENT and harness.best_ids() == [7]


@ONE_STORE
def test_only_so_many_are_tried_outside_the_budget_and_then_the_user_is_told(harness):
    keys = SIZES | {"start": [{"a": 1.1 + n / 100, "b": 1.1} for n in range(12)], "budget": 24}
    finished(harness, **keys).update(**keys | {"cases": TWO | {"skew": {"angle": 45}}})
    assert run(harness) is Finished.BUDGET_SPENT and len(harness.trials()) == 34
    [notice] = harness.best().notices
    assert "trial 21 holds so far" in notice and "raise the budget by 1" in notice


@ONE_STORE
def test_a_new_session_must_be_able_to_pay_for_its_start_designs(harness):
    with pytest.raises(Invalid, match="3 designs in 2 cases each, more than the budget of 5"):
        harness.create(**SIZES | {"budget": 5})


@ONE_STORE
def test_the_runs_of_a_changed_case_stop_counting_until_it_is_changed_back(harness):
    finished(harness).update(**with_case(across={"angle": 45}))
    assert [view.trial.stale for view in harness.views()[:6]] == [False, True] * 3 and not harness.best_ids()
    run(harness)
    assert harness.best_ids() == [3]
    harness.update(**SIZES)
    assert harness.best_ids() == [1] and harness.answer() is Finished.BUDGET_SPENT


@ONE_STORE
def test_a_case_that_is_removed_no_longer_rules_designs_out(harness):
    keys = with_case(skew={"angle": 45}) | {"budget": 9, "all_cases": True}
    assert finished(harness, **keys).best_ids() == [4]
    harness.update(**SIZES | {"budget": 9})
    assert harness.best_ids() == [1]


@ONE_STORE
def test_a_run_of_a_case_that_is_removed_meanwhile_is_stored_and_not_counted(harness):
    harness.create(**SIZES)
    _, across = harness.ask(2)
    harness.update(**SIZES | {"cases": {"along": {"angle": 0}}})
    assert harness.tell(across.id, {"mass": 0.1}).trial.state == "completed"
    assert not harness.best_ids()


@ONE_STORE
def test_results_from_before_there_were_cases_belong_to_the_one_with_their_parameters(harness):
    plain = SIZES | {"cases": {}, "parameters": {"angle": 90}, "budget": 3}
    changes = finished(harness, **plain).update(**plain | {"cases": TWO, "budget": 6})
    assert '3 results are taken for case "across", the first that has their parameters' in changes
    assert harness.ask()[0].load_case == "along"
    tell(harness, harness.trials()[3:4])
    assert harness.best_ids() == [1] and [case.trial.id for case in whole(harness, 1).cases] == [4, 1]


@ONE_STORE
def test_without_its_cases_a_session_takes_no_run_of_one_for_the_design(harness):
    finished(harness).update(**SIZES | {"cases": {}, "parameters": {"angle": 45}, "start": []})
    assert not harness.best_ids() and all(view.trial.stale for view in harness.views())


@pytest.mark.parametrize("changed", [False, True])
def test_a_new_revision_is_confirmed_in_every_case(harness, changed):
    def edited(x):
        return bracket(x) | ({"stress": 5.0} if changed and x["case"] == "across" else {})

    finished(harness)
    first, second = harness.ask(5, revision=Offer("v2"))
    tell(harness, [first], edited)
    assert not harness.best_ids()
    tell(harness, [second], edited)
    assert harness.best_ids() == ([] if changed else [1])


@ONE_STORE
def test_the_baseline_is_run_in_every_case_even_where_it_breaks(harness):
    harness.create(**BRACKET, baseline={"a": 0.6, "b": 4})
    run(harness)
    baseline = harness.best().baseline
    assert len(baseline.view.design.cases) == 6 and 'breaks "stress"' in baseline.summary
    harness.update(**BRACKET | {"cases": BRACKET["cases"] | TWO, "baseline": {"a": 0.6, "b": 4}})
    run(harness)
    assert len(harness.best().baseline.view.design.cases) == 8


@ONE_STORE
def test_a_users_design_is_run_in_every_case_or_in_the_one_named(harness):
    finished(harness, parameters={"mesh": 2})
    harness.sessions.enqueue("s", {"a": 0.9, "b": 1})
    harness.sessions.enqueue("s", {"a": 1, "b": 1, "case": "across"})
    harness.sessions.enqueue("s", {"a": 1, "b": 1, "mesh": 1})
    run(harness)
    assert [trial.load_case for trial in harness.trials()[6:]] == [*TWO, "across", *TWO]
    assert whole(harness, 10).feasible and whole(harness, 9).unrun == 1 and harness.best_ids() == [1]
    with pytest.raises(Invalid, match='no case has these values of "angle"'):
        harness.sessions.enqueue("s", {"a": 1, "b": 1, "angle": 7})


@ONE_STORE
def test_an_imported_run_names_its_case_or_shows_it_by_its_parameters(harness):
    harness.create(**SIZES | {"start": []})
    values = {"mass": 3.0, "stress": 1.0}
    harness.add(({"a": 1, "b": 1, "case": "along"}, values))
    assert not harness.best_ids()
    assert (
        harness.add(({"a": 1, "b": 1, "angle": 90}, values), ({"a": 1, "b": 1, "angle": 0}, values)).added
        == 1
    )
    assert harness.best_ids() == [1]
    for x, message in (({}, 'does not say which "case"'), ({"case": "acros"}, 'did you mean "across"')):
        with pytest.raises(Invalid, match=message):
            harness.add(({"a": 2, "b": 1} | x, values))
