"""Gets new proposals: reads what the algorithm needs, steps it outside any transaction, and commits."""

import contextlib
import functools
import itertools
import logging
import math
from collections.abc import Iterator, Mapping, Sequence

import numpy as np
from msgspec.structs import replace

from asktell_server.algorithms import registry
from asktell_server.algorithms.machine import UnreadableState
from asktell_server.algorithms.task import Results
from asktell_server.cube import Floats
from asktell_server.errors import AlgorithmFailed, Refusal, Unreadable, quoted
from asktell_server.problem.problem import Problem
from asktell_server.problem.rounding import Precision, Rounding
from asktell_server.problem.screening.reduced import Reduced
from asktell_server.sessions.catalogue import Catalogue, OpenSession
from asktell_server.sessions.results.backlog import Backlog
from asktell_server.sessions.results.history import (
    TrialHistory,
    generation_results,
    history_of,
    reduced_problem,
)
from asktell_server.sessions.steps.promising import promising_designs
from asktell_server.sessions.steps.repeats import replace_repeats
from asktell_server.sessions.steps.scheduling import Scheduler, in_designs
from asktell_server.sessions.steps.stepping import Job, Stepper
from asktell_server.store.records import Proposal, SessionRecord
from asktell_server.store.transaction import Store, Transaction
from asktell_server.values import FIDELITY, Design

log = logging.getLogger(__name__)

GENERATIONS_OF_PATIENCE = 10
"""Generations of nothing but repeats before random designs are fed in. They cost no runs, and a swarm
on a grid often finds a new cell after a few."""
STEPS_OF_PATIENCE = 1
"""The same for an algorithm that learns nothing from a repeat."""
ROUND_DIGITS, DECODING_ERROR = 12, 1e-14
"""The most digits of a round number, and how far along its axis decoding may have missed it."""


def algorithm_of(session: OpenSession) -> registry.AnyAlgorithm:
    name = session.problem.resolved.algorithm
    if name not in registry.ALGORITHMS:
        raise Unreadable(
            f"session {quoted(session.record.name)} uses {quoted(name)}, an algorithm unknown here"
        )
    return registry.ALGORITHMS[name]


class Proposer:
    def __init__(self, store: Store, catalogue: Catalogue, stepper: Stepper) -> None:
        self._store = store
        self._catalogue = catalogue
        self._stepper = stepper

    def propose(self, due: SessionRecord, wanted: int, precision: Mapping[str, Precision]) -> None:
        """Takes the step that was due when `due` was read, unless it has been taken meanwhile."""
        with self._store.read() as rows:
            session = self._catalogue.open(rows, due.name, due.uid)
            if _version(session.record) != _version(due):
                return
            reduced = reduced_problem(session)
            job = _job(session, wanted, reduced)
            if job is None:
                return
            first = promising_designs(session, job.wanted) if job.state is None else []
        if first:
            self._add(session.record, first)
            return
        record, rounding = session.record, Rounding(session.problem, precision)

        @functools.cache
        def lent() -> TrialHistory:
            with self._store.read() as rows:
                return history_of(_as_now(rows, session), reduced)

        try:
            state, points, initial, fidelities = self._stepper.step(job, lambda: lent().history)
        except Refusal:
            raise
        except Exception as error:
            if self._overtaken(due):
                return  # An update in mid-step may have changed the history under it.
            raise _failure(record, job, error) from error
        if job.algorithm.listed:
            exhausted = not len(points)
            points, designs = _as_listed(session.problem, points, rounding)
        else:
            if algebraic := session.problem.goals.algebraic:
                points = algebraic.enforced(points, _generator(job, record, 2))
            fed = self._without_stall(session, job, points, rounding)
            points, exhausted = points if fed is None else fed, fed is None
            designs = rounding.decode(points)
        points = np.ascontiguousarray(points, dtype="<f8")
        was_lent = bool(lent.cache_info().currsize)
        known = lent().trials_at(points) if was_lent else [None] * len(points)
        guiding = lent().guiding if was_lent and not precision else {}
        with self._store.write() as rows:
            current = self._catalogue.open(rows, due.name, due.uid)
            if current.record.state_version == due.state_version:
                proposals = _proposals(current, job, points, designs, known)
                rows.save_step(current.id, state, _guided(current, proposals, fidelities, guiding))
                idle = current.record.idle_steps + 1
                # A budget that was raised in mid-step may pay for a longer list.
                exhausted = exhausted and current.record.budget <= record.budget
                current.change(state_version=due.state_version + 1, idle_steps=idle, exhausted=exhausted)
                # An initial design comes late where a source was tried first, and shows no more for that.
                last, late = current.record.last_trial, was_lent and lent().history.sources
                if initial and (late or current.record.search_from >= last):
                    current.change(search_from=last + (len(points) if any(fidelities) else known.count(None)))

    def _add(self, read: SessionRecord, designs: list[Design]) -> None:
        with self._store.write() as rows:
            session = self._catalogue.open(rows, read.name, read.uid)
            if (_version(session.record), session.record.spent) == (_version(read), read.spent):
                if not session.problem.cases:
                    session.add_trials(session.numbered(designs[: session.record.budget - read.spent]))
                else:  # One at a time, as each shows which cases the next one needs.
                    Scheduler(session).begin_or_complete(designs[0])
                session.change(search_from=session.record.last_trial)

    def _overtaken(self, due: SessionRecord) -> bool:
        with self._store.read() as rows:
            return _version(self._catalogue.find(rows, due.name, due.uid)) != _version(due)

    def _without_stall(
        self, session: OpenSession, job: Job, points: Floats, rounding: Rounding
    ) -> Floats | None:
        record = session.record
        patience = GENERATIONS_OF_PATIENCE if job.algorithm.generational else STEPS_OF_PATIENCE
        if record.idle_steps < patience or job.task.noisy:
            return points
        with self._store.read() as rows, contextlib.suppress(LookupError):
            return replace_repeats(_as_now(rows, session), points, rounding, _generator(job, record, 1))
        return points


def _version(record: SessionRecord) -> tuple[int, int]:
    return record.state_version, record.revision


def _as_now(rows: Transaction, session: OpenSession) -> OpenSession:
    """With the results that have arrived since, unless its problem has changed: then its step is void."""
    record = rows.session(session.record.name)
    if record is None or (record.uid, record.revision) != (session.record.uid, session.record.revision):
        raise LookupError("the session was changed")
    return OpenSession(rows, record, session.problem)


def _as_listed(problem: Problem, points: Floats, rounding: Rounding) -> tuple[Floats, list[Design]]:
    """The points that keep the algebraic constraints, and their designs in round numbers."""
    if not len(points):
        return points, []
    plain = rounding.decode(points)
    nudged = problem.space.decode(np.abs(points - DECODING_ERROR))
    tidy = [
        {
            name: _round_number(value, float(near[name]) - float(exact[name]))
            if isinstance(value, float) and problem.space.is_continuous(name)
            else value
            for name, value in design.items()
        }
        for design, exact, near in zip(plain, problem.space.decode(points), nudged, strict=True)
    ]
    forms = zip(problem.locate(tidy), problem.locate(plain), strict=True)
    designs = [next((design for design, outside in pair if not outside), None) for pair in forms]
    return points[[design is not None for design in designs]], [d for d in designs if d is not None]


def _round_number(value: float, error: float) -> float:
    """The shortest decimal that differs from the value by no more than the error, if there is one."""
    shortest_first = (float(f"{value:.{digits}g}") for digits in range(1, ROUND_DIGITS + 1))
    error = abs(error) + 4 * math.ulp(value)
    return next((near for near in (0.0, *shortest_first) if abs(near - value) <= error), value)


def _generator(job: Job, record: SessionRecord, purpose: int) -> np.random.Generator:
    return np.random.default_rng([job.seed, job.restarts, record.state_version, purpose])


def _job(session: OpenSession, wanted: int, reduced: Reduced | None) -> Job | None:
    """None if a trial of the generation has been put back since the step fell due."""
    problem, record, algorithm = session.problem, session.record, algorithm_of(session)
    backlog = Backlog(session) if problem.cases else None
    if algorithm.generational and (
        backlog.generation_is_open() if backlog else session.rows.awaited_trials(session.id)
    ):
        return None
    spent, left = in_designs(session, backlog) if backlog else (record.spent, record.budget - record.spent)
    assert problem.definition.seed is not None
    return Job(
        algorithm=algorithm,
        task=reduced.goals.task if reduced else problem.goals.task,
        options=problem.resolved.options,
        seed=problem.definition.seed,
        restarts=record.restarts,
        state=session.rows.state(session.id),
        results=generation_results(session) if algorithm.generational else Results.empty(problem.goals.task),
        spent=spent,
        budget=spent + left,
        # Each design's first cases decide how many workers the next one gets.
        wanted=1 if reduced else max(1, min(wanted, left)),
    )


def _proposals(
    session: OpenSession, job: Job, points: Floats, designs: list[Design], known: Sequence[int | None]
) -> Iterator[Proposal]:
    """A point that was lent stands for its trial's very design, which decoding might miss by a rounding.

    That trial answers it, unless a noisy session is past its warm start, and so means to run it again.
    """
    again = job.task.noisy and job.state is not None
    for position, (point, design, trial_id) in enumerate(zip(points, designs, known, strict=True)):
        exact = design if trial_id is None else session.trial(trial_id).design
        yield Proposal(position, point.tobytes(), exact, None if again else trial_id)


def _guided(
    session: OpenSession,
    proposals: Iterator[Proposal],
    fidelities: Sequence[str],
    guiding: Mapping[bytes, int],
) -> Iterator[Proposal]:
    """A source's point stands for its very design too. A cheaper run is answered by no other."""
    for proposal, fidelity in itertools.zip_longest(proposals, fidelities):
        if proposal.trial_id is None and proposal.point in guiding:
            proposal = replace(proposal, design=session.trial(guiding[proposal.point]).design)
        yield (
            replace(proposal, design={**proposal.design, FIDELITY: fidelity}, trial_id=None)
            if fidelity
            else proposal
        )


def _failure(record: SessionRecord, job: Job, error: Exception) -> Refusal:
    subject = f"algorithm {quoted(job.algorithm.name)} of session {quoted(record.name)}"
    if isinstance(error, UnreadableState):
        return Unreadable(
            f"the saved state of the {subject} is unreadable: {error}. Its trials can still be read"
        )
    log.error("the %s failed", subject, exc_info=error)
    return AlgorithmFailed(f"the {subject} failed, and nothing was changed: {type(error).__name__}: {error}")
