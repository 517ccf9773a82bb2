"""The generator by itself, under libEnsemble and under Xopt."""

import copy
import math
import pickle
import subprocess
import sys

import numpy as np
import pytest

import asktell
from tests.resuming import check_resumes
from tests.support import need

vocs = need("gest_api.vocs")
AskTellGenerator = need("asktell.integrations.gest").AskTellGenerator

BOWL = vocs.VOCS(variables={"a": [-2, 2], "b": [-2, 2]}, objectives={"f": "MINIMIZE"}, constants={"k": 1.0})


def bowl(point):
    return {"f": (point["a"] - point["k"]) ** 2 + point["b"] ** 2}


def evaluated(points):
    return [point | bowl(point) for point in points]


def test_results_are_matched_by_id_in_any_order():
    generator = AskTellGenerator(BOWL)
    points = generator.suggest(3) + generator.suggest()
    assert [set(point) for point in points] == [{"a", "b", "k", "_id"}] * 4
    generator.ingest([{"_id": np.float64(p["_id"]), **bowl(p), "extra": 2} for p in reversed(points)])
    assert [t.values for t in generator.session.trials()] == [bowl(p) | {"extra": 2} for p in points]


@pytest.mark.parametrize("algorithm", ["surrogate", "dopso", "lhs"])
def test_it_gives_exactly_n_new_points_beyond_the_budget_and_the_generation(algorithm):
    generator = AskTellGenerator(BOWL, 20, algorithm=algorithm, seed=1)
    points = []
    for count in (7, 7, 1, 13, 7):
        batch = generator.suggest(count)
        assert len(batch) == count
        generator.ingest(evaluated(batch))
        points += batch
    assert len({(p["a"], p["b"]) for p in points}) == len({p["_id"] for p in points}) == 35
    generator.finalize()
    assert generator.session.status().completed == 35
    assert generator.session.best()[0].values["f"] == min(bowl(point)["f"] for point in points)


def test_more_points_than_there_are_designs_is_a_value_error_that_holds_none_back():
    generator = AskTellGenerator(vocs.VOCS(variables={"n": {1, 2, 4}}, objectives={"f": "MAXIMIZE"}))
    with pytest.raises(ValueError, match="4 points were asked for, and only 3 can be given"):
        generator.suggest(4)
    assert {point["n"] for point in generator.suggest(3)} == {1, 2, 4}


def test_each_kind_of_variable_and_constraint_goes_there_and_back():
    mixed = vocs.VOCS(
        variables={
            "kind": {"steel", None, 3},
            "n": vocs.ContinuousVariable(domain=[0, 9], dtype=int),
            "shape": vocs.ContinuousVariable(domain=[0, 1], dtype=(float, (2, 2))),
        },
        objectives={"f": "MAXIMIZE"},
        constraints={"low": ["GREATER_THAN", 2], "high": ["LESS_THAN", 8], "band": ["BOUNDS", 0, 6]},
    )
    generator = AskTellGenerator(mixed, algorithm="sobol", seed=1)
    points = generator.suggest(32)
    assert {p["kind"] for p in points} == {"steel", None, 3} and points[0]["shape"].shape == (2, 2)
    generator.ingest([p | dict.fromkeys(["f", "low", "high", "band"], p["n"]) for p in points])
    assert {trial.x["n"] for trial in generator.session.best()} == {6}
    assert {t.x["n"] for t in generator.session.trials() if t.feasible} == {2, 3, 4, 5, 6}


def test_what_is_explored_is_sampled():
    explored = vocs.VOCS(
        variables={"a": [0, 1]}, objectives={"f": "EXPLORE"}, constraints={"f": ["LESS_THAN", 9]}
    )
    generator = AskTellGenerator(explored)
    for _ in range(3):
        generator.ingest([point | {"f": 1} for point in generator.suggest(2)])
    assert generator.session.status().completed == 6


def test_results_from_elsewhere_are_imported_and_a_changed_design_is_stored_as_run():
    generator = AskTellGenerator(BOWL)
    first, second = generator.suggest(2)
    generator.ingest(evaluated([first, second | {"a": 0.5}]))
    elsewhere = [{"a": 1, "b": 0, "k": 1}, {"a": 1, "b": 1, "k": 1, "_id": math.nan}, first | {"a": 0.25}]
    generator.ingest(evaluated(elsewhere))
    trials = generator.session.trials()
    assert [trial.imported for trial in trials] == [False, False, True, True, True]
    assert all(trial.values == bowl(trial.x | {"k": 1}) for trial in trials) and trials[1].x["a"] == 0.5


def test_nan_fails_the_run():
    generator = AskTellGenerator(BOWL)
    generator.ingest([generator.suggest(1)[0] | {"f": math.nan}, {"a": 0, "b": 0, "f": math.nan}])
    assert generator.session.status().failed == 2


@pytest.mark.parametrize(
    ("wrong", "words"),
    [({"_id": 77, "f": 1}, "_id 77"), ({"F": 1}, 'lacks "f"'), ({"f": 1, "k": 2}, 'the constant "k"')],
)
def test_a_wrong_result_is_a_value_error_and_nothing_is_stored(wrong, words):
    generator = AskTellGenerator(BOWL)
    first, second = generator.suggest(2)
    with pytest.raises(ValueError, match=words):
        generator.ingest([first | bowl(first), second | wrong])
    assert generator.session.status().completed == 0


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"variables": {"a": "CONTEXTUAL"}}, "ContextualVariable"),
        ({"variables": {"a": [0, math.inf]}}, "finite bounds"),
        ({"variables": {"a": {1, "1"}}}, "read the same"),
        ({"variables": {"a": [0, 1]}, "objectives": {"f": "MINIMIZE", "g": "EXPLORE"}}, "or explores"),
    ],
)
def test_a_problem_that_it_cannot_take_is_a_value_error(keys, words):
    with pytest.raises(ValueError, match=words):
        AskTellGenerator(vocs.VOCS(**keys))


@pytest.mark.parametrize("twin_of", [copy.deepcopy, lambda generator: pickle.loads(pickle.dumps(generator))])
def test_a_copy_drives_the_same_search(twin_of):
    generator = AskTellGenerator(BOWL)
    twin = twin_of(generator)
    points = generator.suggest(2) + twin.suggest(2)
    twin.ingest(evaluated(points))
    assert generator.session.status().completed == 4


def test_runs_with_other_constants_are_refused(tmp_path):
    generator = AskTellGenerator(BOWL, db=tmp_path / "runs.db")
    generator.ingest(evaluated(generator.suggest(1)))
    other = vocs.VOCS(variables=BOWL.variables, objectives=BOWL.objectives, constants={"k": 2.0})
    with pytest.raises(asktell.Conflict, match="other constants"):
        AskTellGenerator(other, db=tmp_path / "runs.db")


@pytest.mark.parametrize("on_manager", [False, True])
def test_libensemble_drives_it(tmp_path, on_manager):
    need("libensemble")
    (tmp_path / "script.py").write_text(f"""
from gest_api.vocs import VOCS
from libensemble import Ensemble
from libensemble.alloc_funcs.start_only_persistent import only_persistent_gens
from libensemble.specs import AllocSpecs, ExitCriteria, GenSpecs, LibeSpecs, SimSpecs
from asktell.integrations.gest import AskTellGenerator

def bowl(point, **_):
    return {{"f": (point["a"] - 1) ** 2 + point["b"] ** 2}}

if __name__ == "__main__":
    vocs = VOCS(variables={{"a": [-2, 2], "b": [-2, 2]}}, objectives={{"f": "MINIMIZE"}})
    generator = AskTellGenerator(vocs, 30, seed=1)
    history, *_ = Ensemble(
        sim_specs=SimSpecs(simulator=bowl, vocs=vocs),
        gen_specs=GenSpecs(generator=generator, vocs=vocs, batch_size=3),
        alloc_specs=AllocSpecs(alloc_f=only_persistent_gens),
        exit_criteria=ExitCriteria(sim_max=30),
        libE_specs=LibeSpecs(nworkers=3, final_gen_send=True, gen_on_manager={on_manager}),
    ).run()
    assert generator.session.best()[0].values["f"] == history["f"][history["sim_ended"]].min() < 1e-3
    assert generator.session.status().completed == 30
""")
    subprocess.run([sys.executable, "script.py"], cwd=tmp_path, check=True)


def test_xopt_drives_it_after_its_own_samples_and_through_errors():
    xopt = need("xopt")

    def fragile(point):
        if point["b"] < -1:
            raise RuntimeError("diverged")
        return bowl(point)

    generator = AskTellGenerator(BOWL, 25, seed=1)
    search = xopt.Xopt(generator=generator, evaluator=xopt.Evaluator(function=fragile), strict=False)
    search.evaluate_data([{"a": 0.0, "b": 0.5}, {"a": 0.0, "b": -1.5}])
    search.random_evaluate(2, seed=1)
    search.stopping_condition = xopt.stopping_conditions.MaxEvaluationsCondition(max_evaluations=29)
    search.run()
    assert "AskTellGenerator" in repr(search)
    status = generator.session.status()
    assert (status.imported, status.failed) == (4, search.data["xopt_error"].sum())
    assert generator.session.best()[0].values["f"] == search.data["f"].min() < 1e-3
    later = xopt.Xopt(generator=AskTellGenerator(BOWL), evaluator=search.evaluator, data=search.data)
    assert later.generator.session.status().imported == 29


def test_the_example_finds_the_focus_that_the_emittance_allows(tmp_path):
    need("xopt")
    subprocess.run([sys.executable, need("examples.xopt.lens").__file__], cwd=tmp_path, check=True)
    with asktell.local(tmp_path / "lens.db") as client:
        # The emittance times the drift, over the size in the lens.
        assert client.session("gest").best()[0].values["on_screen"] == pytest.approx(1 / 3, rel=0.01)


def test_killed_under_xopt_it_goes_on_without_repeating_a_run(tmp_path):
    need("xopt")
    script = """
from xopt import VOCS, Evaluator, Xopt
from asktell.integrations.gest import AskTellGenerator

vocs = VOCS(variables={"a": [0, 1], "b": [0, 1]}, objectives={"f": "MINIMIZE"})
generator = AskTellGenerator(vocs, BUDGET, db="runs.db")
search = Xopt(generator=generator, evaluator=Evaluator(function=lambda x: {"f": run(x["a"], x["b"])}))
while not generator.session.status().finished:
    search.step()
"""
    assert check_resumes(script, tmp_path) == []


def xopt_of(function, **keys):
    xopt = need("xopt")
    problem = vocs.VOCS(
        variables={"x": [0, 1]}, objectives={"f": "MINIMIZE"}, constraints={"c": ["BOUNDS", -math.inf, 2]}
    )
    generator = AskTellGenerator(problem, algorithm="sobol", **keys)
    return generator, xopt.Xopt(generator=generator, evaluator=xopt.Evaluator(function=function))


def test_a_limit_that_is_changed_in_mid_run_is_followed():
    generator, xopt = xopt_of(lambda p: {"f": -p["x"], "c": p["x"]})
    for step in range(8):
        if step == 6:
            xopt.vocs.constraints["c"] = ["LESS_THAN", 0.5]
        xopt.step()
    assert 0 < generator.session.best()[0].values["c"] <= 0.5


def test_a_row_that_xopt_removes_is_not_best():
    readings = iter([3.0, -7.0, 2.0])
    generator, xopt = xopt_of(lambda p: {"f": next(readings), "c": 0})
    for _ in range(3):
        xopt.step()
    xopt.remove_data([1])
    assert generator.session.best()[0].values["f"] == 2


def test_several_shots_at_a_noisy_point_are_averaged():
    generator, xopt = xopt_of(lambda p: {"f": [1.0, 2.0, 6.0], "c": [0, 0, 0]}, noisy=True)
    xopt.step()
    assert generator.session.best()[0].values["f"] == 3
