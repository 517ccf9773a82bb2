"""Picks the results that the local model is fitted to, and keeps its fit up to date."""

import numpy as np

from asktell_server import tuning
from asktell_server.algorithms.surrogate.merit import Table
from asktell_server.algorithms.surrogate.selection import nearest_count
from asktell_server.algorithms.surrogate.standing import SAME, Standing
from asktell_server.algorithms.surrogate.state import KeptLocal
from asktell_server.cube import Ints
from asktell_server.models import local_fitting
from asktell_server.models.frames import Kind
from asktell_server.models.layout import Layout
from asktell_server.models.local_model import LocalFit, LocalModel


def local_model(
    standing: Standing, table: Table, row: int, kept: KeptLocal
) -> tuple[LocalModel | None, KeptLocal]:
    """The model about that result, if it and another have all their values; and the fit for the next step."""
    layout, count = Layout(standing.task.axes), len(standing.results)
    fit = LocalFit(kept.parameters, kept.transforms, kept.kinds, kept.metric)
    rows = np.append(row, _nearest(standing, table, layout, fit, row))
    if not table.complete[row] or len(rows) == 1:
        return None, kept
    points, values = standing.results.points[rows], table.values[rows]
    fresh = 0 <= count - kept.count <= standing.task.dimension // tuning.VARIABLES_A_HALVING
    if fresh and len(fit.kinds) == values.shape[1]:
        count = kept.count
    else:
        # A constraint that holds by much more than it varies here need only be modelled roughly.
        clearances = np.minimum(values[0] - table.lower, table.upper - values[0])
        wanted = np.isinf(clearances) | (clearances <= 2 * np.median(np.abs(values - values[0]), axis=0))
        fit = local_fitting.improved(layout, fit, points, values, table.focus(row), wanted)
    model = LocalModel(layout, fit, points, values)
    return model, KeptLocal(**vars(local_fitting.with_learned_metric(model, points[0])), count=count)


def _nearest(standing: Standing, table: Table, layout: Layout, fit: LocalFit, row: int) -> Ints:
    """The other complete results, by their distance in the metric, if the objective uses one."""
    offsets = standing.results.points - standing.results.points[row]
    rows = np.flatnonzero(table.complete & (np.abs(offsets).max(axis=1) > SAME))
    if len(fit.kinds) and fit.kinds[0] == Kind.LEARNED:
        offsets[:, layout.ordered] = offsets[:, layout.ordered] @ fit.metric.T
    order = np.argsort((offsets[rows] ** 2).sum(axis=1), kind="stable")
    return np.asarray(rows[order[: nearest_count(standing.task)]])
