"""What formats do to a design. The one that is stored is the one that the simulator read."""

import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from decimal import Decimal
from typing import Any

from asktell._common.formats import as_written, written_digits
from asktell._common.numbers import read_number
from asktell._types.errors import InvalidInput, quoted
from asktell._types.names import Spec, by_item
from asktell.simulator.input.slots import Slot, array_of, each_item, is_boolean, items_of

COARSE = 1e-3
"""A format is coarse if it rounds by more than this share of its variable's range."""
COARSE_SCATTER = 0.1
"""The same of its scatter, which is refused."""
SAMPLES = 50


@dataclass(frozen=True)
class Rounding:
    formats: dict[str, list[str]]
    """For each continuous variable or item, those of its formats that round."""
    warnings: tuple[str, ...]
    drawn: dict[str, list[str]]
    """The same for each other input that has scatter. They write its nominal values exactly."""

    def changes(self, design: Mapping[str, Any]) -> dict[str, Any]:
        """The variables that the formats round, at values that every one of their formats writes alike."""
        changes = {}
        for name, value in design.items():
            items = [self._rounded(*item) for item in by_item({name: value})]
            if (rounded := items if isinstance(value, list) else items[0]) != value:
                changes[name] = rounded
        return changes

    def _rounded(self, name: str, value: Any) -> Any:
        rounded = value
        for form in sorted(
            self.formats.get(name) or self.drawn.get(name, []),
            key=lambda form: -abs(as_written(value, form) - value),
        ):
            rounded = as_written(rounded, form)
        return rounded


def read_rounding(slots: Iterable[Slot], variables: Mapping[str, Spec]) -> Rounding:
    """Refuses a format that cannot write each value of a discrete variable or a constant."""
    formats: dict[str, list[str]] = {}
    drawn: dict[str, list[str]] = {}
    warnings = []
    known = {**each_item(variables), **variables}
    for slot in slots:
        spec = known[slot.variable]
        if not written_digits(slot.format) or "choices" in spec or "expression" in spec or is_boolean(spec):
            continue
        step = _fitting_step(array_of(slot.variable, variables) or slot.variable, slot.format)
        if "scatter" in spec:
            _check_scatter(slot, spec)
            for item in () if _is_continuous(spec) else items_of(slot.variable, spec):
                drawn.setdefault(item, []).append(slot.format)
        if "series" in spec:
            _check_series(slot, spec)
            continue
        if _is_continuous(spec):
            for item in items_of(slot.variable, spec):
                formats.setdefault(item, []).append(slot.format)
            if _is_coarse(spec, slot.format):
                warnings.append(
                    f"{slot.where} is too coarse for a smooth search, as designs are rounded to it;"
                    f" write more digits{step}"
                )
            continue
        for value in _discrete_values(spec):
            if not math.isclose(written := as_written(value, slot.format), value, rel_tol=1e-14):
                ranged = "min" in spec and spec["min"] != spec["max"]
                raise InvalidInput(
                    f"{slot.where} is too coarse: the simulator would read {value} as {written};"
                    f" write more digits{step if ranged else ', or declare that value'}"
                )
    return Rounding(formats, tuple(warnings), drawn)


def _check_scatter(slot: Slot, spec: Spec) -> None:
    """With few digits, parts that differ would be run alike. A wrong scatter is for the server to refuse."""
    amount = next(iter(spec["scatter"].values()), None)
    share = read_number(amount.strip().removesuffix("%")) if isinstance(amount, str) else None
    for value in spec.get("values") or [spec[key] for key in ("min", "max") if key in spec]:
        spread = abs(value) * share / 100 if share else amount if isinstance(amount, int | float) else 0
        parts = (
            (value + spread * (k * math.pi % 2 - 1) for k in range(SAMPLES)) if 0 < spread < math.inf else ()
        )
        if any(abs(as_written(part, slot.format) - part) > COARSE_SCATTER * spread for part in parts):
            raise InvalidInput(
                f"{slot.where} is too coarse for the scatter of {spread:.3g} about {value:g};"
                " write more digits"
            )


def _check_series(slot: Slot, spec: Spec) -> None:
    """The finer series have three digits, and E6 to E24 and R5 have two."""
    digits = 2 if spec["series"] in ("E6", "E12", "E24", "R5") else 3
    if 0 < spec["min"] < math.inf:
        value = float(f"{'9.91'[: digits + 1]}e{math.floor(math.log10(spec['min']))}")
        if not math.isclose(as_written(value, slot.format), value, rel_tol=1e-14):
            raise InvalidInput(
                f"{slot.where} is too coarse for {spec['series']}, which needs {digits} digits"
            )


def _is_continuous(spec: Spec) -> bool:
    return (
        "min" in spec
        and spec["min"] != spec["max"]
        and not (spec.keys() & {"step", "series"} or spec.get("type") == "integer")
    )


def _fitting_step(name: str, form: str) -> str:
    match written_digits(form):
        case "decimals", count:
            return f", or give {quoted(name)} `step = {Decimal(1).scaleb(-count):f}` and a min on that grid"
    return f", or give {quoted(name)} a `step` that it can write"


def _discrete_values(spec: Spec) -> Iterator[float]:
    """All that are listed. Of a grid, those at its two ends, where it needs the most digits."""
    if "values" in spec:
        yield from spec["values"]
        return
    low, step = Decimal(repr(spec["min"])), Decimal(repr(spec.get("step", 1)))
    if not (step > 0 and math.isfinite(spec["max"] - spec["min"])):
        return  # The server says what is wrong with it.
    last = int((Decimal(repr(spec["max"])) - low) / step)
    for k in range(min(last + 1, SAMPLES)):
        yield from (float(low + level * step) for level in (k, last - k))


def _is_coarse(spec: Spec, form: str) -> bool:
    low, high, by_ratio = (
        spec["min"],
        spec["max"],
        spec.get("scale") == "log" and 0 < spec["min"] < spec["max"],
    )
    for share in (k * math.pi % 1 for k in range(SAMPLES)):
        value = low * (high / low) ** share if by_ratio else low + share * (high - low)
        if abs(as_written(value, form) - value) > COARSE * (
            value * math.log(high / low) if by_ratio else high - low
        ):
            return True
    return False
