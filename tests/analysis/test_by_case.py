"""Prices, predictions and the verdict, where designs have several cases."""

import pytest

CASES = {
    "light": {"load": 1},
    "heavy": {"load": 4},
    "side": {"load": 2},
    "idle": {"load": 0.1},
    "park": {"load": 0},
}


def strut(x):
    """The least a + b has a = 4 / limit and b = 2 / limit."""
    return {"mass": x["a"] + x["b"], "stress": x["load"] / (x["b"] if x["case"] == "side" else x["a"])}


@pytest.fixture
def session(client):
    variables, limits = {"a": (1, 8), "b": (1, 8)}, {"stress": {"max": 1}}
    return client.create_session("s", variables, {"mass": "minimize"}, limits, cases=CASES, budget=90, seed=1)


def test_a_limits_price_is_for_all_the_cases_in_which_it_binds(session):
    session.optimize(strut)
    explanation = session.explain()
    [limit] = explanation.limits
    assert (limit.name, limit.cases, limit.price) == ("stress", ("heavy", "side"), pytest.approx(6, rel=0.05))
    assert [name for name, case in explanation.cases.items() if case.near] == ["heavy", "side"]
    assert list(explanation.outputs) == ["mass", "stress"]
    assert session.predict({"a": 5, "b": 2.1})["stress"].mean == pytest.approx(2 / 2.1, rel=0.03)
    prediction = session.predict({"a": 5, "b": 2.1, "case": "heavy"})
    assert (
        prediction["stress"].mean == pytest.approx(0.8, rel=0.03)
        and '"stress", the models are of the cases' in prediction.warnings[-1]
    )
    assert "no model" in session.predict({"a": 5, "b": 2.1, "case": "idle"}).withheld["stress"]


def test_a_search_is_not_settled_while_a_better_design_lacks_cases(session):
    session.update(budget=200)
    session.optimize(strut)
    settled = session.explain(convergence_only=True)
    assert settled.converged and "designs after it improved" in settled.reason
    session.import_trials([({"a": 1, "b": 1, "case": "idle"}, {"mass": 2, "stress": 0.1})])
    explanation = session.explain(convergence_only=True)
    assert explanation.verdict == "improving" and "has run only 1 of the 5 cases" in explanation.reason
