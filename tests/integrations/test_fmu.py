import json
import shutil
from pathlib import Path

import pytest
from scipy.optimize import minimize

from tests.servers import command
from tests.simulator.fmus import build
from tests.support import need

EXAMPLE = Path(__file__).parents[2] / "examples/fmu"


def simulated(gains):
    """The error and the peak current, from the model's source with no FMU."""
    motor = need("examples.fmu.motor").Motor(instance_name="motor")
    motor.kp, motor.ki = gains
    speeds, currents = [0.0], [0.0]
    for step in range(250):
        motor.do_step(step * 2e-3, 2e-3)
        speeds.append(motor.speed)
        currents.append(motor.current)
    return sum(abs(speed - 100) for speed in speeds) / len(speeds), max(currents)


@pytest.mark.timeout(600)
def test_the_example_finds_the_gains_that_a_local_search_finds(tmp_path):
    folder = shutil.copytree(EXAMPLE, tmp_path / "motor", ignore=shutil.ignore_patterns("*.runs", "*.db*"))
    build(folder / "motor.py")
    command("run", "motor.toml", "--workers", 2, "--no-report", cwd=folder)
    [best] = json.loads(command("best", "motor", "--json", cwd=folder).stdout)
    limit = {"type": "ineq", "fun": lambda gains: 8 - simulated(gains)[1]}
    other = minimize(lambda gains: simulated(gains)[0], [0.08, 2], method="SLSQP", constraints=limit)
    assert best["values"]["error"] == pytest.approx(other.fun, rel=0.01)
    assert best["values"]["error"] == pytest.approx(simulated([best["x"]["kp"], best["x"]["ki"]])[0])
