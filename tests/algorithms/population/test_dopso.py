import numpy as np
import pytest

from asktell_server.algorithms.population import dopso
from asktell_server.algorithms.task import Results, Task
from asktell_server.cube import Axis
from tests.algorithms.small import Scripted, turn

TASK = Task((Axis(),), 1, np.array([-np.inf]), np.array([0.0]))


class Fixed:
    """A generator that always draws one half, and the last particle."""

    def random(self, shape):
        return np.full(shape, 0.5)

    def integers(self, high, size):
        return np.full(size, high - 1)


def results(mark, *rows):
    objective, constraint = np.array(rows, dtype=float).T
    return Results(np.full((len(rows), 1), mark), objective[:, None], constraint[:, None])


@pytest.mark.parametrize(
    ("old", "new", "threshold", "replaced"),
    [
        ((1, 2), (9, 1), 0, True),
        ((9, -1), (1, 0.1), 0, False),
        ((9, -5), (1, -1), 0, True),
        ((1, -1), (1, -2), 0, True),
        ((9, -1), (1, 0.1), 0.5, True),
        ((9, 50), (np.nan, 1), 0, False),
        ((np.nan, 2), (np.nan, 1), 0, True),
        ((np.nan, 50), (np.nan, np.nan), 0, False),
    ],
)
def test_a_best_is_decided_by_violation_and_then_objective(old, new, threshold, replaced):
    swarm = dopso.Dopso(TASK, dopso.Settings(threshold=threshold))
    best = swarm.personal_bests(results(0.0, old), results(1.0, new), np.ones(1))
    assert best.points[0, 0] == replaced


def test_the_restricted_step_follows_equation_11():
    points, bests = np.array([[0.2], [0.9]]), np.array([[0.4], [0.7]])
    velocities = dopso.restricted_velocities(points, bests, np.array([0.4]), Fixed())
    assert velocities[:, 0] == pytest.approx([0.1 + 0.1 - 0.3, -0.25 - 0.1 - 0.3])


def test_the_restricted_step_stays_on_the_line_of_its_particles():
    line = np.linspace(0, 1, 6)[:, None] * [1.0, 0.5]
    velocities = dopso.restricted_velocities(line, line[::-1], line[2], np.random.default_rng(1))
    assert velocities[:, 1] == pytest.approx(velocities[:, 0] / 2)


def test_the_canonical_step_follows_equation_5():
    point, velocity, best = np.array([[[0.2]], [[0.4]], [[0.3]]])
    step = dopso.canonical_velocities(point, velocity, best, np.array([0.5]), Fixed())
    assert step[0, 0] == pytest.approx(0.75 * 0.4 + 1.49445 * (0.05 + 0.15))


def test_a_coordinate_out_of_bounds_becomes_the_mean_of_four_bests():
    bests = np.array([[0.1, 0.1], [0.5, 0.9]])
    moved = dopso.repair_bounds(np.array([[1.2, 0.6], [1.0, -0.1]]), bests, np.array([0.1, 0.1]), Fixed())
    assert moved == pytest.approx(np.array([[0.3, 0.6], [1.0, 0.7]]))


@pytest.mark.parametrize(("redraws", "expected"), [(0.0, 0.75), (1.0, 0.25)])
def test_only_a_redraw_moves_a_swarm_that_has_collapsed(redraws, expected):
    collapsed = results(0.75, (1, 0), (1, 0))
    state = dopso.Swarm(collapsed, np.zeros((2, 1)), np.ones(1))
    _, moved = dopso.Dopso(TASK, dopso.Settings(redraws=redraws)).advance(
        state, turn(collapsed, Scripted(0.25))
    )
    assert moved[:, 0].tolist() == [expected] * 2


def test_it_slides_along_a_constraint_to_the_optimum(harness):
    harness.create(algorithm="dopso", budget=900, constraints={"g": {"min": 2}})
    harness.run(lambda x: {"f": x["a"] ** 2 + x["b"] ** 2, "g": x["a"] + x["b"]})
    assert harness.best().trials[0].trial.output.values["f"] == pytest.approx(2, abs=0.02)
