"""Cheap models of many outputs near one point, with exact gradients and Hessians.

Each output is a Gaussian process of its differences from the centre's value, after an output transform. All
share one `local_kernel`, and each takes the kind of `frames` that suits it. So there are at most five
factorizations, however many outputs there are.
"""

from dataclasses import dataclass

import numpy as np

from asktell_server.cube import Floats, Ints
from asktell_server.models.kernels.local import LINEAR_ONLY, LocalKernel
from asktell_server.models.layout import Layout
from asktell_server.models.posterior import Coverage
from asktell_server.models.transforms.frames import Frame, Kind
from asktell_server.models.transforms.output_transform import LocalTransform


@dataclass(frozen=True, eq=False)
class LocalFit:
    parameters: Floats
    """The kernel's."""
    transforms: Floats
    """Each output's centre and width."""
    kinds: Ints
    """Each output's kind of frame."""
    metric: Floats
    """Of the learned frame; empty until there is one."""


class LocalCoverage:
    """What runs at some points leave unknown, whatever their values. The first point is the centre."""

    def __init__(self, frame: Frame, parameters: Floats, points: Floats) -> None:
        self.frame, self._centre = frame, points[0]
        self.kernel = LocalKernel(parameters, frame.offsets(points[1:]))
        self._coverage = Coverage(self.kernel.matrix())

    def spread(self, points: Floats) -> Floats:
        """The standard deviation of a prediction, less a factor for each output."""
        offsets = self.frame.offsets(points)
        return self._coverage.spread(self.kernel.variance(offsets), self.kernel.between(offsets).T)

    def known_slopes(self) -> Floats:
        """By how much the runs lower the covariance of the gradient at the centre, by the ordered axes."""
        slopes = self.kernel.at(self.frame.offsets(self._centre[None])[0]).gradients
        white = self._coverage.whitened(self.frame.gradients(self._centre, slopes))
        return np.asarray(white.T @ white)


class _Group(LocalCoverage):
    """The outputs that share a kind of frame."""

    def __init__(self, layout: Layout, fit: LocalFit, kind: Kind, points: Floats, table: Floats) -> None:
        self.curved, self.outputs = kind is not Kind.LINEAR, np.flatnonzero(fit.kinds == kind)
        frame = Frame(layout, kind, fit.metric, points)
        super().__init__(frame, fit.parameters if self.curved else LINEAR_ONLY, points)
        posterior = self._coverage.given(table[:, self.outputs])
        self.weights, self.scales = posterior.weights, posterior.scales


class Expansion:
    """The predictions at one point and their derivatives by its ordered coordinates, a row an output."""

    def __init__(self, groups: list[_Group], point: Floats, shape: tuple[int, int]) -> None:
        self._point = point
        self._parts = [(group, group.kernel.at(group.frame.offsets(point[None])[0])) for group in groups]
        self.differences, self.gradients = np.empty(shape[0]), np.empty(shape)
        for group, kernel in self._parts:
            self.differences[group.outputs] = kernel.covariances @ group.weights
            self.gradients[group.outputs] = group.frame.gradients(point, group.weights.T @ kernel.gradients)

    def hessian(self, factors: Floats) -> Floats:
        """Of the outputs' sum, with a factor for each."""
        hessian = np.zeros((self.gradients.shape[1],) * 2)
        for group, kernel in self._parts:
            if group.curved:
                weights = group.weights @ factors[group.outputs]
                hessian += group.frame.hessian(
                    self._point, weights @ kernel.gradients, kernel.hessian(weights)
                )
        return hessian


class LocalModel:
    """Predictions are transformed values less the centre's: *differences*."""

    def __init__(self, layout: Layout, fit: LocalFit, points: Floats, values: Floats) -> None:
        """The first of two or more points is the centre. No value may be missing."""
        self.fit, self._points = fit, points
        self._transform = LocalTransform(*fit.transforms.T)
        self._at_centre = self._transform.apply(values[0])
        differences = self.differences(values[1:])
        self._groups = [_Group(layout, fit, Kind(kind), points, differences) for kind in np.unique(fit.kinds)]
        self._main = max(
            self._groups, key=lambda group: (group.curved, len(group.outputs), 0 in group.outputs)
        )
        self.shape = self._main.frame.jacobian(points[0])
        """Turns a short step in the ordered coordinates into the offsets that most outputs use."""

    def differences(self, values: Floats) -> Floats:
        return np.asarray(self._transform.apply(values) - self._at_centre)

    def units(self, values: Floats) -> Floats:
        """How much of each output's own unit a small difference stands for, at these values."""
        return np.asarray(np.exp(-self._transform.log_derivative(values)))

    def predict(self, points: Floats) -> Floats:
        """The medians, in the outputs' own units."""
        means = np.empty((len(points), len(self._at_centre)))
        for group in self._groups:
            means[:, group.outputs] = group.kernel.between(group.frame.offsets(points)) @ group.weights
        return self._transform.invert(means + self._at_centre)

    def deviations(self, point: Floats) -> Floats:
        """Of the differences."""
        deviations = np.empty(len(self._at_centre))
        for group in self._groups:
            deviations[group.outputs] = group.spread(point[None]) * group.scales
        return deviations

    def at(self, point: Floats) -> Expansion:
        return Expansion(self._groups, point, (len(self._at_centre), len(self.shape)))

    def coverage(self, pending: Floats) -> LocalCoverage:
        """With runs at these points too."""
        if not len(pending):
            return self._main
        return LocalCoverage(self._main.frame, self.fit.parameters, np.vstack([self._points, pending]))
