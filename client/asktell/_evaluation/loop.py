"""The loop behind `Session.optimize` and `asktell run`: keeps trials in flight to the end."""

import contextlib
import functools
import logging
import math
import os
import threading
import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, wait
from typing import Any

from asktell._common import checks as check
from asktell._common.workers import run_name
from asktell._evaluation.interrupts import interrupt_deferred
from asktell._evaluation.lacking import missing_names
from asktell._evaluation.outcomes import Outcome, tell_outcome
from asktell._evaluation.source import TrialSource
from asktell._evaluation.streaks import Failed, Streaks, in_case
from asktell._rpc.waiting import HELD_SECONDS, WaitLog
from asktell._types.errors import AskTellError, Conflict, NotFound, WaitTimeout
from asktell._types.names import Names
from asktell._types.records import Receipt, Status, Trial, TrialState
from asktell._types.revisions import Revision
from asktell.v1 import optimizer_pb2 as pb

log = logging.getLogger("asktell")

LEASE_SECONDS = 60.0
HEARTBEATS_A_LEASE = 4
FEW_TRIALS = 200
ANY_REVISION = Revision("")


class Evaluator(ABC):
    """A way of running trials."""

    precision: Mapping[str, Sequence[str]] = {}
    """The formats in which it writes variables, where those round."""
    outlives_the_loop = False
    """Whether runs go on after `close`, so that their results are still to be stored."""

    @abstractmethod
    def submit(self, trial: Trial) -> Future[Any]: ...

    @abstractmethod
    def outcome(self, trial: Trial, future: Future[Any]) -> Outcome:
        """Of a future that is done. Raises if the whole run must stop."""

    @abstractmethod
    def streak_error(self, streak: Sequence[Failed], any_success: bool) -> AskTellError:
        """What to raise when too many trials have failed in a row."""

    @abstractmethod
    def close(self) -> None:
        """Ends whatever is still running, as far as that can be done."""

    def told(self, trial: Trial, receipt: Receipt) -> None:  # noqa: B027
        """Called once the server has acknowledged a trial's outcome."""


class Loop:
    def __init__(
        self,
        session: TrialSource,
        evaluator: Evaluator,
        workers: int,
        max_failures: int | None,
        timeout: float | None = None,
        watch: Callable[[Receipt], object] = lambda _: None,
    ) -> None:
        """`watch` hears of each stored outcome. True or StopIteration from it ends the asking."""
        self._watch = watch
        self._session = session
        self._evaluator = evaluator
        self._workers = workers
        self._max_failures = (
            None if max_failures is None else check.whole("max_failures", max_failures, low=1)
        )
        self._deadline = math.inf if timeout is None else time.monotonic() + check.seconds("timeout", timeout)
        self._name = run_name()
        self._request = pb.AskRequest()
        self._held: dict[int, Trial] = {}
        self._in_flight: dict[Future[Any], Trial] = {}
        self._streaks: Streaks
        self._variables: dict[str, int | None] = {}
        self._trouble: Exception | None = None
        self._ended = threading.Event()
        self._lingering: dict[int, Trial] = {}

    def run(self, revision: Revision = ANY_REVISION, only: int = 0) -> None:
        """With `only`, it runs that trial and those that the session needs beside it, and no others."""
        status = self._session.status()
        self._request = pb.AskRequest(
            worker=self._name,
            lease_seconds=LEASE_SECONDS,
            revision=revision.name,
            reading=revision.reading,
            revision_must_match=bool(revision.name),
            trial_id=only,
        )
        self._variables = {
            name: spec.get("size") for name, spec in Names.of(status.definition).inputs.items()
        }
        self._streaks = self._streaks_so_far(status)
        self._session._take_back()
        threading.Thread(target=self._renew_leases, name="asktell-heartbeat", daemon=True).start()
        try:
            self._work()
        except BaseException:
            self._evaluator.close()
            self._wind_up()
            raise
        else:
            self._evaluator.close()
        finally:
            self._ended.set()

    def _streaks_so_far(self, status: Status) -> Streaks:
        # Imported and stale results say nothing about whether this set-up works.
        proven = any_success = status.completed > status.imported + status.stale
        if any_success and status.completed <= FEW_TRIALS and "cases" not in status.definition:
            declared, completed = (
                Names.of(status.definition).values,
                self._session.trials(TrialState.COMPLETED),
            )
            proven = any(
                not (t.imported or t.stale or t.hint_source or missing_names(declared, t.values))
                for t in completed
            )
        return Streaks(status.definition, self._max_failures, any_success, proven)

    def _work(self) -> None:
        waiting = WaitLog()
        while True:
            # Trouble or a streak stops the asking, but runs in flight may finish. A success ends a streak.
            obstacle = None
            if not (self._trouble or self._streaks):
                with self._sparing_the_runs():
                    obstacle = self._fill()
            if self._in_flight:
                done, _ = wait(self._in_flight, obstacle.delay if obstacle else 1.0, FIRST_COMPLETED)
                for future in sorted(done, key=lambda future: self._in_flight[future].id):
                    with self._sparing_the_runs():
                        self._finish(future)
                waiting = WaitLog()
            elif self._trouble:
                raise self._trouble
            elif self._streaks:
                self._streaks.stop(self._evaluator.streak_error)
            elif obstacle is None:
                return
            elif not self._session._take_back([awaited.worker for awaited in obstacle.trials]):
                waiting.note(obstacle)
                time.sleep(max(0.0, min(obstacle.delay, self._deadline - time.monotonic())))

    @contextlib.contextmanager
    def _sparing_the_runs(self) -> Iterator[None]:
        """Runs may be hours in, and are not to blame for trouble at the server or with another run."""
        try:
            yield
        except NotFound:
            raise  # The session is gone, and nothing can be stored.
        except AskTellError as error:
            if self._in_flight and not self._trouble:
                log.warning("%s. Letting the runs in flight finish; Ctrl-C ends them", error)
            self._trouble = self._trouble or error

    def _fill(self) -> WaitTimeout | None:
        """Asks until every worker is busy. Returns the wait that prevented it, if any."""
        while (free := self._workers - len(self._in_flight)) and time.monotonic() < self._deadline:
            self._request.count = free
            if not self._request.request_id:  # After a wait, the same id keeps its place in the line.
                self._request.request_id = os.urandom(16).hex()
            left = max(0.0, self._deadline - time.monotonic())
            patience = 0 if self._in_flight else min(HELD_SECONDS, left)  # Results must not be kept waiting.
            try:
                trials = self._session._ask(self._request, patience, self._evaluator.precision)
            except WaitTimeout as obstacle:
                return obstacle
            self._request.request_id = ""
            if not trials:
                break
            if time.monotonic() >= self._deadline:  # A proposal can take long.
                self._session.release(trials)
                break
            if {
                n: len(v) if isinstance(v, list) else None for n, v in trials[0].x.items()
            } != self._variables:
                # What evaluates them was written for the old ones, and would pass over a new one.
                raise Conflict(
                    "the session's variables were changed, or its parameters; start again with the new ones"
                )
            self._held.update((trial.id, trial) for trial in trials)
            for trial in trials:
                with interrupt_deferred() if self._evaluator.outlives_the_loop else contextlib.nullcontext():
                    self._in_flight[self._evaluator.submit(trial)] = trial
        return None

    def _finish(self, future: Future[Any]) -> None:
        trial = self._in_flight[future]
        try:
            outcome = self._evaluator.outcome(trial, future)
            receipt = tell_outcome(self._session, trial, outcome)
        except AskTellError:
            del self._in_flight[future]  # After Ctrl-C it stays, to be told on the way out.
            raise
        del self._in_flight[future]
        if self._held.get(trial.id) is trial:
            del self._held[trial.id]
        if receipt.state is TrialState.FAILED:
            log.warning("trial %d failed%s: %s", trial.id, in_case(trial), receipt.reason)
        if receipt.outside and outcome.x:
            log.warning(
                "trial %d, as it was run, is outside the bounds or expressions: it is never best", trial.id
            )
        self._streaks.note(trial, outcome, receipt)
        self._evaluator.told(trial, receipt)
        self._tell_the_watcher(receipt)

    def _tell_the_watcher(self, receipt: Receipt) -> None:
        try:
            if check.scalar(self._watch(receipt)) is True:
                self._deadline = -math.inf
        except StopIteration:
            self._deadline = -math.inf
        except Exception as error:
            if self._in_flight and not self._trouble:
                log.warning("the callback raised %r. Letting the runs in flight finish", error)
            self._trouble = self._trouble or error

    def _renew_leases(self) -> None:
        while not self._ended.wait(LEASE_SECONDS / HEARTBEATS_A_LEASE):
            self._heartbeat(list(self._held.values()))
        while lingering := list(self._lingering.values()):
            self._heartbeat(lingering)
            time.sleep(LEASE_SECONDS / HEARTBEATS_A_LEASE)

    def _heartbeat(self, trials: list[Trial]) -> None:
        # A lost trial runs on, as its values are still taken. The main thread reports errors.
        with contextlib.suppress(AskTellError):
            if trials:
                self._session.heartbeat(trials)

    def _wind_up(self) -> None:
        """On the way out: tells the results that are ready, and gives back the trials that will have none."""
        going_on = {
            f: t for f, t in self._in_flight.items() if self._evaluator.outlives_the_loop and not f.done()
        }
        for future, trial in going_on.items():
            self._lingering[trial.id] = trial
            hold = contextlib.ExitStack()
            hold.enter_context(self._session._lingering(trial))
            future.add_done_callback(functools.partial(self._finish_late, trial, hold))
        if going_on:
            log.warning("%d runs go on, and their results are stored while this program lives", len(going_on))
        try:
            with self._session._parting():
                for future, trial in list(self._in_flight.items()):
                    if future not in going_on and self._succeeded(trial, future):
                        self._finish(future)
                if going_on:
                    self._session.release(t for t in self._held.values() if t not in going_on.values())
                else:
                    self._session.release(worker=self._name)
        except AskTellError as error:
            log.warning("could not give back the unfinished trials: %s", error)

    def _succeeded(self, trial: Trial, future: Future[Any]) -> bool:
        """A failure on the way out may be the interrupt's doing, and says nothing about the design."""
        ready = future.done() and not future.cancelled() and future.exception() is None
        return ready and self._evaluator.outcome(trial, future).failure is None

    def _finish_late(self, trial: Trial, hold: contextlib.ExitStack, future: Future[Any]) -> None:
        with hold:
            try:
                if self._succeeded(trial, future):
                    tell_outcome(self._session, trial, self._evaluator.outcome(trial, future))
                else:
                    self._session.release([trial])
            except AskTellError as error:
                log.warning("could not store the result of trial %d: %s", trial.id, error)
            finally:
                del self._lingering[trial.id]
