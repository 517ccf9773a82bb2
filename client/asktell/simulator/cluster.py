"""Runs a session's trials on a Dask cluster, whose workers see the same files under the same paths."""

import contextlib
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from pathlib import Path
from typing import Any

from asktell._evaluation.functions import lost_attempt
from asktell._evaluation.outcomes import Outcome
from asktell._interface.session import Session
from asktell._types.errors import NotSupported, RunStopped, Unavailable
from asktell._types.records import Trial
from asktell.simulator.process.processes import Processes
from asktell.simulator.runner import Runner, run_trial
from asktell.simulator.settings import Settings

CONNECT_SECONDS = 15
WATCH_SECONDS = 0.5


@contextlib.contextmanager
def connected(scheduler: str) -> Iterator[Any]:
    """A client of the scheduler at that address, or of the one that wrote that file."""
    try:
        import distributed
    except ImportError:
        raise NotSupported('--dask needs an extra: pip install "asktell[dask]"') from None
    where = {"scheduler_file": scheduler} if Path(scheduler).is_file() else {"address": scheduler}
    try:
        client = distributed.Client(**where, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise Unavailable(f"no Dask scheduler at {scheduler}: {error}") from None
    with client:
        yield client


class ClusterRunner(Runner):
    def __init__(
        self, session: Session, settings: Settings, workers: int, on_result: Callable[[], None], dask: Any
    ) -> None:
        super().__init__(session, settings, workers, on_result)
        self._executor = dask.get_executor(pure=False)

    def _submit(self, trial: Trial) -> Future[Outcome]:
        try:
            future: Future[Outcome] = self._executor.submit(
                _on_worker, _Job(self._settings, self._session._uid, trial)
            )
        except Exception as error:
            raise RunStopped(f"the Dask cluster takes no more work: {error}") from None
        return future

    def _outcome(self, trial: Trial, future: Future[Outcome]) -> Outcome:
        try:
            return future.result()
        except RunStopped:
            raise
        except Exception as error:
            if lost := lost_attempt(error):
                return lost
            raise RunStopped(
                f"a Dask worker could not run trial {trial.id}; is asktell installed there? {error!r}"
            ) from None

    def close(self) -> None:
        with contextlib.suppress(Exception):  # The cluster may be gone.
            self._executor.shutdown(wait=False)


class _Job:
    """Not a dataclass, which Dask would take apart in search of its own objects."""

    def __init__(self, settings: Settings, session_uid: str, trial: Trial) -> None:
        self.settings, self.session_uid, self.trial = settings, session_uid, trial


def _on_worker(job: _Job) -> Outcome:
    """Dask reruns a dead worker's task, so the folder is made in here. Nor can it stop a task that is
    running, so this one watches for its own cancellation, which follows when the runner stops or dies."""
    import distributed

    worker, processes, done = distributed.get_worker(), Processes(), threading.Event()
    key = worker.get_current_task()

    def watch() -> None:
        while not done.wait(WATCH_SECONDS):
            if getattr(worker.state.tasks.get(key), "state", "cancelled") == "cancelled":
                processes.stop()

    if not job.settings.workdir.is_dir():
        raise RunStopped(f"the Dask worker {worker.address} does not see the folder {job.settings.workdir}")
    threading.Thread(target=watch, daemon=True).start()
    try:
        return run_trial(job.settings, job.session_uid, processes, job.trial)
    finally:
        done.set()
