"""A session's trials as a table of numbers, with a column for each thing that a page plots."""

import array
import math
import sys
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from asktell._common.reasons import in_brief
from asktell._display.text import in_full
from asktell._rpc.definition import read_value
from asktell._types.names import Names, Spec, is_over_the_scatter, judged_name, objective_keys
from asktell.v1 import optimizer_pb2 as pb

Floats = NDArray[np.float64]

MOST_EXTRAS, REASON_LENGTH = 40, 300

_KINDS = {
    pb.TRIAL_STATE_PENDING: "pending",
    pb.TRIAL_STATE_RUNNING: "running",
    pb.TRIAL_STATE_FAILED: "failed",
}


@dataclass(frozen=True)
class Column:
    key: str
    """Its name in a trial."""
    spec: Spec
    """What the page is told of it, with its title as `name` and its name in findings as `key`."""
    item: int | None = None


def titled(name: str, unit: str | None) -> str:
    return f"{name} [{unit}]" if unit else name


def shortened(text: str, length: int) -> str:
    return text if len(text) <= length else f"{text[: length - 1]}…"


def variable_columns(definition: Mapping[str, Any]) -> Iterator[Column]:
    for name, spec in definition["variables"].items():
        words: dict[str, Any] = {"choices": ["false", "true"]} if spec.get("type") == "boolean" else {}
        words |= {"scale": "log"} if "series" in spec else {}
        for item in range(spec["size"]) if "size" in spec else [None]:
            key = name if item is None else f"{name}[{item}]"
            yield Column(name, {**spec, **words, "key": key, "name": titled(key, spec.get("unit"))}, item)


def output_columns(definition: Mapping[str, Any], example: pb.Trial) -> Iterator[Column]:
    """The objectives come first. The example shows which of the others are lists."""
    units, limits = Names.of(definition).units, definition["constraints"]
    objectives = {name: objective_keys(spec) for name, spec in definition["objectives"].items()}
    aims = {judged_name(name, spec): spec["direction"] for name, spec in objectives.items()}
    targets = {name: spec["target"] for name, spec in objectives.items() if "target" in spec}
    plain = (name for name in definition.get("outputs", []) if name in example.values)
    for name in dict.fromkeys([*aims, *targets, *limits, *plain]):
        is_list = "size" in limits.get(name, {}) or name in example.lists
        title = titled(f"{name}, worst item" if is_list else name, units.get(name))
        target = {"target": targets[name]} if name in targets else {}
        if is_over_the_scatter(spec := objectives.get(name, {})):
            over = spec.get("statistic") or f"quantile {spec['quantile']:g}"
            title, target = titled(f"{name}, {over}", units.get(name)), {"statistic": over}
        yield Column(
            name, {**limits.get(name, {}), **target, "key": name, "name": title, "aim": aims.get(name)}
        )


class Table:
    """A row for each trial: its variables, with a word as its number, and then its outputs."""

    def __init__(
        self, variables: Collection[Column], outputs: Collection[Column], by_parts: bool = False
    ) -> None:
        """`by_parts` says that designs are judged by their parts."""
        self._by_parts = by_parts
        self.variables, self.outputs = variables, outputs
        self.ids: list[int] = []
        self.kinds: list[str] = []
        self.paid: list[str | None] = []
        """The cheaper fidelity of each, or None for the truth. Empty for one that was imported."""
        self._marks: dict[int, dict[str, Any]] = {}
        self._cells = array.array("d")
        self._words: dict[str, int] = {}
        self.reasons: dict[int, str] = {}
        self.extras: dict[str, array.array[float]] = {}
        """The numbers that were told without being declared, up to the last row that has each."""
        # One run's value is no statistic, and so has a column of its own.
        self._declared = {column.key for column in outputs if "statistic" not in column.spec}

    def add(self, trial: pb.Trial) -> None:
        if trial.state == pb.TRIAL_STATE_CANCELLED:
            return
        x, judged = trial.x, trial.state == pb.TRIAL_STATE_COMPLETED and not trial.suspect
        for column in self.variables:
            value = x[column.key] if column.item is None else x[column.key].list_value.values[column.item]
            if "choices" in column.spec:
                word = str(value.bool_value).lower() if value.HasField("bool_value") else value.string_value
                self._cells.append(self._words.setdefault(word, len(self._words)))
            else:
                self._cells.append(value.number_value)
        self._cells.extend(_output(trial, column) if judged else math.nan for column in self.outputs)
        if judged:
            self._add_extras(trial)
        self.ids.append(trial.id)
        if trial.broken or trial.repeats:
            self._marks[trial.id] = {"broken": tuple(map(sys.intern, trial.broken)), "repeats": trial.repeats}
        if trial.standard_errors:
            self._marks[trial.id]["errors"] = [
                trial.standard_errors.get(column.key) for column in self.outputs
            ]
        if trial.governing or trial.unrun:
            governing = [trial.governing.get(column.key) for column in self.outputs]
            self._marks.setdefault(trial.id, {}).update(governing=governing, unrun=trial.unrun)
        if trial.label or trial.checked:
            check = ", ".join(
                f"{name} = {in_full(read_value(x[name], True))}" for name in trial.checked if name in x
            )
            self._marks.setdefault(trial.id, {}).update(label=trial.label, check=check)
        if trial.hint_source:
            self._marks.setdefault(trial.id, {}).update(source=trial.hint_source)
        self.paid.append("" if trial.imported else trial.hint_source or None)
        self.kinds.append(_kind(trial, self._by_parts))
        if (reason := trial.reason or trial.suspect) and not trial.stale:
            self.reasons[trial.id] = in_brief(reason, REASON_LENGTH)

    def _add_extras(self, trial: pb.Trial) -> None:
        for name in sorted(trial.values.keys() - self._declared):
            if name in self.extras or len(self.extras) < MOST_EXTRAS:
                column = self.extras.setdefault(name, array.array("d"))
                column.extend([*[math.nan] * (len(self.ids) - len(column)), trial.values[name]])

    @property
    def marked(self) -> list[int]:
        """The trials that have a label, or are checks."""
        return [trial_id for trial_id, marks in self._marks.items() if "label" in marks]

    def numbers(self) -> Floats:
        return np.frombuffer(self._cells, dtype=float).reshape(-1, len(self.variables) + len(self.outputs))

    def objectives(self) -> Floats:
        """As minimized."""
        signs = [-1.0 if aim == "maximize" else 1.0 for c in self.outputs if (aim := c.spec["aim"])]
        return np.asarray(self.numbers()[:, len(self.variables) :][:, : len(signs)] * signs)

    def rows(self, indices: NDArray[np.int64], extras: Sequence[str]) -> list[dict[str, Any]]:
        further = [self.extras.get(name, ()) for name in extras]
        words, count = list(self._words), len(self.variables)
        is_word = ["choices" in column.spec for column in self.variables]
        return [
            {
                "id": self.ids[index],
                "kind": self.kinds[index],
                "x": [words[int(cell)] if word else cell for cell, word in zip(cells, is_word, strict=False)],
                "y": [
                    cell if math.isfinite(cell) else None
                    for cell in cells[count:] + [c[index] if index < len(c) else math.nan for c in further]
                ],
                "reason": self.reasons.get(self.ids[index], ""),
                **self._marks.get(self.ids[index], {}),
            }
            for index, cells in zip(indices.tolist(), self.numbers()[indices].tolist(), strict=True)
        ]


def _kind(trial: pb.Trial, by_parts: bool) -> str:
    """Only what is "feasible" counts as progress."""
    if trial.stale or trial.suspect or trial.state in _KINDS:
        return "stale" if trial.stale else "failed" if trial.suspect else _KINDS[trial.state]
    if trial.nominal or trial.hint_source:
        return "scattered" if trial.nominal else "hint"
    if by_parts and not (
        trial.feasible or trial.broken or trial.unrun or trial.outside or trial.checked or trial.repeat_of
    ):
        return "unproven"
    if trial.checked or trial.repeat_of:
        return "check" if trial.checked else "repeat"
    if trial.unrun and not (trial.broken or trial.outside):
        return "incomplete"
    return "feasible" if trial.feasible else "outside" if trial.outside else "infeasible"


def _output(trial: pb.Trial, column: Column) -> float:
    if "statistic" in column.spec and f"{column.key}:nominal" not in trial.values:
        return math.nan
    if column.key in trial.lists:
        return _worst(trial.lists[column.key].items, column.spec)
    return trial.values.get(column.key, trial.derived.get(column.key, math.nan))


def _worst(items: Sequence[float], limits: Spec) -> float:
    """The one that is furthest past a limit, or nearest to one."""
    low, high = (
        limits.get("equals", limits.get(key, far)) for key, far in (("min", -math.inf), ("max", math.inf))
    )
    return max(items, key=lambda item: max(low - item, item - high), default=math.nan)
