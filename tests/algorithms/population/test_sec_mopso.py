import numpy as np
import pytest

from asktell_server.algorithms.population import crowding, sec_mopso
from tests.algorithms.small import FAILED, RAW, TASK, Scripted, places, results, turn

METHOD = sec_mopso.SecMopso(TASK, sec_mopso.Settings(population=2, divisions=2, mutate="swarm"))
FRONT = results((0, 10, 0), (1, 9, 0), (4, 6, 0), (7, 3, 0), (10, 0, 0))


def test_later_fronts_share_the_spare_energy_by_their_sizes():
    # Of 13 the first front uses 1. The second has two heads and gets 8, and the third gets 4.
    steps = sec_mopso.conserving_steps(np.array([[1.0], [1], [-1], [4]]), np.array([0, 1, 1, 2]), 13.0)
    assert steps[:, 0] == pytest.approx([1, 2, -2, 2])
    assert (steps**2).sum() == pytest.approx(13)


@pytest.mark.parametrize(
    ("velocities", "fronts"),
    [([4, 1], [0, 1]), ([1, 1], [0, 0]), ([1, 0], [0, 1])],
    ids=["no energy left", "one front", "at rest"],
)
def test_steps_are_unscaled_where_equation_4_has_no_answer(velocities, fronts):
    steps = sec_mopso.conserving_steps(np.array(velocities, dtype=float)[:, None], np.array(fronts), 9.0)
    assert steps[:, 0].tolist() == velocities


@pytest.mark.parametrize(
    ("old", "new", "coin", "replaced"),
    [
        ((2, 2, 0), (1, 2, 0), 0.9, True),
        ((1, 2, 0), (2, 2, 0), 0.1, False),
        ((1, 2, 0), (2, 1, 0), 0.1, True),
        ((1, 2, 0), (2, 1, 0), 0.9, False),
        ((9, 9, 0), (1, 1, 1), 0.1, False),
        ((1, 1, 2), (9, 9, 1), 0.9, True),
        ((9, 9, 9), FAILED, 0.1, False),
    ],
)
def test_a_best_is_decided_by_domination_or_else_a_coin(old, new, coin, replaced):
    assert places(METHOD.personal_bests(results(old), results(new, at=1), RAW, Scripted(coin))) == [replaced]


def test_the_grid_just_covers_the_front():
    assert sec_mopso.grid_cells(FRONT.objectives, 2).tolist() == [1, 1, 1, 0, 0]


def test_the_fullest_cell_loses_its_most_crowded_design():
    assert crowding.truncated(FRONT.objectives, 4, METHOD.sparsity).tolist() == [0, 2, 3, 4]
    assert crowding.truncated(FRONT.objectives, 2, METHOD.sparsity).tolist() == [0, 4]


def test_leaders_come_from_the_least_crowded_cell():
    assert METHOD.leaders(FRONT, Scripted([0, 1]))[:, 0].tolist() == [3, 4]


def test_the_papers_mutation_shifts_one_coordinate_less_and_less():
    mutants = sec_mopso.swarm_mutants(np.full((1, 2), 0.5), 0.75, Scripted(0.9, [0.7, 0.2]))
    assert mutants[0] == pytest.approx([0.5, 0.5 + 0.25 * 0.8])


def test_a_mutant_enters_the_archive_but_not_the_swarm():
    state = sec_mopso.Swarm(results(), results(), np.full((2, 1), 0.1), 0.0, RAW)
    told = results((5, 5, 0), (6, 6, 0), (1, 1, 0), (7, 7, 0), at=[0.2, 0.4, 0.8, 0.9])
    state, proposals = METHOD.advance(state, turn(told, Scripted(0, 0.5), progress=0.5))
    assert places(state.archive) == [0.8] and places(state.bests) == [0.2, 0.4]
    # The inertia is 0.6 by now, and the pull is a quarter of the way to the mutant.
    assert proposals[:2, 0] == pytest.approx([0.2 + 0.06 + 0.15, 0.4 + 0.06 + 0.1])
    assert len(proposals) == 4
