import numpy as np
import pytest
from scipy.optimize import LinearConstraint, minimize

from asktell.strategies.search.auto.local_model import fit_local_model, nearness
from asktell.strategies.search.auto.steps import Walls, hazard_wall, minimum_within
from asktell.strategies.search.auto.trials import NOBODY, Window

HESSIAN = np.array([[3.0, 1, 0], [1, 2, -0.5], [0, -0.5, 1]])
GRADIENT = np.array([0.5, -1, 0.2])


def fitted(extra, common_seeds=False):
    """The model of 600 noisy points of a quadratic plus `extra(offsets, blocks)`."""
    rng = np.random.default_rng(0)
    offsets, blocks = rng.standard_normal((600, 3)), np.arange(600) // 10
    values = offsets @ GRADIENT + (offsets @ HESSIAN * offsets).sum(axis=1) / 2
    values += extra(offsets, blocks) + 0.1 * rng.standard_normal(600)
    alone = np.full(600, NOBODY)
    window = Window(np.arange(600), blocks, alone, alone, values, np.ones(600), values == np.inf)
    return fit_local_model(offsets, np.zeros((600, 0)), window, nearness(offsets), common_seeds)


@pytest.mark.parametrize("luck", [0, 100])
def test_a_quadratic_is_recovered_whatever_the_seeds_add(luck):
    model = fitted(lambda offsets, blocks: luck * np.sin(blocks), common_seeds=luck > 0)
    assert model.unit * model.gradient == pytest.approx(GRADIENT, abs=0.05)
    assert model.unit * model.hessian == pytest.approx(HESSIAN, abs=0.1)
    assert model.checks.skew < 3 and model.checks.dip < 3


def test_a_cubic_is_noticed_and_leaves_the_central_slope_alone():
    model = fitted(lambda offsets, blocks: 0.1 * offsets[:, 0] * (offsets**2).sum(axis=1))
    assert model.checks.skew > 5
    assert model.unit * model.gradient == pytest.approx(GRADIENT, abs=0.05)


def test_a_well_at_the_centre_is_noticed():
    assert fitted(lambda offsets, blocks: -np.exp(-(offsets**2).sum(axis=1))).checks.dip > 5


@pytest.mark.parametrize("seed", range(5))
def test_the_step_within_walls_is_the_constrained_minimum(seed):
    rng = np.random.default_rng(seed)
    walls = Walls(rng.standard_normal((6, 3)), rng.uniform(0, 0.3, 6))
    expected = minimize(
        lambda x: GRADIENT @ x + x @ HESSIAN @ x / 2,
        np.zeros(3),
        constraints=LinearConstraint(walls.normals, ub=walls.limits),
        tol=1e-12,
    ).x
    step = minimum_within(GRADIENT, *np.linalg.eigh(HESSIAN), walls)
    assert step == pytest.approx(expected, abs=1e-5)


def test_only_failures_on_one_side_make_a_wall():
    rng = np.random.default_rng(0)
    offsets, weights = rng.standard_normal((300, 2)), np.ones(300)
    assert hazard_wall(offsets, 1.0 * (rng.random(300) < 0.2), weights) is None
    wall = hazard_wall(offsets, 1.0 * (offsets[:, 1] > 1), weights)
    assert wall.normals[0] == pytest.approx([0, 1], abs=0.15) and 0 < wall.limits[0] < 1
