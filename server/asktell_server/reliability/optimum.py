"""The best design under scatter, by a model: a sequence of smooth problems, each exact at the last design.

A sample at the design gives each side j its margin q_j at a level p_j near the one allowed, α, and the margin
t_j over which that level falls by a factor e. Each mode c of the side has a share s_c, and a mean at which
the model gives the change Δ_c(x) in the margin. With κ for the overlap of the sides, the failure probability
is

    P(x) = κ Σ_c s_c p_j exp(-(q_j + Δ_c(x)) / t_j)

and SLSQP keeps log P ≤ log α. An objective's quantile is the same sum, solved for the margin. For the worst
case, each local worst part must keep its margin. This is sequential optimization and reliability assessment
(Du and Chen 2004), with a sample in the place of the first-order approximation.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
from scipy import optimize

from asktell_server.algorithms.surrogate.data.candidates import Sampler
from asktell_server.algorithms.surrogate.global_search.descent import with_roundings
from asktell_server.algorithms.surrogate.global_search.subproblem import algebraic_jacobian, on_bounds
from asktell_server.cube import Bools, Box, Floats, Ints
from asktell_server.problem.judging.reliabilities import Requirement
from asktell_server.reliability.emulator import Emulator
from asktell_server.reliability.estimate import failing_share
from asktell_server.reliability.sampling import critical, normals, sample_of, size_for, worst_parts

LEAST_SHARE = 1 / 30
"""Of the failure probability that is allowed. A side that takes less is extrapolated from there."""
MOMENT_POINTS, MOST_NOMINAL, MOST_KEPT = 64, 40, 12
ITERATIONS, DIFFERENCE, PENALTY = 25, 1e-4, 100.0
SMALL_MODEL = 500
"""In covariances. A larger model's optimism is taken to be the same near a design as at it."""
CLEARANCE = 1e-9
CONVERGED, CONVERGED_ROUGHLY = 2e-4, 5e-3
RADII = 0.05, 0.4
TOLERANCE, NEARLY = 0.01, 1.5
"""Of a violation, which is in log P, or in spreads of a margin."""

Rows = Callable[[Floats], Floats]
"""From the margins at all the anchors, shaped (designs, anchors, margins), to some rows for each design."""


@dataclass(frozen=True, eq=False)
class Aim:
    requirements: Sequence[Requirement]
    caution: int = 0
    backoff: float = 1.0
    """The share of each allowed failure probability that is to be used."""
    target: Floats = field(default_factory=lambda: np.zeros(1))
    direction: Floats = field(default_factory=lambda: np.ones(1))
    """With several objectives, the least t is sought at which each is at most `target + t * direction`."""
    judging: bool = False


def _log_sum(logs: Floats) -> Floats:
    return np.asarray(np.logaddexp.reduce(logs, axis=1, keepdims=True))


class Approximation:
    """About one design. Its *anchors* are the scores at which the model is asked about other designs."""

    def __init__(self, emulator: Emulator, point: Floats, aim: Aim, worst: Mapping[int, Floats]) -> None:
        """`worst` has the worst parts of each margin that have been found about other designs."""
        self.emulator, self.point, self.aim, self._inputs = emulator, point, aim, emulator.study.inputs
        self._nominal, goals = (
            self._inputs.of_points(point[None]),
            emulator.study.problem.definition.objectives,
        )
        self._anchors = [np.full(len(self._inputs.drawn), np.nan)]
        self.worst = dict(worst)
        self.allowed = np.full(len(emulator.names), np.nan)
        """The failure probability of each margin's strictest requirement, or its quantile's."""
        asked = [(aim.backoff * (1 - r.reliability), emulator.columns_of(r.names)) for r in aim.requirements]
        for share, columns in asked:
            self.allowed[columns] = np.fmin(self.allowed[columns], share)
        levels = np.nan_to_num(self.allowed)[:, None] * [LEAST_SHARE, 1]
        for column, objective in enumerate(goals):
            self.allowed[column] = np.nan if (share_ := failing_share(objective)) is None else share_
            levels[column] = share_ or 0.0
        self.sample = sample_of(
            emulator, self._nominal, levels, size_for(emulator, aim.judging), (aim.caution,)
        )
        self._margins = self.sample.margins.at(aim.caution)
        self._offsets: list[tuple[Ints, int, Floats]] = []
        self._objectives = [self._objective(column) for column in range(len(goals))]
        self._limits = [self._limit(share, columns) for share, columns in asked if len(columns)]
        self._limits += self._nominal_limits()
        self._scores, self._shifts = (
            np.array(self._anchors),
            np.zeros((len(self._anchors), len(emulator.names))),
        )
        here = self._at(point[None])[0]
        wanted = emulator.margins(self._nominal, self._scores).at(aim.caution)
        for anchors, column, margins in self._offsets:
            wanted[anchors, column] = margins
        self._shifts = wanted - here
        objectives, limits = self.rows(point[None])
        self.value, self.violation = float(objectives.max()), float(-limits.min(initial=0))

    @property
    def merit(self) -> tuple[float, float]:
        return self.violation * (self.violation > TOLERANCE), self.value

    def rows(self, points: Floats) -> tuple[Floats, Floats]:
        """Those whose greatest is to be minimized, and those that must not be negative."""
        margins, aim = self._at(points) + self._shifts, self.aim
        limits = np.hstack([np.empty((len(points), 0)), *(rows(margins) for rows in self._limits)])
        parts = zip(self._objectives, aim.target, aim.direction, strict=False)
        objectives = [(rows(margins) - target) / direction for rows, target, direction in parts]
        # With no objective, the aim is the widest margin.
        return np.hstack(objectives) if objectives else -limits if limits.size else points[:, :1] * 0, limits

    def _at(self, points: Floats) -> Floats:
        nominal = np.repeat(self._inputs.of_points(points), len(self._scores), axis=0)
        hopeful = self.aim.caution < 0 and self.emulator.cost < SMALL_MODEL
        band = self.emulator.margins(nominal, np.tile(self._scores, (len(points), 1)), band=hopeful)
        return band.high.reshape(len(points), len(self._scores), -1)

    def _anchored(self, scores: Floats) -> Ints:
        self._anchors.extend(scores)
        return np.arange(len(self._anchors) - len(scores), len(self._anchors))

    def _tail(self, column: int, least: float, most: float) -> tuple[Rows, float, Bools]:
        """Each mode's log failure probability; t; and the sample's points that are in the tail."""
        sample, margins = self.sample, self._margins[:, column]
        level, threshold, rows = sample.tail(margins, least, most)
        higher = min(3 * level, 0.8)
        decay = (sample.quantile(margins, higher) - threshold) / np.log(higher / level)
        decay = max(decay, 1e-3 * self._spread(column))
        shares, means = (np.array(part) for part in zip(*sample.modes(rows), strict=True))
        anchors = self._anchored(means @ self._inputs.scattered.root)
        self._offsets.append((anchors, column, np.array(threshold)))
        logs = np.log(shares * level)
        return (lambda m: logs - m[:, anchors, column] / decay), decay, margins <= threshold

    def _spread(self, column: int) -> float:
        low, high = np.quantile(self._margins[:, column], [0.16, 0.84])
        return float(max(high - low, 1e-6 * abs(high), 1e-100))

    def _corners(self, column: int) -> Ints:
        found = worst_parts(self.emulator, self._nominal, self.sample, column, self.aim.caution)
        older = [row for row in self.worst.get(column, found[:0]) if not (row == found).all(axis=1).any()]
        self.worst[column] = np.vstack([found, *older])[:MOST_KEPT]
        return self._anchored(self.worst[column])

    def _limit(self, share: float, columns: Ints) -> Rows:
        nearest = critical(self.sample, self._margins, columns).tolist()
        if not share:
            corners = [(self._corners(column), column, self._spread(column)) for column in nearest]
            # In the worst case, a share of the spread stands for the back-off.
            room = (1 - self.aim.backoff) / 20 + TOLERANCE * (self.aim.caution > 0)
            return lambda m: np.hstack([10 * m[:, at, c] / spread - room for at, c, spread in corners])
        tails = [self._tail(column, LEAST_SHARE * share, share) for column in nearest]
        failed = np.array([rows for _, _, rows in tails])
        overlap = (self.sample.weights @ failed.any(axis=0) + 1e-200) / (
            (failed @ self.sample.weights).sum() + 1e-200
        )

        def rows(margins: Floats) -> Floats:
            logs = np.hstack([modes(margins) for modes, _, _ in tails]) + np.log(overlap / share)
            return -np.hstack([_log_sum(logs), logs])  # Each by itself too, so that no step overlooks one.

        return rows

    def _nominal_limits(self) -> list[Rows]:
        columns = np.flatnonzero(np.isnan(self.allowed))
        columns = critical(
            self.sample, self._margins, columns[columns >= self.emulator.objectives], MOST_NOMINAL
        )
        spreads = np.array([self._spread(column) for column in columns.tolist()])
        room = TOLERANCE * (self.aim.caution > 0)
        return [lambda m: 10 * m[:, 0, columns] / spreads - room] * bool(len(columns))

    def _objective(self, column: int) -> Rows:
        objective = self.emulator.study.problem.definition.objectives[column]
        share, weights, margins = failing_share(objective), self.sample.weights, self._margins[:, column]
        if share:
            modes, decay, _ = self._tail(column, share, share)
            return lambda m: decay * (_log_sum(modes(m)) - np.log(share))
        if share == 0 or not objective.statistic:
            anchors = self._corners(column) if share == 0 else np.zeros(1, dtype=np.int64)
            return lambda m: -m[:, anchors, column]
        root = self._inputs.scattered.root
        half = normals(len(root), max(MOMENT_POINTS // 2, len(root)))
        variances, vectors = np.linalg.eigh(half.T @ half / len(half))
        scores = half @ (vectors / np.sqrt(variances)) @ vectors.T @ root  # Their covariance is exact.
        anchors = self._anchored(np.vstack([scores, -scores]))
        if objective.statistic == "mean":
            self._offsets.append((anchors, column, np.array(weights @ margins)))
            return lambda m: -m[:, anchors, column].mean(axis=1, keepdims=True)
        sign = -1 if objective.maximize else 1
        return lambda m: sign * m[:, anchors, column].std(axis=1, keepdims=True)

    def step(self, sampler: Sampler, box: Box) -> Floats:
        """The best legal design of the smooth problem, within the box."""
        points = with_roundings(sampler, lambda start, free: self._solve(start, free, box), self.point)
        if not len(points):
            return self.point
        objectives, limits = self.rows(points := np.unique(points, axis=0))
        violations = -limits.min(axis=1, initial=0)
        return np.asarray(
            points[np.lexsort((objectives.max(axis=1), violations * (violations > TOLERANCE / 3)))[0]]
        )

    def _solve(self, start: Floats, free: Bools, box: Box) -> Floats:
        """The unknowns are the free coordinates in widths of the box, then the objective, and a slack."""
        free, algebraic = free & (box[1] > box[0]), self.emulator.study.problem.goals.algebraic
        width, size, last = (box[1] - box[0])[free], int(free.sum()), dict[bytes, tuple[Floats, Floats]]()

        def moved(position: Floats) -> Floats:
            point = start.copy()
            point[free] += position[:size] * width
            return np.asarray(np.clip(point, 0, 1))

        def raw(position: Floats) -> tuple[Floats, Floats]:
            """All rows with the sign of a limit, and their slopes."""
            if (key := position[:size].tobytes()) not in last:
                point = moved(position)
                steps = np.where(point[free] > 1 / 2, -DIFFERENCE, DIFFERENCE)
                objectives, limits = self.rows(
                    np.vstack([point, point + np.eye(len(point))[free] * steps[:, None]])
                )
                values = np.hstack([-objectives, limits])
                rows, slopes = values[0], (values[1:] - values[0]).T / steps
                if algebraic:
                    excess, jacobian = algebraic_jacobian(algebraic, point, free)
                    rows, slopes = np.append(rows, -excess - CLEARANCE), np.vstack([slopes, -jacobian])
                last[key] = rows, slopes * width
            return last[key]

        if not size:
            return start
        first, slopes = raw(np.zeros(size))
        objectives, limits = (part.shape[1] for part in self.rows(start[None]))
        units = np.linalg.norm(slopes, axis=1) + 1e-4 * np.abs(first) + 1e-100
        units[:objectives] = units[np.argmin(first[:objectives])]
        slack = np.zeros((len(first), 2))
        slack[:objectives, 0], slack[objectives : objectives + limits, 1] = 1, PENALTY**-0.5
        origin = np.where(slack[:, 0], first[:objectives].min(), 0)
        costs, needed = (
            np.append(np.zeros(size), [1, PENALTY**0.5]),
            -(first / units)[slack[:, 1] > 0].min(initial=0),
        )
        found = optimize.minimize(
            lambda x: costs @ x,
            np.append(np.zeros(size), [0, needed * PENALTY**0.5]),
            jac=lambda _: costs,
            method="SLSQP",
            bounds=optimize.Bounds(
                [*np.minimum(box[0] - start, 0)[free] / width, -np.inf, 0],
                [*np.maximum(box[1] - start, 0)[free] / width, np.inf, np.inf],
            ),
            constraints={
                "type": "ineq",
                "fun": lambda x: (raw(x)[0] - origin) / units + slack @ x[size:],
                "jac": lambda x: np.hstack([raw(x)[1] / units[:, None], slack]),
            },
            options={"maxiter": ITERATIONS, "ftol": 1e-6},
        )
        return on_bounds(moved(found.x), 1.0) if np.isfinite(found.x).all() else start


def optimum(
    emulator_at: Callable[[Floats], Emulator], sampler: Sampler, start: Floats, aim: Aim, rounds: int
) -> Approximation:
    """The approximation about the best design found, in a trust region. A step may break a limit a little,
    as the next one mends that. The first radius is random, so that no later call fails in the same way."""
    best = here = Approximation(emulator_at(start), start, aim, {})
    radius, before = float(np.exp(sampler.random.uniform(*np.log(RADII)))), np.zeros(len(start))
    for _ in range(rounds):
        low, high = here.emulator.model.box or (here.point, here.point)
        point = here.step(
            sampler, (np.maximum(low, here.point - radius), np.minimum(high, here.point + radius))
        )
        length = float(np.abs(step := point - here.point).max())
        if not length or length < (
            CONVERGED * (not here.merit[0])
            if aim.judging
            else CONVERGED_ROUGHLY * (here.violation < NEARLY / 5)
        ):
            break
        there = Approximation(emulator_at(point), point, aim, here.worst)
        best, gains = min(best, there, key=lambda found: found.merit), there.value < here.value
        if there.violation < here.merit[0] or (gains and there.violation <= max(NEARLY, here.violation)):
            here, radius = there, length / 2 if step @ before < 0 else max(radius, 2 * length)
            before = step
        else:
            here = Approximation(here.emulator, here.point, aim, there.worst) if there.worst else here
            radius = length / 3
    return best if aim.caution > 0 else here
