"""Waits for files that another machine has written, which a network disk may show some seconds late."""

import contextlib
import os
import time
from collections.abc import Callable
from pathlib import Path

import psutil

from asktell._evaluation.outcomes import Outcome
from asktell.simulator.process.processes import Processes

SECONDS = 30.0
PAUSE_SECONDS = 1.0
NETWORK_FILE_SYSTEMS = ("nfs", "cifs", "smb", "lustre", "gpfs", "beegfs", "ceph", "panfs", "wekafs", "fuse.")


def patiently(
    read: Callable[[], Outcome],
    hopeless: Callable[[], object],
    folder: Path,
    remote: bool,
    run_seconds: float,
    processes: Processes,
) -> Outcome:
    """Reads a run's result until it is whole, or has had its time.

    Unless it is known to come from another machine, the wait is no longer than the run, so that a quick
    simulator's crashes stay cheap.
    """
    outcomes = []

    def whole() -> bool:
        outcomes.append(read())
        return outcomes[-1].failure is None and outcomes[-1].incomplete is None

    if remote:
        refresh(folder)
    if whole() or not (remote or on_network_disk(folder)) or hopeless():
        return outcomes[-1]
    seconds = SECONDS if remote else min(SECONDS, run_seconds)
    if not wait_for(whole, folder, seconds, processes) and processes.stopping:
        return Outcome(failure="the wait for its result was stopped", retry=True)
    return outcomes[-1]


def on_network_disk(folder: Path) -> bool:
    folder = folder.resolve()
    if folder.drive.startswith("\\\\"):  # Windows resolves a mapped drive to its share.
        return True
    with contextlib.suppress(OSError, psutil.Error):
        mounts = {Path(disk.mountpoint): disk.fstype for disk in psutil.disk_partitions(all=True)}
        kind = next((mounts[place] for place in (folder, *folder.parents) if place in mounts), "")
        return kind.startswith(NETWORK_FILE_SYSTEMS)
    return False


def wait_for(arrived: Callable[[], object], folder: Path, seconds: float, processes: Processes) -> bool:
    """Whether it came in time, and before the run was stopped."""
    deadline = time.monotonic() + seconds
    while not arrived():
        if processes.stopping or (left := deadline - time.monotonic()) <= 0:
            return False
        processes.pause(min(left, PAUSE_SECONDS))
        refresh(folder)
    return True


def refresh(folder: Path) -> None:
    """An NFS client remembers that a name did not exist, until it lists the folder again."""
    for _ in os.walk(folder):
        pass
