"""The problems of the benchmark of reliability, and its published tables."""

import pytest

from benchmarks.suites.reliability import __main__ as suite
from benchmarks.suites.reliability.problems import PROBLEMS


@pytest.mark.parametrize(
    ("name", "design"),
    [
        ("youn-choi", {"a": 3.454, "b": 3.275}),
        ("column", {"b": 238.46, "h": 238.46}),
        ("haupt", {"a": 2.838, "b": 3.237}),
        ("cantilever", {"w": 2.467, "t": 3.86}),
        ("short-column", {"b": 8.65, "h": 25}),
        ("bracket", {"a": 0.0537, "c": 0.0765, "t": 0.3}),
        ("amplifier", {"R1": 470e3, "R2": 41.6e3, "RC": 15e3, "RE": 740.5}),
    ],
)
def test_a_known_optimum_has_its_value_and_just_its_reliability(name, design):
    problem = PROBLEMS[name]
    parts = problem.parts(design, 2**19)
    assert problem.objective(design, parts) == pytest.approx(problem.optimum, rel=0.002)
    assert max(share / allowed for share, allowed in problem.failures(parts)) == pytest.approx(1, abs=0.08)


def test_the_published_tables_are_those_of_the_stored_results(tmp_path, monkeypatch):
    published, page = suite.PAGE.read_text(encoding="utf-8"), tmp_path / "reliability.md"
    page.write_text(published, encoding="utf-8")
    monkeypatch.setattr(suite, "PAGE", page)
    suite.write_page()
    assert page.read_text(encoding="utf-8") == published
