"""Opens an xlsx workbook as rows of cells. Memory follows the cells that are filled.

The sheets' XML is read here, because openpyxl's streaming reader pads every row
and tells neither a formula together with its saved value, nor which cells are merged or hidden.
"""

import bisect
import collections
import io
import posixpath
import re
import zipfile
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from xml.etree.ElementTree import Element, iterparse

from asktell._tables.cells.cells import Aggregate, Percentage, Row, Uncalculated
from asktell._tables.header.grids import MAX_UNPACKED_BYTES, Grid, Reading, fitting_grids
from asktell._types.errors import InvalidInput, quoted, suggestion
from asktell._types.names import Names

_TRUE = ("1", "true")
_AGGREGATE = re.compile(
    r"\b(?:SUM|MIN|MAX|AVERAGE|MEDIAN|COUNT|STDEV|VAR|SUBTOTAL|AGGREGATE)[A-Z.]*\((?:\d+,)*"
    r"(?:\$?([A-Z]+)\$?\d*:\$?\1\$?\d*[,)]|\w*\[(?!@|\[#This))"
)


def workbook_readings(data: bytes, sheet: str | None) -> list[Reading]:
    try:
        book = _Book(zipfile.ZipFile(io.BytesIO(data)))
        if sheet is not None and sheet not in book.sheets:
            raise InvalidInput(f"it has no sheet {quoted(sheet)}{suggestion(sheet, book.sheets)}")
        titles = list(book.sheets) if sheet is None else [sheet]
        return [Reading(_Sheet(book, t).rows().__iter__, sheet=t, hidden=t in book.hidden) for t in titles]
    except (InvalidInput, MemoryError):
        raise
    except Exception as error:  # Whatever the parsers of zip and XML raise.
        raise InvalidInput(f"it is not a readable xlsx workbook ({error}); save it as xlsx or CSV") from None


def workbook_grid(data: bytes, sheet: str | None, names: Names, renamed: Mapping[str, str]) -> Grid:
    first, *others = fitting_grids(workbook_readings(data, sheet), names, renamed)
    if others:
        fitting = ", ".join(quoted(grid.reading.sheet) for grid in (first, *others))
        raise InvalidInput(
            f"the sheets {fitting} all have the columns; choose one with `--sheet` (in Python, `sheet=`)"
        )
    if sheet is None and first.reading.hidden:
        raise InvalidInput(
            f"only the hidden sheet {quoted(first.reading.sheet)} has the columns; if it is meant, name"
            " it with `--sheet` (in Python, `sheet=`)"
        )
    return first


@dataclass(frozen=True)
class _Style:
    date: bool = False
    percent: bool = False
    struck: bool = False


class _Book:
    def __init__(self, archive: zipfile.ZipFile) -> None:
        if sum(entry.file_size for entry in archive.infolist()) > MAX_UNPACKED_BYTES:
            raise InvalidInput(
                f"it unpacks to more than {MAX_UNPACKED_BYTES // 2**20} MiB; import it in parts"
            )
        self._archive = archive
        main = dict(self._related("").values())["officeDocument"]
        related = self._related(main)
        self.sheets: dict[str, str] = {}
        self.hidden: set[str] = set()
        self.awaits_calculation = self.from_1904 = False
        for tag, element in self.elements(main, "sheet", "calcPr", "workbookPr"):
            if tag == "calcPr":
                on_load, on_save = element.get("fullCalcOnLoad"), element.get("calcOnSave", "1")
                self.awaits_calculation = on_load in _TRUE or on_save not in _TRUE
            elif tag == "workbookPr":
                self.from_1904 = element.get("date1904") in _TRUE
            else:
                kind, path = related[next(v for key, v in element.items() if key.endswith("}id"))]
                if kind == "worksheet":
                    self.sheets[element.attrib["name"]] = path
                if element.get("state", "visible") != "visible":
                    self.hidden.add(element.attrib["name"])
        parts = dict(related.values())
        strings = self.elements(parts["sharedStrings"], "si") if "sharedStrings" in parts else ()
        self.strings = [_text(element) for _, element in strings]
        self.styles = self._styles(parts["styles"]) if "styles" in parts else {}

    def elements(self, path: str, *tags: str) -> Iterator[tuple[str, Element]]:
        """Each is emptied when the next is asked for."""
        with self._archive.open(path) as file:
            for _, element in iterparse(file):
                element.tag = element.tag.rpartition("}")[2]
                if element.tag in tags:
                    yield element.tag, element
                    element.clear()

    def _related(self, path: str) -> dict[str, tuple[str, str]]:
        """The kind and the path of each part that this one refers to."""
        folder, name = posixpath.split(path)
        return {
            link.attrib["Id"]: (
                link.attrib["Type"].rpartition("/")[2],
                posixpath.normpath(posixpath.join(folder, link.attrib["Target"])).lstrip("/"),
            )
            for _, link in self.elements(posixpath.join(folder, "_rels", f"{name}.rels"), "Relationship")
        }

    def _styles(self, path: str) -> dict[int, _Style]:
        from openpyxl.styles.numbers import BUILTIN_FORMATS, is_date_format

        formats, styles = dict(BUILTIN_FORMATS), {}
        struck: set[int] = set()
        for tag, element in self.elements(path, "numFmts", "fonts", "cellXfs"):
            for index, child in enumerate(element):
                if tag == "numFmts":
                    formats[int(child.attrib["numFmtId"])] = child.attrib["formatCode"]
                elif tag == "fonts":
                    struck.update(index for line in child.iter("strike") if line.get("val", "1") in _TRUE)
                else:
                    code = formats.get(int(child.get("numFmtId", 0)), "")
                    percent = "%" in re.sub(r'"[^"]*"|\\.', "", code)
                    styles[index] = _Style(
                        is_date_format(code), percent, int(child.get("fontId", 0)) in struck
                    )
        return styles


class _Sheet:
    def __init__(self, book: _Book, title: str) -> None:
        self._book, self._path = book, book.sheets[title]
        self._cells: dict[int, dict[int, object]] = {}
        self._doubts: dict[int, str] = {}
        self._shared_formulas: dict[str | None, str] = {}
        self._doubtful: dict[int, dict[int, Uncalculated]] = collections.defaultdict(dict)
        """By column and row, the formulas of a workbook that asks to be calculated."""

    def rows(self) -> list[Row]:
        number, merged, hidden, filtered = 0, [], [], False
        for tag, element in self._book.elements(self._path, "row", "mergeCell", "filterColumn"):
            if tag == "row":
                number = int(float(element.get("r", number + 1)))
                self._read_row(number, element)
                hidden += [number] * (element.get("hidden") in _TRUE)
            elif tag == "mergeCell":
                merged.append(element.attrib["ref"])
            else:
                filtered = True
        # A filter is a view of the runs. A row that was hidden by hand may have been put aside.
        self._doubts |= {} if filtered else dict.fromkeys(hidden, "hidden")
        self._mark_placeholders()
        numbers = sorted(self._cells)
        for span in merged:
            self._fill_down(span, numbers)
        return [Row(n, dict(sorted(self._cells[n].items())), doubt=self._doubts.get(n, "")) for n in numbers]

    def _read_row(self, number: int, row: Element) -> None:
        place = -1
        for element in row.iterfind("c"):
            place = _position(element.attrib["r"])[1] if "r" in element.attrib else place + 1
            style = self._book.styles.get(int(element.get("s") or 0), _Style())
            value = self._saved_value(element, style)
            if (formula := element.find("f")) is not None:
                value = self._calculated(formula, value, number, place, element.get("t") == "str")
            if value is not None:
                self._cells.setdefault(number, {})[place] = value
                if style.struck and isinstance(value, int | float):
                    self._doubts[number] = "struck through"

    def _saved_value(self, cell: Element, style: _Style) -> object:
        kind, text = cell.get("t", "n"), cell.findtext("v")
        if kind == "inlineStr":
            return "".join(map(_text, cell.iterfind("is"))) or None
        if not text:
            return None
        if kind == "s":
            return self._book.strings[int(text)] or None
        if kind != "n":
            return text in _TRUE if kind == "b" else text
        if style.date:
            return _date(float(text), self._book.from_1904)
        return Percentage(text) if style.percent else int(text) if text.lstrip("-").isdigit() else float(text)

    def _calculated(self, formula: Element, value: object, number: int, place: int, is_text: bool) -> object:
        from openpyxl.utils import get_column_letter

        text, letters = formula.text or "", get_column_letter(place + 1)
        if formula.get("t") == "shared":
            text = self._shared_formulas.setdefault(formula.get("si"), text)
        uncalculated = Uncalculated(f"={text}", f"{letters}{number}")
        if self._book.awaits_calculation:
            # Programs that cannot calculate save 0 or nothing, unless they are given the value.
            if not value:
                return uncalculated
            self._doubtful[place][number] = uncalculated
        if value is None:
            return None if is_text else uncalculated
        over = _AGGREGATE.match(text)
        if over and isinstance(value, int | float) and (over[1] in (letters, None) or not formula.text):
            return Aggregate(value)
        return value

    def _mark_placeholders(self) -> None:
        """One value saved for all the different formulas of a column is a placeholder too."""
        for place, formulas in self._doubtful.items():
            saved = {self._cells[number][place] for number in formulas}
            if len(saved) == 1 < len({cell.formula for cell in formulas.values()}):
                for number, cell in formulas.items():
                    self._cells[number][place] = cell

    def _fill_down(self, span: str, numbers: list[int]) -> None:
        """A cell that is merged over several rows holds for each of them."""
        start, _, end = span.partition(":")
        (first, place), (last, _) = _position(start), _position(end or start)
        if (value := self._cells.get(first, {}).get(place)) is not None:
            for number in numbers[bisect.bisect(numbers, first) : bisect.bisect(numbers, last)]:
                self._cells[number][place] = value


def _position(address: str) -> tuple[int, int]:
    """The row's number and the column's place."""
    letters, column = address.rstrip("0123456789"), 0
    for letter in letters.upper():
        column = 26 * column + ord(letter) - ord("A") + 1
    return int(address[len(letters) :]), column - 1


def _text(element: Element) -> str:
    text = "".join(part.text or "" for part in (*element.iterfind("t"), *element.iterfind("r/t")))
    return re.sub(r"_x(00[0-9A-F]{2})_", lambda code: chr(int(code[1], 16)), text)


def _date(days: float, from_1904: bool) -> object:
    from openpyxl.utils.datetime import MAC_EPOCH, WINDOWS_EPOCH, from_excel

    try:
        return from_excel(days, MAC_EPOCH if from_1904 else WINDOWS_EPOCH)
    except (OverflowError, ValueError):
        return f"{days}, formatted as a date"
