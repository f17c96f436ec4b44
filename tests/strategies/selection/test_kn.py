import random

import numpy as np
import pytest

from asktell import AskTellError, Estimate
from asktell.strategies import KN
from tests.support import counts, drive, finish, noise

MEANS = [0.0, 0.3, 0.5, 1.0, 2.0]


def simulate(design, seed):
    return design + 3 * noise(seed) + noise(f"{design} {seed}")


def make(seed=0, **settings):
    defaults = {"budget": 10_000, "indifference": 0.5, "n0": 8, "crn": True}
    return KN(MEANS, seed=seed, **defaults | settings)


def textbook(table, n0=8, zone=0.5, error=0.05):
    """The winner and each design's last stage, from a table of designs by stages."""
    h2 = (n0 - 1) * ((2 * error / (len(table) - 1)) ** (-2 / (n0 - 1)) - 1)
    variances = (table[:, None, :n0] - table[:, :n0]).var(axis=2, ddof=1)
    alive, last, r = np.ones(len(table), bool), np.zeros(len(table), int), n0
    while alive.sum() > 1:
        last[alive], x = r, table[:, :r].mean(axis=1)
        slack = np.maximum(0, zone / (2 * r) * (h2 * variances / zone**2 - r))
        alive &= (x[:, None] <= x + slack)[:, alive].all(axis=1)
        r += 1
    return alive.argmax(), last.tolist()


@pytest.mark.parametrize("seed", range(5))
def test_it_makes_the_decisions_of_the_published_procedure(seed):
    strategy = make(seed)
    result = finish(strategy, simulate)
    table = np.array([[simulate(d, s) for s in strategy._comparison.seeds] for d in MEANS])
    assert (MEANS.index(result.best), counts(strategy)) == textbook(table)
    assert result.stop_reason == "confidence" and result.details["guaranteed"] is True


@pytest.mark.parametrize("seed", range(5))
def test_running_ahead_out_of_order_with_short_tells_changes_no_decision(seed):
    def flaky(design, seed):
        return (
            None
            if random.Random(f"fail {design} {seed}").random() < 0.2
            else simulate(design, seed)
        )

    orderly, hectic, rng = make(seed), make(seed), random.Random(seed)
    drive(orderly, flaky)
    while not hectic.done:
        hectic.ask(rng.randint(0, 12))
        for request in rng.sample(hectic.requests, min(3, len(hectic.requests))):
            seeds = request.seeds[: rng.randint(0, 4)]
            hectic.tell(request, [flaky(request.design, each) for each in seeds])
    assert hectic._left_at.tolist() == orderly._left_at.tolist()
    assert hectic.result().best == orderly.result().best


def test_the_guarantee_holds_in_the_slippage_configuration():
    rng, runs, hits = np.random.default_rng(0), 300, 0
    for _ in range(runs):
        strategy = KN(range(4), budget=10_000, indifference=1, confidence=0.9, n0=6)
        drive(strategy, lambda design, seed: rng.normal(design != 2))
        hits += strategy._recommend() == [2]
    assert hits / runs > 0.9 - 3 * (0.09 / runs) ** 0.5


def test_a_budget_that_ends_first_voids_the_guarantee_until_extended():
    strategy = make(budget=45)
    result = finish(strategy, simulate)
    assert result.details["guaranteed"] is False and "guarantee does not hold" in str(result)
    strategy.extend(10_000)
    assert finish(strategy, simulate).details["guaranteed"]
    assert counts(strategy) == [each.n for each in finish(make(), simulate).estimates]


def test_estimates_that_hide_pairs_are_skipped_or_refused():
    strategy = make()
    requests = strategy.ask(100)
    with pytest.raises(AskTellError, match="single replications"):
        strategy.tell(requests[0], Estimate(50, 0.0, 1.0))
    for request in requests:
        strategy.tell(request, Estimate(request.replications, 100 * request.design, 1.0))
    result = strategy.result()
    assert all(result.columns["surviving"]) and "skipped" in str(result)


@pytest.mark.parametrize("designs", [["only"], ["a", "b", "c"]])
def test_a_lone_design_or_an_exact_tie_ends(designs):
    result = finish(KN(designs, budget=100, indifference=1, n0=3), lambda design, seed: 1.0)
    assert (result.best, result.stop_reason) == (designs[0], "confidence") and result.spent <= 9


@pytest.mark.parametrize(
    "setting", [{"n0": 1}, {"indifference": 0}, {"confidence": 1}, {"confidence": None}]
)
def test_settings_that_allow_no_guarantee_are_refused(setting):
    with pytest.raises(AskTellError, match=next(iter(setting))):
        make(**setting)
