"""The number in a cell, under the name that a refusal gives it."""

from typing import Any

from asktell._common import checks as check
from asktell._tables.cells.cells import Notation, Percentage, Uncalculated, described
from asktell._tables.header.columns import Header
from asktell._types.errors import InvalidInput, quoted


def declared_number(header: Header, notation: Notation, name: str, place: int, cell: object) -> float | None:
    if isinstance(cell, Percentage) and "%" in header.title(place)[1:]:
        raise InvalidInput(
            f"{quoted(name)} is formatted as a percentage, and titled as one, so it could be {cell:g} or"
            f" {100 * cell:g}; format the column as plain numbers"
        )
    return number_in(notation, name, cell)


def number_in(notation: Notation, name: str, cell: Any) -> float | None:
    if not isinstance(cell, str):
        is_number = cell is not None and check.is_number(check.scalar(cell))
        return check.number(quoted(name), cell) if is_number else None
    try:
        return notation.number(cell)
    except InvalidInput as error:
        raise InvalidInput(f"{quoted(name)}: {error}") from None


def not_a_number(name: str, cell: object) -> InvalidInput:
    advice = "" if isinstance(cell, Uncalculated) else ", not a number; mend the cell, or delete the row"
    return InvalidInput(f"{quoted(name)} is {described(cell)}{advice}")
