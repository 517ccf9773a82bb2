"""A run that an update puts off the grid or just outside the bounds teaches the models, and is never best."""

import numpy as np
import pytest

from asktell_server.algorithms.registry import ALGORITHMS
from asktell_server.sessions.catalogue import Catalogue
from asktell_server.sessions.results.history import history_of
from tests.harness import ONE_STORE

pytestmark = ONE_STORE

RANGE = {"min": 0.5, "max": 3}
KEYS = {"constraints": {"stress": {"max": 100}}, "budget": 20}
CHANGES = {
    "step": {"variables": {"t": RANGE | {"step": 0.1}, "w": RANGE}},
    "bounds": {"variables": {"t": (0.9, 2.6), "w": (0.9, 2.6)}},
    "log": {"variables": dict.fromkeys("tw", RANGE | {"step": 0.125, "scale": "log"})},
    "list": {"variables": {"t": {"values": [0.5, 1, 1.2, 2, 3]}, "w": RANGE}},
}


def plate(x):
    return {"f": x["t"] + (x["w"] - 1.5) ** 2, "g": x["w"] - x["t"], "stress": 100 / x["t"]}


def changed(harness, change, **keys):
    harness.create(variables={"t": RANGE, "w": RANGE}, **KEYS)
    harness.run(plate)
    return harness.update(**KEYS | CHANGES[change] | {"budget": 32} | keys)


def test_it_lies_where_it_was_run_and_the_update_counts_it(harness):
    assert "the 20 usable results, of which 20 only teach it" in " ".join(changed(harness, "step"))
    assert all(view.hint and not view.feasible for view in harness.views()) and not harness.best_ids()
    with harness.store.read() as rows:
        session = Catalogue().open(rows, "s")
        points = history_of(session).history.results.points
    placed = session.problem.space.numbers(points, "t", relaxed=True)["t"].ravel()
    assert placed == pytest.approx([trial.design["t"] for trial in harness.trials()])


def test_a_run_that_is_far_outside_or_has_no_place_is_no_hint(harness):
    harness.create(variables={"t": (1, 2), "k": {"choices": ["a", "b"]}, "c": (1, 1)})
    designs = [(2.1, "a", 1), (9, "a", 1), (1.5, "z", 1), (1.5, "a", 2)]
    harness.add(*((dict(zip("tkc", design, strict=True)), {"f": 1}) for design in designs))
    assert [view.hint for view in harness.views()] == [True, False, False, False]


@pytest.mark.parametrize("change", ["step", "bounds"])
def test_the_models_predict_from_them(harness, change):
    changed(harness, change)
    found = harness.sessions.analyst.predict("s", {"t": 1.2, "w": 1.0}, sliced=True).prediction
    assert found.outputs["stress"].mean == pytest.approx(100 / 1.2, rel=0.01)
    assert harness.sessions.analyst.explain("s", convergence_only=False).explanation.outputs["f"].trusted


@pytest.mark.parametrize("change", CHANGES)
def test_the_surrogate_needs_few_runs_after_them(harness, change, caplog):
    changed(harness, change, algorithm="surrogate", budget=26)
    harness.run(plate, count=1)
    [best] = harness.best().trials
    assert best.values["f"] < 1.02 and not best.trial.outside


@pytest.mark.parametrize("algorithm", sorted(set(ALGORITHMS) - {"factorial"}))
def test_every_algorithm_goes_on_within_the_new_space(harness, algorithm):
    several = ALGORITHMS[algorithm].max_objectives != 1
    objectives = dict.fromkeys("fg"[: 1 + several], "minimize")
    changed(harness, "bounds", algorithm=algorithm, objectives=objectives)
    harness.run(plate, count=3)
    new = np.array([list(trial.design.values()) for trial in harness.trials()[20:]])
    assert len(new) and new.min() >= 0.9 and new.max() <= 2.6
