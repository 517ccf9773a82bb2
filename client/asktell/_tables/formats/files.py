"""Opens a file that holds a table, as text or as a workbook."""

import contextlib
import os
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path

from asktell._common import checks as check
from asktell._common import decoding
from asktell._types.errors import InvalidInput, quoted

MAX_FILE_BYTES = 256 * 2**20


@dataclass(frozen=True)
class Hints:
    """What a user may have to say about an ambiguous file."""

    columns: Mapping[str, str] = field(default_factory=dict)
    decimal: str | None = None
    encoding: str | None = None
    sheet: str | None = None

    def __post_init__(self) -> None:
        for title, name in check.table("columns", self.columns).items():
            check.text(f"the new name of the column {quoted(title)}", name)
        if self.decimal is not None:
            check.word("decimal", self.decimal, (".", ","))
        for key, value in (("encoding", self.encoding), ("sheet", self.sheet)):
            if value is not None:
                check.text(key, value)


@contextlib.contextmanager
def naming(path: object) -> Iterator[None]:
    """Whatever goes wrong with the file is refused under its name."""
    try:
        yield
    except OSError as error:
        raise InvalidInput(f"cannot read {path}: {error.strerror}") from None
    except InvalidInput as error:
        raise InvalidInput(f"{path}: {error}") from None
    except MemoryError:
        raise InvalidInput(f"{path}: there is not enough memory to read it; import it in parts") from None


def content_of(path: Path, encoding: str | None) -> str | bytes:
    """Its text, or the bytes of a workbook."""
    if "\0" in str(path):
        raise InvalidInput("no file has such a name")
    with path.open("rb") as file:
        size = os.fstat(file.fileno()).st_size  # 0 for a pipe
        data = b"" if size > MAX_FILE_BYTES else file.read(size or MAX_FILE_BYTES + 1)
    if max(size, len(data)) > MAX_FILE_BYTES:
        raise InvalidInput(f"it is larger than {MAX_FILE_BYTES // 2**20} MiB; import it in parts")
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InvalidInput("it is an old or password-protected Excel file; save it as xlsx or CSV")
    return data if data.startswith(b"PK\x03\x04") else _decoded(data, encoding)


def is_json(path: Path, text: str) -> bool:
    return bool(re.match(r'\s*(\[\s*[{\[\]]|\{\s*")', text)) or path.suffix.lower() in (".json", ".jsonl")


def _decoded(data: bytes, encoding: str | None) -> str:
    if encoding is None:
        if line := decoding.doubtful_line(data):
            raise InvalidInput(
                f"row {line} is neither Unicode nor Western European text; name the encoding with"
                " `--encoding`, such as cp1251 or gbk (in Python, `encoding=`)"
            )
        return data.decode(*decoding.encoding_of(data)).rstrip("\0\x1a")
    try:
        return data.decode(encoding).removeprefix("\ufeff")
    except (LookupError, UnicodeError) as error:
        raise InvalidInput(f"it cannot be read as {encoding}: {error}") from None
