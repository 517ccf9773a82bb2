import re
import subprocess

import pytest

import asktell
from asktell.report import contents
from tests.api.transports import fetch
from tests.harness import BOWL, bowl
from tests.servers import ASKTELL, Server
from tests.simulator.problems import write_problem
from tests.support import eventually

MARKUP = '</script><img src=x onerror="alert(1)"><b>&amp;'
LINK = '<a href="http://127.0.0.1:9/">x</a>%{y}'


def test_every_plot_is_drawn_and_markup_stays_text(client, browser, show):
    session = client.create_session(
        MARKUP,
        variables={MARKUP: (0, 1), "m": {"choices": [LINK, "b"]}},
        objectives={LINK: "minimize", "life": "maximize"},
        constraints={"g": {"max": 0.9}},
        budget=30,
        algorithm="random",
        seed=1,
    )
    first, *rest = session.ask(20, worker=MARKUP)
    session.fail(first, MARKUP)
    session.tell_many(
        [(t, {LINK: t.x[MARKUP], "life": t.x[MARKUP] ** 2, "g": t.x[MARKUP]}) for t in rest[1:]]
    )
    show(session)
    for section in ("front", "progress", "against", "failures"):
        assert eventually(lambda section=section: browser.count(f"#{section} .point")) >= 18
    assert browser.count("#parallel path.js-line") >= 18 and browser.count("#trials tbody tr") == 20
    assert browser.count("main img, main a:not(.modebar-btn), main td b") == 0
    assert browser.text("#front .xtitle") == f"{LINK} (minimize)"
    assert browser.text("#against .xtitle") == MARKUP and MARKUP in browser.text("#failures td .text")


def test_the_best_design_has_its_margin_to_each_limit(client, browser, show):
    session = client.create_session(
        "s", **BOWL, constraints={"g": {"max": 200}, "w": {"expression": "a", "min": 1}}
    )
    session.import_trials([({"a": 1, "b": 0}, {"f": 1, "g": 150}), ({"a": 2, "b": 0}, {"f": 0, "g": 201})])
    show(session)
    assert re.search(
        r"Best design: trial 1.*≤ 200\D*50 \(25%\).*≥ 1\D*0, on the limit", browser.text("#best")
    )


def test_values_that_stand_for_failure_do_not_flatten_a_plot(client, browser, tmp_path):
    session = client.create_session("s", **BOWL)
    session.tell_many([(t, {"f": f}) for t, f in zip(session.ask(6), [1e30, 3, 1e30, -1, 0, 2], strict=True)])
    browser.open(session.report(tmp_path / "report.html").as_uri())
    assert browser.plot("#progress", "plot.layout.yaxis.range") == pytest.approx([-1, 3], abs=0.5)
    assert "sentinel value" in browser.text("body")


def test_a_wild_value_that_may_be_true_is_left_beyond_the_axis_and_counted(client, browser, tmp_path):
    session = client.create_session("s", **BOWL | {"budget": 20})
    session.tell_many([(t, {"f": f}) for t, f in zip(session.ask(20), [900, *range(-9, 10)], strict=True)])
    browser.open(session.report(tmp_path / "report.html").as_uri())
    assert browser.plot("#progress", "plot.layout.yaxis.range") == pytest.approx([-9, 9], abs=2)
    assert "1 off the scale" in browser.text("#progress")


def test_with_no_trials_it_says_so(client, browser, show):
    show(client.create_session("s", **BOWL))
    assert "No trial has completed" in browser.text("#best")


def test_with_nothing_feasible_and_thirty_variables_it_shows_the_least_violating(client, browser, show):
    variables = {f"x{index}": (0, 1) for index in range(30)}
    session = client.create_session("s", **BOWL | {"variables": variables}, constraints={"g": {"max": 0}})
    session.tell_many([(trial, {"f": 0, "g": trial.id}) for trial in session.ask(5)])
    show(session)
    assert re.search(r"Least violating: trial 1 \(infeasible\).*broken by 1", browser.text("#best"))
    eventually(lambda: browser.count("#against .point") == 150)


def test_a_large_session_is_shown_by_a_sample_that_has_the_best(client, browser, tmp_path, monkeypatch):
    monkeypatch.setattr(contents, "MOST_TRIALS", 60)
    session = client.create_session("s", **BOWL | {"budget": 500})
    session.tell_many([(trial, bowl(trial.x)) for trial in session.ask(500)])
    browser.open(session.report(tmp_path / "report.html").as_uri())
    assert "show 60 of the 500 trials" in browser.text("header")
    browser.run("document.querySelectorAll('#trials th button')[2].click()")
    assert browser.text("#trials tbody tr").startswith(f"{session.best()[0].id}best")


def test_the_dashboard_shows_who_runs_what_and_new_results_without_a_reload(client, browser, shared_server):
    session = client.create_session("a/b?c", **BOWL)
    [trial] = session.ask(worker="node7")
    browser.open(shared_server.url)
    browser.wait_for("node7", "#running")
    browser.run("document.querySelector('main a').click()")
    browser.wait_for("No trial has completed")
    assert re.search(r"1node7\d+ s", browser.text("#running"))
    browser.run("window.unchanged = true")
    session.tell(trial, {"f": 12.75})
    browser.wait_for("12.75", "#best")
    assert browser.run("return window.unchanged") and browser.text("#running") == ""
    browser.check_clean(shared_server.url)


def test_the_dashboard_honours_the_token(browser, tmp_path):
    with Server(tmp_path / "store.db", env={"ASKTELL_TOKEN": "sesame"}) as server:
        with asktell.connect(server.address, "sesame") as client:
            client.create_session("secret plan", **BOWL)
        for path in ("/data/sessions", "/data/session?name=secret+plan"):
            assert fetch(server, "GET", path)[0] == 401
        browser.open(server.url)
        browser.wait_for("needs its token")
        browser.driver.find_element("id", "token").send_keys("sesame\n")
        browser.wait_for("secret plan")
        browser.check_clean(server.url)


def test_a_run_s_dashboard_ends_on_the_final_state_and_the_run_leaves_a_report(browser, tmp_path):
    body = (
        "while not (here / 'go').exists(): time.sleep(0.05)\nprint('did not converge')\nfinish(f=9 - trial)"
    )
    problem = write_problem(tmp_path, body, budget=2)
    with subprocess.Popen(
        [*ASKTELL, "run", problem, "--dashboard"], cwd=tmp_path, stderr=subprocess.PIPE, text=True
    ) as run:
        try:
            browser.open(next(line.split()[1] for line in run.stderr if line.startswith("dashboard: ")))
            browser.wait_for("Running now")
            assert "token" not in browser.driver.current_url
            browser.run("window.setTimeout = () => {}")  # As in a hidden tab, which hardly looks for news.
        finally:
            (tmp_path / "go").touch()
            said = run.stderr.read()
    browser.wait_for("The run has ended. This is its final state.", "nav")
    assert run.returncode == 0 and "Best design: trial 2" in browser.text("#best")
    assert browser.text("#verdict") in said and "finished" in browser.text("header")
    assert browser.count(".bad, #running *") == 0
    browser.open((tmp_path / "part.runs" / "report.html").as_uri())
    browser.click("#best button")
    assert "Trial 2 may not have converged" in browser.text("#warnings") and "part.runs/2-1" in browser.text(
        "#trial"
    )


def test_a_fit_shows_the_best_curve_over_the_data_with_its_residuals(client, browser, show):
    data = {"t": [0.5, 1, 1.5], MARKUP: [1, 2, 4]}
    fit = {"misfit": {"match": MARKUP, "at": "t", "to": data, "sigma": 0.5}}
    session = client.create_session("s", {"k": {"min": 0, "max": 4, "unit": "N/m"}}, fit, budget=9)
    session.import_trials([({"k": k}, {"t": [0, 2], MARKUP: [0, 2 * k]}) for k in (1, 2)])
    show(session)
    assert eventually(lambda: browser.count("#curves .point")) == 6 and "k [N/m]" in browser.text("#best")
    traces = browser.run("return document.querySelector('#curves .js-plotly-plot').data.map((t) => t.y)")
    assert traces == [[1, 2, 4], [0, 4], [0, 0, -2]] and browser.text("#curves .ytitle") == MARKUP


def test_lists_booleans_and_a_target_have_their_rows(client, browser, show):
    variables = {"area": {"min": 1, "max": 4, "size": 2, "unit": "mm²"}, "braced": {"type": "boolean"}}
    limit = {"stress": {"min": -200, "max": 250, "size": 3}}
    session = client.create_session("s", variables, {"pitch": {"target": 440}}, limit, budget=9)
    session.import_trials([({"area": [1.5, 2.5], "braced": True}, {"pitch": 437, "stress": [220, -190, 0]})])
    show(session)
    rows = r"distance3minimize.*437target 440.*worst item-190.*10 \(5%\).*area\[1\] \[mm²\]2.5.*bracedtrue"
    assert re.search(rows, browser.text("#best"))


@pytest.mark.parametrize("outputs", [[], ["m", "history"]])
def test_a_sample_with_no_objective_names_no_best(client, browser, show, outputs):
    session = client.create_session("s", BOWL["variables"], outputs=outputs, algorithm="random", budget=5)
    session.optimize(lambda x: {"m": x["a"], "history": [1, 2]})
    show(session)
    assert "No objective" in browser.text("#best") and "best" not in browser.text("#trials")
    assert browser.text("#against select") == "m"
