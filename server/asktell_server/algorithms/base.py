"""The interface of an algorithm: two pure functions from state and results to state and designs."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar, Generic, TypeVar

import numpy as np

from asktell_server.algorithms.task import History, Results, Task
from asktell_server.cube import Floats

Settings = TypeVar("Settings")
State = TypeVar("State")


@dataclass(frozen=True, eq=False)
class Turn:
    """All that one step may depend on, beside the task, the settings and the state."""

    random: np.random.Generator
    results: Results
    """For a generational algorithm, the results of its last proposals, row for row. Go on from
    `results.points`: the session may have run another design in the place of a repeat."""
    history: Callable[[], History]
    """Loads the session's trials. That takes time in proportion to their number."""
    wanted: int
    """How many designs workers are waiting for."""
    remaining: int
    """What is left of the budget."""
    progress: float
    """The share of the budget that is spent. It never falls, even when the budget is raised."""
    spent: int = 0
    seed: int = 0
    """The session's. Unlike `random`, it is the same at every step, and after the session is changed."""

    @property
    def budget(self) -> int:
        return self.spent + self.remaining


@dataclass(frozen=True)
class Nothing:
    """The settings or the state of an algorithm that has none."""


class Algorithm(ABC, Generic[Settings, State]):
    """A method of proposing designs. It keeps nothing between steps but the state that it returns."""

    name: ClassVar[str]
    summary: ClassVar[str]
    settings_type: type[Settings]
    """A frozen dataclass whose fields are made by `options.option`."""
    state_type: type[State]
    """A frozen dataclass of numbers, arrays, enums and other such dataclasses."""
    state_version: ClassVar[int] = 1
    """Raise it when the state's fields or their meaning change, and teach `upgrade` the old form."""
    min_objectives: ClassVar[int] = 1
    max_objectives: ClassVar[int | None] = None
    max_variables: ClassVar[int | None] = None
    max_constraints: ClassVar[int | None] = None
    """Sizes beyond which a step would take too much time or memory."""
    searches: ClassVar[bool] = True
    """Whether it uses results to look for better designs. If not, it only samples the space."""
    generational: ClassVar[bool] = True
    """Whether a step waits for the results of all the last step's proposals. If not, a step is taken
    whenever designs run out, and learns what it needs from the history."""
    listed: ClassVar[bool] = False
    """Whether its designs are a finite list, to be run as they are. None is repaired, no random one takes
    the place of a repeat, and a step that proposes nothing ends the session."""
    reads_outputs: ClassVar[bool] = False
    """Whether its history needs the raw outputs, which may be long lists."""
    takes_hints: ClassVar[bool] = False
    """Whether its history has sources: cheaper fidelities, and hints. Otherwise it runs the truth alone."""
    slow: ClassVar[bool] = False
    """Whether to step in a child process, so that other calls are not held up."""

    def __init__(self, task: Task, settings: Settings) -> None:
        self.task = task
        self.settings = settings

    def is_initial(self, state: State, steps: int) -> bool:
        """Whether the step that gave this state belongs to the initial design, which precedes any search."""
        return self.searches and steps == 1

    def fidelities(self, state: State) -> tuple[str, ...]:
        """For each design of the step that gave this state, the source that is to run it, if any."""
        return ()

    def verdicts(self, state: State) -> dict[str, bool]:
        """For each source that it has judged, whether that was worth following."""
        return {}

    def check(self, budget: int) -> None:
        """Raises Invalid if a session of this task, these settings and this budget makes no sense."""

    @abstractmethod
    def start(self, turn: Turn) -> tuple[State, Floats]:
        """The first state and one or more designs. A point taken from the history is not run again."""

    @abstractmethod
    def advance(self, state: State, turn: Turn) -> tuple[State, Floats]:
        """The next state and one or more designs."""

    @classmethod
    def upgrade(cls, version: int, fields: dict[str, object]) -> dict[str, object]:
        """The stored fields of an older state, in today's form."""
        raise ValueError(f"there is no upgrade from state version {version}")
