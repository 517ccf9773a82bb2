"""A number that stands for a failed run never makes the best design without a warning."""

import sys

import numpy as np
import pytest

from tests.harness import ONE_STORE

LIMIT = {"constraints": {"g": {"max": 250}}}
BARS = {"constraints": {"g": {"min": 1.5, "size": 3}}}

pytestmark = ONE_STORE


def doubts(harness, rows, **keys):
    harness.create(**keys)
    harness.add(*(({"a": place / 1000, "b": 0}, values) for place, values in enumerate(rows)))
    return [notice for notice in harness.best().notices if "placeholder" in notice]


@pytest.mark.parametrize("others", [[], [2.5], [0, 2.5e8, 3.1e8]])
@pytest.mark.parametrize("number", [1e30, 9.99e99, 1e308, sys.float_info.max, float(np.float32(1e30))])
def test_a_flattering_objective_is_kept_and_doubted(harness, number, others):
    [doubt] = doubts(harness, [{"f": f} for f in (-number, *others)])
    assert doubt.startswith(f'trial 1 gave "f" as {-number:.7g}, ')
    assert harness.best().trials[0].trial.output.values == {"f": -number}


@pytest.mark.parametrize(
    ("keys", "rows", "named"),
    [
        ({"objectives": {"f": "maximize"}}, [{"f": 3}, {"f": 1e30}], '2 gave "f"'),
        ({}, [{"f": f} for f in (-1.234e30 / 7, -1.234e30 / 9, 3, 4)], '1 gave "f"'),
        ({}, [{"f": f} for f in (-9999, -9999, 3, 4)], '1 gave "f"'),
        ({}, [{"f": 1e30}, {"f": 1e30}], '1 gave "f"'),
        (LIMIT, [{"f": 2, "g": 240}, {"f": 1, "g": -1e30}], '2 gave "g"'),
        (LIMIT, [{"f": 2, "g": -1e30}, {"f": 1, "g": -1e30}], '2 gave "g"'),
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
    ids=["maximized", "scaled", "nines", "all", "limit", "always", "list", "item", "formula"],
)
def test_a_placeholder_is_found_wherever_it_stands(harness, keys, rows, named):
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


def test_a_placeholder_far_down_a_pareto_front_is_named_on_the_first_page(harness):
    rows = [{"f": n, "h": -n} for n in range(30)] + [{"f": 99, "h": -1e30}]
    doubts(harness, rows, objectives={"f": "minimize", "h": "minimize"})
    assert harness.sessions.best("s", 0, 1).notices[0].startswith('trial 31 gave "h"')


def test_a_placeholder_is_found_among_the_repeats_of_a_noisy_design(harness):
    harness.create(noisy=True)
    harness.add(*(({"a": a, "b": 0}, {"f": f}) for a, f in ((0, 5), (1, 2), (0, -1e30), (0, 6))))
    assert harness.best().notices[0].startswith('trial 3 gave "f"')


def test_a_limit_on_the_other_side_rules_it_out_and_reopens_the_search(harness):
    assert doubts(harness, [{"f": -1e30}, {"f": 3}, {"f": 2}], stop={"goal": 1})
    harness.update(constraints={"f": {"min": -1e20}}, stop={"goal": 1})
    assert (harness.best_ids(), harness.best().notices) == ([3], []) and harness.ask()
