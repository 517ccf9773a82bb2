import numpy as np
import pytest

from asktell_server.algorithms.population import variation
from tests.algorithms.small import Scripted


def test_each_row_has_a_marked_coordinate_even_at_rate_zero():
    draws = Scripted([[0.9, 0.6, 0.7], [0.1, 0.2, 0.8]])
    assert variation.some_coordinates((2, 3), 0.5, draws).tolist() == [[0, 1, 0], [1, 1, 0]]
    assert variation.some_coordinates((2, 3), 0.0, draws).tolist() == [[0, 1, 0], [1, 0, 0]]


def test_one_coordinate_is_redrawn():
    redrawn = variation.uniform_mutation(np.zeros((1, 3)), Scripted([0.9, 0.6, 0.7], 0.25))
    assert redrawn.tolist() == [[0, 0.25, 0]]


def test_crossing_copies_coordinates_from_one_mate():
    among = np.array([[1.0, 1, 1], [2, 3, 4]])
    assert variation.uniform_crossover(np.zeros((1, 3)), among, Scripted(1, [0.1, 0.9, 0.4])).tolist() == [
        [2, 0, 4]
    ]


def test_a_local_step_is_part_of_the_difference_of_the_two_nearest_others():
    among = np.array([[0.5], [0.6], [0.3], [1.0]])
    step = variation.differential_steps(
        np.array([[0.5]]), among, Scripted([0, 0, 1, 1, 1, 2, 3, 3, 3, 3], 0.5)
    )
    assert step[0, 0] == pytest.approx(0.5 * (0.6 - 0.3))
