"""What an algorithm is lent: formulas that give the very values that it is judged by."""

import pickle

import numpy as np
import pytest

from asktell_server.algorithms.structure import Form
from asktell_server.sessions.catalogue import Catalogue
from asktell_server.sessions.results.history import history_of


def lent(harness, simulate, **keys):
    harness.create(budget=12, **keys)
    harness.run(simulate)
    harness.update(budget=12, **keys, algorithm="surrogate")
    with harness.store.read() as rows:
        return pickle.loads(pickle.dumps(history_of(Catalogue().open(rows, "s")).history))


def simulate(x):
    return {"s": [x["a"], x["b"], x["a"] * x["b"]], "m": x["a"] + 9, "t": [0.0, 1.0, 2.0]}


@pytest.mark.parametrize(
    ("objective", "form", "terms"),
    [
        ({"match": "s", "to": [1, 2, 3], "sigma": 2}, Form.SQUARES, 3),
        ({"match": "s", "at": "t", "to": {"t": [0.5, 1.5], "s": [1, 2]}}, Form.SQUARES, 2),
        (("minimize", "sqrt(mean((s - 1)**2) + 3 * (m - a)^2) + 1"), Form.SQUARES, 4),
        (("minimize", "norm(s) / 2"), Form.SQUARES, 3),
        (("maximize", "-sum(s**2)"), Form.SQUARES, 3),
        (("minimize", "max(abs(s))"), Form.GREATEST, 6),
        (("minimize", "m + 2 * max(max(s), b)"), Form.GREATEST, 4),
        (("maximize", "min(s) - m"), Form.GREATEST, 3),
        (("minimize", "m - max(s)"), Form.LEAST, 3),
        (("maximize", "sum(s**2)"), Form.OTHER, 0),
        (("minimize", "sum(s**2) - m"), Form.OTHER, 0),
        (("minimize", "a * b"), Form.OTHER, 0),
    ],
)
def test_a_formula_s_form_and_terms_agree_with_its_values(harness, objective, form, terms):
    spec = (
        objective if isinstance(objective, dict) else {"direction": objective[0], "expression": objective[1]}
    )
    limits = {"s": {"max": 1, "size": 3}, "twice": {"expression": "2 * s[:2]", "max": 1}}
    history = lent(harness, simulate, objectives={"f": spec}, constraints=limits, outputs=["m"])
    results, structure = history.results, history.structure
    values = np.column_stack(
        [f.value(results.points, structure.outputs[:, f.columns]) for f in structure.formulas]
    )
    assert values == pytest.approx(np.hstack([results.objectives, results.constraints]))
    formula = structure.formulas[0]
    assert formula.form is form
    if terms:
        table = formula.terms(results.points, structure.outputs[:, formula.columns])
        assert table.shape == (12, terms)
        if form is Form.SQUARES:
            assert list(np.argsort((table**2).sum(axis=1))) == list(np.argsort(values[:, 0]))
        else:
            assert (np.max if form is Form.GREATEST else np.min)(table, axis=1) == pytest.approx(values[:, 0])


def test_a_list_of_changing_length_is_lent_as_its_formula_s_value(harness):
    peak = {"f": {"expression": "max(s)", "direction": "maximize"}}
    history = lent(harness, lambda x: {"s": [x["a"]] * (2 + (x["b"] > 0))}, objectives=peak, outputs=["s"])
    [formula] = history.structure.formulas
    assert formula.form is Form.PLAIN and history.structure.outputs == pytest.approx(
        -history.results.objectives
    )


def test_plain_numbers_have_no_structure(harness):
    assert lent(harness, simulate, objectives={"m": "minimize"}).structure is None


def test_a_corrected_result_is_lent_as_corrected(harness):
    harness.create(objectives={"f": {"match": "s", "to": [0, 0]}}, algorithm="surrogate")
    catalogue, [trial] = Catalogue(), harness.ask()
    for items in ([1, 2], [3, 4]):
        harness.tell(trial.id, {"s": items}, replace=True)
        with harness.store.read() as rows:
            assert history_of(catalogue.open(rows, "s")).history.structure.outputs.tolist() == [items]
