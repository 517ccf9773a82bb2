"""The baseline, stale results, checks and logs, on the report and the dashboard."""

import pytest

from tests.report.test_in_use import cells


@pytest.fixture
def study(client):
    keys = {"parameters": {"mesh": 2}, "baseline": {"t": 3.0}, "algorithm": "random", "seed": 1}
    session = client.create_session(
        "s", {"t": (1, 4)}, {"mass": "minimize"}, {"stress": {"max": 100}}, budget=6, **keys
    )
    for revision, load in (("v1", 100), ("v2", 150)):
        session.optimize(lambda x, load=load: {"mass": x["t"], "stress": load / x["t"]}, revision=revision)
    return session


def run(session, x, values, label=""):
    session.enqueue(x, label=label)
    session.tell(session.ask()[0], values)


def test_a_baseline_that_nothing_has_beaten_comes_first(study, browser, show):
    show(study)
    browser.wait_for("baseline", "header")
    assert cells(browser, "header #baseline") == ["Nothing has beaten the baseline (trial 8)."]
    assert cells(browser, "#best h2") == ["Best design: trial 8 (baseline)"]


def test_the_best_stands_beside_the_baseline_and_its_check_and_stale_runs_are_no_progress(
    study, browser, show
):
    run(study, {"t": 1.5}, {"mass": 1.5, "stress": 100}, "<b>rev B</b>")
    run(study, {"t": 1.5, "mesh": 1}, {"mass": 1.4, "stress": 104})
    run(study, {"t": 1.2, "mesh": 1}, {"mass": 0.1, "stress": 1})
    show(study)
    assert cells(browser, "#best h2") == ["Best design: trial 9 (<b>rev B</b>)"]
    assert {"3 (now −50%)", "mesh = 1 (trial 10)", "104, broken"} <= set(cells(browser, "#best td"))
    states = cells(browser, "#trials td:nth-child(2)")
    assert states[:2] + states[7:10] == [
        *("baseline: stale", "stale", "baseline: feasible", "<b>rev B</b>: best"),
        "check with mesh = 1, breaks stress",
    ]
    assert browser.run("return document.querySelector('#progress .js-plotly-plot').data[0].y") == [
        3,
        1.5,
        1.5,
    ]
    for section in ("progress", "parallel", "against"):
        assert "baseline" in cells(browser, f"#{section} svg text")
    assert "stale" in cells(browser, "#revision")[0] and "6 stale" in cells(browser, "header")[0]


def test_a_failed_trial_opens_with_its_log_as_text(study, browser, show):
    study.enqueue({"t": 2})
    study.fail(study.ask()[0], "exit code 1", log="<img src=x>\n*ERROR: negative volume")
    show(study)
    assert "baseline" in cells(browser, "#failures svg text")
    browser.click("#failures .link")
    browser.wait_for("negative volume")
    assert cells(browser, "#log") == ["<img src=x>\n*ERROR: negative volume"]
