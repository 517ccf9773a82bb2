"""The one judge of results, for the best, the stopping rules, the algorithms and the analyses.

It has a row for each run, in the order of arrival. A run is sound unless it failed, is suspect of holding a
sentinel value, or is only a hint. From the sound runs comes a row for each design, which may be best.
"""

import copy
import functools
import itertools
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Protocol, Self, cast

import numpy as np
from msgspec import Struct
from numpy.typing import NDArray

from asktell_server.algorithms import ranking
from asktell_server.algorithms.task import History, MarkedResults, Results
from asktell_server.cube import Bools, Floats, Ints
from asktell_server.problem.judging import luck
from asktell_server.problem.judging.goals import Goals
from asktell_server.problem.judging.means import Means
from asktell_server.problem.judging.sentinels import GAP, Sentinels
from asktell_server.problem.judging.structure import structure_of
from asktell_server.problem.space.space import Space
from asktell_server.values import Design, Values

NEVER = 2**62
FIRST_SCALES = 1024
"""Beyond this many runs, the scales of violations are learned anew only as their number doubles."""


class Run(Struct, frozen=True):
    id: int
    sequence: int
    """Its place in the order of arrival, from 1."""
    design: Design
    key: bytes
    """Equal for the runs of one design."""
    values: Values | None
    """As told. None if it failed."""
    hint: bool = False
    """Whether it may teach the models, but never be best."""
    imported: bool = False
    """Whether it came from elsewhere than the search."""
    telling: bool = True
    """False if it says nothing about its design, as when its attempts were lost, or it was put back."""
    case: str = ""
    follow_up: bool = False
    """Whether it was added to a design that had been begun with other cases."""


class Source(Protocol):
    """Where the runs are kept. It gives them in chunks of a bounded size."""

    def between(self, after: int, last: int) -> Iterator[list[Run]]:
        """By their places in the order of arrival."""

    def named(self, ids: Sequence[int]) -> Iterator[list[Run]]:
        """In the order given."""


@dataclass(frozen=True, eq=False)
class Best:
    rows: Ints
    """Of the feasible designs that no other dominates or, if there is none, of the least violating."""
    feasible: bool
    length: int
    """Of the dataset that they are the best of."""


class Table:
    """The rows, and what has been worked out from them, which successive datasets share."""

    def __init__(self, goals: Goals, space: Space, sentinels: Sentinels, more: Sequence[Any] = ()) -> None:
        """`more` are further columns."""
        self.goals, self.space, self.sentinels = goals, space, sentinels
        task = goals.task
        numbers = {"objectives": task.objectives, "constraints": task.constraints}
        numbers |= {f"mean_{name}": width for name, width in numbers.items() if task.noisy}
        columns: list[Any] = [(name, bool) for name in ("failed", "suspect", "hint", "imported")]
        columns += [(name, np.int64) for name in ("id", "sequence", "design")]
        # A sound run stands for its design until the row of that design's next. It has the design's lowest
        # id as its name, the design's first row, and the number of runs so far.
        columns += [(name, np.int64) for name in ("until", "name", "first", "runs")]
        columns += [(name, float, (width,)) for name, width in {"point": task.dimension, **numbers}.items()]
        self.rows: NDArray[Any] = np.zeros(0, dtype=np.dtype([*columns, *more], align=True))
        self.length = 0
        self.row_of: dict[int, int] = {}
        self.values: dict[int, Values | None] = {}
        """By id, for the runs that models have asked for. Lists are arrays here."""
        self.value_bytes = 0
        self.best = Best(np.empty(0, dtype=np.int64), False, 0)
        self.scales = (0, ranking.initial_scales(task))

    def extend(self, ids: Sequence[int]) -> NDArray[Any]:
        """The rows for these runs. They count once `length` does."""
        end = self.length + len(ids)
        if end > len(self.rows):
            self.rows = np.concatenate([self.rows, np.zeros(end - len(self.rows) // 2, self.rows.dtype)])
        self.row_of.update(zip(ids, itertools.count(self.length)))
        self.rows["id"][self.length : end] = ids
        return self.rows[self.length : end]

    def with_derived(self, runs: Sequence[Run]) -> list[Values | None]:
        told = [(run.design, run.values) for run in runs if run.values is not None]
        full = iter(self.goals.formulas.with_derived([d for d, _ in told], [v for _, v in told]))
        return [None if run.values is None else next(full) for run in runs]


@dataclass(frozen=True, eq=False)
class Runs:
    """What models learn from, in the order of the ids. A suspect run has failed here."""

    ids: Ints
    results: Results
    values: Sequence[Values | None]
    """With the derived ones, if they were asked for. None for a run that failed."""

    @property
    def points(self) -> Floats:
        return self.results.points


class Dataset:
    """It may read from its source, so it lasts no longer than that does."""

    def __init__(self, table: Table, source: Source, sequence: int) -> None:
        self._table, self._source, self.task = table, source, table.goals.task
        rows = table.rows[: table.length]
        if len(rows) and rows["sequence"][-1] > sequence:
            rows = rows[: np.searchsorted(rows["sequence"], sequence, side="right")]
        self._rows = rows
        self.ids: Ints = rows["id"]
        self.imported: Bools = rows["imported"]
        self.suspect: Bools = rows["suspect"]

    def __len__(self) -> int:
        return len(self._rows)

    # A row a run

    def rows_of(self, ids: Sequence[int]) -> Ints:
        """-1 for a trial that has no row."""
        rows = np.array([self._table.row_of.get(i, -1) for i in ids], dtype=np.int64)
        return np.where(rows < len(self), rows, -1)

    def results(self, rows: Ints, as_told: bool = False) -> Results:
        """A suspect run has no values, unless they are wanted as told."""
        found = self._rows[rows]
        results = _results(found, "")
        if not as_told:
            results.objectives[found["suspect"]] = results.constraints[found["suspect"]] = np.nan
        return results

    def sentinel_in(self, values: Values) -> tuple[str, str, float] | None:
        return self._table.sentinels.first_in(values)

    def runs(self, with_values: bool) -> Runs:
        rows = self._telling()
        return Runs(self.ids[rows], self.results(rows), self._values(rows) if with_values else [])

    def history(self, unfinished: Sequence[Design], with_outputs: bool) -> tuple[History, Ints]:
        """For an algorithm, and the ids of its results."""
        goals, space = self._table.goals, self._table.space
        runs = self.runs(with_outputs and goals.structured)
        structure = structure_of(goals, space, runs.values) if with_outputs else None
        standing = self._standing(np.arange(len(self) if self.task.noisy else 0))
        means = self.designs(standing), self._rows["runs"][standing]
        results = runs.results if structure else self._with_causes(runs)
        return History(results, space.encode(unfinished), structure, means), runs.ids

    def _with_causes(self, runs: Runs) -> Results:
        """A suspect run keeps the limits that it broke by an ordinary amount, as they may be why it failed.

        The others may be values that the simulator never got to set.
        """
        if not self.suspect.any():
            return runs.results
        rows, values = self.rows_of(runs.ids.tolist()), runs.results.constraints.copy()
        told = self.results(rows, as_told=True).constraints
        ordinary = np.abs(told) < GAP * np.fmax.reduce(np.abs(values), initial=0.0)
        kept = self.suspect[rows, None] & ordinary & (self.task.violations(told) > 0)
        return replace(runs.results, constraints=np.where(kept, told, values))

    def _telling(self) -> Ints:
        """By id. A result with none of today's values would pass for a crash, and a far hint has no point."""
        every = self.results(np.arange(len(self)))
        telling = (~every.failed | self._rows["failed"] | self.suspect) & ~np.isnan(every.points).any(axis=1)
        return np.flatnonzero(telling)[np.argsort(self.ids[telling])]

    def _values(self, rows: Ints) -> list[Values | None]:
        table = self._table
        needed = {*table.goals.names, *table.goals.formulas.derived}
        ids: list[int] = self.ids[rows[~(self._rows["failed"] | self.suspect)[rows]]].tolist()
        for runs in self._source.named([i for i in ids if i not in table.values]):
            for run, values in zip(runs, table.with_derived(runs), strict=True):
                kept = {n: np.array(v) if isinstance(v, list) else v for n, v in (values or {}).items()}
                table.values[run.id] = cast(Values, {n: v for n, v in kept.items() if n in needed})
                table.value_bytes += sum(100 + 8 * np.size(value) for value in kept.values())
        return [table.values.get(i) for i in self.ids[rows].tolist()]

    # A row a design

    def designs(self, rows: Ints | slice) -> Results:
        """The designs that these runs stand for. Under noise their values are means."""
        return _results(self._rows[rows], "mean_" * self.task.noisy)

    def sound_runs(self) -> tuple[Ints, Ints]:
        """The rows of those with values, by id, and the rows that now stand for their designs."""
        rows = self._telling()
        rows, standing = rows[self._rows["runs"][rows] > 0], self.standing
        by_first = np.zeros(len(self), dtype=np.int64)
        by_first[self._rows["first"][standing]] = standing
        return rows, by_first[self._rows["first"][rows]]

    def designs_tried(self) -> int:
        return len(np.unique(self._rows["design"][~self._rows["hint"]]))

    def names(self, rows: Ints) -> list[int]:
        """A design is named by the lowest id of its sound runs."""
        return sorted(self._rows["name"][rows].tolist())

    def witnesses(self) -> list[int]:
        """The runs that a simulator must repeat to confirm these results: the best design's."""
        return self.names(self.best.rows)[:1]

    def same_design(self, rows: Ints) -> Bools:
        """Which runs are of these rows' designs."""
        return np.isin(self._rows["design"], self._rows["design"][rows])

    def means(self, trial_id: int) -> Means:
        """Of the noisy design of that sound run."""
        ids = self.ids[self.same_design(self.rows_of([trial_id])) & (self._rows["runs"] > 0)].tolist()
        means = None
        for runs in self._source.named(ids):
            means = means or Means(self._table.goals, runs[0].design)
            for values in self._table.with_derived(runs):
                means.add(values or {})
        assert means is not None
        return means

    @functools.cached_property
    def standing(self) -> Ints:
        """The row of every design."""
        return self._standing(np.arange(len(self)))

    def repeats(self, rows: Ints) -> Ints:
        """How often these designs have been run."""
        return np.asarray(self._rows["runs"][rows])

    @functools.cached_property
    def noise(self) -> luck.Noise | None:
        """None unless the session is noisy, and repeats have shown by how much."""
        return luck.noise_of(*self._repeated()) if self.task.noisy else None

    def _repeated(self) -> tuple[Floats, Ints]:
        """Each sound run's own values, and a number that it shares with its repeats."""
        rows = self._rows[self._rows["runs"] > 0]
        return np.hstack([rows["objectives"], rows["constraints"]]), rows["design"]

    @functools.cached_property
    def best(self) -> Best:
        """The last dataset's best need only be compared with the runs since, while they stand.

        Under noise, each run changes the margins of all.
        """
        last, length = self._table.best, len(self)
        noise = self.noise if self.task.objectives == 1 else None
        stands = last.length <= length and len(self._standing(last.rows)) == len(last.rows)
        stands &= not self.task.noisy
        if stands and (last.feasible or _scaled_by(last.length) == _scaled_by(length)):
            rows = np.concatenate([last.rows, self._standing(np.arange(last.length, length))])
        else:
            rows = self.standing
        rows = rows[np.argsort(self._rows["first"][rows])]
        designs = self.designs(rows)
        feasible = self.task.feasible(designs.objectives, designs.constraints)
        if noise and feasible.any():
            margins = noise.margins(self.repeats(rows))
            rows = rows[feasible][luck.surest(self.task, designs[feasible], margins[feasible])]
        elif feasible.any() or not len(rows):
            rows = rows[feasible][ranking.non_dominated(designs.objectives[feasible])]
        else:
            rows = rows[[np.argmin(ranking.infeasibility(self.task, self._scales(), designs))]]
        self._table.best = Best(rows, bool(feasible.any()), length)
        return self._table.best

    def feasible_designs(self) -> dict[int, int]:
        """The row of each, by its name."""
        rows = self.standing
        designs = self.designs(rows)
        rows = rows[self.task.feasible(designs.objectives, designs.constraints)]
        return dict(zip(self._rows["name"][rows].tolist(), rows.tolist(), strict=True))

    def judged_by(self, objectives: Mapping[int, Sequence[float]], holding: Collection[int]) -> Self:
        """With what is known of the parts of some feasible designs, by name: their objectives over the
        scatter, and which hold. Only those are feasible in `best`, and the first of the others comes
        nearest."""
        found, feasible = copy.copy(self), self.feasible_designs()
        known = {name: feasible[name] for name in objectives if name in feasible}
        found._rows = self._rows.copy()
        for name, row in known.items():
            found._rows["mean_" * self.task.noisy + "objectives"][row] = objectives[name]
        rows = np.array(sorted(row for name, row in known.items() if name in holding), dtype=np.int64)
        if len(rows):
            found.best = Best(rows[ranking.non_dominated(found.designs(rows).objectives)], True, len(self))
        else:
            found.best = Best(
                np.array([*known.values(), *self.best.rows][:1], dtype=np.int64), False, len(self)
            )
        return found

    def arrival_of(self, rows: Ints) -> int:
        """The last of their places in the order of arrival."""
        return int(self._rows["sequence"][rows].max(initial=0))

    def last_gain(self) -> int:
        """The row of the latest run that found a best design, and not one that only ties. -1 if none did.

        Under noise the best mean counts too, as the search may gain for long before a design is confirmed.
        """
        rows = self.best.rows
        if self.task.objectives == 1 and self.best.feasible and self.noise:
            every = self.designs(self.standing)
            feasible = self.task.feasible(every.objectives, every.constraints)
            rows = np.append(rows, self.standing[feasible][every.objectives[feasible, 0].argmin()])
        _, distinct = np.unique(self.designs(rows).objectives, axis=0, return_index=True)
        rows = rows[distinct][~self.designs(rows[distinct]).failed]
        return int(self._rows["first"][rows].max(initial=-1))

    def quiet(self, search_from: int) -> int:
        """The results of the search, which follows that trial, that arrived after the last gain."""
        since = slice(self.last_gain() + 1, None)
        return int(np.count_nonzero((self.ids[since] > search_from) & ~self.imported[since]))

    def _standing(self, rows: Ints) -> Ints:
        return rows[self._rows["until"][rows] >= len(self)]

    def _scales(self) -> Floats:
        count, scales = self._table.scales
        if count != (due := _scaled_by(len(self))):
            sound = self.results(np.flatnonzero(self._rows["runs"][:due]))
            scales = ranking.learn_scales(self.task, ranking.initial_scales(self.task), sound)
            self._table.scales = due, scales
        return scales


def _scaled_by(length: int) -> int:
    return length if length < FIRST_SCALES else 1 << (length.bit_length() - 1)


def _results(rows: NDArray[Any], prefix: str) -> Results:
    names = ("point", f"{prefix}objectives", f"{prefix}constraints", "hint")
    return MarkedResults(*(rows[name].copy() for name in names))
