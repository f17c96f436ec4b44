import numpy as np
import pytest

from asktell.strategies import OCBA, Equal, OCBAm, OCBAsb
from tests.chance import usually
from tests.support import counts, drive, finish, noise, normal

every_rule = pytest.mark.parametrize("kind", [OCBA, OCBAm, OCBAsb])


HIT_RATES = [
    (OCBA, {"n0": 10, "delta": 10, "budget": 500}, 0.930),
    (OCBAsb, {"m": 3, "budget": 70}, 0.409),
    (Equal, {"m": 3, "budget": 70}, 0.298),
    (OCBAm, {"m": 3, "n0": 10, "delta": 10, "budget": 800}, 0.901),
]


@pytest.mark.parametrize(("kind", "settings", "expected"), HIT_RATES)
@pytest.mark.long
@usually(runs=1)
def test_correct_selection_is_as_likely_as_measured_independently(kind, settings, expected, seed):
    runs, hits, rng = 1500 if settings["budget"] < 100 else 300, 0, np.random.default_rng(seed)
    for _ in range(runs):
        strategy = kind(range(10), seed=seed, **settings)
        drive(strategy, lambda design, seed: rng.normal(design, 6))
        hits += sorted(strategy._recommend()) == list(range(settings.get("m", 1)))
    assert abs(hits / runs - expected) < 3 * (expected * (1 - expected) / runs) ** 0.5


def test_equal_counts_differ_by_at_most_one():
    strategy = Equal(range(4), budget=23)
    drive(strategy, normal())
    assert counts(strategy) == [6, 6, 6, 5]


@every_rule
def test_looking_ahead_fills_every_worker(kind):
    strategy = kind(range(3), budget=100)
    assert [sum(r.replications for r in strategy.ask(16)) for _ in range(4)] == [16] * 4
    assert strategy.ask() == []


@every_rule
@pytest.mark.parametrize("variance", ["own", "pooled"])
def test_a_lasting_tie_starves_no_design(kind, variance):
    strategy = kind(["flat", "level", "noisy"], budget=600, n0=2, variance=variance, seed=0)
    strategy.observe("noisy", [1, 1])
    result = finish(strategy, lambda design, seed: noise(seed) - 1 if design == "noisy" else 0.0)
    assert result.best == "noisy"


@every_rule
@pytest.mark.parametrize("designs", [[0], [0, 1]])
def test_one_or_two_designs_are_ordinary(kind, designs):
    result = finish(kind(designs, budget=30, seed=0), normal(0.1))
    assert (result.best, result.spent) == (0, 30)
    if len(designs) == 1:
        assert result.pcs == 1
    else:
        # The design that ran less could have hidden more. At 15 runs each, the chance is 0.951.
        assert result.pcs < 0.99 and (result.pcs > 0.95 or result.estimates[0].n < 15)


@every_rule
@usually(share=0.8, runs=4)
def test_a_flaky_simulator_loses_no_design(kind, seed):
    result = finish(
        kind(range(20), budget=400, n0=1, seed=seed), lambda d, seed: d if seed % 2 else None
    )
    assert all(estimate.n for estimate in result.estimates) and result.best == 0


def test_earlier_results_count_toward_the_first_stage():
    strategy = OCBA(["a", "b"], budget=20, n0=5)
    strategy.observe("a", [1, 2, 3])
    assert [request.replications for request in strategy.ask()] == [2, 5]


@pytest.mark.long
@usually(runs=1)
def test_the_reported_probability_is_near_the_hit_rate(seed):
    rng, reported, hits = np.random.default_rng(seed), [], []
    for _ in range(300):
        means = rng.normal(0, 1, 8).tolist()
        result = finish(Equal(means, m=2, budget=24), lambda mean, seed: rng.normal(mean, 1))
        reported.append(result.pcs)
        # The true posterior gives the chance of a hit, which varies far less than a hit does.
        draws = rng.normal([0.75 * each.mean for each in result.estimates], 0.5, (400, 8))
        chosen = np.isin(means, result.selected)
        hits.append(np.mean(draws[:, chosen].max(axis=1) < draws[:, ~chosen].min(axis=1)))
    assert abs(np.mean(reported) - np.mean(hits)) < 3 * 0.5 / 300**0.5  # It is 0.078 too low.
