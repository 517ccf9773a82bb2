"""Names for workers, which say enough to tell later, on the same host, whether the process has died."""

import itertools
import os
import re
import socket

_runs = itertools.count(1)
_RUN = re.compile(r"(?P<host>.*):(?P<pid>\d{1,9})/(?P<born>[0-9a-f]{1,12})\.\d+")

CLOCK_SLACK_SECONDS = 5
"""Systems work out a process's time of birth from the clock, which may have been adjusted."""


def process_name() -> str:
    return f"{socket.gethostname()}:{os.getpid()}"


def run_name() -> str:
    """A name that no other run has, nor a later process with the same id."""
    import psutil  # Late, as `asktell ask` needs only the name above.

    return f"{process_name()}/{int(psutil.Process().create_time()):x}.{next(_runs)}"


def is_dead_run(worker: str) -> bool:
    """Whether the name is that of a run on this host whose process is gone."""
    import psutil

    parts = _RUN.fullmatch(worker)
    if not parts or parts["host"] != socket.gethostname():
        return False
    try:
        process = psutil.Process(int(parts["pid"]))
        another = abs(process.create_time() - int(parts["born"], 16)) > CLOCK_SLACK_SECONDS
        return another or process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True
    except psutil.AccessDenied:
        return False
