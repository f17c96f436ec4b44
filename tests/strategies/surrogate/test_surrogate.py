"""What the surrogate learns from each kind of output, on designs drawn at random."""

import numpy as np
import pytest
from scipy.optimize import approx_fprime

from asktell import Estimate, Integer, Space
from asktell.strategies import RandomSearch
from asktell.strategies.geometry.frame import Frame
from asktell.strategies.statistics.pairs import exactness
from asktell.strategies.surrogate import table as tables
from asktell.strategies.surrogate.encoding import Encoding
from asktell.strategies.surrogate.rate import Rate
from asktell.strategies.surrogate.surrogate import Surrogate
from asktell.strategies.surrogate.table import BLOCK, RunTable, table_of
from tests.chance import usually
from tests.support import drive, noise, sphere

GRID = np.column_stack([np.linspace(0.05, 0.95, 19), np.full(19, 0.5)])


def fitted(draw, size=300, variables=2, repeats=1, shared=1, seed=0):
    """`draw(points, rng)` gives a value for each row, and `shared` rows in turn have one seed."""
    rng, space = np.random.default_rng(seed), Space([(0, 1)] * variables)
    points, designs = rng.random((size, variables)), np.arange(size).repeat(repeats)
    values, rows = draw(points[designs], rng)[:, None] * 1.0, np.arange(len(designs))
    table = RunTable(points, designs, np.ones(len(rows)), values, rows // shared, shared)
    anchors = np.full((1, variables), 0.5)
    return Surrogate.afresh(Encoding(Frame(space, None)), table, anchors, turns=8)


def means(surrogate, points=GRID):
    return surrogate.outputs[0].value(surrogate.forecast(points).means[:, 0])


def bowl(x):
    return 4 * (x[:, 0] - 0.3) ** 2 + x[:, 1]


def noisy_bowl(x, rng):
    return rng.normal(bowl(x), 0.2)


@usually
def test_the_mean_is_within_its_errors(seed):
    surrogate = fitted(noisy_bowl, seed=seed)
    errors = surrogate.outputs[0].slope(0) * surrogate.forecast(GRID).sds[:, 0]
    assert (np.abs(means(surrogate) - bowl(GRID)) < 3 * errors).all() and errors.max() < 0.06


@pytest.mark.parametrize(("scale", "shift"), [(1e-9, 0), (1e12, 0), (1, 1e6)])
def test_units_change_nothing(scale, shift):
    other = fitted(lambda x, rng: noisy_bowl(x, rng) * scale + shift)
    assert (means(other) - shift) / scale == pytest.approx(means(fitted(noisy_bowl)), abs=1e-4)


@usually
def test_a_wall_is_a_hazard_only_if_it_breaks_the_limit(seed):
    walled = fitted(lambda x, rng: noisy_bowl(x, rng) + 500 * (x[:, 0] > 0.85), seed=seed)
    parts = walled.encoding, walled.table, GRID[[9]]
    assert [Surrogate.afresh(*parts, [limit]).hazards for limit in (100, 5000)] == [1, 0]


@usually
def test_a_lone_value_counts_against_its_design_but_not_for_it(seed):
    def rating(surprise):
        found = fitted(lambda x, rng: noisy_bowl(x, rng) + surprise * np.eye(1, 300)[0], seed=seed)
        own = found.outputs[0].value(found.of_designs(np.array([0])).means[0, 0])
        return own - bowl(found.points[:1]).item()

    assert rating(1.5) > 0.5 and abs(rating(-1.5)) < 0.3


@usually
def test_idle_variables_lose_their_relevance(seed):
    relevance = fitted(noisy_bowl, variables=8, seed=seed).variances[0].relevance
    assert relevance[:2].min() > relevance[2:].max()


@usually
def test_noise_that_grows_with_the_mean_is_learnt_and_leaves_the_mean_unbiased(seed):
    surrogate = fitted(lambda x, rng: rng.exponential(0.2 + 5 * x[:, 0]), 1000, seed=seed)
    assert means(surrogate) == pytest.approx(0.2 + 5 * GRID[:, 0], rel=0.2)
    own = surrogate.outputs[0].noise(surrogate.features(GRID)).own
    assert own[-1] > 20 * own[0]


@usually
def test_a_common_seed_takes_out_the_noise_that_it_shares(seed):
    surrogate = fitted(
        lambda x, rng: bowl(x) + rng.normal(0, 9, 75).repeat(BLOCK), shared=BLOCK, seed=seed
    )
    assert np.diff(means(surrogate)) == pytest.approx(np.diff(bowl(GRID)), abs=0.01)


def test_what_is_said_of_a_design_does_not_depend_on_which_comes_first():
    def scaled_by_the_seed(x, rng):
        return (1 + 30 * x[:, 0] ** 2) * rng.gamma(9, 1 / 9, len(x) // BLOCK).repeat(BLOCK)

    surrogate = fitted(scaled_by_the_seed, size=100, repeats=3, shared=BLOCK)
    assert surrogate.noise(GRID[::-1])[::-1] == pytest.approx(surrogate.noise(GRID))
    designs = surrogate.points[:, 0].argsort()
    up, down = (surrogate.of_designs(each).means for each in (designs, designs[::-1]))
    assert down[::-1] == pytest.approx(up)
    # Only in a comparison does it matter how much of a seed's effect the first design shares.
    near, far = (surrogate.joint(GRID[[k, 1]], np.ones(1)).noise[1] for k in (0, -1))
    assert far > 2 * near


@pytest.mark.parametrize("size", [lambda rng, n: 1, lambda rng, n: rng.exponential(1, n)])
@usually
def test_an_output_that_is_mostly_zero_is_a_rate_that_stays_in_its_range(size, seed):
    def chance(x):
        return 0.02 + 0.5 * x[:, 0] ** 2

    surrogate = fitted(
        lambda x, rng: (rng.random(len(x)) < chance(x)) * size(rng, len(x)), 1500, seed=seed
    )
    assert isinstance(surrogate.outputs[0], Rate) and means(surrogate).min() > 0
    assert means(surrogate) == pytest.approx(chance(GRID), rel=0.3, abs=0.03)


@usually
def test_sizes_that_follow_the_design_count_though_the_rate_does_not(seed):
    def draw(x, rng):
        return (rng.random(len(x)) < 0.3) * rng.exponential(0.2 + 2 * x[:, 0])

    assert means(fitted(draw, 1500, seed=seed)) == pytest.approx(
        0.3 * (0.2 + 2 * GRID[:, 0]), rel=0.35
    )


@usually
def test_a_few_long_waits_do_not_swell_the_short_ones(seed):
    def draw(x, rng):
        waits = 100 * np.exp(-16 * x[:, 0]) * rng.exponential(1, len(x))
        return np.where(waits < 0.002, 0, waits)

    assert means(fitted(draw, 40, variables=1, seed=seed), np.array([[0.6]])).item() < 0.1


@usually
def test_long_waits_do_not_blur_the_short_ones(seed):
    def wait(x):
        return 100 * np.exp(-6 * x[:, 0])

    def draw(x, rng):
        return (rng.random(len(x)) < 0.7) * rng.exponential(wait(x) / 0.7)

    surrogate, short = fitted(draw, 400, seed=seed), GRID[10:16]
    errors = surrogate.forecast(short).sds[:, 0]
    assert (np.abs(np.log(means(surrogate, short) / wait(short))) < 2.5 * errors).all()
    assert errors.max() < 0.3


@usually
def test_one_huge_size_does_not_outweigh_many_rates(seed):
    def draw(x, rng):
        sizes = (rng.random(len(x)) < 0.5 - 0.45 * x[:, 0]) * rng.exponential(1, len(x))
        return np.where(x[:, 0] == x[:, 0].max(), 6, sizes)

    assert means(fitted(draw, 200, seed=seed))[-1] < 0.25


@usually
def test_losses_count_in_the_mean_where_they_strike(seed):
    def draw(x, rng):
        return rng.normal(-x[:, 0], 0.1) + 20 * (rng.random(len(x)) < 0.3 * x[:, 0] ** 4)

    found = means(fitted(draw, 600, seed=seed))
    assert found[-1] > found[6] + 1


@usually
def test_blow_ups_that_strike_everywhere_do_not_hide_the_slope(seed):
    surrogate = fitted(
        lambda x, rng: np.where(rng.random(len(x)) < 0.1, 1e6, noisy_bowl(x, rng)), seed=seed
    )
    assert GRID[means(surrogate).argmin(), 0] == pytest.approx(0.3, abs=0.06)


@usually
def test_a_region_of_huge_values_is_a_wall(seed):
    surrogate = fitted(lambda x, rng: np.where(x[:, 0] > 0.8, 1e6, noisy_bowl(x, rng)), seed=seed)
    wall = surrogate.outputs[-1]
    chances = wall.value(surrogate.features(GRID).values @ wall.weights)
    assert surrogate.hazards == 1 and chances[-1] > 0.8 and chances[:12].max() < 0.1
    assert means(surrogate)[:12] == pytest.approx(bowl(GRID)[:12], abs=0.1)


@usually
def test_failures_have_a_chance_that_depends_on_the_design(seed):
    surrogate = fitted(
        lambda x, rng: np.where(x[:, 0] < 0.3, np.nan, noisy_bowl(x, rng)), seed=seed
    )
    failing = surrogate.outputs[-1]
    chances = failing.value(surrogate.features(GRID).values @ failing.weights)
    assert chances[0] > 0.8 and chances[9:].max() < 0.1


def test_an_exact_output_is_known_where_it_has_run():
    surrogate = fitted(lambda x, rng: np.abs(x - 0.4).sum(axis=1), 20, repeats=2)
    forecast = surrogate.of_designs(np.arange(20))
    truth = np.abs(surrogate.table.points - 0.4).sum(axis=1)
    assert surrogate.exact and not forecast.sds.any()
    assert surrogate.outputs[0].value(forecast.means[:, 0]) == pytest.approx(truth)


def test_repeats_that_agree_by_chance_do_not_show_that_there_is_no_noise():
    designs = np.r_[np.arange(50), 0, 1, 2]
    noise_free = np.sin(designs)
    assert exactness(designs, (designs == 40) * 1.0) < 1
    assert exactness(designs, noise_free) > 20
    assert exactness(designs, np.arange(53.0)) == -np.inf


@usually
def test_a_designs_own_plain_evidence_overrules_the_surface(seed):
    smooth = fitted(noisy_bowl, seed=seed)
    table = smooth.table
    counts, values = table.counts.copy(), table.values.copy()
    counts[0], values[0] = 25, bowl(table.points[:1]) - 0.6
    dented = table._replace(counts=counts, values=values)
    surrogate = Surrogate.afresh(smooth.encoding, dented, np.full((1, 2), 0.5))
    rated = surrogate.outputs[0].value(surrogate.of_designs(np.array([0])).means[0, 0])
    assert rated == pytest.approx(values[0, 0], abs=0.05)


@pytest.mark.parametrize(("sd", "kept"), [(0.003, True), (0.3, False)])
@usually
def test_a_single_value_counts_where_repeats_show_a_rough_surface_and_little_noise(sd, kept, seed):
    smooth, rng = fitted(noisy_bowl, 100, seed=seed), np.random.default_rng(seed)
    points, designs = smooth.table.points, np.r_[np.arange(100), [0] * 6]
    values = (bowl(points) + kept * rng.normal(0, 0.3, 100))[designs] + rng.normal(0, sd, 106)
    table = RunTable(points, designs, np.ones(106), values[:, None], np.arange(106), 1)
    surrogate = Surrogate.afresh(smooth.encoding, table, np.full((1, 2), 0.5))
    rated = surrogate.outputs[0].value(surrogate.of_designs(np.arange(100)).means[:, 0])
    apart = (rated - values[:100]).std()
    assert apart < 0.01 if kept else apart > 0.15


@usually
def test_dips_along_each_variable_are_foreseen_where_no_design_has_combined_them(seed):
    def dips(x):
        return np.cos(14 * x).sum(axis=1)

    surrogate = fitted(lambda x, rng: rng.normal(dips(x), 0.05), 60, variables=4, seed=seed)
    points = np.random.default_rng(seed + 1).random((200, 4))
    assert (means(surrogate, points) - dips(points)).std() < 0.2


@pytest.mark.parametrize("relative", [True, False])
@usually
def test_the_bound_and_its_gradient_are_those_of_the_forecast(relative, seed):
    surrogate, point = fitted(noisy_bowl, 30, seed=seed), np.array([[0.7, 0.2]])
    place, rest = (
        surrogate.encoding.coordinates(point)[0],
        (np.full(1, 2.0), np.array([relative]), None),
    )
    bound, slopes = surrogate.bound(place, *rest)
    forecast = surrogate.forecast(point)
    assert bound == pytest.approx(forecast.means[0] + 2 * forecast[2 if relative else 1][0])
    numeric = approx_fprime(place, lambda x: surrogate.bound(x, *rest)[0][0], 1e-7)
    assert slopes[0] == pytest.approx(numeric, abs=1e-3 * np.abs(numeric).max())


def runs_of(budget, **settings):
    search = RandomSearch([Integer(0, 3)] * 2, budget=budget, seed=0, **settings)
    drive(search, sphere(1))
    return search._runs([0])


def totals(table):
    live = table.live
    return np.bincount(table.designs[live], (table.counts * table.values[:, 0])[live])


def test_a_block_holds_whole_groups_of_rows_on_one_seed():
    runs = runs_of(90, crn=True)
    table = table_of(runs)
    assert table.block == BLOCK and totals(table) == pytest.approx(runs.n * runs.means[:, 0])
    for group in np.unique(table.seeds[table.live]):
        rows = np.flatnonzero((table.seeds == group) & table.live)
        luck = table.values[rows, 0] - ((table.points[table.designs[rows]] - 1) ** 2).sum(axis=1)
        assert np.ptp(rows // BLOCK) == 0 and np.ptp(luck) < 1e-9


@pytest.mark.parametrize("crn", [False, True])
def test_a_long_run_is_pooled_without_losing_a_replication(crn, monkeypatch):
    monkeypatch.setattr(tables, "_MOST_ROWS", 150)
    runs = runs_of(200, crn=crn)
    table = table_of(runs)
    assert table.live.sum() <= 150 and totals(table) == pytest.approx(runs.n * runs.means[:, 0])


def test_thinning_keeps_the_latest_rows_and_the_selected_design(monkeypatch):
    monkeypatch.setattr(tables, "_MOST_ROWS", 64)
    search = RandomSearch([(0, 1)], budget=9, seed=0)
    for turn in range(500):
        search.observe([turn / 500], [noise(turn)])
    table = table_of(search._runs([17]))
    assert len(table.designs) < 100 and {17, *range(470, 500)} <= set(table.designs)


def test_a_summary_is_one_row_beside_the_replications():
    search = RandomSearch([(0, 1)], budget=9, seed=0)
    search.observe([0.5], [1.0, 2.0])
    search.observe([0.5], Estimate(10, 6.0, 1.0))
    table = table_of(search._runs([0]))
    assert table.counts.tolist() == [1, 1, 10] and table.values[:, 0] == pytest.approx([1, 2, 6])


@usually
def test_a_design_gets_no_credit_for_the_luck_of_its_seeds(seed):
    def draw(x, rng):
        return bowl(x) + np.r_[-40, -40, rng.normal(0, 9, 73)].repeat(BLOCK)

    smooth = fitted(draw, shared=BLOCK, seed=seed)
    designs, values = smooth.table.designs.copy(), smooth.table.values.copy()
    designs[BLOCK], values[BLOCK] = 0, values[0]
    twice = smooth.table._replace(designs=designs, values=values)
    surrogate = Surrogate(smooth.encoding, twice, np.full((1, 2), 0.5), smooth.variances)
    first, second = surrogate.outputs[0].value(surrogate.of_designs(np.arange(2)).means[:, 0])
    assert second - first == pytest.approx(np.diff(bowl(twice.points[:2])).item(), abs=0.05)


def test_a_repeat_of_a_value_that_lies_apart_says_most_of_whether_there_is_noise():
    def stepped(points, rng):
        return points[:, 1] + 10 * (np.arange(len(points)) < 4)

    telling = fitted(stepped, size=40).telling
    assert telling[:4].min() > 10 * telling[4:].max() > 0
    assert not fitted(noisy_bowl, size=40, repeats=2).telling.any()


@usually
def test_repeats_that_have_missed_the_losses_do_not_clear_their_design(seed):
    smooth, rng = fitted(noisy_bowl, 150, seed=seed), np.random.default_rng(seed)
    points, designs = smooth.table.points, np.r_[np.arange(150), [0] * 8]
    losses = 10 * (rng.random(158) < 0.12) * (designs > 0)
    values = bowl(points)[designs] + rng.normal(0, 0.02, 158) + losses
    table = RunTable(points, designs, np.ones(158), values[:, None], np.arange(158), 1)
    surrogate = Surrogate.afresh(smooth.encoding, table, points[:1])
    rated = surrogate.outputs[0].value(surrogate.of_designs(np.array([0])).means[0, 0])
    assert rated > bowl(points[:1])[0] + 0.5
