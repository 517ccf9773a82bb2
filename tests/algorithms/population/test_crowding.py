import numpy as np
import pytest

from asktell_server.algorithms.population import crowding


def line(*positions):
    return np.array([[position, 1000 * (10 - position)] for position in positions], dtype=float)


def test_a_crowding_distance_is_the_box_between_neighbours_whatever_the_units():
    assert crowding.crowding_distances(line(4, 0, 10, 1)) == pytest.approx([1.8, np.inf, np.inf, 0.8])


def test_a_constant_objective_has_no_ends():
    objectives = np.array([[1.0, 5], [0, 5], [2, 5]])
    assert crowding.crowding_distances(objectives).tolist() == [1, np.inf, np.inf]


def test_truncation_leaves_one_of_a_close_pair():
    assert crowding.truncated(line(0, 1.5, 3, 4.9, 5, 7.2, 8.6, 10), 6).tolist() == [0, 1, 2, 4, 5, 7]
