"""A full disk cuts a solver's files short, and many a solver does not notice."""

import contextlib
import errno
from collections.abc import Iterator
from pathlib import Path

RESERVE, RESERVE_BYTES, PROBE_BYTES = ".asktell-reserve", 2**16, 2**13


@contextlib.contextmanager
def reserved(folder: Path) -> Iterator[None]:
    """Keeps room during a run, so that its result can be saved even if the disk has filled."""
    try:
        (folder / RESERVE).write_bytes(b"\xff" * RESERVE_BYTES)
        yield
    finally:
        (folder / RESERVE).unlink(missing_ok=True)


def is_full(folder: Path) -> bool:
    """By trying, as a quota does not show in the free space."""
    probe = folder / f"{RESERVE}-probe"
    try:
        probe.write_bytes(b"\xff" * PROBE_BYTES)
    except OSError as error:
        return error.errno in (errno.ENOSPC, getattr(errno, "EDQUOT", None))
    finally:
        with contextlib.suppress(OSError):
            probe.unlink()
    return False
