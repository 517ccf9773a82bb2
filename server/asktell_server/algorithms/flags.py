"""Limits that give no slope, such as those that are told only as 0 or 1: *flags*."""

import numpy as np

from asktell_server.algorithms.task import Results, Task
from asktell_server.cube import Bools


def flagged(task: Task, results: Results) -> Bools:
    """Which results break a flag: a limit that is always broken by one amount, and holds only exactly."""
    values, broken = results.constraints, task.violations(results.constraints) > 0
    low, high = (pick.reduce(np.where(broken, values, np.nan), initial=np.nan) for pick in (np.fmin, np.fmax))
    alike = broken | (values == np.clip(low, task.lower, task.upper))
    flags = (low == high) & (alike | np.isnan(values)).all(axis=0) & (alike.sum(axis=0) > 2)
    return np.asarray(broken[:, flags].any(axis=1))
