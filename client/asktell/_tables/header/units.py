"""Warns of a column that is in another unit than the declared one. Nothing is ever converted."""

import collections
import logging
import re
import unicodedata
from collections.abc import Mapping, Sequence

from asktell._tables.cells.cells import Row, is_blank
from asktell._tables.cells.titles import is_unit, unmarked
from asktell._tables.header.columns import Header
from asktell._types.errors import quoted

log = logging.getLogger("asktell")

_SPELLINGS = (
    (r"^(?:[-–—1]|none|unitless|dimensionless)$", ""),
    (r"(?:°|\bdeg(?:rees?)?) ?([CF])\b", r"°\1"),
    (r"°(?![CF])|\bdegrees?\b", "deg"),
    (r"\bu(?=[a-zA-ZΩ]{1,2}(?![a-z]))", "μ"),
    (r"[oO]hms?\b", "Ω"),
    (r"\bsec(?:onds?)?\b", "s"),
    (r"\b(?:hrs?|hours?)\b", "h"),
    (r"\binch(?:es)?\b", "in"),
    (r"\blbs\b", "lb"),
    (r"\bpercent\b", "%"),
    (r"\bEUR\b", "€"),
    (r"\bUSD\b", "$"),
    (r"(?<=N)-?(?=m)|(?<=W)(?=h\b)", " "),
    (r"\^|\*\*|[{}]", ""),
    (r"\bN/mm2$", "MPa"),
)
_FACTOR = re.compile(r"(/)?\s*(?:([^\s\d/*·⋅.()-]+)(-?\d+)?|([\d.]+)|([()]))")


def same_unit(one: str, other: str) -> bool:
    """Whether they differ only in spelling, as mm² and mm^2 do. Case counts: MPa is not mPa."""
    return _powers(one) == _powers(other)


def _powers(unit: str) -> dict[str, int]:
    text = unicodedata.normalize("NFKC", unit.replace("º", "°")).replace("−", "-").strip()
    for pattern, usual in _SPELLINGS:
        text = re.sub(pattern, usual, text)
    powers: collections.Counter[str] = collections.Counter()
    group = 1
    for slash, symbol, power, number, bracket in _FACTOR.findall(text):
        sign = -group if slash else group
        if bracket:
            group = sign if bracket == "(" else 1
        elif number.strip(".") != "1" and (symbol or number.strip(".")):
            powers[symbol or number] += sign * int(power[:9] or 1)
    return dict(powers)


def stated_unit(cell: object, declared: str | None = None) -> str | None:
    """What a cell in a row of units says."""
    text = "" if is_blank(cell) else str(cell).strip()
    text = text if text == "%" else unmarked(text)
    if text and (is_unit(text) or (declared and same_unit(text, declared))):
        return text[1:-1].strip() if text[0] + text[-1] in ("()", "[]", "{}") else text
    return None


def warn_of_units(header: Header, places: Mapping[int, str], above: Sequence[Row]) -> None:
    """`places` has the name of each column. `above` are the rows between the header and the numbers."""
    units = header.names.units
    differing: dict[str, tuple[str, str]] = {}
    for place, name in places.items():
        if not (declared := units.get(name)):
            continue
        stated = [header.unit(place, name)]
        for row in above:
            is_units = not row.is_comment and len(row.texts) > 1
            cell = row.cells.get(place)
            if not row.is_comment or row.width == header.row.width:
                bare = str(cell).strip() if is_units and not is_blank(cell) else None
                stated.append(stated_unit(cell, declared) or bare)
        for unit in stated:
            if unit and not same_unit(unit, declared):
                differing.setdefault(name, (header.title(place), unit))
    for name, (title, unit) in differing.items():
        log.warning(
            "the column %s is in %s, but %s is declared in %s; its numbers are not converted",
            *map(quoted, (title, unit, name, units[name])),
        )
