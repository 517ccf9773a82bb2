"""Treats very many constraints as the items of one list, as a model for each would take too long."""

from dataclasses import replace

import numpy as np

from asktell_server import tuning
from asktell_server.algorithms.structure import Form, Formula, Structure
from asktell_server.algorithms.surrogate.fitted.composite import composed
from asktell_server.algorithms.task import History, Task
from asktell_server.cube import Floats


def pooled(task: Task, history: History) -> History:
    """The history itself, unless many constraints are single told numbers."""
    if task.constraints <= tuning.MOST_SEPARATE:
        return history
    table = np.hstack([history.results.objectives, history.results.constraints])
    columns = range(table.shape[1])
    structure = history.structure or Structure(
        table, tuple(slice(column, column + 1) for column in columns), tuple(map(_plain, columns))
    )
    separate = task.objectives + np.flatnonzero(~composed(structure)[task.objectives :])
    if len(separate) <= tuning.MOST_SEPARATE:
        return history
    formulas, first = list(structure.formulas), structure.outputs.shape[1]
    for place, column in enumerate(separate.tolist(), start=first):
        formulas[column] = _plain(place)
    blocks = (*structure.blocks, slice(first, first + len(separate)))
    outputs = np.hstack([structure.outputs, table[:, separate]])
    return replace(history, structure=Structure(outputs, blocks, tuple(formulas)))


def _plain(column: int) -> Formula:
    return Formula(Form.PLAIN, np.array([column]), _only_column)


def _only_column(points: Floats, outputs: Floats) -> Floats:
    return outputs[:, 0]
