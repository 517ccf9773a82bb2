"""Fits a `LocalModel`: each output's frame and transform, the kernel that all share, and the metric.

For an output's n differences z in a frame with kernel matrix K, the cost is minus the log likelihood of its
values in their own units,

    (n/2) log zᵀK⁻¹z + (1/2) log det K - Σ log t'(y_i)

Each output takes the cheapest frame and transform t. Then one round of a coordinate search moves the
hyperparameters, for the mean cost and a normal prior. They are few and change little from step to step, so
that needs no gradient.
"""

from dataclasses import replace

import numpy as np

from asktell_server import tuning
from asktell_server.cube import Bools, Floats, Ints
from asktell_server.models.kernels.local import LocalKernel
from asktell_server.models.layout import Layout
from asktell_server.models.local_model import LocalFit, LocalModel
from asktell_server.models.posterior import TINY, Coverage
from asktell_server.models.shared_fitting import MOST_ITEMS
from asktell_server.models.transforms.frames import Frame, Kind, kinds
from asktell_server.models.transforms.output_transform import (
    LINEAR_CANDIDATE,
    LINEAR_WIDTH,
    SMALLEST_WIDTH,
    Candidates,
    LocalTransform,
)

PRINTED = 1e-6
"""The relative error of a value in a simulator's text output."""
LARGEST_CONDITION = 1e4
"""Of the metric. The curvatures' ratio is its square, and beyond that rounding rules the flattest."""


def improved(
    layout: Layout, fit: LocalFit, points: Floats, values: Floats, focus: Floats, wanted: Bools
) -> LocalFit:
    """One round. The first point is the centre, and `focus` is where each output matters most.

    An output that is not `wanted` is modelled as it is, and has no say in the kernel.
    """
    if not len(fit.parameters):
        fit = replace(fit, parameters=np.array(tuning.LOCAL_PRIORS, dtype=float)[:, 0])
    offsets = {k: Frame(layout, k, fit.metric, points).offsets(points[1:]) for k in kinds(layout, fit.metric)}
    linear = _are_linear(offsets[Kind.PLAIN], values[1:] - values[0])
    chosen = np.where(linear, Kind.LINEAR, Kind.PLAIN)
    transforms = np.column_stack([values[0], LINEAR_WIDTH * np.ptp(values, axis=0) + SMALLEST_WIDTH])
    outputs = np.flatnonzero(wanted & ~linear)
    if not len(outputs):
        return replace(fit, transforms=transforms, kinds=chosen)
    frames = {kind: _coverage(fit.parameters, known) for kind, known in offsets.items()}
    last = fit.transforms if len(fit.transforms) == len(transforms) else transforms
    for output in outputs:
        candidates = Candidates(values[:, output], focus[output], last[output], squares=output == 0)
        chosen[output], transforms[output] = _best_form(frames, candidates)
    outputs = outputs[:: 1 + len(outputs) // MOST_ITEMS]
    levels = LocalTransform(*transforms[outputs].T).apply(values[:, outputs])
    parameters = _searched(fit.parameters, offsets, levels[1:] - levels[0], chosen[outputs])
    return LocalFit(parameters, transforms, chosen, fit.metric)


def _are_linear(offsets: Floats, differences: Floats) -> Bools:
    if len(offsets) <= offsets.shape[1]:
        return np.asarray(~differences.any(axis=0))
    basis = np.linalg.qr(offsets)[0]
    residuals = differences - basis @ (basis.T @ differences)
    return np.asarray(np.abs(residuals).max(axis=0) <= PRINTED * np.abs(differences).max(axis=0))


def _coverage(parameters: Floats, offsets: Floats) -> Coverage:
    return Coverage(LocalKernel(parameters, offsets).matrix())


def _best_form(frames: dict[Kind, Coverage], candidates: Candidates) -> tuple[Kind, Floats]:
    differences = candidates.centred[1:] - candidates.centred[0]
    costs = np.array([coverage.given(differences).costs() for coverage in frames.values()])
    costs -= candidates.log_jacobians * len(differences) / len(candidates.centred)
    costs[:, LINEAR_CANDIDATE] -= tuning.COMPLEXITY_PENALTY
    costs[Kind.PLAIN] -= tuning.COMPLEXITY_PENALTY / 2
    costs[:, ~differences.any(axis=0)] = np.inf
    frame, transform = np.unravel_index(np.argmin(costs), costs.shape)
    return list(frames)[frame], candidates.rows[transform]


def _searched(parameters: Floats, offsets: dict[Kind, Floats], differences: Floats, chosen: Ints) -> Floats:
    means, spreads, steps = np.transpose(tuning.LOCAL_PRIORS)
    weight = min(1.0, tuning.INDEPENDENT_ITEMS / len(chosen))
    groups = [(known, differences[:, chosen == kind]) for kind, known in offsets.items() if kind in chosen]

    def cost(row: Floats) -> float:
        total = sum(_coverage(row, known).given(own).costs().sum() for known, own in groups)
        return float(weight * total + (((row - means) / spreads) ** 2).sum() / 2)

    least = cost(parameters)
    for step in np.diag(steps):
        for move in (step, -step):
            before = least
            while (found := cost(parameters + move)) < least:
                least, parameters = found, parameters + move
            if least < before:
                break
    return parameters


def with_learned_metric(model: LocalModel, centre: Floats, running: int = 0) -> LocalFit:
    """Moves the metric A towards the one in which the first output's Hessian H is a multiple of I.

    A ← |A⁻ᵀ H A⁻¹|^(rate/2) A. The eigenvalues are clipped about their median, as one model may be far off.
    The rate is lower while designs are `running`, as A shapes so many more steps before a result corrects it.
    """
    fit = model.fit
    if fit.kinds[0] == Kind.LINEAR or len(model.shape) == 1 or not tuning.METRIC_RATE:
        return fit
    metric = fit.metric if len(fit.metric) else np.eye(len(model.shape))
    inverse = np.linalg.inv(metric)
    hessian = model.at(centre).hessian(np.eye(len(fit.kinds), 1)[:, 0])
    curvatures, directions = np.linalg.eigh(inverse.T @ hessian @ inverse)
    sizes, most = np.log(np.abs(curvatures) + TINY), np.log(tuning.METRIC_CLIP)
    rate = tuning.METRIC_RATE / np.sqrt(1 + running)
    factors = np.exp(np.clip(sizes - np.median(sizes), -most, most) * rate / 2)
    _, stretches, axes = np.linalg.svd(factors[:, None] * directions.T @ metric)
    stretches = np.maximum(stretches, stretches[0] / LARGEST_CONDITION)
    return replace(fit, metric=(axes.T * stretches / np.exp(np.log(stretches).mean())) @ axes)
