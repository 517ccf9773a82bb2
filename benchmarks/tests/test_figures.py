from benchmarks.suites.explanations import report
from benchmarks.suites.explanations.__main__ import stored


def test_the_published_figures_are_the_stored_ones():
    page = report.PAGE.read_text(encoding="utf-8")
    for name, text in report.parts(stored()).items():
        assert f"<!-- {name} -->\n{text}\n" in page
