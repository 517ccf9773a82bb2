"""Predicts and explains: reads a session's results, has a child process model them, and keeps the answers."""

import contextlib
import dataclasses
import functools
import logging
import uuid
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

from asktell_server.analysis import by_case, by_parts
from asktell_server.analysis.convergence.verdict import convergence
from asktell_server.analysis.findings import (
    Calibration,
    CaseFindings,
    Convergence,
    Explanation,
    Prediction,
    Slice,
)
from asktell_server.analysis.sources import SourceFindings
from asktell_server.errors import AnalysisFailed, Busy, Refusal, quoted
from asktell_server.problem.judging.case_dataset import CaseDataset
from asktell_server.problem.judging.dataset import Runs
from asktell_server.problem.problem import Problem
from asktell_server.problem.screening.binding import Binding
from asktell_server.problem.screening.reduced import Reduced
from asktell_server.sessions.calls import analysis_child
from asktell_server.sessions.calls.assessing import Assessor
from asktell_server.sessions.calls.comparing import source_findings
from asktell_server.sessions.catalogue import Catalogue, OpenSession
from asktell_server.sessions.children import Children, Turns
from asktell_server.sessions.results.cache import dataset_of
from asktell_server.sessions.results.judgements import judged_dataset, judgements_of
from asktell_server.store.records import TrialState
from asktell_server.store.transaction import Store
from asktell_server.values import Design

log = logging.getLogger(__name__)

DEFAULT_ANALYSIS_SECONDS = 600.0
KEPT_STUDIES = 4


@dataclass(frozen=True)
class Explained:
    convergence: Convergence
    trial_id: int | None
    results: int
    explanation: Explanation | None = None
    cases: tuple[CaseFindings, ...] = ()
    sources: tuple[SourceFindings, ...] = ()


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
    sequence: int
    known: Explained
    runs: Runs | None
    """Read only for models, as a verdict takes far less memory."""
    reduced: Reduced | None = None
    """With cases, the problem that the runs are of."""
    is_judged: bool = False
    """Where designs are judged by their parts, whether what is `known` says so yet."""
    calibrations: list[Calibration | None] = field(default_factory=list)
    key: str = field(default_factory=lambda: uuid.uuid4().hex)


class Analyst:
    """Analyses take turns in one child, so that together they never take more than one core."""

    def __init__(self, store: Store, catalogue: Catalogue, assessor: Assessor, seconds: float) -> None:
        self._store, self._catalogue, self._seconds = store, catalogue, seconds
        self._studies = functools.lru_cache(KEPT_STUDIES)(lambda problem: list[_Study]())
        self._children = Children(kept=1)
        self._turns, self._assessor = Turns(), assessor

    def explain(self, name: str, convergence_only: bool) -> Explained:
        with self._store.read() as rows:
            session = self._catalogue.open(rows, name)
            study, sources = self.study(session, with_runs=not convergence_only), source_findings(session)
        return dataclasses.replace(self._explained(name, study, convergence_only), sources=sources)

    def _explained(self, name: str, study: _Study, convergence_only: bool) -> Explained:
        if study.problem.definition.is_robust and not study.is_judged:
            study.known, study.is_judged = self._by_parts(name, study.known), True
        if convergence_only:
            return dataclasses.replace(study.known, explanation=None)
        if study.known.explanation is None:
            with self._turns.taken():
                question = functools.partial(analysis_child.explanation, study.known.trial_id)
                if (found := study.known.explanation) is None:
                    found = self._in_child(study, question)
                    found = by_case.explained(study.reduced, found) if study.reduced else found
                found = by_parts.explained(found) if study.problem.definition.is_robust else found
                study.known = dataclasses.replace(study.known, explanation=found)
        return study.known

    def _by_parts(self, name: str, nominal: Explained) -> Explained:
        self._assessor.judge(name)
        with self._store.read() as rows:
            session = self._catalogue.open(rows, name)
            dataset, counts = judged_dataset(session), rows.trial_counts(session.id)
            trial_id = next(iter(dataset.names(dataset.best.rows)), None)
            design, judged = (
                session.trial(trial_id).design if trial_id else {},
                judgements_of(session).get(trial_id or 0),
            )
        single = dataset.best.feasible and len(session.problem.definition.objectives) == 1
        verdict = by_parts.convergence(
            session.problem, judged, self._assessor.outlook(name, design) if single else None
        )
        results = counts[TrialState.COMPLETED] + counts[TrialState.FAILED]
        return dataclasses.replace(nominal, convergence=verdict, trial_id=trial_id, results=results)

    def is_explained(self, name: str) -> bool:
        """Whether `explain` would answer at once."""
        return self._study(name, with_runs=False).known.explanation is not None

    def predict(self, name: str, given: Mapping[str, object], sliced: bool) -> Predicted:
        study = self._study(name, with_runs=True)
        cases = study.problem.split(given)[2]
        case = cases[0] if len(cases) < len(study.problem.case_names) else ""
        design = study.problem.space.checked(study.problem.under({}, cases[0]).nominal(given))
        with self._turns.taken():
            found = self._in_child(study, functools.partial(analysis_child.prediction, design, sliced))
        return Predicted(
            study.problem,
            design,
            *(by_case.predicted(study.reduced, case, *found) if study.reduced else found),
        )

    def calibrate(self, study: _Study) -> Calibration | None:
        """The best design is worth having without its standard errors."""
        try:
            with contextlib.nullcontext() if study.calibrations else self._turns.taken():
                if not study.calibrations:
                    question = functools.partial(analysis_child.calibration, study.known.trial_id)
                    study.calibrations.append(self._in_child(study, question))
        except (AnalysisFailed, Busy) as error:
            return Calibration(notes=(f"No standard errors: {error}.",))
        return study.calibrations[0]

    def close(self) -> None:
        self._children.close()

    def _study(self, name: str, with_runs: bool) -> _Study:
        with self._store.read() as rows:
            return self.study(self._catalogue.open(rows, name), with_runs)

    def study(self, session: OpenSession, with_runs: bool) -> _Study:
        latest, dataset = self._studies(session.problem), dataset_of(session)
        study = next((study for study in latest if study.sequence == session.committed), None)
        if study is None:
            with self._reporting(session.record.name):
                verdict = convergence(session.problem, dataset, session.record.search_from)
            best = next(iter(dataset.names(dataset.best.rows)), None)
            known = Explained(verdict, best, len(dataset.runs(with_values=False).ids))
            if isinstance(dataset, CaseDataset):
                known = dataclasses.replace(known, results=len(dataset), cases=by_case.case_findings(dataset))
            latest[:] = [
                study := _Study(session.record.name, session.problem, session.committed, known, None)
            ]
        if with_runs and study.runs is None and isinstance(dataset, CaseDataset):
            study.reduced = by_case.reduced_for_analysis(binding := Binding(dataset))
            study.runs = study.reduced.runs(binding, dataset.searched(()), filled=False)
        elif with_runs and study.runs is None:
            study.runs = dataset.runs(with_values=True)
        return study

    def _in_child(
        self, study: _Study, question: Callable[[Any], analysis_child.Answer]
    ) -> analysis_child.Answer:
        assert study.runs is not None
        work = functools.partial(analysis_child.answer, study.key, question)
        definition = study.reduced.definition if study.reduced else study.problem.definition
        material = dataclasses.replace(study.problem.resolved, definition=definition), study.runs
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
