"""The acquisition functions: how much a run at a design promises, given normal predictions N(μ, s²).

They are in logarithms, which still rank designs where the values round to zero (Ament et al. 2023).
φ and Φ are the standard normal density and distribution function, and h(z) = φ(z) + z Φ(z).
"""

import math

import numpy as np
from scipy import special

from asktell_server.cube import Floats

FARTHEST = 1e6
"""In standard deviations, as are the next two."""
TAIL = -20.0
"""Beyond this the expected improvement is lost in rounding, and its asymptote takes over."""
UNDERFLOW = -35.0
LEAST_LOG_RATIO, LEAST_IMPROVEMENT, LARGEST_GAP = 1e-12, 1e-300, 1e100
"""These keep logarithms and squares finite."""
DIRECTIONS = 2048


def _standard_improvement(gap: Floats) -> Floats:
    """h(gap), which is the expectation of max(gap - N(0, 1), 0)."""
    return np.asarray(np.exp(-(gap**2) / 2) / math.sqrt(2 * math.pi) + gap * special.ndtr(gap))


def log_expected_improvement(mean: Floats, deviation: Floats, best: float) -> Floats:
    """EI = s h(z), for z = (best - μ) / s (Jones, Schonlau and Welch 1998).

    In the tail, h(z) is taken as φ(z) / (z² + 3).
    """
    gap = np.maximum((best - mean) / deviation, -FARTHEST)
    near, far = np.maximum(gap, TAIL), np.minimum(gap, TAIL)
    tail = -(far**2) / 2 - math.log(2 * math.pi) / 2 - np.log(far**2 + 3)
    return np.asarray(np.log(deviation) + np.where(gap > TAIL, np.log(_standard_improvement(near)), tail))


def log_probability_of_feasibility(mean: Floats, deviation: Floats, lower: Floats, upper: Floats) -> Floats:
    """PF = Π_j (Φ((upper_j - μ_j) / s_j) - Φ((lower_j - μ_j) / s_j)), over the columns j."""
    above, below = (upper - mean) / deviation, (mean - lower) / deviation
    near = np.clip(np.minimum(above, below), -FARTHEST, FARTHEST)
    inside = special.log_ndtr(near)
    two_sided = np.isfinite(lower) & np.isfinite(upper)
    if two_sided.any():
        beyond = special.log_ndtr(-np.clip(np.maximum(above, below)[:, two_sided], -FARTHEST, 2 * FARTHEST))
        inside[:, two_sided] += np.log(-np.expm1(np.minimum(beyond - inside[:, two_sided], -LEAST_LOG_RATIO)))
    return np.asarray(inside.sum(axis=1))


class HypervolumeImprovement:
    """The expected hypervolume improvement, exact for independent normal objectives (Yang et al. 2019).

    The region below the reference point that the Pareto front does not dominate is cut into boxes [l, u]:

        EHVI = Σ_boxes Π_k s_k (h((u_k - μ_k) / s_k) - h((l_k - μ_k) / s_k)),   over the objectives k
    """

    def __init__(self, front: Floats, reference: Floats, floors: Floats | None = None) -> None:
        """Improvement below an objective's floor does not count. The floor is -inf where there is none."""
        front = front[(front < reference).all(axis=1)]
        count, width = front.shape
        order = np.argsort(front, axis=0, kind="stable")
        # Corners are indices into each objective's sorted levels: floor, the front's values, reference.
        lowest = np.full(width, -np.inf) if floors is None else floors
        self._levels = np.vstack([lowest, np.take_along_axis(front, order, axis=0), reference])
        low, high = np.zeros((1, width), dtype=np.int64), np.full((1, width), count + 1)
        for corner in (np.argsort(order, axis=0) + 1)[order[:, 0]]:
            hit = (high > corner).all(axis=1)
            lows, highs = [low[~hit]], [high[~hit]]
            rest_low, rest_high = low[hit], high[hit]
            for column in range(width):
                sticks_out = rest_low[:, column] < corner[column]
                lows.append(rest_low[sticks_out])
                highs.append(rest_high[sticks_out])
                highs[-1][:, column] = corner[column]
                rest_low[:, column] = np.maximum(rest_low[:, column], corner[column])
            low, high = np.concatenate(lows), np.concatenate(highs)
        self._low, self._high = low, high

    def log_expected(self, mean: Floats, deviation: Floats) -> Floats:
        volumes = np.ones((len(self._low), len(mean)))
        for column, levels in enumerate(self._levels.T):
            gaps = np.clip((levels[:, None] - mean[:, column]) / deviation[:, column], UNDERFLOW, LARGEST_GAP)
            reach = deviation[:, column] * _standard_improvement(gaps)
            volumes *= reach[self._high[:, column]] - reach[self._low[:, column]]
        return np.asarray(np.log(np.maximum(volumes.sum(axis=0), LEAST_IMPROVEMENT)))


class SampledHypervolumeImprovement:
    """The same by sampling, for many objectives, where the boxes are too many.

    The hypervolume of m objectives is a constant times the mean, over directions w, of R(w)^m, where R is how
    far the front reaches from the reference point along w (Deng and Zhang 2019). Each direction takes one
    draw of the prediction.
    """

    def __init__(self, front: Floats, reference: Floats, floors: Floats, random: np.random.Generator) -> None:
        self._reference, self._floors = reference, floors
        directions, self._draws = random.standard_normal((2, len(reference), DIRECTIONS)).astype(np.float32)
        self._inverses = np.linalg.norm(directions, axis=0) / np.maximum(np.abs(directions), LEAST_LOG_RATIO)
        self._reached = self._reach(front, np.zeros_like(front)).max(axis=0, initial=0.0)

    def log_expected(self, mean: Floats, deviation: Floats) -> Floats:
        """Where no draw gains, the nearest miss ranks the designs."""
        reach, power = self._reach(mean, deviation), len(self._reference)
        gains = np.maximum(reach.clip(0) ** power - self._reached**power, 0.0)
        nearest = (reach - self._reached).max(axis=1).clip(max=0)
        return np.asarray(np.log(gains.mean(axis=1) + LEAST_LOG_RATIO**2) + nearest)

    def _reach(self, mean: Floats, deviation: Floats) -> Floats:
        reach = np.full((len(mean), DIRECTIONS), np.inf, dtype=np.float32)
        gaps, spreads = ((self._reference - mean).astype(np.float32), deviation.astype(np.float32))
        for k, room in enumerate((self._reference - self._floors).astype(np.float32)):
            drawn = np.minimum(gaps[:, k, None] + spreads[:, k, None] * self._draws[k], room)
            np.minimum(reach, drawn * self._inverses[k], out=reach)
        return reach.astype(float)
