"""Algebraic constraints, which need no run: judges designs by them, and finds designs that keep them."""

import functools
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from asktell_server.cube import Bools, Floats
from asktell_server.errors import Invalid, quoted
from asktell_server.numerics.projection import project
from asktell_server.problem.definition import Constraint
from asktell_server.problem.expressions.expressions import Expression, onto_limits
from asktell_server.problem.space.space import Space
from asktell_server.values import Design, Values

SURVEY = 4096
SEARCH_ROUNDS, SEARCH_STARTS = 6, 64
DRAWS_PER_SAMPLE = 16
MOST_BLENDED = 12
MOST_LISTED = 2_000_000
"""A finite space up to this size is gone through whole, before it is called impossible or used up."""
BATCH = 50_000
ROUNDING = 1e-9


class AlgebraicConstraints:
    """Designs are judged on their decoded values, exactly as they are handed out."""

    def __init__(
        self, constraints: Sequence[tuple[Constraint, tuple[float, float], Expression]], space: Space
    ) -> None:
        self._space = space
        self._expressions = {c.name: expression for c, _, expression in constraints}
        # From here on, each item of a list is a constraint of its own.
        items = [
            (f"{c.name}[{i}]" if e.size else c.name, c, limits, e)
            for c, limits, e in constraints
            for i in range(e.size or 1)
        ]
        self._labels = [label for label, _, _, _ in items]
        self._owners = np.array([c.name for _, c, _, _ in items], dtype=object)
        self._jumps = any(expression.jumps for expression in self._expressions.values())
        self._used = sorted({name for expression in self._expressions.values() for name in expression.names})
        self._lower, self._upper = np.array([limits for _, _, limits, _ in items]).T
        # An equality is met as exactly as can be, and not just within its tolerance.
        aims = [limits if c.equals is None else (c.equals, c.equals) for _, c, limits, _ in items]
        self._aims = tuple(np.array(aims).T)
        self._moving = np.isin(np.arange(len(space.axes)), space.columns_of(self._used))
        self._discrete = np.array([axis.levels > 0 for axis in space.axes])
        self.continuous = {
            name: not self._discrete[space.columns_of(e.names)].all() for name, e in self._expressions.items()
        }
        """For each constraint, whether it has a continuous variable."""
        self._strict = np.array([self.continuous[name] for name in self._owners])

    def values_of(self, designs: Sequence[Design]) -> list[Values]:
        table = self._of_designs(designs)
        columns = {
            name: table[:, self._owners == name][:, slice(None) if e.size else 0].tolist()
            for name, e in self._expressions.items()
        }
        return [{name: column[row] for name, column in columns.items()} for row in range(len(designs))]

    def kept(self, designs: Sequence[Design]) -> list[bool]:
        return [all(row) for row in self._within(self._of_designs(designs)).tolist()]

    def broken(self, design: Design) -> str:
        """Which constraint the design breaks, in words; empty if none."""
        [values] = self._of_designs([design])
        for label, value, within in zip(self._labels, values.tolist(), self._within(values), strict=True):
            if not within:
                return f"it breaks the constraint {quoted(label)}, whose value there is {value:.15g}"
        return ""

    def excess(self, points: Floats) -> Floats:
        values = self._at(points, relaxed=True)
        with np.errstate(all="ignore"):
            both = np.hstack([(self._lower - values) / self._scales, (values - self._upper) / self._scales])
        return np.asarray(
            np.where(np.isinf(both), np.nan, both)[:, np.isfinite([*self._lower, *self._upper])]
        )

    def repair(self, points: Floats) -> tuple[Floats, Bools]:
        # What is past a limit by a rounding error is moved too, if it has a continuous variable to move.
        plain = self._within(self._at(points, relaxed=False))
        points, legal = points.copy(), self.legal(points) & plain[:, self._strict].all(axis=1)
        rows = np.flatnonzero(~legal)
        relaxed = self._projected(points[rows], self._moving)
        # Rounding all discrete axes at once is quick. Failing that, the others make up for each in turn.
        for rounding in (self._rounded, self._dived):
            if len(rows):
                tried = rounding(relaxed)
                worked = self.legal(tried)
                points[rows[worked]], legal[rows[worked]] = tried[worked], True
                rows, relaxed = rows[~worked], relaxed[~worked]
        return points, legal

    def enforced(self, points: Floats, random: np.random.Generator) -> Floats:
        """The points, each repaired or, failing that, replaced by a random legal one."""
        points, legal = self.repair(points)
        if not legal.all():
            points[~legal] = self.sample(random, int(np.count_nonzero(~legal)))
        return points

    def sample(self, random: np.random.Generator, count: int) -> Floats:
        """Uniform where the region is large enough to hit. Otherwise points between ones on its edge."""
        drawn = random.random((min(count * DRAWS_PER_SAMPLE, max(count, SURVEY)), len(self._moving)))
        hits = drawn[self.legal(drawn)]
        if len(hits) >= count:
            return hits[:count]
        edge, legal = self.repair(random.random((max(count, SEARCH_STARTS), len(self._moving))))
        edge = np.concatenate([edge[legal], self._witness[None]])
        blended = min(int(self._moving.sum()) + 1, MOST_BLENDED)
        corners = edge[random.integers(len(edge), size=(count, blended))]
        blends = np.clip(
            np.einsum("nc,ncd->nd", random.dirichlet(np.full(blended, 0.5), count), corners), 0.0, 1.0
        )
        blends, legal = self.repair(np.where(self._moving, blends, drawn[:count]))
        return np.concatenate([hits, np.where(legal[:, None], blends, corners[:, 0])])[:count]

    def remaining(self, random: np.random.Generator, tried: Callable[[], Floats]) -> Iterator[Floats]:
        """Legal points that sampling may have missed: all, or in a huge space those next to tried ones."""
        if self._space.size <= MOST_LISTED:
            yield from (random.permutation(batch) for batch in self._listed())
        elif len(known := tried()):
            cells = np.array([1 / axis.levels if axis.levels else 1e-3 for axis in self._space.axes])
            for _ in range(SEARCH_ROUNDS):
                starts = known[random.integers(len(known), size=SURVEY)]
                moved = random.random(starts.shape) < 2 / len(cells)
                near = np.clip(starts + moved * cells * random.choice([-1, 1], starts.shape), 0.0, 1.0)
                yield near[self.legal(near)]

    def typical_sizes(self) -> dict[str, float]:
        """Of each constraint's value, over the whole space."""
        values = np.abs(self._at(np.random.default_rng(0).random((256, len(self._moving))), relaxed=True))
        own = {name: values[:, self._owners == name] for name in self._expressions}
        return {name: float(np.median(v[v < 1e150])) if (v < 1e150).any() else 0.0 for name, v in own.items()}

    def check_possible(self) -> None:
        self._witness  # noqa: B018 - finding it raises if there is none.

    @functools.cached_property
    def _witness(self) -> Floats:
        random, nearest = np.random.default_rng(0), np.empty((0, len(self._moving)))
        for _ in range(SEARCH_ROUNDS):
            drawn = np.concatenate([nearest, random.random((SURVEY, len(self._moving)))])
            misses = np.nan_to_num(np.maximum(self.excess(drawn), 0.0), nan=1e100).sum(axis=1)
            nearest = drawn[np.argsort(misses, kind="stable")[: SEARCH_STARTS // 2]]
            points, legal = self.repair(np.concatenate([nearest, drawn[-SEARCH_STARTS // 2 :]]))
            if legal.any():
                return np.asarray(points[legal][0])
        for batch in self._listed() if self._space.size <= MOST_LISTED else ():
            return np.asarray(batch[0])
        closest = self.broken(self._space.decode(nearest[:1])[0])
        raise Invalid(
            f"no design within the bounds was found that keeps the expressions; of the nearest, {closest}"
        )

    @functools.cached_property
    def _scales(self) -> Floats:
        values = self._at(np.random.default_rng(0).random((256, len(self._moving))), relaxed=True)
        spreads = [
            np.ptp(np.percentile(v[np.abs(v) < 1e150], [10, 90])) if (np.abs(v) < 1e150).any() else 0
            for v in values.T
        ]
        return np.array([spread or 1.0 for spread in spreads])

    def _listed(self) -> Iterator[Floats]:
        for first in range(0, int(self._space.size), BATCH):
            points = self._space.numbered_points(np.arange(first, min(first + BATCH, int(self._space.size))))
            points = points[~(self.excess(points) > ROUNDING).any(axis=1) | self._jumps]
            if (legal := self.legal(points)).any():
                yield points[legal]

    def _rounded(self, points: Floats, columns: Bools | None = None) -> Floats:
        """Snaps these axes (by default all discrete ones), and lets those not yet snapped make up for it."""
        points, fixed = points.copy(), self._discrete if columns is None else columns
        for column in np.flatnonzero(fixed):
            points[:, column] = self._space.axes[column].snapped(points[:, column])
        return self._projected(points, self._moving & ~fixed) if (fixed & self._moving).any() else points

    def _dived(self, points: Floats) -> Floats:
        fixed = np.zeros(len(self._moving), dtype=bool)
        coarsest_first = sorted(
            np.flatnonzero(self._discrete & self._moving), key=lambda c: self._space.axes[c].levels
        )
        for group in np.array_split(coarsest_first, min(len(coarsest_first), 30)) if coarsest_first else ():
            fixed[group] = True
            points = self._rounded(points, fixed)
        return points

    def _projected(self, points: Floats, free: Bools) -> Floats:
        return project(functools.partial(self._at, relaxed=True), points, free, *self._aims)

    def legal(self, points: Floats) -> Bools:
        values = self._judged(self._space.numbers(points, self._used, relaxed=False))
        return np.asarray(self._within(values).all(axis=1))

    def _within(self, values: Floats) -> Bools:
        return np.asarray((values >= self._lower) & (values <= self._upper) & np.isfinite(values))

    def _at(self, points: Floats, relaxed: bool) -> Floats:
        return self._evaluate(self._space.numbers(points, self._used, relaxed))

    def _of_designs(self, designs: Sequence[Design]) -> Floats:
        return self._judged(self._space.numbers_of(designs, self._used))

    def _judged(self, columns: dict[str, Floats]) -> Floats:
        pairs = [expression.with_error(columns) for expression in self._expressions.values()]
        values, errors = (np.column_stack(part) for part in zip(*pairs, strict=True))
        return onto_limits(values, errors, self._lower, self._upper)

    def _evaluate(self, columns: dict[str, Floats]) -> Floats:
        return np.column_stack([expression.evaluate(columns) for expression in self._expressions.values()])
