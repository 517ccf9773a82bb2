"""Analyses run in a child, in turn and within a time limit, and only when the results have changed."""

import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

from asktell_server import errors
from asktell_server.analysis.findings import Verdict
from asktell_server.sessions.calls import explaining
from asktell_server.sessions.service import Sessions
from tests.harness import bowl
from tests.support import eventually


class Here:
    """Stands in for the child, to count its work and to hold it up."""

    def __init__(self):
        self.runs, self.fits, self.free = 0, 0, threading.Event()
        self.free.set()

    def run(self, work, fetch, seconds):
        def counted():
            self.fits += 1
            return fetch()

        self.runs += 1
        self.free.wait()
        return work(counted)

    def close(self):
        self.free.set()


@pytest.fixture
def analyst(harness):
    harness.create()
    for trial in harness.ask(12):
        harness.tell(trial.id, bowl(trial.design))
    return harness.sessions.analyst


@pytest.fixture
def child(analyst):
    analyst._children = Here()
    return analyst._children


def test_models_are_fitted_once_and_a_verdict_needs_none(harness, analyst, child):
    assert analyst.explain("s", convergence_only=True).results == 12 and child.runs == 0
    first = analyst.explain("s", False)
    harness.ask()
    harness.update(budget=200)
    assert analyst.explain("s", False).explanation is first.explanation
    assert analyst.explain("s", True).explanation is None
    analyst.predict("s", {"a": 0, "b": 0}, sliced=False)
    assert (child.runs, child.fits) == (2, 1)


def recreate(harness):
    harness.sessions.delete("s")
    harness.create()
    for trial in harness.ask(12):
        harness.tell(trial.id, {"f": 1})


@pytest.mark.parametrize(
    "change",
    [
        lambda harness: harness.tell(harness.ask()[0].id, {"f": 3}),
        lambda harness: harness.fail(harness.ask()[0].id),
        lambda harness: harness.tell(1, {"f": -9}, replace=True),
        lambda harness: harness.add(({"a": 1, "b": 0}, {"f": 0})),
        lambda harness: harness.update(objectives={"f": "maximize"}),
        recreate,
    ],
)
def test_any_change_to_the_results_or_their_meaning_is_seen(harness, analyst, child, change):
    analyst.explain("s", False)
    assert analyst.is_explained("s")
    change(harness)
    assert not analyst.is_explained("s")


def test_waiting_analyses_hold_up_no_other_call_and_too_many_are_turned_away(
    harness, analyst, child, monkeypatch
):
    monkeypatch.setattr(analyst._turns, "_places", threading.Semaphore(1))
    child.free.clear()
    with ThreadPoolExecutor() as threads:
        waiting = threads.submit(analyst.explain, "s", False)
        try:
            eventually(lambda: child.runs)
            harness.tell(harness.ask()[0].id, {"f": 3})
            assert analyst.explain("s", convergence_only=True).results == 13
            with pytest.raises(errors.Busy):
                analyst.explain("s", False)
        finally:
            child.free.set()
        assert waiting.result().results == 12


def test_imported_results_are_no_sign_that_a_search_has_settled(harness):
    harness.create(algorithm="surrogate")
    harness.add(*(({"a": step / 50, "b": 0}, {"f": step}) for step in range(200)))
    assert harness.sessions.analyst.explain("s", True).convergence.verdict is Verdict.UNKNOWN


def test_nor_are_designs_that_were_handed_out_before_any_result_came(harness):
    harness.create(algorithm="surrogate", budget=60)
    trials = []
    while len(trials) < 60:
        trials += harness.ask(60 - len(trials))
    for trial in trials:
        harness.tell(trial.id, {"f": trial.id})
    assert "before the search has begun" in harness.sessions.analyst.explain("s", True).convergence.reason


def test_one_past_the_time_limit_is_ended(harness, analyst):
    hasty = Sessions(harness.store, harness.stepper, analysis_seconds=1e-6).analyst
    with pytest.raises(errors.AnalysisFailed, match=r'"s" took more than 1e-06 s.*--analysis-timeout'):
        hasty.explain("s", False)
    assert not hasty.is_explained("s")


def test_one_that_raises_is_an_error_that_names_the_cause(analyst, monkeypatch):
    monkeypatch.setattr(explaining, "convergence", lambda *_: 1 / 0)
    with pytest.raises(errors.AnalysisFailed, match=r'"s" failed: ZeroDivisionError'):
        analyst.explain("s", True)
