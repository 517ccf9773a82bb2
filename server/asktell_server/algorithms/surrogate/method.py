"""The surrogate method: Bayesian optimization, with a Gaussian process for every output.

After the `initial_design`, each step takes the results that count (`search_data`) and proposes designs:
by `one_objective`, which is also how it looks for a first feasible design, or by `several_objectives`. Global
steps use a Gaussian process of each output (`snapshot`), and most local steps one model for all of them
(`local_step`). Lists and formulas are modelled through the raw outputs (`composite`). Cheaper fidelities and
hints lead that same search (`guided`). The constants are in `asktell_server.tuning`, and
docs/methods/surrogate.md has the whole method and the sources cited here.
"""

from dataclasses import dataclass, replace

from asktell_server.algorithms.base import Algorithm, Turn
from asktell_server.algorithms.options import option
from asktell_server.algorithms.surrogate.state import (
    State,
    from_version_1,
    from_version_2,
    from_version_3,
    no_guidance,
    no_search,
)
from asktell_server.cube import Floats


@dataclass(frozen=True)
class Settings:
    initial: int = option(
        0,
        "Designs spread over the space before the models take over; 0 for a few more than the variables.",
        0,
        1000,
    )


class Surrogate(Algorithm[Settings, State]):
    """`step` is imported late: it loads scipy, which only the process that takes the steps needs."""

    name = "surrogate"
    summary = "Models every objective and constraint, to make the most of tens or hundreds of runs."
    settings_type = Settings
    state_type = State
    state_version = 4
    max_objectives, max_variables, max_constraints = 10, 200, 2000
    generational = False
    reads_outputs = takes_hints = slow = True

    def is_initial(self, state: State, steps: int) -> bool:
        return state.search.initial or (state.guidance.lead.search.initial and not state.search.steps)

    def fidelities(self, state: State) -> tuple[str, ...]:
        return state.guidance.fidelities

    def verdicts(self, state: State) -> dict[str, bool]:
        found = state.guidance
        return dict.fromkeys([*found.refused, *found.used_up], False) | dict.fromkeys(found.helped, True)

    def start(self, turn: Turn) -> tuple[State, Floats]:
        from asktell_server.algorithms.surrogate import step
        from asktell_server.algorithms.surrogate.guided import steering

        task, history, guidance = self.task, turn.history(), no_guidance(self.task.dimension)
        turn = replace(turn, history=lambda: history)
        if history.sources:
            return self.advance(
                State(no_search(task.dimension), steering.begin(task, history, guidance)), turn
            )
        search, points = step.begin(task, turn, self.settings.initial)
        return State(search, guidance), points

    def advance(self, state: State, turn: Turn) -> tuple[State, Floats]:
        from asktell_server.algorithms.surrogate import step
        from asktell_server.algorithms.surrogate.guided import steering

        history = turn.history()
        turn = replace(turn, history=lambda: history)
        if history.sources:
            search, guidance, points = steering.advance(
                self.task, state.search, state.guidance, turn, self.settings.initial
            )
            return State(search, guidance), points
        search, points = step.advance(self.task, state.search, turn)
        return State(search, replace(state.guidance, fidelities=())), points

    @classmethod
    def upgrade(cls, version: int, fields: dict[str, object]) -> dict[str, object]:
        upgrade = {1: from_version_1, 2: from_version_2, 3: from_version_3}.get(version)
        return upgrade(fields) if upgrade else super().upgrade(version, fields)
