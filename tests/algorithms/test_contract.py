"""What every registered algorithm must do."""

import json
import os
import random
import subprocess
import sys

import numpy as np
import pytest
from msgspec import structs

from asktell_server.algorithms.machine import Machine, UnreadableState
from asktell_server.algorithms.registry import ALGORITHMS
from asktell_server.algorithms.task import Task
from asktell_server.cube import Axis
from asktell_server.sessions.calls.asking import Ready
from asktell_server.sessions.results.finishing import Finished
from asktell_server.store.records import TrialState
from tests.algorithms.driving import digest, drive, objective_counts, small_options, smooth, task_with
from tests.harness import Harness

each_algorithm = pytest.mark.parametrize("algorithm", ALGORITHMS.values(), ids=ALGORITHMS)
each_case = pytest.mark.parametrize(
    ("algorithm", "objectives"),
    [
        pytest.param(algorithm, count, id=f"{name}-{count}")
        for name, algorithm in ALGORITHMS.items()
        for count in objective_counts(algorithm)
    ],
)


@each_case
def test_saved_and_restored_at_every_step_it_proposes_the_same(algorithm, objectives):
    assert digest(algorithm, objectives, reload=True) == digest(algorithm, objectives)


@each_algorithm
def test_a_fresh_process_proposes_the_same(algorithm, pytestconfig):
    fresh = subprocess.check_output(
        [sys.executable, "-m", "tests.algorithms.driving", algorithm.name],
        cwd=pytestconfig.rootpath,
        env=os.environ | {"PYTHONHASHSEED": "4242"},
        text=True,
    )
    assert fresh.strip() == digest(algorithm, objective_counts(algorithm)[0])


@each_algorithm
def test_another_seed_proposes_other_designs(algorithm):
    count = objective_counts(algorithm)[0]
    assert digest(algorithm, count, seed=0, steps=2) != digest(algorithm, count, seed=1, steps=2)


def spoil(change):
    def respond(points, count):
        objectives, constraints = smooth(points, count)
        with np.errstate(all="ignore"):
            return change(points, objectives, constraints)

    return respond


def blank(rows, values):
    return np.where(rows[:, None], np.nan, values)


RESPONSES = {
    "constant": spoil(lambda x, f, c: (f * 0, c * 0 + 0.5)),
    "constant and infeasible": spoil(lambda x, f, c: (f * 0 + 7, c * 0 + 5)),
    "never feasible": spoil(lambda x, f, c: (f, c + 10)),
    "all failed": spoil(lambda x, f, c: (f * np.nan, c * np.nan)),
    "half failed": spoil(lambda x, f, c: (blank(x[:, 1] > 0.5, f), blank(x[:, 1] > 0.5, c))),
    "partial": spoil(lambda x, f, c: (blank(c[:, 0] > 1.2, f), c)),
    "all partial": spoil(lambda x, f, c: (f * np.nan, (c + 10) * [1, np.nan])),
    "huge": spoil(lambda x, f, c: (np.sin(99 * f) * 1.7e308, np.where(c > 0.7, np.sin(99 * c) * 1.7e308, c))),
    "tiny": spoil(lambda x, f, c: (f * 1e-320, c)),
    "many orders": spoil(lambda x, f, c: (10 ** (60 * np.sin(3 * f)), np.where(c > 1.2, 10 ** (30 * c), c))),
}


@each_case
@pytest.mark.parametrize("response", RESPONSES)
def test_it_stays_in_bounds_whatever_the_results(algorithm, objectives, response):
    proposed = np.concatenate([points for points, _ in drive(algorithm, objectives, RESPONSES[response], 8)])
    assert ((proposed >= 0) & (proposed <= 1)).all()
    assert len(np.unique(proposed, axis=0)) >= 8


@each_case
def test_it_takes_one_variable_and_no_constraints(algorithm, objectives):
    task = Task((Axis(),), objectives, np.empty(0), np.empty(0))

    def respond(points, count):
        return smooth(points, count)[0], np.empty((len(points), 0))

    assert all(points.shape[1] == 1 for points, _ in drive(algorithm, objectives, respond, 8, task=task))


@each_algorithm
def test_its_state_does_not_grow(algorithm):
    steps = 40 if algorithm.slow else 200
    sizes = [len(saved) for _, saved in drive(algorithm, objective_counts(algorithm)[-1], steps=steps)]
    assert max(sizes[steps // 2 :]) <= max(sizes[: steps // 2]) * 1.05 + 32


@each_algorithm
def test_damaged_or_newer_state_is_refused(algorithm):
    count = objective_counts(algorithm)[0]
    *_, (_, saved) = drive(algorithm, count, steps=2)
    machine = Machine(algorithm, task_with(count), {}, seed=1)
    newer = json.dumps(json.loads(saved) | {"version": algorithm.state_version + 1})
    for text, cause in [(saved[:-9], None), ("{}", "lacks"), ("[]", None), (newer, "newer release")]:
        with pytest.raises(UnreadableState, match=cause):
            machine.restore(text)


VARIABLES = {
    "real": (-1, 2),
    "whole": {"min": -3, "max": 6, "type": "integer"},
    "ratio": {"min": 1e-3, "max": 1e4, "scale": "log"},
    "grid": {"min": 0, "max": 1, "step": 0.1},
    "gauge": {"values": [0.8, 1.0, 2.5]},
    "metal": {"choices": ["steel", "tin", "zinc"]},
    "fixed": (4, 4),
}
START = {"real": 0.1, "whole": 2, "ratio": 7.0, "grid": 0.3, "gauge": 1.0, "metal": "tin", "fixed": 4.0}


def run_session(harness, algorithm, order, restart):
    names = [f"f{index}" for index in range(objective_counts(algorithm)[0])]
    harness.create(
        variables=VARIABLES,
        objectives=dict.fromkeys(names, "maximize"),
        constraints={"g": {"max": 3}, "h": {"equals": 0.5, "tolerance": 0.3}},
        algorithm=algorithm.name,
        options=small_options(algorithm),
        budget=20 if algorithm.slow else 70,
        start=[START],
    )
    while isinstance(answer := harness.answer(5), Ready):
        for trial in order(answer.trials):
            x = trial.design
            if x["metal"] == "zinc":
                harness.fail(trial.id)
            else:
                values = {name: -((x["real"] - i) ** 2) - x["gauge"] for i, name in enumerate(names)}
                harness.tell(trial.id, values | {"g": x["whole"] + x["real"], "h": x["grid"]})
        if restart:
            harness.restart()
    assert answer is Finished.BUDGET_SPENT
    return [structs.replace(trial, sequence=0) for trial in harness.trials()]


@each_algorithm
def test_in_a_session_neither_the_order_of_results_nor_restarts_matter(algorithm, tmp_path):
    def shuffled(trials):
        return random.Random(trials[0].id).sample(trials, len(trials))

    with Harness(tmp_path / "a.db") as calm, Harness(tmp_path / "b.db") as rough:
        trials = run_session(calm, algorithm, list, restart=False)
        assert trials == run_session(rough, algorithm, shuffled, restart=True)
    designs = [trial.design for trial in trials]
    assert designs[0] == START
    assert (
        len({tuple(design.items()) for design in designs}) == len(designs) == (20 if algorithm.slow else 70)
    )
    assert {trial.state for trial in trials} <= {TrialState.COMPLETED, TrialState.FAILED}
    for x in designs:
        assert -1 <= x["real"] <= 2 and 1e-3 <= x["ratio"] <= 1e4 and x["fixed"] == 4
        assert type(x["whole"]) is int and -3 <= x["whole"] <= 6
        assert x["grid"] in [k / 10 for k in range(11)] and x["gauge"] in (0.8, 1.0, 2.5)


@each_algorithm
def test_it_tries_every_design_of_a_small_space_once_and_says_so(algorithm, harness):
    names = [f"f{index}" for index in range(objective_counts(algorithm)[0])]
    harness.create(
        variables={"n": {"min": 0, "max": 5, "type": "integer"}, "c": {"choices": ["p", "q", "r"]}},
        objectives=dict.fromkeys(names, "minimize"),
        algorithm=algorithm.name,
        options=small_options(algorithm),
    )
    assert harness.run(lambda x: dict.fromkeys(names, x["n"]), count=4) is Finished.SPACE_EXHAUSTED
    assert sorted((t.design["n"], t.design["c"]) for t in harness.trials()) == [
        (n, c) for n in range(6) for c in "pqr"
    ]
