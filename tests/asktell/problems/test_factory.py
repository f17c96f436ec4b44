import math
import pickle

import numpy as np
import pytest

from asktell import AskTellError
from asktell.problems import Factory, PartType
from asktell.problems.job_shop import draw_workload, lead_times
from tests.chance import usually

OPTIMUM = {"w1": 8, "w2": 11, "w3": 12, "w4": 14, "w5": 8, "w6": 12}


def part(route=((1, 1, 0),), interval=10, batch=1):
    return PartType(interval=interval, batch=batch, route=route)


def test_the_papers_factory_has_26334_allocations():
    factory = Factory()
    designs, space = factory.allocations(), factory.space
    table = np.array([list(design.values()) for design in designs])
    assert len(designs) == len(np.unique(table, axis=0)) == 26_334
    assert (table.sum(axis=1) == 65).all()
    assert table.min(axis=0).tolist() == space.low.tolist() == [6, 8, 9, 11, 5, 9]
    assert table.max(axis=0).tolist() == space.high.tolist()
    assert OPTIMUM in designs


def test_the_cheap_models_at_the_papers_optimum():
    assert round(Factory().jackson(OPTIMUM), 2) == 18.08
    # One pass through each route, and then 18 and 9 more turns at its slowest workstation.
    expected = 0.35 * (17.1 + 18 * 4) + 0.65 * (17.2 + 9 * 5)
    assert Factory().isolated(OPTIMUM) == pytest.approx(expected)
    assert Factory().jackson({**OPTIMUM, "w1": 5}) == math.inf


@pytest.mark.long
def test_the_lead_time_quantile_at_the_papers_optimum_is_about_222():
    values = [Factory()(OPTIMUM, seed) for seed in range(3)]
    assert abs(np.mean(values) - 222) < 3 * 15 / 3**0.5  # One replication's spread is 15 h.


def test_lead_times_equal_those_of_a_simpy_model_given_the_same_work():
    parts = [
        part([(1, 1, 0.5), (2, 2, 1), (1, 0.5, 0.2)], interval=9, batch=4),
        part([(2, 1.5, 1), (1, 1, 0.3)], interval=6, batch=3),
    ]
    work, servers = draw_workload(parts, 400, seed=1), [2, 3]
    simpy = pytest.importorskip("simpy")
    env = simpy.Environment()
    stations = [simpy.Resource(env, count) for count in servers]
    expected = np.zeros(len(work.arrivals))

    def travel(order, first):
        yield env.timeout(work.arrivals[order])
        for operation in range(first, first + work.strides[order]):
            with stations[work.stations[operation]].request() as turn:
                yield turn
                yield env.timeout(work.durations[operation])
        expected[order] = env.now - work.arrivals[order]

    for order in range(len(expected)):
        for first in range(work.firsts[order], work.stops[order], work.strides[order]):
            env.process(travel(order, first))
    env.run()
    assert len(expected) > 80
    assert lead_times(work, servers) == pytest.approx(expected)


def test_the_workload_has_the_stated_rates_and_moments():
    work = draw_workload([part([(1, 2, 0.8)], interval=5, batch=10)], 50_000, seed=1)
    assert abs(len(work.arrivals) - 10_000) < 4 * 100
    assert work.durations.mean() == pytest.approx(2, abs=4 * 0.8 / 100_000**0.5)
    assert work.durations.std() == pytest.approx(0.8, rel=0.015)


def test_a_rare_order_with_fixed_times_takes_its_isolated_time():
    rare = part([(1, 2, 0), (2, 3.5, 0), (3, 1, 0)], interval=1e5, batch=17)
    factory = Factory(parts=[rare], servers=40, horizon=2e6, quantile=0.5)
    for design in [3, 5, 1], [30, 2, 8]:
        assert factory(design, 1) == pytest.approx(factory.isolated(design))


@usually(runs=1)
def test_a_seed_fixes_the_replication_and_sharpens_comparisons(seed):
    factory = Factory(horizon=1_500, warmup=100)
    seeds = range(8 * seed, 8 * seed + 8)
    ours = np.array([factory(OPTIMUM, each) for each in seeds])
    other = np.array([factory({**OPTIMUM, "w1": 9, "w2": 10}, each) for each in seeds])
    assert pickle.loads(pickle.dumps(factory))(OPTIMUM, seeds[0]) == ours[0]
    independent = np.var(ours) + np.var(other)
    assert np.var(ours - other) < independent / 10


def test_a_part_type_keeps_its_streams_when_another_changes():
    kept = part([(1, 1, 0.5)])
    a, b = (draw_workload([part(interval=gap), kept], 200, seed=1) for gap in (3, 30))
    assert a.arrivals[-5:].tolist() == b.arrivals[-5:].tolist()
    assert a.durations[-5:].tolist() == b.durations[-5:].tolist()


def test_one_workstation_has_one_allocation():
    assert Factory(parts=[part()], servers=3).allocations() == [{"w1": 3}]


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: Factory(servers=47), r"at least 48.*\[6, 8, 9, 11, 5, 9\]"),
        (lambda: Factory(parts=[part(interval=1)], servers=1), "at least 2"),
        (lambda: Factory(servers=500).allocations(), "sample from space"),
        (lambda: Factory(quantile=80), "quantile"),
        (lambda: Factory(horizon=0), "horizon"),
        (lambda: Factory(horizon=1e12), "memory"),
        (lambda: Factory(warmup=-1), "warmup"),
        (lambda: Factory(parts=[]), "parts must be a list"),
        (lambda: Factory(parts=[{"batch": 3}]), "PartType"),
        (lambda: Factory(parts=[part([(2, 1, 0)])]), "without gaps"),
        (lambda: part([(0, 1, 0)]), r"workstation of route\[0\]"),
        (lambda: part([(1, 0, 0)]), "mean of route"),
        (lambda: part([(1, 1, -1)]), "sd of route"),
        (lambda: part([(1, 1)]), "workstation, mean, sd"),
        (lambda: part(batch=0), "batch"),
        (lambda: part(interval=math.nan), "interval"),
        (lambda: Factory()({**OPTIMUM, "w3": 0}, 1), "w3"),
        (lambda: Factory()(OPTIMUM, -1), "seed"),
        (lambda: Factory().jackson([8, 11]), "6 values"),
        (lambda: Factory(horizon=1e-6, warmup=0)(OPTIMUM, 1), "no order arrived"),
    ],
)
def test_bad_input_is_refused_with_the_cause(call, cause):
    with pytest.raises(AskTellError, match=cause):
        call()
