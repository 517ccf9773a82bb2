"""Asks that wait in the server."""

from concurrent.futures import ThreadPoolExecutor

import pytest

from asktell_server.errors import Invalid, Stopping
from asktell_server.sessions.calls.asking import WaitReason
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
