"""A real FMU for the tests, built by PythonFMU."""

import subprocess
import sys

from tests.support import need

SOURCE = """
import os, time
from pythonfmu import Boolean, DefaultExperiment, Fmi2Slave, Integer, Real, String
from pythonfmu import Fmi2Causality as Causality, Fmi2Variability as Variability

class Ramp(Fmi2Slave):
    default_experiment = DefaultExperiment(start_time=0.0, stop_time=2.0, step_size=0.5)

    def __init__(self, **arguments):
        super().__init__(**arguments)
        self.slope, self.gear, self.reverse, self.fault, self.y, self.steps = 1.0, 1, False, "none", 0.0, 0
        self.k = [0.0, 0.0]
        fixed = {"causality": Causality.parameter, "variability": Variability.fixed}
        for kind, name in ((Real, "slope"), (Integer, "gear"), (Boolean, "reverse"), (String, "fault")):
            self.register_variable(kind(name, description=f"The {name}", **fixed))
        for i in (0, 1):
            put = lambda value, i=i: self.k.__setitem__(i, value)
            item = Real(f"k[{i + 1}]", getter=lambda i=i: self.k[i], setter=put, **fixed)
            self.register_variable(item, False)
        self.register_variable(Real("y", causality=Causality.output))
        self.register_variable(Integer("steps", causality=Causality.output, variability=Variability.discrete))

    def do_step(self, now, step):
        self.steps += 1
        self.y = (-1 if self.reverse else 1) * self.gear * self.slope * (now + step) + self.k[0] - self.k[1]
        if now >= 1:
            if self.fault == "crash":
                os.abort()
            if self.fault == "hang":
                time.sleep(600)
            if self.fault == "error":
                raise ValueError("singular matrix")
        return now < 1 or self.fault != "terminate"
"""


def build(source):
    """Writes the FMU beside its source."""
    need("fmpy")
    need("pythonfmu")
    subprocess.run([sys.executable, "-m", "pythonfmu", "build", "-f", source], cwd=source.parent, check=True)


def ramp(folder):
    (folder / "ramp.py").write_text(SOURCE)
    build(folder / "ramp.py")
    return folder / "Ramp.fmu"
