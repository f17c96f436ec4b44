import math

import numpy as np
import pytest
from scipy import stats

from asktell import AskTellError, Estimate
from asktell.strategies import Equal
from tests.support import finish


def test_the_interval_is_students():
    values = [3.0, 4.5, 2.0, 7.0]
    expected = stats.t.interval(0.9, 3, np.mean(values), stats.sem(values))
    assert Estimate.of(values).ci(0.9) == pytest.approx(expected)


def test_one_replication_bounds_nothing():
    assert Estimate.of([2.0]).ci() == (-math.inf, math.inf)


def test_a_small_spread_survives_a_large_mean():
    values = 1e9 + 1e-3 * np.random.default_rng(0).standard_normal(2000)
    stream = iter(values)
    told = finish(Equal(["a"], budget=2000), lambda design, seed: next(stream)).estimate
    for estimate in told, Estimate.of(values):
        assert estimate.variance == pytest.approx(np.var(values - 1e9, ddof=1), rel=1e-9)
        assert estimate.mean == pytest.approx(1e9 + np.mean(values - 1e9), abs=2e-7)


def test_estimates_and_values_pool_exactly():
    strategy = Equal(["a"], budget=5, maximize=True)
    strategy.observe("a", Estimate.of([1, 2, 6]))
    strategy.observe("a", [4, 9])
    strategy.observe("a", Estimate.of([-3]))
    pooled, expected = strategy.result().estimate, Estimate.of([1, 2, 6, 4, 9, -3])
    assert (pooled.n, pooled.mean) == (6, pytest.approx(expected.mean))
    assert pooled.variance == pytest.approx(expected.variance)


def test_several_outputs_give_read_only_arrays():
    estimate = Estimate.of([[1, 10], [3, 30]])
    assert estimate == Estimate(2, [2, 20], [2, 200])
    assert estimate.stderr.tolist() == [1, 10]
    assert not estimate.mean.flags.writeable


@pytest.mark.parametrize(
    "arguments", [(-1, 0.0), (2, "1", 1.0), (2, 1.0, -1.0), (2, 1.0), (2, [1, 2], 1.0)]
)
def test_nonsense_is_refused(arguments):
    with pytest.raises(AskTellError):
        Estimate(*arguments)
