"""Formulas may be slow, so none is worked out while other writers wait."""

import contextlib

import pytest

from asktell_server.problem.expressions.expressions import Expression
from tests.harness import ONE_STORE

pytestmark = ONE_STORE


def test_no_formula_is_worked_out_in_the_write_lock(harness, monkeypatch):
    limits = {"use": {"expression": "max(s / [2, -4, 8])", "max": 1}}
    harness.create(outputs=["s"], constraints=limits, stop={"goal": -1})
    locked, under_lock, write, with_error = [], [], harness.store.write, Expression.with_error

    @contextlib.contextmanager
    def noting():
        with write() as rows:
            locked.append(True)
            yield rows
            locked.pop()

    monkeypatch.setattr(harness.store, "write", noting)
    monkeypatch.setattr(
        Expression, "with_error", lambda *a: under_lock.append(bool(locked)) or with_error(*a)
    )
    harness.add(({"a": 0, "b": 0}, {"f": 1, "s": [1.0, 1.0, 9.0]}))
    assert harness.tell(harness.ask()[0].id, {"f": 1, "s": [2.0, 1.0, 8.0]}).feasible
    harness.ask()
    assert under_lock and not any(under_lock)


@pytest.mark.parametrize("order", [list, reversed])
def test_a_long_chain_of_formulas_is_taken_in_any_order(harness, order):
    chain = [(f"c{n}", {"expression": f"c{n - 1} + 1" if n else "f", "max": 99}) for n in range(40)]
    harness.create(constraints=dict(order(chain)))
    harness.add(({"a": 0, "b": 0}, {"f": 1}))
    assert harness.views()[0].values["c39"] == 40
