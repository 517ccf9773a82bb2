"""Picks the results that the local model is fitted to, and keeps its fit up to date."""

import numpy as np

from asktell_server import tuning
from asktell_server.algorithms.surrogate.data.search_data import SAME, SearchData
from asktell_server.algorithms.surrogate.data.training_set import nearest_count
from asktell_server.algorithms.surrogate.local_search.merit import Table
from asktell_server.algorithms.surrogate.state import StoredLocalFit
from asktell_server.cube import Ints
from asktell_server.models import local_fitting
from asktell_server.models.layout import Layout
from asktell_server.models.local_model import LocalFit, LocalModel
from asktell_server.models.transforms.frames import Kind


def local_model(
    data: SearchData, table: Table, row: int, kept: StoredLocalFit
) -> tuple[LocalModel | None, StoredLocalFit]:
    """The model about that result, if it and another have all their values; and the fit for the next step."""
    layout, count = Layout(data.task.axes), len(data.results)
    fit = LocalFit(kept.parameters, kept.transforms, kept.kinds, kept.metric)
    rows = np.append(row, _nearest(data, table, layout, fit, row))
    if not table.complete[row] or len(rows) == 1:
        return None, kept
    points, values = data.results.points[rows], table.values[rows]
    fresh = 0 <= count - kept.count <= data.task.dimension // tuning.VARIABLES_A_HALVING
    if fresh and len(fit.kinds) == values.shape[1]:
        count = kept.count
    else:
        # A constraint that holds by much more than it varies here need only be modelled roughly.
        clearances = np.minimum(values[0] - table.lower, table.upper - values[0])
        wanted = np.isinf(clearances) | (clearances <= 2 * np.median(np.abs(values - values[0]), axis=0))
        fit = local_fitting.improved(layout, fit, points, values, table.focus(row), wanted)
    model = LocalModel(layout, fit, points, values)
    fit = local_fitting.with_learned_metric(model, points[0], len(data.unfinished))
    return model, StoredLocalFit(**vars(fit), count=count)


def _nearest(data: SearchData, table: Table, layout: Layout, fit: LocalFit, row: int) -> Ints:
    """The other complete results, by their distance in the metric, if the objective uses one."""
    offsets = data.results.points - data.results.points[row]
    rows = np.flatnonzero(table.complete & (np.abs(offsets).max(axis=1) > SAME))
    if len(fit.kinds) and fit.kinds[0] == Kind.LEARNED:
        offsets[:, layout.ordered] = offsets[:, layout.ordered] @ fit.metric.T
    order = np.argsort((offsets[rows] ** 2).sum(axis=1), kind="stable")
    return np.asarray(rows[order[: nearest_count(data.task)]])
