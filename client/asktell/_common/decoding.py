"""Decodes text that other programs and editors wrote, whatever they took for the usual encoding."""

import codecs
import re

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
FALLBACK = "asktell-windows-1252"


def _as_windows_1252(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    byte = error.object[error.start : error.start + 1]
    return byte.decode("cp1252", errors="ignore") or byte.decode("latin-1"), error.start + 1


codecs.register_error(FALLBACK, _as_windows_1252)


def encoding_of(head: bytes) -> tuple[str, str]:
    """The codec and error handler for a file that starts so.

    Without a mark it is UTF-8, in which any stray byte is taken for Windows-1252, and so for Latin-1.
    """
    for mark, name in _MARKS:
        if head.startswith(mark):
            return name, "replace"
    even, odd = head[0:256:2], head[1:256:2]
    for zeros, others, name in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if zeros.count(0) > len(zeros) / 2 and others.count(0) <= len(others) / 10:
            return name, "replace"
    return "utf-8-sig", FALLBACK


def decode(data: bytes) -> str:
    """The text, with every kind of line end as a line feed."""
    return data.decode(*encoding_of(data)).replace("\r\n", "\n").replace("\r", "\n")


def doubtful_line(data: bytes) -> int | None:
    """The first line whose stray bytes come in a run, as letters do in Cyrillic or Chinese code pages."""
    if encoding_of(data)[1] != FALLBACK:
        return None
    try:
        data.decode()
    except UnicodeDecodeError:
        for run in re.finditer(rb"[\x80-\xff]{4,}", data):
            if "\ufffd" in run[0].decode(errors="replace"):
                return len(data[: run.start() + 1].splitlines())
    return None
