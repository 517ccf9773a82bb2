"""Chooses an output's hyperparameters θ and output transform t by maximum a posteriori estimation.

    minimize  -log L(θ; t(y)) - Σ log t'(y_i) - log p(θ) + penalties

L is in `posterior`, and the prior p is normal in θ. The penalties make a more complex model
(a nonlinear t, the additive kernel, a fractional power) earn its place.
"""

import math
from dataclasses import dataclass
from operator import attrgetter

import numpy as np

from asktell_server import tuning
from asktell_server.cube import Axis, Floats
from asktell_server.models.estimation import Prior, changed
from asktell_server.models.kernels.matern import (
    ADDITIVE,
    LINEAR,
    NO_ADDITIVE,
    NOISE,
    POWER,
    SMOOTHNESS,
    Kernel,
)
from asktell_server.models.kernels.matern_likelihood import likelihood
from asktell_server.models.layout import Layout
from asktell_server.models.posterior import Coverage
from asktell_server.models.transforms.input_transform import LARGEST_GAP
from asktell_server.models.transforms.output_transform import (
    LINEAR_CANDIDATE,
    Candidates,
    OutputTransform,
    linear_transform,
)

LENGTH_RANGE = 5.0
"""How far a log length scale may lie from its prior's mean."""


@dataclass(frozen=True)
class Effort:
    evaluations: int
    """Of the likelihood, in one run of L-BFGS-B."""
    restarts: bool
    """Whether to start also from models of another form: with or without the additive kernel, nearly
    quadratic, or a power law."""


@dataclass(frozen=True, eq=False)
class Fit:
    """One output's hyperparameters."""

    parameters: Floats
    """The kernel's, in the order that `kernel` gives."""
    transform: Floats
    """The centre and width of the output transform."""
    cost: float = math.inf
    """Minus the log posterior, less a constant, of the values in their own units."""


def _most_probable(fits: list[Fit]) -> Fit:
    return min(fits, key=attrgetter("cost"))


class Fitter:
    """Fits one output at a time."""

    def __init__(
        self, axes: tuple[Axis, ...], noisy: bool, origin: Floats | None = None, extent: float = 1.0
    ) -> None:
        """`origin` is a point amid the data, and `extent` the width of the part of the cube that matters."""
        self._layout = layout = Layout(axes, origin)
        self._has_power = bool((layout.zero_gaps < LARGEST_GAP).any())
        dimension = len(layout.ordered) + len(layout.unordered)
        typical = math.log(tuning.TYPICAL_LENGTH * math.sqrt(dimension))
        length = np.array(
            [typical, tuning.LENGTH_SPREAD, typical - LENGTH_RANGE, typical + LENGTH_RANGE, 1.0]
        )
        noise = tuning.NOISY_PRIOR if noisy else tuning.NOISELESS_PRIOR
        table = np.array(
            [
                *[length] * dimension,
                *[tuning.TREND_PRIOR] * 3,
                noise,
                tuning.POWER_PRIOR,
                tuning.ADDITIVE_PRIOR,
                tuning.SMOOTHNESS_PRIOR,
            ]
        )
        table[layout.ordered] += math.log(extent) * np.array([1, 0, 1, 0, 0])
        self._prior, self._mean = Prior.independent(table), table[:, 0]
        shared = (tuning.LENGTH_SPREAD**-2 / dimension - tuning.LENGTH_SPREAD**-2) / dimension
        self._prior.precision[:dimension, :dimension] += shared

    def initial(self) -> Floats:
        """The prior's mean, without the additive kernel."""
        return changed(self._mean, ADDITIVE, NO_ADDITIVE)

    def first_guess(self, values: Floats) -> Fit:
        """The start for an output that was never fitted."""
        return Fit(self.initial(), linear_transform(values))

    def improve(self, points: Floats, values: Floats, focus: float, start: Fit, effort: Effort) -> Fit:
        """One round, which improves the kernel and the output transform in turn.

        The values must not all be the same. `focus` is the value near which the model matters most.
        """
        parameters = start.parameters
        transforms = Candidates(values, focus, start.transform)

        def costed(parameters: Floats) -> Fit:
            return self._with_best_transform(parameters, points, transforms)

        def improved(fit: Fit) -> Fit:
            transformed = OutputTransform(*fit.transform).apply(values)
            if not transformed.std():
                return fit
            standard = (transformed - transformed.mean()) / transformed.std()
            return costed(self._improved(fit.parameters, points, standard, effort.evaluations))

        # The gradient by the noise vanishes where there is none, so a search would never find it unaided.
        quiet, loud = tuning.NOISELESS_PRIOR[0], tuning.NOISY_PRIOR[0] - tuning.NOISY_PRIOR[1]
        noiseless = parameters[NOISE] < (quiet + loud) / 2
        other_noise = changed(parameters, NOISE, loud if noiseless else quiet)
        fresh = self.initial() if parameters[ADDITIVE] == NO_ADDITIVE else self._mean
        starts = [parameters, other_noise, fresh]
        if not noiseless:
            # What passes for noise may be a rugged response, which only short length scales show.
            starts += [
                changed(self.initial(), slice(LINEAR), self._mean[:LINEAR] + shift)
                for shift in tuning.START_SHORTENINGS
            ]
        if effort.restarts:
            starts.append(changed(self.initial(), slice(LINEAR, NOISE), 2 * tuning.START_TREND))
        if effort.restarts and self._has_power:
            # A power law, and a sum of reciprocals.
            starts += [
                changed(self.initial(), [POWER, LINEAR], [power, tuning.START_TREND]) for power in (0.0, -1.0)
            ]
        best = improved(_most_probable([costed(row) for row in starts]))
        if effort.restarts and len(self._layout.ordered) > 1:
            toggled = _most_probable([costed(row) for row in self._toggled_additive(best.parameters)])
            if toggled.cost < best.cost + tuning.RESTART_MARGIN * len(values):
                best = _most_probable([best, improved(toggled)])
        # An integer power can make the model exact, at an optimum too narrow for L-BFGS-B to find.
        whole = costed(changed(best.parameters, POWER, round(best.parameters[POWER])))
        return whole if whole.cost < best.cost + tuning.COMPLEXITY_PENALTY / 2 else best

    def _with_best_transform(self, parameters: Floats, points: Floats, transforms: Candidates) -> Fit:
        """One factorization serves all the candidate transforms."""
        kernel = Kernel(self._layout, parameters[None])
        posterior = Coverage(kernel.matrix(kernel.features(points))[0][0]).given(transforms.centred)
        costs = np.where(posterior.scales > 0, posterior.costs(), np.inf) - transforms.log_jacobians
        costs[LINEAR_CANDIDATE] -= tuning.COMPLEXITY_PENALTY
        best = np.argmin(costs)
        used = _used(parameters)
        prior = self._prior.cost(used)[0] + tuning.COMPLEXITY_PENALTY * (len(used) == len(parameters))
        return Fit(parameters, transforms.rows[best], costs[best] + prior)

    def _toggled_additive(self, parameters: Floats) -> list[Floats]:
        """Starts with the additive kernel for a model that lacks it, and the other way round."""
        if parameters[ADDITIVE] > NO_ADDITIVE:
            return [changed(parameters, ADDITIVE, NO_ADDITIVE), self.initial()]
        # A strong additive kernel replaces Matérn, whose length scales then mean nothing; a weak one adds.
        return [
            changed(self._mean if weight > 0 else parameters, [ADDITIVE, SMOOTHNESS], [weight, smoothness])
            for weight, smoothness in tuning.START_ADDITIVE
        ]

    def _improved(self, start: Floats, points: Floats, values: Floats, evaluations: int) -> Floats:
        def of_used(used: Floats) -> tuple[float, Floats]:
            cost, gradient = likelihood(self._layout, changed(start, slice(len(used)), used), points, values)
            return cost, gradient[: len(used)]

        found, _ = self._prior.most_probable(
            of_used, _used(start), maxfun=evaluations, maxls=5, ftol=1e-3, gtol=0.1
        )
        return changed(start, slice(len(found)), found)


def _used(parameters: Floats) -> Floats:
    return parameters if parameters[ADDITIVE] > NO_ADDITIVE else parameters[:ADDITIVE]
