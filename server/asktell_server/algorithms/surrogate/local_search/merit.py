"""The merit function, by which the local search compares results:  f + Σ_j w_j · violation_j.

With many active constraints, almost every good step violates one slightly. A search that kept to feasible
designs would have to throw those away. If each w_j exceeds its Lagrange multiplier, the optimum has the least
merit (the exact penalty of Han and Mangasarian 1979).
"""

import numpy as np

from asktell_server.algorithms import ranking
from asktell_server.algorithms.structure import Form
from asktell_server.algorithms.surrogate.data.search_data import SearchData
from asktell_server.cube import Floats

FEASIBILITY_FIRST = 1e150
"""The weight of a result's infeasibility until there are multipliers."""


class Table:
    """The objective and the constraints in columns, with their limits.

    An upper limit on the greatest of several terms has a column for each term, which removes its kinks.
    """

    def __init__(self, data: SearchData) -> None:
        task, results, structure = data.task, data.results, data.history.structure
        self._data = data
        columns, owners = [results.objectives[:, :1]], []
        for index in range(task.constraints):
            columns.append(results.constraints[:, index : index + 1])
            formula = structure and structure.formulas[task.objectives + index]
            free = {Form.GREATEST: task.lower[index], Form.LEAST: task.upper[index]}
            if structure and formula and formula.terms and np.isinf(free.get(formula.form, 0.0)):
                with np.errstate(all="ignore"):
                    columns[-1] = formula.terms(results.points, structure.outputs[:, formula.columns])
            owners += [index] * columns[-1].shape[1]
        self.values = np.clip(np.hstack(columns), -ranking.LARGEST, ranking.LARGEST)
        self.lower, self.upper = np.append(-np.inf, task.lower[owners]), np.append(np.inf, task.upper[owners])
        self.origins = np.append(0, task.objectives + np.array(owners, dtype=np.int64))
        """Each column's objective or constraint."""
        self.complete = results.complete & ~np.isnan(self.values).any(axis=1)

    def focus(self, row: int) -> Floats:
        """Where each column matters most: the objective at that result's value, and the rest at a limit."""
        values = self.values[row]
        limits = np.where(values - self.lower < self.upper - values, self.lower, self.upper)
        return np.where(np.isfinite(limits), limits, values)

    def merit(self, values: Floats, weights: Floats) -> Floats:
        violations = np.maximum(np.maximum(self.lower - values, values - self.upper), 0.0)
        return np.asarray(values[..., 0] + np.minimum(violations[..., 1:], ranking.LARGEST) @ weights[1:])

    def merits(self, weights: Floats) -> Floats:
        """Of the results. Weights that do not fit the columns are as none."""
        data = self._data
        infeasibility = np.minimum(data.infeasibility, FEASIBILITY_FIRST)
        strict = ranking.bounded_objectives(data.results)[:, 0] + FEASIBILITY_FIRST * infeasibility
        if len(weights) != len(self.lower):
            return np.asarray(strict)
        usable = self.complete & ~data.results.hints
        return np.where(usable, self.merit(np.nan_to_num(self.values), weights), strict)
