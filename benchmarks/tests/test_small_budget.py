"""The small-budget benchmark's scoring and runner."""

import sys

import numpy as np
import pytest
from pytest import approx

from asktell import indicators
from benchmarks.harness import results
from benchmarks.suites.small_budget import run_peers
from benchmarks.suites.small_budget.peers.task import Task
from benchmarks.suites.small_budget.problems import HELD_OUT, PROBLEMS
from benchmarks.suites.small_budget.scoring import BudgetSpent, Recorder


def test_the_problems_held_out_stay_as_they_were_chosen():
    assert len(PROBLEMS) == 21
    assert HELD_OUT == [
        "welded-beam",
        "g03",
        "ackley-10",
        "frequency-truss",
        "25-bar-truss",
        "disc-brake",
        "vehicle-crash",
    ]


def test_the_curve_is_the_best_feasible_value_so_far():
    recorder = Recorder(PROBLEMS["gramacy"])
    for x1, x2 in [(0, 0), (0.5, 0.5), (0, 0.1), (0.6, 0.9), (0, 0.8)]:
        recorder({"x1": x1, "x2": x2})
    assert recorder.curve() == [None, 1, 1, 1, 0.8]


def test_with_several_objectives_the_curve_is_the_normalized_hypervolume():
    problem = PROBLEMS["tnk"]
    recorder = Recorder(problem)
    for design in [(0, 0), (1, 0.5), (0.5, 1)]:
        recorder.evaluate(design)
    assert recorder.curve()[0] is None
    assert recorder.curve()[2] == indicators.normalized_hypervolume([(1, 0.5), (0.5, 1)], problem.front())


def test_a_repeat_is_free_and_the_budget_is_never_passed():
    recorder = Recorder(PROBLEMS["gramacy"], budget=1)
    recorder.evaluate([0.5, 0.5])
    recorder.evaluate([0.5, 0.5])
    with pytest.raises(BudgetSpent):
        recorder.evaluate([0.5, 0.6])
    assert recorder.evaluations == 1


def test_an_undefined_design_costs_an_evaluation_and_is_never_best():
    task = Task(Recorder(PROBLEMS["keane-10"]))
    assert np.isnan(task.evaluate(np.zeros(10))[0]).all()
    assert task.recorder.curve() == [None]


def test_a_peer_sees_a_grid_as_steps_and_constraints_of_order_one():
    task = Task(Recorder(PROBLEMS["pressure-vessel"]))
    assert task.upper.tolist() == [98, 98, 200, 200]
    objectives, constraints = task.evaluate([12.3, 5.6, 42.0984456, 176.6365958])
    assert objectives == approx([6059.714335])
    assert task.excesses(constraints) == approx([0, 0, -0.035881], abs=1e-6)


def test_the_runner_does_only_what_is_missing_even_after_a_torn_line(tmp_path):
    output = tmp_path / "results.jsonl"
    common = ["--peers", "random", "--problems", "gramacy", f"--output={output}", f"--journals={tmp_path}"]
    run_peers.main([*common, "--seeds=1"])
    output.write_text(output.read_text() + '{"problem":"gram')
    run_peers.main([*common, "--seeds=2"])
    stored = [(run.seed, run.ending, len(run.curve)) for run in results.load(output)]
    assert stored == [(1, "finished", 100), (2, "finished", 100)]


@pytest.mark.parametrize(
    ("program", "patience", "ending"),
    [
        ("raise ValueError('singular')", 60, "crashed with code 1: ValueError: singular"),
        ("import time; time.sleep(60)", 0.5, "hung: no evaluation in 0.5 s"),
        ("pass", 60, "stopped early"),
    ],
)
def test_the_runner_says_how_a_peer_ended(tmp_path, program, patience, ending):
    assert run_peers.supervise([sys.executable, "-c", program], tmp_path / "run.jsonl", patience) == ending


def test_a_curve_is_stored_by_its_changes_and_comes_back_whole(tmp_path):
    run = results.Run("gramacy", "random", 1, "1", "finished", 0.5, [None] * 300 + [2.5] * 600 + [1.0])
    results.append(run, tmp_path / "results.jsonl")
    assert results.load(tmp_path / "results.jsonl") == [run]
    assert (tmp_path / "results.jsonl").stat().st_size < 250
