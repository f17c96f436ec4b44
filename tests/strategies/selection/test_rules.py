"""The allocation formulas, against the plainest way of writing them."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from asktell.strategies import OCBAsb
from asktell.strategies.selection.rules.ocba import weights_around
from asktell.strategies.selection.rules.ocba_sb import distances_to_cross
from asktell.strategies.selection.sample import Sample, boundary_gaps
from asktell.strategies.selection.shares import fill_shortfalls, least_served
from tests.support import noise

COUNTS = np.array([5, 50, 7])
SAMPLE = Sample(np.array([1.0, 0.0, 4.0]), np.array([2.0, 1.0, 4.0]), COUNTS, COUNTS)


def test_ocba_weights():
    assert weights_around(SAMPLE, 1) == pytest.approx([4, (16 / 4 + 1 / 16) ** 0.5, 1])


def test_the_boundary_is_weighted_by_standard_deviations():
    assert boundary_gaps(SAMPLE, 2) == pytest.approx(abs(SAMPLE.means - (4 * 1 + 2 * 4) / 6))


def test_distances_are_to_the_nearest_mean_across_the_boundary():
    assert distances_to_cross(SAMPLE, 1) == pytest.approx([1 / 2, 1, 4 / 4])


@given(st.lists(st.integers(-80, 80), min_size=1, max_size=12), st.integers(1, 60))
def test_a_batch_is_what_one_by_one_would_give(quarters, count):
    shortfall = np.array(quarters) / 4
    left = shortfall.copy()
    for _ in range(count):
        left[left.argmax()] -= 1
    plan = fill_shortfalls(shortfall, count)
    assert sorted(shortfall - [plan.get(i, 0) for i in range(len(left))]) == sorted(left)


@pytest.mark.parametrize("m", [1, 7])
def test_the_boundary_index_decides_as_a_full_scan_does(m):
    strategy = OCBAsb(range(30), m=m, budget=900, seed=m)
    rng = np.random.default_rng(0)
    while not strategy.done:
        count = min(int(rng.integers(1, 5)), 900 - strategy.spent)
        indexed = strategy._ledger.seen == 30
        scanned = strategy._sample(None) if indexed else None
        if indexed:
            scores = (scanned.allocated + 1) * distances_to_cross(scanned, m)
        requests = strategy.ask(count if rng.random() < 0.3 else 1)
        if indexed:
            assert scores[requests[0].design] == pytest.approx(scores.min())
        for request in requests:
            values = [request.design + 9 * noise(seed) for seed in request.seeds]
            strategy.tell(request, values[: int(rng.integers(0, 9))])


def test_the_least_served_design_comes_first():
    assert least_served(np.array([100.0, 1.0, 10.0]), np.array([150, 1, 13]), 5) == {
        0: 1,
        1: 1,
        2: 3,
    }
