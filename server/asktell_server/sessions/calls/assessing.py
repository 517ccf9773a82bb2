"""Has a child process work out reliabilities, and keeps them until the results change."""

import contextlib
import functools
import logging
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from asktell_server.errors import AnalysisFailed, Conflict, Invalid, Refusal, quoted
from asktell_server.problem.problem import Problem
from asktell_server.reliability import questions
from asktell_server.reliability.evidence import Evidence
from asktell_server.reliability.findings import Outlook, Reliability
from asktell_server.sessions.catalogue import Catalogue, OpenSession
from asktell_server.sessions.children import Product, Turns
from asktell_server.sessions.results import judgements
from asktell_server.sessions.results.evidence import evidence_of
from asktell_server.sessions.results.finishing import may_stop_early
from asktell_server.sessions.steps.stepping import Stepper
from asktell_server.store.columns import design_key
from asktell_server.store.transaction import Store
from asktell_server.values import Design

log = logging.getLogger(__name__)

KEPT_ANSWERS = 64


@dataclass(frozen=True)
class Assessed:
    problem: Problem
    design: Design
    reliability: Reliability


class Assessor:
    def __init__(self, store: Store, catalogue: Catalogue, stepper: Stepper) -> None:
        self._store, self._catalogue, self._stepper = store, catalogue, stepper
        self._turns, self._answers = Turns(), functools.lru_cache(KEPT_ANSWERS)(lambda *_: list[Any]())

    def judge(self, name: str, only_to_stop: bool = False) -> None:
        """Brings the `judgements` up to date; with `only_to_stop`, only if a stopping rule needs them."""
        with self._store.read() as rows:
            session = self._catalogue.open(rows, name)
            if judgements.is_judged(session) or (only_to_stop and not may_stop_early(session)):
                return
            evidence = evidence_of(session)
        with self._turns.taken() if evidence.candidates else contextlib.nullcontext():
            if not judgements.is_judged(session):
                judged = self._in_child(name, questions.judgements, evidence) if evidence.candidates else []
                judgements.remember(session, judged)

    def reliability(self, name: str, given: Mapping[str, object], details: bool = False) -> Assessed:
        """With nothing given, of the first best design or else the least violating."""
        if not given:
            self.judge(name)
        with self._store.read() as rows:
            problem = (session := self._catalogue.open(rows, name)).problem
            if not problem.scattered:
                raise Invalid(
                    "a reliability is a share of the parts under scatter, and no variable or"
                    " parameter has `scatter`"
                )
            design = _checked(problem, given) if given else _leader(session)
        return Assessed(problem, design, self._asked(name, design, questions.reliability, details))

    def outlook(self, name: str, best: Design) -> Outlook:
        return self._asked(name, best, questions.outlook)

    def _asked(self, name: str, design: Design, question: Callable[..., Product], *more: object) -> Product:
        with self._store.read() as rows:
            session = self._catalogue.open(rows, name)
            kept: list[Product] = self._answers(
                session.problem, session.committed, design_key(design), question, more
            )
            evidence = None if kept else evidence_of(session, design)
        if evidence:
            with self._turns.taken():
                if not kept:
                    kept.append(self._in_child(name, functools.partial(question, design, *more), evidence))
        return kept[0]

    def _in_child(self, name: str, work: Callable[[questions.Fetch], Product], evidence: Evidence) -> Product:
        try:
            return self._stepper.run(work, lambda: evidence)
        except Refusal:
            raise
        except Exception as error:
            subject = f"working out a reliability in session {quoted(name)}"
            log.error("%s failed", subject, exc_info=error)
            raise AnalysisFailed(f"{subject} failed: {type(error).__name__}: {error}") from error


def _checked(problem: Problem, given: Mapping[str, object]) -> Design:
    cases = problem.split(given)[2]
    variables = problem.under({}, cases[0]).nominal(given)
    [(design, _)] = problem.locate([problem.space.checked(variables, anywhere=True)])
    for name, variable in problem.space.items.items():
        if variable.choices and design[name] not in variable.choices:
            problem.space.checked(variables)
    problem.scattered.check_drawn(design)
    return design


def _leader(session: OpenSession) -> Design:
    dataset = judgements.judged_dataset(session)
    if not len(dataset.best.rows):
        raise Conflict("no design has a nominal result yet; give the one that is meant")
    return session.trial(dataset.names(dataset.best.rows)[0]).design
