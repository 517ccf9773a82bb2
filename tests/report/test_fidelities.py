"""Fidelities and hints, on the report and the dashboard."""

import re
from pathlib import Path

import pytest

from asktell.report import pages
from tests.report.test_in_use import cells
from tests.sessions.fidelities import by_fidelity, coarse, count, create, truth


def test_the_page_has_the_costs_the_pairs_and_progress_against_cost(client, browser, show):
    session = create(client, fidelities={"<i>coarse": {"cost": 0.1}, "fine": {}}, budget=7)
    session.optimize(by_fidelity())
    show(session)
    cheap, true = count(session, "<i>coarse"), count(session, "fine")
    assert cells(browser, "#sources td")[:4] == ["<i>coarse", str(cheap), "0.1", f"{cheap / 10:.1f}"]
    assert "<i>coarse: Worth it" in browser.text("#sources")
    truths, cheaps = browser.plot("#sources", "[[...plot.data[1].x], [...plot.data[1].y]]")
    assert len(truths) >= 3 and cheaps == pytest.approx([0.9 * mass for mass in truths])
    assert browser.plot("#progress", "plot.data[0].x.at(-1)") == pytest.approx(true + cheap / 10)


def test_a_page_of_hints_alone_has_no_best_design(client, browser, show):
    session, design = create(client, fidelities=None), dict.fromkeys("abcd", 2.0)
    session.import_trials([(design, coarse(design))], hints="old")
    show(session)
    assert "No design yet" in browser.text("#best") and "Too early" in browser.text("#sources")
    session.import_trials([(design, truth(design))])
    show(session)
    assert cells(browser, "#trials td:nth-child(2)") == ["old, never best", "best"]


def test_no_script_hides_a_name_of_another():
    scripts = Path(pages.__file__).with_name("assets").glob("*.js")
    names = [
        n for s in scripts for n in re.findall(r"^(?:function|const|class) (\w+)", s.read_text("utf-8"), re.M)
    ]
    assert len(names) == len(set(names)) > 50
