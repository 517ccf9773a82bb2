"""An algorithm with its state: steps it, saves it and restores it."""

import json
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from asktell_server.algorithms.base import Algorithm, Turn
from asktell_server.algorithms.options import OptionValue
from asktell_server.algorithms.serialization import from_plain, to_plain
from asktell_server.algorithms.task import History, Results, Task
from asktell_server.cube import Floats


class UnreadableState(Exception):
    """Saved state is damaged, or newer than this release."""


class Machine:
    """Each step draws from a generator of its own, made from the seed and two counts.

    So the counts are all the random state there is, and a restored machine goes on exactly.
    """

    def __init__(
        self,
        algorithm: type[Algorithm[Any, Any]],
        task: Task,
        options: Mapping[str, OptionValue],
        seed: int,
        restarts: int = 0,
    ) -> None:
        self._algorithm = algorithm(task, algorithm.settings_type(**options))
        self._seed = (seed, restarts)
        self.steps = 0
        self._progress = 0.0
        self._state: Any = None

    def step(
        self, results: Results, history: Callable[[], History], *, spent: int, budget: int, wanted: int = 1
    ) -> Floats:
        """Takes the results of the last proposals, and returns the next."""
        progress = max(self._progress, min(1.0, spent / budget))
        random = np.random.default_rng([*self._seed, self.steps])
        turn = Turn(random, results, history, wanted, budget - spent, progress, spent, self._seed[0])
        state, points = (
            self._algorithm.advance(self._state, turn) if self.steps else self._algorithm.start(turn)
        )
        shaped = points.ndim == 2 and points.shape[1] == self._algorithm.task.dimension
        if not (shaped and (len(points) or self._algorithm.listed) and ((points >= 0) & (points <= 1)).all()):
            raise ValueError("its proposals are not points of the unit cube")
        self._state, self.steps, self._progress = state, self.steps + 1, progress
        return points

    @property
    def is_initial(self) -> bool:
        return self._algorithm.is_initial(self._state, self.steps)

    @property
    def fidelities(self) -> tuple[str, ...]:
        return self._algorithm.fidelities(self._state)

    @property
    def verdicts(self) -> dict[str, bool]:
        return self._algorithm.verdicts(self._state)

    def save(self) -> str:
        return json.dumps(
            {
                "algorithm": self._algorithm.name,
                "version": self._algorithm.state_version,
                "steps": self.steps,
                "progress": self._progress,
                "state": to_plain(self._state),
            }
        )

    def restore(self, saved: str) -> None:
        algorithm = self._algorithm
        try:
            plain = json.loads(saved)
            version, fields = plain["version"], plain["state"]
            if plain["algorithm"] != algorithm.name:
                raise ValueError(f"it belongs to {plain['algorithm']!r}")
            if version > algorithm.state_version:
                raise ValueError(f"it has version {version}, from a newer release of asktell")
            if version < algorithm.state_version:
                fields = algorithm.upgrade(version, fields)
            self._state = from_plain(algorithm.state_type, fields)
            self.steps = from_plain(int, plain["steps"])
            self._progress = from_plain(float, plain["progress"])
        except KeyError as error:
            raise UnreadableState(f"it lacks {error}") from error
        except (TypeError, ValueError) as error:
            raise UnreadableState(str(error)) from error
