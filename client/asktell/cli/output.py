"""Writing to the terminal."""

import json
import logging
from collections.abc import Iterable, Sequence

from asktell._display.text import harmless, plain, say, shown


class MessageHandler(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        say(f"{'warning: ' * (record.levelno >= logging.WARNING)}{record.getMessage()}")


def print_table(rows: Iterable[Sequence[object]], indent: str = "") -> None:
    """Aligned columns, which are never cut to fit."""
    from rich.cells import cell_len

    cells = [[harmless(shown(cell)).replace("\n", " ") for cell in row] for row in rows]
    widths = [max(map(cell_len, column)) for column in zip(*cells, strict=True)]
    for row in cells:
        padded = (cell + " " * (width - cell_len(cell)) for cell, width in zip(row, widths, strict=True))
        print((indent + "  ".join(padded)).rstrip())


def print_json(value: object) -> None:
    print(json.dumps(plain(value), indent=2, allow_nan=False))
