"""A session with scatter, on the report and the dashboard."""

import pytest

from tests.reliability.support import BAR, bar
from tests.report.test_in_use import cells


def test_the_page_says_how_the_parts_do_and_what_a_reliability_costs(client, browser, show, request):
    keys = BAR | {"constraints": {"<b>spare</b>": {"min": 0}}, "reliability": 0.99}
    keys["objectives"] = {"mass": {"direction": "minimize", "statistic": "mean"}}
    session = client.create_session("s", **keys)
    [best] = session.optimize(lambda x: bar(x) | {"<b>spare</b>": bar(x)["spare"]})
    show(session)
    assert best.reliability.summary in browser.text("#reliability")
    assert cells(browser, "#reliability td")[::3][:2] == ["<b>spare</b>", "100%"]
    assert "scattered" in browser.text("#progress .legend")
    if "report" in request.node.callspec.id:
        shares, limits = browser.plot("#reliability", "[plot.data[0].y, plot.layout.shapes.map((s) => s.x0)]")
        assert sum(shares) == pytest.approx(1, abs=0.01) and limits == [0]
        costs = browser.run(
            "return [...document.querySelectorAll('#reliability .js-plotly-plot')].at(-1).data[0].y"
        )
        assert [costs[0], costs[4]] == pytest.approx([6, best.values["mass"]], rel=0.01)
