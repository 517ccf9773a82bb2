"""The benchmark's 36 problems, all minimized, and the third that is held out.

The rule is that of the small-budget benchmark, and was fixed before any optimizer ran: list the problems by
kind, and within a kind by the number of variables, then by name; held out every third, starting with the
second. Tune on the others only.
"""

from asktell.problems import Problem
from benchmarks.suites.hard.problems import algebraic, awkward, geometry, structures, valleys
from benchmarks.suites.hard.problems.case import Case

_LARGE = [
    *(structures.TRUSS_72, structures.TRUSS_200, structures.CANTILEVER, structures.SVANBERG),
    *(geometry.POLYGON, geometry.PACKING, geometry.ELECTRONS, geometry.NET),
    *(algebraic.MADSEN, algebraic.KEANE, algebraic.GATES, algebraic.PANELS),
]


def _cases(problems: list[Problem], runs_a_variable: int) -> list[Case]:
    return [Case(problem, runs_a_variable * len(problem.variables)) for problem in problems]


def _listed(*kinds: list[Case]) -> dict[str, Case]:
    return {
        case.problem.name: case
        for kind in kinds
        for case in sorted(kind, key=lambda case: (len(case.problem.variables), case.problem.name))
    }


FAMILIES = {
    "large": _listed(_cases(_LARGE, 10)),
    "valleys": _listed(_cases(valleys.SMOOTH, 30), _cases(valleys.KINKED, 30)),
    "awkward": _listed(awkward.PLATEAUS, awkward.PARALLEL, awkward.CRASHES, awkward.PLACEHOLDERS),
}
CASES = {name: case for family in FAMILIES.values() for name, case in family.items()}
HELD_OUT = list(CASES)[1::3]
TUNING = [name for name in CASES if name not in HELD_OUT]
