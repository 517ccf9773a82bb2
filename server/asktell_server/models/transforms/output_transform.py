"""The output transform: a change of scale that makes a response easier to model.

    t(y) = asinh((y - centre) / width)

A Gaussian process of t(y), with t chosen by the likelihood of y, is a transformed Gaussian process (Snelson,
Rasmussen and Ghahramani 2004). They optimize t by gradients; here it is the best of a list of candidates.
"""

from dataclasses import dataclass

import numpy as np

from asktell_server import tuning
from asktell_server.cube import Floats

LINEAR_WIDTH = 1e4
"""In ranges of the values: a transform this wide is a straight line."""
NARROWEST = 1e-3
"""In typical distances from the centre. The likelihood grows without bound as the width goes to 0."""
ROUNDING = 1e-13
"""In ranges of the values: those that differ by less are the same."""
SMALLEST_WIDTH = 1e-150
LARGEST_TRANSFORMED, LARGEST_VARIANCE = 300.0, 100.0
"""These keep the inverse transform and its moments finite."""
LARGEST_RATIO = 1e50
SIZES, REFINEMENTS = np.geomspace(*tuning.TRANSFORM_SIZES), np.array(tuning.REFINEMENTS)
LINEAR_CANDIDATE = 1
"""The place of the linear transform among the candidates."""


@dataclass(frozen=True, eq=False)
class OutputTransform:
    """A centre and a width for each column.

    A wide one is linear. A narrow one is a logarithm if its centre is beyond the values, and a signed
    logarithm if it is among them.
    """

    centre: Floats
    width: Floats

    def apply(self, values: Floats) -> Floats:
        return np.asarray(np.arcsinh((values - self.centre) / self.width))

    def invert(self, transformed: Floats) -> Floats:
        return np.asarray(
            self.centre
            + self.width * np.sinh(np.clip(transformed, -LARGEST_TRANSFORMED, LARGEST_TRANSFORMED))
        )

    def moments(self, mean: Floats, deviation: Floats) -> tuple[Floats, Floats]:
        """The mean and standard deviation of y, where t(y) is normal with these.

        For Z ~ N(m, v), E sinh Z = sinh(m) exp(v/2) and Var sinh Z = (exp(v) - 1) (exp(v) cosh(2m) + 1) / 2.
        """
        mean = np.clip(mean, -LARGEST_TRANSFORMED, LARGEST_TRANSFORMED)
        with np.errstate(over="ignore"):
            variance = np.minimum(deviation**2, LARGEST_VARIANCE)
            spread = np.sqrt(np.expm1(variance)) * np.sqrt((np.exp(variance) * np.cosh(2 * mean) + 1) / 2)
            return self.centre + self.width * (np.sinh(mean) * np.exp(variance / 2)), self.width * spread

    def log_derivative(self, values: Floats) -> Floats:
        """log t'(y), which turns a density of t(y) into one of y."""
        return np.asarray(-np.log(np.hypot(values - self.centre, self.width)))


class LocalTransform(OutputTransform):
    """Where the width is negative it is a square, t(y) = (y - centre) |y - centre| / width².

    That turns a cone, such as a root-mean-square error, into a bowl.
    """

    def apply(self, values: Floats) -> Floats:
        ratios = (values - self.centre) / np.abs(self.width)
        squares = np.clip(ratios, -LARGEST_RATIO, LARGEST_RATIO)
        return np.where(self.width < 0, squares * np.abs(squares), np.arcsinh(ratios))

    def invert(self, transformed: Floats) -> Floats:
        roots = np.sign(transformed) * np.sqrt(np.abs(transformed))
        return np.where(self.width < 0, self.centre - self.width * roots, super().invert(transformed))

    def log_derivative(self, values: Floats) -> Floats:
        slopes = np.log(2 * np.abs(values - self.centre) + SMALLEST_WIDTH) - 2 * np.log(np.abs(self.width))
        return np.where(self.width < 0, slopes, super().log_derivative(values))


def linear_transform(values: Floats) -> Floats:
    """Its centre and width."""
    return np.array([np.median(values), max(LINEAR_WIDTH * np.ptp(values), SMALLEST_WIDTH)])


class Candidates:
    """Transforms that may suit some values, and what each makes of them, with a column for each."""

    def __init__(self, values: Floats, focus: float, current: Floats, squares: bool = False) -> None:
        """With `squares`, they are `LocalTransform`s."""
        # A clipped response repeats its least value. If each repeat counted in the Jacobian, a logarithm
        # centred on that value would always win, so only distinct values count.
        rising = np.sort(values)
        distinct = rising[np.diff(rising, prepend=-np.inf) > ROUNDING * np.ptp(values)]
        self.rows = _candidate_rows(distinct, focus, current)
        if squares:
            self.rows = np.vstack([self.rows, _square_rows(distinct, current)])
        transforms = (LocalTransform if squares else OutputTransform)(*self.rows.T)
        transformed = transforms.apply(values[:, None])
        self.centred = transformed - transformed.mean(axis=0)
        self.log_jacobians = transforms.log_derivative(distinct[:, None]).mean(axis=0) * len(values)


def _gaps(distinct: Floats, edge: float, outwards: float, current: float) -> Floats:
    """How far beyond the values a centre is tried, in distances from their edge to their median."""
    middle = (distinct[len(distinct) // 2] + distinct[(len(distinct) - 1) // 2]) / 2
    # Zero is the natural centre of a size, and a centre that was good is worth refining.
    nearby = outwards * np.append(-edge, (current - edge) * np.append(REFINEMENTS, 1.0))
    return np.concatenate([abs(middle - edge) * SIZES, nearby[nearby > 0]])


def _square_rows(distinct: Floats, current: Floats) -> Floats:
    centres = distinct[0] - _gaps(distinct, distinct[0], -1.0, current[0])
    return np.column_stack([centres, np.full(len(centres), distinct[0] - distinct[-1] - SMALLEST_WIDTH)])


def _candidate_rows(distinct: Floats, focus: float, current: Floats) -> Floats:
    """The current one, the linear one, signed logarithms about `focus`, and logarithms from either side."""
    rows = [current[None], linear_transform(distinct)[None]]
    distances = np.abs(distinct - focus)
    typical = np.median(distances[distances > 0])
    widths = typical * SIZES[1::2]
    rows.append(np.column_stack([np.full(len(widths), focus), widths]))
    for edge, outwards in ((distinct[0], -1.0), (distinct[-1], 1.0)):
        gaps = _gaps(distinct, edge, outwards, current[0])
        rows.append(np.column_stack([edge + outwards * gaps, NARROWEST * gaps]))
    table = np.concatenate(rows)
    return np.column_stack([table[:, 0], np.maximum(np.abs(table[:, 1]), SMALLEST_WIDTH)])
