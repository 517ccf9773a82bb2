"""Changes the names in an expression's text, and finds what it does with values that differ by case."""

import itertools
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from asktell_server.problem.expressions import operations as ops
from asktell_server.problem.expressions.expressions import Expression
from asktell_server.problem.expressions.parsing import TOKEN


def renamed(text: str, rename: Callable[[str, str | None], str | None]) -> str:
    """`rename` gets each name, with the word that indexes it, as in cd['gust']. None leaves both alone."""
    tokens, parts, place = list(TOKEN.finditer(text.rstrip())), [], 0
    while place < len(tokens):
        token, following = tokens[place], tokens[place + 1 : place + 4]
        name, signs = token["name"] or token["quoted"], [other["sign"] for other in following]
        word = following[1]["word"] if signs == ["[", None, "]"] else None
        is_call = token["name"] and signs[:1] == ["("]
        new = rename(name, word and word[1:-1]) if name and not is_call else None
        parts.append(token[0] if new is None else f" {new}")
        place += 4 if new is not None and word else 1
    return "".join(parts).strip()


def names_in(text: str) -> set[str]:
    found: set[str] = set()
    renamed(text, lambda name, _: found.add(name))
    return found


def argument_of(function: str, text: str) -> str:
    """Where the text is nothing but a call of that function with one argument, that. Otherwise empty."""
    tokens, depth = list(TOKEN.finditer(text.rstrip())), 0
    if len(tokens) < 4 or (tokens[0]["name"], tokens[1]["sign"], tokens[-1]["sign"]) != (function, "(", ")"):
        return ""
    for token in tokens[2:-1]:
        depth += (token["sign"] in ("(", "[")) - (token["sign"] in (")", "]"))
        if depth < 0 or (token["sign"] == "," and not depth):
            return ""
    return text[tokens[1].end() : tokens[-2].end()]


class Shape(IntEnum):
    ONE = 0
    WRITTEN_LIST = 1
    ARRAY = 2
    """An array variable, or what is made of one."""
    BY_CASE = 3
    """A number in each case."""
    WITHIN_RUN = 4
    """A list that one run gives, or what is made of one."""


@dataclass
class Usage:
    shape: Shape = Shape.ONE
    """Of the result."""
    joins_cases: bool = False
    """Whether it reduces over the cases, or pairs them with the items of a written list."""
    takes_run_lists: bool = False


def usage_of(expression: Expression, shapes: Mapping[str, Shape]) -> Usage:
    usage, stack, shapes = Usage(), list[Shape](), dict(shapes)
    for name, step in itertools.pairwise(expression.steps):
        is_indexed = isinstance(step, tuple) and isinstance(step[0], ops.Items)
        if is_indexed and isinstance(name, str) and shapes.get(name) is Shape.BY_CASE:
            shapes[name] = Shape.WITHIN_RUN
    for step in expression.steps:
        if isinstance(step, tuple):
            operation, count = step
            stack[-count:] = [_applied(operation, set(stack[-count:]), usage)]
        elif isinstance(step, np.ndarray):
            stack.append(Shape.WRITTEN_LIST if step.size > 1 else Shape.ONE)
        else:
            stack.append(shapes.get(step, Shape.ONE))
        usage.takes_run_lists |= stack[-1] is Shape.WITHIN_RUN
    usage.shape = stack[0]
    return usage


def _applied(operation: ops.Operation, operands: set[Shape], usage: Usage) -> Shape:
    widest = max(operands)
    if operation in ops.OF_A_LIST.values():
        usage.joins_cases |= widest is Shape.BY_CASE
        return Shape.BY_CASE if widest is Shape.WITHIN_RUN else Shape.ONE
    if isinstance(operation, ops.Items) and isinstance(operation.which, int):
        usage.takes_run_lists |= widest is Shape.BY_CASE
        return Shape.BY_CASE if widest >= Shape.BY_CASE else Shape.ONE
    if widest is not Shape.BY_CASE:
        return max(widest, Shape.WRITTEN_LIST) if operation is ops.joined else widest
    if isinstance(operation, ops.Items) or operation is ops.joined or Shape.ARRAY in operands:
        return Shape.WITHIN_RUN
    usage.joins_cases |= Shape.WRITTEN_LIST in operands
    return widest
