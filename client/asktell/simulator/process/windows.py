"""Starts and ends programs on Windows, which has neither sessions of processes nor signals.

The supervisor loads this file too, so it imports only the standard library.
"""

import ctypes
import os
import re
import sys
import time
from collections.abc import Sequence
from typing import Any

# From winnt.h.
_BASIC_PROCESS_ID_LIST, _EXTENDED_LIMIT_INFORMATION = 3, 9
_DIE_ON_UNHANDLED_EXCEPTION, _BREAKAWAY_OK, _KILL_ON_JOB_CLOSE = 0x400, 0x800, 0x2000
_PROCESS_TERMINATE, _SYNCHRONIZE = 0x1, 0x100000
MOST_LISTED = 4096

CONTROL_C_EXIT = 0xC000013A
"""The exit code of a program whose console was closed."""
_CRASHES = {
    0xC0000005: "access violation",
    0xC000001D: "illegal instruction",
    0xC0000094: "division by zero",
    0xC00000FD: "stack overflow",
    0xC0000135: "a DLL was not found",
    0xC0000374: "heap corruption",
    0xC0000409: "aborted",
}


class _Limits(ctypes.Structure):
    """JOBOBJECT_EXTENDED_LIMIT_INFORMATION."""

    _fields_ = (
        ("time_limits", ctypes.c_int64 * 2),
        ("flags", ctypes.c_uint32),
        ("working_set", ctypes.c_size_t * 2),
        ("process_limit", ctypes.c_uint32),
        ("affinity", ctypes.c_size_t),
        ("classes", ctypes.c_uint32 * 2),
        ("io_counters", ctypes.c_uint64 * 6),
        ("memory", ctypes.c_size_t * 4),
    )


class _Members(ctypes.Structure):
    """JOBOBJECT_BASIC_PROCESS_ID_LIST."""

    _fields_ = (
        ("assigned", ctypes.c_uint32),
        ("listed", ctypes.c_uint32),
        ("ids", ctypes.c_size_t * MOST_LISTED),
    )


class JobObject:
    """Holds this process and all that it starts from now on, which Windows ends with this one.

    A program in it that crashes ends at once, and does not wait for a click on a dialog.
    """

    def __init__(self) -> None:
        if sys.platform != "win32":
            raise NotImplementedError
        self._kernel: Any = ctypes.WinDLL("kernel32", use_last_error=True)
        for name in ("CreateJobObjectW", "GetCurrentProcess", "OpenProcess"):
            getattr(self._kernel, name).restype = ctypes.c_void_p
        self._handle: ctypes.c_void_p = ctypes.c_void_p(self._kernel.CreateJobObjectW(None, None))
        limits = _Limits(flags=_DIE_ON_UNHANDLED_EXCEPTION | _BREAKAWAY_OK | _KILL_ON_JOB_CLOSE)
        if not (
            self._kernel.SetInformationJobObject(
                self._handle, _EXTENDED_LIMIT_INFORMATION, ctypes.byref(limits), ctypes.sizeof(limits)
            )
            and self._kernel.AssignProcessToJobObject(
                self._handle, ctypes.c_void_p(self._kernel.GetCurrentProcess())
            )
        ):
            raise ctypes.WinError(ctypes.get_last_error())

    def end_others(self, seconds: float) -> None:
        """Waits that long for them to be gone, as until then they hold their files."""
        deadline = time.monotonic() + seconds
        while (others := self._others()) and time.monotonic() < deadline:
            opened = (self._kernel.OpenProcess(_PROCESS_TERMINATE | _SYNCHRONIZE, 0, pid) for pid in others)
            handles = [ctypes.c_void_p(handle) for handle in opened if handle]
            for handle in handles:
                self._kernel.TerminateProcess(handle, 1)
            for handle in handles:
                self._kernel.WaitForSingleObject(handle, max(0, int(1000 * (deadline - time.monotonic()))))
                self._kernel.CloseHandle(handle)
            time.sleep(0.01)

    def _others(self) -> list[int]:
        members = _Members()
        self._kernel.QueryInformationJobObject(
            self._handle, _BASIC_PROCESS_ID_LIST, ctypes.byref(members), ctypes.sizeof(members), None
        )
        return [pid for pid in members.ids[: members.listed] if pid != os.getpid()]


def crash(code: int) -> str | None:
    """What an exit code says, if it is one of Windows's own for an error."""
    if code >> 16 != 0xC000:
        return None
    return f"0x{code:X} ({_CRASHES[code]})" if code in _CRASHES else f"0x{code:X}"


def can_start(path: str) -> bool:
    """Windows calls any file executable, but starts only programs and batch files."""
    if path.lower().endswith((".exe", ".com", ".bat", ".cmd")):
        return True
    try:
        with open(path, "rb") as file:  # noqa: PTH123
            return file.read(2) == b"MZ"
    except OSError:
        return False


def command_line(command: Sequence[str]) -> str | Sequence[str]:
    """What to give to Popen.

    Left to itself, Windows hands a batch file to `cmd /c`, which drops the first and the last quote of the
    line if both the file's path and an argument have a space. It also splits arguments at , ; and =.
    """
    if not command[0].lower().endswith((".bat", ".cmd")):
        return command
    words = (word if re.fullmatch(r"[^\s,;=()&^]+", word) else f'"{word}"' for word in command[1:])
    shell = os.environ.get("COMSPEC", "cmd.exe")
    line = " ".join([f'"{command[0]}"', *words])
    return f'"{shell}" /d /v:off /s /c "{line}"'
