"""The problems on real solvers, and the published tables."""

import numpy as np
import pytest

from benchmarks.harness.store import Store
from benchmarks.suites.ablation.switches import WHOLE
from benchmarks.suites.practice import __main__ as suite
from benchmarks.suites.practice import heuristics
from benchmarks.suites.practice.solvers import PROBLEMS
from tests.support import need, need_program

PROGRAMS = {"XFOIL": "xfoil", "ngspice": "ngspice", "CalculiX": "ccx"}


@pytest.mark.parametrize("name", PROBLEMS)
def test_each_start_works_and_keeps_its_limits(name):
    problem = PROBLEMS[name]
    solver = problem.source.partition(".")[0]
    need_program(PROGRAMS[solver]) if solver in PROGRAMS else need(solver.lower())
    objectives, constraints = problem.evaluate([problem.start])
    assert np.isfinite(objectives).all() and (problem.violations(constraints) == 0).all()


@pytest.mark.parametrize("title", heuristics.SWITCHES)
def test_each_switch_names_something_that_the_method_has_and_changed_a_stored_run(title):
    switch, found = heuristics.SWITCHES[title][1], Store(suite.RESULTS / "heuristics.jsonl").found
    assert hasattr(switch.getter(), switch.attribute)
    assert any(figure != found[WHOLE, *key] for (off, *key), figure in found.items() if off == title)


def test_the_published_tables_are_those_of_the_stored_results(tmp_path, monkeypatch):
    published, page = suite.PAGE.read_text(encoding="utf-8"), tmp_path / "practice.md"
    page.write_text(published, encoding="utf-8")
    monkeypatch.setattr(suite, "PAGE", page)
    for name in suite.PARTS:
        suite.write_tables(name)
    assert page.read_text(encoding="utf-8") == published
