import importlib

import pytest

from benchmarks.small_budget import results


@pytest.mark.parametrize("benchmark_name", ["hard", "small_budget"])
def test_the_published_tables_are_those_of_the_stored_results(benchmark_name, tmp_path, monkeypatch):
    report = importlib.import_module(f"benchmarks.{benchmark_name}.report")
    published, page = report.PAGE.read_text(encoding="utf-8"), tmp_path / report.PAGE.name
    page.write_text(published, encoding="utf-8")
    monkeypatch.setattr(report, "PAGE", page)
    report.main()
    assert page.read_text(encoding="utf-8") == published
    assert len(list(tmp_path.glob("*.png"))) == 2


@pytest.mark.parametrize("file", ["hard/our-results", "hard/ablation", "small_budget/our-results"])
def test_no_run_is_stored_twice(file):
    runs = results.load(results.OUR_RESULTS.parents[1] / f"{file}.jsonl")
    assert len({(run.optimizer, run.problem, run.seed) for run in runs}) == len(runs) > 0
