import pytest

from benchmarks.harness.results import Run, load
from benchmarks.suites.ablation.switches import SMALL, SWITCHES, WHOLE
from benchmarks.suites.hard import ablation
from benchmarks.suites.small_budget.problems import PROBLEMS


def test_every_switch_names_something_that_the_method_has():
    switches = [switch for name, (_, switch) in SWITCHES.items() if name != WHOLE]
    assert [each.attribute for each in switches if not hasattr(each.getter(), each.attribute)] == []


def test_digits_are_a_mean_over_the_checkpoints_and_no_feasible_design_has_none():
    optimum = PROBLEMS["spring"].optimum
    found = Run("spring", WHOLE, 1, "", "finished", 0.0, [None, 1.1 * optimum, 1.001 * optimum, optimum])
    assert ablation.digits(SMALL, "spring", found) == pytest.approx((0 + 1 + 3 + 8) / 4)


def test_every_switch_changed_some_stored_run():
    curves = {(run.optimizer, run.problem, run.seed): run.curve for run in load(ablation.RESULTS)}
    changed = {key[0] for key, curve in curves.items() if curve != curves[WHOLE, *key[1:]]}
    assert changed == set(SWITCHES) - {WHOLE}
