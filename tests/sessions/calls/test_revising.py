"""What becomes of results when the simulator or a parameter changes."""

import random

import pytest

from asktell_server.errors import Conflict
from asktell_server.sessions.calls.asking import Ready, Wait
from asktell_server.sessions.calls.revising import Offer
from asktell_server.sessions.calls.telling import Result
from asktell_server.sessions.calls.updating import Update
from asktell_server.sessions.lifecycle import Outcome
from asktell_server.values import Output
from tests.harness import ONE_STORE, Harness, bowl


def revise(harness, name, keep=None, reading="", **parts):
    return harness.sessions.update("s", Update(revision=Offer(name, reading, parts, keep)))[1]


def work(harness, name, function=bowl, runs=10**6):
    """Returns the trials that were run."""
    done = []
    while len(done) < runs and isinstance(answer := harness.answer(revision=Offer(name)), Ready):
        done += answer.trials
        harness.tell(done[-1].id, function({**done[-1].design, **done[-1].scenario}))
    return done


def shifted(x):
    return {"f": bowl(x)["f"] + 10}


def stale(harness):
    return [trial.id for trial in harness.trials() if trial.stale]


def status(harness):
    return harness.sessions.get("s")


@pytest.fixture
def studied(location):
    with Harness(location) as harness:
        harness.create(budget=8)
        work(harness, "v1")
        yield harness


def test_results_stand_once_the_best_design_has_given_the_same_values(studied):
    [best] = studied.best_ids()
    assert f"that of trial {best}, is run once more" in revise(studied, "v2")[0]
    studied.restart()
    assert studied.best_ids() == [] and "count as stale until" in studied.best().notices[0]
    assert status(studied).finished is None
    [again] = work(studied, "v2")
    assert (again.design, again.label) == (studied.trials()[best - 1].design, "confirmation")
    assert (studied.best_ids(), stale(studied), studied.best().notices) == ([best], [], [])
    assert (status(studied).record.spent, studied.trials()[-1].repeat_of) == (8, best)
    assert [trial.revision for trial in studied.trials()] == ["v1"] * 8 + ["v2"]


def test_results_are_stale_once_it_has_given_others_and_come_back_with_their_simulator(studied):
    [best] = studied.best_ids()
    work(studied, "v2", shifted)
    assert (stale(studied), studied.best_ids()) == (list(range(1, 9)), [9])
    assert not any(view.feasible for view in studied.views()[:8])
    [notice] = studied.best().notices
    assert notice.startswith("only 1 of the 9 results count") and "raise the budget" in notice
    assert work(studied, "v1") == []
    assert (stale(studied), studied.best_ids()) == ([9], [best])


@pytest.mark.parametrize("algorithm", ["surrogate", "dopso", "lhs"])
def test_a_confirmed_change_leaves_the_search_as_it_would_have_been(algorithm, tmp_path):
    designs = []
    for second in ("v1", "v2"):
        with Harness(tmp_path / f"{second}.db") as harness:
            harness.create(
                budget=14, algorithm=algorithm, options={"population": 4} if algorithm == "dopso" else {}
            )
            runs = work(harness, "v1", runs=9) + work(harness, second)
            designs.append([trial.design for trial in runs if not trial.enqueued])
    assert designs[0] == designs[1] and len(designs[0]) == 14


def test_the_search_waits_for_the_confirming_run(harness):
    harness.create()
    work(harness, "v1", runs=5)
    [again] = harness.ask(3, revision=Offer("v2"))
    waiting = harness.answer(revision=Offer("v2"))
    assert isinstance(waiting, Wait) and [awaited.trial_id for awaited in waiting.trials] == [again.id]


def test_the_most_promising_stale_design_is_run_first_by_what_the_confirming_run_showed(harness):
    start = [{"t": t} for t in (0.6, 1.0, 1.2, 1.55, 2.0, 2.9)]
    keys = {"variables": {"t": (0.5, 3)}, "constraints": {"stress": {"max": 100}}, "algorithm": "surrogate"}
    harness.create(budget=20, start=start, **keys)
    work(harness, "100", lambda x: {"f": x["t"], "stress": 100 / x["t"]}, runs=6)
    runs = work(harness, "150", lambda x: {"f": x["t"], "stress": 150 / x["t"]})
    assert [trial.design["t"] for trial in runs[:2]] == [1.0, 1.55]
    assert harness.best().trials[0].values["f"] == pytest.approx(1.5, rel=1e-3)


def test_a_sampler_runs_its_designs_anew(harness):
    harness.create(variables={"a": {"values": [1, 2, 3]}, "b": (0, 0)}, algorithm="grid", budget=10)
    work(harness, "v1")
    assert sorted(trial.design["a"] for trial in work(harness, "v2", shifted)) == [1, 2, 3]


def test_in_a_noisy_session_they_are_stale_without_a_run_unless_kept(harness):
    harness.create(budget=5, noisy=True)
    work(harness, "v1")
    assert "noisy" in revise(harness, "v2")[0]
    assert (work(harness, "v2"), len(stale(harness)), harness.best_ids()) == ([], 5, [])
    revise(harness, "v2", keep=True)
    assert stale(harness) == [] and harness.best_ids()


@ONE_STORE
@pytest.mark.parametrize("keep", [True, False])
def test_the_users_word_settles_it_without_a_run_and_may_be_repeated(studied, keep):
    for _ in range(2):
        revise(studied, "v2", keep)
        assert (work(studied, "v2"), len(studied.trials()), len(stale(studied))) == ([], 8, 8 * (not keep))
    revise(studied, "v3")
    assert len(work(studied, "v3")) == keep, "what the user has called stale is not to be confirmed"


@ONE_STORE
def test_keeping_brings_back_neither_a_contradicted_result_nor_those_of_an_older_change(studied):
    [best] = studied.best_ids()
    work(studied, "v2", shifted)
    revise(studied, "v2", keep=True)
    assert stale(studied) == [best] and "and not since" in studied.best().notices[0]
    work(studied, "v3", lambda x: {"f": -1})
    revise(studied, "v4", keep=True), revise(studied, "v4", keep=True)
    assert stale(studied) == list(range(1, 10))


@ONE_STORE
def test_a_later_contradiction_undoes_a_confirmation(studied):
    work(studied, "v2")
    other = next(trial for trial in studied.trials() if trial.id not in studied.best_ids())
    studied.sessions.enqueue("s", other.design)
    work(studied, "v2", shifted)
    assert (stale(studied), studied.best_ids()) == (list(range(1, 9)), [9])


@ONE_STORE
def test_a_deck_that_was_broken_and_mended_loses_nothing(studied):
    [best] = studied.best_ids()
    studied.fail(studied.ask(revision=Offer("typo"))[0].id)
    assert len(stale(studied)) == 8
    work(studied, "mended")
    assert (stale(studied), studied.best_ids()) == ([9], [best])


@ONE_STORE
def test_a_confirming_run_that_is_lost_three_times_confirms_nothing(studied):
    for _ in range(3):
        [trial] = studied.ask(revision=Offer("v2"), lease=5)
        studied.now += 10
    assert not isinstance(studied.answer(revision=Offer("v2")), Ready)
    assert (trial.id, len(stale(studied)), studied.best_ids()) == (9, 8, [])


def test_results_without_a_revision_count_as_current(harness):
    harness.create(budget=6)
    work(harness, "", runs=2), work(harness, "v1", runs=2), work(harness, "", runs=2)
    assert (stale(harness), len(harness.trials()), harness.best().notices) == ([], 6, [])
    work(harness, "v2", shifted)
    assert len(stale(harness)) == 6


def test_a_worker_that_differs_from_a_live_one_is_refused_and_told_where(harness):
    harness.create()
    revise(harness, "v1", deck="1", mesh="1")
    harness.ask(revision=Offer("v1"), worker="first", lease=60)
    with pytest.raises(
        Conflict, match=r'worker "first" is running trial 1 .* differs from this one in: deck\.'
    ):
        revise(harness, "v2", deck="2", mesh="1")
    with pytest.raises(Conflict, match='revision "v1" to "v2"'):
        harness.ask(revision=Offer("v2"), worker="second")
    harness.now += 61
    revise(harness, "v2", deck="2", mesh="1")
    with pytest.raises(Conflict, match=r"since this worker started"):
        harness.ask(revision=Offer("v1"), revision_must_match=True)


def test_late_values_of_the_old_simulator_are_never_taken_for_the_new_ones(harness):
    harness.create()
    first, second = harness.ask(2, revision=Offer("v1"), lease=5)
    harness.now += 10
    [again] = harness.ask(revision=Offer("v2"))
    assert again.id == first.id
    assert harness.tell(first.id, {"f": -1}, attempt=1).outcome is Outcome.SUPERSEDED
    assert harness.tell(second.id, {"f": -1}, attempt=1).trial.stale
    harness.tell(again.id, {"f": 3}, attempt=2)
    assert (harness.best_ids(), harness.best().notices) == ([first.id], [])


def test_a_changed_parameter_is_a_change_of_revision_also_on_reopening(harness):
    def loaded(x):
        return {"f": bowl(x)["f"] * x["load"]}

    harness.create(budget=5, parameters={"load": 1, "colour": "red"})
    work(harness, "", loaded)
    harness.update(budget=5, parameters={"load": 1, "colour": "blue"})
    assert len(work(harness, "", loaded)) == 1 and stale(harness) == []
    notices = harness.create(budget=5, parameters={"load": 2, "colour": "blue"})[2]
    assert 'parameter "load": value was 1 and is now 2' in notices[0]
    assert len(work(harness, "", loaded)) == 1 and len(stale(harness)) == 6
    assert [trial.scenario["load"] for trial in harness.trials()] == [1] * 6 + [2]


@ONE_STORE
@pytest.mark.parametrize(("change", "left"), [(0, 0), (1, 4)])
def test_files_that_are_read_again_take_the_place_of_a_run(studied, change, left):
    [best], before = studied.best_ids(), studied.trials()
    summary, _ = studied.sessions.update("s", Update(revision=Offer("v1", "mended")))
    assert summary.unread == list(range(1, 9))
    kept = sorted(before, key=lambda trial: trial.id != best)[:4]
    results = [Result(t.id, Output({"f": t.output.values["f"] + change}), reread="mended") for t in kept]
    for _ in range(2):
        studied.sessions.tell("s", results)
        assert (len(stale(studied)), studied.best_ids()) == (left, [best])
    assert not isinstance(studied.answer(revision=Offer("v1", "mended")), Ready)
    assert [trial.ended for trial in studied.trials()] == [trial.ended for trial in before]


def test_the_users_word_changes_nothing_where_every_result_is_of_todays_simulator(harness):
    harness.create()
    [trial] = work(harness, "v1", runs=1)
    revise(harness, "v1", reading="other")
    harness.sessions.tell("s", [Result(1, Output(bowl(trial.design)), reread="other")])
    assert "has not changed" in revise(harness, "v1", keep=False, reading="other")[0]
    assert (stale(harness), status(harness).record.restarts) == ([], 0)


@pytest.mark.parametrize("seed", range(12))
def test_no_sequence_of_edits_and_kills_leaves_a_best_that_is_known_to_be_wrong(harness, seed):
    """Some edits change every value, some only those of a part of the space, and some none."""
    chance, seen = random.Random(seed), {}
    simulator = {"comment": 0, "load": 1, "corner": 0, "line": 1}
    keys = {"variables": {"a": {"min": 0, "max": 30, "type": "integer"}}, "budget": 1000}
    harness.create(parameters={"gain": (gain := 1)}, **keys)

    def value(a):
        return (1 + (a - 12) ** 2) * gain * simulator["load"] * simulator["line"] + simulator["corner"] * (
            a % 3 == 0
        )

    def offer(keep=None):
        return Offer(
            repr([simulator[key] for key in ("comment", "load", "corner")]), str(simulator["line"]), {}, keep
        )

    trusted = False
    for _ in range(30):
        edit = chance.choice(["comment", "load", "corner", "line", "gain", "none", "none"])
        if edit == "gain":
            harness.update(parameters={"gain": (gain := chance.randint(1, 3))}, **keys)
        elif edit != "none":
            simulator[edit] = chance.randint(1, 3)
        harness.now += 100
        keep = chance.choice([None] * 8 + [True, False])
        trusted |= bool(keep)
        harness.sessions.update("s", Update(revision=offer(keep)))
        known = seen.setdefault(repr([simulator, gain]), {})
        for _ in range(chance.randint(0, 5)):
            if chance.random() < 0.3:
                harness.sessions.enqueue("s", {"a": chance.randint(9, 15)})
            if not isinstance(answer := harness.answer(revision=offer(), lease=10), Ready):
                break
            if chance.random() < 0.2:
                harness.restart()
                break
            a = answer.trials[0].design["a"]
            known[a] = value(a)
            harness.tell(answer.trials[0].id, {"f": value(a)}, attempt=answer.trials[0].attempt)
        for view in harness.best().trials:
            a, told = view.trial.design["a"], view.values["f"]
            assert known.get(a, told) == told
            assert told == value(a) or any("and not since" in text for text in harness.best().notices)
            assert trusted or abs(told - value(a)) <= 3, "only a change to a part of the space can go unseen"


def test_a_value_that_is_declared_later_may_show_that_a_confirming_run_disagreed(harness):
    harness.create(budget=4)
    for name, stress in (("v1", 1), ("v2", 200)):
        work(harness, name, lambda x, stress=stress: bowl(x) | {"stress": stress})
    assert stale(harness) == []
    assert 'gave "stress" as 200, not 1' in harness.update(budget=4, constraints={"stress": {"max": 100}})[-1]
    assert (stale(harness), harness.best_ids()) == ([1, 2, 3, 4], [])


def test_a_stale_failure_that_is_put_back_after_its_design_was_run_anew_is_a_repeat(harness):
    harness.create(variables={"a": {"values": [1, 2]}, "b": (0, 0)}, algorithm="grid", budget=9)
    harness.fail(harness.ask(revision=Offer("v1"))[0].id)
    work(harness, "v2")
    harness.sessions.release("s", failed=True)
    work(harness, "v2")
    assert (harness.best_ids(), harness.trials()[0].repeat_of) == ([2], 2)


def test_values_of_a_later_reading_do_not_stand_when_the_earlier_one_comes_back(harness):
    harness.create(budget=3)
    work(harness, "v1")
    revise(harness, "v1", keep=True, reading="other")
    harness.sessions.tell("s", [Result(1, Output({"f": -1}), reread="other")])
    assert harness.best_ids() == [1]
    revise(harness, "v1")
    assert stale(harness) == [1]
