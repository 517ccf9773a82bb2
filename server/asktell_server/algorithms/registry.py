"""The algorithms that there are, and which of them suits a task."""

from collections.abc import Mapping
from typing import Any

from asktell_server.algorithms.base import Algorithm
from asktell_server.algorithms.options import OptionValue, declared_options, resolve_options
from asktell_server.algorithms.population.bbo_de import BboDe
from asktell_server.algorithms.population.dopso import Dopso
from asktell_server.algorithms.population.hpsea import Hpsea
from asktell_server.algorithms.population.rqpso import Rqpso
from asktell_server.algorithms.population.sec_mopso import SecMopso
from asktell_server.algorithms.sampling.grid import Grid
from asktell_server.algorithms.sampling.lhs import LatinHypercube
from asktell_server.algorithms.sampling.random_search import RandomSearch
from asktell_server.algorithms.sampling.sobol import Sobol
from asktell_server.algorithms.surrogate.method import Surrogate
from asktell_server.algorithms.task import Task
from asktell_server.errors import Invalid, listed, quoted, suggestion

AnyAlgorithm = type[Algorithm[Any, Any]]

AUTO = "auto"

_REGISTERED: tuple[AnyAlgorithm, ...] = (
    Surrogate,
    Dopso,
    SecMopso,
    Hpsea,
    BboDe,
    Rqpso,
    RandomSearch,
    LatinHypercube,
    Sobol,
    Grid,
)
ALGORITHMS = {algorithm.name: algorithm for algorithm in _REGISTERED}


def fits(algorithm: AnyAlgorithm, task: Task) -> bool:
    return not _mismatch(algorithm, task)


def _mismatch(algorithm: AnyAlgorithm, task: Task) -> str:
    """What the task has that the algorithm does not take; empty if nothing."""
    if task.aimless and algorithm.min_objectives > 1:
        return "a session with no objective"
    if algorithm.searches and _nothing_to_seek(task):
        return "a session with no objective and no constraint on an output, as it has nothing to search for"
    if not algorithm.min_objectives <= task.objectives <= (algorithm.max_objectives or task.objectives):
        return "1 objective" if task.objectives == 1 else f"{task.objectives} objectives"
    for what, count, most in (
        ("variables", task.dimension, algorithm.max_variables),
        ("constraints", task.constraints, algorithm.max_constraints),
    ):
        if count > (most or count):
            return f"{count} {what} (at most {most})"
    return ""


def _nothing_to_seek(task: Task) -> bool:
    """Algebraic constraints do not count, since every design that is handed out keeps them."""
    return task.aimless and not task.constraints


def choose(name: str, task: Task, budget: int, options: Mapping[str, object]) -> AnyAlgorithm:
    """The algorithm of that name, if it fits the task; for `auto`, the best one that has these options."""
    algorithm = _named(name, task, budget, options)
    resolved = resolve_options(algorithm.name, algorithm.settings_type, options, budget)
    algorithm(task, algorithm.settings_type(**resolved)).check(budget)
    return algorithm


def _named(name: str, task: Task, budget: int, options: Mapping[str, object]) -> AnyAlgorithm:
    if name == AUTO:
        first: list[AnyAlgorithm] = [Surrogate] if _suits_surrogate(task, budget) else []
        last: list[AnyAlgorithm] = [LatinHypercube, Grid]
        ranked = [algorithm for algorithm in first + _preferred(task, budget) + last if fits(algorithm, task)]
        having = (a for a in ranked if declared_options(a.settings_type).keys() >= set(options))
        return next(having, ranked[0])
    if name not in ALGORITHMS:
        raise Invalid(f"unknown algorithm {quoted(name)}{suggestion(name, [AUTO, *ALGORITHMS])}")
    if mismatch := _mismatch(ALGORITHMS[name], task):
        fitting = [other.name for other in _REGISTERED if fits(other, task)]
        raise Invalid(f"algorithm {quoted(name)} does not take {mismatch}; these do: {listed(fitting)}")
    return ALGORITHMS[name]


def completed_options(name: str, stored: Mapping[str, OptionValue]) -> dict[str, OptionValue]:
    """A stored session's options, with those that its algorithm has gained since at their defaults.

    So a new option's default must be what the algorithm did without it.
    """
    declared = declared_options(ALGORITHMS[name].settings_type) if name in ALGORITHMS else {}
    return {**{key: option.default for key, option in declared.items()}, **stored}


def _suits_surrogate(task: Task, budget: int) -> bool:
    """With more runs than this, the population methods catch up. With many variables they need far more."""
    return budget <= max(3000, 30 * task.dimension)


def _preferred(task: Task, budget: int) -> list[AnyAlgorithm]:
    """The population methods, best first, as measured in docs/benchmarks/population.md."""
    if task.objectives == 1:
        return [Dopso, Rqpso] if budget >= 5000 else [Rqpso, Dopso]
    if task.objectives == 2 and budget > 1000:
        return [BboDe, Rqpso, Hpsea, SecMopso]
    return [Rqpso, Hpsea, SecMopso, BboDe]
