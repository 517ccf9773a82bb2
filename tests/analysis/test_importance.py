"""Model quality and Sobol indices, against those that are known."""

import numpy as np
import pytest

from tests.analysis.support import ISHIGAMI_BOX, UNIT, explained, ishigami, means, sampled, told


def totals(study, name="f"):
    return means(explained(study).outputs[name].importance.total)


def test_ishigami_has_its_published_indices_within_their_intervals():
    found = explained(sampled(ishigami, 80, variables=ISHIGAMI_BOX)).outputs["f"]
    assert found.trusted
    assert np.corrcoef(found.actual, found.predicted)[0, 1] > 0.98
    for estimates, true in (
        (found.importance.total, [0.5576, 0.4424, 0.2437]),
        (found.importance.first_order, [0.3139, 0.4424, 0.0]),
    ):
        assert list(means(estimates).values()) == pytest.approx(true, abs=0.03)
        assert all(e.low <= index <= e.high for e, index in zip(estimates.values(), true, strict=True))


@pytest.mark.parametrize("seed", [*range(8), 57, 81, 113, 241])
def test_pure_noise_is_not_ranked(seed):
    """In the last four, a model happens to fit the runs, or their better half."""
    random, count = np.random.default_rng(seed), 1 + seed % 8
    draw = (random.normal, random.uniform, random.lognormal)[seed % 3]
    runs = 5 + count * (5, 15)[seed // 8 % 2]
    study = sampled(lambda _: {"f": draw()}, 0, variables={f"x{n}": (0.0, 1.0) for n in range(count)})
    found = explained(told(study, random.random((runs, count)))).outputs["f"]
    assert not (found.importance or found.importance_among_good)


def test_a_poor_model_says_why_and_what_would_help():
    found = explained(sampled(lambda x: {"f": np.sin(900 * x["a"] * x["b"])}, 20)).outputs["f"]
    assert (found.trusted, found.importance, found.importance_among_good) == (False, None, None)
    assert "too poor" in found.notes[0]
    assert "about 30" in found.notes[0]


def test_noise_lowers_the_quality_and_not_the_indices():
    random = np.random.default_rng(1)
    study = sampled(lambda x: {"f": 2 * x["a"] + x["b"] + random.normal(0, 0.2)}, 80, noisy=True)
    found = explained(study).outputs["f"]
    assert found.quality == pytest.approx(5 / 12 / (5 / 12 + 0.04), abs=0.06)
    assert means(found.importance.total) == pytest.approx({"a": 0.8, "b": 0.2}, abs=0.06)


def test_runs_that_crowd_do_not_flatter_the_model():
    def rugged(x):
        return {"f": np.sin(40 * x["a"]) * np.sin(40 * x["b"])}

    crowd = [
        dict(zip("ab", point, strict=True)) for point in np.random.default_rng(1).uniform(0.4, 0.55, (90, 2))
    ]
    found = explained(sampled(rugged, 10, crowd)).outputs["f"]
    assert found.importance is None
    assert "not the whole space" in found.notes[0]


def test_every_kind_of_variable_has_its_share():
    variables = {
        "n": {"min": 0, "max": 2, "type": "integer"},
        "alloy": {"choices": ["x", "y", "z"]},
        "t": {"min": 1, "max": np.e, "scale": "log", "size": 2},
        "fixed": (3.0, 3.0),
    }

    def simulate(x):
        return {"f": x["n"] + {"x": 0, "y": 2, "z": 1}[x["alloy"]] + 8**0.5 * np.log(x["t"][1])}

    shares = {"n": 1 / 3, "alloy": 1 / 3, "t[0]": 0, "t[1]": 1 / 3}
    assert totals(sampled(simulate, 40, variables=variables)) == pytest.approx(shares, abs=0.02)


def test_a_conditional_variable_matters_only_where_it_is_on():
    variables = {"on": {"type": "boolean"}, "w": {"min": 0, "max": 1, "when": "on"}}
    study = sampled(lambda x: {"f": x["on"] * x["w"]}, variables=variables)
    assert totals(study) == pytest.approx({"on": 0.8, "w": 0.4}, abs=0.02)


def test_a_formula_is_applied_to_the_models_and_a_list_is_pooled():
    objectives = {"f": {"expression": "max(y)", "direction": "minimize"}}
    study = sampled(lambda x: {"y": [x["a"], 2 * x["b"] - 0.5]}, 12, objectives=objectives, outputs=["y"])
    found = explained(study).outputs
    assert found["f"].quality == pytest.approx(1, abs=1e-6)
    assert means(found["y"].importance.total) == pytest.approx({"a": 0.2, "b": 0.8}, abs=0.01)


def test_a_formula_over_lists_of_changing_length_is_modelled_itself():
    objectives = {"f": {"expression": "max(y)", "direction": "minimize"}}
    study = sampled(lambda x: {"y": [x["a"]] * (2 + int(3 * x["b"]))}, objectives=objectives, outputs=["y"])
    found = explained(study).outputs
    assert means(found["f"].importance.total) == pytest.approx({"a": 1, "b": 0}, abs=0.01)
    assert found["y"].notes == ("No model: its length changes from run to run.",)


def test_a_variable_that_leads_by_one_terrible_end_does_not_lead_among_the_good():
    found = explained(sampled(lambda x: {"f": 1e4 * max(x["a"] - 0.7, 0) ** 2 + x["b"]}, 50)).outputs["f"]
    assert found.importance.total["a"].mean > 0.95
    assert found.importance_among_good.total["b"].mean > 0.95


def test_a_spike_that_holds_all_the_variance_is_ranked_only_among_the_good():
    ends = [{"a": a, "b": b} for a in (0, 1e-4, 1e-3, 1e-2) for b in (0.2, 0.8)]
    found = explained(sampled(lambda x: {"f": np.exp(x["b"]) / (x["a"] + 1e-6)}, 80, ends)).outputs["f"]
    assert found.importance is None
    assert "sliver of the space" in found.notes[0]
    assert found.importance_among_good


def test_the_region_where_runs_fail_is_left_out():
    study = sampled(lambda x: None if x["a"] > 0.5 else {"f": x["a"] + x["b"]}, 80)
    assert totals(study) == pytest.approx({"a": 0.2, "b": 0.8}, abs=0.05)
    assert "failed" in explained(study).notes[0]


def test_so_is_what_an_algebraic_constraint_rules_out():
    study = sampled(lambda x: {"f": x["a"] + x["b"]}, constraints={"c": {"expression": "a", "max": 0.5}})
    assert totals(study) == pytest.approx({"a": 0.2, "b": 0.8}, abs=0.03)


def test_variables_that_an_equality_ties_are_not_ranked():
    mixture = {"whole": {"expression": "a + b + c", "equals": 1}}
    study = sampled(lambda x: {"f": x["a"]}, variables=UNIT | {"c": (0.0, 1.0)}, constraints=mixture)
    found = explained(study).outputs["f"]
    assert found.importance is None
    assert "one at a time" in found.notes[0]


def test_each_of_several_objectives_is_ranked_among_its_own_good_designs():
    objectives = {"f": "minimize", "g": "maximize"}
    found = explained(sampled(lambda x: {"f": x["a"], "g": x["a"] + 2 * x["b"]}, 60, objectives=objectives))
    assert found.outputs["f"].importance_among_good.total["a"].mean == pytest.approx(1, abs=0.01)
    assert (
        found.outputs["g"].importance_among_good.total["b"].mean
        < found.outputs["g"].importance.total["b"].mean
    )


@pytest.mark.parametrize(("tied", "named"), [(lambda a: 0.5, '"c"'), (lambda a: a, '"a", "c"')])
def test_nothing_is_ranked_where_the_runs_never_varied_a_variable_by_itself(tied, named):
    runs = [{"a": a, "b": b, "c": tied(a)} for a, b in np.random.default_rng(1).random((40, 2))]
    study = sampled(
        lambda x: {"f": x["a"] + x["b"] + 9 * x["c"]}, 0, runs, variables=UNIT | {"c": (0.0, 1.0)}
    )
    found = explained(study).outputs["f"]
    assert (found.trusted, found.importance, found.importance_among_good) == (False, None, None)
    assert f"combinations, of {named}." in found.notes[0]
