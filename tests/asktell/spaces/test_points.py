import itertools
from collections import Counter
from math import inf

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from asktell.errors import SpaceError
from asktell.spaces import Integer, Linear, Real, Space


@pytest.fixture
def rng():
    return np.random.default_rng(1)


def total(variable, count, value):
    return Space([variable] * count, [Linear([1] * count, value, value)])


@st.composite
def spaces(draw):
    """Constraints are laid around a known point, so the space is never empty."""
    variables, known = [], []
    for _ in range(draw(st.integers(1, 6))):
        low, span = draw(st.integers(-5, 5)), draw(st.sampled_from([0, 1, 4, 30]))
        kind = draw(st.sampled_from([Real, Integer]))
        log = {"log": True} if kind is Real and low > 0 and draw(st.booleans()) else {}
        variables.append(kind(low, low + span, **log))
        known.append(low + draw(st.integers(0, span)))
    weights = st.sampled_from([0, 1, 1, -1, 2, 5, 0.3])
    constraints = []
    for _ in range(draw(st.integers(0, 3))):
        row = draw(st.lists(weights, min_size=len(known), max_size=len(known)).filter(any))
        below, above = draw(st.sampled_from([(0, 0), (inf, 0), (1, inf), (1e-4, 1e-4), (2, 3)]))
        value = float(np.dot(row, known))
        constraints.append(Linear(row, value - below, value + above))
    return Space(variables, constraints)


@settings(max_examples=60)
@given(spaces(), st.integers(0, 99))
def test_sampled_and_repaired_points_are_feasible(space, seed):
    rng = np.random.default_rng(seed)
    sampled = space.sample_points(rng, 4)
    assert space.admits(sampled).all()
    repaired = space.repair(rng.normal(0, 20, (4, space.dimension)), rng, None)
    assert space.admits(repaired).all()
    assert all(space.design(point) in space for point in repaired)


@settings(max_examples=20)
@given(st.lists(st.sampled_from([1, 2, -1, 3]), min_size=3, max_size=4), st.integers(0, 3))
def test_integers_under_one_constraint_are_uniform(row, slack):
    low = sum(row)
    space = Space([Integer(-1, 3)] * len(row), [Linear(row, low, low + slack)])
    box = itertools.product(range(-1, 4), repeat=len(row))
    feasible = {point for point in box if low <= np.dot(row, point) <= low + slack}
    counts = Counter(map(tuple, space.sample_points(np.random.default_rng(0), 40 * len(feasible))))
    assert set(counts) == feasible
    assert stats.chisquare(list(counts.values())).pvalue > 1e-4


def test_a_simplex_in_50_dimensions_has_beta_marginals(rng):
    points = total(Real(0, 1), 50, 1).sample_points(rng, 200)
    assert np.allclose(points.sum(axis=1), 1)
    assert stats.kstest(points.ravel(), stats.beta(1, 49).cdf).pvalue > 1e-3


def test_a_thin_region_is_covered_from_end_to_end(rng):
    space = Space([(0, 1)] * 2, [Linear([1, -1], 0, 1e-7)])
    assert stats.kstest(space.sample_points(rng, 300)[:, 0], "uniform").pvalue > 1e-3


def test_log_variables_are_log_uniform(rng):
    points = Space([Real(1e-4, 1, log=True)]).sample_points(rng, 500)
    assert stats.kstest(np.log10(points[:, 0]), stats.uniform(-4, 4).cdf).pvalue > 1e-3


@pytest.mark.parametrize(
    "space",
    [total(Integer(0, 10**9), 12, 10**9), total(Integer(0, 9), 400, 3), total(Real(0, inf), 3, 1)],
)
def test_extreme_totals_are_sampled(space, rng):
    points = space.sample_points(rng, 10)
    assert space.admits(points).all()
    assert len(np.unique(points, axis=0)) == 10


def test_sampling_keeps_to_a_sub_box_or_says_why_not(rng):
    space = total(Integer(-inf, inf), 2, 10)
    assert set(space.sample_points(rng, 50, [1.5, 0], [4, 9])[:, 0]) == {2, 3, 4}
    with pytest.raises(SpaceError, match="infinite bound"):
        space.sample(rng)
    with pytest.raises(SpaceError, match="no feasible point"):
        space.sample_points(rng, 1, [0, 0], [4, 4])
    with pytest.raises(SpaceError, match="rejected 30 draws"):
        Space([(0, 1)], feasible=lambda x: False).sample_points(rng, 1, tries=30)


def test_repair_leaves_feasible_points_alone(rng):
    space = Space([Integer(0, 9), (0, 9), (0, 9)], [Linear([1, 1, 1], 8, 8), Linear([0, 1, -1], 1)])
    points = space.sample_points(rng, 50)
    assert np.array_equal(space.repair(points, rng, None), points)


@pytest.mark.parametrize("extra", [[], [Linear([1, -1], high=50)]])
def test_repair_projects_in_the_metric_of_scale(extra, rng):
    space = Space([(-inf, inf)] * 2, [Linear([1, 1], 5), *extra])
    assert np.allclose(space.repair([[0, 0]], rng, None, [1, 2]), [[1, 4]])


def test_repaired_inequalities_hold_without_tolerance(rng):
    rows = [Linear([0.1, 0.7, 0.3], high=0.3), Linear([1, -1, 0.2], 0.1)]
    for constraints in (rows[:1], rows):
        space = Space([(-inf, inf)] * 3, constraints)
        matrix, lower, upper = space.linear
        sums = space.repair(rng.normal(0, 50, (200, 3)), rng, None) @ matrix.T
        assert ((lower <= sums) & (sums <= upper)).all()


def test_rounding_favours_no_position(rng):
    points = total(Integer(0, 9), 4, 9).repair(np.full((2000, 4), 2.25), rng, None)
    assert (np.sort(points) == [2, 2, 2, 3]).all()
    assert stats.chisquare((points == 3).sum(axis=0)).pvalue > 1e-3


@pytest.mark.parametrize("anchor", [None, [0, 0], [[0, 0], [0.1, 0]]])
def test_repair_backs_off_to_the_edge_of_the_predicate(anchor, rng):
    space = Space([(-inf, inf)] * 2, feasible=lambda x: x @ x <= 1)
    radii = np.linalg.norm(space.repair([[3, 0], [-2, 2]], rng, anchor), axis=1)
    assert ((radii > 0.9) & (radii <= 1)).all()


def test_an_infeasible_anchor_is_refused(rng):
    with pytest.raises(SpaceError, match="anchor"):
        Space([(0, 9)], feasible=lambda x: x[0] < 1).repair([[5]], rng, [4])


def test_a_region_with_points_only_in_a_corner_is_found(rng):
    variables = [Integer(-2, 28), (5, 35), (-2, 9998), Integer(-4, 9996), (2, 3)]
    rows = [
        Linear([0, 5, -1, 1, -1], 21, 21),
        Linear([0, 1, 0.3, -1, 0], 8.4, 8.4),
        Linear([-1, 2, 0, -1, 1], 16, 21),
    ]
    space = Space(variables, rows)
    assert space.admits(space.sample_points(rng, 3)).all()
