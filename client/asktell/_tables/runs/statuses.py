"""Finds the columns that say how each run ended, and reads them. What they say unclearly is refused."""

import collections
import contextlib
import functools
import math
import re
from collections.abc import Collection, Iterable
from dataclasses import dataclass
from enum import Enum
from typing import Any

from asktell._common import checks as check
from asktell._tables.cells import status_words as vocabulary
from asktell._tables.cells.cells import Row, Uncalculated, described, is_blank, readings
from asktell._tables.cells.status_words import NO, NOTHING, YES, Ending, Kind
from asktell._tables.header.columns import FINISHED_PREFIX, Header
from asktell._types.errors import InvalidInput, quoted

MAX_DISTINCT = 1000
"""So many different cells of a column show what kind it is."""

Said = str | float
"""A cell as a phrase or a number."""


@dataclass(frozen=True)
class Verdict:
    ending: Ending = Ending.FINISHED
    reason: str = ""


_FINISHED = Verdict()


@dataclass(frozen=True)
class _Column:
    title: str
    kind: Kind
    finished: frozenset[Said] | None = None
    """What the user says that a finished run has."""
    blank_is_finished: bool = True

    def ending(self, said: Said) -> Ending | None:
        if self.finished is not None:
            known = vocabulary.ending(said) if isinstance(said, str) else None
            otherwise = Ending.UNFINISHED if known is Ending.UNFINISHED else Ending.FAILED
            return Ending.FINISHED if said in self.finished else otherwise
        if said == "":
            return Ending.FINISHED if self.blank_is_finished else None
        if self.kind is Kind.REMARKS:
            return _remark(said)
        if isinstance(said, float):
            return self._of_number(said)
        good = self.kind in (Kind.STATUS, Kind.SUCCESS)
        if self.kind in (Kind.FAILURE, Kind.MESSAGE) and said in ("n a", "na", "no error", "no errors"):
            return Ending.FINISHED
        if self.kind is not Kind.EXIT_CODE and (YES.fullmatch(said) or NO.fullmatch(said)):
            if self.kind is Kind.STATUS and len(said) == 1 and said.isalpha():
                return None  # F and N may be "finished" and "normal".
            return Ending.FINISHED if bool(YES.fullmatch(said)) == good else Ending.FAILED
        if self.kind is Kind.MESSAGE and not vocabulary.ending(said):
            return Ending.FAILED
        return vocabulary.ending(said)

    def _of_number(self, number: float) -> Ending | None:
        if self.kind is Kind.EXIT_CODE:
            return Ending.FAILED if number else Ending.FINISHED
        if self.kind is Kind.STATUS or number not in (0, 1):
            return None
        return Ending.FINISHED if bool(number) == (self.kind is Kind.SUCCESS) else Ending.FAILED


class Statuses:
    def __init__(
        self, header: Header, declared: Collection[int], rows: Iterable[Row], only: int | None = None
    ) -> None:
        """`only` is the place of an export's state, beside which no other column counts."""
        seen: dict[int, collections.Counter[Said]] = collections.defaultdict(collections.Counter)
        for row in rows if only is None else ():
            for place, cell in row.cells.items():
                if place not in declared and len(seen[place]) < MAX_DISTINCT and (said := _said(cell)) != "":
                    seen[place][said] += 1
        places = {*seen, *header.told} - {*declared} if only is None else {only}
        found = {place: _column(header, place, seen[place]) for place in sorted(places)}
        self._columns = {place: column for place, column in found.items() if column}
        # A column of remarks says nothing of a row in which it is empty.
        self._always = [
            p for p, c in self._columns.items() if c.finished is not None or not c.blank_is_finished
        ]

    def verdict(self, row: Row, has_values: bool = True) -> Verdict:
        """The worst that any column says. A row that is not finished needs no more to be understood."""
        worst, unclear = _FINISHED, None
        for place in dict.fromkeys([*row.cells, *self._always]) if self._columns else ():
            if (column := self._columns.get(place)) is None:
                continue
            cell = row.cells.get(place)
            if not has_values and _said(cell) == "":
                continue
            ending = (
                None
                if isinstance(cell, Uncalculated) and column.kind is not Kind.REMARKS
                else column.ending(_said(cell))
            )
            if ending is None:
                unclear = unclear or _refusal(column, cell)
            elif ending.value > worst.ending.value:
                worst = Verdict(ending, f"{quoted(column.title)} is {described(cell)}")
        if unclear and worst.ending is Ending.FINISHED:
            raise unclear
        return worst


def _said(cell: Any) -> Said:
    if type(cell) is str:
        return _said_in(cell)
    cell = check.scalar(cell)
    if is_blank(cell):
        return ""
    if check.is_number(cell):
        with contextlib.suppress(OverflowError):
            return "" if math.isnan(number := float(cell)) else number
    return _said_in(cell.name if isinstance(cell, Enum) else str(cell))


@functools.lru_cache(MAX_DISTINCT)
def _said_in(text: str) -> Said:
    for reading in readings(text):
        if reading is not None:
            return "" if math.isnan(reading) else reading
    said = vocabulary.phrase(text)
    return "" if NOTHING.fullmatch(said) or not said.strip("-–—[]{}") else said


def _remark(said: Said) -> Ending | None:
    if isinstance(said, float):
        return Ending.FINISHED
    return vocabulary.plain_ending(said) or (None if vocabulary.alarms(said) else Ending.FINISHED)


def _column(header: Header, place: int, seen: collections.Counter[Said]) -> _Column | None:
    title, told = header.title(place), header.told.get(place)
    if told == "":
        return None
    if told and told.startswith(FINISHED_PREFIX):
        finished = frozenset(map(_said, told.removeprefix(FINISHED_PREFIX).split(",")))
        return _Column(title, Kind.STATUS, finished)
    kind = _kind(header.titles.get(place, ""), seen)
    if kind in (Kind.REMARKS, Kind.FAILURE, Kind.MESSAGE):
        return _Column(title, kind)
    # Where only the bad runs are marked, an empty cell is a good one.
    endings = map(_Column(title, kind).ending, seen)
    return _Column(
        title, kind, blank_is_finished=Ending.FINISHED not in endings and not (seen and kind is Kind.SUCCESS)
    )


def _kind(title: str, seen: collections.Counter[Said]) -> Kind:
    """By the title and the cells together: `error` may be a residual, and `finished` a time of day."""
    kind, sure = vocabulary.kind_of(title)
    if kind is Kind.REMARKS:
        return kind
    if kind is not None and _bears_out(kind, sure, title, seen):
        return kind
    endings = [(vocabulary.plain_ending(s), count) for s, count in seen.items() if isinstance(s, str)]
    understood = sum(count for ending, count in endings if ending)
    finished = any(ending is Ending.FINISHED for ending, _ in endings)
    return (
        Kind.STATUS
        if finished and (2 * understood >= seen.total() or len(endings) == len(seen))
        else Kind.REMARKS
    )


def _bears_out(kind: Kind, sure: bool, title: str, seen: Collection[Said]) -> bool:
    column = _Column(title, Kind.FAILURE if kind is Kind.MESSAGE else kind)
    understood = [column.ending(said) is not None for said in seen]
    texts = [said for said in seen if isinstance(said, str)]
    in_words = any(vocabulary.plain_ending(t) or YES.fullmatch(t) or NO.fullmatch(t) for t in texts)
    if not sure:
        return all(understood) or (in_words and len(texts) == len(seen))
    if any(isinstance(said, float) and not said.is_integer() for said in seen):
        return in_words and kind in (Kind.STATUS, Kind.SUCCESS)
    if kind is Kind.STATUS and not {"result", "outcome", "ergebnis"} & {*vocabulary.phrase(title).split()}:
        return True
    return (
        kind is Kind.EXIT_CODE
        or any(understood)
        or (kind is Kind.MESSAGE and not texts)
        or any(re.search(r"[^\W\d]{4}|^\D", text) for text in texts)
    )


def _refusal(column: _Column, cell: object) -> InvalidInput:
    if isinstance(cell, Uncalculated):
        return InvalidInput(f"{quoted(column.title)} is {described(cell)}")
    doubt = (
        "may mean that the run did not finish"
        if column.kind is Kind.REMARKS
        else "is no status that is understood"
    )
    return InvalidInput(
        f"{quoted(column.title)} is {described(cell)}, which {doubt}. List what finished runs have there,"
        " with"
        f" `--column {quoted(f'{column.title}={FINISHED_PREFIX}WORD,WORD')}`, or say that it is no"
        f" status, with `--column {quoted(column.title + '=')}` (in Python, `columns=`)"
    )
