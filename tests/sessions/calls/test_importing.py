import numpy as np
import pytest

from asktell_server import errors
from asktell_server.algorithms.registry import ALGORITHMS
from asktell_server.sessions.calls.importing import Tally
from tests.algorithms.driving import objective_counts, small_options
from tests.harness import Harness

X = {"a": 1.0, "b": 2.0}


def test_imports_use_no_budget_and_a_repeat_adds_nothing(harness):
    harness.create(budget=2)
    runs = [(X, {"f": 1}), ({"a": 9, "b": 0}, {"f": 0}), ({"a": 0, "b": 0}, None)]
    assert harness.add(*runs) == Tally(added=3, failed=1, outside=1)
    assert harness.add(*runs) == Tally(duplicates=3)
    assert (harness.best_ids(), harness.sessions.release("s", failed=True)) == ([1], [])
    assert [trial.id for trial in harness.ask(9)] == [4, 5]


@pytest.mark.parametrize(("noisy", "tally"), [(False, Tally(superseded=1)), (True, Tally(added=1))])
def test_other_values_for_a_known_design_are_superseded_unless_noisy(harness, noisy, tally):
    harness.create(noisy=noisy)
    harness.add((X, {"f": 1}))
    assert harness.add((X, {"f": 2})) == tally
    harness.add((X, {"f": 2}))
    told = [record.output.values["f"] for view in harness.views() for record in (view.trial, *view.attempts)]
    assert told == [1, 2]


def test_a_result_for_a_waiting_design_completes_its_trial(harness):
    harness.create(start=[X])
    harness.add((X, {"f": 1}))
    assert [trial.state for trial in harness.trials()] == ["completed"]


@pytest.mark.parametrize("bad", [({"a": 1}, {"f": 1}), ({"a": "x", "b": 1}, {"f": 1}), (X, {"g": 1})])
def test_one_bad_row_refuses_them_all(harness, bad):
    harness.create()
    with pytest.raises(errors.Invalid, match="a row: "):
        harness.add((X, {"f": 1}), bad)
    assert harness.trials() == []


@pytest.mark.parametrize("algorithm", [a for a in ALGORITHMS.values() if a.searches], ids=lambda a: a.name)
def test_every_algorithm_that_learns_starts_from_the_results(tmp_path, algorithm):
    names = [f"f{index}" for index in range(objective_counts(algorithm)[0])]
    variables = {f"x{index}": (0, 1) for index in range(6)}

    def simulate(x):
        return {name: sum((v - 0.2 - 0.02 * i) ** 2 for v in x.values()) for i, name in enumerate(names)}

    near = np.clip(np.random.default_rng(0).normal(0.25, 0.08, (40, 6)), 0, 1).tolist()
    medians = []
    for earlier in ([], [dict(zip(variables, row, strict=True)) for row in near]):
        with Harness(tmp_path / f"{len(earlier)}.db") as harness:
            objectives = dict.fromkeys(names, "minimize")
            keys = {
                "algorithm": algorithm.name,
                "options": small_options(algorithm),
                "budget": 8 if algorithm.slow else 24,
            }
            harness.create(variables=variables, objectives=objectives, **keys)
            harness.add(*[(x, simulate(x)) for x in earlier])
            harness.run(simulate, count=1)
            medians.append(np.median([t.output.values["f0"] for t in harness.trials() if not t.imported]))
    assert medians[1] < medians[0] / 2
