import numpy as np
import pytest

from asktell_server.cube import Axis
from asktell_server.models import local_fitting
from asktell_server.models.layout import Layout
from asktell_server.models.local_model import LocalFit, LocalModel
from asktell_server.models.transforms.frames import Kind

SIZES = (Axis(zero_gap=0.1),) * 4
NO_FIT = LocalFit(np.empty(0), np.empty((0, 2)), np.empty(0, dtype=np.int64), np.empty((0, 0)))


def cloud(count, spread=0.2, seed=0):
    return 0.5 + spread * np.random.default_rng(seed).uniform(-1, 1, (count, 4))


def fitted(axes, points, values, rounds=3):
    layout, fit, wanted = Layout(axes), NO_FIT, np.ones(values.shape[1], dtype=bool)
    for _ in range(rounds):
        fit = local_fitting.improved(layout, fit, points, values, values[0], wanted)
        model = LocalModel(layout, fit, points, values)
        fit = local_fitting.with_learned_metric(model, points[0])
    return model


@pytest.mark.parametrize("kind", [Kind.PLAIN, Kind.LOGARITHM, Kind.RECIPROCAL, Kind.LEARNED])
def test_gradients_and_hessians_agree_with_differences(kind):
    points, random = cloud(15), np.random.default_rng(1)
    values = np.sin(points @ random.normal(size=(4, 2)) * 3)
    metric = np.eye(4) + random.normal(size=(4, 4)) / 5
    fit = LocalFit(np.array([-1.0, 0, 0, 0, 0]), np.array([[0.0, 2.0]] * 2), np.full(2, kind), metric)
    model, factors = LocalModel(Layout(SIZES), fit, points, values), np.array([0.7, -1.3])
    point, steps = cloud(1, seed=2)[0], 1e-5 * np.eye(4)
    pairs = [(model.at(point + step), model.at(point - step)) for step in steps]
    slopes = np.array([ahead.differences - behind.differences for ahead, behind in pairs]).T / 2e-5
    bends = np.array([factors @ (ahead.gradients - behind.gradients) for ahead, behind in pairs]) / 2e-5
    assert model.at(point).gradients == pytest.approx(slopes, rel=1e-5, abs=1e-6)
    assert model.at(point).hessian(factors) == pytest.approx(bends, rel=1e-4, abs=1e-5)
    assert model.predict(points) == pytest.approx(values, abs=1e-7)


def test_each_output_takes_the_frame_in_which_it_is_simple():
    def outputs(points):
        sizes = points + 0.1
        return np.column_stack(
            [sizes @ [1, 2, 3, 4], (1 / sizes) @ [4, 1, 2, 3], np.log(sizes) @ [1, -2, 1, 3]]
        )

    model, unseen = fitted(SIZES, cloud(14), outputs(cloud(14))), cloud(5, 0.4, seed=3)
    assert list(model.fit.kinds) == [Kind.LINEAR, Kind.RECIPROCAL, Kind.LOGARITHM]
    assert model.predict(unseen) == pytest.approx(outputs(unseen), rel=1e-3, abs=1e-3)


def test_the_metric_makes_a_rotated_valley_round():
    rotation = np.linalg.qr(np.random.default_rng(4).normal(size=(4, 4)))[0]
    hessian = rotation * [1, 10, 100, 1000] @ rotation.T
    offsets = cloud(30) - 0.45
    model = fitted((Axis(),) * 4, cloud(30), ((offsets @ hessian) * offsets).sum(axis=1)[:, None], rounds=15)
    inverse = np.linalg.inv(model.fit.metric)
    assert np.linalg.cond(inverse.T @ hessian @ inverse) < 2


def test_the_metric_moves_half_as_far_while_three_designs_are_running():
    model = fitted((Axis(),) * 4, cloud(30), ((cloud(30) - 0.45) ** 2 @ [1, 2, 4, 8])[:, None], rounds=1)
    alone, among = (local_fitting.with_learned_metric(model, cloud(30)[0], n).metric for n in (0, 3))
    assert np.linalg.cond(alone) > 1.2 and among @ among == pytest.approx(alone, abs=1e-9)


def test_runs_that_are_very_near_each_other_still_give_a_slope():
    points = cloud(12, spread=1e-8)
    model = fitted((Axis(),) * 4, points, np.exp(points @ [1, -2, 3, 0.5])[:, None])
    moved = points[:1] + 2e-8
    change = np.exp(moved @ [1, -2, 3, 0.5]) - np.exp(points[0] @ [1, -2, 3, 0.5])
    assert np.diff(model.predict(np.vstack([points[0], moved]))[:, 0]) == pytest.approx(change, rel=1e-3)
