"""The problems of the benchmark of cases, and its published tables."""

import numpy as np
import pytest

from benchmarks.suites.cases import __main__ as suite
from benchmarks.suites.cases.problems import HELD_OUT, PROBLEMS


@pytest.mark.parametrize("name", PROBLEMS)
def test_a_run_of_one_case_gives_what_the_optimum_was_found_from(name):
    problem = PROBLEMS[name]
    middle = {f"x{place}": sum(ends) / 2 for place, ends in enumerate(problem.bounds)}
    runs = [problem.simulate(middle | case) for case in problem.keys(1)["cases"].values()]
    costs, margins = problem.in_all(np.full(len(middle), 0.5))
    assert [run["cost"] for run in runs] == pytest.approx(costs)
    held = [
        all(
            limit.get("min", -np.inf) <= np.min(run[key]) <= np.max(run[key]) <= limit.get("max", np.inf)
            for key, limit in problem.limits.items()
        )
        for run in runs
    ]
    assert held == (margins.min(axis=1) >= 0).tolist() and 16 <= problem.count <= 200


def test_the_published_tables_are_those_of_the_stored_results(tmp_path, monkeypatch):
    published, page = suite.PAGE.read_text(encoding="utf-8"), tmp_path / "cases.md"
    page.write_text(published, encoding="utf-8")
    monkeypatch.setattr(suite, "PAGE", page)
    suite.write_page()
    assert page.read_text(encoding="utf-8") == published and len(HELD_OUT) == 4
