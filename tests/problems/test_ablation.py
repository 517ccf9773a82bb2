import pytest

from benchmarks.hard import ablation
from benchmarks.hard.switches import SWITCHES, WHOLE
from benchmarks.small_budget import results


@pytest.mark.parametrize("switch", [name for name in SWITCHES if name != WHOLE])
def test_each_switch_fits_the_code_and_changed_some_stored_run(switch):
    with SWITCHES[switch][1]:
        pass
    curves = {(run.optimizer, run.problem, run.seed): run.curve for run in results.load(ablation.RESULTS)}
    assert any(curve != curves[WHOLE, *key[1:]] for key, curve in curves.items() if key[0] == switch)
