"""Finds values in logs and result files by pattern. A file is read in pieces, since it may be gigabytes."""

import collections
import contextlib
import itertools
import math
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar

from asktell._common import decoding
from asktell._common.numbers import UnreadableResult, read_number
from asktell._types.errors import InvalidInput, quoted

Key = TypeVar("Key")

PIECE = 2**20
LONGEST_MATCH = 2**16
"""In characters. A longer match may be missed where two pieces meet."""
CONTEXT = 24

_GOES_ON = re.compile(r"[\w#]|\.[\d#]")
_DECIMAL_COMMA = re.compile(r",\d")
_BARE_EXPONENT = re.compile(r"[+-]\d{3}(?![\d.])")
_BEGAN_EARLIER = re.compile(r"(?:[\d.-]|\d[eEdD]\+?)\Z")
_AFTER_A_COMMA = re.compile(r"\d,\Z")
# In a pattern: a repeat that can swallow part of a number, with nothing certain between it and a group.
_OPEN_ENDED = r"(?:\.|\\[DSWdw]|\[[^\]]*\])(?:[*+]|\{\d*,\d*\})\??"
_OPTIONAL = r"(?:(?:\\.|\[[^\]]*\]|\(\?:[^()]*\)|[^\\()\[\]*?])[*?]\??)*"
_OPEN_ENDED_LEAD = re.compile(rf"{_OPEN_ENDED}{_OPTIONAL}\((?!\?:)")
_OPEN_ENDED_TAIL = re.compile(rf"\){_OPTIONAL}{_OPEN_ENDED}")

_GROUP_SYNTAX = re.compile(r"\\.|\[\^?\]?(?:\\.|[^\]\\])*\]|\(\?P<\w+>|\(\??|\)", re.DOTALL)
_NOT_A_LABEL = re.compile(r"\\.|\[[^\]]*\]|\(\?P<\w+>|\(\?[a-zA-Z]*")
_NOT_FINITE = r"(?<![^\W\d])[-+]?(?i:[qs]?nan[qs]?|inf(?:inity)?)\b|\*{3,}"
_ANY_NUMBER = r"(?<![\d.])[-+]?(?:\d+\.?\d*|\.\d+)(?:[eEdD][-+]?\d+)?"
_LABEL_THEN_SPACE = re.compile(r"[=:]\)?\\s[*+]\((?!\?:)")
_LINE_END = re.compile(r"[=:][^\S\n]*\n\s*\Z")
_WILDCARD = re.compile(_OPEN_ENDED)
LONGEST_LINE = 300


@dataclass(frozen=True)
class Found:
    """A match's group, with the text on either side that the pattern did not account for."""

    text: str
    before: str
    after: str
    line: str = ""
    """The line on which the match starts."""
    end: int = 0
    """Where in the file the group ends."""
    skipped: bool = False
    """Whether the user's pattern passed over it."""

    def number(self) -> float:
        """Refuses a group that holds only part of a number, as ([0-9.]+) does of 1.5e3 or -2."""
        value = read_number(self.text)
        if value is None:
            raise UnreadableResult(f"is {quoted(self.text)}, not a number")
        if self.skipped and math.isfinite(value):
            raise UnreadableResult(rf"is last {self.text}, which the pattern skips; capture it with (\S+)")
        other_ending = _BARE_EXPONENT if "." in self.text else _DECIMAL_COMMA
        cut_short = not self.text[-1].isspace() and (
            _GOES_ON.match(self.after) or other_ending.match(self.after)
        )
        if self.text[0] in "+-":
            began_earlier = re.search(r"\d[eEdD]\Z", self.before)
        else:
            began_earlier = None if self.text[0].isspace() else _BEGAN_EARLIER.search(self.before)
        # As of 1,5 and 1,234.5, though not of the two columns 1,2.5.
        if re.fullmatch(r"\d+|\d{3}\.\d*", self.text):
            began_earlier = began_earlier or _AFTER_A_COMMA.search(self.before)
        if cut_short or began_earlier:
            whole = re.split(r"\s", self.before)[-1] + self.text + re.split(r"\s", self.after)[0]
            raise UnreadableResult(
                f"is {quoted(self.text)}, which is only part of {quoted(whole)}; capture the whole number"
                r" with (\S+), or write what adjoins it into the pattern"
            )
        return value


def compile_expression(pattern: str) -> re.Pattern[str]:
    try:
        return re.compile(pattern, re.MULTILINE)
    except (re.error, OverflowError, RecursionError) as error:
        raise InvalidInput(f"the pattern is not a regular expression: {error}") from None


def compile_pattern(pattern: str) -> re.Pattern[str]:
    compiled = compile_expression(pattern)
    if compiled.groups != 1 and "value" not in compiled.groupindex:
        raise InvalidInput(
            r"the pattern needs one group for the value, such as (\S+); write others as (?:...)"
        )
    return compiled


def passed_over(pattern: re.Pattern[str]) -> re.Pattern[str] | None:
    """Finds the final NaN, or number of another form, that a narrow group would skip for an earlier value."""
    source, opened = pattern.pattern, list[re.Match[str]]()
    wanted = "(?P<value>" if "value" in pattern.groupindex else ""
    for token in _GROUP_SYNTAX.finditer(source):
        if token[0].startswith("("):
            opened.append(token)
        elif token[0] == ")" and opened:
            start = opened.pop()
            if start[0] != "(?" and start[0].startswith(wanted):
                lead, inside, tail = (
                    source[: start.end()],
                    source[start.end() : token.start()],
                    source[token.start() :],
                )
                # Without a label before it, any banner or word in the log would match.
                if inside == r"\S+" or not re.search(
                    r"[^\W\d]", _NOT_A_LABEL.sub("", source[: start.start()])
                ):
                    return None
                # After a wildcard, the narrow group is what picks the number out from others.
                loose = _WILDCARD.search(lead)
                number = rf"-(?=\.?\d)(?:{inside})" if loose else _ANY_NUMBER
                with contextlib.suppress(re.error):
                    return re.compile(rf"{lead}(?:{_NOT_FINITE}|{number}){tail}", pattern.flags)
                return None
    return None


def last_matches(path: Path, patterns: Mapping[Key, re.Pattern[str]]) -> dict[Key, Found]:
    """The last match of each pattern that has one."""
    return dict(_matches(path, patterns, each_piece=1))


def all_matches(path: Path, pattern: re.Pattern[str], most: int) -> list[Found]:
    matches = [found for _, found in itertools.islice(_matches(path, {0: pattern}, None), most + 1)]
    if len(matches) > most:
        raise UnreadableResult(f"the pattern matches more than {most:,} times")
    return matches


def _matches(
    path: Path, patterns: Mapping[Key, re.Pattern[str]], each_piece: int | None
) -> Iterator[tuple[Key, Found]]:
    """Each pattern's matches in order: the last so many of each piece of the file, or all."""
    with path.open("rb") as head:
        encoding, errors = decoding.encoding_of(head.read(256))
    text, offset, starts = "", 0, dict.fromkeys(patterns, 0)
    with path.open(encoding=encoding, errors=errors) as file:
        while True:
            piece = file.read(PIECE)
            text += piece
            # A match that starts in the last stretch may go on in the next piece, so it is left for then.
            settled = len(text) - LONGEST_MATCH if piece else len(text) + 1
            for name, pattern in patterns.items():
                matches = (match for match in pattern.finditer(text, starts[name]) if match.start() < settled)
                for match in collections.deque(matches, maxlen=each_piece):
                    starts[name] = match.end()
                    yield name, _found(match, offset)
            if not piece:
                return
            dropped = max(0, settled - LONGEST_MATCH)
            offset += dropped
            text, starts = (
                text[dropped:],
                {name: max(start, settled, 0) - dropped for name, start in starts.items()},
            )


def _found(match: re.Match[str], offset: int) -> Found:
    text, pattern = match.string, match.re.pattern
    first = match.end() - len(match[0].lstrip()) if match[0].strip() else match.start()
    begin = max(text.rfind("\n", 0, first) + 1, first - LONGEST_LINE // 2)
    line = text[begin : begin + LONGEST_LINE].partition("\n")[0].strip()
    start, end = match.span(match.re.groupindex.get("value", min(1, match.re.groups)))
    if start < 0:
        return Found("", "", "", line)
    below_its_label = _LABEL_THEN_SPACE.search(pattern) and _LINE_END.search(text[match.start() : start])
    if below_its_label and end == match.end() and re.match(r"[^\S\n]+[^\W\d]{4}", text[end : end + CONTEXT]):
        return Found("", "", "", line, offset + end)  # The label is empty, and a sentence follows.
    loose_start = start == match.start() or _OPEN_ENDED_LEAD.search(pattern)
    loose_end = end == match.end() or _OPEN_ENDED_TAIL.search(pattern)
    before = text[max(0, start - CONTEXT) : start] if loose_start else ""
    return Found(text[start:end], before, text[end : end + CONTEXT] if loose_end else "", line, offset + end)
