import math
from itertools import combinations_with_replacement

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from asktell.strategies.surface import designs
from asktell.strategies.surface.allocation import second_stage
from asktell.strategies.surface.ascent import adapted_step, classical_direction
from asktell.strategies.surface.regression import BlockedRuns, lack_of_fit, least_squares
from asktell.strategies.surface.second_order import canonical, lowest_in_ball, quadratic_terms
from tests.chance import usually


def merits(corners, counts, slopes, margin):
    """Equations 3.6 to 3.10 for each row of `counts`: if the step is infinite, and its merit."""
    x = np.column_stack([np.ones(len(corners)), corners])
    covariance = np.linalg.inv(np.einsum("am,mi,mj->aij", counts, x, x))
    found = []
    for each in covariance:
        a, b, inverse = each[0, 0], each[0, 1:], np.linalg.inv(each[1:, 1:])
        signal = slopes @ inverse @ slopes
        if signal >= margin**2:
            found.append((True, signal - margin * math.sqrt(signal)))
            continue
        size = math.sqrt((a - b @ inverse @ b) / (margin**2 - signal))
        point = np.append(1, inverse @ (size * slopes - b))
        found.append((False, point[1:] @ slopes - margin * math.sqrt(point @ each @ point)))
    return found


@settings(max_examples=120)
@given(st.integers(1, 3), st.integers(1, 3), st.integers(1, 9), st.integers(0, 10**6))
def test_the_allocation_equals_brute_force(factors, each, runs, seed):
    rng, corners = np.random.default_rng(seed), designs.full_factorial(factors)
    m, runs = len(corners), min(runs, 4) if factors == 3 else runs
    slopes, margin, first = rng.normal(size=factors), rng.uniform(0.5, 15), np.full(m, each)
    every = [np.bincount(c, minlength=m) for c in combinations_with_replacement(range(m), runs)]
    shares = second_stage(corners @ slopes, first, runs, margin)
    ours, *others = merits(corners, first + np.array([shares, *every]), slopes, margin)
    assert shares.sum() == runs
    assert ours[0] == max(others)[0] and ours[1] == pytest.approx(max(others)[1], abs=1e-8)


@pytest.mark.parametrize(
    ("slopes", "each", "runs"), [([1.7, -0.6], 3, 7), ([0.3, 2.9, -1.1], 2, 5)]
)
def test_the_runs_are_split_just_when_the_gains_can_reach_the_margin(slopes, each, runs):
    corners = designs.full_factorial(len(slopes))
    gains, first = 4.2 + corners @ slopes, np.full(len(corners), each)
    best, worst = gains.argmax(), gains.argmin()
    piled, split = np.zeros((2, len(corners)), dtype=int)
    piled[best], split[best], split[worst] = runs, (runs + 1) // 2, runs // 2
    bound = math.sqrt(sum(n * (u - 4.2) ** 2 for n, u in zip(first + split, gains, strict=True)))
    for margin, better, worse in (0.9999 * bound, split, piled), (1.0001 * bound, piled, split):
        ours, other = merits(corners, first + np.array([better, worse]), np.array(slopes), margin)
        assert ours > other
        assert second_stage(gains, first, runs, margin).tolist() == better.tolist()


def uneven_experiment(factors):
    """A fit to corners that are off centre, unequally wide and unequally run, and its X and Y."""
    rng = np.random.default_rng(factors)
    corners = designs.full_factorial(factors) * rng.uniform(0.4, 3, factors) + rng.random(factors)
    which = np.repeat(np.arange(len(corners)), 2 + rng.permutation(len(corners)))
    size, points = len(which), corners[which]
    y = rng.normal(points @ rng.normal(size=factors), 2.3)
    runs = BlockedRuns(which, y, np.ones(size), np.zeros(size), np.zeros(size, dtype=int))
    return least_squares(points, runs), np.column_stack([np.ones(size), points]), y


@pytest.mark.parametrize("factors", [1, 2, 3])
def test_the_margin_is_the_one_sided_t_quantile_times_the_residual_spread(factors):
    fit, x, y = uneven_experiment(factors)
    beta, freedom = np.linalg.solve(x.T @ x, x.T @ y), len(y) - (factors + 1)
    sd = math.sqrt(sum((y[i] - x[i] @ beta) ** 2 for i in range(len(y))) / freedom)
    assert fit.margin(0.07) == pytest.approx(stats.t.ppf(0.93, freedom) * sd)
    assert fit.margin(0.07, 6) == pytest.approx(stats.t.ppf(0.93, freedom + 6) * sd)


@pytest.mark.parametrize("factors", [1, 2, 3])
@pytest.mark.parametrize("excess", [0.4, 0.999, 1.001, 2.7])
def test_the_adapted_step_follows_equations_3_7_and_3_8(factors, excess):
    fit, x, y = uneven_experiment(factors)
    covariance, axes = np.linalg.inv(x.T @ x), range(factors)
    a, b, inverse = covariance[0, 0], covariance[0, 1:], np.linalg.inv(covariance[1:, 1:])
    beta = (covariance @ x.T @ y)[1:]

    def form(v):
        return sum(v[i] * inverse[i, j] * v[j] for i in axes for j in axes)

    margin = excess * math.sqrt(form(beta))
    ascent = [sum(inverse[i, j] * beta[j] for j in axes) for i in axes]
    direction, length = adapted_step(fit.slopes, fit.scatter, fit.runs, margin)
    assert direction == pytest.approx([each / math.hypot(*ascent) for each in ascent])
    if excess < 1:
        assert length == math.inf
    else:
        size = math.sqrt((a - form(b)) / (margin**2 - form(beta)))
        point = [-sum(inverse[i, j] * b[j] for j in axes) + size * ascent[i] for i in axes]
        assert fit.centroid + length * direction == pytest.approx(point)


def test_the_classical_direction_is_the_gradient_in_the_variables_own_units():
    gradient, half = np.array([1.7, -0.6, 3.2]), np.array([0.3, 5.0, 1.4])
    coded = [gradient[i] / half[i] for i in range(3)]
    expected = [each / math.hypot(*coded) for each in coded]
    assert classical_direction(gradient * half, half) == pytest.approx(expected)


@pytest.mark.parametrize(("factors", "runs"), [(1, 2), (4, 16), (5, 16), (12, 32), (40, 128)])
def test_a_factorial_keeps_slopes_clear_of_each_other_and_of_curvature(factors, runs):
    corners = designs.factorial(factors)
    products = corners.T @ quadratic_terms(corners)
    assert np.array_equal(products, runs * np.eye(*products.shape))


@pytest.mark.parametrize(("factors", "corners"), [(2, 4), (5, 16), (8, 64), (12, 256)])
def test_a_composite_and_its_centre_estimate_every_term(factors, corners):
    coded = np.vstack([designs.central_composite(factors), np.zeros(factors)])
    terms = quadratic_terms(coded)
    assert len(coded) == corners + 2 * factors + 1
    assert np.linalg.matrix_rank(terms - terms.mean(axis=0)) == terms.shape[1]


def fitted(surface, seed_sd=0.0, seed=1):
    rng = np.random.default_rng(seed)
    which, seeds = np.repeat(np.arange(9), 4), np.tile(np.arange(4), 9)
    coded = np.vstack([designs.central_composite(2), [0, 0]])[which]
    values = surface(*coded.T) + rng.normal(0, 0.1, 36) + rng.normal(0, seed_sd, 4)[seeds]
    runs = BlockedRuns(which, values, np.ones(36), np.zeros(36), (seeds + 1) * (seed_sd > 0))
    return least_squares(quadratic_terms(coded), runs), runs, quadratic_terms(coded)


@pytest.mark.parametrize("seed_sd", [0, 100])
def test_a_fit_equals_least_squares_with_a_column_for_each_seed(seed_sd):
    fit, runs, terms = fitted(lambda x, y: x + 2 * x * y, seed_sd)
    x = np.hstack([terms, runs.blocks[:, None] == np.unique(runs.blocks)])
    slopes, squares, *_ = np.linalg.lstsq(x, runs.values, rcond=None)
    variances = np.diag(np.linalg.inv(x.T @ x)) * squares / (36 - x.shape[1])
    assert fit.slopes == pytest.approx(slopes[:5])
    assert fit.errors(np.eye(5)) == pytest.approx(np.sqrt(variances[:5]))


@pytest.mark.parametrize("seed_sd", [0, 100])
@usually(share=0.9, runs=20)
def test_a_cubic_shows_lack_of_fit_and_a_quadratic_does_not(seed_sd, seed):
    assert lack_of_fit(*fitted(lambda x, y: x**3, seed_sd, seed)[:2]) < 1e-6
    assert lack_of_fit(*fitted(lambda x, y: x**2, seed_sd, seed)[:2]) > 0.01


@pytest.mark.parametrize(
    ("kind", "surface"),
    [
        ("minimum", lambda x, y: x * x + y * y + x * y),
        ("maximum", lambda x, y: -x * x - y * y),
        ("saddle", lambda x, y: x * y),
        ("ridge", lambda x, y: (x - y) ** 2),
        ("plane", lambda x, y: x + y),
    ],
)
@usually(share=0.75, runs=3)
def test_canonical_analysis_names_the_shape(kind, surface, seed):
    assert canonical(fitted(surface, seed=seed)[0], 2, 0.05).kind == kind


@pytest.mark.parametrize("slope", [0, 0.3, 3])
def test_ridge_analysis_beats_every_sampled_point_of_the_ball(slope):
    rng = np.random.default_rng(0)
    for _ in range(20):
        b, square = slope * rng.normal(size=3), rng.normal(size=(3, 3)) + np.eye(3)
        square, others = square + square.T, rng.uniform(-1, 1, (2000, 3))
        z = np.vstack([lowest_in_ball(b, square, 1), others[(others**2).sum(axis=1) < 1]])
        assert np.linalg.norm(z[0]) <= 1 + 1e-9
        assert (z @ b + ((z @ square) * z).sum(axis=1)).argmin() == 0
