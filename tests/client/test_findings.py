import pytest

import asktell


@pytest.fixture
def session(client):
    variables = {"t": (1, 9), "k": {"min": 0, "max": 1, "size": 2}}
    limits = {"stress": {"max": 5, "size": 2}, "sag": {"max": 99}}
    session = client.create_session(
        "s", variables, {"mass": "minimize"}, limits, algorithm="sobol", budget=32
    )
    session.import_trials([({"t": 5, "k": [0, 0]}, {"mass": 15, "stress": [5, 0], "sag": 0})])
    session.optimize(
        lambda x: {"mass": 3 * x["t"] + sum(x["k"]), "stress": [10 - x["t"], x["k"][0]], "sag": x["k"][1]}
    )
    return session


def test_a_prediction_has_an_estimate_for_each_output(session):
    prediction = session.predict({"t": 7, "k": [0.5, 0.25]})
    mass = prediction["mass"]
    assert mass.low <= mass.mean <= mass.high and mass.mean == pytest.approx(21.75, abs=0.1)
    assert list(prediction) == ["mass", "stress", "sag"] and prediction.x == {"t": 7, "k": [0.5, 0.25]}
    assert prediction["stress"].mean == pytest.approx([3, 0.5], abs=0.1) and prediction.feasibility > 0.9
    with pytest.raises(asktell.NotFound, match='did you mean "mass"'):
        prediction["mas"]
    for wrong, cause in (({"t": 7}, "has no value"), ({"t": 70, "k": [0, 0]}, '"t"'), ([7], "design")):
        with pytest.raises(asktell.InvalidInput, match=cause):
            session.predict(wrong)


def test_an_explanation_has_quality_importance_and_prices(session):
    explanation = session.explain()
    mass = explanation.outputs["mass"]
    assert mass.quality > 0.95 and next(iter(mass.importance)) == "t" and mass.importance["k[1]"] < 0.05
    assert explanation.prices == pytest.approx({"stress": 3, "sag": 0}, rel=0.05)
    assert (explanation.converged, explanation.trial_id, explanation.results) == (False, 1, 33)
    assert session.explain(convergence_only=True).reason == explanation.reason


def test_without_results_everything_is_withheld_with_its_reason(client):
    session = client.create_session("s", {"t": (1, 9)}, {"mass": "minimize"}, budget=9)
    findings, prediction = session.explain().outputs["mass"], session.predict({"t": 2})
    assert (findings.quality, findings.importance) == (None, None) and findings.notes
    assert "mass" not in prediction and prediction.feasibility is None
    with pytest.raises(asktell.NotFound, match=r"withheld.*no result"):
        prediction["mass"]
