"""Reads an expression, in Python's syntax, and checks that its lists and words fit together."""

import math
import re
from collections.abc import Callable, Collection
from dataclasses import dataclass, replace

import numpy as np

from asktell_server.errors import Invalid, quoted, suggestion
from asktell_server.limits import MAX_EXPRESSION_DEPTH, MAX_EXPRESSION_LENGTH
from asktell_server.problem.expressions import operations as ops
from asktell_server.problem.expressions.expressions import NUMBER, UNKNOWN, Expression, Step

TOKEN = re.compile(
    r"\s*(?:(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?)|(?P<name>[^\W\d]\w*)"
    r"""|`(?P<quoted>[^`]+)`|(?P<word>'[^']*'|"[^"]*")|(?P<sign>\*\*|[<>=!]=|\S))"""
)
_CONSTANTS = {"pi": math.pi, "e": math.e, "true": 1.0, "True": 1.0, "false": 0.0, "False": 0.0}
_FUNCTIONS = ops.OF_ONE | ops.OF_TWO | ops.OF_MANY | ops.OF_A_LIST


@dataclass(frozen=True)
class Kind:
    """What a part of an expression gives."""

    size: int = NUMBER
    choices: tuple[str, ...] = ()
    """For a categorical variable, its words."""
    words: tuple[str, ...] = ()
    """For words in quotes, those."""
    name: str = ""
    sized_by: frozenset[str] = frozenset()
    """Where the size is unknown, the outputs that decide it."""
    fixed: float | None = None
    """For a parameter that is a word, its number. It may be compared with any word."""


@dataclass(frozen=True)
class Scope:
    names: Collection[str]
    meaning: Callable[[str], Kind | Expression]
    """Of one of the names: a value of that kind, or a formula to put in its place."""
    word_number: Callable[[str], float] = lambda _: math.nan
    hint: str = ""
    """For a name that is like none of them."""


def parse(text: str, scope: Scope) -> Expression:
    return _Parser(text, scope).whole()


class _Parser:
    """By recursive descent. Each method adds its steps, and returns their kind."""

    def __init__(self, text: str, scope: Scope) -> None:
        self._tokens = list(TOKEN.finditer(text.rstrip()))[::-1]
        self._scope = scope
        self._steps: list[Step] = []
        self._lists: set[frozenset[str]] = set()
        self._depth = 0
        self._last: re.Match[str]

    def whole(self) -> Expression:
        kind = _numeric(self._conditional())
        if self._tokens:
            raise self._unexpected("an operator")
        return Expression(tuple(self._steps), kind.size, frozenset(self._lists))

    def _take(self, *signs: str) -> str:
        """A sign or a keyword."""
        token = self._tokens[-1] if self._tokens else None
        found = token and (token["sign"] or token["name"])
        return self._tokens.pop()[0].strip() if found in signs else ""

    def _expect(self, sign: str) -> None:
        if not self._take(sign):
            raise self._unexpected(quoted(sign))

    def _apply(self, operation: ops.Operation, *kinds: Kind) -> Kind:
        """Item by item. A number goes with each item of a list."""
        sizes = {_numeric(kind).size for kind in kinds} - {NUMBER}
        if len(known := sorted(sizes - {UNKNOWN})) > 1:
            raise Invalid(f"it combines lists of {known[0]} and {known[1]} items")
        self._steps.append((operation, len(kinds)))
        if len(self._steps) > 2 * MAX_EXPRESSION_LENGTH:
            raise Invalid("it is too long, with the formulas that it names")
        sized_by = frozenset().union(*(kind.sized_by for kind in kinds if not known))
        return Kind(max(sizes, default=NUMBER), sized_by=sized_by)

    def _nested(self, part: Callable[[], Kind]) -> Kind:
        self._depth += 1
        if self._depth > MAX_EXPRESSION_DEPTH:
            raise Invalid(f"an expression nests at most {MAX_EXPRESSION_DEPTH} deep")
        kind = part()
        self._depth -= 1
        return kind

    def _chain(self, part: Callable[[], Kind], operations: dict[str, ops.Operation]) -> Kind:
        kind = part()
        while sign := self._take(*operations):
            kind = self._apply(operations[sign], kind, part())
        return kind

    def _conditional(self) -> Kind:
        kind = self._or()
        if not self._take("if"):
            return kind
        condition = self._or()
        self._expect("else")
        return self._apply(ops.choose, kind, condition, self._nested(self._conditional))

    def _or(self) -> Kind:
        return self._chain(lambda: self._chain(self._not, {"and": ops.both}), {"or": ops.either})

    def _not(self) -> Kind:
        if "not" not in self._scope.names and self._take("not"):
            return self._apply(ops.negate, self._nested(self._not))
        return self._comparison()

    def _comparison(self) -> Kind:
        """As in Python, a < b < c is a < b and b < c."""
        left, result, shared = self._sum(), None, list[Step]()
        if among := self._take("in", "not"):
            return self._among(left, negated=among == "not")
        while sign := self._take(*ops.COMPARISONS):
            self._steps += shared
            start = len(self._steps)
            right = self._sum()
            shared = self._steps[start:]
            pair = _comparable(left, right) if sign in ("==", "!=") else (left, right)
            compared = self._apply(ops.COMPARISONS[sign], *pair)
            left, result = right, self._apply(ops.both, result, compared) if result else compared
        return result or left

    def _among(self, left: Kind, negated: bool) -> Kind:
        if negated:
            self._expect("in")
        item, options = _comparable(left, self._sum())
        if item.size != NUMBER or options.size == NUMBER:
            raise Invalid("`in` has one value on its left, and a list such as ['a', 'b'] on its right")
        self._steps += [(ops.COMPARISONS["=="], 2), (ops.greatest, 1), *[(ops.negate, 1)] * negated]
        return Kind()

    def _sum(self) -> Kind:
        return self._chain(lambda: self._chain(lambda: self._nested(self._signed), ops.PRODUCTS), ops.SUMS)

    def _signed(self) -> Kind:
        """-a**2 is -(a**2), and powers group to the right."""
        if sign := self._take(*ops.SUMS):
            return self._apply(np.negative if sign == "-" else np.positive, self._nested(self._signed))
        kind = self._atom()
        while self._take("["):
            kind = self._indexed(kind)
        return self._apply(np.power, kind, self._nested(self._signed)) if self._take("**", "^") else kind

    def _indexed(self, kind: Kind) -> Kind:
        subject = quoted(kind.name) if kind.name else "what is indexed"
        if kind.size == NUMBER:
            raise Invalid(f"{subject} is not a list{self._backquotes(kind.name) or '; give it a `size`'}")
        self._lists |= {kind.sized_by} - {frozenset()}
        first = self._whole()
        if self._take(":"):
            ends = (first, self._whole())
            size = UNKNOWN if kind.size == UNKNOWN else len(range(kind.size)[slice(*ends)])
            if kind.size != UNKNOWN and not ops.Items(ends).fits(kind.size):
                raise Invalid(f"the slice of {subject} is empty, or goes past its {kind.size} items")
            self._steps.append((ops.Items(ends), 1))
        elif first is None:
            raise self._unexpected("a whole number")
        elif kind.size != UNKNOWN and not -kind.size <= first < kind.size:
            raise Invalid(f"{subject} has the items 0 to {kind.size - 1}, and no item {first}")
        else:
            size = NUMBER
            self._steps.append((ops.Items(first), 1))
        self._expect("]")
        return replace(kind, size=size, sized_by=frozenset())

    def _whole(self) -> int | None:
        sign = self._take("-")
        if self._tokens and re.fullmatch(r"\d{1,9}", self._tokens[-1]["number"] or ""):
            return int(sign + self._tokens.pop()["number"])
        if sign:
            raise self._unexpected("a whole number")
        return None

    def _atom(self) -> Kind:
        if opening := self._take("(", "["):
            kinds = self._arguments(")" if opening == "(" else "]")
            return kinds[0] if opening == "(" and len(kinds) == 1 else self._list(kinds)
        if not self._tokens or self._tokens[-1]["sign"]:
            raise self._unexpected("a number or a name")
        token = self._last = self._tokens.pop()
        name = token["name"] or token["quoted"]
        if token["word"]:
            self._steps += Expression.constant(self._scope.word_number(token["word"][1:-1])).steps
            return Kind(words=(token["word"][1:-1],))
        if token["name"] and self._take("("):
            return self._call(name)
        if name in self._scope.names:
            return self._named(name)
        if name and name not in _CONSTANTS:
            hint = self._backquotes(name) or suggestion(name, self._scope.names) + self._scope.hint
            raise Invalid(f"there is no variable {quoted(name)}{hint.replace('?;', '? If not,')}")
        self._steps += Expression.constant(_CONSTANTS[name] if name else float(token["number"])).steps
        return Kind()

    def _named(self, name: str) -> Kind:
        meaning = self._scope.meaning(name)
        if isinstance(meaning, Expression):
            self._steps += meaning.steps
            self._lists |= meaning.lists
            return Kind(meaning.size, name=name)
        self._steps += [name] if meaning.fixed is None else Expression.constant(meaning.fixed).steps
        return replace(meaning, name=name, sized_by=frozenset([name] * (meaning.size == UNKNOWN)))

    def _backquotes(self, name: str) -> str:
        """The hint for a name that is only the start of a longer, unusual one."""
        token = self._last
        whole = [
            known for known in self._scope.names if token.string.startswith(known, token.end() - len(name))
        ]
        longest = max(whole, key=len, default="")
        return f"; write `{longest}` in backquotes" if name and len(longest) > len(name) else ""

    def _arguments(self, closing: str) -> list[Kind]:
        kinds = [self._conditional()]
        while self._take(","):
            kinds.append(self._conditional())
        self._expect(closing)
        return kinds

    def _list(self, kinds: list[Kind]) -> Kind:
        words = tuple(word for kind in kinds for word in kind.words) if all(k.words for k in kinds) else ()
        sizes = [(kind if words else _numeric(kind)).size or 1 for kind in kinds]
        items = [step for step in self._steps[-len(kinds) :] if isinstance(step, np.ndarray)]
        if len(items) == len(kinds):  # A long table of numbers is joined once, and not in every evaluation.
            self._steps[-len(kinds) :] = [np.hstack(items)]
        else:
            self._steps.append((ops.joined, len(kinds)))
        return Kind(UNKNOWN if UNKNOWN in sizes else sum(sizes), words=words)

    def _call(self, name: str) -> Kind:
        if name not in _FUNCTIONS:
            raise Invalid(f"there is no function {quoted(name)}{suggestion(name, _FUNCTIONS)}")
        kinds = self._arguments(")")
        if len(kinds) == 1 and name in ops.OF_A_LIST:
            if kinds[0].size == NUMBER:
                raise Invalid(f"{name} of one argument takes a list; a constraint that is one needs a `size`")
            self._lists |= {kinds[0].sized_by} - {frozenset()}
            self._apply(ops.OF_A_LIST[name], kinds[0])
            return Kind()
        wanted = 2 if name in ops.OF_TWO else max(2, len(kinds)) if name in ops.OF_MANY else 1
        if len(kinds) != wanted:
            more = " or more" * (name in ops.OF_MANY)
            raise Invalid(f"{name} takes {wanted}{more} arguments, not {len(kinds)}")
        if wanted == 1:
            return self._apply(ops.OF_ONE[name], kinds[0])
        kind = kinds.pop()
        while kinds:
            kind = self._apply((ops.OF_TWO | ops.OF_MANY)[name], kinds.pop(), kind)
        return kind

    def _unexpected(self, wanted: str) -> Invalid:
        if not self._tokens:
            return Invalid(f"it ends where {wanted} is due")
        token = self._tokens[-1]
        text = token[0].strip()
        hint = "; give its limits as min, max or equals, or compare with ==" if text == "=" else ""
        return Invalid(
            f"{wanted} is due at character {token.end() - len(text) + 1}, not {quoted(text)}{hint}"
        )


def _numeric(kind: Kind) -> Kind:
    if kind.choices:
        raise Invalid(
            f"{quoted(kind.name)} is a choice of words, and has no number;"
            f" test it, as in {kind.name} == {kind.choices[0]!r}"
        )
    if kind.words:
        raise Invalid(f"the word {quoted(kind.words[0])} can only be compared with a categorical variable")
    return kind


def _comparable(left: Kind, right: Kind) -> tuple[Kind, Kind]:
    """Words are compared by their numbers. One that the variable cannot take is a slip."""
    for variable, other in ((left, right), (right, left)):
        if variable.choices and (other.words or other.choices):
            for word in set(other.words) - set(variable.choices) if variable.fixed is None else ():
                hint = suggestion(word, variable.choices)
                raise Invalid(f"{quoted(variable.name)} has no choice {quoted(word)}{hint}")
            return Kind(left.size), Kind(right.size)
    return _numeric(left), _numeric(right)
