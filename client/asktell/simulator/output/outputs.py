"""[simulator.outputs]: values that are found in a log by a pattern, or in a table by their column."""

import bisect
import dataclasses
import math
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from asktell._common import checks as check
from asktell._common.numbers import UnreadableResult
from asktell._types.errors import InvalidInput, quoted
from asktell.simulator.output.declared import MOST_ITEMS, Declared
from asktell.simulator.output.patterns import Found, all_matches, compile_pattern, last_matches, passed_over
from asktell.simulator.output.tables import read_column
from asktell.simulator.paths import STDOUT, searched

KEYS = ("file", "pattern", "column", "rows")


@dataclass(frozen=True)
class Output:
    source: re.Pattern[str] | str | int
    """A pattern, or a column's title or number."""
    all_rows: bool
    """Whether it is the list of every match or row, rather than the last."""

    def __str__(self) -> str:
        return self.source.pattern if isinstance(self.source, re.Pattern) else str(self.source)


@dataclass(frozen=True)
class Reading:
    value: float | str | list[float] | None
    """What there is to store, even with a fault."""
    fault: str = ""


def read_output(keys: Mapping[str, object]) -> Output:
    all_rows = check.word("rows", keys.get("rows", "last"), ("last", "all")) == "all"
    if ("pattern" in keys) == ("column" in keys):
        raise InvalidInput("give it either a pattern or a column")
    if "pattern" in keys:
        return Output(compile_pattern(check.text("the pattern", keys["pattern"])), all_rows)
    column = keys["column"]
    if (isinstance(column, str) and column.strip()) or (type(column) is int and column >= 1):
        return Output(column, all_rows)
    raise InvalidInput(f"column is a title, or a number counted from 1, not {quoted(column)}")


def find_outputs(path: Path, outputs: Mapping[str, Output]) -> Iterator[tuple[str, Reading]]:
    """Those in one file. One whose pattern matches nothing is left out."""
    singles = {n: o.source for n, o in outputs.items() if isinstance(o.source, re.Pattern) and not o.all_rows}
    last = _last_values(path, singles) if singles else {}
    for name, output in outputs.items():
        try:
            if not isinstance(output.source, re.Pattern):
                yield name, _from_column(name, path, output.source, output.all_rows)
            elif name in last:
                yield name, _from_match(name, last[name])
            elif output.all_rows and (matches := _every_value(name, path, output.source)):
                yield name, _as_list([_from_match(f"{name}[{i}]", found) for i, found in enumerate(matches)])
        except UnreadableResult as error:
            yield name, Reading(None, f"cannot read {quoted(name)}: {error}")


def _as_list(items: list[Reading]) -> Reading:
    numbers = [item.value if isinstance(item.value, float) else math.nan for item in items]
    return Reading(numbers, next((item.fault for item in items if item.fault), ""))


def _from_column(name: str, path: Path, column: str | int, all_rows: bool) -> Reading:
    def reading(item: str, line: int, cell: float | str) -> Reading:
        if isinstance(cell, str):
            return Reading(cell[:200], f"{quoted(item)} is {quoted(cell)} on line {line}, not a number")
        return Reading(cell, "" if math.isfinite(cell) else f"{quoted(item)} is {cell} on line {line}")

    cells = read_column(path, column, all_rows)
    if not all_rows:
        return reading(name, *cells[-1])
    return _as_list([reading(f"{name}[{place}]", *cell) for place, cell in enumerate(cells)])


def _from_match(name: str, found: Found) -> Reading:
    try:
        number = found.number()
    except UnreadableResult as error:
        return Reading(found.text[:200], f"{quoted(name)} {error}")
    return Reading(number, "" if math.isfinite(number) else f"{quoted(name)} is {found.text.strip()}")


def _last_values(path: Path, patterns: Mapping[str, re.Pattern[str]]) -> dict[str, Found]:
    """A narrow pattern must not settle for an earlier iterate, so what it skips on a later line fails."""
    probes = {(name, True): probe for name, pattern in patterns.items() if (probe := passed_over(pattern))}
    found = last_matches(path, {(name, False): pattern for name, pattern in patterns.items()} | probes)
    matches = {name: found[name, False] for name in patterns if (name, False) in found}
    for name, match in matches.items():
        if (later := found.get((name, True))) and later.end > match.end and later.line != match.line:
            matches[name] = dataclasses.replace(later, skipped=True)
    return matches


def _every_value(name: str, path: Path, pattern: re.Pattern[str]) -> list[Found]:
    """Refuses a list from which a narrow pattern would drop a NaN or a negative number."""
    matches = all_matches(path, pattern, MOST_ITEMS)
    probe = passed_over(pattern)
    for other in all_matches(path, probe, MOST_ITEMS) if probe else ():
        place = bisect.bisect_right(matches, other.end - len(other.text), key=lambda match: match.end)
        if place == len(matches) or matches[place].end - len(matches[place].text) >= other.end:
            raise UnreadableResult(
                f"{quoted(f'{name}[{place}]')} is {other.text}, which the pattern skips;"
                r" capture it with (\S+)"
            )
    return matches


def read_outputs(given: dict[str, dict[str, Any]], declared: Declared) -> dict[str, dict[str, Output]]:
    outputs: dict[str, dict[str, Output]] = {}
    for name, keys in given.items():
        what = f"output {quoted(name)}"
        file = searched(f"{what}: file", keys.get("file", STDOUT))
        try:
            output = outputs.setdefault(file, {})[name] = read_output(keys)
        except InvalidInput as error:
            raise InvalidInput(f"{what}: {error}") from None
        if name in declared.lists and not output.all_rows:
            raise InvalidInput(f'{what} is used as a list, so it needs rows = "all"')
        if output.all_rows and name in declared.names and name not in declared.lengths:
            raise InvalidInput(
                f'{what} is declared as one number, and rows = "all" gives a list. Give its constraint a'
                f" `size`, or name it in `outputs` and use an expression such as max({name})"
            )
    return outputs
