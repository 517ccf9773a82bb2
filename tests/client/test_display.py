"""Reprs, and what a notebook shows."""

from xml.etree import ElementTree

import pytest

NAME = "<img src=x onerror=alert(1)> $a$"


@pytest.fixture
def session(client):
    session = client.create_session(
        "s",
        {NAME: (0, 1), "t": {"min": 0, "max": 1, "size": 6}},
        {"f": {"direction": "maximize", "unit": "kg"}},
        {"g": {"max": 0}},
        budget=4,
        algorithm="random",
    )
    first, second, third = session.ask(3)
    session.tell_many([(first, {"f": 1.5, "g": 0}), (second, {"f": 9, "g": 1})])
    session.fail(third, "<b>\x1b[2J")
    return session


def parsed(shown):
    return ElementTree.fromstring(f"<div>{shown._repr_html_()}</div>")


def text_of(shown):
    return "".join(parsed(shown).itertext())


def test_a_session_and_its_trials_are_a_line_each(session):
    assert repr(session) == '<asktell session "s": open, 3 of 4 runs, best f 1.5 kg, 1 failed>'
    feasible, infeasible, failed = map(repr, session.trials())
    assert feasible.startswith("<trial 1, feasible: ") and feasible.endswith("... 6 items] -> f=1.5, g=0>")
    assert infeasible.startswith("<trial 2, infeasible: ")
    assert failed.startswith("<trial 3, failed: ") and "<b>" in failed and "\x1b" not in failed


def test_a_doubt_about_the_best_is_shown(session):
    session.tell(1, {"f": 0.5, "g": 0})
    assert "1.5 kg (in doubt)" in repr(session) and "Warning: another run" in text_of(session)


def test_a_deleted_session_still_has_a_repr(session):
    session.delete()
    assert (repr(session), session._repr_html_()) == ('<asktell session "s">', None)


def test_a_notebook_gets_a_plot_and_the_best_design_in_full_with_names_as_text(session):
    page = parsed(session)
    assert page.find(".//{*}svg").get("aria-label") == "f against trial" and page.find(".//img") is None
    assert NAME + repr(session.best()[0].x[NAME]) in text_of(session)
    assert "failed: <b>" in text_of(session.trial(3))


def test_a_pareto_front_is_plotted_and_listed(client):
    objectives = {"f": "minimize", "g": "maximize"}
    session = client.create_session("s", {"a": (0, 1)}, objectives, budget=25, algorithm="random")
    assert "no result yet" in text_of(session)
    session.tell_many((trial, dict.fromkeys("fg", trial.x["a"])) for trial in session.ask(25))
    assert parsed(session).find(".//{*}svg").get("aria-label") == "g against f"
    assert "a Pareto front of 25" in repr(session) and "and 5 more" in text_of(session)


def test_an_explanation_shows_its_verdict_and_importances(client):
    variables = {NAME: (0, 1), "b": (0, 1)}
    session = client.create_session("s", variables, {"f": "minimize"}, budget=20, algorithm="sobol", seed=1)
    session.tell_many((trial, {"f": 3 * trial.x[NAME] + trial.x["b"]}) for trial in session.ask(20))
    explanation = session.explain()
    assert explanation.reason in repr(explanation) and explanation.reason in text_of(explanation)
    assert f"{explanation.outputs['f'].importance[NAME]:.0%}" in text_of(explanation)
    assert parsed(explanation).find(".//img") is None
