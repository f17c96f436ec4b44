import math
from itertools import product

import numpy as np
import pytest
from scipy import integrate, stats

from asktell.errors import SettingError
from asktell.strategies import best_sampling_plan, ordinal_sample_size, sampling_set_size
from asktell.strategies.sampling.sizes import expected_best, expected_gain

# Chen and Lee print 692, 229, 2301 and 26049 where their equation 7.3 gives 693, 230, 2302, 46050.
TABLE_7_1 = {
    0.5: (69, 693, 6932),
    0.9: (230, 2302, 23025),
    0.99: (459, 4603, 46050),
    0.999: (688, 6905, 69075),
    0.9999: (917, 9206, 92099),
    0.99999: (1146, 11508, 115124),
}
SCENARIOS = list(product([100, 500], [0.25, 1, 2], [0.6, 1.2, 4.8]))
TABLE_2 = [18, 10, 5, 100, 39, 10, 100, 100, 18, 45, 20, 7, 405, 123, 20, 500, 405, 45]


@pytest.mark.parametrize(("probability", "sizes"), TABLE_7_1.items())
def test_ordinal_sizes_are_the_corrected_table_7_1(probability, sizes):
    assert tuple(ordinal_sample_size(top, probability) for top in (1e-2, 1e-3, 1e-4)) == sizes


def test_a_probability_that_is_met_exactly_needs_no_further_design():
    assert [ordinal_sample_size(0.5, 1 - 0.5**k) for k in range(1, 40)] == list(range(1, 40))


@pytest.mark.parametrize(("scenario", "size"), list(zip(SCENARIOS, TABLE_2, strict=True)))
def test_equation_8_gives_table_2(scenario, size):
    assert sampling_set_size(*scenario) == size


@pytest.mark.parametrize("k", [1, 2, 5, 1000])
def test_the_expected_best_is_equation_4(k):
    def density(x):
        return x * k * stats.norm.cdf(x) ** (k - 1) * stats.norm.pdf(x)

    assert expected_best(k) == pytest.approx(integrate.quad(density, -9, 9)[0], abs=1e-9)


def test_the_best_plan_is_the_best_of_all_whole_pairs():
    rng = np.random.default_rng(0)
    others = [(int(rng.integers(1, 1500)), 1, 10 ** rng.uniform(-1, 2)) for _ in range(60)]
    for budget, *spreads in [*SCENARIOS, *others, *((budget, 1, 3) for budget in range(1, 13))]:
        sizes = np.arange(1, budget + 1)
        plan = best_sampling_plan(budget, *spreads)
        assert plan.designs * plan.replications <= budget
        best = expected_gain(sizes, budget // sizes, *spreads).max()
        assert expected_gain(*plan, *spreads) == pytest.approx(best, rel=1e-12)


def test_a_huge_budget_has_a_plan_that_beats_its_neighbours():
    designs, n = best_sampling_plan(10**15, 1, 3)
    gains = expected_gain([10**15 // (n - 1), designs, 10**15 // (n + 1)], [n - 1, n, n + 1], 1, 3)
    assert gains.argmax() == 1


def test_zero_and_extreme_spreads_are_ordinary():
    for design_sd, noise_sd in (1, 0), (0, 0), (1e200, 1e-200), (1, 1e-160):
        assert best_sampling_plan(100, design_sd, noise_sd) == (100, 1)
        assert sampling_set_size(100, design_sd, noise_sd) == 100
    assert best_sampling_plan(100, 0, 1) == best_sampling_plan(100, 1e-6, 1) == (5, 20)
    assert sampling_set_size(100, 0, 1) == 5 and sampling_set_size(2, 0, 1) == 2


@pytest.mark.parametrize(
    ("function", "arguments", "name"),
    [
        (ordinal_sample_size, (0, 0.9), "top_fraction"),
        (ordinal_sample_size, (0.1, 1), "probability"),
        (sampling_set_size, (0, 1, 1), "budget"),
        (sampling_set_size, (9, -1, 1), "design_sd"),
        (best_sampling_plan, (9, 1, math.nan), "noise_sd"),
    ],
)
def test_a_bad_argument_is_named(function, arguments, name):
    with pytest.raises(SettingError, match=name):
        function(*arguments)
