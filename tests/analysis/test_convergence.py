"""The verdict on histories whose course is known."""

import subprocess
import sys

import numpy as np
import pytest

from asktell_server.analysis.convergence.verdict import convergence
from asktell_server.analysis.findings import Verdict
from tests.analysis.support import sampled

FALL = list(np.linspace(20, 10, 20))
TWO = {"f": "minimize", "g": "minimize"}


def judged(values, constraint=None, imported=(), points=None, limit=0, **keys):
    """Trials are numbered from 1."""
    keys = {
        "algorithm": "surrogate",
        **keys,
        "constraints": {} if constraint is None else {"c": {"max": limit}},
    }
    names = [*keys.get("objectives", "f"), *"c" * (constraint is not None)]
    rows = iter(np.column_stack([values, *[constraint] * (constraint is not None)]).tolist())
    study = sampled(
        lambda x: None if np.isnan(row := next(rows)).any() else dict(zip(names, row, strict=True)), 0, **keys
    )
    points = np.random.default_rng(0).random((len(values), 2)) if points is None else points
    for number, design in enumerate(study.problem.space.decode(points), start=1):
        study.tell(design, imported=number in imported)
    return convergence(study.problem, study.dataset())


def test_a_long_stretch_without_a_gain_that_matters_is_settled():
    found = judged([*FALL, *np.linspace(10, 9.999, 20)])
    assert (found.verdict, found.since) == (Verdict.SETTLED, 20)
    assert "unlikely to pay" in found.reason


@pytest.mark.parametrize("offset", [0, 1e6, -15])
def test_steady_gains_are_not_whatever_the_offset(offset):
    found = judged(offset + np.linspace(20, 10, 40))
    assert found.verdict is Verdict.IMPROVING
    assert "is likely to pay" in found.reason


def test_an_objective_that_tends_to_zero_settles():
    assert judged(0.5 ** np.arange(80)).verdict is Verdict.SETTLED


@pytest.mark.parametrize("values", [[], [np.nan] * 50, FALL[:10], [3.0] * 50])
def test_nothing_is_said_of_too_few_results_or_of_equal_ones(values):
    assert judged(values).verdict is Verdict.UNKNOWN


def test_failed_runs_do_not_settle_a_search():
    assert judged([*FALL, *[np.nan] * 50]).verdict is Verdict.IMPROVING


def test_nor_do_imported_ones():
    assert judged([*FALL, *[15] * 50], imported=range(1, 66)).verdict is Verdict.UNKNOWN


def test_a_population_needs_several_generations():
    assert (
        judged([*FALL, *[15] * 50], algorithm="dopso", options={"population": 30}).verdict is Verdict.UNKNOWN
    )


@pytest.mark.parametrize(("quiet", "verdict"), [(80, Verdict.IMPROVING), (130, Verdict.SETTLED)])
def test_and_a_lull_of_half_its_runs(quiet, verdict):
    values = [*np.linspace(20, 10, 120), *[15] * quiet]
    assert judged(values).verdict is Verdict.SETTLED
    assert judged(values, algorithm="dopso", options={"population": 10}).verdict is verdict


def test_a_sample_has_no_verdict():
    assert "does not search" in judged([*FALL, *[15] * 50], algorithm="sobol").reason


def test_a_space_that_is_used_up_is_settled():
    points = np.array([[0.25, 0.25], [0.25, 0.75], [0.75, 0.25], [0.75, 0.75]])
    found = judged([4, 3, 1, 2], points=points, variables={name: {"values": [1, 2]} for name in "ab"})
    assert (found.verdict, found.since) == (Verdict.SETTLED, 3)


@pytest.mark.parametrize("first", [[], [1e20] * 12, [3e9, 1e12, 7e14, 2e7, 5e16, 4e5]])
def test_a_misfit_that_still_falls_is_not_settled_by_the_size_of_early_values(first):
    found = judged([*first, *np.geomspace(1e4, 10, 8), *np.geomspace(5, 0.01, 30)])
    assert found.verdict is Verdict.IMPROVING


@pytest.mark.parametrize("limit", [0, 250])
def test_gains_among_designs_that_just_miss_a_limit_are_gains(limit):
    early = limit + np.linspace(-100, 0, 20)
    values, keys = [*FALL, *np.linspace(10, 8.5, 20)], {"limit": limit}
    assert "just miss" in judged(values, [*early, *[limit + 0.3] * 20], **keys).reason
    assert judged(values, [*early, *[limit + 30] * 20], **keys).verdict is Verdict.SETTLED


def test_infeasible_results_gain_nothing():
    assert judged([*FALL, *np.linspace(9, 1, 20)], [0] * 20 + [1] * 20).since == 20


def test_a_search_that_is_seldom_feasible_is_not_settled():
    assert "too few to say" in judged([*FALL, *[15] * 200], [0] * 20 + [1] * 200).reason


@pytest.mark.parametrize(
    ("violations", "advice"),
    [(np.linspace(9, 1, 40), "shrinking"), ([1, 2] * 20, "may conflict"), ([1] * 40, "no slope")],
)
def test_without_a_feasible_design_the_violations_decide(violations, advice):
    found = judged(range(40), violations)
    assert found.verdict is Verdict.INFEASIBLE
    assert advice in found.reason


def test_a_gain_within_the_noise_is_none():
    values, points = (
        np.repeat([*FALL, *np.linspace(10, 9.8, 20)], 2),
        np.random.default_rng(0).random((40, 2)),
    )
    found = judged(values + [0.5, -0.5] * 40, points=points.repeat(2, axis=0), noisy=True)
    assert found.verdict is Verdict.SETTLED
    assert "the noise" in found.reason


@pytest.mark.parametrize("count", [60, 6000])
def test_a_front_is_judged_by_its_hypervolume_without_its_outliers(count):
    shares = np.random.default_rng(0).random(count)
    front = np.column_stack([shares, 1 - shares])
    nearing = front + np.linspace(0.5, 0, count)[:, None]
    outlier = [[-0.01, 1e6]]
    assert judged([*outlier, *nearing], objectives=TWO).verdict is Verdict.IMPROVING
    assert judged([*outlier, *front, *(front + 0.001)], objectives=TWO).verdict is Verdict.SETTLED


def test_the_verdict_loads_no_scipy():
    code = "import sys, asktell_server.analysis.convergence.verdict; sys.exit('scipy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
