import importlib

import pytest


@pytest.mark.parametrize("benchmark_name", ["hard", "small_budget"])
def test_the_published_tables_are_those_of_the_stored_results(benchmark_name, tmp_path, monkeypatch):
    report = importlib.import_module(f"benchmarks.suites.{benchmark_name}.report")
    published, page = report.PAGE.read_text(encoding="utf-8"), tmp_path / report.PAGE.name
    page.write_text(published, encoding="utf-8")
    monkeypatch.setattr(report, "PAGE", page)
    report.main()
    assert page.read_text(encoding="utf-8") == published
    assert len(list(tmp_path.glob("*.png"))) == 2
