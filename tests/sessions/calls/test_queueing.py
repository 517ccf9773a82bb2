"""Asks that wait in the server."""

from concurrent.futures import ThreadPoolExecutor, wait

import pytest

from asktell_server.errors import Invalid, Stopping
from asktell_server.sessions.calls import queueing
from asktell_server.sessions.calls.asking import Wait, WaitReason
from tests.support import eventually


@pytest.fixture
def join(harness):
    """Starts an Ask in a paused session, and returns once it stands in the line."""
    harness.create(algorithm="random")
    harness.update(paused=True)

    def length():
        line = harness.sessions.lines._lines.get("s")
        return len(line.places) if line else 0

    def join(**keys):
        before, answer = length(), pool.submit(harness.answer, **{"wait": 60} | keys)
        eventually(lambda: length() > before)
        return answer

    with ThreadPoolExecutor(12) as pool:
        yield join
        harness.sessions.lines.close()


def resume(harness):
    harness.update(paused=False)
    harness.sessions.lines.wake("s")


def test_those_who_wait_are_served_in_order_from_one_step(harness, join):
    answers = [join() for _ in range(10)]
    resume(harness)
    assert [answer.result().trials[0].id for answer in answers] == list(range(1, 11))
    assert harness.sessions.get("s").record.state_version == 1


def test_one_who_comes_back_with_the_same_request_keeps_their_place(harness, join):
    answer = harness.answer(wait=0.01, request_id="first")
    assert (answer.reason, answer.delay) == (WaitReason.PAUSED, 0)
    later, again = join(), join(request_id="first")
    resume(harness)
    assert [each.result().trials[0].id for each in (again, later)] == [1, 2]


@pytest.fixture
def behind_one_who_left(harness, join):
    """The answer of the second in line, after the first's time has run out."""
    harness.answer(wait=0.01, request_id="first")
    second = join()
    assert harness.answer(wait=0.01, request_id="first").reason is WaitReason.PAUSED
    return second


def test_trials_that_come_between_two_waits_are_held_for_the_one_ahead(harness, monkeypatch, request):
    monkeypatch.setattr(queueing, "RETURN_SECONDS", 30)
    second = request.getfixturevalue("behind_one_who_left")
    resume(harness)
    assert not wait([second], timeout=0.3).done
    assert harness.answer(wait=30, request_id="first").trials[0].id == 1
    assert second.result().trials[0].id == 2


def test_one_who_does_not_come_back_holds_nobody_up_for_long(harness, behind_one_who_left):
    resume(harness)
    assert behind_one_who_left.result(timeout=20).trials[0].id == 1


def test_callers_who_give_up_again_and_again_do_not_block_the_line(harness, behind_one_who_left):
    def impatient(name):
        answers = (harness.answer(wait=0.02, request_id=f"{name}{number}") for number in range(1000))
        return next(answer.trials[0].id for answer in answers if not isinstance(answer, Wait))

    with ThreadPoolExecutor(4) as pool:
        ids = pool.map(impatient, "abcd")
        resume(harness)
        assert sorted([*ids, behind_one_who_left.result().trials[0].id]) == [1, 2, 3, 4, 5]


def test_a_caller_who_has_gone_is_given_no_trial(harness, join):
    there = [True]
    gone, staying = join(is_awaited=lambda: there[0]), join()
    there[0] = False
    resume(harness)
    assert staying.result().trials[0].id == 1 and gone.result().reason and len(harness.trials()) == 1


def test_a_server_that_stops_sends_them_away(harness, join):
    answers = [join(), join()]
    harness.sessions.lines.close()
    assert all(isinstance(answer.exception(), Stopping) for answer in answers)


@pytest.mark.parametrize("seconds", [-1, float("nan")])
def test_a_wait_that_is_no_time_is_refused(harness, seconds):
    with pytest.raises(Invalid, match="wait_seconds must be 0 or more"):
        harness.answer(wait=seconds)
