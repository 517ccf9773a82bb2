"""What a cell means: a number in someone's notation, a mark of failure, or text."""

import functools
import math
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

from asktell._common.numbers import read_number
from asktell._types.errors import InvalidInput, quoted

FAILURE_WORDS = frozenset(
    {"n/a", "na", "none", "null", "fail", "failed", "error", "crash", "crashed", "-", "--", "—", "–"}
)

COMMENT = re.compile(r"\s*(?:[#%!]+|//+)")

_NUMBER_START = re.compile(r"[-+−.,'\s]*\d(?!/[^\W\d])")  # But 1/s is a unit.
_PLAIN = re.compile(r"-?[0-9]{1,99}(\.(?![0-9]{3}$)[0-9]{1,99})?(?:[eE][-+]?[0-9]{1,3})?")
"""Nearly every cell is so, and needs no closer look. Three decimals may be a group of thousands."""
_SPREADSHEET_ERROR = re.compile(r"#[A-ZÄÖÜ/0_.]+[!?]?|Err:\d+")
_SPACED = re.compile(r"[-+]?\d{1,3}(?:[ \u00a0\u202f\u2009'’]\d{3})+(?:[.,]\d*)?")
_GROUPED = {
    ".": re.compile(r"[-+]?[1-9]\d{0,2}(?:,\d{3})+(?:\.\d*)?"),
    ",": re.compile(r"[-+]?[1-9]\d{0,2}(?:\.\d{3})+(?:,\d*)?"),
}
_RISKY_START = re.compile(r"[\t\r\n']|\s*[-=+@＝＋－＠]")


@dataclass(frozen=True, slots=True)
class Row:
    number: int
    """As an editor shows it."""
    cells: Mapping[int, object]
    """The filled ones, by their place, so that a sparse sheet takes little memory."""
    width: int = 0
    """In a text file, the number of cells, filled or not."""
    doubt: str = ""
    """How a workbook sets it apart, such as "hidden"."""

    @staticmethod
    def of(number: int, cells: Iterable[object]) -> "Row":
        given = list(cells)
        filled = {i: c for i, c in enumerate(given) if (c if isinstance(c, str) else c is not None)}
        return Row(number, filled, len(given))

    @property
    def texts(self) -> list[str]:
        return [str(cell).strip() for cell in self.cells.values() if not is_blank(cell)]

    @property
    def is_empty(self) -> bool:
        return all(map(is_blank, self.cells.values()))

    @property
    def shown(self) -> str:
        return quoted(" ".join(self.texts))

    @property
    def is_comment(self) -> bool:
        first = self.cells.get(0)
        return isinstance(first, str) and bool(COMMENT.match(first)) and not marks_failure(first)


@dataclass(frozen=True)
class Uncalculated:
    """A workbook's formula whose saved value is missing, or is only a placeholder."""

    formula: str
    address: str

    def __str__(self) -> str:
        return self.formula


class Percentage(float):
    """A workbook's number that is shown a hundred times as large, with a percent sign."""


class Aggregate(float):
    """The value of a workbook's formula that sums up its own column, such as =MIN(B2:B9) in B10."""


def escaped(text: str) -> str:
    """Text that no spreadsheet takes for a formula: where need be, behind an apostrophe."""
    return f"'{text}" if _RISKY_START.match(text) else text


def unescaped(text: str) -> str:
    return text[1:] if text.startswith("'") and _RISKY_START.match(text, 1) else text


def is_blank(cell: object) -> bool:
    return cell is None or (isinstance(cell, str) and not cell.strip())


def marks_failure(cell: str) -> bool:
    return cell.strip().lower() in FAILURE_WORDS or bool(_SPREADSHEET_ERROR.fullmatch(cell.strip()))


def looks_numeric(cell: object) -> bool:
    """Whether it is meant as a value, readable or not, rather than as a title, a unit or a remark."""
    if not isinstance(cell, str):
        return cell is not None
    return bool(_NUMBER_START.match(cell)) or (read_number(cell) is not None and "*" not in cell)


def described(cell: object) -> str:
    if isinstance(cell, Uncalculated):
        return (
            f"the formula {quoted(cell.formula)} with no saved value that can be trusted: cell {cell.address}"
            " was not calculated. Open the workbook in a spreadsheet program, recalculate it and save it"
        )
    return "empty" if is_blank(cell) else quoted(str(cell))


def readings(text: str) -> tuple[float | None, float | None]:
    """Its value if the decimal mark is a point, and if it is a comma."""
    if plain := _PLAIN.fullmatch(text):
        return (number := float(text)), None if plain[1] else number
    text = text.strip().strip("\u200b\ufeff").replace("−", "-").removeprefix("'")
    if _SPACED.fullmatch(text):
        text = re.sub(r"[^-+.,\d]", "", text)
    by_point = read_number(text.replace(",", "") if "," in text and _GROUPED["."].fullmatch(text) else text)
    if "." in text:
        grouped = _GROUPED[","].fullmatch(text)
        return by_point, read_number(text.replace(".", "").replace(",", ".")) if grouped else None
    return by_point, read_number(text.replace(",", ".")) if "," in text else by_point


def _marks_in(cells: Iterable[object]) -> set[str]:
    marks: set[str] = set()
    for cell in cells:
        if isinstance(cell, str) and cell[:1] != "'" and ("," in cell or ("." in cell and "." not in marks)):
            by_point, by_comma = readings(cell)
            if (by_point is None) != (by_comma is None):
                marks.add("," if by_point is None else ".")
    return marks


class Notation:
    """A file's decimal mark. Most numbers show theirs; 1,250 and 1.250 follow the others, or are refused."""

    def __init__(
        self, cells: Iterable[object], others: Iterable[object], decimal: str | None, point_is_usual: bool
    ) -> None:
        """`others` are the cells that need not be numbers, which count only where `cells` say nothing."""
        self._fixed = decimal
        self._cells, self._others = cells, others
        self._point_is_usual = point_is_usual

    @functools.cached_property
    def _marks(self) -> set[str]:
        """It takes a pass over the file, which only an ambiguous number calls for."""
        return _marks_in(self._cells) or _marks_in(self._others)

    def number(self, text: str) -> float | None:
        by_point, by_comma = readings(text)
        if self._fixed:
            return by_point if self._fixed == "." else by_comma
        if by_point is None or by_comma is None or by_point == by_comma or math.isnan(by_point):
            return by_comma if by_point is None else by_point
        if self._marks == {"."} or (not self._marks and "." in text and self._point_is_usual):
            return by_point
        if self._marks == {","} and "," in text:
            return by_comma
        raise InvalidInput(
            f"{quoted(text)} could be {by_point:g} or {by_comma:g}; say which mark is the decimal one, with"
            " `--decimal .` or `--decimal ,` (in Python, `decimal=`)"
        )
