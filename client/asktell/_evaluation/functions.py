"""Runs trials through a Python function: in this thread, in threads of its own, or on an executor."""

import logging
import threading
import traceback
import uuid
from collections.abc import Callable, Sequence
from concurrent.futures import BrokenExecutor, Executor, Future
from typing import Any

from asktell._common import checks as check
from asktell._evaluation.loop import Evaluator
from asktell._evaluation.outcomes import Outcome
from asktell._evaluation.source import TrialSource
from asktell._evaluation.streaks import Failed, in_case
from asktell._types.errors import AskTellError, RunStopped
from asktell._types.names import Names
from asktell._types.records import Trial

log = logging.getLogger("asktell")

Function = Callable[[dict[str, Any]], Any]


def _evaluate(function: Function, design: list[tuple[str, Any]], _attempt: str) -> Any:
    """Dask merges calls whose arguments are equal, so each attempt has one of its own."""
    return function(dict(design))


def lost_attempt(error: BaseException) -> Outcome | None:
    """A dead worker says nothing about the design. Dask's errors are known by name, as it is optional."""
    names = {kind.__name__ for kind in type(error).__mro__}
    if isinstance(error, BrokenExecutor) or names & {"CancelledError", "KilledWorker", "CommClosedError"}:
        return Outcome(failure=f"its worker was lost ({type(error).__name__})", retry=True, cause=error)
    return None


def size_of(executor: Any) -> int:
    """How many calls it runs at a time. Executors have no common way to say so."""
    if callable(threads := getattr(executor, "nthreads", None)):  # A Dask client.
        return max(1, sum(threads().values()))
    if hasattr(getattr(executor, "_client", None), "nthreads"):  # Its executor.
        return size_of(executor._client)
    for name in ("num_workers", "max_workers", "_max_workers"):
        if isinstance(size := getattr(executor, name, None), int) and size > 0:
            return size
    log.warning("cannot tell the executor's size, so one run goes at a time; pass `workers` to keep it busy")
    return 1


class FunctionEvaluator(Evaluator):
    def __init__(
        self, session: TrialSource, function: Function, workers: int, executor: Executor | None
    ) -> None:
        definition = session.status().definition
        self._names = Names.of(definition)
        self._function = function
        self.outlives_the_loop = executor is not None or workers > 1
        # A Dask client's own futures are of another kind.
        self._executor = getattr(executor, "get_executor", lambda: executor)()
        self._futures: set[Future[Any]] = set()

    def submit(self, trial: Trial) -> Future[Any]:
        future: Future[Any] = Future()
        if self._executor is not None:
            try:
                future = self._executor.submit(
                    _evaluate, self._function, list(trial.x.items()), uuid.uuid4().hex
                )
            except Exception as error:
                raise RunStopped(
                    f"the executor takes no more work ({error}). Run again with a new one"
                ) from error
            self._futures.add(future)
        elif not self.outlives_the_loop:
            # Debuggers, signals and libraries that are bound to one thread all work here.
            self._call(trial, future, Exception)
        else:
            # Not a ThreadPoolExecutor, which would keep the program from ending after Ctrl-C.
            threading.Thread(target=self._call, args=(trial, future, BaseException), daemon=True).start()
        return future

    def outcome(self, trial: Trial, future: Future[Any]) -> Outcome:
        self._futures.discard(future)
        try:
            values = future.result()
        except Exception as error:
            reason, trace = f"{type(error).__name__}: {error}", "".join(traceback.format_exception(error))
            return lost_attempt(error) or Outcome(failure=reason, cause=error, log=trace)
        return Outcome({self._names.values[0]: values} if self._is_the_only_value(values) else values)

    def _is_the_only_value(self, returned: Any) -> bool:
        if len(self._names.values) != 1:
            return False
        named = hasattr(returned, "items") and any(isinstance(key, str) for key, _ in returned.items())
        is_list = bool(self._names.lists) and check.flat_list(returned) is not None
        return not named and (is_list or check.is_number(check.scalar(returned)))

    def streak_error(self, streak: Sequence[Failed], any_success: bool) -> AskTellError:
        return RunStopped(
            f"stopped after {len(streak)} failures in a row{in_case(streak[-1].trial)};"
            f" the last was trial {streak[-1].trial.id}: {streak[-1].reason}\n"
            "Once the cause is mended, put them back with `session.release(failed=True)`."
            " To go on regardless, call `optimize` with a larger `max_failures`."
        )

    def close(self) -> None:
        # Dask does not say which have started, and cancelling one that has would drop its result.
        for future in () if hasattr(self._executor, "_client") else self._futures:
            future.cancel()

    def _call(self, trial: Trial, future: Future[Any], caught: type[BaseException]) -> None:
        try:
            future.set_result(self._function(dict(trial.x)))
        except caught as error:
            future.set_exception(error)
