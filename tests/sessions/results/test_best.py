import tracemalloc

import numpy as np
import pytest

from asktell.v1 import optimizer_pb2 as pb
from asktell_server.api.calls import Calls
from asktell_server.sessions.calls.telling import Result
from asktell_server.values import Output


def told(harness, rows, **keys):
    harness.create(**keys)
    return [harness.tell(t.id, values) for t, values in zip(harness.ask(len(rows)), rows, strict=True)]


@pytest.mark.parametrize(
    ("limits", "inside", "outside"),
    [
        ({"max": 0}, [0, -1], [1e-300]),
        ({"min": 1, "max": 1e30}, [1, 1e30], [0.9999999999]),
        ({"equals": 2.0, "tolerance": 1e-3}, [1.999, 2.001], [1.9989, 2.0011]),
        ({"equals": 0}, [1e-4, -1e-4], [1.1e-4]),
        ({"equals": 3, "tolerance": 0}, [3], [3.00001]),
    ],
)
def test_limits_are_inclusive_in_every_view(harness, limits, inside, outside):
    receipts = told(harness, [{"f": 1, "g": g} for g in inside + outside], constraints={"g": limits})
    expected = [True] * len(inside) + [False] * len(outside)
    assert (
        [receipt.feasible for receipt in receipts] == [view.feasible for view in harness.views()] == expected
    )
    assert harness.best_ids() == list(range(1, len(inside) + 1))


def test_the_best_of_several_objectives_are_the_non_dominated(harness):
    rows = [{"mass": m, "life": life} for m, life in [(1, 1), (2, 3), (2, 2), (3, 3), (4, 9), (0, 0)]]
    objectives = {"mass": "minimize", "life": "maximize"}
    told(harness, rows, objectives=objectives, constraints={"life": {"min": 1}})
    assert harness.best_ids() == [1, 2, 5]


def test_the_least_violating_is_judged_on_a_common_scale(harness):
    rows = [{"f": 0, "pa": pa, "mm": mm} for pa, mm in [(1e6, 9), (2e6, 0.1), (9e6, 1)]]
    told(harness, rows, constraints={"pa": {"max": 0}, "mm": {"max": 0}})
    best = harness.best()
    assert (best.trials, best.least_violating.trial.id, best.least_violating.feasible) == ([], 2, False)


def test_a_noisy_session_ranks_designs_by_their_means(harness):
    lucky, steady = {"a": 0, "b": 0}, {"a": 1, "b": 1}
    rows = [{"f": f, "g": 0.1} for f in (0, 10, 3, 4, 5)]
    told(harness, rows, noisy=True, start=[lucky] * 2 + [steady] * 3, constraints={"g": {"max": 0.1}})
    [best] = harness.best().trials
    assert (best.trial.design, best.repeats) == (steady, 3)
    assert best.trial.output.values == {"f": pytest.approx(4), "g": 0.1}


def test_a_noisy_best_comes_with_its_number_of_runs_and_a_word_on_luck(harness):
    harness.create(noisy=True)
    here = {"a": 0, "b": 0}
    harness.add((here, {"f": 1}), (here, {"f": 2}), (here, None), ({"a": 1, "b": 0}, {"f": 3}))
    luck, failures = harness.best().notices
    assert "2 runs" in luck and "too low" in luck and "failed, in 1 of its 3 runs" in failures


def test_a_best_result_that_another_run_contradicts_says_so(harness):
    harness.create()
    harness.tell(harness.ask()[0].id, {"f": 1})
    assert not harness.best().notices
    harness.tell(1, {"f": 7})
    assert 'gave "f" as 7, not 1' in harness.best().notices[0]


def test_listing_large_results_reads_each_a_few_times_at_most(harness, outputs_read):
    harness.create(objectives={"f": "minimize", "g": "minimize"})
    for trial in harness.ask(100):
        output = Output({"f": trial.id, "g": -trial.id}, {"log": "x" * 400_000})
        harness.sessions.tell("s", [Result(trial.id, output)])
    calls = Calls(harness.sessions)
    for call, request in ((calls.list_trials, pb.ListTrialsRequest), (calls.get_best, pb.GetBestRequest)):
        outputs_read.clear()
        pages = [call(request(session="s"))]
        while pages[-1].next_page_token:
            pages.append(call(request(session="s", page_token=pages[-1].next_page_token)))
        assert [trial.id for page in pages for trial in page.trials] == list(range(1, 101))
        assert 100 * 400_000 < sum(map(len, outputs_read)) < 3 * 100 * 400_000


def test_long_lists_are_read_a_few_at_a_time_and_not_kept(harness):
    harness.create(outputs=["y"], objectives={"f": {"expression": "max(y)", "direction": "minimize"}})
    items = np.random.default_rng(0).random(20_000)
    for trial in harness.ask(60):
        harness.tell(trial.id, {"y": (items - trial.id % 50).tolist()})
    tracemalloc.start()
    try:
        assert harness.best_ids() == [49]
        kept, peak = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    as_objects = 60 * 20_000 * 32
    assert peak < as_objects / 2 and kept < as_objects / 6
