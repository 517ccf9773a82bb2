"""The heuristics of `surrogate`, each with the groups of problems that it can affect, and its switch."""

from contextlib import AbstractContextManager, nullcontext
from dataclasses import replace
from typing import Any
from unittest.mock import patch

import numpy as np

from asktell_server import tuning
from asktell_server.algorithms.surrogate import initial_design, one_objective
from asktell_server.algorithms.surrogate.data import candidates, crashes, search_data
from asktell_server.algorithms.surrogate.fitted import snapshot
from asktell_server.algorithms.surrogate.global_search import several_objectives
from asktell_server.algorithms.surrogate.local_search import (
    kriging_step,
    local_step,
    merit,
    restarts,
    trust_region,
)
from asktell_server.algorithms.surrogate.state import Region
from asktell_server.cube import Floats
from asktell_server.models import fitting, local_fitting
from asktell_server.models.transforms import frames, output_transform
from asktell_server.problem.judging import sentinels

WHOLE = "Nothing"
LARGE, VALLEYS, AWKWARD, SMALL = "Large", "Valleys", "Awkward", "Small"
FRONTS, WORKERS = "Pareto fronts", "8 workers"
SINGLE, CONSTRAINED = (LARGE, VALLEYS, AWKWARD, SMALL), (LARGE, AWKWARD, SMALL)
FEW_VARIABLES = (VALLEYS, AWKWARD, SMALL)
"""With many variables, the global models choose few of the designs."""

Switch = AbstractContextManager[Any]

_merits, _resized, _after_failure = merit.Table.merits, trust_region._resized, trust_region._after_failure
_candidate_rows = output_transform._candidate_rows


def constant(name: str, value: object) -> Switch:
    return patch.object(tuning, name, value)


def giving(owner: object, name: str, value: object = None) -> Switch:
    return patch.object(owner, name, lambda *_: value)


def _no_designs(sampler: candidates.Sampler, *_: object) -> Floats:
    return np.empty((0, len(sampler.cells)))


def _straight_frames(layout: Any, metric: Floats) -> list[frames.Kind]:
    return [kind for kind in frames.kinds(layout, metric) if kind in (frames.Kind.PLAIN, frames.Kind.LEARNED)]


def _staying_local(where: search_data.SearchData, region: Region, *rest: Any) -> Region:
    after = _after_failure(where, region, *rest)
    return replace(after, global_models=after.global_models and region.global_models)


SWITCHES: dict[str, tuple[tuple[str, ...], Switch]] = {
    WHOLE: ((*SINGLE, FRONTS, WORKERS), nullcontext()),
    "The start by coordinate steps": ((LARGE, VALLEYS), giving(initial_design, "_starts_locally", False)),
    "Output transforms": (
        (*SINGLE, FRONTS),
        patch.object(output_transform, "_candidate_rows", lambda *a: _candidate_rows(*a)[:2]),
    ),
    "Squaring the objective": (SINGLE, giving(output_transform, "_square_rows", np.empty((0, 2)))),
    "The input transform": ((*FEW_VARIABLES, FRONTS), constant("POWER_PRIOR", (1.0, 1e-3, 1.0, 1.0, 1e-3))),
    "The additive kernel": (
        (*FEW_VARIABLES, FRONTS),
        patch.object(fitting.Fitter, "_toggled_additive", lambda _, parameters: [parameters]),
    ),
    "Logarithmic and reciprocal frames": (
        CONSTRAINED,
        patch.object(local_fitting, "kinds", _straight_frames),
    ),
    "The learned metric": (SINGLE, constant("METRIC_RATE", 0.0)),
    "The diagonal and trace terms": (
        SINGLE,
        constant("LOCAL_PRIORS", (*tuning.LOCAL_PRIORS[:3], (-60, 1, 0), (-60, 1, 0))),
    ),
    "Geometry steps after a failure": (
        SINGLE,
        patch.object(trust_region, "_resized", lambda *a: replace(_resized(*a), unsure=False)),
    ),
    "Local steps on the global models": (FEW_VARIABLES, giving(kriging_step, "to_optimum")),
    "The global models' back-off from limits": ((AWKWARD, SMALL), constant("BACKOFF", 0.0)),
    "Returning to the global models at a kink": (
        (AWKWARD, SMALL),
        patch.object(trust_region, "_after_failure", _staying_local),
    ),
    "Global steps between local ones": (SINGLE, giving(one_objective, "_is_global_due")),
    "More global steps on multimodal responses": (SINGLE, patch.object(snapshot, "NO_ADDITIVE", np.inf)),
    "Candidates along the axes": (
        (*FEW_VARIABLES, FRONTS),
        patch.object(candidates.Sampler, "along_axes", _no_designs),
    ),
    "Filling the largest gap": (FEW_VARIABLES, constant("NEGLIGIBLE_IMPROVEMENT", 0.0)),
    "Searches in other basins": (SINGLE, giving(restarts, "_other_basin")),
    "The final refinement": (SINGLE, constant("FINAL_SHARE", 0.0)),
    "The merit function": (
        CONSTRAINED,
        patch.object(merit.Table, "merits", lambda table, weights: _merits(table, weights[:0])),
    ),
    "The memory of the merit function's weights": (CONSTRAINED, constant("WEIGHT_MEMORY", 0.0)),
    "Doubling the merit function's weights": (
        CONSTRAINED,
        patch.object(trust_region, "_reweighted", lambda _, region, __: region),
    ),
    "Restoration steps": (CONSTRAINED, giving(local_step._Stepper, "restoration")),
    "Telling random crashes from others": (
        (AWKWARD,),
        patch.object(crashes, "random_failures", lambda found: np.zeros(len(found), dtype=bool)),
    ),
    "Sentinel values as crashes": (
        (AWKWARD,),
        patch.object(sentinels, "GAP", np.inf),
    ),
    "The wide reference point": ((FRONTS,), constant("WIDE_EVERY", 10**9)),
    "The back-off on a Pareto front": ((FRONTS,), constant("FRONT_BACKOFF", 0.0)),
    "Candidates between a front's designs": (
        (FRONTS,),
        patch.object(candidates.Sampler, "blends", _no_designs),
    ),
    "Reaching beyond a front's ends": ((FRONTS,), constant("EXTRAPOLATION", 0.0)),
    "Lower bounds of objectives": (
        (FRONTS,),
        patch.object(several_objectives, "_floors", lambda observed: np.full(observed.shape[1], -np.inf)),
    ),
    "Waiting for more first results": ((WORKERS,), constant("FIRST_ROUNDS", 1)),
}

SECOND_LOOK = {
    "Returning to the global models at a kink": ("ten-bar-truss",),
    "More global steps on multimodal responses": ("keane-10",),
    "Candidates along the axes": ("keane-10",),
    "Candidates between a front's designs": ("tnk", "osy", "kursawe"),
    "Reaching beyond a front's ends": ("kursawe",),
    "Lower bounds of objectives": ("c2-dtlz2",),
    "Waiting for more first results": ("ten-bar-truss", "keane-10"),
}
"""Those that show no clear gain with two seeds get more, on the small problems that they are meant for."""
