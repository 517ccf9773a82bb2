"""Problems on real solvers, read from their own text output. Each has a start that keeps its limits."""

from benchmarks.suites.practice.solvers import calculix, chemistry, ngspice, xfoil

RUNS_A_VARIABLE = 16
PROBLEMS = {p.name: p for module in (xfoil, ngspice, calculix, chemistry) for p in module.PROBLEMS}
HELD_OUT = ("flap", "buffer", "combustor", "cell")
