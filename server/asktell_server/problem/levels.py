"""Which definitions the first release's client would misread."""

import dataclasses
from typing import Any

from asktell_server.problem.definition import Constraint, Definition, Objective, Variable

_LAST_OF_THE_FIRST_RELEASE = {
    Definition: "start",
    Variable: "choices",
    Objective: "maximize",
    Constraint: "expression",
}
"""A field that is added after these counts as newer by itself, as in the client's `newer_keys`."""


def has_newer_keys(definition: Definition) -> bool:
    parts = (definition, *definition.variables, *definition.objectives, *definition.constraints)
    return any(map(_has_newer_fields, parts))


def _has_newer_fields(part: Any) -> bool:
    fields = dataclasses.fields(part)
    last = [field.name for field in fields].index(_LAST_OF_THE_FIRST_RELEASE[type(part)])
    return any(getattr(part, field.name) != field.default for field in fields[last + 1 :])
