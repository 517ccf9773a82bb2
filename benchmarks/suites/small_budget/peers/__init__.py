"""The peer optimizers. Each one's module is imported only by the process that runs it."""

import dataclasses
import importlib
from collections.abc import Callable

from benchmarks.suites.small_budget.peers.task import Task


@dataclasses.dataclass(frozen=True)
class Peer:
    distribution: str
    """The package whose version is stored with the results."""
    module: str
    function: str
    several_objectives: bool = True
    package: str = __name__

    def load(self) -> Callable[[Task, int], None]:
        """The function that spends a task's budget, given a seed."""
        search: Callable[[Task, int], None]
        search = getattr(importlib.import_module(f"{self.package}.{self.module}"), self.function)
        return search


PEERS = {
    "egobox": Peer("egobox", "with_egobox", "search"),
    "egobox-trego": Peer("egobox", "with_egobox", "search_trego", several_objectives=False),
    "optuna-gp": Peer("optuna", "with_optuna", "search_gp"),
    "optuna-tpe": Peer("optuna", "with_optuna", "search_tpe"),
    "cobyqa": Peer("scipy", "with_cobyqa", "search", several_objectives=False),
    "pymoo": Peer("pymoo", "with_pymoo", "search"),
    "random": Peer("numpy", "with_random", "search"),
}
