"""One damaged row is reported as such, and hides no other session."""

import pytest

from asktell_server.errors import Unreadable
from asktell_server.sessions.calls.reading import Damaged, Summary
from tests.harness import definition


@pytest.mark.parametrize(
    "damage",
    [
        "UPDATE trials SET output = replace(output, 'values', 'valuez')",
        """UPDATE trials SET output = '{"values": {"f": "one"}}'""",
        "UPDATE trials SET output = '[1]'",
        "UPDATE trials SET design = '[1]'",
        """UPDATE trials SET design = '{"z": 1}'""",
        """UPDATE trials SET design = '{"a": "x", "b": 1}'""",
        "UPDATE trials SET state = 'complete'",
        "UPDATE trials SET failure = 'none'",
        "DELETE FROM definitions",
    ],
)
def test_the_others_are_listed(harness, damage):
    harness.create(stop={"stall": 5})
    harness.tell(harness.ask()[0].id, {"f": 1})
    with harness.store.write() as rows:
        rows._execute(damage)
    harness.sessions.create("sound", definition())
    harness.restart()
    assert list(map(type, harness.sessions.summaries(0, 9))) == [Damaged, Summary]
    with pytest.raises(Unreadable, match=r"damaged|unreadable"):
        harness.best()
