"""Ask: hands out pending trials, makes more from proposals, and has the algorithm step when those run out."""

import logging
import math
import threading
from collections.abc import Callable, Mapping
from enum import Enum, auto

from msgspec import Struct, field
from msgspec.structs import replace

from asktell_server.errors import Conflict, Invalid, Reason, Refusal, listed, quoted
from asktell_server.problem.definition import check_name
from asktell_server.problem.problem import Problem
from asktell_server.problem.rounding import Precision
from asktell_server.sessions import lifecycle
from asktell_server.sessions.calls import revising
from asktell_server.sessions.calls.assessing import Assessor
from asktell_server.sessions.calls.enqueueing import add_due
from asktell_server.sessions.calls.telling import apply, cancel
from asktell_server.sessions.catalogue import Catalogue, OpenSession
from asktell_server.sessions.results.cache import dataset_of, is_behind
from asktell_server.sessions.results.finishing import (
    Finished,
    is_finished,
    may_stop_early,
    nothing_to_propose,
    stopped_early,
)
from asktell_server.sessions.results.judgements import is_judged
from asktell_server.sessions.steps.drawing import Drawer, Due, due_about, due_in_search
from asktell_server.sessions.steps.proposing import Proposer, algorithm_of
from asktell_server.sessions.steps.queue import next_designs
from asktell_server.sessions.steps.scheduling import Scheduler
from asktell_server.sessions.steps.stepping import Stepper
from asktell_server.store.records import FailureKind, SessionRecord, TrialRecord, TrialState
from asktell_server.store.transaction import Store
from asktell_server.values import Design, Output

log = logging.getLogger(__name__)

MAX_STEPS = 8
"""At a time, over all sessions. Each holds a thread, and Tell must always find one."""
MAX_COUNT = 1000
MAX_REPLY_BYTES = 2_000_000
"""Keeps a batch of large designs well within gRPC's default limit of 4 MiB."""
MAX_AWAITED = 100
SHORTEST_DELAY, LONGEST_DELAY = 0.02, 5.0
PAUSED_DELAY = 2.0
DELAY_SHARE = 0.05
"""Of the time that the wait has lasted so far: quick simulators are not held up, nor is a slow one polled."""


class Ask(Struct, frozen=True):
    session: str
    count: int = 1
    worker: str = ""
    request_id: str = ""
    lease: float = 0.0
    uid: str = ""
    precision: Mapping[str, Precision] = field(default_factory=dict)
    admit: Callable[[Problem], None] | None = None
    """Refuses a caller that is too old for the session."""
    revision: revising.Offer = revising.Offer()
    revision_must_match: bool = False
    trial_id: int = 0
    """The only trial that the caller wants, beside those that the session needs."""
    wait: float = 0.0
    """Seconds that it may wait in the server."""
    is_awaited: Callable[[], bool] = lambda: True
    """False once the caller has gone, who must then be given no trial."""


class Ready(Struct, frozen=True):
    problem: Problem
    trials: list[TrialRecord]
    """None are left only for a caller that wanted one trial, once that is finished."""


class WaitReason(Enum):
    RESULTS_NEEDED = auto()
    LAST_TRIALS_RUNNING = auto()
    PROPOSING = auto()
    PAUSED = auto()


class Awaited(Struct, frozen=True):
    trial_id: int
    worker: str
    age: float


class Wait(Struct, frozen=True):
    reason: WaitReason
    delay: float
    trials: tuple[Awaited, ...] = ()


Answer = Ready | Wait | Finished


class Asker:
    def __init__(
        self,
        store: Store,
        catalogue: Catalogue,
        stepper: Stepper,
        assessor: Assessor,
        clock: Callable[[], float],
    ) -> None:
        self._store = store
        self._catalogue = catalogue
        self._proposer, self._drawer = Proposer(store, catalogue, stepper), Drawer(store, catalogue, stepper)
        self._assessor = assessor
        self._clock = clock
        self._up_since, self._outages = clock(), store.outages
        self._stepping: dict[str, float] = {}
        """When the step began, for each session that is taking one in this process."""
        self._stepping_lock = threading.Lock()

    def ask(self, ask: Ask, notices: list[str], others: int = 0) -> Answer:
        """Adds to the notices what the user should be told. A step proposes for so many `others` too."""
        failure: Refusal | None = None
        behind, caught_up = False, False
        while True:
            if behind:  # The results are read outside the write lock, which then has a few to read at most.
                with self._store.read() as rows:
                    dataset_of(self._catalogue.open(rows, ask.session, ask.uid))
                self._assessor.judge(ask.session, only_to_stop=True)
            with self._store.write() as rows:
                session = self._catalogue.open(rows, ask.session, ask.uid)
                if ask.admit:
                    ask.admit(session.problem)
                if answer := self._replay(session, ask):
                    return answer
                if (
                    behind := not caught_up
                    and _reads_results(session)
                    and (is_behind(session) or not is_judged(session))
                ):
                    caught_up = True
                    continue
                notices += self._revise(session, ask)
                if session.record.paused:
                    return is_finished(session) or Wait(WaitReason.PAUSED, PAUSED_DELAY)
                self._reclaim(session)
                found = self._answer(session, ask, failure, notices)
            if not isinstance(found, int | Due):
                return found
            if found:
                wanted = found + min(others, MAX_COUNT) if isinstance(found, int) else found
                failure = self._step(session.record, wanted, ask.precision)

    def _revise(self, session: OpenSession, ask: Ask) -> list[str]:
        revisions = session.problem.revisions
        if not ask.revision.differs(revisions):
            return []
        if ask.revision_must_match:
            raise Conflict(
                f"since this worker started, {revisions.change or 'the session has got another revision'};"
                " make its simulator the same, and start it again",
                Reason.OTHER_REVISION,
            )
        revising.check_alone(session, ask.worker, ask.revision.described(revisions), self._clock())
        return revising.revise(session, ask.revision)

    def _answer(
        self, session: OpenSession, ask: Ask, failure: Refusal | None, notices: list[str]
    ) -> Answer | int | Due:
        """Or else the number of trials that the algorithm must propose before the next try, or the draws."""
        rows, size = session.rows, session.problem.trial_bytes + len(ask.worker.encode())
        count = min(ask.count, MAX_COUNT, max(1, MAX_REPLY_BYTES // size))
        needed, told = add_due(session)
        notices += told
        if ask.trial_id:
            return self._answer_for_one(session, ask, count, needed, failure)
        first = [trial for trial in needed if trial.state is TrialState.PENDING]
        first += (
            rows.enqueued_trials(session.id, TrialState.PENDING, count) if session.record.enqueued else []
        )
        if not session.problem.revisions.in_doubt and (
            due := due_about(session, count - len(_distinct(first, count)))
        ):
            return self._draw_first(session, ask, _distinct(first, count), due, failure)
        early = stopped_early(session)
        if first and (early or session.problem.revisions.in_doubt):
            return self._hand_out(session, _distinct(first, count), [], ask)
        if session.problem.revisions.in_doubt:
            return _wait(WaitReason.RESULTS_NEEDED, needed, self._clock())
        if early:
            return self._after_the_last(session, early)
        if session.problem.definition.is_robust:
            return self._answer_by_parts(session, ask, _pending(session, first, count), count, failure)
        answer = self._answer_by_case if session.problem.cases else self._answer_by_design
        return answer(session, ask, count, first, failure)

    def _answer_for_one(
        self, session: OpenSession, ask: Ask, count: int, needed: list[TrialRecord], failure: Refusal | None
    ) -> Answer | int | Due:
        wanted = {t.id: t for t in (*needed, *_asked_for(session, ask.trial_id))}.values()
        pending = [trial for trial in wanted if trial.state is TrialState.PENDING][:count]
        room = 0 if session.problem.revisions.in_doubt else count - len(pending)
        if due := due_about(session, room, session.trial(ask.trial_id).design):
            return self._draw_first(session, ask, pending, due, failure)
        if pending:
            return self._hand_out(session, pending, [], ask)
        running = [trial for trial in wanted if trial.state is TrialState.RUNNING]
        return (
            _wait(WaitReason.RESULTS_NEEDED, running, self._clock())
            if running
            else Ready(session.problem, [])
        )

    def _draw_first(
        self, session: OpenSession, ask: Ask, pending: list[TrialRecord], due: Due, failure: Refusal | None
    ) -> Answer | int | Due:
        """Unless that has failed, or another caller is at it: then what is pending must do."""
        wait = self._obstacle(session, None, [])
        if pending and (wait or failure):
            return self._hand_out(session, pending, [], ask)
        if failure and not wait:
            raise failure
        return wait or due

    def _answer_by_parts(
        self, session: OpenSession, ask: Ask, pending: list[TrialRecord], count: int, failure: Refusal | None
    ) -> Answer | int | Due:
        if due := due_in_search(session, count - len(pending)):
            return self._draw_first(session, ask, pending, due, failure)
        if pending:
            return self._hand_out(session, pending, [], ask)
        running = [
            trial.id for trial in session.rows.trials(session.id, TrialState.RUNNING, limit=MAX_AWAITED)
        ]
        spent = session.record.spent >= session.record.budget
        return self._obstacle(session, Finished.BUDGET_SPENT if spent else None, running) or 0

    def _answer_by_design(
        self, session: OpenSession, ask: Ask, count: int, first: list[TrialRecord], failure: Refusal | None
    ) -> Answer | int:
        rows, pending = session.rows, _pending(session, first, count)
        new = _from_proposals(session, count - len(pending))
        short = count - len(pending) - len(new)
        if not short:
            return self._hand_out(session, pending, new, ask)
        session.add_trials(new)
        generational = algorithm_of(session).generational
        awaited = sorted(rows.awaited_trials(session.id))[:MAX_AWAITED] if generational else []
        wait = self._obstacle(session, nothing_to_propose(session.record), awaited)
        if (pending or new) and (wait or failure):
            return self._hand_out(session, pending + new, [], ask)
        if failure and not wait:
            raise failure
        return wait or short

    def _answer_by_case(
        self, session: OpenSession, ask: Ask, count: int, first: list[TrialRecord], failure: Refusal | None
    ) -> Answer | int:
        scheduler = Scheduler(session)
        if needless := scheduler.needless():
            session.rows.save_trials(session.id, [cancel(session, trial) for trial in needless])
            scheduler = Scheduler(session)
        short, wait = count - len(_pending(session, first, count)), None
        if short and (short := short - scheduler.go_on(short)) > 0:
            backlog = scheduler.backlog
            end = (
                Finished.BUDGET_SPENT
                if scheduler.last_chance
                else nothing_to_propose(session.record, backlog)
            )
            held_up = algorithm_of(session).generational and backlog.generation_is_open()
            if (end or held_up) and scheduler.fill(short):
                short = 0
            else:
                running = session.rows.trials(session.id, TrialState.RUNNING, limit=MAX_AWAITED * held_up)
                wait = self._obstacle(session, end, [trial.id for trial in running])
                wait = wait or (Wait(WaitReason.RESULTS_NEEDED, SHORTEST_DELAY) if held_up else None)
        if (pending := _pending(session, first, count)) and (short <= 0 or wait or failure):
            return self._hand_out(session, pending, [], ask)
        if failure and not wait:
            raise failure
        return wait or short

    def _replay(self, session: OpenSession, ask: Ask) -> Ready | None:
        reply = session.rows.reply(session.id, f"ask {ask.request_id}") if ask.request_id else None
        if reply is None:
            return None
        return Ready(session.problem, [replace(session.trial(i), attempt=attempt) for i, attempt in reply])

    def _reclaim(self, session: OpenSession) -> None:
        """Workers could not renew while the server or its store was down, so they get a lease's length."""
        now = self._clock()
        if self._outages != self._store.outages:
            self._up_since, self._outages = now, self._store.outages
        for trial in session.rows.expired_trials(session.id, now, longest_lease=now - self._up_since):
            name, worker = quoted(session.record.name), quoted(trial.worker)
            log.info("session %s: the lease of %s on trial %d ran out", name, worker, trial.id)
            apply(session, lifecycle.expire(trial, now))

    def _obstacle(
        self, session: OpenSession, end: Finished | None, awaited: list[int]
    ) -> Wait | Finished | None:
        """Why the algorithm cannot step now. All that it proposed has become trials."""
        now = self._clock()
        if end:
            return self._after_the_last(session, end)
        if awaited:
            trials = session.trials(awaited)
            return _wait(WaitReason.RESULTS_NEEDED, [trials[i] for i in awaited], now)
        began = self._stepping.get(session.record.uid, now if len(self._stepping) >= MAX_STEPS else None)
        return None if began is None else Wait(WaitReason.PROPOSING, _delay(now - began))

    def _after_the_last(self, session: OpenSession, end: Finished) -> Wait | Finished:
        running = list(session.rows.trials(session.id, TrialState.RUNNING, limit=MAX_AWAITED))
        return _wait(WaitReason.LAST_TRIALS_RUNNING, running, self._clock()) if running else end

    def _hand_out(
        self, session: OpenSession, stored: list[TrialRecord], new: list[TrialRecord], ask: Ask
    ) -> Ready | int:
        """0 if none of them can be run."""
        now = self._clock()
        trials = [lifecycle.hand_out(trial, ask.worker, ask.lease, now) for trial in stored + new]
        trials = [session.stamped(trial, ask.revision.name) for trial in trials]
        session.rows.save_trials(session.id, trials[: len(stored)])
        session.add_trials(trials[len(stored) :])
        if session.problem.space.scenarios.parameters and not (trials := _defined(session, trials, now)):
            return 0
        if ask.request_id:
            session.rows.add_reply(session.id, f"ask {ask.request_id}", trials)
        return Ready(session.problem, trials)

    def _step(
        self, record: SessionRecord, wanted: int | Due, precision: Mapping[str, Precision]
    ) -> Refusal | None:
        """Returns a failure instead of raising it, as there may be trials to hand out all the same."""
        with self._stepping_lock:
            if record.uid in self._stepping or len(self._stepping) >= MAX_STEPS:
                return None
            self._stepping[record.uid] = self._clock()
        try:
            if isinstance(wanted, Due):
                self._drawer.draw(record, wanted, precision)
            else:
                self._proposer.propose(record, wanted, precision)
        except Refusal as refusal:
            return refusal
        finally:
            del self._stepping[record.uid]
        return None


def _reads_results(session: OpenSession) -> bool:
    return bool(session.problem.cases) or may_stop_early(session)


def _distinct(trials: list[TrialRecord], count: int) -> list[TrialRecord]:
    return list({trial.id: trial for trial in trials}.values())[:count]


def _defined(session: OpenSession, trials: list[TrialRecord], now: float) -> list[TrialRecord]:
    """Fails those for which a parameter's formula has no value, and returns the others."""
    names = session.problem.space.scenarios.parameters
    for trial in trials:
        if undefined := [name for name in names if name not in trial.scenario]:
            reason = Output(
                reason=f"the expression of parameter {listed(undefined)} is undefined for this design"
            )
            apply(session, lifecycle.tell(trial, lifecycle.Report(reason, FailureKind.NOT_FINITE), now))
    return [trial for trial in trials if len(trial.scenario) == len(names)]


def check(ask: Ask) -> None:
    ask.revision.check()
    if ask.count < 1:
        raise Invalid(f"count must be at least 1, not {ask.count}")
    if not (math.isfinite(ask.lease) and ask.lease >= 0):
        raise Invalid(f"a lease must be 0 or more seconds, not {quoted(ask.lease)}")
    if not ask.wait >= 0:
        raise Invalid(f"wait_seconds must be 0 or more, not {quoted(ask.wait)}")
    if ask.worker:
        check_name("worker", ask.worker)
    if ask.request_id:
        check_name("request id", ask.request_id)


def _from_proposals(session: OpenSession, count: int) -> list[TrialRecord]:
    """Up to `count` trials for the queued proposals, which the caller must add."""
    designs: list[Design] = []

    def begin(design: Design) -> int:
        designs.append(design)
        return session.record.last_trial + len(designs)

    next_designs(session, min(count, session.record.budget - session.record.spent), begin)
    return session.proposed(designs)


def _pending(session: OpenSession, first: list[TrialRecord], count: int) -> list[TrialRecord]:
    return _distinct([*first, *session.rows.trials(session.id, TrialState.PENDING, limit=count)], count)


def _asked_for(session: OpenSession, trial_id: int) -> list[TrialRecord]:
    """With its design's other cases and scattered runs."""
    trial = session.trial(trial_id)
    others = session.rows.trials_with_design(session.id, trial.design) if session.problem.cases else []
    others += session.rows.draws_of(session.id, trial.design) if session.problem.scattered else []
    return [trial, *(other for other in others if other.overrides == trial.overrides)]


def _wait(reason: WaitReason, trials: list[TrialRecord], now: float) -> Wait:
    awaited = tuple(Awaited(t.id, t.worker, max(0.0, now - (t.started or now))) for t in trials)
    return Wait(reason, _delay(min(trial.age for trial in awaited)), awaited)


def _delay(waited: float) -> float:
    return min(LONGEST_DELAY, max(SHORTEST_DELAY, DELAY_SHARE * waited))
