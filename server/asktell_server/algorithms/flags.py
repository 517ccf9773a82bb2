"""Limits that give no slope, such as those that are told only as 0 or 1: *flags*."""

from dataclasses import replace

import numpy as np

from asktell_server.algorithms.task import Results, Task
from asktell_server.cube import Bools


def centred(task: Task, results: Results) -> tuple[Results, Bools]:
    """The results as the models take them, and which of them break a flag.

    A flag has been broken by the same amount each time, and has held only exactly on its limit. There a
    model would give each design an even chance. So it is moved as far inside as a broken one lies outside.
    """
    values, broken = results.constraints.copy(), task.violations(results.constraints) > 0
    low, high = (pick.reduce(np.where(broken, values, np.nan), initial=np.nan) for pick in (np.fmin, np.fmax))
    limits = np.clip(low, task.lower, task.upper)
    held = values == limits
    flags = (low == high) & (broken | held | np.isnan(values)).all(axis=0) & ((broken | held).sum(axis=0) > 2)
    if not flags.any():
        return results, np.zeros(len(results), dtype=bool)
    values = np.where(held & flags, np.clip(2 * limits - low, task.lower, task.upper), values)
    return replace(results, constraints=values), np.asarray(broken[:, flags].any(axis=1))
