"""The problems of the benchmark of fidelities, and its published tables."""

import numpy as np
import pytest

from benchmarks.suites.fidelities import __main__ as suite
from benchmarks.suites.fidelities import cheap_models
from benchmarks.suites.fidelities.problems import CASES, HELD_OUT


@pytest.mark.parametrize("name", [name for name, case in CASES.items() if not case.coarse])
def test_a_cheap_model_is_no_better_than_it_is_said_to_be_and_an_unrelated_one_says_little(name):
    case = CASES[name]
    truth = case.truth(designs := cheap_models.sample(case.problem))
    assert cheap_models.r_squared(case.cheap(designs), truth) == pytest.approx(0.9, abs=0.002)
    unrelated = cheap_models.unrelated(case.problem, case.truth)(designs)
    assert np.corrcoef(unrelated[:, 0], truth[:, 0])[0, 1] ** 2 < 0.3


def test_the_published_tables_are_those_of_the_stored_results():
    tables = suite.tables(suite.Store(suite.OURS).found, suite.Store(suite.PEER).found)
    assert all(table in suite.PAGE.read_text(encoding="utf-8") for table in tables.values())
    assert len(HELD_OUT) == len(CASES) / 3
