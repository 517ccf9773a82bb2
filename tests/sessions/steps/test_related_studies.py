"""Results of another study, or of an earlier deck, guide a search and are never best."""

import random

import pytest

import asktell
from tests.sessions.fidelities import KEYS, OPTIMUM, by_fidelity, coarse, create, gap, truth, unrelated


def sample(simulate, count=40, low=0.2, high=4):
    chance = random.Random(0)
    designs = [{name: chance.uniform(low, high) for name in "abcd"} for _ in range(count)]
    return [(x, simulate(x)) for x in designs]


def plain(client, name="s", **keys):
    return client.create_session(name, **KEYS | keys)


def test_another_sessions_export_leads_to_the_new_optimum(client, tmp_path):
    earlier = plain(client, "earlier", budget=30)
    earlier.optimize(lambda x: truth(x, load=0.8))
    earlier.export(path := tmp_path / "lighter.csv")
    session = plain(client, budget=8)
    assert session.import_trials(path, hints=True).hints == 30
    assert session.best() == [] and session.import_trials(path, hints=True).duplicates == 30
    session.optimize(truth)
    assert gap(session) < 0.01 and session.explain().sources["lighter"].worth_it


def test_stale_results_do_the_same(client):
    session = plain(client, budget=30)
    session.optimize(lambda x: truth(x, load=0.8), revision="lighter")
    session.update(budget=38)
    session.optimize(truth, revision="heavier")
    assert gap(session) < 0.01 and session.explain().sources["stale results"].worth_it


def test_unrelated_hints_are_left_and_related_ones_beside_them_are_followed(client):
    session = plain(client, budget=16)
    session.import_trials(sample(unrelated), hints="other")
    session.import_trials(sample(coarse), hints="alike")
    session.optimize(truth)
    found = session.explain().sources
    assert gap(session) < 0.01 and (found["other"].worth_it, found["alike"].worth_it) == (False, True)


def test_hints_may_lack_variables_and_values_and_have_others(client, tmp_path):
    rows = [
        f"{x['a']},{x['b']},{x['c']},5e5,{coarse(x | {'d': 1})['sag']}" for x, _ in sample(coarse, high=5)
    ]
    (path := tmp_path / "old.csv").write_text("\n".join(["a,b,c,reynolds,sag", *rows]))
    session = plain(client, baseline=dict.fromkeys("abcd", 1.0), budget=32)
    with pytest.raises(asktell.InvalidInput, match='"d"'):
        session.import_trials(path)
    assert session.import_trials(path, hints=True).hints == 40
    hint = next(trial for trial in session.trials() if trial.hint_source)
    assert (hint.x["d"], hint.notes["assumed"], hint.hint_source) == (1, "d", "old")
    session.optimize(truth)
    assert gap(session) < 0.01 and not any(t.outside for t in session.trials() if not t.hint_source)


def test_a_hint_neither_hides_a_true_result_nor_answers_for_one(client):
    design = dict.fromkeys("abcd", 2.0)
    session = plain(client)
    session.import_trials([(design, {"mass": 1, "sag": 1})], hints=True)
    assert session.import_trials([(design, truth(design))]).added == 1
    assert session.import_trials([(design, {"mass": 0, "sag": 1})], hints="more").added == 1
    assert [trial.values for trial in session.best()] == [truth(design)]


@pytest.mark.parametrize("name", ["all.csv", "all.json"])
def test_hints_stay_hints_through_an_export(client, tmp_path, name):
    session, other = plain(client), plain(client, "other")
    session.import_trials(sample(coarse, 5), hints="=cmd()")
    session.export(path := tmp_path / name)
    assert other.import_trials(path).hints == 5 and other.best() == []
    assert {trial.hint_source for trial in other.trials()} == {"=cmd()"}


def test_a_session_with_fidelities_takes_those_of_another_as_hints(client, tmp_path):
    earlier, session = create(client, "earlier", budget=6), create(client, budget=12)
    earlier.optimize(by_fidelity(true=lambda x: truth(x, load=0.8)))
    earlier.export(path := tmp_path / "old.csv")
    assert session.import_trials(path, hints=True).hints == len(earlier.trials())
    assert session.best() == [] and session.explain().sources["coarse"].runs == 0
    session.optimize(by_fidelity())
    assert gap(session) < 0.01


def test_hints_outlast_a_new_variable_and_a_new_deck(client):
    session = plain(client, budget=3)
    session.import_trials(sample(coarse), hints="alike")
    session.optimize(lambda x: truth(x, load=2), revision="one")
    session.update(variables=KEYS["variables"] | {"e": (0, 1)}, held={"e": 0.5}, budget=22)
    session.optimize(truth, revision="two")
    assert session.best()[0].values["mass"] == pytest.approx(OPTIMUM, rel=0.01)
    assert session.explain().sources["alike"].runs == 40


@pytest.mark.parametrize("values", [{"mass": 1, "sag": 1}, {"mass": 1e300, "sag": -1e300}, {}])
@pytest.mark.parametrize("count", [1, 12])
def test_hints_that_say_nothing_do_no_harm(client, values, count):
    session = plain(client, budget=30)
    session.import_trials(sample(lambda _: values | {"other": 1}, count), hints=True)
    session.optimize(truth)
    assert gap(session) < 0.01


def test_what_cannot_take_hints_says_so(client):
    with pytest.raises(asktell.InvalidInput, match="a session with cases takes no hints"):
        plain(client, "cases", cases={"one": {}, "two": {}}).import_trials(sample(coarse), hints=True)
    with pytest.raises(asktell.InvalidInput, match="at least one of the variables"):
        plain(client).import_trials([({"z": 1}, {"mass": 1})], hints=True)
    session = plain(client, "population", algorithm="dopso", budget=200)
    session.import_trials(sample(coarse), hints=True)
    assert session.explain().sources["hints"].summary.startswith('Not used: only "surrogate"')
