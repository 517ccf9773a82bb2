"""The rows of the store. The enums' values are stored, so they never change.

These, and the other records that are made for each trial of a call, are structs: dataclasses are much slower.
"""

from enum import StrEnum

from msgspec import Struct

from asktell_server.values import Design, Output, Scenario


class TrialState(StrEnum):
    PENDING = "pending"
    RUNNING = "running"
    COMPLETED = "completed"
    FAILED = "failed"
    CANCELLED = "cancelled"


class FailureKind(StrEnum):
    REPORTED = "reported"
    NOT_FINITE = "not_finite"
    """A declared value is NaN, infinite or missing."""
    ATTEMPTS_USED_UP = "attempts_used_up"


class AttemptEnd(StrEnum):
    RELEASED = "released"
    EXPIRED = "expired"
    FAILED = "failed"
    SUPERSEDED = "superseded"
    REPLACED = "replaced"


BASELINE, FORMER_BASELINE, CONFIRMATION = "baseline", "former baseline", "confirmation"
"""The labels that the server gives."""


class SessionRecord(Struct, frozen=True):
    id: int
    name: str
    uid: str
    created: float
    budget: int
    revision: int = 0
    """Counts changes of the definition, so that a parsed one can be kept."""
    spent: int = 0
    last_trial: int = 0
    state_version: int = 0
    """Counts changes of the algorithm's state. A step commits only over the version that it read."""
    restarts: int = 0
    """How often the algorithm has been started anew."""
    idle_steps: int = 0
    """Steps since a proposal was last a new design."""
    imported: int = 0
    exhausted: bool = False
    paused: bool = False
    last_sequence: int = 0
    search_from: int = 0
    """The last trial of the initial design, or from before the problem changed. The search comes after it."""
    enqueued: int = 0
    """Trials that were asked for outside the budget."""
    unpaid: int = 0
    """Start designs that wait for a larger budget."""


class TrialRecord(Struct, frozen=True):
    id: int
    design: Design
    state: TrialState = TrialState.PENDING
    output: Output = Output()
    failure: FailureKind | None = None
    attempt: int = 0
    """How often it has been handed out."""
    lost: int = 0
    """Attempts that ran out or asked for a retry."""
    worker: str = ""
    started: float | None = None
    ended: float | None = None
    lease: float = 0.0
    expires: float | None = None
    imported: bool = False
    outside: bool = False
    """Whether today's definition rules the design out. An update sets it anew."""
    sequence: int | None = 0
    """Where its result, or the loss of that, comes in the order of arrival. None until that is saved."""
    enqueued: bool = False
    """Whether a user or the server asked for it, outside the budget."""
    label: str = ""
    overrides: Scenario = {}
    """The parameters that it is to have at other values than the session's. They make it a check.
    So does `case` among them, which says that the session no longer has its case as it was run. With
    `fidelity` or HINT_SOURCE among them, it guides the search."""
    scenario: Scenario = {}
    """All the parameters, as it was last handed out or, until then, as it would be."""
    revision: str = ""
    """As its worker sent it."""
    edition: int = 0
    """The place of that revision, with its parameters, among the session's. See problem/revisions.py."""
    first_attempt: int = 0
    """Of that edition. A result of an attempt before it is another simulator's."""
    stale: bool = False
    """Whether its edition no longer stands. It matters only once the trial is finished."""
    repeat_of: int = 0
    """The trial that stands for its design in its case, if that is another."""
    load_case: str = ""
    """The case that it is a run of. SQL has a use of its own for the shorter name."""
    follow_up: bool = False
    """Whether it was added to a design that had been begun with other cases."""
    draw: Design = {}
    """For a scattered run, the inputs that it has as drawn. Its design and scenario keep the nominal ones."""
    plain: int = 0
    """Its number among its design's plain random draws of today's scatter. 0 for a draw that was chosen."""
    draws_left: int = 0
    """How many more scattered runs may be made about its design."""

    @property
    def built(self) -> Design:
        """The design with all that was drawn."""
        return {**self.design, **self.draw} if self.draw else self.design

    @property
    def finished(self) -> bool:
        return self.state is TrialState.COMPLETED or self.state is TrialState.FAILED

    @property
    def counts(self) -> bool:
        """Whether it is, or is to be, the word on its design in its case."""
        passed_over = (self.stale or self.repeat_of) and self.finished
        return not (passed_over or self.overrides or self.draw or self.state is TrialState.CANCELLED)


class TrialGroup(Struct, frozen=True):
    """Counts of the nominal trials that have the same overrides and edition."""

    overrides: Scenario
    edition: int
    paid: int
    results: int
    timed: int
    """Those that were completed here, and took `seconds` in all."""
    seconds: float


class AttemptRecord(Struct, frozen=True):
    """Something that happened to a trial and is not its standing result."""

    trial_id: int
    number: int
    worker: str
    end: AttemptEnd
    ended: float
    output: Output = Output()


class Proposal(Struct, frozen=True):
    """A design from the algorithm's last step. It becomes a trial when a worker wants one."""

    position: int
    point: bytes
    design: Design
    trial_id: int | None = None
    """The trial whose result answers it; None while it is queued."""
