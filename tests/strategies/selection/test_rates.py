"""`pcs` where the means rest on events, or where the good designs lie close together."""

import numpy as np
import pytest
from scipy import stats

from asktell.strategies import Equal
from asktell.strategies.statistics.posterior import Evidence, probability_correct
from asktell.strategies.statistics.rates import Rates

# One design has had no event, and ten others about as many as one rate would give.
COUNTS = [(0, 25), *[(6, 48), (6, 43), (5, 32), (5, 40), (4, 28)] * 2]


def pcs(counts, event=lambda i: 1.0, **settings):
    strategy = Equal(range(len(counts)), budget=10_000, **settings)
    for design, (hits, n) in enumerate(counts):
        strategy.observe(design, [event(i) if i < hits else 0.0 for i in range(n)])
    return strategy.result().pcs


@pytest.mark.parametrize("event", [lambda i: 1.0, lambda i: 3.1 + i], ids=["0/1", "mostly zero"])
def test_a_design_with_no_event_by_luck_is_not_taken_to_be_steady(event):
    assert 0.1 < pcs(COUNTS, event) < 0.5
    assert pcs([(20 * hits, 20 * n) for hits, n in COUNTS], event) > 0.99


def test_events_are_as_sure_in_any_units_and_either_direction():
    plain = pcs(COUNTS)
    assert pcs(COUNTS, lambda i: 0.37) == pytest.approx(plain, abs=0.01)
    assert pcs(COUNTS, lambda i: -100.0, maximize=True) == pytest.approx(plain, abs=0.01)
    assert pcs([(n - hits, n) for hits, n in COUNTS], maximize=True) == pytest.approx(
        plain, abs=0.04
    )


def test_ample_counts_give_the_binomial_posterior():
    n, rng = np.array([4000.0, 9000.0]), np.random.default_rng(0)
    draws = Rates(-5.0, 2.0).draws(np.array([-0.5, -1.5]), n, 4000, rng) / -5
    plain = stats.beta(2 * n * [0.1, 0.3], 2 * n * [0.9, 0.7])
    assert draws.mean(axis=0) == pytest.approx(plain.mean(), rel=0.01)
    assert draws.std(axis=0) == pytest.approx(plain.std(), rel=0.05)


def test_hopeless_designs_do_not_make_a_lead_among_close_ones_surer():
    def probability(means):
        each = np.ones(len(means))
        evidence = Evidence(np.array(means), 25 * each, 24 * each, 24 * each)
        return probability_correct(evidence, np.arange(len(means)) == 0)

    close = [-0.45, *0.2 * stats.norm.ppf(np.linspace(0.1, 0.9, 14))]
    assert probability([*close, *range(3, 30)]) < probability(close) + 0.08 < 0.6
