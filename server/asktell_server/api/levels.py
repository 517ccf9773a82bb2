"""Refuses a client that is too old for a session, where it would strip keys or misread trials unawares."""

import functools

from asktell._common.schema import needs
from asktell.v1 import optimizer_pb2 as pb
from asktell_server.api.definitions import definition_message
from asktell_server.errors import Conflict
from asktell_server.problem.problem import Problem


def admit_update(level: int, new: pb.Definition, problem: Problem) -> None:
    """A caller that sends any key above its level knows of those, and may remove others."""
    if max(needs(new).values(), default=0) <= level:
        _admit(level, _needs(problem, False), "and would remove that from the session")


def admit_worker(level: int, problem: Problem) -> None:
    _admit(level, _needs(problem, True), "and would misread the session's trials")


@functools.lru_cache(64)
def _needs(problem: Problem, for_workers: bool) -> dict[str, int]:
    return needs(definition_message(problem.definition, problem.definition.budget), for_workers)


def _admit(level: int, needed: dict[str, int], harm: str) -> None:
    if lacking := [ability for ability, since in needed.items() if since > level]:
        raise Conflict(
            f"a client of API level {level} cannot {', '.join(lacking)}, {harm}."
            f" Upgrade the client; over the API, set api_level to {max(needed.values())}"
        )
