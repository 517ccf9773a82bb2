import numpy as np
import pytest

from asktell_server.algorithms.population import hpsea
from tests.algorithms.small import FAILED, RAW, TASK, Scripted, places, results, turn

METHOD = hpsea.Hpsea(TASK, hpsea.Settings(elite=2, second_mutation=0.3))


@pytest.mark.parametrize(
    ("old", "new", "progress", "replaced"),
    [
        ((2, 2, 0), (1, 1, 0), 0, True),
        ((1, 1, 0), (2, 2, 0), 0, False),
        ((1, 1, 2), (9, 9, 1), 0, True),
        ((9, 9, 1), (1, 1, 2), 0, False),
        # The swarm's mean violation is 1/2, so ψ falls from 1.25 to 0.625.
        ((2, 2, 0), (1, 3, 1), 0, True),
        ((2, 2, 0), (1, 3, 1), 1, False),
        ((2, 2, 0), (3, 3, 1), 0, False),
        ((1, 1, 1), (2, 2, 0), 0, True),
        ((9, 9, 9), FAILED, 0, False),
    ],
)
def test_a_best_is_decided_by_the_threshold_comparison(old, new, progress, replaced):
    bystander = (0, 50, 0)
    bests = METHOD.personal_bests(results(old, bystander, at=0), results(new, bystander, at=1), RAW, progress)
    assert places(bests)[0] == replaced


def test_an_acceptable_infeasible_best_outlasts_a_feasible_design_that_does_not_dominate_it():
    old = results((1, 1, 1), (5, 5, 1), (0, 0, 9), at=0)
    new = results((2, 2, 0), (2, 2, 0), (0, 0, 3), at=1)
    assert places(METHOD.personal_bests(old, new, RAW, 0.0)) == [0, 1, 1]


@pytest.mark.parametrize(
    ("archive", "progress", "kept"),
    [((5, 5, 0), 0.2, [1, 0]), ((5, 5, 0), 0.7, [2, 1]), ((5, 5, 1), 0.2, [3, 2])],
)
def test_the_elite_is_chosen_by_rank_and_later_by_violation(archive, progress, kept):
    candidates = results((1, 2, 9), (2, 1, 8), (3, 3, 2), (6, 6, 1), (0, 9, 0), FAILED, (np.nan, np.nan, 0.1))
    assert places(METHOD.infeasible_elite(candidates, results(archive), RAW, progress)) == kept


@pytest.mark.parametrize(("progress", "expected"), [(0, [7, 7, 2]), (1, [7, 1, 2])])
def test_the_probability_of_an_infeasible_guide_falls_from_057_to_034(progress, expected):
    bests, elite = results(*[(0, 0, 0)] * 3), results((0, 0, 1), at=7)
    guides = hpsea.guides(bests, elite, progress, Scripted([[0.33], [0.56], [0.57]], 0))
    assert guides[:, 0].tolist() == expected


def test_crowding_is_weighted_near_the_ends_as_in_algorithm_2():
    along = np.array([0.5, 0.0, 0.9, 1.0, 0.1, 0.3])
    crowd = hpsea.boundary_crowding(np.column_stack([along, 1000 * (1 - along)]), 1.0) / np.sqrt(2)
    # M1 reaches 0.27 from the end at 1, and M2 0.19 from the end at 0: each holds a point 0.1 from its end.
    assert crowd == pytest.approx([0.3, np.inf, 0.25 * 10, np.inf, 0.15 * 10, 0.2])


def test_strength_falls_with_violation_and_rank_and_is_never_negative():
    swarm = results((1, 1, 0), (2, 2, 4000), (0, 9, 1e6), FAILED)
    assert METHOD.strengths(swarm, RAW).tolist() == [10_000, 3000, 0, 0]


def test_the_force_follows_equation_5():
    offsets = np.array([[0.1, 0], [0, -7], [0, 0]])
    assert hpsea.force_direction(offsets, np.array([3.0, 4, 9])) == pytest.approx([0.6, -0.8])
    assert hpsea.force_direction(offsets, np.zeros(3)).tolist() == [0, 0]


def test_the_papers_mutation_follows_the_force_and_then_redraws():
    swarm, second = results((1, 1, 0), (2, 2, 0), at=[0.9, 0.1]), np.array([[False], [True], [True]])
    draws = Scripted(0.5, [[0.1], [0.1], [0.4]], 0.25)
    mutants = METHOD.swarm_mutants(np.full((3, 1), 0.5), second, swarm, RAW, draws)
    assert mutants[:, 0] == pytest.approx([0.55, 0.25, 0.55])


def test_an_archive_mutant_steps_no_further_than_the_nearest_best():
    archive, bests = results((0, 0, 0), at=0.5), results((1, 1, 0), (2, 2, 0), at=[0.2, 0.6])
    draws = Scripted(0, [0, 1] * 5, 0.75, 0)
    mutants = METHOD.archive_mutants(archive, np.array([[False]]), bests, RAW, draws)
    assert mutants[0, 0] == pytest.approx(0.5 - 0.5 * 0.1)


def test_a_particle_that_does_not_mutate_follows_equation_2():
    method = hpsea.Hpsea(TASK, hpsea.Settings(mutation=0.0, mutate="swarm"))
    state = hpsea.Swarm(results(), results(), results(), np.full((2, 1), 0.1), RAW)
    told = results((1, 1, 0), (2, 2, 0), at=[0.2, 0.7])
    _, proposals = method.advance(state, turn(told, Scripted(0, 0.5), progress=0.5))
    assert proposals[:, 0] == pytest.approx([0.2 + 0.07, 0.7 + 0.07 - 0.8 * 0.5 * 0.5])
