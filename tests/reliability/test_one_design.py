"""The yield of one design."""

import math
import random
import re

import pytest

import asktell
from tests.reliability.support import BAR, PHI, bar, bar_yield, draws, measured


@pytest.mark.parametrize("t", [2.9, 3.5, 4.1])
def test_the_interval_holds_the_true_yield(client, t):
    session = measured(client, {"t": t})
    found, failing = session.reliability({"t": t}), 1 - bar_yield(t)
    assert found.low <= 1 - failing <= found.high and 1 - found.probability == pytest.approx(
        failing, rel=0.03
    )
    assert found.importance == pytest.approx({"load": 0.9, "t": 0.1}, abs=0.01)
    assert (found.source, found.x, found.limits["spare"].share) == ("model", {"t": t}, 1)
    assert len(session.trials()) < 40, "it stops once the answer is sure"


def test_nothing_is_promised_beyond_four_deviations(client):
    found = measured(client, {"t": 6}).reliability()
    assert found.low == found.probability == pytest.approx(PHI(4), abs=1e-7) and "β = 4" in found.notes[0]


def test_a_scattered_run_keeps_its_design_and_is_never_best(client):
    keys = {"parameters": BAR["parameters"] | {"web": {"expression": "t + load"}}}
    session = measured(client, {"t": 8}, **keys)
    runs = draws(session)
    assert all(run.nominal == {"t": 8, "load": 300} and not run.outside for run in runs)
    assert all(run.x["web"] == run.x["t"] + run.x["load"] for run in runs)
    assert max(run.x["t"] for run in runs) > 8 > min(run.x["t"] for run in runs if run.feasible)
    status = session.status()
    assert [trial.id for trial in session.best()] == [1] and status.finished and status.spent == 1


def test_each_limit_has_its_share_and_formulas_take_what_was_drawn(client):
    constraints = {
        "ratio": {"expression": "strength / load", "min": 1},
        "fit": {"expression": "t", "max": 3.7},
        "shape": {"expression": "2 * t", "equals": 7},
        "drawing": {"expression": "t", "min": 3.5, "reliability": 0},
    }
    session = measured(
        client,
        {"t": 3.5},
        lambda x: {"mass": 1, "strength": 100 * x["t"]},
        constraints=constraints,
        outputs=["strength"],
    )
    limits = session.reliability().limits
    assert list(limits) == ["ratio", "fit"] and limits["ratio"].share == pytest.approx(0.72, abs=0.02)
    assert [1 - each.probability for each in limits.values()] == pytest.approx(
        [1 - bar_yield(3.5), PHI(-2)], rel=0.04
    )
    for run in draws(session):
        assert run.values["ratio"] == pytest.approx(100 * run.x["t"] / run.x["load"])
        assert set(run.broken) == {
            name for name, bad in (("ratio", run.values["ratio"] < 1), ("fit", run.x["t"] > 3.7)) if bad
        }


def test_standard_values_and_items_scatter_with_their_correlation(client):
    variables = {
        "r": {"min": 1e3, "max": 1e4, "series": "E24", "size": 2, "scatter": {"normal": "2%"}},
        "make": {"choices": ["a", "b"]},
    }
    keys = {"variables": variables, "parameters": {}, "correlations": [("r[0]", "r[1]", 0.75)]}
    keys["constraints"] = {
        "gap": {"expression": "u[0] - u[1] + 1000 * (make == 'a')", "min": -100, "max": 100}
    }
    session = measured(
        client, {"r": [4700, 4700], "make": "b"}, lambda x: {"mass": 1, "u": x["r"]}, outputs=["u"], **keys
    )
    assert 1 - session.reliability().probability == pytest.approx(2 * PHI(-100 / (94 * 0.5**0.5)), rel=0.03)
    assert draws(session)[0].nominal == {"r[0]": 4700, "r[1]": 4700}


def test_a_part_must_hold_in_every_case(client):
    def simulate(x):
        return bar(x) | ({"sag": 10 - x["t"]} if x["case"] == "light" else {})

    keys = {"cases": {"light": {"load": 100}, "heavy": {}}, "budget": 2}
    keys["constraints"] = {
        "spare": {"min": 0},
        "sag": {"max": 6.7, "cases": ["light"]},
        "sum": {"expression": "sum(spare)", "max": 380},
    }
    session = measured(client, {"t": 3.5}, simulate, **keys)
    limits = session.reliability({"t": 3.5}).limits
    true = {"spare": 1 - bar_yield(3.5), "sag": PHI(-2), "sum": PHI(-80 / math.hypot(20, 40))}
    assert {name: 1 - limits[name].probability for name in true} == pytest.approx(true, rel=0.1)
    assert {(run.case, run.nominal["load"]) for run in draws(session)} == {("light", 100), ("heavy", 300)}
    assert len(session.designs()) == 1


@pytest.mark.parametrize("crash", [ZeroDivisionError, 1e30])
def test_a_crash_is_a_failed_part(client, crash):
    def simulate(x):
        if x["load"] <= 345:
            return bar(x)
        if crash is ZeroDivisionError:
            raise crash
        return {"mass": 1, "spare": crash}

    found = measured(client, {"t": 6}, simulate, runs=60).reliability()
    assert found.low <= PHI(1.5) <= found.high < 0.97 and found.limits["(crash)"].share == 1
    assert found.crashed and "counts as failed" in found.notes[0]


def test_crashes_by_chance_are_counted_in_plain_draws(client):
    def simulate(x):
        return bar(x) if random.Random(x["load"]).random() < 0.8 or x["load"] == 300 else 1 / 0

    found = measured(client, {"t": 6}, simulate, runs=80).reliability()
    assert found.source == "draws" and found.low < 0.8 < found.high and "no pattern" in found.notes[1]


def test_one_crash_that_nothing_explains_widens_the_interval_until_it_is_run_again(client):
    calls = iter(range(100))
    session = measured(client, {"t": 4}, lambda x: 1 / 0 if next(calls) == 3 else bar(x))
    assert session.reliability().low < 0.95 and "by chance" in session.reliability().notes[1]
    session.release(failed=True)
    session.optimize(bar)
    assert 0.998 < session.reliability().low < bar_yield(4)


def test_an_output_that_no_model_fits_is_counted_in_plain_draws(client):
    session = measured(
        client, {"t": 6}, lambda x: {"mass": 1, "spare": random.Random(x["load"]).gauss(1, 1)}, runs=80
    )
    found = session.reliability({"t": 6})
    assert found.source == "draws" and found.low < PHI(1) < found.high and not found.importance
    assert '"spare" fails its validation' in found.notes[0]
    session.update(parameters={"load": {"value": 300, "scatter": {"normal": "9%"}}})
    assert session.reliability({"t": 6}).probability is None, "draws of another scatter cannot be counted"


def test_a_design_without_runs_gets_no_figure(client, caplog):
    found = measured(client, {"t": 3.5}).reliability({"t": 7})
    assert (found.probability, found.low, found.holds) == (None, None, False) and "too few" in caplog.text


def test_a_scatter_that_the_simulator_ignores_is_pointed_out(client):
    found = measured(client, {"t": 3.5}, lambda x: {"mass": 1, "spare": 5}).reliability()
    assert "Check that the simulator gets the scattered inputs" in found.notes[0]


def test_a_changed_limit_or_spread_costs_no_runs(client):
    session = measured(client, {"t": 3.5})
    session.update(
        constraints={"spare": {"min": 20}}, parameters={"load": {"value": 300, "scatter": {"normal": 20}}}
    )
    assert session.reliability().probability == pytest.approx(PHI(30 / math.hypot(10, 20)), abs=0.003)
    assert session.status().finished


@pytest.mark.parametrize(("gain", "stands"), [(1, True), (2, False)])
def test_a_scattered_run_is_confirmed_too_when_the_simulator_changes(client, gain, stands):
    session = measured(client, {"t": 3.5})
    session.revise("one")
    session.optimize(lambda x: bar(x | {"load": 300 + gain * (x["load"] - 300)}), revision="two")
    assert [bool(trial.nominal) for trial in session.trials() if trial.label] == [False, True]
    assert (session.reliability({"t": 3.5}).probability is not None) == stands


@pytest.mark.parametrize("form", ["csv", "json"])
def test_scattered_runs_survive_export_and_import(client, tmp_path, form):
    first = measured(client, {"t": 3.5})
    first.export(path := tmp_path / f"runs.{form}")
    second = client.create_session("copy", **BAR)
    assert second.import_trials(path).added == len(first.trials()) == second.import_trials(path).duplicates
    assert [(t.x, t.nominal) for t in second.trials()] == [(t.x, t.nominal) for t in first.trials()]
    assert second.reliability() == first.reliability()


def test_what_was_run_in_the_place_of_a_draw_is_stored(client):
    session = client.create_session("s", **BAR)
    session.enqueue({"t": 3.5}, scatter=10)
    _, drawn = session.ask(2)
    session.tell(drawn, bar(drawn.x), x={"t": 3.25, "load": 311})
    stored = session.trial(drawn.id)
    assert (stored.x, stored.nominal) == ({"t": 3.25, "load": 311}, {"t": 3.5, "load": 300})


def test_the_runs_go_on_after_a_kill_and_stay_within_their_number(server):
    with asktell.connect(server.address) as client:
        session = client.create_session("s", **(BAR | {"budget": 1, "start": [{"t": 3.5}]}))
        assert session.enqueue({"t": 3.5}, scatter=18).draws_left == 18
        batch = session.ask(100)
        assert len(batch) == 10, "half of them wait for the results of the rest"
        server.restart()
        session.tell_many((trial, bar(trial.x)) for trial in batch)
        session.optimize(bar, workers=4)
        assert len({trial.x["load"] for trial in draws(session)}) == 18
        assert session.reliability().probability == pytest.approx(bar_yield(3.5), abs=0.003)


@pytest.mark.parametrize(
    ("keys", "x", "words"),
    [
        ({"variables": {"t": (1, 8)}, "parameters": {}}, {"t": 3}, "no variable or parameter has `scatter`"),
        ({}, {"t": 3, "load": 5}, 'leave out "load"'),
        ({"cases": {"a": {}, "b": {"load": 5}}}, {"t": 3, "case": "a"}, "leave out one case"),
    ],
)
def test_scattered_runs_need_a_scatter_and_a_whole_design(client, keys, x, words):
    with pytest.raises(asktell.InvalidInput, match=words):
        client.create_session("s", **(BAR | keys)).enqueue(x, scatter=20)


def test_a_best_design_on_its_limit_is_warned_of_unasked(client, caplog):
    session = client.create_session("s", **BAR)
    [best] = session.optimize(bar)
    assert 'sits on the limit of "spare", so about half of its parts' in caplog.text
    assert f"--from {best.id} --scatter 30" in caplog.text and "reliability = 0.99" in caplog.text
    session.enqueue(best.x, scatter=30)
    assert session.optimize(bar)[0].reliability.probability == pytest.approx(0.5, abs=0.02)
    assert re.search(r"about (49|50)[.0-9]*% of its parts are likely to fail", caplog.text)


def test_scatter_alone_leaves_the_search_as_it_was(client):
    plain = BAR | {"variables": {"t": (1, 8)}, "parameters": {"load": 300}, "budget": 10}
    sessions = [
        client.create_session(name, **keys) for name, keys in (("a", plain), ("b", BAR | {"budget": 10}))
    ]
    first, second = ([trial.x for trial in s.trials()] for s in sessions if s.optimize(bar))
    assert first == second
