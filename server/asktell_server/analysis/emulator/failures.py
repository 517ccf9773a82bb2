"""The probability that a run succeeds.

A regression on the labels 0 and 1 is turned into a probability by a logistic curve, which is fitted to its
predictions of runs that were left out (Platt scaling). Failures that strike at random leave the curve flat.
"""

import numpy as np
from scipy import optimize, special

from asktell_server.cube import Axis, Bools, Floats
from asktell_server.models.fitting import Effort, Fitter
from asktell_server.models.regression import MaternCovariance, Regression
from asktell_server.models.transforms.output_transform import OutputTransform, linear_transform

MOST_FITTED, LEAST_OF_EACH = 150, 2
EFFORT = Effort(evaluations=20, restarts=False)
SLOPE_SPREAD = 10.0
"""Of the normal prior on the logistic curve's slope."""


class Success:
    def __init__(self, axes: tuple[Axis, ...], points: Floats, succeeded: Bools) -> None:
        count = int(succeeded.sum())
        self.rate = 1.0 if succeeded.all() else (count + 0.5) / (len(succeeded) + 1)
        self._regression: Regression | None = None
        if min(count, len(succeeded) - count) < LEAST_OF_EACH:
            return
        labels, origin = succeeded.astype(float), np.median(points, axis=0)
        fitter, rows = Fitter(axes, True, origin), slice(MOST_FITTED)
        fit = fitter.first_guess(labels)
        if np.ptp(labels[rows]):
            fit = fitter.improve(points[rows], labels[rows], 0.5, fit, EFFORT)
        transform = OutputTransform(*linear_transform(labels)[:, None])
        self._regression = Regression(
            MaternCovariance(axes, fit.parameters, origin), transform, points, labels[:, None]
        )
        scores = transform.invert(self._regression.left_out()[0])[:, 0] - self.rate

        def cost(curve: Floats) -> float:
            odds = curve[0] + curve[1] * scores
            return float((np.logaddexp(0, odds) - labels * odds).sum() + (curve[1] / SLOPE_SPREAD) ** 2 / 2)

        self._curve = optimize.minimize(cost, [0.0, 1.0], bounds=[(None, None), (0, None)]).x

    def probability(self, points: Floats) -> Floats:
        if self._regression is None:
            return np.full(len(points), self.rate)
        scores = self._regression.transform.invert(self._regression.means(points))[:, 0] - self.rate
        return np.asarray(special.expit(self._curve[0] + self._curve[1] * scores))

    def is_likely(self, points: Floats) -> Bools:
        """False in a region where runs fail, and not just where they fail as often as anywhere."""
        return self.probability(points) >= self.rate / 2
