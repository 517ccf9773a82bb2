import numpy as np
import pytest

from asktell_server.algorithms.population import bbo_de
from tests.algorithms.small import FAILED, RAW, TASK, Scripted, places, results

OBJECTIVES = np.array([[0.0, 4], [4, 0], [2, 2], [0, 0]])


def test_the_modified_objectives_follow_equations_11_to_17():
    violations = np.array([[0.0, 0], [0, 0], [3, 0], [4, 0]])
    # The third has v = 0.375, so d = 0.625, and a penalty of half v and half its objective of 0.5.
    expected = [[0, 1], [1, 0], [1.0625, 1.0625], [0.75, 0.75]]
    assert bbo_de.modified_objectives(OBJECTIVES, violations) == pytest.approx(np.array(expected))


def test_with_nothing_feasible_only_the_violation_counts():
    modified = bbo_de.modified_objectives(OBJECTIVES, np.array([[1.0], [2], [4], [3]]))
    assert modified.tolist() == [[0.25, 0.25], [0.5, 0.5], [1, 1], [0.75, 0.75]]


def test_a_nearly_feasible_design_outlives_a_poor_feasible_one():
    method = bbo_de.BboDe(TASK, bbo_de.Settings(population=3))
    candidates = results((9, 9, 0), (0, 5, 0), (5, 0, 0), (1, 1, 0.1), (8, 8, 10))
    assert places(method.survivors(candidates, RAW)) == [1, 2, 3]


def test_partial_results_and_then_failed_runs_come_last():
    method = bbo_de.BboDe(TASK, bbo_de.Settings())
    candidates = results(FAILED, (np.nan, np.nan, 1), (9, 9, 50), (1, 1, 0))
    assert places(method.survivors(candidates, RAW)) == [3, 2, 1, 0]


def test_the_last_front_is_cut_by_crowding():
    objectives = np.array([[1.0, 9], [2, 8], [6, 4], [9, 1], [0, 0]])
    assert bbo_de.best_rows(np.array([1, 1, 1, 1, 0]), objectives, 4).tolist() == [4, 0, 3, 2]


def test_the_rates_follow_equations_7_and_8():
    assert bbo_de.emigration_rates(4).tolist() == [1, 0.75, 0.5, 0.25]
    # 4, 3, 2 and 1 species have probabilities in the ratio 1 : 4 : 6 : 4.
    assert bbo_de.mutation_rates(4, 0.6) == pytest.approx([0.5, 0.2, 0, 0.2])


def test_migration_follows_table_2():
    habitats = np.repeat([[0.1], [0.2], [0.4], [0.8]], 3, axis=1)
    pair, scale, emigrant, from_mutant, immigrating = [[2], [0]], 0.5, 0.5, [0.1, 0.9, 0.1], [0.7, 0.7, 0.8]
    draws = Scripted(pair, scale, emigrant, from_mutant, immigrating)
    # The worst habitat immigrates at 0.75. The roulette's shares are 0.4, 0.3, 0.2 and 0.1.
    offspring = bbo_de.migrated(habitats, np.array([3]), np.full((1, 3), 0.5), draws)
    assert offspring[0] == pytest.approx([0.5 + 0.5 * (0.4 - 0.1), 0.2, 0.8])
