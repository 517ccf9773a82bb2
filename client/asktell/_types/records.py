"""What the client returns: plain, frozen snapshots."""

from dataclasses import dataclass, field
from datetime import datetime
from enum import StrEnum
from typing import Any

from asktell._display.text import brief, harmless, in_full
from asktell._types.reliability import Reliability


class TrialState(StrEnum):
    """Where a trial is in its life."""

    PENDING = "pending"
    RUNNING = "running"
    COMPLETED = "completed"
    FAILED = "failed"
    CANCELLED = "cancelled"


class TellOutcome(StrEnum):
    """What a result did. None of these is an error."""

    ACCEPTED = "accepted"
    DUPLICATE = "duplicate"
    """It had been told before."""
    SUPERSEDED = "superseded"
    """Another result stands, and this one is kept with the trial's attempts."""
    REPLACED = "replaced"
    """It took the place of the standing result."""
    STALE = "stale"
    """A failure from an attempt that is over, which changed nothing."""


@dataclass(frozen=True)
class Attempt:
    """Something that happened to a trial and is not its standing result."""

    number: int
    worker: str
    end: str
    """One of "released", "expired", "failed", "superseded" and "replaced"."""
    ended: datetime
    values: dict[str, Any]
    notes: dict[str, str]
    reason: str


@dataclass(frozen=True)
class CaseResult:
    """How a design did in one case."""

    trial_id: int
    state: TrialState
    values: dict[str, float]
    """Its objectives, constraints and the outputs that are numbers. A list is given by its worst item."""
    margins: dict[str, float]
    """How far each constraint is within its nearer limit, in its own units; negative if it is broken."""
    reason: str
    """Why it failed."""


@dataclass(frozen=True)
class Trial:
    """One run of a design and, once told, its values, as they stood when it was fetched.

    In a session with cases, `best`, `design` and `designs` give one for a whole design. It has the id of its
    first run, the inputs that all cases share, and each objective's and constraint's worst value.
    """

    id: int
    x: dict[str, Any]
    """The design: a float, int, bool or str for each variable, or a list of them, in the order declared.
    Then the parameters, as this run has them."""
    state: TrialState
    values: dict[str, Any] = field(default_factory=dict)
    """The numbers and declared lists that were told, and what formulas derive; the declared ones first."""
    feasible: bool = False
    """Whether it has every declared value, keeps every constraint, and is not outside, suspect or stale."""
    reason: str = ""
    """Why it failed."""
    attempt: int = 0
    """How often it has been handed out."""
    worker: str = ""
    """Who holds it, or held it last."""
    started: datetime | None = None
    ended: datetime | None = None
    notes: dict[str, str] = field(default_factory=dict)
    """What was told beside the numbers, as text."""
    attempts: tuple[Attempt, ...] = ()
    """Lost attempts and values that do not stand, oldest first. `Session.trials` and `trial` fill it."""
    repeats: int = 0
    """In the best trials of a noisy session: how many runs of this design `values` is the mean of."""

    imported: bool = False
    outside: bool = False
    """Whether today's bounds, grids, choices or expressions rule its design out. It is then never best."""
    derived: dict[str, float] = field(default_factory=dict)
    """The numbers that the server works out, those of algebraic constraints included."""
    suspect: str = ""
    """Which of its values looks like a sentinel value, such as 1e30. It then counts as a failed run."""
    hint: bool = False
    """Whether it is never best, but may guide the search: it is just outside, stale, or from a source."""
    revision: str = ""
    """That of the simulator that ran it, if its worker sent one."""
    stale: bool = False
    """Whether its result is from a simulator or parameters that no longer stand. It is then never best."""
    label: str = ""
    """As given to `enqueue`. The server's own are "baseline", "former baseline" and "confirmation"."""
    checked: tuple[str, ...] = ()
    """For a check, the parameters that it has at other values than the session's. It is never best."""
    repeat_of: int = 0
    """The trial that stands for its design in its place, where a design was run again."""
    log: str = field(default="", compare=False)
    """The end of its last failed run's output. `Session.trial` alone fills it."""
    case: str = ""
    """The case that this run is of. `feasible` then speaks of that case alone."""
    cases: dict[str, CaseResult] = field(default_factory=dict)
    """For a whole design, those that have a trial, as declared. `Session.designs` leaves them out."""
    governing: dict[str, str] = field(default_factory=dict)
    """For a whole design, the case that gives each objective's and constraint's value."""
    unrun: int = 0
    """For a whole design, how many cases have no result. It is not feasible while any has none."""
    broken: tuple[str, ...] = ()
    """The constraints that its values break."""
    nominal: dict[str, Any] = field(default_factory=dict)
    """For a scattered run, the nominal value of each input that `x` has as it was drawn; an array's are by
    item. Such a run is never best, and its `feasible` speaks of that one part."""
    draws_left: int = 0
    """How many more scattered runs may be made about its design, of those that `enqueue` asked for."""
    reliability: Reliability | None = None
    """In the best trials of a session with scatter: that of its design, if it has been worked out."""
    standard_errors: dict[str, float] = field(default_factory=dict)
    """In the best trials of a noisy session, once repeats have shown the noise: those of its objectives and
    constraints that are single numbers."""
    hint_source: str = ""
    """For a run of a cheaper fidelity, that fidelity; for an imported hint, where it is from. Such a run is
    never best, nor `feasible`."""

    def __hash__(self) -> int:
        return hash((self.id, self.attempt))

    def __repr__(self) -> str:
        result = harmless(repr(self.reason[:200])) if self.reason else brief(self.values)
        return f"<trial {self.id}, {self._standing()}: {brief(self.x)}{' -> ' * bool(result)}{result}>"

    def _repr_html_(self) -> str:
        from asktell._display import markup

        design = markup.table(("variable", "value"), [(name, in_full(v)) for name, v in self.x.items()])
        result = markup.table(("output", "value"), list((self.derived | self.values).items()))
        words = f"{self._standing()}: {self.reason}" if self.reason else self._standing()
        return markup.paragraph(words, f"Trial {self.id}") + markup.side_by_side(design, result)

    def _standing(self) -> str:
        if self.state is not TrialState.COMPLETED:
            word = str(self.state) + ", stale" * self.stale
        elif self.hint_source:
            word = f"a hint from {harmless(self.hint_source)}"
        elif self.stale or self.suspect or self.outside:
            word = "stale" if self.stale else "suspect" if self.suspect else "outside"
        else:
            word = (
                "feasible"
                if self.feasible
                else "incomplete"
                if self.unrun and not self.broken
                else "infeasible"
            )
        return ", ".join(
            filter(
                None,
                [harmless(self.label), "check" * bool(self.checked), "scattered" * bool(self.nominal), word],
            )
        )


def nominal_x(trial: Trial) -> dict[str, Any]:
    """Its inputs before any was drawn."""
    return {
        name: [trial.nominal.get(f"{name}[{place}]", item) for place, item in enumerate(value)]
        if isinstance(value, list)
        else trial.nominal.get(name, value)
        for name, value in trial.x.items()
    }


def run_ids(trial: Trial) -> list[int]:
    """Of a whole design's runs, or else its own."""
    return [case.trial_id for case in trial.cases.values()] or [trial.id]


@dataclass(frozen=True)
class Receipt:
    """What became of a result."""

    trial_id: int
    outcome: TellOutcome
    state: TrialState
    feasible: bool
    reason: str
    """Why the trial is failed, if it is."""
    outside: bool = field(default=False, repr=False)
    """Whether the definition rules the trial's design out, so that it is never best."""


@dataclass(frozen=True)
class Baseline:
    """How the best designs compare with today's."""

    trial: Trial
    beaten: bool
    """Whether a feasible design is better, or is feasible where the baseline is not."""
    summary: str
    """The same in a sentence, with the change in each objective."""


@dataclass(frozen=True)
class Calibration:
    """How well the measurements determine the continuous variables of the best trial."""

    trial_id: int
    standard_errors: dict[str, float]
    """In each variable's own units; an array's are by item, as "k[0]". Any that are withheld are left out."""
    indistinct: tuple[tuple[str, ...], ...]
    """Groups of variables that the data cannot tell apart. A group of one has no effect on the fit."""
    scatter: float | None
    """The residuals' standard deviation, in sigmas."""
    notes: tuple[str, ...]
    """What is withheld and why, in sentences."""


@dataclass(frozen=True)
class ImportSummary:
    """What became of the rows of an import."""

    added: int = 0
    duplicates: int = 0
    """There already."""
    superseded: int = 0
    """For a design that has another result, which stands. They are kept with its trial's attempts."""
    skipped: int = 0
    """With a design and no finished result."""
    failed: int = 0
    """Of the added, those that are failures."""
    outside: int = 0
    """Of the added, those that today's definition rules out. They are never best."""
    incomplete: int = 0
    """Of the added, those that lack a declared value. They are never best."""
    stale: int = field(default=0, repr=False)
    """Of the added, those that are marked stale, or are of a revision that does not stand here."""
    checks: int = field(default=0, repr=False)
    """Of the added, those with a parameter at another value than the session's. They are never best."""
    hints: int = field(default=0, repr=False)
    """Of the added, those that are hints, or runs of a cheaper fidelity. They are never best."""


@dataclass(frozen=True)
class Awaited:
    """A running trial that an asker waits for."""

    trial_id: int
    worker: str
    age: float
    """Seconds since it was handed out."""


@dataclass(frozen=True)
class Status:
    """A session as it stood when it was fetched."""

    name: str
    algorithm: str
    """The one in use, never "auto"."""
    options: dict[str, Any]
    """All the algorithm's options, defaults included."""
    seed: int
    budget: int
    spent: int
    """With fidelities, the cost in runs of the last one, rounded up."""
    pending: int
    running: int
    completed: int
    failed: int
    cancelled: int
    imported: int
    paused: bool
    finished: bool
    finish_reason: str
    """One of "budget_spent", "space_exhausted", "goal_reached", "stalled" or "feasible_found", or empty."""
    created: datetime
    definition: dict[str, Any] = field(repr=False)
    """The keys of its problem file, which `create_session` takes as they are."""
    enqueued: int = 0
    """Trials that were asked for outside the budget."""
    stale: int = 0
    """Those of the completed and failed trials that are stale."""
    revision: str = ""
    """The simulator's, once a worker has sent one."""
    revision_note: str = ""
    """What its last change was, and what became of the results from before."""


@dataclass(frozen=True)
class Option:
    """One setting of an algorithm."""

    name: str
    description: str
    type: str
    """One of "real", "integer", "boolean" and "word"."""
    default: Any
    min: float | None
    max: float | None
    choices: tuple[str, ...]


@dataclass(frozen=True)
class Algorithm:
    """A method that the server offers."""

    name: str
    summary: str
    min_objectives: int
    max_objectives: int | None
    options: tuple[Option, ...]
