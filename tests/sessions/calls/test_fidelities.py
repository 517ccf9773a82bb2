"""What a session with fidelities takes, costs and keeps."""

import pytest

import asktell
from tests.harness import Harness
from tests.sessions.fidelities import FIDELITIES, KEYS, by_fidelity, coarse, count, create, truth

DESIGN = dict.fromkeys("abcd", 2.0)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"fidelities": {"fine": {}}}, "at least two"),
        ({"fidelities": {name: {} for name in "vwxyz"}}, "the limit is 4"),
        ({"fidelities": {"fine": {}, "coarse": {"cost": 0.1}}}, '"coarse" is the last'),
        ({"fidelities": {"coarse": {"cost": 5}, "fine": {}}}, "to below 1, and not 5"),
        ({"fidelities": {"coarse": {"cost": 0}, "fine": {}}}, "to below 1, and not 0"),
        ({"fidelities": {"coarse": {"cost": float("nan")}, "fine": {}}}, "cost"),
        ({"fidelities": {"coarse": {"mesh": 8}, "fine": {}}}, 'unknown key "mesh"'),
        ({"fidelities": {"coarse": {"parameters": {"a": 8}}, "fine": {}}}, '"a" is a variable'),
        ({"fidelities": {"coarse": {"parameters": {"mesh": 8}}, "fine": {}}}, '"mesh"'),
        ({"parameters": {"fidelity": 1}}, '"fidelity"'),
        ({"parameters": {"mesh": {"expression": "a"}}}, "has an expression"),
        ({"cases": {"one": {}, "two": {}}}, "do not go with cases"),
        (
            {"parameters": {"load": {"value": 1, "scatter": {"normal": 0.1}}}, "reliability": 0.9},
            "do not go with a reliability",
        ),
    ],
)
def test_create_refuses_by_name(client, keys, words):
    with pytest.raises(asktell.InvalidInput, match=words):
        create(client, **keys)


def test_a_cheap_run_is_never_best_however_good(client):
    session = create(client)
    session.import_trials([(DESIGN | {"fidelity": "coarse"}, {"mass": 0, "sag": 0})])
    assert session.best() == []
    for given in ({"fidelity": "coarse"}, {"mesh": 8}, {}):
        session.enqueue(DESIGN | {"a": 3.0 + len(str(given)) / 100} | given)
        session.tell(trial := session.ask()[0], {"mass": 1 if given else 9, "sag": 1})
        assert (trial.x["fidelity"], trial.x["mesh"]) == (("coarse", 8) if given else ("fine", 1))
    assert [trial.values["mass"] for trial in session.best()] == [9] and session.status().spent == 0
    assert [trial.feasible for trial in session.trials()] == [False, False, False, True]
    with pytest.raises(asktell.InvalidInput, match='"corse"'):
        session.enqueue(DESIGN | {"fidelity": "corse"})


def test_without_a_cost_the_run_times_are_used_and_outlast_a_restart(location):
    keys = KEYS | {"algorithm": "surrogate", "fidelities": {"coarse": {}, "fine": {}}, "budget": 6}
    with Harness(location) as harness:
        harness.create(**keys)
        while trials := getattr(harness.answer(), "trials", None):
            [trial] = trials
            harness.now += 1 if trial.overrides else 20
            harness.tell(trial.id, (coarse if trial.overrides else truth)(trial.design))
            if trial.id % 7 == 0:
                harness.restart()
        cheap, true = harness.sessions.analyst.explain("s", convergence_only=True).sources
    assert (cheap.cost, true.cost) == (0.05, 1) and cheap.runs > 10
    assert 5 < cheap.runs / 20 + true.runs <= 6


@pytest.mark.parametrize("name", ["runs.csv", "runs.json"])
def test_an_export_comes_back_with_its_fidelities_and_is_never_taken_for_the_truth(client, tmp_path, name):
    session = create(client, budget=6)
    session.optimize(by_fidelity())
    session.export(path := tmp_path / name)
    assert session.import_trials(path).duplicates == len(session.trials())
    same, plain = create(client, "same"), create(client, "plain", fidelities=None)
    if name.endswith("json"):  # As with any input that the session lacks.
        with pytest.raises(asktell.InvalidInput, match='no variable "fidelity"'):
            plain.import_trials(path)
    for other in (same, plain) if name.endswith("csv") else (same,):
        summary = other.import_trials(path)
        assert (summary.added, summary.hints) == (len(session.trials()), count(session, "coarse"))
        assert other.best()[0].values["mass"] == session.best()[0].values["mass"]
        assert other.explain().sources["coarse"].runs == count(session, "coarse")
        assert other.import_trials(path).added == 0


def test_a_cheaper_price_gives_budget_back(client):
    session = create(client, budget=6)
    session.optimize(by_fidelity())
    session.update(fidelities=FIDELITIES | {"coarse": FIDELITIES["coarse"] | {"cost": 0.001}})
    assert session.status().spent == count(session, "fine") + 1 and not session.status().stale


def test_after_a_change_of_the_deck_the_cheap_results_are_not_compared_with_the_new_truth(client):
    session = create(client, budget=8)
    session.optimize(by_fidelity(), revision="one")
    before = count(session, "coarse")
    session.update(budget=18)
    heavier = by_fidelity(lambda x: truth(x, 0.9), lambda x: truth(x, 1.2))
    session.optimize(heavier, revision="two")
    found = session.explain().sources
    assert found["coarse"].runs == count(session, "coarse") - before and found["stale results"].runs
    assert session.best()[0].values == truth(session.best()[0].x, 1.2)
