"""One optimization: asking, telling, and reading its trials.

What asking and telling do not need is imported where it is used, so that `asktell ask` starts quickly.
"""

import contextlib
import logging
import math
import os
import time
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from concurrent.futures import Executor
from pathlib import Path
from typing import TYPE_CHECKING, Any

from asktell._common import checks as check
from asktell._common.files import write_file
from asktell._common.schema import API_LEVEL
from asktell._common.workers import is_dead_run, process_name
from asktell._rpc import findings
from asktell._rpc.definition import KEYS, definition_keys, definition_message, write_values
from asktell._rpc.holdings import PARTING_SECONDS, Holdings
from asktell._rpc.importing import import_runs
from asktell._rpc.messages import (
    read_baseline,
    read_calibration,
    read_receipt,
    read_status,
    read_trials,
    result_message,
    state_number,
    trial_ref,
    write_precision,
)
from asktell._rpc.transport import Transport
from asktell._rpc.waiting import HELD_SECONDS, WaitLog, ask_patiently, wait_error
from asktell._types.errors import AskTellError, InvalidInput, NotFound, NotSupported, quoted
from asktell._types.findings import Explanation, Prediction
from asktell._types.names import Names
from asktell._types.records import Baseline, Calibration, ImportSummary, Receipt, Status, Trial, TrialState
from asktell._types.reliability import Reliability
from asktell._types.revisions import LOG_LENGTH, REVISION_LEVEL, Revision
from asktell.v1 import optimizer_pb2 as pb

if TYPE_CHECKING:
    import pandas

log = logging.getLogger("asktell")

GLANCE_SECONDS = 1.0
"""How long a repr waits for the server."""

_ORIGIN = "_session_uid"
"""Marks a trial with its session. It is no field, so it stays out of comparisons and exports."""


class Session:
    """A handle on a session in the server, from `Client.create_session` or `Client.session`."""

    def __init__(self, transport: Transport, holdings: Holdings, message: pb.Session) -> None:
        self.name = message.name
        self._uid = message.uid
        self._key = (self.name, self._uid)
        self._transport = transport
        self._holdings = holdings
        self._said: list[str] = []
        self._names = Names.of(definition_keys(message.definition))
        """As last seen. A list that has been declared since goes as a note, which the server reads."""

    def __repr__(self) -> str:
        from asktell._types.summaries import one_line

        with contextlib.suppress(AskTellError):
            return f"<asktell session {quoted(self.name)}: {one_line(self._glance(), *self._best())}>"
        return f"<asktell session {quoted(self.name)}>"

    def _repr_html_(self) -> str | None:
        from asktell._types.summaries import page

        with contextlib.suppress(AskTellError):
            return page(self._glance(), *self._best(), self.designs(), self.baseline())
        return None

    def _glance(self) -> Status:
        request = pb.GetSessionRequest(session=self.name)
        return read_status(
            self._transport.call("GetSession", request, pb.GetSessionResponse, GLANCE_SECONDS).session
        )

    def ask(
        self,
        count: int = 1,
        *,
        timeout: float | None = None,
        lease: float | None = None,
        worker: str | None = None,
        request_id: str | None = None,
        precision: Mapping[str, str | Sequence[str]] | None = None,
        revision: str | None = None,
    ) -> list[Trial]:
        """Returns 1 to `count` trials to evaluate, or `[]` when the session is finished.

        While there are none to give, as when the algorithm needs results that others hold, it waits its turn.

        Args:
            timeout: Seconds after which to raise WaitTimeout instead; 0 raises at once.
            lease: Seconds after which others may take the trials, unless `heartbeat` is called.
                By default they are held until told or released, even if this program ends.
            worker: Who holds them, as status views show it. Default: this host and process.
            request_id: Text that is unique to this request, so that a program that is started again can
                repeat it and get the same trials. Default: a new one.
            precision: For real variables that the simulator gets with few digits, their formats, as in
                `{"t": ".2f"}`. New designs are rounded to those, and none is proposed twice.
            revision: That of the caller's simulator; see `revise`. Default: whichever is current.
        """
        request = pb.AskRequest(
            revision=check.text("revision", revision or ""),
            count=check.whole("count", count, low=1),
            worker=process_name() if worker is None else check.text("worker", worker),
            request_id=check.text("request_id", request_id or os.urandom(16).hex()),
            lease_seconds=0 if lease is None else check.seconds("lease", lease),
        )
        return self._ask(request, timeout, precision)

    def _ask(self, request: pb.AskRequest, timeout: float | None, precision: object) -> list[Trial]:
        request.session, request.session_uid, request.api_level = self.name, self._uid, API_LEVEL
        if precision:
            write_precision(request, precision)
        deadline = math.inf if timeout is None else time.monotonic() + check.seconds("timeout", timeout)
        waiting = WaitLog()
        while True:
            left = max(0.0, min(deadline - time.monotonic(), HELD_SECONDS))
            response = ask_patiently(self._transport, request, left)
            _warn(response.notices)
            if response.status != pb.ASK_STATUS_WAIT:
                break
            wait = wait_error(self.name, response.wait)
            left = deadline - time.monotonic()
            if left <= 0:
                raise wait
            waiting.note(wait)
            time.sleep(min(wait.delay, left))
        trials = self._read(response.trials, response.layout)
        self._holdings.add(self._key, trials)
        return trials

    def enqueue(self, x: Mapping[str, Any], *, label: str = "", scatter: int | None = None) -> Trial:
        """Has a design of yours run: the next `ask` gets it. Returns its trial, which is pending.

        It uses no budget, works in a finished session too, does not restart the search, and may be best.
        With a parameter at another value, as in `trial.x | {"mesh": 1}`, it is a check: stored and shown,
        but never best. It is run in every case, and the first trial is returned, unless `x` names a `case`.

        With `scatter`, up to that many runs are made about the design, which the server chooses so as to find
        its `reliability`. The nominal run is one of them, unless the design has it already: without a
        `label`, that trial is then returned.
        """
        request = pb.EnqueueRequest(
            session=self.name,
            session_uid=self._uid,
            label=check.text("label", label or ""),
            request_id=os.urandom(16).hex(),
        )
        request.scatter = 0 if scatter is None else check.whole("scatter", scatter, low=1)
        write_values("x", request.x, x)
        response = self._transport.call("Enqueue", request, pb.EnqueueResponse)
        _warn(response.notices)
        return self._read([response.trial], response.layout)[0]

    def revise(self, revision: str, *, keep_results: bool | None = None, dry_run: bool = False) -> list[str]:
        """Says which simulator the results now come from, and returns what follows, in sentences.

        When the revision changes, the best design is run once more, outside the budget. If its values agree,
        the results so far stand. If not, or in a noisy session, they are stale, and never best.

        Args:
            revision: Any text that changes when the simulator does, such as a version or a hash.
            keep_results: Settles the last change without that run: True lets the results from before stand,
                and False makes them stale.
            dry_run: Only say what would change.

        Raises:
            Conflict: A worker with another revision is running a trial.
        """
        return list(self._revise(Revision(check.text("revision", revision)), keep_results, dry_run).changes)

    def _revise(
        self, revision: Revision, keep: bool | None, dry_run: bool = False
    ) -> pb.UpdateSessionResponse:
        request = pb.UpdateSessionRequest(session=self.name, dry_run=bool(dry_run), api_level=API_LEVEL)
        request.revision.CopyFrom(
            pb.Revision(name=revision.name, reading=revision.reading, parts=revision.parts)
        )
        if keep is not None:
            kept = check.flag("keep_results", keep)
            request.revision.earlier_results = pb.EARLIER_RESULTS_KEEP if kept else pb.EARLIER_RESULTS_STALE
        if not dry_run:
            self._take_back()
        return self._transport.call("UpdateSession", request, pb.UpdateSessionResponse)

    def _take_back(self, workers: Iterable[str] | None = None) -> bool:
        """Spares the wait for the leases of runs that were killed on this host: those named, or any."""
        names = (
            {trial.worker for trial in self.trials(TrialState.RUNNING)} if workers is None else set(workers)
        )
        released = [i for name in names if is_dead_run(name) for i in self.release(worker=name)]
        if released:
            log.info("took back %d unfinished trials from a run that was killed", len(released))
        return bool(released)

    def tell(
        self,
        trial: Trial | int,
        values: Mapping[str, Any],
        *,
        replace: bool = False,
        x: Mapping[str, Any] | None = None,
        log: str = "",
    ) -> Receipt:
        """Stores the result of a trial, given as itself or by its id. It is on disk when this returns.

        `values` needs a number or list for every declared value, unless one of its numbers breaks a
        constraint. NaN, infinity, None or a masked value in one of them fails the trial. Other values are
        stored too. The first values told stand; with `replace`, these correct them.

        If variables were run at other values than the trial's, give those as `x`: they are what is stored.
        `log` is as in `fail`, should the values fail the trial.
        """
        return self._tell([self._result(trial, values, replace, x, log)])[0]

    def tell_many(
        self, results: Iterable[tuple[Trial | int, Mapping[str, Any]]], *, replace: bool = False
    ) -> list[Receipt]:
        """Stores `(trial, values)` pairs in one call: all of them or, if one is refused, none."""
        messages = []
        for pair in check.items("results", results):
            if not isinstance(pair, tuple | list) or len(pair) != 2:
                raise InvalidInput(f"each result is a pair (trial, values), not {quoted(pair)}")
            messages.append(self._result(pair[0], pair[1], replace))
        return self._tell(messages) if messages else []

    def fail(
        self,
        trial: Trial | int,
        reason: str = "",
        retry: bool = False,
        *,
        replace: bool = False,
        values: Mapping[str, Any] | None = None,
        x: Mapping[str, Any] | None = None,
        missing_value: bool = False,
        log: str = "",
    ) -> Receipt:
        """Reports a run that gave no usable values. The algorithm learns to avoid the design.

        Args:
            retry: The design is not to blame (say, a licence server was down), so hand it out again.
                A trial gets three attempts.
            replace: Turn a result that was told into a failure.
            values: Whatever the run did give, to be stored with the failure.
            x: As in `tell`.
            missing_value: All that is wrong is that `values` lacks a declared one, so an `update` after
                which they suffice completes the trial.
            log: The run's output, of which the end is stored. `trial(id).log` gives it back.
        """
        message = self._result(trial, {} if values is None else values, replace, x, log)
        message.failure.CopyFrom(
            pb.Failure(
                reason=check.sendable(str(reason)), retry=bool(retry), missing_value=bool(missing_value)
            )
        )
        return self._tell([message])[0]

    def release(
        self, *trials: Trial | int | Iterable[Trial | int], worker: str | None = None, failed: bool = False
    ) -> list[int]:
        """Puts running or failed trials back, to be handed out again, and returns their ids.

        Name the trials, or a `worker` for all that it holds, or `failed=True` for all that failed.
        """
        request = pb.ReleaseRequest(
            session=self.name,
            session_uid=self._uid,
            trials=_refs(trials),
            worker=check.text("worker", worker or ""),
            failed=bool(failed),
            request_id=os.urandom(16).hex(),
        )
        if trials and not (request.trials or worker or failed):
            return []
        released = list(self._transport.call("Release", request, pb.ReleaseResponse).trial_ids)
        self._holdings.discard(self._key, released)
        return released

    def heartbeat(self, *trials: Trial | int | Iterable[Trial | int]) -> list[int]:
        """Renews the leases of these trials, and returns the ids of those that the caller has lost."""
        request = pb.HeartbeatRequest(session=self.name, session_uid=self._uid, trials=_refs(trials))
        return list(self._transport.call("Heartbeat", request, pb.HeartbeatResponse).lost_trial_ids)

    def optimize(
        self,
        function: Callable[[dict[str, Any]], Any],
        workers: int | None = None,
        *,
        executor: Executor | None = None,
        max_failures: int | None = None,
        timeout: float | None = None,
        progress: bool | None = None,
        callback: Callable[[Trial], object] | None = None,
        revision: str | None = None,
    ) -> list[Trial]:
        """Evaluates trials until the session is finished, and returns `best()`.

        Args:
            function: Takes a design, and returns its values by name (or the number or list, where only one
                is declared). An exception from it fails that trial.
            workers: How many trials are in flight. More than one run in threads. Default: 1, or the
                executor's size.
            executor: Any `concurrent.futures` executor, or a Dask client, to use in the place of threads.
            max_failures: How many failures in a row stop the run. Default: 10, or 3 before any success.
            timeout: Seconds after which no more runs start. Those in flight finish.
            progress: Whether to show the count, the best so far and the time left. Default: in a terminal
                or a notebook. Elsewhere, True writes a line to standard error now and then.
            callback: Called in this thread with each completed or failed trial, once that is stored. If it
                returns True or raises StopIteration, no more runs start, and the session stays open. Any
                other exception from it is raised once the runs in flight are stored.
            revision: The function's version. When it changes, old results are not taken on trust: see
                `revise`. Default: whichever is current.

        After an interrupt, runs in threads or on the executor go on, and are stored as they finish.

        Raises:
            RunStopped: After such a streak, or if the executor broke.
        """
        from asktell._evaluation.functions import FunctionEvaluator, size_of
        from asktell._evaluation.loop import Loop
        from asktell._evaluation.progress import RunProgress, is_watched

        if callback is not None and not callable(callback):
            raise InvalidInput(f"callback must be a function, not {quoted(callback)}")
        if not callable(function):
            raise InvalidInput(f"optimize needs a function, not {quoted(function)}")
        if executor is not None and not hasattr(executor, "submit"):
            raise InvalidInput(f"executor must be a concurrent.futures executor, not {quoted(executor)}")
        if workers is None:
            workers = 1 if executor is None else size_of(executor)
        count = check.whole("workers", workers, low=1)
        if revision:
            _warn(self.revise(revision))
        bar = RunProgress(self) if (is_watched() if progress is None else progress) else None

        def watch(receipt: Receipt) -> object:
            if bar:
                bar.note_result()
            ended = receipt.state in (TrialState.COMPLETED, TrialState.FAILED)
            return callback(self.trial(receipt.trial_id)) if callback is not None and ended else None

        evaluator = FunctionEvaluator(self, function, count, executor)
        with bar or contextlib.nullcontext():
            Loop(self, evaluator, count, max_failures, timeout, watch).run(Revision(revision or ""))
        return self.best()

    def best(self) -> list[Trial]:
        """The feasible trials that no other dominates, by id; `[]` if none is feasible.

        With one objective that is the best trial and its ties. A noisy session gives one trial for
        each best design, whose values are the means of its repeats. So does a session with cases: see
        `Trial`. Any reason to doubt them is logged
        as a warning.
        """
        trials, notices = self._best()
        _warn(notices if notices != self._said else ())
        self._said = notices
        return trials

    def _best(self) -> tuple[list[Trial], list[str]]:
        pages = list(
            self._transport.pages("GetBest", pb.GetBestRequest(session=self.name), pb.GetBestResponse)
        )
        return [t for page in pages for t in self._read(page.trials, page.layout)], list(pages[0].notices)

    def _leaders(self) -> list[Trial]:
        """The best trials or, while none is feasible, the least violating. It logs no doubts."""
        return self._best()[0] or list(filter(None, [self.least_violating()]))

    def baseline(self) -> Baseline | None:
        """The baseline's trial, and whether the best has beaten it. None until there is one with a result."""
        request = pb.GetBestRequest(session=self.name, page_size=1)
        return read_baseline(self._transport.call("GetBest", request, pb.GetBestResponse))

    def calibration(self) -> Calibration | None:
        """The best trial's standard errors, and which variables the data cannot tell apart.

        None unless the session's one objective is a `match`, and a trial is feasible.
        """
        request = pb.GetBestRequest(session=self.name, page_size=1, calibration=True)
        return read_calibration(self._transport.call("GetBest", request, pb.GetBestResponse))

    def predict(self, x: Mapping[str, Any]) -> Prediction:
        """What a run of this design would give, from models of the results: an Estimate for each output.

        `x` needs a value within the bounds for each variable, as in `trial.x | {"t": 3}`. Any reason to doubt
        the answer, such as a design far from all results, is in `warnings` and is logged.
        """
        prediction = findings.predict(self._transport, self.name, x)
        _warn(prediction.warnings)
        return prediction

    def reliability(self, x: Mapping[str, Any] | None = None) -> Reliability:
        """The share of the parts built to this design that keep every constraint, under the session's
        scatter.

        It makes no run: `enqueue(x, scatter=60)` and then `optimize` do. Where the runs do not support a
        figure, `probability` is None, and the reason is logged. By default the design is the best one.
        """
        found = findings.reliability(self._transport, self.name, x)
        _warn([found.summary] * (found.probability is None) + list(found.notes))
        return found

    def explain(self, *, convergence_only: bool = False) -> Explanation:
        """Whether the search has settled, which variables matter, and what the limits cost.

        It fits a model to each output, which takes seconds, and logs any reason to doubt the best design.
        With `convergence_only` it gives the verdict alone, at once.
        """
        if not convergence_only:
            self.best()
        return findings.explain(self._transport, self.name, bool(convergence_only))

    def least_violating(self) -> Trial | None:
        """While nothing is feasible, the completed trial that comes nearest; otherwise None."""
        page = self._transport.call(
            "GetBest", pb.GetBestRequest(session=self.name, page_size=1), pb.GetBestResponse
        )
        return (
            read_trials([page.least_violating], page.layout)[0] if page.HasField("least_violating") else None
        )

    def trials(self, state: TrialState | str | None = None) -> list[Trial]:
        """All trials, or those in one state, by id."""
        return self._listed(pb.ListTrialsRequest(session=self.name, state=state_number(state)))

    def designs(self) -> list[Trial]:
        """A trial for each design, with its worst values over the cases; without any, `trials()`."""
        return self._listed(pb.ListTrialsRequest(session=self.name, designs=self._has_cases()))

    def design(self, trial_id: int) -> Trial:
        """The whole design of that trial, with its margins in each case. Without cases, that is `trial`."""
        return self._one(trial_id, whole=self._has_cases())

    def _has_cases(self) -> bool:
        return "cases" in self.status().definition

    def _listed(self, request: pb.ListTrialsRequest) -> list[Trial]:
        pages = self._transport.pages("ListTrials", request, pb.ListTrialsResponse)
        return [trial for page in pages for trial in self._read(page.trials, page.layout)]

    def trial(self, trial_id: int) -> Trial:
        """The trial with that id, with its attempts. Raises NotFound if there is none."""
        return self._one(trial_id, whole=False)

    def _one(self, trial_id: int, whole: bool) -> Trial:
        number = check.whole("a trial's id", trial_id, low=1)
        request = pb.ListTrialsRequest(session=self.name, trial_id=number, designs=whole)
        for page in self._transport.pages("ListTrials", request, pb.ListTrialsResponse):
            # An older server lists them all.
            for trial in self._read((t for t in page.trials if whole or t.id == number), page.layout):
                return trial
        raise NotFound(f"session {quoted(self.name)} has no trial {trial_id}")

    def status(self) -> Status:
        """The session's definition, and how far it has come."""
        request = pb.GetSessionRequest(session=self.name)
        status = read_status(self._transport.call("GetSession", request, pb.GetSessionResponse).session)
        self._names = Names.of(status.definition)
        return status

    def update(
        self, *, held: Mapping[str, Any] | None = None, dry_run: bool = False, **keys: Any
    ) -> list[str]:
        """Changes the definition, keeps the trials, and returns what that did, in sentences.

        Each of `create_session`'s keys that is given takes the place of the old one, whole. Unless only the
        budget, `stop`, the baseline or units change, feasibility is derived again and the algorithm restarts
        from the results so far. A change of the parameters is one of revision: see `revise`. A new case
        is run on the best designs.

        Args:
            held: For each new variable, the value that it had in the trials so far. For one that is removed
                after it was varied, the value that it keeps from now on.
            dry_run: Only say what would change.
        """
        from asktell._tables.data_files import with_measurements

        request = pb.UpdateSessionRequest(session=self.name, dry_run=bool(dry_run), api_level=API_LEVEL)
        write_values("held", request.held, held or {})
        if check.table("update", keys, KEYS).keys() == {"budget"}:
            request.budget = check.whole("budget", keys["budget"], low=1)
        else:
            old = self.status().definition
            if keys.get("algorithm", old["algorithm"]) != old["algorithm"]:
                old["options"] = {}
            if "baseline" in old and "variables" in keys:
                known = old["baseline"] | dict(held or {})
                old["baseline"] = {
                    n: v for n, v in known.items() if n in check.table("variables", keys["variables"])
                }
            request.definition.CopyFrom(definition_message(with_measurements(old | keys)))
        try:
            return self._update(request)
        except InvalidInput as error:
            # A server of API level 0 gives no reasons.
            if "start" in keys or (error.reason != "start_design" and self._transport.has_level(1)):
                raise
        # The old start designs are trials by now, and must not stand in the way of new bounds.
        del request.definition.start[:]
        return self._update(request)

    def pause(self) -> list[str]:
        """Stops handing out trials: askers wait. Results are still taken."""
        return self._update(pb.UpdateSessionRequest(session=self.name, paused=True))

    def resume(self) -> list[str]:
        """Ends a pause."""
        return self._update(pb.UpdateSessionRequest(session=self.name, paused=False))

    def import_trials(
        self,
        source: Any,
        *,
        columns: Mapping[str, str] | None = None,
        decimal: str | None = None,
        encoding: str | None = None,
        sheet: str | None = None,
        hints: bool | str = False,
    ) -> ImportSummary:
        """Adds results that were obtained elsewhere. They use no budget, and the algorithm starts from them.

        If any row is wrong or ambiguous, InvalidInput names it and nothing is imported. Importing the same
        results again adds nothing.

        Args:
            source: The path of a CSV, TSV, xlsx, JSON or Dakota tabular file; a pandas DataFrame; or a list
                of `(x, values)` pairs, of flat dicts, or of another session's trials.
            columns: Titles in the table, each with the session's name for it. `"finished:A,B"` makes a
                column the status, with those cells for a finished run; `""` makes it a remark.
            decimal: `"."` or `","`, where the file leaves it in doubt.
            encoding: Such as `"cp1251"`, where the file is neither Unicode nor Western European.
            sheet: The workbook's sheet, where several fit.
            hints: They are from a related study: they guide the search as far as they prove right, and are
                never best. They may lack variables and values, and have other bounds. Text names that study;
                by default the file's name does. Give each study its own.
        """
        from asktell._tables.formats.files import Hints
        from asktell._tables.importing import as_hints, read_runs

        names = Names.of(self.status().definition).for_tables(bool(hints))
        runs = read_runs(source, names, Hints(columns or {}, decimal, encoding, sheet))
        runs = as_hints(runs, source, hints) if hints else runs
        return import_runs(self._transport, self.name, self._uid, runs)

    def export(self, path: str | os.PathLike[str] | None = None, format: str | None = None) -> str:
        """Writes all trials as `"csv"` or `"json"`, which import back exactly.

        The format defaults to the path's ending, or else to CSV. Without a path, returns the text.
        """
        from asktell._tables import exporting

        ending = Path(path or "").suffix.lower().removeprefix(".")
        if format is None and ending in ("xlsx", "xls"):
            raise InvalidInput("an export is CSV or JSON; spreadsheets open a file that ends in .csv")
        kind = check.word(
            "format", format or (ending if ending in exporting.FORMATS else "csv"), exporting.FORMATS
        )
        names, trials = Names.of(self.status().definition), self.trials()
        text = "".join(exporting.csv_lines(trials, names) if kind == "csv" else exporting.json_lines(trials))
        if path is not None:
            # Without the mark, Excel takes UTF-8 for the local code page.
            write_file(path, [text], "utf-8" if kind == "json" or text.isascii() else "utf-8-sig")
        return text

    def to_dataframe(self) -> "pandas.DataFrame":
        """All trials, with the columns of an export. Needs pandas."""
        from asktell._tables import exporting

        try:
            import pandas
        except ImportError:
            raise NotSupported("to_dataframe needs pandas: pip install pandas") from None
        titles, rows = exporting.flat_table(self.trials(), Names.of(self.status().definition))
        return pandas.DataFrame(list(rows), columns=titles)

    def report(self, path: str | os.PathLike[str], *, workdir: str | os.PathLike[str] | None = None) -> Path:
        """Writes the best design, the findings of `explain` and plots, as one HTML file that opens offline.

        With `workdir`, the work folder of `asktell run`, it names each trial's folder.
        """
        from asktell.report.writing import write_report

        return write_report(self._transport, self.name, path, None if workdir is None else Path(workdir))

    def delete(self) -> None:
        """Removes the session and all its trials from the store, for good."""
        self._transport.call(
            "DeleteSession", pb.DeleteSessionRequest(session=self.name), pb.DeleteSessionResponse
        )
        self._holdings.discard(self._key)

    def _update(self, request: pb.UpdateSessionRequest) -> list[str]:
        response = self._transport.call("UpdateSession", request, pb.UpdateSessionResponse)
        if not request.dry_run:
            self._names = Names.of(definition_keys(response.session.definition))
        return list(response.changes)

    def _read(self, messages: Iterable[pb.Trial], layout: pb.Layout) -> list[Trial]:
        trials = read_trials(messages, layout)
        for trial in trials:
            vars(trial)[_ORIGIN] = self._uid
        return trials

    def _result(
        self, trial: Trial | int, values: object, replace: bool, x: object = None, log: str = ""
    ) -> pb.Result:
        if isinstance(trial, Trial) and vars(trial).get(_ORIGIN, self._uid) != self._uid:
            self._check_twin(trial)
        message = result_message(trial, values, replace, self._names)
        if x is not None and check.table("x", x):
            write_values("x", message.x, x)
        if log and self._transport.has_level(REVISION_LEVEL):
            message.log = self._transport.without_token(check.sendable(str(log)))[-LOG_LENGTH:]
        return message

    def _check_twin(self, trial: Trial) -> None:
        """Another session's trial may stand for one here only if that has the same id and design."""
        if not any((own.id, own.x) == (trial.id, trial.x) for own in self.trials()):
            raise InvalidInput(
                f"trial {trial.id} is from another session than {quoted(self.name)};"
                " to bring its result in, use `import_trials`"
            )

    @contextlib.contextmanager
    def _parting(self) -> Iterator[None]:
        transport = self._transport
        patience, transport.retry_for = transport.retry_for, min(transport.retry_for, PARTING_SECONDS)
        try:
            yield
        finally:
            transport.retry_for = patience

    def _lingering(self, trial: Trial) -> contextlib.AbstractContextManager[None]:
        return self._holdings.lingering(self._key, trial)

    def _tell(self, results: list[pb.Result]) -> list[Receipt]:
        for result in (result for result in results if result.HasField("failure")):
            result.failure.reason = self._transport.without_token(result.failure.reason)
        request = pb.TellRequest(session=self.name, session_uid=self._uid, results=results)
        response = self._transport.call("Tell", request, pb.TellResponse)
        _warn(response.notices)
        receipts = list(map(read_receipt, response.receipts))
        self._holdings.discard(self._key, (r.trial_id for r in receipts if r.state is not TrialState.RUNNING))
        return receipts


def _warn(notices: Iterable[str]) -> None:
    for notice in notices:
        log.warning("%s", notice)


def _refs(trials: Iterable[Trial | int | Iterable[Trial | int]]) -> list[pb.TrialRef]:
    groups = (item if isinstance(item, Iterable) and not isinstance(item, str) else [item] for item in trials)
    return [trial_ref(trial) for group in groups for trial in group]
