"""What the surrogate method keeps between steps. Its models are rebuilt from this and the history.

The fields' names are the keys of stored sessions, so one that is renamed keeps its key by `StoredAs`.
"""

from dataclasses import dataclass
from typing import Annotated, Any

import numpy as np

from asktell_server import tuning
from asktell_server.algorithms.serialization import StoredAs, to_plain
from asktell_server.cube import Floats, Ints


@dataclass(frozen=True, eq=False)
class StoredFit:
    """The hyperparameters of one Gaussian process."""

    key: str
    """What it models."""
    parameters: Floats
    transform: Floats
    count: int
    """How many results there were when it was fitted."""


@dataclass(frozen=True, eq=False)
class StoredLocalFit:
    """The local model's hyperparameters, as in `models.local_model.LocalFit`."""

    parameters: Floats
    transforms: Floats
    kinds: Ints
    metric: Floats
    count: int


@dataclass(frozen=True, eq=False)
class Step:
    """A local step whose result has not been seen yet."""

    origin: Floats
    point: Floats
    length: float
    """In the units of the radius; 0 for a step that does not test the radius."""
    promise: float
    """The decrease in merit that the local model predicted; 0 for a step on the global models."""
    local_model: bool


@dataclass(frozen=True, eq=False)
class Region:
    """The trust region of one local search."""

    centre: Floats
    """An evaluated point; empty while no search is under way."""
    radius: float
    """For each variable, as a share of the part of the cube in which designs can lie."""
    weights: Floats
    """Of the violations in the merit function. While it is empty, feasibility comes first."""
    awaited: tuple[Step, ...]
    unsuccessful_steps: Annotated[int, StoredAs("misses")]
    """Steps in a row that neither promised nor gave a sufficient decrease."""
    infeasible_streak: Annotated[int, StoredAs("astray")]
    """Steps in a row whose results were infeasible."""
    unrestored: int
    """Steps since the last restoration step."""
    unsure: bool
    """Whether a geometry step comes next."""
    global_models: bool
    """Whether the next local step tries the global models first."""


@dataclass(frozen=True, eq=False)
class Search:
    fits: tuple[StoredFit, ...]
    local_fit: StoredLocalFit
    region: Region
    settled: Floats
    """The optima at which earlier local searches ended."""
    starts: Floats
    """Where the searches in other basins began."""
    delay: int
    """Global steps since the last that found a better design."""
    failures: int
    """Local steps without a sufficient decrease since the last global one."""
    steps: int
    initial: bool
    """Whether the last designs belong to the initial design."""
    from_a_start: bool
    """Whether the initial design steps out from a design that the user gave."""
    confirmed: Floats
    """Under noise, the design that is being repeated, if any."""


@dataclass(frozen=True, eq=False)
class Lead:
    """The search on one source's corrected results."""

    source: str
    search: Search
    cheap: int
    """Its runs of the source."""
    checked: int
    """How many those were at its last true run."""
    true: int
    """Its runs of the truth."""
    seen: int
    """The true results that its corrections last had."""
    pauses: int


@dataclass(frozen=True, eq=False)
class Guidance:
    """What has become of the sources, by name."""

    lead: Lead
    fidelities: tuple[str, ...]
    """Of the last step's designs; empty for the truth."""
    helped: tuple[str, ...]
    refused: tuple[str, ...]
    """Those that are not worth following, for now."""
    used_up: tuple[str, ...]
    from_a_start: bool
    """Whether the user gave one."""


@dataclass(frozen=True, eq=False)
class State:
    search: Search
    """On the true results alone."""
    guidance: Guidance


def no_region() -> Region:
    return Region(np.empty(0), tuning.FIRST_RADIUS, np.empty(0), (), 0, 0, 0, False, False)


def no_local_fit() -> StoredLocalFit:
    return StoredLocalFit(np.empty(0), np.empty((0, 2)), np.empty(0, dtype=np.int64), np.empty((0, 0)), 0)


def no_search(dimension: int) -> Search:
    nowhere = np.empty((0, dimension))
    return Search((), no_local_fit(), no_region(), nowhere, nowhere, 0, 0, 0, False, False, np.empty(0))


def no_lead(dimension: int) -> Lead:
    return Lead("", no_search(dimension), 0, 0, 0, 0, 0)


def no_guidance(dimension: int) -> Guidance:
    return Guidance(no_lead(dimension), (), (), (), (), False)


def from_version_3(fields: dict[str, Any]) -> dict[str, object]:
    return {"search": fields, "guidance": to_plain(no_guidance(0))}


def from_version_2(fields: dict[str, Any]) -> dict[str, object]:
    return from_version_3({**to_plain(no_search(0)), **fields})


def from_version_1(fields: dict[str, Any]) -> dict[str, object]:
    """The search goes on from its centre, and keeps its optima. The models are fitted anew."""
    old = fields["region"]
    new = to_plain(no_search(0))
    # Version 1's radius was half the width of a box, which is two radii now.
    new["region"] |= {"centre": old["centre"], "radius": old["radius"] / 2}
    return from_version_2(
        {**new, "settled": old["settled"], "starts": old["settled"], "steps": fields["steps"]}
    )
