"""A design and what a run gave for it: the plain values that both the problem and the store know."""

from collections.abc import Mapping, Sequence

from msgspec import Struct, field

Design = Mapping[str, float | int | str]
"""An array variable is here item by item, as area[0], area[1] and so on."""
Scenario = Mapping[str, float | int | str]
"""A run's inputs that the search does not own: the parameters."""
CASE = "case"
"""The name under which a scenario has its case."""
FIDELITY = "fidelity"
"""The same for its fidelity."""
HINT_SOURCE = ""
"""The same for where an imported hint is from. No parameter can have this name."""
Values = Mapping[str, float | Sequence[float]]


class Output(Struct, frozen=True, forbid_unknown_fields=True):
    """What a worker told: numbers and lists of them, texts, and for a failure the reason."""

    values: Values = field(default_factory=dict)
    notes: Mapping[str, str] = field(default_factory=dict)
    reason: str = ""


def comparable(value: float | Sequence[float] | None) -> object:
    """Hashable, and equal for equal values, NaN included."""
    if isinstance(value, Sequence):
        return tuple(map(comparable, value))
    return value if value == value else "nan"
