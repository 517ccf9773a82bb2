"""A number that stands for a failed run makes its run a failed one, with a warning."""

import sys

import numpy as np
import pytest

from asktell_server.sessions.catalogue import Catalogue
from asktell_server.sessions.results.history import history_of
from tests.harness import ONE_STORE, Harness

LIMIT = {"constraints": {"g": {"max": 250}}}
BARS = {"constraints": {"g": {"min": 1.5, "size": 3}}}

pytestmark = ONE_STORE


def doubts(harness, rows, **keys):
    harness.create(**keys)
    harness.add(*(({"a": place / 1000, "b": 0}, values) for place, values in enumerate(rows)))
    return [notice for notice in harness.best().notices if "sentinel value" in notice]


@pytest.mark.parametrize("others", [[], [2.5], [0, 2.5e8, 3.1e8]])
@pytest.mark.parametrize("number", [1e30, 9.99e99, 1e308, sys.float_info.max, float(np.float32(1e30))])
def test_a_flattering_objective_is_kept_but_never_best(harness, number, others):
    [doubt] = doubts(harness, [{"f": f} for f in (-number, *others)])
    assert doubt.startswith(f'trial 1 gave "f" as {-number:.7g}, ')
    assert harness.best_ids() == [2] * bool(others)
    first = harness.views()[0]
    assert first.trial.output.values == {"f": -number} and first.suspect and not first.feasible


@pytest.mark.parametrize(
    ("keys", "rows", "named"),
    [
        ({"objectives": {"f": "maximize"}}, [{"f": 3}, {"f": 1e30}], '2 gave "f"'),
        ({}, [{"f": f} for f in (-1.234e30 / 7, -1.234e30 / 9, 3, 4)], '1 gave "f"'),
        ({}, [{"f": f} for f in (-9999, -9999, 3, 4)], '1 gave "f"'),
        ({}, [{"f": 1e30}, {"f": 1e30}], '1 gave "f"'),
        ({}, [{"f": f} for f in (3, -2147483648, 4)], '2 gave "f"'),
        ({}, [{"f": f} for f in (3, -12345.678, 4, -12345.678)], '2 gave "f"'),
        (LIMIT, [{"f": 2, "g": 240}, {"f": 1, "g": -1e30}], '2 gave "g"'),
        (LIMIT, [{"f": 2, "g": -1e30}, {"f": 1, "g": -1e30}], '1 gave "g"'),
        (BARS, [{"f": 2, "g": [1e30, 2, 3]}, {"f": 1, "g": [1e30, 1e30, 1e30]}], '2 gave "g[1]"'),
        (BARS, [{"f": 2, "g": [4, 2, 3]}, {"f": 1, "g": [4, 2, 1e30]}], '2 gave "g[2]"'),
        (
            {
                "outputs": ["life"],
                "objectives": {"f": {"expression": "1 / sum(life)", "direction": "minimize"}},
            },
            [{"life": [5.0]}, {"life": [1e30, 7.0]}],
            '2 gave "life[0]"',
        ),
    ],
    ids=[
        "maximized",
        "scaled",
        "nines",
        "all",
        "integer",
        "recurring",
        "limit",
        "always",
        "list",
        "item",
        "formula",
    ],
)
def test_a_sentinel_value_is_found_wherever_it_stands(harness, keys, rows, named):
    [doubt] = doubts(harness, rows, **keys)
    assert doubt.startswith(f"trial {named} ")


@pytest.mark.parametrize(
    ("keys", "rows"),
    [
        ({}, [{"f": f} for f in (1e30, 2e30, 3.3e30)]),
        ({"objectives": {"f": "maximize"}}, [{"f": f} for f in (0, -1, 1e30, 4.2e29)]),
        ({}, [{"f": -(10.0**power)} for power in range(0, 31, 2)]),
        ({}, [{"f": -5000}, {"f": -5000}, {"f": 1}]),
        ({}, [{"f": 1e30}, {"f": 1}]),
        (BARS, [{"f": 2, "g": [1e30, 2, 3]}, {"f": 1, "g": [1e30, 1.6, 2]}]),
    ],
    ids=["densities", "densities and none", "by degrees", "plateau", "not the best", "unloaded bar"],
)
def test_true_values_of_that_size_bring_no_warning(harness, keys, rows):
    assert not doubts(harness, rows, **keys) and harness.best_ids()


def test_a_sentinel_value_far_down_a_pareto_front_is_named_on_the_first_page(harness):
    rows = [{"f": n, "h": -n} for n in range(30)] + [{"f": 99, "h": -1e30}]
    doubts(harness, rows, objectives={"f": "minimize", "h": "minimize"})
    assert harness.sessions.best("s", 0, 1).notices[0].startswith('trial 31 gave "h"')


def test_a_sentinel_value_is_found_among_the_repeats_of_a_noisy_design(harness):
    harness.create(noisy=True)
    harness.add(*(({"a": a, "b": 0}, {"f": f}) for a, f in ((0, 5), (1, 2), (0, -1e30), (0, 6))))
    assert harness.best().notices[0].startswith('trial 3 gave "f"')


def test_it_meets_no_goal_until_a_limit_says_that_it_is_true(harness):
    assert doubts(harness, [{"f": -1e30}, {"f": 3}, {"f": 2}], stop={"goal": 1})
    assert harness.best_ids() == [3] and harness.sessions.get("s").finished is None
    harness.update(constraints={"f": {"min": -2e30}}, stop={"goal": 1})
    assert (harness.best_ids(), harness.best().notices) == ([1], []) and harness.sessions.get("s").finished


def test_its_receipt_is_not_feasible(harness):
    harness.create()
    receipts = [harness.tell(harness.ask()[0].id, {"f": f}) for f in (3, 4e3, -1e30)]
    assert [receipt.feasible for receipt in receipts] == [True, True, False]


def test_later_runs_can_cast_a_doubt_and_lift_it(harness):
    harness.create()
    for place, (f, best) in enumerate([(-9999, 1), (3, 1), (4, 1), (-9999, 2), (-500, 1)]):
        harness.add(({"a": place, "b": 0}, {"f": f}))
        assert harness.best_ids()[0] == best


def test_repeats_of_one_design_do_not_make_a_value_recur(harness):
    harness.create(noisy=True)
    harness.add(({"a": 1, "b": 0}, {"f": 2}), ({"a": 2, "b": 0}, {"f": 3}))
    harness.add(*(({"a": 0, "b": 0}, {"f": -9999, "g": g}) for g in (1, 2)))
    assert harness.best_ids() == [3]


@pytest.mark.parametrize(
    ("values", "limit", "expected"),
    [
        ([1, 2, 1e30], 5, [2]),
        ([1, 2, 99999, 99999, -1e30, -1e30], 5, [2, 3, 4, 5]),
        ([1, 2, 99999], 5, []),
        ([1, 1e4, 1e8, 1e12, 1e16], 5, []),
        ([0, 0, 3e8, 3e8], 2.5e8, []),
        ([1e-12, 1e-11, 0.5, 0.5], 0, []),
    ],
)
def test_only_values_that_stand_far_apart_are_suspect(harness, values, limit, expected):
    doubts(harness, [{"f": 1, "g": g} for g in values], constraints={"g": {"max": limit}})
    assert [place for place, view in enumerate(harness.views()) if view.suspect] == expected


@pytest.mark.parametrize("algorithm", ["surrogate", "rqpso"])
@pytest.mark.parametrize("number", [-1e30, 1.7e308])
def test_it_costs_the_search_what_a_crash_does(location, tmp_path, algorithm, number):
    def designs(name, gave_up):
        with Harness(tmp_path / name) as harness:
            options = {"population": 6} if algorithm == "rqpso" else {}
            harness.create(algorithm=algorithm, options=options, budget=18, constraints={"g": {"max": 3}})
            for _ in range(18):
                [trial] = harness.ask()
                a, b = trial.design.values()
                gave_up(harness, trial.id) if a > 1 else harness.tell(trial.id, {"f": b**2 - a, "g": a - b})
            return [trial.design for trial in harness.trials()]

    crashing = designs("crashing.db", lambda harness, trial: harness.fail(trial))
    assert crashing == designs(
        "writing.db", lambda harness, trial: harness.tell(trial, {"f": 0, "g": number})
    )
    assert any(design["a"] > 1 for design in crashing)


def test_a_suspect_run_lends_the_algorithm_only_the_limits_that_it_broke(harness):
    limits = {name: {"max": 1} for name in ("broken", "kept", "huge")}
    harness.create(variables={"a": (0, 1)}, constraints=limits, algorithm="surrogate")
    sound = [
        ({"a": n / 10}, {"f": 1.0 + n, "broken": n / 9, "kept": n / 8, "huge": n / 7}) for n in range(1, 5)
    ]
    harness.add(*sound, ({"a": 0.9}, {"f": 1e20, "broken": 3.0, "kept": 0.0, "huge": 1e20}))
    with harness.store.read() as rows:
        results = history_of(Catalogue().open(rows, "s")).history.results
    lent = dict(zip(["f", *limits], [*results.objectives[-1], *results.constraints[-1]], strict=True))
    assert {name: value for name, value in lent.items() if value == value} == {"broken": 3}
