"""What the models add to the pages, in a real browser."""

import re

import pytest

from tests.report.test_pages import LINK, MARKUP
from tests.support import eventually

VARIABLES = {
    MARKUP: (0, 4),
    "constructor": {"min": 1, "max": 3, "type": "integer"},
    "on": {"type": "boolean"},
}


@pytest.fixture
def session(client):
    """The best has the first variable at 1, where the limit costs 5 a unit."""
    session = client.create_session("s", VARIABLES, {"f": "minimize"}, {LINK: {"max": 6}}, budget=9, seed=1)
    designs = [(a / 2, n, on) for a in range(9) for n in (1, 2, 3) for on in (False, True)]
    session.import_trials(
        [
            (dict(zip(VARIABLES, (a, n, on), strict=True)), {"f": 10 * a + n + on, LINK: 8 - 2 * a})
            for a, n, on in designs
        ]
    )
    return session


@pytest.mark.parametrize("show", ["report"], indirect=True)
def test_the_first_screen_has_the_three_answers_and_the_rest_has_the_models(session, browser, show):
    show(session)
    eventually(lambda: browser.count("#what-if .js-plotly-plot") == 3)
    assert browser.text("#verdict") == session.explain().reason
    assert re.search(r"Well modelled: f \(R²\s0\.99\)", browser.text("#trust"))
    rows = browser.run(
        "return [...document.querySelectorAll('#prices tr')].map((row) => row.innerText.split('\\t'))"
    )
    [price] = [row[2] for row in rows if row[0] == f"{LINK} ≤ 6"]
    assert float(price) == pytest.approx(5, rel=0.05)
    assert browser.run(
        "return document.querySelector('#prices').getBoundingClientRect().bottom < innerHeight"
    )
    assert re.match(rf"{re.escape(MARKUP)}(0\.99|1\.00)", browser.text("#importance tr"))
    assert browser.count("#quality .point") == 2 * len(session.explain().outputs["f"].actual)
    assert browser.plot("#what-if", "plot.data[2].y.at(-1)") == pytest.approx(41, abs=0.5)
    [shaded] = browser.plot("#what-if", "plot.layout.shapes")
    assert shaded["x0"] == 0 and shaded["x1"] == pytest.approx(1, abs=0.15)
    browser.choose("#what-if", LINK)
    assert browser.plot("#what-if", "plot.layout.shapes.at(-1).y0") == 6
    assert browser.count("main img, main a:not(.modebar-btn)") == 0


def test_sliders_move_the_design_and_new_results_leave_it_where_it_is(session, browser, shared_server):
    def predicted():
        return round(float(browser.text("#predicted td:nth-child(2)") or 0))

    browser.open(f"{shared_server.url}/?session=s")
    eventually(lambda: predicted() == 11)
    browser.find(".slider input[aria-label=constructor]").send_keys("\ue010")  # End
    browser.find(".slider input[aria-label=on]").send_keys("\ue010")
    browser.find(".slider input").send_keys("\ue011")  # Home
    eventually(lambda: predicted() == 4)
    assert "Probability of feasibility: under 1%" in browser.text("#what-if")
    session.import_trials([({MARKUP: 3.3, "constructor": 1, "on": False}, {"f": 34, LINK: 1.4})])
    browser.wait_for("55 completed", "header")
    assert predicted() == 4
    eventually(
        lambda: browser.run("document.querySelector('#back').click(); return true") and predicted() == 11
    )
    browser.check_clean(shared_server.url)


def test_at_a_phone_s_width_no_number_is_cut_off(session, browser, tmp_path):
    phone = {"width": 360, "height": 740, "deviceScaleFactor": 1, "mobile": True}
    session.import_trials(
        [({MARKUP: 1.0000000000000002, "constructor": 1, "on": False}, {"f": -1.23456e-7, LINK: 6})]
    )
    browser.driver.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", phone)
    try:
        browser.open(session.report(tmp_path / "report.html").as_uri())
        browser.click("#best button")
        assert "1.0000000000000002" in browser.text("#best")
        overflowing = (
            "[...document.querySelectorAll('html, .summary .scroll, dialog .scroll, #importance .scroll')]"
        )
        assert (
            browser.run(
                f"return {overflowing}.filter((n) => n.scrollWidth > n.clientWidth).map((n) => n.innerText)"
            )
            == []
        )
        assert browser.run("return innerWidth") == 360
    finally:
        browser.driver.execute_cdp_cmd("Emulation.clearDeviceMetricsOverride", {})


@pytest.mark.parametrize("show", ["dashboard"], indirect=True)
def test_a_trial_opens_with_all_that_is_known_and_undeclared_outputs_are_plotted(client, browser, show):
    session = client.create_session("s", {"a": (0, 1)}, {"f": "minimize"}, budget=9, algorithm="random")
    first, second, third = session.ask(3, worker="node7")
    session.fail(first, "no licence", retry=True)
    session.tell(session.ask(worker="node8")[0], {"f": 1, "sweeps": 41, "log": MARKUP})
    session.tell(second, {"f": 2, "sweeps": 17})
    session.fail(third, "tangled\nat face 12")
    show(session)
    browser.choose("#against", "sweeps")
    assert sorted(browser.plot("#against", "plot.data.flatMap((trace) => trace.y)")[:2]) == [17, 41]
    browser.mouse("#progress", (1, 1))
    browser.wait_for("Trial 1 (feasible)", "#trial")
    facts = rf"node8.*1-2 in the work folder.*sweeps41log{re.escape(MARKUP)}.*node7failed.*no licence"
    assert re.search(facts, browser.text("#trial"))
    browser.click("#trial button")
    browser.click("#failures .link")
    assert "tangled\nat face 12" in browser.text("#trial")
