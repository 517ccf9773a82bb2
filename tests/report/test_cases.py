"""A session with cases, on the report and the dashboard."""

from tests.report.test_in_use import cells


def test_the_page_shows_designs_with_each_cases_margin_and_failures_by_case(client, browser, show):
    cases = {f"<b>{load}</b>": {"load": load} for load in range(10, 210, 10)}
    keys = {"cases": cases, "budget": 60, "start": [{"t": 2}, {"t": 3}], "algorithm": "random", "seed": 1}
    session = client.create_session(
        "s", {"t": (1, 4)}, {"mass": "minimize"}, {"stress": {"max": 125}}, **keys
    )
    for trial in session.ask(41):
        if (trial.x["t"], trial.x["load"]) == (3, 50):
            session.fail(trial, "no mesh", log="negative volume")
        else:
            session.tell(
                trial,
                {"mass": trial.x["t"], "stress": 0 if trial.id > 40 else trial.x["load"] / trial.x["t"]},
            )
    show(session)
    assert "100 in <b>200</b>" in cells(browser, "#best td")
    assert cells(browser, "#cases tbody tr:last-child td") == ["<b>200</b>", "20", "2", "100 · 25 (20%)"]
    assert (
        len(cells(browser, "#cases tbody tr")) == 15
        and "Never near a limit" in cells(browser, "#cases p")[-1]
    )
    browser.click("#cases button")
    assert len(cells(browser, "#cases tbody tr")) == 20
    assert cells(browser, "#trials td:nth-child(2)") == ["best", "failed", "incomplete"]
    assert cells(browser, "#failures td")[:3] == ["<b>50</b>", "1", "no mesh"]


def test_a_match_shows_the_curve_of_the_case_that_fits_worst_and_says_why_it_has_no_errors(
    client, browser, show
):
    cases, misfit = {"near": {"gain": 1}, "far": {"gain": 3}}, {"match": "y", "to": [1, 2]}
    keys = {"cases": cases, "budget": 2, "start": [{"a": 1}]}
    session = client.create_session("s", {"a": (0, 2)}, {"misfit": misfit}, **keys)
    session.optimize(lambda x: {"y": [x["a"] * x["gain"], 2]})
    assert session.best()[0].values == {"misfit": 4, "y": [3, 2]}
    show(session)
    assert [3, 2] in browser.plot("#curves", "plot.data.map((line) => [...line.y])")
    assert "in far" in browser.text("#best") and "not worked out for a session with cases" in browser.text()
