"""SCBO on BoTorch's models and its constrained Thompson sampling. Without constraints it is TuRBO-1.

Eriksson and Poloczek 2021, Scalable constrained Bayesian optimization.
"""

import dataclasses
import math

import gpytorch
import numpy as np
import torch
from botorch.exceptions import ModelFittingError
from botorch.fit import fit_gpytorch_mll
from botorch.generation.sampling import ConstrainedMaxPosteriorSampling, MaxPosteriorSampling
from botorch.models import ModelListGP, SingleTaskGP
from scipy import stats

from asktell.problems._fronts import Array
from benchmarks.suites.hard.peers.cube import Cube
from benchmarks.suites.small_budget.peers.task import Task

FIRST_LENGTH, SHORTEST, LONGEST = 0.8, 2**-7, 1.6
SUCCESSES_TO_GROW = 3
PERTURBED_VARIABLES = 20


@dataclasses.dataclass
class TrustRegion:
    failures_to_shrink: int
    length: float = FIRST_LENGTH
    streak: int = 0
    """Successes in a row, or failures as a negative number."""

    def update(self, success: bool) -> None:
        self.streak = max(self.streak, 0) + 1 if success else min(self.streak, 0) - 1
        if self.streak == SUCCESSES_TO_GROW:
            self.length, self.streak = min(2 * self.length, LONGEST), 0
        elif self.streak == -self.failures_to_shrink:
            self.length, self.streak = self.length / 2, 0


def search(task: Task, seed: int) -> None:
    cube = Cube(task, seed)
    torch.manual_seed(seed)
    # With constraints there is a model to fit for each, so the paper's large problems take batches.
    batch = max(1, cube.size // 10) if cube.constraints else 1
    while True:
        cube.results.clear()
        for point in stats.qmc.LatinHypercube(cube.size, rng=cube.generator).random(max(10, 2 * cube.size)):
            cube.values(point)
        region = TrustRegion(failures_to_shrink=math.ceil(max(4, cube.size) / batch))
        while cube.results and region.length >= SHORTEST:
            points, values = np.array(list(cube.results)), np.array(list(cube.results.values()))
            proposals = propose(points, values, region.length, batch, cube.generator)
            worked = [new for new in map(cube.values, proposals) if not np.isnan(new).any()]
            if worked:
                region.update(min(map(_rank, worked)) < min(map(_rank, values)))


def _rank(values: Array) -> tuple[float, float]:
    return values[1:].clip(min=0).sum(), values[0]


def propose(points: Array, values: Array, length: float, batch: int, generator: np.random.Generator) -> Array:
    """Fits a model to each output, and takes the best candidates of as many posterior samples."""
    size = points.shape[1]
    centre = points[min(range(len(points)), key=lambda row: _rank(values[row]))]
    # The paper's transforms: a Gaussian copula for the objective, which BoTorch maximizes, and bilog.
    scores = -stats.norm.ppf(stats.rankdata(values[:, 0]) / (len(values) + 1))
    bilogs = np.sign(values[:, 1:]) * np.log1p(np.abs(values[:, 1:]))
    objective, *constraints = (_fitted(points, column) for column in (scores, *bilogs.T))

    lower, upper = np.clip([centre - length / 2, centre + length / 2], 0, 1)
    count = min(5000, 200 * size)
    sobol = torch.quasirandom.SobolEngine(size, scramble=True).draw(count, dtype=torch.double).numpy()
    moved = generator.random((count, size)) < PERTURBED_VARIABLES / size
    candidates = np.where(moved, lower + (upper - lower) * sobol, centre)
    sampling = (
        ConstrainedMaxPosteriorSampling(objective, ModelListGP(*constraints), replacement=False)
        if constraints
        else MaxPosteriorSampling(objective, replacement=False)
    )
    with torch.no_grad():
        return sampling(torch.from_numpy(candidates), num_samples=batch).numpy()


def _fitted(points: Array, outputs: Array) -> SingleTaskGP:
    model = SingleTaskGP(torch.from_numpy(points), torch.tensor(outputs)[:, None])
    try:
        fit_gpytorch_mll(gpytorch.ExactMarginalLogLikelihood(model.likelihood, model))
    except ModelFittingError:
        model.eval()  # It goes on with the hyperparameters that the fit began with.
    return model
