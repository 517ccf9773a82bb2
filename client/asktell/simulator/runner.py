"""Runs a session's trials through the simulator, and goes on where an earlier run stopped."""

import logging
import math
import operator
from collections.abc import Callable, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path

from asktell._common.files import as_argument
from asktell._evaluation.loop import Evaluator, Loop
from asktell._evaluation.outcomes import Outcome, tell_outcome
from asktell._evaluation.streaks import Failed, in_case
from asktell._interface.session import Session
from asktell._types.cases import CASE
from asktell._types.errors import AskTellError, Conflict, InvalidInput, RunStopped, quoted
from asktell._types.records import Receipt, Trial, TrialState, run_ids
from asktell._types.revisions import Revision
from asktell._types.summaries import judged
from asktell.simulator.attempt import execute, prepare, with_log
from asktell.simulator.process.processes import Processes
from asktell.simulator.rereading import announce
from asktell.simulator.settings import Settings
from asktell.simulator.workdir import room
from asktell.simulator.workdir.folders import Folders, fresh_folder
from asktell.simulator.workdir.orphans import cancel_orphans
from asktell.simulator.workdir.ownership import owner_of
from asktell.simulator.workdir.revision import SimulatorFiles
from asktell.simulator.workdir.setup_notes import note_setup

log = logging.getLogger("asktell")


def run_trial(settings: Settings, session_uid: str, processes: Processes, trial: Trial) -> Outcome:
    """Runs the simulator in a new folder, and saves the outcome there."""
    folders, settings = Folders(settings, session_uid), settings.of(trial.x)
    if (owner := owner_of(settings.workdir)) and owner.uid != session_uid:
        raise RunStopped(f"session {quoted(owner.session)} has taken over the folder {settings.workdir}")
    changes = settings.rounding.changes(trial.x)
    try:
        folder = fresh_folder(folders.of(trial))
        command = prepare(settings, folder, trial.id, trial.x | changes)
        with room.reserved(folder):
            outcome = replace(execute(settings, processes, folder, command), x=changes)
            # JSON shows by itself whether it is whole. A log or a table does not, nor does a crash.
            whole = outcome.failure is None and not (settings.outputs or settings.signs or settings.dakota)
            if not whole and room.is_full(folder):
                raise RunStopped(
                    f"the disk of {folder} is full, so the files of trial {trial.id} may be cut short,"
                    " and its result is not used; make room, and run again"
                )
    except OSError as error:
        raise RunStopped(f"cannot run trial {trial.id} in {folders.of(trial)}: {error}") from None
    # A failure while stopping is our own doing, and says nothing about the design.
    if outcome.failure is None or not processes.stopping:
        try:
            folders.save(trial, outcome)
        except OSError as error:
            log.warning("cannot save the result of trial %d in its folder: %s", trial.id, error)
    return outcome


class Runner(Evaluator):
    def __init__(
        self, session: Session, settings: Settings, workers: int, on_result: Callable[[], None]
    ) -> None:
        self._session = session
        self._settings = settings
        self.precision = settings.rounding.formats
        self._workers = workers
        self._on_result = on_result
        self._folders = Folders(settings, session._uid)
        self._processes = Processes()
        self._threads = ThreadPoolExecutor(workers, "asktell-run")
        self._last_failed: Trial | None = None
        self._files = SimulatorFiles(settings)
        self._revision: Revision | None = None
        self._before: dict[tuple[int, int], dict[Path, str]] = {}

    def start(self, keep: bool | None = None) -> Revision:
        """Brings the session up to date with this folder and this simulator. `keep` is as in `revise`."""
        try:
            self._settings.workdir.mkdir(parents=True, exist_ok=True)
            self._tell_saved()
            self._revision = announce(self._session, self._settings, self._files, keep)
            note_setup(self._settings, self._files.hashes, self._session._uid)
        except OSError as error:
            raise RunStopped(f"cannot prepare the folder {self._settings.workdir}: {error}") from None
        return self._revision

    def run(self, max_failures: int | None, timeout: float | None = None, only: int = 0) -> None:
        """`only` is as in `Loop.run`."""
        revision = self._revision or self.start()
        cancel_orphans(self._settings, self._session.trials)
        loop = Loop(self._session, self, self._workers, max_failures or self._settings.max_failures, timeout)
        loop.run(revision, only)
        self._let_go_of_last_failure()
        if changed := self._files.changed(with_templates=True):
            log.warning(
                "the simulator has changed meanwhile (%s); run again before you rely on this", changed
            )

    def _tell_saved(self) -> None:
        """In a store that was restored from a backup, an id may be unknown or stand for another design."""
        untold = list(self._folders.untold())
        designs = {trial.id: trial.x for trial in self._session.trials()} if untold else {}
        for trial, outcome in untold:
            x = designs.get(trial.id)
            run = {**trial.x, **outcome.x}
            if x is not None and all(x[name] in (trial.x[name], run[name]) for name in x.keys() & run.keys()):
                log.info("telling the saved result of trial %d", trial.id)
                self.told(
                    trial, tell_outcome(self._session, trial, with_log(outcome, self._folders.of(trial)))
                )
                continue
            try:
                if outcome.failure is None:
                    log.info("importing the result in %s, whose trial is gone", self._folders.of(trial))
                    self._session.import_trials([{"x": run, "values": outcome.values, "state": "completed"}])
                self._folders.acknowledge(trial)
            except InvalidInput as error:
                log.warning("cannot use the result saved in %s: %s", self._folders.of(trial), error)

    def submit(self, trial: Trial) -> Future[Outcome]:
        if (name := trial.case or trial.hint_source) and name not in self._settings.cases:
            kind = "case" if trial.case else "fidelity"
            raise Conflict(
                f"the session has got a {kind} {quoted(name)}; start again with the new problem file"
            )
        if self._revision and self._revision.name:
            self._before[trial.id, trial.attempt] = self._files.before_run()
        return self._submit(trial)

    def outcome(self, trial: Trial, future: Future[Outcome]) -> Outcome:
        outcome = with_log(self._outcome(trial, future), self._folders.of(trial))
        before = self._before.get((trial.id, trial.attempt))
        if before and self._files.changed_during(before, succeeded=outcome.failure is None):
            log.warning("the simulator was changed while trial %d ran, so its result is stale", trial.id)
            return replace(outcome, stale=True)
        return outcome

    def _submit(self, trial: Trial) -> Future[Outcome]:
        return self._threads.submit(run_trial, self._settings, self._session._uid, self._processes, trial)

    def _outcome(self, trial: Trial, future: Future[Outcome]) -> Outcome:
        return future.result()

    def told(self, trial: Trial, receipt: Receipt) -> None:
        self._folders.acknowledge(trial)
        self._before.pop((trial.id, trial.attempt), None)
        if receipt.state is TrialState.FAILED:
            # Its folder stays for now, whatever `keep` says, in case a streak's message names it.
            self._let_go_of_last_failure()
            self._last_failed = trial
        else:
            self._folders.tidy(trial, succeeded=receipt.state is TrialState.COMPLETED)
            if self._settings.of(trial.x).keep == "best":
                self._folders.keep_only(self._worth_keeping)
        self._on_result()

    def _worth_keeping(self) -> set[int]:
        """The best designs' runs, and those of any design that further cases may yet make best."""
        session = self._session
        leaders = session._leaders()
        if self._settings.cases and self._settings.kind == CASE:
            aims = judged(session.status().definition).items()

            def scores(trial: Trial) -> list[float]:
                return [
                    (-1 if up else 1) * trial.values[name] if name in trial.values else -math.inf
                    for name, up in aims
                ]

            for design in session.designs():
                beaten = any(
                    best.feasible and all(map(operator.le, scores(best), scores(design))) for best in leaders
                )
                if design.unrun and not (design.broken or design.reason or beaten):
                    leaders.append(session.design(design.id))
        return {run_id for leader in leaders for run_id in run_ids(leader)}

    def streak_error(self, streak: Sequence[Failed], any_success: bool) -> AskTellError:
        last = streak[-1]
        if any_success:
            ids = " ".join(str(failed.trial.id) for failed in streak)
            command = f"asktell release {as_argument(self._session.name)} {ids}"
            advice = f"Once the cause is mended, put them back with `{command}` (and any --db or --server)."
        else:
            self._session.release(failed.trial for failed in streak)
            advice = "Nothing has succeeded yet, so suspect the set-up. Those trials were put back."
        return RunStopped(
            f"stopped after {len(streak)} failures in a row{in_case(last.trial)};"
            f" the last was trial {last.trial.id}: {last.reason}\n"
            f"Look in {self._folders.of(last.trial)}\n{advice}\n"
            "If these designs really do crash, raise max_failures in [simulator], or pass --max-failures."
            + self._settings.of(last.trial.x).hint
        )

    def close(self) -> None:
        self._processes.stop()
        self._threads.shutdown(cancel_futures=True)

    def _let_go_of_last_failure(self) -> None:
        if self._last_failed:
            self._folders.tidy(self._last_failed, succeeded=False)
