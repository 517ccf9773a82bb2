"""The model snapshot: the results that one step models, their Gaussian processes, and the score of a run."""

import copy
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from asktell_server import tuning
from asktell_server.algorithms import ranking
from asktell_server.algorithms.surrogate.data.search_data import SearchData, are_same
from asktell_server.algorithms.surrogate.data.training_set import nearest_count, rank_results, training_set
from asktell_server.algorithms.surrogate.fitted.composite import Composite, composed
from asktell_server.algorithms.surrogate.fitted.output_models import OutputModels
from asktell_server.algorithms.surrogate.fitted.pooling import pooled
from asktell_server.algorithms.surrogate.fitted.refitting import FitCache, fits_of
from asktell_server.algorithms.surrogate.state import StoredFit
from asktell_server.algorithms.task import Results, Task
from asktell_server.cube import Bools, Floats, Ints
from asktell_server.models import classifier
from asktell_server.models.gaussian_process import GaussianProcess
from asktell_server.models.interface import Model
from asktell_server.models.kernels.matern import ADDITIVE, NO_ADDITIVE
from asktell_server.numerics.acquisition import log_probability_of_feasibility

MOST_UNFINISHED = 100

Acquisition = Callable[[Floats, Floats], Floats]
"""The log of an acquisition function without constraints, from all outputs' means and standard deviations."""


class Snapshots:
    """Builds the global models only if a step asks for them: most local steps do not."""

    def __init__(
        self, data: SearchData, centres: Floats, fits: tuple[StoredFit, ...], most: int = tuning.MOST_MODELLED
    ) -> None:
        """`centres` holds the trust region's, if there is one. At `most` so many results are modelled."""
        self._data, self._centres, self._most = data, centres, most
        self._fit_cache = FitCache(fits, len(data.results))
        self._whole: Snapshot | None = None
        self._focused: Snapshot | None = None

    @property
    def fits(self) -> tuple[StoredFit, ...]:
        return self._fit_cache.fits

    @property
    def whole(self) -> "Snapshot":
        if self._whole is None:
            rows = training_set(self._data.task, self._data.results, self._centres, self._most)
            self._whole = Snapshot(self._data, rows, self._fit_cache)
        return self._whole

    def focused(self, centre: Floats) -> "Snapshot":
        """With the models of any raw outputs fitted to the results nearest to the centre."""
        if self._focused is None:
            if self._whole is None or self._whole.row_of(centre) is None:
                self._whole, self._centres = None, centre[None]
            self._focused = self.whole.focused(centre, self._fit_cache)
        return self._focused


class Snapshot:
    """Its outputs are the objectives, the constraints that may bind and, last, any classifier of crashes.

    `observed`, `values`, `lower` and `upper` are in the models' standard units.
    """

    wary = False
    """Whether scores keep away from the runs that broke a flag."""
    models: Model
    _composite: Composite | None
    observed: Floats
    values: Floats
    """Under noise, the models' means."""
    lower: Floats
    upper: Floats

    def __init__(self, data: SearchData, rows: Ints, fit_cache: FitCache) -> None:
        """`rows` are those of the results that are modelled."""
        task = self.task = data.task
        self.data, self.sampler, self.rows = data, data.sampler, rows
        self._history = pooled(task, data.history)
        self.results, structure = data.results[rows], self._history.structure
        self._composed = (
            composed(structure) if structure else np.zeros(task.objectives + task.constraints, bool)
        )
        self.unfinished = data.unfinished[-MOST_UNFINISHED:]
        observed, limits = _table(task, self.results)
        self._outputs = np.union1d(np.arange(task.objectives), np.flatnonzero(_informative(observed, limits)))
        self._avoidance = data.avoidance if self.results.failed.any() else None
        self.crashes = self._avoidance is not None
        self._model(observed, limits[:, self._outputs], fit_cache)
        if task.noisy:
            self.values = np.where(
                np.isnan(self.values), np.nan, self.models.predict_standard(self.results.points)[0]
            )
            self.results = self.smoothed(self.results)
        self.infeasibility, self.order = rank_results(task, self.results)
        if self._avoidance:
            # The search must be able to go on about the best design.
            at_best = self.models.predict_standard(self.results.points[self.order[:1]])[0][0, -1]
            self.upper[-1] = max(self.upper[-1], at_best + self._avoidance.reach)

    def focused(self, centre: Floats, fit_cache: FitCache) -> "Snapshot":
        near = copy.copy(self)
        if self._composite:
            near.models = self._composite.with_outputs(self._raw_models(centre, fit_cache, local=True))
        return near

    def smoothed(self, results: Results) -> Results:
        """With the models' means in the place of noisy values, so that a lucky run does not rank first."""
        table, outputs = np.hstack([results.objectives, results.constraints]), self._outputs
        smooth = self.models.unstandardize(self.models.predict_standard(results.points)[0])
        table[:, outputs] = np.where(np.isnan(table[:, outputs]), np.nan, smooth[:, : len(outputs)])
        objectives, constraints = np.split(table, [self.task.objectives], axis=1)
        return replace(results, objectives=objectives, constraints=constraints)

    def noise(self, point: Floats) -> Floats:
        """Of each output, in standard units: the root mean square of its residuals near the point."""
        rows = np.argsort(((self.results.points - point) ** 2).sum(axis=1))[: nearest_count(self.task) // 2]
        residuals = self.observed[rows] - self.values[rows]
        return np.asarray(
            np.sqrt(np.nansum(residuals**2, axis=0) / (~np.isnan(residuals)).sum(axis=0).clip(1))
        )

    def score(self, points: Floats, acquisition: Acquisition | None) -> Floats:
        """log(acquisition · probability of feasibility); with None, the log of that probability alone."""
        mean, deviation = self.models.predictive_distribution(points)
        score = np.zeros(len(points)) if acquisition is None else acquisition(mean, deviation)
        limited = slice(self.task.objectives, None)
        score = score + self.data.log_clearance(points) if self.wary else score
        return score + log_probability_of_feasibility(
            mean[:, limited], deviation[:, limited], self.lower[limited], self.upper[limited]
        )

    def believed(self) -> Floats:
        """The predicted outputs of those unfinished designs that are predicted to be feasible."""
        mean, _ = self.models.predict_standard(self.unfinished)
        return np.asarray(mean[((mean >= self.lower) & (mean <= self.upper)).all(axis=1)])

    def row_of(self, point: Floats) -> int | None:
        """Among the modelled results."""
        rows = np.flatnonzero(are_same(self.results.points, point))
        return int(rows[-1]) if len(rows) else None

    def _model(self, table: Floats, limits: Floats, fit_cache: FitCache) -> None:
        task, points, structure = self.task, self.results.points, self._history.structure
        outputs, observed = self._outputs, table[:, self._outputs]
        fits = fits_of(task, fit_cache, points, table, outputs[~self._composed[outputs]], self.data.extent)
        self.is_multimodal = not self._composed[0] and fits[0].parameters[ADDITIVE] > NO_ADDITIVE
        """Whether the first objective needs the additive kernel, which suggests that it has many basins."""
        if self._avoidance:
            fits.append(classifier.hyperparameters(task.dimension))
            labels = classifier.support_labels(task.axes, points, self.results.failed)
            observed = np.column_stack([observed, labels])
            limits = np.column_stack([limits, [-np.inf, self._avoidance.limit]])
        self._composite = None
        if structure and self._composed[outputs].any():
            formulas = [structure.formulas[output] if self._composed[output] else None for output in outputs]
            formulas += [None] * self.crashes
            told = observed[:, [formula is None for formula in formulas]]
            plain = GaussianProcess(task.axes, fits, points, told, pending=self.unfinished) if fits else None
            order = rank_results(task, self.results)[1]
            raw = self._raw_models(points[order[0]], fit_cache, local=False)
            ordered, random = ~self.sampler.unordered, self.sampler.random
            self.models = self._composite = Composite(
                plain, formulas, task.objectives, raw, observed[order], limits, ordered, random
            )
        else:
            self.models = GaussianProcess(task.axes, fits, points, observed, pending=self.unfinished)
        self.values = self.observed = self.models.standardize(observed)
        self.lower, self.upper = self.models.standardize(limits)

    def _raw_models(self, anchor: Floats, fit_cache: FitCache, local: bool) -> OutputModels:
        structure, points = self._history.structure, self._history.results.points
        assert structure is not None
        read = np.zeros(structure.outputs.shape[1], dtype=bool)
        for output in self._outputs[self._composed[self._outputs]]:
            read[structure.formulas[output].columns] = True
        rows = self.rows[np.argsort(((points[self.rows] - anchor) ** 2).sum(axis=1), kind="stable")]
        models = OutputModels(self.task, structure, np.flatnonzero(read), points, rows, self.unfinished)
        models.fit(fit_cache, local)
        return models


def _table(task: Task, results: Results) -> tuple[Floats, Floats]:
    """The values, and their lower and upper limits, with a column for each objective and constraint."""
    objectives = np.where(np.isnan(results.objectives).all(axis=0), 0.0, results.objectives)
    observed = np.clip(np.hstack([objectives, results.constraints]), -ranking.LARGEST, ranking.LARGEST)
    free = np.full(task.objectives, np.inf)
    return observed, np.array([[*-free, *task.lower], [*free, *task.upper]])


def _informative(observed: Floats, limits: Floats) -> Bools:
    """The outputs that vary, less the constraints that have always held by twice their range."""
    least, most = np.fmin.reduce(observed), np.fmax.reduce(observed)
    clearance = np.minimum(least - limits[0], limits[1] - most)
    return np.asarray((most > least) & (np.isinf(clearance) | (clearance < 2 * (most - least))))
