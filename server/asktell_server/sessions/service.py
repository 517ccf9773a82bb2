"""The calls of the service, each in its transaction."""

import contextlib
import dataclasses
import functools
import logging
import time
from collections.abc import Callable, Mapping, Sequence

from msgspec import structs

from asktell_server.analysis.findings import Calibration, is_fit
from asktell_server.errors import AnalysisFailed, Busy, Invalid, Refusal, Unreadable, quoted
from asktell_server.problem.definition import Definition, check_name
from asktell_server.problem.judging.reliabilities import count_notices
from asktell_server.problem.judging.sentinels import may_hold_one
from asktell_server.problem.tolerances import with_tolerances
from asktell_server.reliability.findings import Reliability
from asktell_server.sessions.calls import asking, defining, enqueueing, importing, reading, telling, updating
from asktell_server.sessions.calls.asking import Answer, Ask, Asker
from asktell_server.sessions.calls.assessing import Assessor
from asktell_server.sessions.calls.comparing import unused_notices
from asktell_server.sessions.calls.copying import Copier
from asktell_server.sessions.calls.explaining import DEFAULT_ANALYSIS_SECONDS, Analyst
from asktell_server.sessions.calls.queueing import Lines
from asktell_server.sessions.calls.reading import Damaged, Summary, TrialPage
from asktell_server.sessions.calls.telling import Receipt, Result, TrialRef
from asktell_server.sessions.catalogue import Catalogue
from asktell_server.sessions.results.finishing import may_stop_early
from asktell_server.sessions.results.judgements import is_judged
from asktell_server.sessions.steps.stepping import Stepper
from asktell_server.store.records import TrialState
from asktell_server.store.transaction import Store
from asktell_server.values import Design

log = logging.getLogger(__name__)


class Sessions:
    """Safe to call from many threads, and beside other processes on the same store."""

    def __init__(
        self,
        store: Store,
        stepper: Stepper,
        clock: Callable[[], float] = time.time,
        analysis_seconds: float = DEFAULT_ANALYSIS_SECONDS,
    ) -> None:
        self._store = store
        self._clock = clock
        self._catalogue = Catalogue()
        self.assessor = Assessor(store, self._catalogue, stepper)
        self._asker = Asker(store, self._catalogue, stepper, self.assessor, clock)
        self.analyst = Analyst(store, self._catalogue, self.assessor, analysis_seconds)
        self.lines = Lines()
        self._copier = Copier(store, self._catalogue)

    def create(self, name: str, definition: Definition) -> tuple[Summary, bool, list[str]]:
        """The session, whether it is new, and what its user should be told."""
        definition, advice = self._with_tolerances(name, definition)
        problem = defining.new_problem(name, definition)
        with self._store.write() as rows:
            if record := rows.session(name):
                advice = defining.reopen(self._catalogue.attach(rows, record), definition, self._clock())
            else:
                summary = reading.summary(defining.create(rows, name, problem, self._clock()))
        if record:
            return self.get(name), False, advice
        log.info("created session %s with %s", quoted(name), summary.problem.resolved.algorithm)
        return summary, True, advice + count_notices(problem.goals) + unused_notices(problem)

    def _with_tolerances(self, name: str, definition: Definition) -> tuple[Definition, list[str]]:
        check_name("session", name)
        with self._store.read() as rows:
            record = rows.session(name)
            stored = self._catalogue.attach(rows, record).problem.definition if record else None
        return with_tolerances(definition, stored)

    def get(self, name: str) -> Summary:
        with self._store.read() as rows:
            session = self._catalogue.open(rows, name)
            if is_judged(session) or not may_stop_early(session):
                return reading.summary(session)
        self.assessor.judge(name)
        with self._store.read() as rows:
            return reading.summary(self._catalogue.open(rows, name))

    def summaries(self, after: int, limit: int) -> list[Summary | Damaged]:
        found: list[Summary | Damaged] = []
        with self._store.read() as rows:
            for record in rows.sessions(after, limit):
                try:
                    found.append(reading.summary(self._catalogue.attach(rows, record)))
                except Unreadable as error:
                    found.append(Damaged(record, str(error)))
        return found

    def update(self, name: str, update: updating.Update) -> tuple[Summary, list[str]]:
        """The session afterwards, and what changed."""
        advice: list[str] = []
        if update.definition:
            definition, advice = self._with_tolerances(name, update.definition)
            defining.new_problem(name, definition)
            update = dataclasses.replace(update, definition=definition)
        with self._store.write() as rows:
            session = self._catalogue.open(rows, name)
            changes = updating.update(session, update, self._clock())
            summary, unread = reading.summary(session), session.problem.revisions.unread
            if update.revision and unread:
                summary = structs.replace(summary, unread=rows.results_of(session.id, unread))
            if update.dry_run:
                rows.undo()
        if changes and not update.dry_run:
            log.info("updated session %s: %s", quoted(name), "; ".join(changes))
        return summary, changes and changes + advice

    def import_trials(
        self, name: str, runs: Sequence[importing.Run], dry_run: bool = False, uid: str = ""
    ) -> importing.Tally:
        tally = None
        while tally is None:
            with self._store.read() as rows:
                earlier = self._catalogue.open(rows, name, uid)
                checked = importing.checked_runs(earlier, runs)
            if dry_run:
                return importing.Tally()
            with self._store.write() as rows:
                session = self._catalogue.open(rows, name, earlier.record.uid)
                if session.record.revision == earlier.record.revision:
                    tally = importing.import_runs(session, checked, self._clock())
        if tally.added:
            log.info("imported %d results into session %s", tally.added, quoted(name))
        return tally

    def delete(self, name: str) -> None:
        with self._store.write() as rows:
            rows.delete_session(self._catalogue.find(rows, name).id)
        log.info("deleted session %s", quoted(name))

    def copy(self, name: str, token: str) -> tuple[bytes, str]:
        """A page of it, and the token of the next."""
        return self._copier.page(name, token, self._clock())

    def enqueue(
        self,
        name: str,
        x: Mapping[str, object],
        label: str = "",
        request_id: str = "",
        uid: str = "",
        scatter: int = 0,
    ) -> TrialPage:
        with self._store.write() as rows:
            session = self._catalogue.open(rows, name, uid)
            trial, notices = enqueueing.enqueue(session, x, label, request_id, scatter)
        page = TrialPage(session.problem, reading.judged(session.problem, [trial]), False, notices=notices)
        return self._by_parts(name, page)

    def ask(self, ask: Ask, notices: list[str] | None = None) -> Answer:
        """Here and in `tell`, what the user should be told is added to the notices."""
        asking.check(ask)
        told: list[str] = []
        answer = self.lines.serve(ask, functools.partial(self._asker.ask, ask, told))
        _pass_on(ask.session, told, notices)
        return answer

    def tell(
        self, name: str, results: Sequence[Result], uid: str = "", notices: list[str] | None = None
    ) -> list[Receipt]:
        """Formulas are worked out before the write lock is taken, and after it is let go."""
        ready, version = None, None
        while True:
            with self._store.write() as rows:
                session = self._catalogue.open(rows, name, uid)
                record, problem = session.record, session.problem
                if not problem.told.formulas.derived or version == (record.uid, record.revision):
                    changes, told = telling.tell(
                        session, results, ready if problem.told.formulas.derived else None, self._clock()
                    )
                    break
            with self._store.read() as rows:
                session = self._catalogue.open(rows, name, uid)
                ready = telling.reports(session, results, session.trials([r.trial_id for r in results]))
                version = session.record.uid, session.record.revision
        _pass_on(name, told, notices)
        views = reading.judged(problem, [change.trial for change in changes])
        if any(view.feasible and may_hold_one(problem.told, view.trial.output.values) for view in views):
            with contextlib.suppress(Refusal), self._store.read() as rows:  # The results are stored.
                views = reading.with_doubts(self._catalogue.open(rows, name, uid), views)
        return [Receipt(c.trial, c.outcome, v.feasible) for c, v in zip(changes, views, strict=True)]

    def heartbeat(self, name: str, held: Sequence[TrialRef], uid: str = "") -> list[int]:
        with self._store.write() as rows:
            return telling.heartbeat(self._catalogue.open(rows, name, uid), held, self._clock())

    def release(
        self,
        name: str,
        trials: Sequence[TrialRef] = (),
        worker: str = "",
        failed: bool = False,
        request_id: str = "",
        uid: str = "",
    ) -> list[int]:
        with self._store.write() as rows:
            return telling.release(
                self._catalogue.open(rows, name, uid), trials, worker, failed, request_id, self._clock()
            )

    def trials(self, name: str, state: TrialState | None, after: int, size: int) -> TrialPage:
        with self._store.read() as rows:
            page = reading.trial_page(self._catalogue.open(rows, name), state, after, size)
        return self._by_parts(name, page)

    def trial(self, name: str, trial_id: int) -> TrialPage:
        with self._store.read() as rows:
            page = reading.one_trial(self._catalogue.open(rows, name), trial_id)
        return self._by_parts(name, page)

    def _by_parts(self, name: str, page: TrialPage) -> TrialPage:
        if not reading.awaits_judgement(page):
            return page
        self.assessor.judge(name)
        with self._store.read() as rows:
            return reading.by_parts(self._catalogue.open(rows, name), page)

    def designs(self, name: str, trial_id: int, after: int, size: int) -> TrialPage | None:
        """That trial's, or with 0 a page of them. None if the session has no cases, so each is a trial."""
        with self._store.read() as rows:
            if not (session := self._catalogue.open(rows, name)).problem.cases:
                return None
            page = (
                reading.one_design(session, trial_id)
                if trial_id
                else reading.design_page(session, after, size)
            )
        return self._by_parts(name, page)

    def best(self, name: str, after: int, size: int, calibrate: bool = False) -> TrialPage:
        measured = self._measured_best(name, after)
        with self._store.read() as rows:
            session = self._catalogue.open(rows, name)
            page = reading.best_page(session, after, size, measured)
            fit = calibrate and page.trials and not after and is_fit(page.problem)
            if fit and (page.problem.cases or page.problem.definition.is_robust):
                kind = "cases" if page.problem.cases else "a reliability or a statistic"
                note = f"No standard errors: they are not worked out for a session with {kind}."
                return structs.replace(page, calibration=Calibration(notes=(note,)))
            study = self.analyst.study(session, with_runs=True) if fit else None
        return structs.replace(page, calibration=self.analyst.calibrate(study)) if study else page

    def _measured_best(self, name: str, after: int) -> tuple[Design, Reliability] | None:
        """Also brings the judgements up to date. A nominal best is worth having without its reliability."""
        with self._store.read() as rows:
            session = self._catalogue.open(rows, name)
            design, judged = None if after else reading.unmeasured_best(session), is_judged(session)
        if not judged:
            self.assessor.judge(name)
        with contextlib.suppress(AnalysisFailed, Busy, Invalid):
            return (design, self.assessor.reliability(name, design).reliability) if design else None
        return None


def _pass_on(name: str, told: list[str], notices: list[str] | None) -> None:
    for notice in told:
        log.info("session %s: %s", quoted(name), notice)
    if notices is not None:
        notices += told
