"""Where designs are judged by their parts, keeps what the models last found, and lays that over the dataset.

Finding it takes a child process, so `calls/assessing.py` does that before a call reads it.
"""

import weakref
from collections.abc import Mapping, Sequence

from asktell_server.problem.judging.dataset import Dataset
from asktell_server.problem.problem import Problem
from asktell_server.reliability.findings import Judged
from asktell_server.sessions.catalogue import OpenSession
from asktell_server.sessions.results.cache import dataset_of

_latest: weakref.WeakKeyDictionary[Problem, tuple[int, Mapping[int, Judged]]] = weakref.WeakKeyDictionary()
"""Each with the last result, in the order of arrival, that it rests on."""


def remember(session: OpenSession, judged: Sequence[Judged]) -> None:
    if session.committed >= _latest.get(session.problem, (0, {}))[0]:
        _latest[session.problem] = session.committed, {each.trial_id: each for each in judged}


def is_judged(session: OpenSession) -> bool:
    """Whether nothing is left to find for today's results."""
    return (
        not session.problem.definition.is_robust
        or _latest.get(session.problem, (0, {}))[0] >= session.committed
    )


def judgements_of(session: OpenSession) -> Mapping[int, Judged]:
    """By the trial that names each design."""
    return _latest.get(session.problem, (0, {}))[1]


def judged_dataset(session: OpenSession) -> Dataset:
    """The one whose `best` may be shown to a user. A design that has not been judged is not feasible in
    it."""
    dataset = dataset_of(session)
    if not session.problem.definition.is_robust:
        return dataset
    judged = judgements_of(session).values()
    ranked = sorted(
        judged, key=lambda j: -(j.reliability.probability.low if j.reliability.probability else -1)
    )
    return dataset.judged_by(
        {j.trial_id: j.objectives for j in ranked}, {j.trial_id for j in judged if j.reliability.holds}
    )
