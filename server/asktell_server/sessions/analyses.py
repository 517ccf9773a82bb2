"""Predicts and explains: reads a session's results, has a child process model them, and keeps the answers."""

import contextlib
import dataclasses
import functools
import logging
import threading
import uuid
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

from asktell_server.analysis.convergence import convergence
from asktell_server.analysis.findings import Convergence, Explanation, Prediction, Slice
from asktell_server.analysis.runs import Runs
from asktell_server.errors import AnalysisFailed, Busy, Refusal, quoted
from asktell_server.problem.problem import Problem
from asktell_server.sessions import questions
from asktell_server.sessions.best import find_best
from asktell_server.sessions.catalogue import Catalogue, OpenSession
from asktell_server.sessions.children import Children
from asktell_server.sessions.history import lend_history
from asktell_server.sessions.memory import Memory
from asktell_server.store.transaction import Store
from asktell_server.values import Design

log = logging.getLogger(__name__)

DEFAULT_ANALYSIS_SECONDS = 600.0
MOST_WAITING = 8
"""Each holds one of the server's threads for calls, most of which must stay free for Ask and Tell."""


@dataclass(frozen=True)
class Explained:
    convergence: Convergence
    trial_id: int | None
    results: int
    explanation: Explanation | None = None


@dataclass(frozen=True)
class Predicted:
    problem: Problem
    design: Design
    prediction: Prediction
    slices: tuple[Slice, ...]


@dataclass(eq=False)
class _Study:
    """A session's results as they stood, and what is known of them so far."""

    name: str
    problem: Problem
    known: Explained
    runs: Runs | None
    """Read only for models, as a verdict takes far less memory."""
    key: str = field(default_factory=lambda: uuid.uuid4().hex)


class Analyst:
    """Analyses take turns in one child, so that together they never take more than one core."""

    def __init__(self, store: Store, catalogue: Catalogue, seconds: float) -> None:
        self._store, self._catalogue, self._seconds = store, catalogue, seconds
        self._studies = Memory[int, _Study](sessions=4)
        self._children = Children(kept=1)
        self._places, self._working = threading.Semaphore(MOST_WAITING), threading.Lock()

    def explain(self, name: str, convergence_only: bool) -> Explained:
        study = self._study(name, with_runs=not convergence_only)
        if convergence_only:
            return dataclasses.replace(study.known, explanation=None)
        if study.known.explanation is None:
            with self._turn():
                found = study.known.explanation or self._explanation(study)
                study.known = dataclasses.replace(study.known, explanation=found)
        return study.known

    def is_explained(self, name: str) -> bool:
        """Whether `explain` would answer at once."""
        return self._study(name, with_runs=False).known.explanation is not None

    def predict(self, name: str, given: Mapping[str, object], sliced: bool) -> Predicted:
        study = self._study(name, with_runs=True)
        design = study.problem.space.checked(given)
        with self._turn():
            found = self._in_child(study, functools.partial(questions.prediction, design, sliced))
        return Predicted(study.problem, design, *found)

    def close(self) -> None:
        self._children.close()

    def _study(self, name: str, with_runs: bool) -> _Study:
        with self._store.read() as rows:
            session = self._catalogue.open(rows, name)
            # Counts would not do: one failed trial may be put back as another fails.
            finished = rows.finished_trials(session.id)
            version, studies = hash(tuple(finished)), self._studies.of(session)
            study = studies.get(version)
            if study is None or (with_runs and study.runs is None):
                study = self._read(session, [i for i, _, imported in finished if imported], with_runs)
                if (other := studies.get(version)) and other.runs:  # From another thread meanwhile.
                    return other
                studies.clear()
                studies[version] = study
            return study

    def _explanation(self, study: _Study) -> Explanation:
        assert study.runs is not None
        best = study.known.trial_id
        row = study.runs.ids.index(best) if best in study.runs.ids else None
        return self._in_child(study, functools.partial(questions.explanation, row))

    @contextlib.contextmanager
    def _turn(self) -> Iterator[None]:
        if not self._places.acquire(blocking=False):
            raise Busy(f"{MOST_WAITING} analyses are waiting already; try again")
        try:
            with self._working:
                yield
        finally:
            self._places.release()

    def _in_child(self, study: _Study, question: Callable[[Any], questions.Answer]) -> questions.Answer:
        assert study.runs is not None
        work = functools.partial(questions.answer, study.key, question)
        material = study.problem.resolved, study.runs
        with self._reporting(study.name):
            return self._children.run(work, lambda: material, self._seconds)

    @contextlib.contextmanager
    def _reporting(self, name: str) -> Iterator[None]:
        subject = f"the analysis of session {quoted(name)}"
        try:
            yield
        except Refusal:
            raise
        except TimeoutError:
            advice = "`asktell serve --analysis-timeout` allows more"
            raise AnalysisFailed(f"{subject} took more than {self._seconds:g} s; {advice}") from None
        except Exception as error:
            log.error("%s failed", subject, exc_info=error)
            raise AnalysisFailed(f"{subject} failed: {type(error).__name__}: {error}") from error

    def _read(self, session: OpenSession, imported: list[int], with_runs: bool) -> _Study:
        lent, best = lend_history(session, with_values=with_runs), find_best(session)
        results = lent.history.results
        ids = lent.trial_ids[: len(results)]
        with self._reporting(session.record.name):
            verdict = convergence(session.problem, results, ids, imported)
        known = Explained(verdict, best.trial_ids[0] if best.trial_ids else best.least_violating, len(ids))
        runs = Runs(ids, results.points, lent.values) if with_runs else None
        return _Study(session.record.name, session.problem, known, runs)
