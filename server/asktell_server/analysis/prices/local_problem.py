"""The optimization problem as the models have it about one run, in the variables that can move a little."""

import functools
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import optimize

from asktell_server.algorithms.task import Task
from asktell_server.analysis.emulator.emulator import Emulator
from asktell_server.analysis.emulator.quantities import limits_of
from asktell_server.analysis.findings import Side
from asktell_server.cube import Axis, Floats, Ints
from asktell_server.numerics import differences as central
from asktell_server.numerics.differences import stencil
from asktell_server.problem.judging.outputs_table import Quantity

FINE_LEVELS = 50
"""A variable with this many values counts as continuous."""
MODEL_STEP, FORMULA_STEP = 2e-4, 1e-7
"""In the unit cube. A model is differenced over the first, and a formula over the second."""
RADIUS, ITERATIONS, STEPS_IN_ALL, MOST_LIMITS = 0.2, 30, 1000, 150
"""Of the search for the models' own optimum."""


@dataclass(frozen=True)
class Limit:
    """One side of one item of a constraint."""

    name: str
    side: Side


@dataclass(frozen=True, eq=False)
class Tangent:
    point: Floats
    outputs: Floats
    slopes: Floats
    """A row for each axis that moves, and a column for each raw output."""


def is_continuous(axis: Axis) -> bool:
    return axis.ordered and not 0 < axis.levels < FINE_LEVELS


def moving_axes(task: Task, point: Floats) -> Ints:
    return np.flatnonzero(task.movable(point) & [axis.levels != 1 for axis in task.axes])


class LocalProblem:
    """Its functions are the objective, to be minimized, and then how far each limit is exceeded."""

    def __init__(self, emulator: Emulator, row: int, quantities: Sequence[Quantity]) -> None:
        """The quantities are the objective and then the constraints."""
        problem, space = emulator.problem, emulator.problem.space
        self._models, self._quantities = emulator.models, quantities
        self._wanted = emulator.columns_of(quantities)
        self.start: Floats = emulator.runs.points[row]
        self.axes = moving_axes(problem.goals.task, self.start)
        axes = [space.axes[axis] for axis in self.axes]
        self.low, self.high = np.array([axis.snapped(np.array([0.0, 1.0])) for axis in axes]).reshape(-1, 2).T
        self.continuous = np.array(list(map(is_continuous, axes)), dtype=bool)
        self.has_formulas = any(quantity.expression for quantity in self._quantities)
        outputs, ranges = self._models.medians(self.start[None]), limits_of(problem)
        self._offsets = 0.0 if problem.definition.noisy else np.nan_to_num(emulator.table[row] - outputs[0])
        """With these the models agree with that run, and so on which limits it has reached."""
        self.limits: list[Limit] = []
        terms, first = [(0, problem.goals.columns[0][2], 0.0)], 1
        for quantity in quantities[1:]:
            items = range(first, first := first + quantity.of(self.start[None], outputs).shape[1])
            for side, sign, limit in zip(Side, (-1.0, 1.0), ranges[quantity.name], strict=True):
                if np.isfinite(limit):
                    terms += [(item, sign, limit) for item in items]
                    self.limits += [Limit(quantity.name, side)] * len(items)
        items_, self._signs, self._limits = np.array(terms).T
        self._items = items_.astype(np.int64)

    def values(self, points: Floats, outputs: Floats | None = None) -> Floats:
        outputs = self._outputs(points) if outputs is None else outputs
        table = np.hstack([quantity.of(points, outputs) for quantity in self._quantities])
        return np.asarray((table[:, self._items] - self._limits) * self._signs)

    def tangent(self, point: Floats) -> Tangent:
        points, differences = self._stencil(point)
        outputs = self._outputs(points)
        return Tangent(point, outputs[0], np.nan_to_num(differences @ outputs))

    def linearized(self, tangent: Tangent) -> tuple[Floats, Floats]:
        """The functions' values, and their gradients as columns."""
        steps = np.where(tangent.point[self.axes] + FORMULA_STEP < self.high, FORMULA_STEP, -FORMULA_STEP)
        points = np.tile(tangent.point, (1 + len(steps), 1))
        points[1 + np.arange(len(steps)), self.axes] += steps
        outputs = tangent.outputs + np.vstack(
            [np.zeros(len(tangent.outputs)), steps[:, None] * tangent.slopes]
        )
        values = self.values(points, outputs)
        return values[0], np.nan_to_num((values[1:] - values[0]) / steps[:, None])

    def perturbed(self, tangent: Tangent, size: float, random: np.random.Generator) -> Tangent:
        """With the point, and each output by itself, moved by that distance: across any kink so near."""
        point, slopes = tangent.point.copy(), tangent.slopes
        point[self.axes] += size * self.continuous * random.uniform(-1, 1, len(self.axes))
        shifts = (
            size * np.linalg.norm(slopes[self.continuous], axis=0) * random.uniform(-1, 1, slopes.shape[1])
        )
        return Tangent(np.clip(point, 0, 1), tangent.outputs + shifts, slopes)

    def posterior_draws(self, tangent: Tangent, count: int) -> list[Tangent]:
        """With slopes drawn from the models' posteriors."""
        errors = self._models.slope_errors(*self._stencil(tangent.point, 10 * MODEL_STEP), count)
        return [Tangent(tangent.point, tangent.outputs, tangent.slopes + error) for error in errors]

    def optimum(self) -> Floats:
        """The models' optimum within RADIUS of the start, by SLSQP; failing that, the start."""
        free = self.axes[self.continuous]
        values, gradients = self.linearized(self.tangent(self.start))
        sizes = np.linalg.norm(gradients[self.continuous], axis=0)
        if not (sizes[0] > 0 and np.isfinite(values).all()):
            return self.start
        able = 1 + np.flatnonzero(sizes[1:] > 0)
        rows = np.append(0, able[np.argsort(-values[able] / sizes[able])][:MOST_LIMITS])
        shifts = np.where(rows == 0, values[0], 0.0)

        def placed(position: Floats) -> Floats:
            point = self.start.copy()
            point[free] = np.clip(position, self.low[self.continuous], self.high[self.continuous])
            return point

        @_remembering
        def scaled(position: Floats) -> Floats:
            return np.asarray(
                np.nan_to_num((self.values(placed(position)[None])[0, rows] - shifts) / sizes[rows], nan=1e3)
            )

        @_remembering
        def slopes(position: Floats) -> Floats:
            return np.asarray(
                (
                    self.linearized(self.tangent(placed(position)))[1][self.continuous][:, rows] / sizes[rows]
                ).T.copy()
            )

        box = optimize.Bounds(
            np.maximum(self.start[free] - RADIUS, self.low[self.continuous]),
            np.minimum(self.start[free] + RADIUS, self.high[self.continuous]),
        )
        limits = {"type": "ineq", "fun": lambda x: -scaled(x)[1:], "jac": lambda x: -slopes(x)[1:]}
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # Older versions of scipy warn as they clip to the bounds.
            found = optimize.minimize(
                lambda x: scaled(x)[0],
                self.start[free],
                jac=lambda x: slopes(x)[0],
                method="SLSQP",
                bounds=box,
                constraints=[limits] if len(rows) > 1 else [],
                options={"maxiter": min(ITERATIONS, STEPS_IN_ALL // len(free) + 1), "ftol": 1e-7},
            ).x
        good = (
            np.isfinite(found).all() and scaled(found)[1:].max(initial=0.0) < 1e-4 and scaled(found)[0] < 1e-2
        )
        return placed(found) if good else self.start

    def _outputs(self, points: Floats) -> Floats:
        return self._models.medians(points, self._wanted) + self._offsets

    def _stencil(self, point: Floats, step: float = MODEL_STEP) -> tuple[Floats, Floats]:
        """The point and its neighbours, and the matrix of central differences over them."""
        points, spans = stencil(point, self.axes, step)
        return points, central.slopes(np.eye(len(points)), spans).T


def _remembering(function: Callable[[Floats], Floats]) -> Callable[[Floats], Floats]:
    """SLSQP asks for the objective and for the constraints in turn."""
    cached = functools.lru_cache(1)(lambda key: function(np.frombuffer(key)))
    return lambda position: cached(position.tobytes())
