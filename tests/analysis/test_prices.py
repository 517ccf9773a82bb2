"""Prices, against Lagrange multipliers that are known in closed form."""

import numpy as np
import pytest

from asktell_server.analysis.findings import Side
from tests.analysis.support import UNIT, explained, sampled

HALF = {"a": 0.5, "b": 0.5}


def bowl(x):
    return np.exp(x["a"]) + np.exp(x["b"])


def by_name(prices):
    return {price.name: price.price for price in prices}


def test_a_binding_limit_has_its_multiplier_and_the_others_none():
    constraints = {"slack": {"max": 5}, "g": {"min": 1}}
    study = sampled(
        lambda x: {"f": bowl(x), "g": x["a"] + x["b"], "slack": x["a"]}, 30, [HALF], constraints=constraints
    )
    g, slack = (found := explained(study).prices).limits
    assert (g.name, g.side, g.limit) == ("g", Side.LOWER, 1)
    assert (g.price, g.gain) == pytest.approx((np.exp(0.5), np.exp(0.5) / 100), rel=0.01)
    assert (slack.side, slack.price, found.bounds, found.notes) == (None, 0, (), ())


def test_terrible_designs_elsewhere_do_not_make_a_price_look_like_none():
    study = sampled(
        lambda x: {"f": 1e6 * (x["b"] - 0.5) ** 2 + x["a"], "g": x["a"]},
        30,
        [HALF],
        constraints={"g": {"min": 0.5}},
    )
    assert by_name(explained(study).prices.limits)["g"] == pytest.approx(1, rel=0.1)


def test_an_algebraic_limit_and_a_maximum_have_one_too():
    constraints = {"g": {"expression": "a + b", "min": 1}}
    study = sampled(
        lambda x: {"f": -bowl(x)}, 30, [HALF], objectives={"f": "maximize"}, constraints=constraints
    )
    assert by_name(explained(study).prices.limits) == pytest.approx({"g": np.exp(0.5)}, rel=0.02)


@pytest.mark.parametrize(("sign", "side"), [(1, Side.LOWER), (-1, Side.UPPER)])
def test_an_equality_says_which_way_its_target_should_move(sign, side):
    study = sampled(
        lambda x: {"f": bowl(x), "g": sign * (x["a"] + x["b"])},
        30,
        [HALF],
        constraints={"g": {"equals": sign}},
    )
    [g] = explained(study).prices.limits
    assert (g.side, g.price) == (side, pytest.approx(np.exp(0.5), rel=0.02))


@pytest.mark.parametrize("count", [6, 7])
def test_the_two_sides_of_an_equality_do_not_cancel(count):
    """Both are active, and their gradients are opposite but for rounding."""
    tolerance = 3e-5
    study = sampled(
        lambda x: {"f": -np.prod(x["v"]) * count ** (count / 2), "g": np.square(x["v"]).sum() - 1},
        40,
        [{"v": [((1 + 0.99 * tolerance) / count) ** 0.5] * count}],
        variables={"v": {"min": 0.2, "max": 0.7, "size": count}},
        constraints={"g": {"equals": 0, "tolerance": tolerance}},
    )
    assert by_name(explained(study).prices.limits) == pytest.approx({"g": count / 2}, rel=0.05)


def test_an_equality_that_every_run_keeps_has_no_known_price():
    study = sampled(
        lambda x: {"f": bowl(x)}, 30, [HALF], constraints={"g": {"expression": "a + b", "equals": 1}}
    )
    [g] = explained(study).prices.limits
    assert g.price is None
    assert "Every run keeps" in g.note


def test_limits_are_ranked_by_gain_whatever_their_units():
    constraints = {"small": {"min": 0.0005}, "large": {"min": 500}}

    def simulate(x):
        return {"f": x["a"] + 3 * x["b"], "small": x["a"] / 1000, "large": 1000 * x["b"]}

    limits = explained(sampled(simulate, 30, [HALF], constraints=constraints)).prices.limits
    assert [price.name for price in limits] == ["large", "small"]
    assert by_name(limits) == pytest.approx({"large": 0.003, "small": 1000})


def test_the_items_of_a_list_and_the_pieces_of_a_kink_are_eased_together():
    def simulate(x):
        return {"f": x["a"] + 3 * x["b"], "s": [1 / (x["a"] + 0.5), 1 / (x["b"] + 0.5)]}

    for keys in (
        {"constraints": {"s": {"max": 1, "size": 2}}},
        {"constraints": {"top": {"expression": "max(s)", "max": 1}}, "outputs": ["s"]},
    ):
        assert explained(sampled(simulate, 30, [HALF], **keys)).prices.limits[0].price == pytest.approx(
            4, rel=0.02
        )


def test_a_minimax_objective_has_prices():
    study = sampled(
        lambda x: {"y": [x["a"], 3 * x["b"]]},
        30,
        [{"a": 0.75, "b": 0.25}],
        objectives={"f": {"expression": "max(y)", "direction": "minimize"}},
        constraints={"g": {"expression": "a + b", "min": 1}},
        outputs=["y"],
    )
    assert by_name(explained(study).prices.limits) == pytest.approx({"g": 0.75}, rel=0.01)


def test_easing_one_of_two_equal_limits_gains_nothing():
    twice = {"g": {"expression": "a + b", "min": 1}, "h": {"expression": "2 * a + 2 * b", "min": 2}}
    limits = explained(sampled(lambda x: {"f": bowl(x)}, 30, [HALF], constraints=twice)).prices.limits
    assert by_name(limits) == {"g": 0, "h": 0}
    assert "alone" in limits[0].note


def test_a_bound_that_costs_has_a_price_in_its_variables_units():
    variables = {
        "t": {"min": 2, "max": 200, "scale": "log"},
        "n": {"min": 1, "max": 5, "type": "integer"},
        "idle": (0.0, 1.0),
        "a": (0.0, 10.0),
    }
    best = {"t": 2, "n": 5, "idle": 0, "a": 10}
    study = sampled(lambda x: {"f": np.log(x["t"]) - x["n"] - 3 * x["a"]}, 30, [best], variables=variables)
    bounds = explained(study).prices.bounds
    assert [(p.name, p.side, p.limit) for p in bounds] == [
        ("a", Side.UPPER, 10),
        ("n", Side.UPPER, 5),
        ("t", Side.LOWER, 2),
    ]
    assert by_name(bounds) == pytest.approx({"a": 3, "n": 1, "t": 0.5}, rel=0.01)


def test_a_best_design_short_of_the_optimum_gets_the_optimums_prices_and_a_note():
    study = sampled(lambda x: {"f": bowl(x), "g": x["a"] + x["b"]}, 60, constraints={"g": {"min": 1}})
    found = explained(study).prices
    assert by_name(found.limits) == pytest.approx({"g": np.exp(0.5)}, rel=0.02)
    assert "no run has reached" in found.notes[0]


def with_a_rugged_limit(best, limit):
    def simulate(x):
        rugged = np.sin(1e4 * (x["a"] - best["a"]) + 3e4 * (x["b"] - best["b"]))
        return {"f": bowl(x), "g": x["a"] + x["b"], "rugged": rugged}

    constraints = {"g": {"min": 1}, "rugged": {"max": limit}}
    return explained(sampled(simulate, 30, [best], constraints=constraints)).prices


@pytest.mark.parametrize(
    ("best", "limit", "price"),
    [(HALF, 0.5, 0), ({"a": 0.51, "b": 0.5}, 0.5, None), ({"a": 0.51, "b": 0.5}, 2, 0)],
    ids=["at the optimum", "next to it", "never broken"],
)
def test_a_limit_without_a_model_is_slack_only_where_runs_show_it(best, limit, price):
    found = with_a_rugged_limit(best, limit)
    assert by_name(found.limits) == {"g": pytest.approx(np.exp(0.5), rel=0.02), "rugged": price}
    assert ("no good model" in found.limits[1].note) == (price is None)


def test_prices_far_from_the_best_design_need_a_model_of_every_limit():
    found = with_a_rugged_limit({"a": 0.55, "b": 0.46}, 0.5)
    assert by_name(found.limits) == {"g": None, "rugged": None}
    assert 'no good model of "rugged"' in found.notes[0]


@pytest.mark.parametrize(
    ("keys", "reason"),
    [
        ({"constraints": {"g": {"min": 5}}}, "no design is feasible"),
        ({"objectives": {"f": "minimize", "h": "minimize"}}, "several objectives"),
        ({"objectives": {"noise": "minimize"}}, 'no good model of "noise"'),
        ({"variables": {name: {"values": [0, 0.25, 0.5, 1]} for name in UNIT}}, "only discrete"),
    ],
)
def test_prices_that_mean_nothing_are_withheld_with_the_reason(keys, reason):
    random = np.random.default_rng(1)

    def simulate(x):
        return {"f": bowl(x), "h": -x["a"], "g": x["a"] + x["b"], "noise": random.normal()}

    found = explained(sampled(simulate, 30, [HALF], **{"constraints": {"g": {"min": 1}}} | keys)).prices
    assert all(price.price is None for price in found.limits)
    assert reason in found.notes[0]


def test_a_model_that_is_poor_elsewhere_may_be_good_near_the_best():
    def simulate(x):
        far = max(0, np.hypot(x["a"] - 0.5, x["b"] - 0.5) - 0.2)
        return {
            "f": (x["a"] - 0.5) ** 2 + (x["b"] - 0.5) ** 2 + (far > 0) * (2 + np.sin(90 * x["a"] * x["b"]))
        }

    near = [
        dict(zip("ab", row, strict=True))
        for row in np.random.default_rng(1).normal(0.5, 0.02, (30, 2)).tolist()
    ]
    found = explained(sampled(simulate, 40, near)).outputs["f"]
    assert not found.trusted and found.quality_near_best > 0.9
