import numpy as np
import pytest

from asktell_server.algorithms.population import rqpso
from tests.algorithms.small import RAW, TASK, Scripted, results, turn


def test_the_vertex_follows_equation_4_even_for_close_points():
    for width in (0.1, 1e-9):
        bases = 0.5 + width * np.array([1.0, -2, 4]).reshape(3, 1, 1)
        vertex = rqpso.parabola_vertices(bases, np.array([[1.0], [4], [16]]))
        assert vertex[0, 0] == pytest.approx(0.5, abs=1e-6 * width)


@pytest.mark.parametrize("heights", [(1, 2, 3), (5, 5, 5), (1, 2, np.inf)])
def test_a_line_or_a_failed_run_has_no_vertex(heights):
    vertex = rqpso.parabola_vertices(np.array([0, 0.25, 0.5]).reshape(3, 1, 1), np.array(heights)[:, None])
    assert not np.isfinite(vertex).any()


def test_without_mixtures_each_objective_has_a_sub_swarm_that_keeps_to_itself():
    teams = rqpso.divide_swarm(30, 3, 0.0, np.random.default_rng(0))
    assert teams.weights.tolist() == np.eye(3).tolist()
    assert np.bincount(teams.membership).tolist() == [10, 10, 10]
    assert (teams.membership[teams.mates] == teams.membership[:, None]).all()


def test_mixtures_leave_each_objective_a_particle_and_start_from_the_middle():
    teams = rqpso.divide_swarm(8, 2, 1.0, np.random.default_rng(0))
    assert teams.membership.tolist() == list(range(8))
    assert teams.weights[2] == pytest.approx([0.5, 0.5], abs=0.03)


def test_scores_are_measured_on_the_feasible_front_whatever_the_units():
    objectives = np.array([[0.0, 4000], [2, 0], [1, 1000], [4, 4000], [-2, 0]])
    scores = rqpso.scalarized(objectives, np.array([0, 0, 0, 0, 1.0]), np.array([[1, 0], [0.5, 0.5]]))
    assert scores[0, :4] == pytest.approx([0, 1, 0.5, 2])
    assert scores[1, :4] == pytest.approx([0.51, 0.51, 0.2575, 1.03])


def test_bests_go_by_feasibility_first_and_any_design_may_lead():
    scores = np.array([[1.0, 3, 2, 9, 4], [9, 0, 9, 5, 4]])
    bests, leaders = rqpso.best_rows(scores, np.array([0, 1.0, 0, 0, 0]), np.array([0, 1]))
    assert bests.tolist() == [0, 3] and leaders.tolist() == [0, 4]


@pytest.mark.parametrize(("swarm_rate", "expected"), [(0.0, 0.5), (1.0, 0.9 + 0.719 * (0.1 - 0.3))])
def test_a_coordinate_goes_to_the_vertex_or_moves_by_equation_3(swarm_rate, expected):
    method = rqpso.Rqpso(TASK, rqpso.Settings(swarm_rate=swarm_rate, probes=0.0))
    teams = rqpso.SubSwarms(np.eye(2)[:1], np.zeros(3, dtype=int), np.array([[1, 2]] * 3))
    state = rqpso.Swarm(teams, results(), results(), np.full((3, 1), 0.1), RAW)
    told = results((1, 0, 0), (4, 0, 0), (16, 0, 0), at=[0.6, 0.3, 0.9])
    _, proposals = method.advance(state, turn(told, Scripted(0.5)))
    assert proposals[2, 0] == pytest.approx(expected)


def test_a_probe_steps_from_the_leader_or_redraws_a_coordinate():
    bases = np.array([0.5, 0.4, 0.2]).reshape(3, 1, 1).repeat(2, axis=1)
    probes = rqpso.probes(bases, Scripted(0.1, [[0.9], [0.1]], 0.25))
    assert probes[:, 0] == pytest.approx([0.5 + 0.5 * 0.2, 0.25])
