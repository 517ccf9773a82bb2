"""For any history, all views agree on feasibility, on the best and on what is suspect."""

import tempfile
from pathlib import Path

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from asktell_server.analysis.findings import Verdict
from asktell_server.sessions.calls.asking import Ready
from asktell_server.sessions.calls.telling import TrialRef
from asktell_server.sessions.catalogue import Catalogue
from asktell_server.sessions.results.finishing import Finished
from asktell_server.sessions.results.history import history_of
from tests.harness import Harness

ORDINARY = st.sampled_from([-2.0, 0.0, 0.5, 1.0, 1.5, 3.0, 7.25])
NUMBERS = st.one_of(*[ORDINARY] * 4, st.sampled_from([1e30, -1e30, -2147483648.0, -9999.0]))
RESULTS = st.one_of(st.none(), *[st.fixed_dictionaries(dict.fromkeys("fgc", NUMBERS))] * 5)
EVENTS = st.tuples(
    st.sampled_from(["run", "run", "run", "import", "import", "replace", "put back", "look", "look"]),
    st.integers(0, 12),
    RESULTS,
)
GOAL = -1


def happen(harness, kind, number, values):
    trials = harness.trials()
    if kind == "import":
        harness.add(({"n": number}, values))
    elif kind == "look":
        harness.best()
    elif kind == "run" and isinstance(answer := harness.answer(), Ready):
        harness.tell(answer.trials[0].id, values) if values else harness.fail(answer.trials[0].id)
    elif kind == "replace" and trials and values:
        harness.tell(trials[number % len(trials)].id, values, replace=True)
    elif kind == "put back" and trials:
        harness.sessions.release("s", [TrialRef(trials[number % len(trials)].id)])


def expected_best(views, names, noisy):
    """From the listed trials alone."""
    designs = {}
    for view in views:
        if view.trial.state == "completed" and not (view.suspect or view.trial.outside):
            designs.setdefault(view.trial.design["n"] if noisy else view.trial.id, []).append(view)
    means = {
        runs[0].trial.id: {name: np.mean([run.values[name] for run in runs]).round(9) for name in "fgc"}
        for runs in designs.values()
    }
    feasible = {i: np.array([m[name] for name in names]) for i, m in means.items() if m["c"] <= 1}
    front = {
        i: a
        for i, a in feasible.items()
        if not any((b <= a).all() and (b < a).any() for b in feasible.values())
    }
    return front, bool(means)


def seen(harness):
    best, explained = harness.best(), harness.sessions.analyst.explain("s", convergence_only=True)
    return harness.views(), best.trials, best.least_violating, best.notices, explained


@settings(max_examples=120)
@given(st.lists(EVENTS, max_size=25), st.sampled_from(["f", "fg"]), st.booleans())
def test_all_views_agree(events, names, noisy):
    with tempfile.TemporaryDirectory() as folder, Harness(Path(folder) / "s.db") as harness:
        harness.create(
            variables={"n": {"min": 0, "max": 9, "type": "integer"}},
            objectives=dict.fromkeys(names, "minimize"),
            constraints={"c": {"max": 1}},
            stop={"goal": GOAL} if names == "f" else {},
            noisy=noisy,
        )
        for event in events:
            happen(harness, *event)
        views, best, nearest, notices, explained = kept_up = seen(harness)
        front, any_sound = expected_best(views, names, noisy)
        found = {view.trial.id: [round(view.values[name], 9) for name in names] for view in best}
        if names == "f" and any(view.standard_errors for view in best):  # Luck has a margin then.
            assert front and all(view.values["c"] <= 1 for view in best)
        else:
            assert set(map(tuple, found.values())) == set(map(tuple, front.values()))
            assert found.keys() <= front.keys()
        assert noisy or found.keys() == front.keys()  # Means that tie may differ in the last bit.
        assert (nearest is not None) == (any_sound and not front)
        assert explained.trial_id == next((view.trial.id for view in [*best, nearest] if view), None)
        assert (explained.convergence.verdict is Verdict.INFEASIBLE) == (nearest is not None)
        reached = names == "f" and any(view.values["f"] <= GOAL for view in best)
        assert (harness.sessions.get("s").finished is Finished.GOAL_REACHED) == reached
        assert noisy or any(view.feasible for view in views) == bool(front)

        with harness.store.read() as rows:
            lent = history_of(Catalogue().open(rows, "s"))
        results = lent.history.results
        crashed = {
            i for i, failed in zip(lent.trial_ids, np.isnan(results.objectives[:, 0]), strict=False) if failed
        }
        suspects = {view.trial.id for view in views if view.suspect}
        assert crashed - {v.trial.id for v in views if v.trial.failure} == suspects & set(lent.trial_ids)
        assert not (results.constraints[np.isnan(results.objectives[:, 0])] <= 1).any()
        assert not any(view.feasible for view in views if view.suspect)
        assert any_sound or not suspects or any("sentinel value" in notice for notice in notices)

        harness.restart()
        assert seen(harness) == kept_up
