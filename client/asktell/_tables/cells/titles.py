"""What a column's title may stand for, without its comment mark, its numbering and its unit."""

import re
import unicodedata
from collections.abc import Iterable

_MARKS = re.compile(r"^[\s#%!/;*$\ufeff]+")
_NUMBERING = re.compile(r"(?:[A-Za-z]{1,3}\d+|\d+)(?:\s+[-–—]\s+|\s*[:=]\s*|[.)]\s+)(?=\S)")
_BRACKETS = re.compile(r"\s*(\((?:[^()]|\([^()]*\))*\)|\[[^\[\]]*\]|\{[^{}]*\})\s*$")
_BEFORE_UNIT = re.compile(r"\s+in\s+|\s*,\s*|\s*/\s+|[\s_]+")
_SYMBOL = (
    r"(?:[nuµμmckMG]?(?:m|g|s|N|Nm|Pa|W|Wh|J|Hz|V|bar|rad|mol)|K|°[CF]?|deg[CF]?|%|rpm|dB|h|hr|sec"
    r"|lbf?|lbs|ft|inch|psi|ksi|[kmg]pa|kn|USD|EUR)(?:\^?-?[1-4]|[²³])?"
)
_UNIT = re.compile(rf"(?:1/)?{_SYMBOL}(?:[/*·. ]{_SYMBOL})*")
_OTHER_QUANTITY = re.compile(
    r"\b(?:predict\w*|estimat\w*|est|expected|surrogate|target|goal|limit|allow\w*|bound|lower|upper|initial"
    r"|start|guess|baseline|ref|reference|old|previous|std|stdev|sd|deviation|variance|uncertainty|err|error"
    r"|tolerance|delta|change|diff\w*|margin|rank|log\d*|ln|normali[sz]ed|scaled|relative|best|cumulative)\b",
    re.IGNORECASE,
)
_LEGEND_ENTRY = re.compile(r"(\w+)(?:\s+[-–—]+\s+|\s*[:=]\s*|\s+(?=[^\W\d]))(.+)")
LONGEST = 300
"""Longer text is no title to take apart."""


def folded(name: str) -> str:
    return re.sub(r"[\s_\u200b\ufeff]", "", unicodedata.normalize("NFKC", name).casefold())


def words(title: str) -> list[str]:
    """In lower case, also those of `exitCode`."""
    return re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", title).casefold())


def unmarked(text: str) -> str:
    return _MARKS.sub("", text).strip()


def is_unit(text: str) -> bool:
    return bool(_UNIT.fullmatch(text) or _BRACKETS.fullmatch(text) or not re.search(r"\w", text))


def spellings(title: str) -> set[str]:
    """The folded names that it may stand for: `P2 - Mass [kg]` for mass, but not `Mass (predicted)`."""
    forms = [title.strip()]
    if len(title) <= LONGEST:
        if numbering := _NUMBERING.match(forms[0]):
            forms.append(forms[0][numbering.end() :])
        forms += [bare for form in forms for bare, _ in unit_splits(form)]
    return {folded(form) for form in forms}


def unit_splits(title: str) -> list[tuple[str, str]]:
    """The ways in which it is a name and a unit."""
    if brackets := _BRACKETS.search(title):
        is_other = _OTHER_QUANTITY.search(brackets[1].replace("_", " "))
        return [] if is_other else [(title[: brackets.start()], brackets[1][1:-1].strip())]
    # Without brackets, a single letter is as likely a subscript, as in T_s. And cost/kg may be a ratio.
    return [
        (title[: gap.start()], unit)
        for gap in _BEFORE_UNIT.finditer(title)
        if _UNIT.fullmatch(unit := title[gap.end() :]) and (len(unit) > 1 or " " in gap[0])
    ]


def legend_entries(texts: Iterable[str]) -> list[tuple[str, str]]:
    """The pairs in a line above the header, such as `# P1 - thickness [mm], P2 = mass`."""
    parts = (unmarked(part) for text in texts for part in re.split(r"[;\t|]|,(?!\d)", text[: 10 * LONGEST]))
    return [(entry[1], entry[2]) for part in parts if (entry := _LEGEND_ENTRY.fullmatch(part))]
