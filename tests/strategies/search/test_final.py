"""The final, and nesting, as every search has them."""

from functools import partial

import numpy as np
import pytest

from asktell import Estimate
from asktell.strategies import (
    KN,
    PBIL,
    Allocator,
    AutoSearch,
    CrossEntropy,
    Equal,
    EvolutionStrategy,
    GeneticAlgorithm,
    LocalSearch,
    NeighborhoodSearch,
    NestedPartitions,
    RandomSearch,
    ResponseSurface,
    RisingConfidence,
)
from asktell.strategies.search.parts.final import Finalists
from tests.chance import usually
from tests.support import counts, drive, finish, noise, normal, sphere

BOX = [(-5, 5)] * 2
SEARCHES = [
    AutoSearch,
    *(
        partial(kind, confirm=16)
        for kind in (
            PBIL,
            CrossEntropy,
            EvolutionStrategy,
            NeighborhoodSearch,
            NestedPartitions,
            RandomSearch,
            ResponseSurface,
        )
    ),
    partial(GeneticAlgorithm, noisy=True, confirm=16),
    partial(LocalSearch, noisy=True, confirm=16),
]
every_search = pytest.mark.parametrize(
    "make", SEARCHES, ids=lambda make: getattr(make, "func", make).__name__
)


@pytest.mark.long
@every_search
@pytest.mark.parametrize("maximize", [False, True])
@usually(share=0.75, runs=1)
def test_the_estimate_is_of_the_last_replications_which_decide_nothing(make, maximize, seed):
    search, twin = (make(BOX, budget=200, seed=seed, maximize=maximize) for _ in "ab")
    runs = [(r.design, seed) for r in drive(search, sphere(3)) for seed in r.seeds]
    result = search.result()
    n = result.estimate.n
    assert result.details["confirmed"] and n >= 8
    assert all((design == result.best).all() for design, _ in runs[-n:])
    assert result.estimate.mean == pytest.approx(np.mean([sphere(3)(*run) for run in runs[-n:]]))

    # AutoSearch weighs them with all the rest, so only what no luck could explain overturns it.
    fresh, worse = {seed for _, seed in runs[-n:]}, 2 if make is AutoSearch else 1000
    worse *= -1 if maximize else 1
    spoiled = finish(twin, lambda x, seed: sphere(3)(x, seed) + worse * (seed in fresh))
    assert (spoiled.best == result.best).all()


def test_the_default_search_drops_a_finalist_that_its_own_runs_show_to_be_far_worse():
    finalist = finish(AutoSearch(BOX, budget=200, seed=3), sphere(3)).best.tolist()
    search = AutoSearch(BOX, budget=200, seed=3)
    drive(search, sphere(3), until=192)
    result = finish(search, lambda x, seed: sphere(3)(x, seed) + 1000)
    assert result.best.tolist() != finalist and not result.details["confirmed"]
    assert sphere()(result.best, 0) < 3


@every_search
def test_a_few_more_replications_add_to_the_estimate(make):
    search = make(BOX, budget=200, seed=3)
    values = [sphere(3)(r.design, seed) for r in drive(search, sphere(3)) for seed in r.seeds]
    n = search.result().estimate.n + 3
    search.extend(3)
    values += [sphere(3)(r.design, seed) for r in drive(search, sphere(3)) for seed in r.seeds]
    found, expected = search.result().estimate, Estimate.of(values[-n:])
    assert (found.n, found.mean, found.variance) == pytest.approx(
        (n, expected.mean, expected.variance)
    )


class Duel(RandomSearch):
    """Nothing but a final between the favourite 0 and the rival 1."""

    def _next_stage(self):
        designs = self._indices(np.array([[0.0], [1.0]]))
        return self._final.stage(
            self.budget - self.spent, lambda _: Finalists(designs, True), None, None
        )


@pytest.mark.long
@pytest.mark.parametrize(("lead", "least", "most"), [(0, 0, 6), (3, 57, 60)])
def test_only_a_clearly_better_rival_replaces_the_favourite(lead, least, most):
    # At a false rate of 3%, more than 6 of 60 has a chance of 0.002.
    results = [
        finish(
            Duel([(0, 1)], budget=41, confirm=40, seed=seed), lambda x, s: noise(s) - lead * x[0]
        )
        for seed in range(60)
    ]
    assert least <= sum(result.best[0] for result in results) <= most


def test_a_nested_search_knows_that_its_seeds_are_shared():
    def simulate(x, seed):
        return float(np.abs(x - 2).sum()) + 50 * noise(seed)

    runs = []
    for crn in False, True:
        inner = AutoSearch(BOX, budget=200, crn=crn, seed=1)
        runs.append(
            drive(EvolutionStrategy(BOX, budget=200, initializer=inner, crn=True, seed=1), simulate)
        )
        assert inner.result().best == pytest.approx([2, 2], abs=0.3)
    assert runs[0] == runs[1]


def test_a_schedule_never_asks_for_certainty():
    schedule = RisingConfidence(generations=0.01)
    allocator = KN.template(budget=16, indifference=1, confidence=schedule)
    search = EvolutionStrategy(BOX, offspring=4, budget=200, allocator=allocator, seed=0)
    assert schedule.at(10**6) < 1 and finish(search, sphere(1)).spent == 200


def test_a_rule_cannot_edit_the_ledger():
    class Careless(Allocator):
        def _allocate(self, sample, count):
            design = int(sample.allocated.argmin())
            for column in sample[:4]:
                column += 100
            for name in "n", "allocated", "failures", "means", "variances":
                with pytest.raises(ValueError, match="read-only"):
                    getattr(self._ledger, name)[0] = 0
            return {design: count}

    careless, equal = (kind([3, 1], budget=12, n0=1, delta=1, seed=0) for kind in (Careless, Equal))
    assert finish(careless, normal()).estimates == finish(equal, normal()).estimates
    assert counts(careless) == [6, 6]
