"""Dakota's input file as blocks of keywords, which note whether they have been read."""

import math
import re
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, field

from asktell._common.numbers import read_number
from asktell._types.errors import InvalidInput, quoted, suggestion

Value = float | str
MOST_VALUES = 100_000
NO_BOUND = 1e30
"""From here on, Dakota takes a bound for none."""

_BLOCKS = ("environment", "strategy", "method", "model", "variables", "interface", "responses")
_TOKEN = re.compile(r"""#[^\n]*|'[^']*'|"[^"]*"|['"]|[*:]|[^\s,=\\#'"*:\[\]]+""")
_OLD_PREFIX = re.compile(
    r"^(?:cdv|ddv|csv|dsv|[a-z]{1,3}uv|response(?=_descr)|nonlinear_(?:in)?equality(?!_con)|multi_objective"
    r"|num(?=_(?:obj|nonl|least|resp|field|scalar))|(?:calibration|least_squares)(?=_weights))_"
)
_WHOLE_WORDS = ("calibration_data", "elements", "active", "max")
"""Keywords in their own right, with which others begin."""
_FUNCTIONS = ("objective_function", "calibration_term", "least_squares_term")
_ALIASES = {
    "num_set_values": "elements_per_variable",
    "set_values": "elements",
    "least_squares_terms": "calibration_terms",
    "least_squares_data_file": "calibration_data_file",
    "variance_type": "experiment_variance_type",
    "interval_uncertain": "continuous_interval_uncertain",
    **{f"{kind}_{end}": f"primary_{end}" for kind in _FUNCTIONS for end in ("scales", "scale_types")},
    "dprepro": "aprepro",
    "dir_tag": "directory_tag",
    "dir_save": "directory_save",
}


@dataclass
class Keyword:
    name: str
    line: int
    values: list[Value] = field(default_factory=list)
    used: bool = False

    def __str__(self) -> str:
        words = [quoted(value) if isinstance(value, str) else f"{value:g}" for value in self.values]
        return " ".join([self.name, *words[:4], *["..."] * (len(words) > 4)])

    def error(self, message: str) -> InvalidInput:
        return InvalidInput(f"line {self.line}: {self.name} {message}")

    def count(self) -> int:
        value = self.values[0] if len(self.values) == 1 else ""
        if isinstance(value, str) or not value.is_integer() or not 0 <= value <= 2**31 - 1:
            raise self.error("needs one whole number")
        return int(value)


@dataclass
class Block:
    """Also a part of one, such as a kind of variable with its bounds."""

    head: Keyword
    keywords: list[Keyword] = field(default_factory=list)

    def take(self, name: str) -> Keyword | None:
        """Dakota lets a keyword be cut short."""
        exact = [keyword for keyword in self.keywords if keyword.name == name]
        found = exact or [keyword for keyword in self.keywords if abbreviates(keyword.name, name)]
        if len(found) > 1:
            raise found[1].error(f"is given twice for {self.head.name}")
        for keyword in found:
            keyword.used = True
        return found[0] if found else None

    def skip(self, *names: str) -> None:
        """For what makes no difference here."""
        for keyword in self.keywords:
            keyword.used |= any(keyword.name == name or abbreviates(keyword.name, name) for name in names)

    def count(self, name: str, default: int = 0) -> int:
        return keyword.count() if (keyword := self.take(name)) else default

    def texts(self, name: str, length: int | None = None) -> list[str]:
        return [value for value in self._values(name, length, str) if isinstance(value, str)]

    def text(self, name: str) -> str | None:
        return next(iter(self.texts(name, 1)), None)

    def numbers(self, name: str, length: int | None = None) -> list[float]:
        numbers = [float(value) for value in self._values(name, length, float)]
        return [value if abs(value) < NO_BOUND else math.copysign(math.inf, value) for value in numbers]

    def _values(self, name: str, length: int | None, kind: type) -> list[Value]:
        if not (keyword := self.take(name)):
            return []
        if not keyword.values or not all(isinstance(value, kind) for value in keyword.values):
            raise keyword.error(f"needs {'quoted text' if kind is str else 'numbers'}")
        if length not in (None, len(keyword.values)):
            raise keyword.error(f"has {len(keyword.values)} values, and needs {length}")
        return keyword.values

    def parts(self, members: Mapping[str, Collection[str]]) -> list["Block"]:
        """Each head takes its members from the keywords that follow it. Any before the first wait for one."""
        parts: list[Block] = []
        waiting: list[Keyword] = []

        def belongs(keyword: Keyword, part: Block) -> bool:
            return any(keyword.name == m or abbreviates(keyword.name, m) for m in members[part.head.name])

        for keyword in self.keywords:
            heads = [head for head in members if abbreviates(keyword.name, head)]
            if keyword.name in members or len(heads) == 1:
                keyword.name, keyword.used = keyword.name if keyword.name in members else heads[0], True
                parts.append(part := Block(keyword))
                part.keywords = [early for early in waiting if belongs(early, part)]
                waiting = [early for early in waiting if not belongs(early, part)]
            elif owner := next((part for part in reversed(parts) if belongs(keyword, part)), None):
                owner.keywords.append(keyword)
            else:
                waiting.append(keyword)
        return parts

    def unread(self) -> list[Keyword]:
        return [keyword for keyword in self.keywords if not keyword.used]

    def check_spelling(self, names: Collection[str]) -> None:
        """Dakota would refuse a slip too. Passed over, it would leave a default where a limit was meant."""
        for keyword in self.unread():
            known = any(keyword.name == name or abbreviates(keyword.name, name) for name in names)
            if not known and any(_one_slip(keyword.name, name) for name in names):
                raise keyword.error(f"is no keyword{suggestion(keyword.name, names)}")


def _one_slip(word: str, name: str) -> bool:
    def shortened(text: str) -> set[str]:
        return {text, *(text[:place] + text[place + 1 :] for place in range(len(text)))}

    return bool(shortened(word) & shortened(name))


def abbreviates(word: str, name: str) -> bool:
    return len(word) >= 3 and name.startswith(word) and word not in _WHOLE_WORDS


def is_dakota_input(text: str) -> bool:
    words = {_block_named(token.lower()) for token in _TOKEN.findall(re.sub("['\"]", " ", text))}
    begins = next((token for token in _TOKEN.findall(text) if token[0] != "#"), "")
    return _block_named(begins.lower()) is not None and {"variables", "responses"} <= words


def _block_named(word: str) -> str | None:
    return next((name for name in _BLOCKS if word in (name, name.removesuffix("s"))), None)


def read_blocks(text: str) -> list[Block]:
    blocks: list[Block] = []
    for keyword in _keywords(text):
        if name := _block_named(keyword.name):
            blocks.append(Block(Keyword(name, keyword.line)))
        else:
            blocks[-1].keywords.append(keyword)
    return blocks


def _keywords(text: str) -> Iterator[Keyword]:
    keyword, line, position = None, 1, 0
    tokens: list[str] = []
    for match in _TOKEN.finditer(text):
        token, line, position = match[0], line + text.count("\n", position, match.start()), match.start()
        if token in ("'", '"'):
            raise InvalidInput(f"line {line}: a quote is not closed")
        if token[0].isalpha() and token.lower() not in ("inf", "infinity"):
            if not token.isprintable():
                raise InvalidInput(f"line {line}: the keyword {quoted(token)} has a hidden character")
            if keyword:
                yield _with_values(keyword, tokens)
            name = _OLD_PREFIX.sub("", token.lower())
            keyword, tokens = Keyword(_ALIASES.get(name, name), line), []
        elif token[0] != "#":
            tokens.append(token)
    if keyword:
        yield _with_values(keyword, tokens)


def _with_values(keyword: Keyword, tokens: list[str]) -> Keyword:
    """N*value repeats a value, and first:last or first:step:last is a sequence."""
    groups: list[list[str]] = []
    for place, token in enumerate(tokens):
        if place and {token, tokens[place - 1]} & {"*", ":"}:
            groups[-1].append(token)
        else:
            groups.append([token])
    for group in groups:
        items = [_value(keyword, token) for token in group[::2]]
        match group[1::2], items:
            case [], [value] if len(group) == 1:
                keyword.values.append(value)
            case ["*"], [float(times), value] if times.is_integer() and 0 < times <= MOST_VALUES:
                keyword.values += [value] * int(times)
            case [":"], [float(first), float(last)]:
                keyword.values += _sequence(keyword, first, 1, last)
            case [":", ":"], [float(first), float(step), float(last)] if step:
                keyword.values += _sequence(keyword, first, step, last)
            case _:
                raise keyword.error(f"cannot be {quoted(''.join(group))}")
        if len(keyword.values) > MOST_VALUES:
            raise keyword.error(f"has more than {MOST_VALUES:,} values")
    return keyword


def _sequence(keyword: Keyword, first: float, step: float, last: float) -> list[float]:
    if not 0 <= (steps := (last - first) / step + 1e-9) <= MOST_VALUES:
        raise keyword.error(f"cannot go from {first:g} to {last:g} in steps of {step:g}")
    return [float(f"{first + place * step:.15g}") for place in range(int(steps) + 1)]


def _value(keyword: Keyword, token: str) -> Value:
    if token[0] in "'\"":
        return token[1:-1]
    number = read_number(token)
    if number is None or math.isnan(number):
        raise keyword.error(f"has {quoted(token)}, which is no number")
    return number
