"""The benchmark's 21 problems, all minimized, and the third that is held out.

The rule was fixed before any optimizer ran: list the problems by kind, and within a kind by the number of
variables, then by name; held out every third, starting with the second. Tune on the others only.
"""

from asktell.problems import Problem, get
from benchmarks.suites.small_budget.problems import gas_oil, machine_parts, rugged, trusses, vehicle

KINDS: dict[str, list[Problem]] = {
    "smooth": [machine_parts.SPRING, machine_parts.WELDED_BEAM, get("g01")],
    "equalities": [get("g05"), get("g03")],
    "rugged": [rugged.GRAMACY, rugged.HARTMANN, rugged.ACKLEY, rugged.KEANE],
    "simulated": [gas_oil.GAS_OIL, trusses.FREQUENCY_TRUSS, trusses.TEN_BAR],
    "grids": [machine_parts.PRESSURE_VESSEL, trusses.TOWER_TRUSS],
    "two objectives": [get("tnk"), get("two-bar-truss"), get("disc-brake"), get("osy")],
    "two rugged objectives": [get("kursawe")],
    "three objectives": [vehicle.VEHICLE_CRASH, get("c2-dtlz2")],
}
PROBLEMS = {problem.name: problem for kind in KINDS.values() for problem in kind}
HELD_OUT = list(PROBLEMS)[1::3]
TUNING = [name for name in PROBLEMS if name not in HELD_OUT]
