import csv

import numpy as np
import pytest

from asktell.report.front import compromise, extent
from tests.support import eventually

SHARES = np.linspace(0, 1, 21)


def test_the_knee_is_where_the_front_bulges_whatever_the_units_and_outliers():
    front = np.column_stack([1e6 * SHARES, np.interp(SHARES, [0, 0.2, 1], [1, 0.1, 0])])
    with_outlier = np.vstack([front, [-1, 1e9]])
    assert compromise(front) == compromise(with_outlier) == (4, True)
    assert extent(with_outlier)[1].tolist() == [1e6, 1]


def test_a_short_front_may_have_several_outliers():
    front = np.array([[0, 1e9], [1e-9, 2e7], [1e-6, 1e7], [1, 4], [2, 3], [3, 2], [4, 1]])
    assert extent(front)[1].tolist() == [4, 4] and extent(front[:1])[1].tolist() == [0, 1e9]


@pytest.mark.parametrize("other", [1 - SHARES, np.sqrt(1 - SHARES**2)], ids=["straight", "concave"])
def test_a_front_that_does_not_bulge_has_no_knee(other):
    assert not compromise(np.column_stack([SHARES, other]))[1]


@pytest.mark.parametrize("show", ["report"], indirect=True)
def test_a_design_is_picked_and_a_brushed_selection_is_downloaded(client, browser, show, tmp_path):
    objectives = {"cost": "minimize", "life": "maximize"}
    session = client.create_session(
        "s", {"a": (-1, 20), "m": {"choices": ["=1+1", "é"]}}, objectives, budget=9
    )
    runs = [({"a": a, "m": "=1+1"}, {"cost": a, "life": min(10 * a, 38 + a / 2)}) for a in range(21)]
    wild = [
        ({"a": -1, "m": "é"}, {"cost": -1e-3, "life": -1e6}),
        ({"a": 0, "m": "é"}, {"cost": 1e9, "life": 1}),
    ]
    session.import_trials(runs + wild)
    show(session)
    assert "Trial 5, the knee of 22 designs" in browser.text("#best")
    eventually(lambda: browser.text("#front .annotation") == "knee")
    ranges = browser.plot("#front", "[...plot.layout.xaxis.range, ...plot.layout.yaxis.range]")
    assert ranges == pytest.approx([0, 20, 0, 48], abs=4) and "Off the scale: 1 design" in browser.text(
        "#front"
    )
    # Plotly drops a click that comes before it has seen the pointer over the design.
    eventually(lambda: browser.mouse("#front", (2, 20)) or "Trial 3, of 22 designs" in browser.text("#best"))
    browser.mouse("#front", (0.5, 45), (3, 20), (6.5, 5))
    browser.wait_for("6 of 22 selected", "#selected")
    browser.find("#front input[aria-label='life from']").send_keys("\ue009a\ue000", "25\n")  # Ctrl-A first
    browser.wait_for("4 of 22 selected", "#selected")
    browser.driver.execute_cdp_cmd(
        "Page.setDownloadBehavior", {"behavior": "allow", "downloadPath": str(tmp_path)}
    )
    browser.run("document.querySelector('#download').click()")
    file = tmp_path / "s-front.csv"
    lines = eventually(lambda: file.exists() and file.read_text().splitlines())
    assert [(row["cost"], row["m"]) for row in csv.DictReader(lines)] == [
        (f"{a}.0", "'=1+1") for a in range(3, 7)
    ]
    assert session.import_trials(file).duplicates == 4
