"""The surrogate method: Bayesian optimization, with a Gaussian process for every output.

After the `initial_design`, each step takes the results that count (`search_data`) and proposes designs:
by `one_objective`, which is also how it looks for a first feasible design, or by `several_objectives`. Global
steps use a Gaussian process of each output (`snapshot`), and most local steps one model for all of them
(`local_step`). Lists and formulas are modelled through the raw outputs (`composite`). The constants are in
`asktell_server.tuning`, and docs/methods/surrogate.md has the whole method and the sources cited here.
"""

from dataclasses import dataclass

from asktell_server.algorithms.base import Algorithm, Turn
from asktell_server.algorithms.options import option
from asktell_server.algorithms.surrogate.state import Search, from_version_1, from_version_2
from asktell_server.cube import Floats


@dataclass(frozen=True)
class Settings:
    initial: int = option(
        0,
        "Designs spread over the space before the models take over; 0 for a few more than the variables.",
        0,
        1000,
    )


class Surrogate(Algorithm[Settings, Search]):
    """`step` is imported late: it loads scipy, which only the process that takes the steps needs."""

    name = "surrogate"
    summary = "Models every objective and constraint, to make the most of tens or hundreds of runs."
    settings_type = Settings
    state_type = Search
    state_version = 3
    max_objectives, max_variables, max_constraints = 10, 200, 2000
    generational = False
    reads_outputs = slow = True

    def is_initial(self, state: Search, steps: int) -> bool:
        return state.initial

    def start(self, turn: Turn) -> tuple[Search, Floats]:
        from asktell_server.algorithms.surrogate import step

        return step.begin(self.task, turn, self.settings.initial)

    def advance(self, state: Search, turn: Turn) -> tuple[Search, Floats]:
        from asktell_server.algorithms.surrogate import step

        return step.advance(self.task, state, turn)

    @classmethod
    def upgrade(cls, version: int, fields: dict[str, object]) -> dict[str, object]:
        upgrade = {1: from_version_1, 2: from_version_2}.get(version)
        return upgrade(fields) if upgrade else super().upgrade(version, fields)
