"""The best design of a noisy session."""

import numpy as np
import pytest

from tests.servers import command

ONE = {"variables": {"t": (0, 1)}, "objectives": {"f": "minimize"}, "budget": 50, "noisy": True}
SIX = [-1.5, -1.0, -0.5, 0.5, 1.0, 1.5]
STANDARD_ERROR = pytest.approx((7 / 5 / 6) ** 0.5)


def with_runs(harness, designs, **keys):
    """Each design has pairs of an objective and a constraint."""
    harness.create(**ONE | {"constraints": {"g": {"max": 10}}} | keys)
    runs = [({"t": t}, {"f": f, "g": g}) for t, pairs in designs.items() for f, g in pairs]
    harness.add(*runs)
    page = harness.best()
    return page.trials[0], " ".join(page.notices)


def test_a_lucky_run_does_not_beat_a_confirmed_design(harness):
    singles = {n / 100: [(5.0 + n % 3, 0.0)] for n in range(30)} | {0.9: [(3.0, 0.0)]}
    best, said = with_runs(harness, singles | {0.5: [(5 + e, 0.0) for e in SIX]})
    assert (best.trial.design, best.repeats, said) == ({"t": 0.5}, 6, "")
    assert best.standard_errors == {"f": STANDARD_ERROR}


def test_a_run_that_is_better_than_luck_explains_does_beat_it(harness):
    best, said = with_runs(harness, {0.9: [(-5.0, 0.0)], 0.5: [(5 + e, 0.0) for e in SIX]})
    assert best.trial.design == {"t": 0.9} and "rest on 1 run" in said


def test_a_design_within_the_noise_of_its_limit_gives_way_and_is_named(harness):
    best, said = with_runs(harness, {0.2: [(1.0, 9.8 + e) for e in SIX], 0.5: [(2.0, 8 + e) for e in SIX]})
    assert best.trial.design == {"t": 0.5}
    assert 'trial 1 is better, but keeps "g" by less than the noise allows for' in said


def test_of_single_runs_at_a_limit_the_best_is_named_if_luck_does_not_explain_its_gain(harness):
    confirmed = {0.5: [(20 + e, 5 + e) for e in SIX]}
    best, said = with_runs(harness, confirmed | {0.1: [(19.0, 9.9)]})
    assert (best.trial.design, said) == ({"t": 0.5}, "")
    harness.add(({"t": 0.2}, {"f": 5.0, "g": 9.9}), ({"t": 0.3}, {"f": 1.0, "g": 9.9}))
    page = harness.best()
    assert page.trials[0].trial.design == {"t": 0.5}
    assert 'trial 9 is better, but keeps "g" by less than the noise allows for' in page.notices[0]


def test_a_best_design_that_is_not_shown_to_hold_is_said_not_to_be(harness):
    best, said = with_runs(harness, {0.2: [(1.0, 9.8 + e) for e in SIX]})
    assert best.feasible and 'trial 1 keeps "g" by less than the noise allows for' in said


def test_without_repeats_the_noise_is_unknown_and_the_limits_are_in_doubt(harness):
    best, said = with_runs(harness, {0.2: [(1.0, 9.9)], 0.5: [(2.0, 5.0)]})
    assert not best.standard_errors and "it may truly break a limit" in said


def test_with_cases_the_noise_is_that_of_each_case_s_own_runs(client):
    cases = {"parameters": {"load": 0}, "cases": {"a": {"load": 0}, "b": {"load": 100}}}
    session = client.create_session("s", **ONE, **cases)
    for error in SIX:
        session.enqueue({"t": 0.5})
        session.tell_many([(trial, {"f": trial.x["load"] + error}) for trial in session.ask(2)])
    [best] = session.best()
    assert best.values["f"] == 100 and best.standard_errors["f"] == STANDARD_ERROR


@pytest.mark.parametrize("workers", [1, 3])
def test_the_last_runs_confirm_a_new_design_that_truly_holds(client, shared_server, workers):
    session = client.create_session("s", **ONE, constraints={"g": {"min": 0.5}}, seed=1)
    random = np.random.default_rng(0)
    while trials := session.ask(workers):
        session.tell_many([(t, {"f": t.x["t"], "g": t.x["t"] + 0.03 * random.normal()}) for t in trials])
    [best] = session.best()
    assert 0.5 < best.x["t"] < 0.58 and best.repeats >= 4
    assert [t.id for t in session.trials() if t.x == best.x] == list(range(51 - best.repeats, 51))
    said = command("best", "s", "--server", shared_server.address).stdout
    assert f"± {best.standard_errors['g']:.2g}" in said and "runs ± its standard error" in said


@pytest.mark.parametrize("cases", [1, 2])
@pytest.mark.parametrize("workers", [1, 3])
def test_a_session_with_limits_that_is_stopped_early_has_a_design_that_truly_holds(client, workers, cases):
    loads = {"parameters": {"load": 0}, "cases": {"a": {"load": 0}, "b": {"load": 1}}} if cases > 1 else {}
    keys = ONE | loads | {"budget": 200, "constraints": {"g": {"min": 0.5}}}
    session, random = client.create_session("s", **keys, seed=1), np.random.default_rng(0)
    while len(session.trials()) < 26 * cases:
        trials = session.ask(workers)
        session.tell_many([(t, {"f": t.x["t"], "g": t.x["t"] + 0.03 * random.normal()}) for t in trials])
    [best] = session.best()
    assert 0.5 < best.x["t"] < 0.65 and best.repeats >= 4 and best.standard_errors["g"]


def test_repeats_that_disagree_suggest_the_key_even_away_from_the_best(client, caplog):
    session = client.create_session("s", **ONE | {"noisy": False})
    for t, value in ((0.1, 1.0), (0.9, 5.0), (0.9, 5.5)):
        session.enqueue({"t": t})
        session.tell(session.ask()[0], {"f": value})
    assert session.best()[0].x == {"t": 0.1}
    assert 'gave "f" as 5.5, not 5' in caplog.text and "set `noisy`" in caplog.text
