"""A user's own designs, checks, and the baseline."""

import pytest

from asktell_server.errors import Invalid
from asktell_server.sessions.calls.asking import Ready
from asktell_server.sessions.calls.revising import Offer
from tests.harness import Harness, bowl

OWN = {"a": 1.0, "b": 0.0}


def enqueue(harness, x=OWN, **keys):
    return harness.sessions.enqueue("s", x, **keys).trials[0].trial


@pytest.mark.parametrize("end", [{"budget": 4}, {"stop": {"goal": 1e3}}])
def test_a_finished_session_runs_it_outside_the_budget_and_it_may_be_best(location, end):
    with Harness(location) as harness:
        harness.create(**end)
        harness.run(count=1)
        before = harness.sessions.get("s").record
        trial = enqueue(harness, label="rev B", request_id="r")
        harness.restart()
        assert enqueue(harness, label="rev B", request_id="r") == trial
        assert harness.sessions.get("s").finished is None
        harness.run()
        after = harness.sessions.get("s")
        assert (harness.best_ids(), harness.trials()[-1].label) == ([trial.id], "rev B")
        assert after.finished and (after.record.spent, after.record.restarts) == (
            before.spent,
            before.restarts,
        )


def test_the_next_ask_gets_it_before_other_pending_trials_and_an_update_leaves_it_in_line(harness):
    harness.create(start=[{"a": 2, "b": 2}])
    trial = enqueue(harness)
    assert [t.id for t in harness.ask(2)] == [trial.id, 1]
    waiting = enqueue(harness, {"a": 4, "b": 0}), enqueue(harness, {"a": -4, "b": 0})
    harness.update(variables={"a": (0, 5), "b": (-5, 5)})
    assert [harness.trials()[t.id - 1].state for t in waiting] == ["pending", "cancelled"]
    assert harness.sessions.get("s").record.spent == 1


def test_a_caller_that_wants_one_trial_gets_no_other(harness):
    harness.create()
    enqueue(harness, {"a": 0, "b": 0})
    trial = enqueue(harness)
    assert [t.id for t in harness.ask(5, trial_id=trial.id)] == [trial.id]
    harness.tell(trial.id, {"f": 0})
    assert harness.answer(trial_id=trial.id).trials == []


def test_a_check_is_never_best_is_judged_by_its_own_parameters_and_casts_doubt_if_it_fails(harness):
    limits = {"use": {"expression": "f / allowed", "max": 1}}
    harness.create(budget=1, start=[{"a": 0, "b": 0}], parameters={"allowed": 2.0}, constraints=limits)
    harness.run()
    better, same = enqueue(harness, OWN | {"allowed": 4}), enqueue(harness, {"a": 0, "b": 0, "allowed": 0.5})
    harness.run()
    assert harness.best_ids() == [1]
    assert [(view.values["use"], view.feasible) for view in harness.views()] == [
        (0.5, True),
        (0, True),
        (2, False),
    ]
    assert harness.best().notices == [
        f'with allowed = 0.5, the design of trial 1 breaks "use": see its check, trial {same.id}'
    ]
    assert better.overrides == {"allowed": 4.0} and not enqueue(harness, OWN | {"allowed": 2}).overrides


def test_of_two_runs_that_disagree_the_later_stands_with_a_warning(harness):
    harness.create(budget=1, start=[OWN])
    harness.run()
    enqueue(harness)
    harness.run()
    assert (harness.best_ids(), harness.best().notices) == ([1], [])
    enqueue(harness)
    harness.run(lambda x: {"f": 5})
    assert harness.best_ids() == [3] and 'gave "f" as 0, not 5' in harness.best().notices[0]


@pytest.mark.parametrize(
    ("x", "keys", "message"),
    [
        ({"a": 9, "b": 0}, {}, 'variable "a": 9 is not a number from -5 to 5'),
        ({"a": 0}, {}, 'variable "b" has no value'),
        ({"a": 4, "b": 4}, {}, "sum"),
        (OWN | {"mes": 1}, {}, 'did you mean "mesh"'),
        (OWN | {"mesh": "fine"}, {}, 'parameter "mesh" is a number, and "fine" is not'),
        (OWN, {"label": "a\nb"}, "control characters"),
        (OWN, {"label": "baseline"}, "the server's own"),
    ],
)
def test_a_wrong_design_is_refused(harness, x, keys, message):
    limit = {"sum": {"expression": "a + b", "max": 7}}
    harness.create(parameters={"mesh": 2}, constraints=limit, baseline={"a": 0, "b": 0})
    with pytest.raises(Invalid, match=message):
        enqueue(harness, x, **keys)
    assert len(harness.trials()) == 1


def test_start_designs_that_the_budget_cannot_pay_for_are_named_and_run_once_it_can(harness):
    harness.create(budget=2)
    harness.run()
    assert "1 start design is not run" in harness.update(budget=2, start=[OWN])[-1]
    assert "raise it by 1" in harness.create(budget=2, start=[OWN])[2][0]
    assert harness.create(budget=3, start=[OWN])[2] == []
    assert harness.ask()[0].design == OWN


def test_the_baseline_is_run_first_from_the_budget_and_the_best_is_compared_with_it(harness):
    harness.create(budget=3, baseline={"a": 3, "b": 0}, start=[{"a": 4, "b": 0}, {"a": 2, "b": 0}])
    assert harness.best().baseline is None
    summaries = []
    while isinstance(answer := harness.answer(), Ready):
        harness.tell(answer.trials[0].id, bowl(answer.trials[0].design))
        summaries.append((harness.best().baseline.beaten, harness.best().baseline.summary))
    assert summaries == [(False, "Nothing has beaten the baseline (trial 1).")] * 2 + [
        (True, "Against the baseline (trial 1): f 75% lower (4 to 1).")
    ]


@pytest.mark.parametrize(
    ("keys", "summary"),
    [
        (
            {"variables": {"a": (2, 5), "b": (0, 0)}},
            "Nothing has beaten the baseline (trial 1), which is outside the bounds; the best within them has"
            " f 1 higher (0 to 1).",
        ),
        (
            {"constraints": {"f": {"min": 0.5}}},
            'Against the baseline (trial 1), which breaks "f": feasible, with f 1 higher (0 to 1).',
        ),
        ({"objectives": {"f": "maximize"}}, "Against the baseline (trial 1): f 1 higher (0 to 1)."),
        (
            {"objectives": {"f": "minimize", "g": "maximize"}},
            "Nothing has beaten the baseline (trial 1): no design is better in one objective and as good in"
            " the others.",
        ),
    ],
)
def test_the_comparison_says_what_kind_of_baseline_it_is(harness, keys, summary):
    harness.create(budget=2, baseline=OWN, start=[{"a": 2, "b": 0}], **keys)
    for trial in harness.ask(2):
        harness.tell(trial.id, bowl(trial.design) | {"g": trial.design["a"]})
    assert harness.best().baseline.summary == summary


def test_a_baseline_is_run_when_it_is_added_changed_or_gone_stale(harness):
    harness.create(budget=3, start=[OWN])
    harness.run()
    harness.update(budget=3, start=[OWN], baseline=OWN)
    assert harness.best().baseline.view.trial.id == 1 and len(harness.trials()) == 3
    harness.create(budget=3, start=[OWN], baseline={"a": 0, "b": 0})
    harness.tell(harness.ask(revision=Offer("v1"))[0].id, {"f": 1})
    assert [trial.label for trial in harness.trials()] == ["former baseline", "", "", "baseline"]
    assert harness.sessions.get("s").record.restarts == 0
    harness.tell(harness.ask(revision=Offer("v2"))[0].id, {"f": 7})
    assert harness.best().baseline is None
    harness.tell(harness.ask()[0].id, {"f": 8})
    assert harness.best().baseline.summary == "Against the baseline (trial 6): f 12.5% lower (8 to 7)."


def test_a_baseline_that_a_template_rounds_is_run_once(harness):
    harness.create(budget=1, baseline={"a": 0.123, "b": 0})
    harness.tell(harness.ask()[0].id, {"f": 1}, design={"a": 0.12})
    assert not isinstance(harness.answer(), Ready) and harness.best().baseline


def test_repeats_count_in_the_mean_once_the_session_is_noisy(harness):
    harness.create(budget=1, start=[OWN])
    harness.run(lambda x: {"f": 1})
    enqueue(harness)
    harness.run(lambda x: {"f": 3})
    harness.update(budget=1, start=[OWN], noisy=True)
    assert [(view.values, view.repeats) for view in harness.best().trials] == [({"f": 2}, 2)]
