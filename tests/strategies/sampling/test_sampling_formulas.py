"""BAQM and the sample sizes against plain-loop transcriptions, with no two terms alike."""

import math

import numpy as np
import pytest
from scipy import integrate, stats

from asktell.strategies import sampling_set_size
from asktell.strategies.sampling.quantiles import normal_quantiles, quantile_weights
from asktell.strategies.sampling.sizes import expected_gain


def baqm(mu, sigma, n, alpha):
    """Lin, Matta and Du's threshold (equation 6) and ratios to the best group (8 and 10)."""
    groups = range(len(mu))
    tau, b = min((mu[k] + stats.norm.ppf(alpha) * sigma[k], k) for k in groups)
    c = [sigma[k] / (mu[k] - tau) for k in groups]

    def chance(i, j):
        ratio = (1 + 1 / c[j] ** 2 - 1 / n[j]) / (1 + 1 / c[i] ** 2 - 1 / n[i])
        return stats.f.cdf(ratio, n[i] - 1, n[j] - 1)

    return tau, [chance(k, b) / chance(b, k) for k in groups]


@pytest.mark.parametrize("alpha", [0.02, 0.13, 0.4])
@pytest.mark.parametrize("groups", [2, 5])
def test_baqm_weighs_each_group_by_its_odds_against_the_best_quantile(groups, alpha):
    rng = np.random.default_rng(0)
    for _ in range(8):
        means, sds = rng.normal(10, 3, groups), rng.uniform(0.7, 5, groups)
        n = rng.choice(np.arange(2, 12), groups, replace=False)
        threshold, ratios = baqm(means, sds, n, alpha)
        assert normal_quantiles(means, sds, alpha).min() == pytest.approx(threshold)
        assert quantile_weights(means, sds, n, alpha) == pytest.approx(ratios)


def test_the_sampling_set_size_is_equation_8_to_the_nearest_design():
    # Sizes far beyond those of Zhu et al.'s table 2 show the last digit of each constant.
    rng, b, c = np.random.default_rng(0), 3.671, 0.8951
    for _ in range(1000):
        budget = int(10 ** rng.uniform(1, 6))
        design_sd, noise_sd = rng.uniform(0.2, 3), rng.uniform(1, 20)
        r = noise_sd**2 / (budget * design_sd**2)
        root = math.sqrt(b**2 * r**2 + 4 * b * (3 * c - 1) * r + 4 * (1 - c) ** 2)
        k = (1 - c) / ((2 * c - 1) * r) + b / (2 * (2 * c - 1)) + root / (2 * (2 * c - 1) * r)
        assert sampling_set_size(budget, design_sd, noise_sd) == min(round(k), budget)


@pytest.mark.parametrize(
    ("k", "n", "design_sd", "noise_sd"), [(3, 7, 0.6, 2.3), (45, 11, 1.7, 4.8), (400, 2, 3.1, 0.9)]
)
def test_the_expected_gain_is_equation_3(k, n, design_sd, noise_sd):
    normal = stats.norm()
    least, _ = integrate.quad(lambda x: x * k * normal.sf(x) ** (k - 1) * normal.pdf(x), -9, 9)
    value = design_sd / math.sqrt(1 + noise_sd**2 / (n * design_sd**2)) * least
    assert expected_gain(k, n, design_sd, noise_sd) == pytest.approx(-value)
