"""The pages as a reader uses them: typing, printing, and with a server that goes away."""

import base64
import os
import re
import shutil
import signal
import subprocess
from pathlib import Path

import pytest

import asktell
from tests.servers import Server, command
from tests.simulator.problems import write_problem
from tests.support import eventually, need_program

TAB, END = "\ue004", "\ue010"
REPORT = pytest.mark.parametrize("show", ["report"], indirect=True)
ONE = {"variables": {"a": (0, 40)}, "objectives": {"f": "minimize"}, "budget": 99, "algorithm": "random"}


@pytest.fixture
def front(client):
    session = client.create_session("s", **ONE | {"objectives": dict.fromkeys("fg", "minimize")})
    session.import_trials([({"a": a}, {"f": a, "g": 30 - a}) for a in range(25)])
    return session


def cells(browser, selector):
    return browser.run(f"return [...document.querySelectorAll({selector!r})].map((cell) => cell.textContent)")


@REPORT
def test_a_typed_range_needs_no_enter_and_keeps_the_focus(front, browser, show, tmp_path):
    show(front)
    browser.driver.execute_cdp_cmd(
        "Browser.setDownloadBehavior", {"behavior": "allow", "downloadPath": str(tmp_path)}
    )
    browser.find(".ranges input").send_keys("10", TAB)
    browser.driver.switch_to.active_element.send_keys("14")
    browser.click("#download")
    eventually((saved := tmp_path / "s-front.csv").exists)
    assert [line.split(",")[0] for line in saved.read_text().splitlines()[1:]] == [
        "11",
        "12",
        "13",
        "14",
        "15",
    ]
    assert browser.count("#front [data-title='Box Select']") == 1


@pytest.mark.parametrize("show", ["dashboard"], indirect=True)
def test_the_page_goes_on_with_the_cursor_in_a_range(front, browser, show):
    show(front)
    browser.find(".ranges input").send_keys("2")
    front.import_trials([({"a": 26}, {"f": 26, "g": 4})])
    browser.wait_for("24 of 26 selected")
    browser.driver.switch_to.active_element.send_keys("0")
    browser.wait_for("6 of 26 selected")


def test_a_python_solver_s_causes_are_named(browser, tmp_path):
    body = """
        def solve(depth):
            causes = [lambda: 1 / 0, lambda: {}["mesh"], lambda: int("x")]
            return solve(depth - 1) if depth else causes[trial % 3]()
        solve(2)
    """
    command("run", write_problem(tmp_path, body, "max_failures = 9", budget=6), cwd=tmp_path)
    browser.open((tmp_path / "part.runs/report.html").as_uri())
    rows, status = cells(browser, "#failures td:nth-child(2)"), command("status", "part", cwd=tmp_path).stdout
    causes = ["KeyError", "ValueError", "ZeroDivisionError"]
    assert sorted(re.match(r"exit code 1: (\w+)", row)[1] for row in rows) == causes
    assert all(cause in status for cause in causes)


@REPORT
def test_failures_are_grouped_by_step_and_not_by_job(client, browser, show):
    session = client.create_session("s", **ONE)
    reasons = [f"job_{n} on node{n % 7} was lost" for n in range(46)] + [
        f"step {n} (solve): exit code 1" for n in (1, 2)
    ]
    for trial, reason in zip(session.ask(48), reasons, strict=True):
        session.fail(trial, reason)
    show(session)
    assert cells(browser, "#failures td:first-child") == ["46", "1", "1"]


@pytest.mark.parametrize("away", ["stopped", "frozen"])
def test_a_prediction_is_withdrawn_while_the_server_is_away(browser, tmp_path, away):
    with Server(tmp_path / "s.db") as server, asktell.connect(server.address) as client:
        client.create_session("s", **ONE).import_trials(
            [({"a": a}, {"f": 2 * a + 1}) for a in range(0, 40, 3)]
        )
        browser.open(f"{server.url}/?session=s")
        eventually(lambda: browser.text("#predicted td:nth-child(2)") == "1")
        server.kill() if away == "stopped" else os.kill(server.process.pid, signal.SIGSTOP)
        try:
            browser.find(".slider input").send_keys(END)
            eventually(lambda: not browser.text("#predicted"))
        finally:
            server.restart() if away == "stopped" else os.kill(server.process.pid, signal.SIGCONT)
        eventually(lambda: browser.text("#predicted td:nth-child(2)") == "81")


@REPORT
@pytest.mark.parametrize(("other", "broken"), [(0, []), (2, ["broken by 1 (100%)"])])
def test_a_rounding_error_past_a_limit_is_on_it(client, browser, show, other, broken):
    session = client.create_session("s", **ONE, constraints={"c": {"max": 3.3}, "d": {"max": 1}})
    session.import_trials([({"a": 1}, {"f": 1, "c": 3 * 1.1, "d": other})])
    show(session)
    assert cells(browser, "#best .bad") == broken and "on the limit" in browser.text("#best")


@REPORT
@pytest.mark.parametrize("wild", [[1e30] * 3, [1e9, 2e9, 3e9]])
def test_a_few_huge_results_leave_the_parallel_coordinates_their_scale(client, browser, show, wild):
    session = client.create_session("s", **ONE)
    session.import_trials([({"a": a}, {"f": f}) for a, f in enumerate([*range(2, 22), *wild])])
    show(session)
    eventually(lambda: cells(browser, "#parallel .annotation")[2:] == ["2", "21"])


@REPORT
def test_a_noisy_design_s_mean_and_its_run_are_labelled(client, browser, show):
    session = client.create_session("s", **ONE, noisy=True)
    session.import_trials([({"a": 1}, {"f": f}) for f in (1, 2)])
    show(session)
    browser.click("#best button")
    assert "mean of 2 runs" in browser.text("#best") and "value in one run" in browser.text("dialog")


def test_a_confirmed_design_has_its_standard_error(client, browser, show):
    session = client.create_session("s", **ONE, noisy=True)
    session.import_trials([({"a": 1}, {"f": f}) for f in (1, 2, 3, 4)])
    show(session)
    browser.wait_for("2.5 ± 0.65", "#best")
    assert "mean of 4 runs ± standard error" in browser.text("#best")


def test_a_log_integer_s_slider_and_a_variable_that_is_off(client, browser, shared_server):
    variables = {
        "n": {"min": 1, "max": 10000, "type": "integer", "scale": "log"},
        "on": {"type": "boolean"},
        "w": {"min": 0, "max": 1, "when": "on"},
    }
    session = client.create_session("s", **ONE | {"variables": variables, "budget": 40, "seed": 1})
    session.optimize(lambda x: len(str(x["n"])) / 50 + x["on"] * (1 + x["w"]))
    browser.open(f"{shared_server.url}/?session=s")
    browser.wait_for("Switched off", "#what-if")
    middle = "s = document.querySelector('[aria-label=n]'); s.value = s.max / 2; s.oninput();"
    assert browser.run(f"{middle} return s.nextSibling.value") == "100"


def test_a_token_with_a_plus_opens_the_list_which_keeps_the_focus(browser, tmp_path):
    token = "a+b/c=" + "d" * 20
    with (
        Server(tmp_path / "s.db", env={"ASKTELL_TOKEN": token}) as server,
        asktell.connect(server.address, token=token) as client,
    ):
        client.create_session("first", **ONE)
        browser.open(f"{server.url}/#token={token}")
        browser.wait_for("first")
        browser.run("document.querySelector('main a').focus()")
        client.create_session("second", **ONE)
        browser.wait_for("second")
        assert browser.run("return document.activeElement.textContent") == "first"


def test_the_demo_s_report_says_where_its_models_hold_and_prints_whole(browser, tmp_path):
    problem, report = Path(__file__).parents[2] / "examples/truss/truss.toml", tmp_path / "report.html"
    shutil.copytree(problem.parent, tmp_path / "truss", ignore=shutil.ignore_patterns("*.runs", "*.db*"))
    command("run", "truss.toml", "--no-report", cwd=tmp_path / "truss")
    command("report", "truss", "-o", report, cwd=tmp_path / "truss")
    browser.open(report.as_uri())
    browser.wait_for("Well modelled")
    assert not re.search("Poorly|luck", browser.text("#trust"))

    eventually(lambda: browser.count("#against .xtitle") == 10)
    printed = browser.driver.execute_cdp_cmd("Page.printToPDF", {"paperWidth": 8.27, "paperHeight": 11.69})
    (pdf := tmp_path / "report.pdf").write_bytes(base64.b64decode(printed["data"]))
    text = " ".join(subprocess.check_output([need_program("pdftotext"), "-raw", pdf, "-"], text=True).split())
    parallel, trials = (
        text.split("Parallel coordinates")[1].split("Each output against")[0],
        text.split("Trials")[-1],
    )
    assert cells(browser, "#parallel .xtick")[-1] in parallel and "reason" in trials
    subprocess.run([need_program("pdftoppm"), "-r", "30", pdf, tmp_path / "page"], check=True)
    bar = bytes.fromhex("1668b3") * 12
    assert any(bar in page.read_bytes() for page in tmp_path.glob("page-*.ppm"))
