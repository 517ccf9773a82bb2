"""Cancels the SLURM jobs that an earlier run has left in the queue."""

import logging
import os
import re
from collections.abc import Callable, Sequence

from asktell._common.workers import is_dead_run
from asktell._types.records import Trial
from asktell.simulator.process.slurm import NoAnswer, Queue, mentions_slurm
from asktell.simulator.settings import Settings

log = logging.getLogger("asktell")


def cancel_orphans(settings: Settings, trials: Callable[[], Sequence[Trial]]) -> None:
    """Cancels the jobs of runs that died together with their supervisors, as when the machine went down.

    Those of a session that had the folder before go too, as they would write into this one's folders.
    """
    env = {**os.environ, "PATH": settings.env.search_path()}
    for step in settings.steps:
        queue = Queue(step.arguments[0], env)
        words = [word.replace("{dir}", str(settings.folder)) for word in step.arguments]
        if queue.exists() and mentions_slurm(words, settings.folder):
            break
    else:
        return
    try:
        workdir = settings.workdir.resolve()
        jobs = [job for job in queue.jobs() if job.going_on and workdir in job.folder.parents]
        workers = _workers_by_folder(trials() if jobs else [])
        names = {job.number: job.folder.relative_to(workdir).parts[0] for job in jobs}
        orphans = [
            number
            for number, name in names.items()
            if re.fullmatch(r"\d+-\d+", name) and (name not in workers or is_dead_run(workers[name]))
        ]
        queue.cancel(orphans)
    except NoAnswer as error:
        log.warning("cannot look for SLURM jobs that an earlier run left: %s", error)
        return
    if orphans:
        log.info("cancelled the SLURM jobs that an earlier run left: %s", ", ".join(map(str, orphans)))


def _workers_by_folder(trials: Sequence[Trial]) -> dict[str, str]:
    earlier = {f"{trial.id}-{each.number}": each.worker for trial in trials for each in trial.attempts}
    return {f"{trial.id}-{trial.attempt}": trial.worker for trial in trials} | earlier
