"""Which runs a session with cases makes, and which it spares."""

import heapq
import random

import pytest

from asktell_server.algorithms.registry import ALGORITHMS
from asktell_server.sessions.calls.asking import Ready
from asktell_server.sessions.calls.telling import TrialRef
from asktell_server.sessions.results.finishing import Finished
from tests.harness import ONE_STORE
from tests.sessions.cases import BRACKET, bracket, by_design, directions, inputs, run, tell, whole

TWO_AIMS = {"objectives": {"mass": "minimize", "stress": "minimize"}}


def keys_for(algorithm):
    return BRACKET | {"algorithm": algorithm} | (TWO_AIMS if ALGORITHMS[algorithm].min_objectives > 1 else {})


@ONE_STORE
@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_every_algorithm_finds_a_design_that_holds_in_every_case(harness, algorithm):
    harness.create(**keys_for(algorithm))
    assert run(harness, count=3) is Finished.BUDGET_SPENT
    summary = harness.sessions.get("s")
    assert 120 - 6 < summary.record.spent <= 120 and summary.finished is Finished.BUDGET_SPENT
    assert harness.best().trials
    for view in harness.best().trials:
        worst = max(bracket(view.trial.design | case)["stress"] for case in BRACKET["cases"].values())
        assert view.values["stress"] == worst <= 1 and len(view.design.cases) == 6


def test_a_design_gets_no_more_cases_once_one_has_ruled_it_out(harness):
    harness.create(**BRACKET)
    run(harness)
    designs = by_design(harness.trials())
    for runs in designs:
        broken = [trial.output.values["stress"] > 1 for trial in runs]
        assert broken == [False] * 6 or broken == [False] * (len(runs) - 1) + [True]
    assert len(designs) > 120 / 6


@ONE_STORE
def test_the_case_that_rules_designs_out_comes_first(harness):
    def only_one_bites(x):
        return {"mass": x["a"], "stress": 2 / x["a"] if x["case"] == "d13" else 0.1 / x["b"]}

    harness.create(**BRACKET | {"cases": {f"d{n}": {} for n in range(20)}, "budget": 300})
    run(harness, only_one_bites)
    later = by_design(harness.trials())[3:]
    assert {runs[0].load_case for runs in later if runs[0].design["a"] < 2} == {"d13"}


@ONE_STORE
def test_the_rest_of_a_start_design_is_cancelled_and_its_budget_returned(harness):
    harness.create(**BRACKET, start=[{"a": 0.5, "b": 0.5}])
    assert harness.sessions.get("s").record.spent == 6
    tell(harness, harness.ask())
    [other] = harness.ask()
    assert other.design != {"a": 0.5, "b": 0.5} and harness.sessions.get("s").record.spent == 2


@ONE_STORE
@pytest.mark.parametrize("keys", [{"all_cases": True}, {"noisy": True}])
@pytest.mark.parametrize("algorithm", ["random", "surrogate"])
def test_every_case_is_run_on_request_and_under_noise(harness, keys, algorithm):
    harness.create(**BRACKET | keys | {"algorithm": algorithm, "budget": 64})
    run(harness, lambda x: None if x["a"] < 1 and x["case"] == "d0" else bracket(x), count=2)
    assert all(len(runs) % 6 == 0 for runs in by_design(harness.trials())) and len(harness.trials()) == 60


@ONE_STORE
def test_a_search_leaves_out_the_cases_that_do_not_bind(harness):
    harness.create(**BRACKET | {"algorithm": "surrogate", "cases": directions(36), "budget": 250})
    run(harness)
    designs, [best] = by_design(harness.trials()), harness.best().trials
    assert len(designs) > 3 * 250 / 36
    # The worst stress is hypot(1/a, 1/b), so the least mass is (1 + 2**(2/3))**1.5.
    assert best.values["mass"] == pytest.approx((1 + 2 ** (2 / 3)) ** 1.5, rel=0.01)


@ONE_STORE
def test_a_case_that_only_crashes_on_light_designs_joins_the_search(harness):
    def crashing(x):
        return None if x["case"] == "d0" and x["b"] < 1.8 else bracket(x)

    harness.create(**BRACKET | {"algorithm": "surrogate", "cases": directions(12), "budget": 200})
    run(harness, crashing)
    [best] = harness.best().trials
    assert best.trial.design["b"] >= 1.8 and best.values["mass"] < 5.3


@ONE_STORE
def test_a_design_that_lost_a_case_is_never_best_until_that_is_released(harness):
    harness.create(**BRACKET | {"budget": 12, "start": [{"a": 2, "b": 2}, {"a": 4, "b": 4}]})
    first, *others = harness.ask(12)
    tell(harness, others)
    for _ in range(2):
        harness.fail(first.id, retry=True)
        harness.ask()
    harness.fail(first.id, retry=True)
    assert harness.answer() is Finished.BUDGET_SPENT and harness.best_ids() == [7]
    assert "is better so far, but has a result in only 5 of the 6 cases" in harness.best().notices[0]
    harness.sessions.release("s", failed=True)
    run(harness)
    assert harness.best_ids() == [1] and not harness.best().notices


@ONE_STORE
@pytest.mark.parametrize(
    ("keys", "reason"),
    [
        ({"stop": {"goal": 6}}, Finished.GOAL_REACHED),
        ({"stop": {"stall": 5}}, Finished.STALLED),
        ({"objectives": {}}, Finished.FEASIBLE_FOUND),
    ],
)
def test_a_search_stops_early_only_with_a_whole_design(harness, keys, reason):
    harness.create(**BRACKET | {"algorithm": "surrogate", "cases": directions(20), "budget": 2000} | keys)
    assert run(harness) is reason
    assert len(harness.best().trials[0].design.cases) == 20 and len(harness.trials()) < 400


@ONE_STORE
@pytest.mark.parametrize("algorithm", ["surrogate", "rqpso", "lhs"])
def test_eight_workers_on_eight_cases_are_kept_busy(harness, algorithm):
    harness.create(**BRACKET | {"algorithm": algorithm, "cases": directions(8), "budget": 200})
    chance, running, now, busy = random.Random(1), [], 0.0, 0.0
    while True:
        while len(running) < 8 and isinstance(answer := harness.answer(8 - len(running)), Ready):
            for trial in answer.trials:
                busy += (took := chance.uniform(0.7, 1.3))
                heapq.heappush(running, (now + took, trial.id, trial))
        if not running:
            break
        now, _, trial = heapq.heappop(running)
        tell(harness, [trial])
    assert busy / (8 * now) >= 0.9 and harness.best().trials


def act_at_random(harness, chance, held, function):
    """One thing that may happen to a session. Returns whether it is finished."""
    harness.now += chance.random()
    what = chance.choices(("ask", "tell", "retry", "release", "die", "kill"), (30, 40, 2, 2, 2, 1))[0]
    if what == "ask":
        answer = harness.answer(chance.randint(1, 5), lease=20.0)
        held += answer.trials if isinstance(answer, Ready) else []
        return isinstance(answer, Finished)
    if what == "kill":
        harness.restart()
    elif held:
        trial = held.pop(chance.randrange(len(held)))
        if what == "tell":
            tell(harness, [trial], function)
        elif what == "retry":
            harness.fail(trial.id, retry=True, attempt=trial.attempt)
        elif what == "release":
            harness.sessions.release("s", [TrialRef(trial.id, trial.attempt)])
    return False


def check_promises(harness, budget, cases):
    trials = harness.trials()
    paid = [t for t in trials if t.state != "cancelled" and not (t.enqueued or t.imported)]
    assert len(paid) == harness.sessions.get("s").record.spent <= budget
    holding = [
        runs
        for runs in by_design(t for t in trials if t.counts)
        if {t.load_case for t in runs if t.state == "completed" and t.output.values["stress"] <= 1}
        == set(cases)
    ]
    best = harness.best().trials
    assert all(view.trial.design in [runs[0].design for runs in holding] for view in best)
    masses = [runs[0].output.values["mass"] for runs in holding]
    assert min((view.values["mass"] for view in best), default=None) == min(masses, default=None)


@ONE_STORE
@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_whatever_happens_the_best_has_run_every_case_and_the_budget_holds(harness, algorithm, seed):
    chance = random.Random(f"{algorithm}{seed}")
    cases, budget, held = directions(chance.randint(2, 9)), chance.randint(45, 80), []
    harness.create(**keys_for(algorithm) | {"cases": cases, "budget": budget, "seed": seed})

    def unreliable(x):
        return None if chance.random() < 0.03 or (x["a"] > 3.6 and x["angle"] > 80) else bracket(x)

    for step in range(3000):
        if act_at_random(harness, chance, held, unreliable):
            break
        if step % 5 == 0:
            check_promises(harness, budget, cases)
    check_promises(harness, budget, cases)
    assert harness.sessions.get("s").finished
    assert all(len({t.load_case for t in runs}) == len(runs) for runs in by_design(harness.trials()))


@ONE_STORE
def test_the_other_cases_are_run_on_the_design_as_the_first_was(harness):
    harness.create(**BRACKET, start=[{"a": 2.04, "b": 2}])
    [first] = harness.ask()
    harness.tell(first.id, bracket(inputs(first) | {"a": 2.0}), design={"a": 2.0})
    rest = harness.ask(5)
    tell(harness, rest)
    assert {trial.design["a"] for trial in rest} == {2.0} and whole(harness, 1).feasible


AWKWARD = {
    "one case": ({"cases": directions(1)}, bracket),
    "no goal of a run": (
        {
            "objectives": {"f": {"expression": "mean(mass)", "direction": "minimize"}},
            "constraints": {},
            "outputs": ["mass"],
        },
        bracket,
    ),
    "constant": ({}, lambda x: {"mass": 0.0, "stress": 0.0}),
    "vast": (
        {"constraints": {"stress": {"max": 1e300}}},
        lambda x: {"mass": -1e200 * x["a"], "stress": 1e299 * x["b"]},
    ),
    "tiny": ({}, lambda x: {name: 1e-300 * value for name, value in bracket(x).items()}),
    "words": ({"variables": BRACKET["variables"] | {"k": {"choices": ["p", "q"]}}}, bracket),
    "many limits": (
        {"constraints": {f"g{n}": {"max": 1 + n / 20} for n in range(20)}},
        lambda x: bracket(x) | {f"g{n}": bracket(x)["stress"] for n in range(20)},
    ),
}


@ONE_STORE
@pytest.mark.parametrize("algorithm", ["surrogate", "random"])
@pytest.mark.parametrize("name", AWKWARD)
def test_the_choice_of_cases_copes(harness, name, algorithm):
    keys, function = AWKWARD[name]
    harness.create(**BRACKET | {"algorithm": algorithm, "budget": 40} | keys)
    assert run(harness, function) is Finished.BUDGET_SPENT and harness.best().trials
