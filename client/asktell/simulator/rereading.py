"""Tells the server which simulator this is and, if only the reading has changed, reads the kept folders."""

import contextlib
import functools
import itertools
import logging
from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import replace
from pathlib import Path, PurePath

from asktell._evaluation.outcomes import Outcome, outcome_message, tell_outcome
from asktell._interface.session import Session
from asktell._types.errors import InvalidInput, RunStopped
from asktell._types.records import Trial, TrialState
from asktell._types.revisions import REVISION_LEVEL, Revision
from asktell.simulator.attempt import read_again, with_log
from asktell.simulator.input.inputs import Input, each_input, stamps
from asktell.simulator.paths import matching_files
from asktell.simulator.reading import NoResult
from asktell.simulator.settings import Settings
from asktell.simulator.workdir.folders import TOLD, Folders
from asktell.simulator.workdir.revision import SimulatorFiles
from asktell.simulator.workdir.setup_notes import changed_setup

log = logging.getLogger("asktell")

BATCH, MOST_TRIED = 100, 20
_warn = functools.partial(log.warning, "%s")


def announce(
    session: Session,
    settings: Settings,
    files: SimulatorFiles,
    keep: bool | None,
    tell: Callable[[str], object] = _warn,
) -> Revision:
    """Returns the revision to ask with, which is none for a server that keeps none."""
    revision, folders = files.revision, Folders(settings, session._uid)
    if keep is None and not session._transport.has_level(REVISION_LEVEL):
        if changed := changed_setup(settings, files.hashes, session._uid):
            log.warning("changed since the last run, so old results may not compare: %s", ", ".join(changed))
        return Revision("")
    if not session.status().revision and (changed := changed_setup(settings, files.hashes, session._uid)):
        # The results were stored by an earlier release, whose notes show that they are of another simulator.
        session._revise(
            Revision("earlier", revision.reading, {**revision.parts, **dict.fromkeys(changed, "?")}), None
        )
    if unread := session._revise(revision, keep, dry_run=True).unread_trial_ids:
        _check_reading(session, settings, folders, set(unread))
    response = session._revise(revision, keep)
    for change in response.changes:
        tell(change)
    if files.written:
        log.warning("not in the revision, as it has changed during every run: %s", files.written)
    files.save()
    read, count = _read(session, settings, folders, set(response.unread_trial_ids)), 0
    while batch := list(itertools.islice(read, BATCH)):
        _tell(session, [(trial, replace(outcome, reread=revision.reading)) for trial, outcome in batch])
        for trial, outcome in batch:
            with contextlib.suppress(OSError):
                folders.save(trial, outcome, TOLD)
        count += len(batch)
    if count:
        log.info("read %d kept folders again, with no new run", count)
    return revision


def _check_reading(session: Session, settings: Settings, folders: Folders, unread: Collection[int]) -> None:
    """A pattern with a slip in it would fail every result, and then every new run."""
    read = _read(session, settings, folders, unread)
    good = (pair for pair in read if pair[0].state is TrialState.COMPLETED)
    tried = sorted(itertools.islice(good, MOST_TRIED), key=lambda pair: not pair[0].feasible)
    if tried and all(outcome.incomplete for _, outcome in tried) and tried[0][0].feasible:
        trial, outcome = tried[0]
        raise RunStopped(
            f"as the outputs are now read, no kept folder gives all the values. In {folders.of(trial)},"
            f" {outcome.incomplete}\nNothing was changed. Mend that or, to run everything anew, pass"
            " --stale-results"
        )


def _read(
    session: Session, settings: Settings, folders: Folders, unread: Collection[int]
) -> Iterator[tuple[Trial, Outcome]]:
    if not unread:
        return
    given = {each.title: each_input(each.inputs) for each in settings.tables}
    for trial in session.trials():
        saved, own = folders.told(trial) if trial.id in unread else None, settings.of(trial.x)
        if (
            saved
            and saved.ran
            and (not settings.cases or trial.x.get(settings.kind) in settings.cases)
            and _stands(trial, saved, own)
            and not _reads_an_input(own, given[own.title], folders.of(trial))
        ):
            with contextlib.suppress(NoResult):
                yield trial, with_log(read_again(own, folders.of(trial)), folders.of(trial))


def _stands(trial: Trial, saved: Outcome, settings: Settings) -> bool:
    """A result that a user has corrected or withdrawn is not the folder's any more."""
    if saved.failure:
        return trial.reason[:50] == saved.failure[:50]
    declared = {name: value for name, value in saved.values.items() if name in settings.declared.names}
    numbers = {name: float(value) for name, value in declared.items() if isinstance(value, int | float)}
    same = all(repr(trial.values.get(name)) == repr(value) for name, value in numbers.items())
    return same and (trial.state is TrialState.COMPLETED or bool(trial.values or not saved.values))


def _reads_an_input(settings: Settings, given: Mapping[PurePath, Input], folder: Path) -> bool:
    """Whether a file that is now read was copied in, and never written: an old result, and not the run's."""
    paths = [path for name in settings.read_files for path in matching_files(folder, name)]
    sources = {
        path: given[path.relative_to(folder)].source for path in paths if path.relative_to(folder) in given
    }
    return any(stamps([path])[path] == stamps([source])[source] for path, source in sources.items())


def _tell(session: Session, batch: list[tuple[Trial, Outcome]]) -> None:
    try:
        session._tell([outcome_message(session, trial, outcome) for trial, outcome in batch])
    except InvalidInput:
        for trial, outcome in batch:
            tell_outcome(session, trial, outcome)
