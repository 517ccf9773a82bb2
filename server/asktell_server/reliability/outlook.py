"""Whether a search under scatter is done: it is, once even the model's optimistic end allows no better
design."""

import numpy as np

from asktell_server.reliability.findings import Outlook
from asktell_server.reliability.optimum import Aim
from asktell_server.reliability.search import CONFIRMING_ROUNDS, Search
from asktell_server.reliability.study import Study
from asktell_server.values import Design

RUNS_AN_INPUT = 8
KNOWN = 0.02
"""Of the variance over all the runs. With more unexplained, the model cannot rule a better basin out."""


def outlook(study: Study, best: Design) -> Outlook:
    search = Search(study)
    whole = search.emulators.whole(study.about(best)).model
    unexplained = whole.validated(np.zeros(len(study.runs))).unexplained.max(initial=0)
    found = [
        search.best(Aim(study.requirements, caution, judging=True), CONFIRMING_ROUNDS) for caution in (0, -1)
    ]
    known = unexplained < KNOWN and len(study.runs) >= RUNS_AN_INPUT * len(whole.frame.axes)
    return Outlook(min((each.value for each in found if each.violation < 0.1), default=None), bool(known))
