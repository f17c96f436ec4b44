from collections import Counter

import numpy as np
import pytest
from scipy.special import ndtri

import asktell
from asktell import Integer, Space
from asktell.errors import SettingError
from asktell.strategies import (
    KN,
    MOCBA,
    OCBA,
    AutoSelect,
    ConstrainedOCBA,
    Equal,
    EvolutionStrategy,
    OCBAm,
    OCBAmPlus,
    OCBAsb,
    RandomSearch,
)
from tests.chance import usually
from tests.support import counts, drive, finish, noise

LINE = [(0, 1)]


def scenario(design_sd, noise_sd):
    return lambda x, seed: design_sd * ndtri(x[0]) + noise_sd * noise(seed)


def test_known_spreads_give_the_best_whole_plan():
    search = RandomSearch(LINE, budget=500, design_sd=1, noise_sd=1.2, seed=0)
    drive(search, scenario(1, 1.2))
    assert counts(search) == [4] * 125


def test_more_noise_means_fewer_designs_and_the_spreads_are_learnt():
    quiet, loud = (
        finish(RandomSearch(LINE, budget=2000, seed=0), scenario(1, sd)) for sd in (0.3, 3)
    )
    assert len(quiet.designs) > 5 * len(loud.designs)
    assert quiet.details["design_sd"] == pytest.approx(1, abs=0.1)
    assert loud.details["noise_sd"] == pytest.approx(3, abs=0.2)
    assert quiet.estimate.n > 1


@pytest.mark.parametrize("known", [{"design_sd": 1.5}, {"noise_sd": 1.5}])
def test_one_spread_may_be_given_alone(known):
    details = finish(RandomSearch(LINE, budget=200, seed=0, **known), scenario(1, 1)).details
    assert known.items() <= details.items() and min(details["design_sd"], details["noise_sd"]) > 0


def test_one_lucky_value_loses_to_many_good_ones():
    search = RandomSearch(LINE, budget=10, design_sd=1, noise_sd=3, maximize=True)
    search.observe([0.1], [5.0])
    search.observe([0.2], [2.0] * 30)
    search.observe([0.3], [-2.0] * 30)
    result = search.result()
    assert result.best == [0.2]
    assert 0 < result.columns["shrunk_mean"][0] < result.columns["shrunk_mean"][1] < 2


@pytest.mark.parametrize("budget", [None, 30])
@pytest.mark.parametrize("kind", [Equal, OCBA, OCBAm, OCBAmPlus, OCBAsb, AutoSelect, KN])
@usually(runs=1)
def test_every_allocator_finds_a_good_design_and_resumes_exactly(kind, budget, tmp_path, seed):
    keywords = {"indifference": 0.5} if kind is KN else {}
    template = kind.template(**keywords, **({"budget": budget} if budget else {}))
    search = RandomSearch(LINE, budget=200, allocator=template, seed=seed, crn=bool(budget))
    drive(search, scenario(1, 1), until=170)
    asktell.save(search, tmp_path / "search.json")
    result = finish(search, scenario(1, 1))
    assert result == finish(asktell.load(tmp_path / "search.json"), scenario(1, 1))
    assert result.spent == 200 and result.best[0] < 0.2


def test_an_allocator_gets_a_larger_sample():
    sizes = [
        len(finish(RandomSearch(LINE, budget=300, seed=0, **more), scenario(1, 3)).designs)
        for more in (
            {"design_sd": 1, "noise_sd": 3},
            {"design_sd": 1, "noise_sd": 3, "allocator": OCBAsb.template()},
        )
    ]
    assert sizes[1] > 2 * sizes[0]


@usually
def test_limits_are_respected(seed):
    def simulate(x, seed):
        return [x[0] + 0.05 * noise(seed), 1 - x[0] + 0.05 * noise(seed + 1)]

    def search(limit):
        template = ConstrainedOCBA.template(limits=[limit])
        return finish(RandomSearch(LINE, budget=300, allocator=template, seed=seed), simulate)

    assert 0.48 < search(0.5).best[0] < 0.65
    assert search(-1).best is None and "feasible" in search(-1).notes[0]


@pytest.mark.parametrize("kind", [RandomSearch, EvolutionStrategy])
def test_it_takes_an_initializer_and_serves_as_one(kind):
    first = RandomSearch(LINE, budget=30, initializer=Equal([[1e-9], [0.5]], budget=6))
    result = finish(kind(LINE, budget=60, initializer=first, seed=0), lambda x, seed: x[0])
    assert result.spent == 60 and result.best[0] <= 1e-9


def test_an_allocator_takes_over_a_space_that_the_initializer_has_used_up():
    space, first = Space({"a": Integer(0, 5)}), Equal([{"a": a} for a in range(6)], budget=12)
    search = RandomSearch(space, budget=200, initializer=first, allocator=OCBA.template(), seed=0)
    assert finish(search, lambda d, seed: d["a"] + noise(seed)).best == {"a": 0}
    assert counts(search)[0] > 3 * counts(search)[5]


def test_common_random_numbers_span_the_rounds_and_cancel():
    search = RandomSearch(LINE, budget=200, crn=True, seed=0)
    seeds = Counter(seed for request in drive(search, scenario(1, 5)) for seed in request.seeds)
    result = search.result()
    assert max(seeds.values()) == len(result.designs) > 100
    assert result.best[0] == np.min(result.designs)


@pytest.mark.parametrize("allocator", [None, OCBA.template(n0=5)])
@pytest.mark.parametrize("budget", range(1, 9))
def test_the_smallest_budgets_are_spent(budget, allocator):
    result = finish(RandomSearch(LINE, budget=budget, allocator=allocator, seed=0), scenario(1, 1))
    assert result.spent == budget and result.best is not None


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"allocator": MOCBA.template(objectives=2)}, "2 objectives"),
        ({"allocator": OCBA}, "template"),
        ({"noise_sd": -1}, "noise_sd"),
        ({"objectives": 2}, "one objective"),
    ],
)
def test_unsuitable_settings_are_refused(keywords, message):
    with pytest.raises(SettingError, match=message):
        RandomSearch(LINE, budget=100, **keywords)


def test_running_the_leaders_again_does_not_hide_the_spread():
    search = RandomSearch(
        LINE, budget=4000, allocator=OCBAsb.template(budget=200, delta=20), seed=0
    )
    assert finish(search, scenario(1, 2)).details["design_sd"] == pytest.approx(1, abs=0.2)
