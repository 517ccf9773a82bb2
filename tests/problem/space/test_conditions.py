"""Booleans, and variables that are in use only sometimes."""

import re

import pytest

from asktell_server.errors import Invalid
from asktell_server.problem.rounding import Precision
from asktell_server.sessions.calls.asking import Ready
from asktell_server.sessions.results.finishing import Finished

FRAME = {
    "bolts": {"values": [2, 4], "when": "braced and kind == 'bolted'"},
    "braced": {"type": "boolean"},
    "kind": {"choices": ["welded", "bolted"], "when": "braced"},
}


def test_a_variable_that_is_off_has_one_value_and_makes_no_new_design(harness):
    harness.create(variables=FRAME)
    assert harness.run(lambda x: {"f": 1}) is Finished.SPACE_EXHAUSTED
    designs = sorted(tuple(trial.design[name] for name in FRAME) for trial in harness.trials())
    assert (
        repr(designs)
        == "[(2, False, 'welded'), (2, True, 'bolted'), (2, True, 'welded'), (4, True, 'bolted')]"
    )


def test_what_is_off_may_be_left_out_of_a_design_or_have_any_value(harness):
    harness.create(variables=FRAME)
    tally = harness.add(
        ({"braced": False}, {"f": 1}), ({"braced": 0, "kind": "bolted", "bolts": 9}, {"f": 1})
    )
    assert (tally.added, tally.duplicates, tally.outside) == (1, 1, 0)
    with pytest.raises(Invalid, match='"bolts" has no value'):
        harness.add(({"braced": True, "kind": "bolted"}, {"f": 1}))


@pytest.mark.parametrize(
    ("spec", "cause"),
    [
        ({"type": "boolean", "min": 0, "max": 1}, "has no min"),
        ({"min": 0, "max": 1, "when": "brace"}, 'did you mean "braced"'),
        ({"min": 0, "max": 1, "when": "v > 0"}, "depends on itself"),
        ({"min": 0, "max": 1, "when": "kind"}, "kind == 'welded'"),
        ({"min": 0, "max": 1, "when": "true"}, "uses no variable"),
    ],
)
def test_a_bad_variable_is_refused(harness, spec, cause):
    with pytest.raises(Invalid, match=re.escape(cause)):
        harness.create(variables=FRAME | {"v": spec})


def test_a_rounded_space_with_a_condition_is_used_up(harness):
    harness.create(variables={"on": {"type": "boolean"}, "t": {"min": 1, "max": 1.4, "when": "on"}})
    while isinstance(answer := harness.answer(precision={"t": Precision(decimals=1)}), Ready):
        harness.tell(answer.trials[0].id, {"f": 1})
    assert (answer, len(harness.trials())) == (Finished.SPACE_EXHAUSTED, 6)


def test_a_boolean_s_trials_stay_when_it_becomes_an_integer(harness):
    harness.create(variables={"n": {"type": "boolean"}})
    harness.run(lambda x: {"f": -x["n"]})
    harness.update(variables={"n": {"min": 0, "max": 2, "type": "integer"}})
    assert repr(harness.best().trials[0].trial.design) == "{'n': 1}"
    with pytest.raises(Invalid, match="cannot become an array"):
        harness.update(variables={"n": {"min": 0, "max": 2, "size": 2}})
