"""The draws of the true means, from which `pcs` and the chance of being feasible come."""

import numpy as np
import pytest
from scipy import stats

import asktell
from asktell.strategies import AutoSelect, Equal
from tests.chance import usually
from tests.strategies.selection.test_honesty import observed, symmetric


@pytest.mark.parametrize("gap", [0.05, 0.15, 0.3])
def test_with_ample_normal_results_pcs_is_about_that_of_a_normal_difference(gap):
    result = observed({"a": symmetric(0, 1, 200), "b": symmetric(gap, 1, 200)})
    assert result.pcs == pytest.approx(stats.norm.cdf(gap / 0.1), abs=0.08)


def test_means_that_happen_to_tie_are_not_sure_to_be_within_a_narrow_zone():
    samples = {"a": symmetric(0, 10, 100), "b": symmetric(0.001, 10, 100)}
    assert observed(samples, indifference=0.3).pcs < 0.7


@pytest.mark.parametrize("twins", [True, False])
def test_designs_that_agree_on_every_common_seed_are_equally_right(twins):
    rng, strategy = np.random.default_rng(0), Equal(list("abc"), budget=1000, crn=True)
    first, worse = rng.normal(0, 1, (2, 60))
    second = first if twins else rng.permutation(first)
    for design, values in zip("abc", [first, second, worse + 3], strict=True):
        strategy.observe(design, values, seeds=range(1, 61))
    assert strategy.result().pcs == pytest.approx(1 if twins else 0.5, abs=0.05)


@usually
def test_common_seeds_sharpen_a_comparison_and_not_a_level(seed):
    rng = np.random.default_rng(seed)
    strategy = AutoSelect(list("ab"), budget=1000, crn=True, limits=[0])
    luck = np.column_stack([symmetric(0, 5, 50), rng.permutation(symmetric(-0.5, 5, 50))])
    for design, cost in ("a", 0), ("b", 0.2):
        rows = rng.normal([cost, 0], 0.05, luck.shape) + luck
        strategy.observe(design, rows.tolist(), seeds=range(1, 51))
    result = strategy.result()
    assert result.details["feasible"] == pytest.approx(stats.norm.cdf(0.5**0.5), abs=0.05)
    assert result.pcs == pytest.approx(result.details["feasible"], abs=0.02)


def test_a_steady_design_is_not_charged_with_the_tail_of_a_lognormal_rival():
    logs = np.array(symmetric(0, 1, 40))
    samples = {"steady": np.exp(0.2 * logs), "wild": np.exp(1.5 * logs - 0.6)}
    result = observed(samples, AutoSelect)
    assert result.best == "steady" and result.pcs > 0.85 and result.interval()[1] < 1.2


def test_a_winner_with_few_results_borrows_the_noise_of_the_others_for_its_interval():
    samples = {0: symmetric(0, 1, 3), **{i: symmetric(20 + i, 1, 20) for i in range(1, 9)}}
    plain, borrowed = (np.ptp(observed(samples, x).interval()) for x in (Equal, AutoSelect))
    assert 2 * 1.96 / 3**0.5 < borrowed < 0.8 * plain


def test_penalties_that_strike_every_design_leave_the_doubt_about_their_rates():
    samples = {hits: [1e300] * hits + symmetric(0, 1, 30 - hits) for hits in (7, 8, 9)}
    assert 0.3 < observed(samples, AutoSelect).pcs < 0.7


@pytest.mark.parametrize("offset", [1e6, 1e11])
def test_a_large_offset_changes_no_claim(offset):
    plain, moved = (
        observed({"a": symmetric(x, 1, 40), "b": symmetric(x + 0.5, 1, 40)}, AutoSelect)
        for x in (-9, offset)
    )
    assert moved.pcs == pytest.approx(plain.pcs, abs=0.03)
    assert np.ptp(moved.interval()) == pytest.approx(np.ptp(plain.interval()), rel=0.05)


@usually(share=0.8, runs=3)
def test_seeds_that_hundreds_of_designs_share_do_not_shift_the_adjusted_means(seed):
    result = asktell.select(lambda d, rng: rng.normal(d / 100), range(600), budget=1300, seed=seed)
    assert result.columns["adjusted_mean"][0] == pytest.approx(result.estimate.mean, abs=0.02)


def test_a_band_that_is_narrow_beside_the_error_is_unlikely_to_hold_the_mean():
    strategy = Equal([0], budget=1000, objectives="cost", limits={"fill": (-0.01, 0.01)})
    strategy.observe(0, [{"cost": 1.0, "fill": x} for x in symmetric(0, 1, 100)])
    chance = 2 * stats.norm.cdf(0.1) - 1
    assert strategy.result().details["feasible"] == pytest.approx(chance, abs=0.03)
