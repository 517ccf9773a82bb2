"""Models of the raw outputs that formulas read: a `SharedProcess` for each named output."""

import functools

import numpy as np

from asktell_server import tuning
from asktell_server.algorithms import ranking
from asktell_server.algorithms.structure import Structure
from asktell_server.algorithms.surrogate.data.training_set import nearest_count
from asktell_server.algorithms.surrogate.fitted.refitting import FitCache
from asktell_server.algorithms.task import Task
from asktell_server.cube import Floats, Ints
from asktell_server.models.fitting import Fit
from asktell_server.models.layout import Layout
from asktell_server.models.shared_fitting import SharedFitter
from asktell_server.models.shared_process import SharedFit, SharedProcess


class OutputModels:
    """Its arrays have a column for each of the structure's. Those that no formula needs are 0."""

    def __init__(
        self, task: Task, structure: Structure, needed: Ints, points: Floats, rows: Ints, unfinished: Floats
    ) -> None:
        """`points` are all the history's, and `rows` those to model, by their distance from the anchor."""
        self._task, self._layout, self._unfinished = task, Layout(task.axes), unfinished
        self._points = points
        self.width = structure.outputs.shape[1]
        self._data: dict[int, tuple[Ints | slice, Ints, Floats]] = {}
        """For each named output that is modelled: its columns, its usable rows, and all its values."""
        self._fits: dict[int, SharedFit] = {}
        for index, block in enumerate(structure.blocks):
            read = needed[(needed >= block.start) & (needed < block.stop)]
            if not len(read):
                continue
            columns = block if len(read) == block.stop - block.start else read
            values = structure.outputs[:, columns]
            sizes = np.einsum("nm,nm->n", values, values)
            if len(whole := rows[sizes[rows] < ranking.LARGEST**2]):
                # One result makes a constant model, if it is counted twice.
                self._data[index] = columns, np.resize(whole, max(2, len(whole))), values

    def fit(self, fit_cache: FitCache, local: bool) -> None:
        """Comes before any prediction."""
        task, fitter = self._task, SharedFitter(self._layout, self._task.noisy, local)
        guess = Fit(fitter.first_guess().parameters, np.zeros(1))
        interval = 1 + task.dimension // tuning.VARIABLES_A_HALVING if local else np.inf
        # Under noise a local model takes all the results, to average it out.
        nearest = nearest_count(task) if local and not task.noisy else None
        for index, (columns, usable, values) in self._data.items():
            rows = usable[:nearest]
            self._data[index] = columns, rows, values

            def improve(start: Fit, first: bool, rows: Ints = rows, values: Floats = values) -> Fit:
                fit = SharedFit(start.parameters, start.transform[0])
                for _ in range(1 if local and not first else 2):
                    fit = fitter.improve(self._points[rows], values[rows], fit)
                return Fit(fit.parameters, np.array([fit.width]))

            fit = fit_cache.fit(f"{'local ' * local}raw output {index}", guess, improve, interval)
            self._fits[index] = SharedFit(fit.parameters, fit.transform[0])

    @functools.cached_property
    def _processes(self) -> list[SharedProcess]:
        return [
            SharedProcess(self._layout, self._fits[index], self._points[rows], values[rows], self._unfinished)
            for index, (_, rows, values) in self._data.items()
        ]

    def medians(self, points: Floats) -> Floats:
        return self._joined(len(points), [process.predict(points)[0] for process in self._processes])

    def predict(self, points: Floats) -> tuple[Floats, Floats]:
        """The medians, and the factors that turn `scales` and `draws` into errors of them."""
        found = [process.predict(points) for process in self._processes]
        stretches = [process.stretch(*part) for process, part in zip(self._processes, found, strict=True)]
        return self._joined(len(points), [part[0] for part in found]), self._joined(len(points), stretches)

    def uncertainty(self, points: Floats) -> Floats:
        """The sum of the logarithms of the named outputs' standard deviations, less a constant."""
        spreads = [process.spread(points) for process in self._processes]
        return np.asarray(
            np.log(np.reshape(spreads, (len(spreads), len(points))) + 1 / ranking.LARGEST).sum(axis=0)
        )

    @functools.cached_property
    def scales(self) -> Floats:
        return np.asarray(self._joined(1, [process.scales[None] for process in self._processes])[0])

    def draws(self, random: np.random.Generator, count: int) -> Floats:
        """Each item's draws have exactly its scale as their root mean square."""
        draws = self._joined(count, [process.draws(random, count) for process in self._processes])
        sizes = np.sqrt((draws**2).mean(axis=0))
        return np.asarray(draws * (self.scales / np.where(sizes > 0, sizes, 1.0)))

    def _joined(self, count: int, parts: list[Floats]) -> Floats:
        """The processes' own columns, in their places among all."""
        if len(parts) == 1 and parts[0].shape[1] == self.width:
            return parts[0]
        whole = np.zeros((count, self.width))
        for (columns, _, _), part in zip(self._data.values(), parts, strict=True):
            whole[:, columns] = part
        return whole
