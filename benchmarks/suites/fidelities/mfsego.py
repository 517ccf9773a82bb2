"""What SMT's MFSEGO (`smt-optim`) pays to come within 1% of the optimum, with the same cheap model."""

import contextlib
import io
import signal
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

from benchmarks.suites.fidelities.ours import COST
from benchmarks.suites.fidelities.problems import CASES, Case

SMALL, CPU_SECONDS = 8, (600, 90)
"""Its time for up to so many variables, and for more. With more, it could not finish in hours."""
TOLERANCE = 1e-4
"""Of each limit's size. It aims at the limits themselves, and this is its own `ctol`."""


class _Ended(BaseException):
    pass


class _Simulator:
    """MFSEGO calls a function for each output, and takes no crash: that gets the worst values so far."""

    def __init__(self, case: Case) -> None:
        self._case, self.paid, self.reached = case, 0.0, False
        self._runs: tuple[dict[bytes, Any], ...] = {}, {}
        limits = case.problem.constraints.values()
        self.lower = np.array([limit.get("min", limit.get("target", -np.inf)) for limit in limits])
        self.upper = np.array([limit.get("max", limit.get("target", np.inf)) for limit in limits])

    def functions(self, column: int) -> list[Callable[[Any], float]]:
        return [lambda x, level=level: self._values(level, np.ravel(x))[column] for level in (0, 1)]

    def _values(self, level: int, x: Any) -> Any:
        case, runs = self._case, self._runs[level]
        if x.tobytes() not in runs:
            if self.paid >= case.budget:
                raise _Ended
            [values] = (case.truth if level else case.cheap)(x[None])
            self.paid += 1 if level else COST
            if np.isnan(values).any():
                values = self._worst(np.array([*runs.values()] or [np.zeros_like(values)]))
            elif level and values[0] <= case.goal and self._holds(values[1:]):
                self.reached = True
                raise _Ended
            runs[x.tobytes()] = values
        return runs[x.tobytes()]

    def _worst(self, table: Any) -> Any:
        return np.where([True, *np.isfinite(self.upper)], table.max(axis=0), table.min(axis=0))

    def _holds(self, values: Any) -> bool:
        room = TOLERANCE * np.maximum(1.0, np.abs(values))
        return bool(((self.lower - room <= values) & (values <= self.upper + room)).all())


def _time_is_up(*_: object) -> None:
    raise _Ended


def _first_designs(case: Case, bounds: Any, seed: int) -> list[Any]:
    """Its own nested Latin hypercubes, after the start where ours has one."""
    from smt.applications.mfk import NestedLHS

    levels = NestedLHS(nlevel=2, xlimits=bounds, seed=seed)(len(bounds) + 1)
    start = case.problem.definition.get("start")
    starts = [[start[name] for name in case.problem.variables]] if start else []
    return [np.vstack([*starts, level]) for level in levels]


def run(name: str, seed: int) -> tuple[float, str]:
    """What it had paid when it ended, and why it did."""
    from smt_optim.frameworks import minimize

    case, simulator = CASES[name], _Simulator(CASES[name])
    sides = zip(simulator.lower.tolist(), simulator.upper.tolist(), strict=True)
    constraints = [
        {"fun": simulator.functions(column)}
        | {side: limit for side, limit in (("lower", low), ("upper", high)) if np.isfinite(limit)}
        for column, (low, high) in enumerate(sides, 1)
    ]
    bounds = np.column_stack(case.problem.bounds).astype(float)
    signal.signal(signal.SIGPROF, _time_is_up)
    signal.setitimer(signal.ITIMER_PROF, CPU_SECONDS[len(bounds) > SMALL])
    try:
        with warnings.catch_warnings(action="ignore"), contextlib.redirect_stdout(io.StringIO()):
            minimize(
                simulator.functions(0),
                bounds,
                "mfsego",
                costs=[COST, 1.0],
                max_iter=10**6,
                constraints=constraints,
                driver_kwargs={"seed": seed, "xt_init": _first_designs(case, bounds, seed)},
                strategy_kwargs={"fidelity_crit": "average"},
                verbose=False,
            )
    except _Ended:
        end = "reached" if simulator.reached else "budget" if simulator.paid >= case.budget else "time"
    except (ValueError, np.linalg.LinAlgError):
        end = "error"
    finally:
        signal.setitimer(signal.ITIMER_PROF, 0)
    return round(simulator.paid, 1), end
