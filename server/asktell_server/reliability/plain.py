"""Plain random draws of a design's parts, and what counting them shows. They need no model."""

import numpy as np
from scipy import special

from asktell_server.cube import Floats, Ints
from asktell_server.reliability.evidence import Run
from asktell_server.reliability.findings import CRASH, Interval
from asktell_server.reliability.responses import UNDEFINED, Band
from asktell_server.reliability.sampling import normals
from asktell_server.reliability.study import Study
from asktell_server.values import Design

TAIL = 0.05


def next_draws(study: Study, design: Design, count: int) -> list[Run]:
    """So many parts, each in every case."""
    inputs, root = study.inputs, study.inputs.scattered.root
    last = max((run.plain for run in study.all_runs if run.design == design), default=0)
    scores = normals(len(root), last + count, study.seed + 1)[last:] @ root
    return [
        Run(design, case, inputs.draw(design, row, place), plain=number)
        for number, row in enumerate(scores, last + 1)
        for place, case in enumerate(inputs.cases)
    ]


class Counted:
    """The parts that have a result in every case."""

    def __init__(self, study: Study, design: Design) -> None:
        cases, responses, parts = study.inputs.cases, study.responses, dict[int, dict[str, int]]()
        for row, run in enumerate(study.runs):
            if run.plain and run.design == design:
                parts.setdefault(run.plain, {})[run.case] = row
        whole = [[rows[case] for case in cases] for rows in parts.values() if len(rows) == len(cases)]
        rows = np.array(whole, dtype=np.int64).reshape(-1, len(cases)).T
        self.names, self.count = [*responses.names, CRASH], rows.shape[1]
        crashed = np.asarray(study.crashed[rows].any(axis=0))
        with np.errstate(all="ignore"):
            margins = responses.margins(study.rows[rows], Band(*[responses.table[rows]] * 3)).mid
        margins[crashed[:, None] & (margins == UNDEFINED)] = np.nan
        self.margins: Floats = np.column_stack([margins, np.where(crashed, -1.0, 1.0)])
        """As an emulator's. What a crash left out is NaN."""

    def failing(self, columns: Ints) -> Interval:
        return counted_share(int((self.margins[:, columns] < 0).any(axis=1).sum()), self.count)


def counted_share(failed: int, count: int) -> Interval:
    """With the interval of Clopper and Pearson."""
    low = special.betaincinv(failed, count - failed + 1, TAIL) if failed else 0.0
    high = special.betaincinv(failed + 1, count - failed, 1 - TAIL) if failed < count else 1.0
    return Interval(failed / count, float(low), float(high))
