"""Each rule against a plain-loop transcription of its equations, with no two terms alike.

Designs have means x, standard deviations s and counts n. The indifference zone is this library's
addition: at 0, each transcription is the rule as its module cites it.
"""

import math
from statistics import NormalDist, fmean, variance

import numpy as np
import pytest

from asktell import Estimate
from asktell.strategies import OCBAm, OCBAsb
from asktell.strategies.selection.rules.constrained_ocba import constrained_weights
from asktell.strategies.selection.rules.mocba import likeliest_dominators, pareto_weights
from asktell.strategies.selection.rules.ocba import weights_around
from asktell.strategies.selection.rules.ocba_m_plus import slowest_rate, subset_weights
from asktell.strategies.selection.rules.ocba_sb import distances_to_cross
from asktell.strategies.selection.rules.screening import Differences, allowances, kn_constant
from asktell.strategies.selection.sample import Sample, boundary_gaps
from asktell.strategies.selection.stopping import RisingConfidence, product_bound
from asktell.strategies.statistics.noise import pooled_variance

PHI = NormalDist().cdf
with_and_without_zone = pytest.mark.parametrize("zone", [0.0, 0.37])


def close(expected):
    return pytest.approx(expected, rel=1e-9, abs=1e-14)


def samples(zone=0.0, outputs=(), count=30):
    """Samples of 4 to 8 designs, each with a size for its elite."""
    rng = np.random.default_rng(0)
    for _ in range(count):
        size = int(rng.integers(4, 9))
        means, sds = rng.normal(1, 2, (size, *outputs)), rng.uniform(0.5, 6, (size, *outputs))
        n = rng.choice(np.arange(3, 30), size, replace=False)
        yield Sample(means, sds, n, n + rng.integers(1, 9, size), zone), int(rng.integers(1, size))


def by_the_boundary(x, m):
    """The m-th best design and the next."""
    return sorted(range(len(x)), key=lambda i: x[i])[m - 1 : m + 1]


def next_counts(rule, sample, more, **settings):
    """Each design's count once an allocator that has seen `sample` has placed `more` runs."""
    x, s, n, _, zone = sample
    strategy = rule(range(len(x)), budget=1000, n0=2, indifference=zone, **settings)
    for i in range(len(x)):
        strategy.observe(i, Estimate(int(n[i]), x[i], s[i] ** 2))
    counts = n.tolist()
    for request in strategy.ask(more):
        counts[request.design] += request.replications
    return counts


# OCBA and OCBA-m+.


def ocba(sample, r):
    x, s, _, _, zone = sample
    w = {i: s[i] ** 2 / (abs(x[i] - x[r]) + zone) ** 2 for i in range(len(x)) if i != r}
    w[r] = s[r] * math.sqrt(sum(w[i] ** 2 / s[i] ** 2 for i in w))
    return [w[i] for i in range(len(x))]


def least_rate(sample, r, w):
    x, s, _, _, zone = sample
    a = [each / sum(w) for each in w]
    return min(
        (abs(x[i] - x[r]) + zone) ** 2 / (s[i] ** 2 / a[i] + s[r] ** 2 / a[r])
        for i in range(len(x))
        if i != r
    )


@with_and_without_zone
def test_ocba_weighs_noise_against_the_gap_to_any_reference(zone):
    for sample, r in samples(zone):
        assert weights_around(sample, r) == close(ocba(sample, r))


@with_and_without_zone
def test_the_slowest_rate_is_that_of_the_least_clear_comparison(zone):
    for sample, r in samples(zone):
        weights = sample.n / 7
        assert slowest_rate(sample, r, weights) ** 2 == close(least_rate(sample, r, weights))


@with_and_without_zone
def test_ocba_m_plus_follows_the_boundary_design_with_the_larger_rate(zone):
    sides = set()
    for sample, m in samples(zone):
        pair = by_the_boundary(sample.means, m)
        rates = [least_rate(sample, r, ocba(sample, r)) for r in pair]
        side = rates.index(max(rates))
        assert subset_weights(sample, m) == close(ocba(sample, pair[side]))
        sides.add(side)
    assert sides == {0, 1}


# OCBA-m.


def boundary(x, s, m):
    """The constant c. It is often printed with standard errors, which this library does not use."""
    inside, outside = by_the_boundary(x, m)
    return (s[outside] * x[inside] + s[inside] * x[outside]) / (s[inside] + s[outside])


@with_and_without_zone
def test_ocba_m_measures_gaps_from_a_boundary_nearer_the_less_noisy_design(zone):
    for sample, m in samples(zone):
        c = boundary(sample.means, sample.sds, m)
        assert boundary_gaps(sample, m) == close([abs(x - c) + zone / 2 for x in sample.means])


@with_and_without_zone
def test_ocba_m_shares_runs_by_the_square_of_noise_over_gap(zone):
    for sample, m in samples(zone, count=10):
        x, s, n = sample.means, sample.sds, sample.n.tolist()
        w = [s[i] ** 2 / (abs(x[i] - boundary(x, s, m)) + zone / 2) ** 2 for i in range(len(x))]
        for _ in range(500):
            served = [n[i] / w[i] for i in range(len(x))]
            n[served.index(min(served))] += 1
        # Without a zone the boundary pair weigh the same, so either may get the last run.
        assert next_counts(OCBAm, sample, 500, m=m) == pytest.approx(n, abs=1)


def test_the_product_bound_is_the_chance_that_every_mean_is_on_its_own_side():
    for sample, m in samples():
        x, s, n = sample[:3]
        c, expected = boundary(x, s, m), 1.0
        for i in range(len(x)):
            error = s[i] / math.sqrt(n[i])
            expected *= (
                PHI((c - x[i]) / error) if x[i] in sorted(x)[:m] else PHI((x[i] - c) / error)
            )
        assert product_bound(boundary_gaps(sample, m), s / np.sqrt(n)) == close(expected)


@pytest.mark.parametrize("q", [0, 7, 130])
def test_the_confidence_rises_as_in_chapter_7(q):
    assert RisingConfidence().at(q) == close(1 - 0.2 * math.exp(-q / 50))
    assert RisingConfidence(0.65, 11).at(q) == close(1 - 0.35 * math.exp(-q / 11))


# OCBA-sb.


def pooled(s, n):
    """LaPorte, Branke and Chen's section 3.1."""
    return sum(s[i] ** 2 * (n[i] - 1) for i in range(len(s))) / sum(each - 1 for each in n)


def gaps_across(x, m, zone):
    inside, outside = by_the_boundary(x, m)
    return [(x[outside] - each if each <= x[inside] else each - x[inside]) + zone for each in x]


def test_variances_are_pooled_by_their_degrees_of_freedom():
    s, n = np.array([1.3, 0.0, 4.1, 0.6]), np.array([7, 1, 2, 12])
    assert pooled_variance(s**2, n) == close(pooled(s, n))


@with_and_without_zone
def test_ocba_sb_measures_each_gap_across_the_boundary_in_the_designs_own_noise(zone):
    for sample, m in samples(zone):
        gaps = gaps_across(sample.means, m, zone)
        expected = [gap / sd for gap, sd in zip(gaps, sample.sds, strict=True)]
        assert distances_to_cross(sample, m) == close(expected)


@with_and_without_zone
@pytest.mark.parametrize("mode", ["own", "pooled"])
def test_ocba_sb_runs_the_design_that_is_likeliest_to_cross(mode, zone):
    for sample, m in samples(zone):
        gaps, n = gaps_across(sample.means, m, zone), sample.n.tolist()
        s = sample.sds if mode == "own" else [math.sqrt(pooled(sample.sds, n))] * len(n)
        for _ in range(60):
            # Equation 2 maximizes Φ(−z). Under one variance the boundary pair can tie, which the
            # paper leaves open. Only a tie for the last run shows in the counts.
            z = [(n[i] + 1) * gaps[i] / s[i] for i in range(len(n))]
            likeliest = [i for i in range(len(n)) if math.isclose(z[i], min(z), rel_tol=1e-12)]
            ends = [[count + (i == chosen) for i, count in enumerate(n)] for chosen in likeliest]
            n = ends[0]
        assert next_counts(OCBAsb, sample, 60, m=m, variance=mode) in ends


# MOCBA.


def dominator(x, s, i):
    """Design i's likeliest dominator j, and the objective k that decides."""

    def g(j, k):
        d = x[j][k] - x[i][k]
        return d * abs(d) / (s[i][k] ** 2 + s[j][k] ** 2)

    _, k, j = min((*max((g(j, k), k) for k in range(len(x[i]))), j) for j in others(x, i))
    return j, k


def others(x, i):
    return [j for j in range(len(x)) if j != i]


def mocba(x, s, zones):
    """Each design's weight, and which part of the rule gave it."""
    designs = range(len(x))
    j, k = zip(*(dominator(x, s, i) for i in designs), strict=True)
    d = [abs(x[j[i]][k[i]] - x[i][k[i]]) + zones[k[i]] for i in designs]
    g = [d[i] ** 2 / (s[i][k[i]] ** 2 + s[j[i]][k[i]] ** 2) for i in designs]
    set_a = [h for h in designs if all(g[h] < g[i] for i in designs if j[i] == h)]
    own = [(s[i][k[i]] / d[i]) ** 2 for i in designs]
    found = []
    for b in designs:
        terms = [own[h] ** 2 * s[b][k[h]] ** 2 / s[h][k[h]] ** 2 for h in set_a if j[h] == b]
        if b in set_a:
            found.append((own[b], "questioned"))
        elif terms:
            found.append((math.sqrt(sum(terms)), "dominator"))
        else:
            # The published sum is empty here, which would starve the design.
            found.append((own[b], "left out"))
    return zip(*found, strict=True)


@pytest.mark.parametrize("objectives", [2, 3])
def test_the_likeliest_dominator_is_the_one_whose_worst_objective_is_best(objectives):
    for (x, s, *_), _ in samples(outputs=[objectives]):
        expected = [dominator(x, s, i) for i in range(len(x))]
        assert list(zip(*likeliest_dominators(x, s), strict=True)) == expected


def test_dominators_are_the_same_among_too_many_designs_to_compare_at_once():
    rng = np.random.default_rng(0)
    x, s = rng.normal(1, 2, (800, 2)), rng.uniform(0.5, 6, (800, 2))
    rivals, objectives = likeliest_dominators(x, s)
    for i in range(0, 800, 61):
        assert (rivals[i], objectives[i]) == dominator(x, s, i)


@with_and_without_zone
@pytest.mark.parametrize("objectives", [2, 3])
def test_mocba_weighs_a_design_by_its_closest_call(objectives, zone):
    zones, reached = zone * np.array([1, 2.3, 0.4])[:objectives], set()
    tried = 0
    for (x, s, *_), _ in samples(outputs=[objectives], count=1000):
        weights, parts = mocba(x, s, zones)
        assert pareto_weights(x, s, zones) == close(weights)
        reached.update(parts)
        if len(reached) == 3 and (tried := tried + 1) == 100:
            break
    assert reached == {"questioned", "dominator", "left out"}


# Constrained OCBA.


def constrained(sample, limits):
    """Each design's weight, and which part of the rule gave the best design its own."""
    x, s, n, _, zone = sample
    designs, limit = range(len(x)), dict(enumerate(limits, 1))
    e = [[sd / math.sqrt(n[i]) for sd in s[i]] for i in designs]
    # Φ is increasing and rounds to 1, so its arguments are compared in place of its values.
    safety = [min(((limit[h] - x[i][h]) / e[i][h], h) for h in limit) for i in designs]
    w = [s[i][q] ** 2 / (x[i][q] - limit[q]) ** 2 for i, (_, q) in enumerate(safety)]
    feasible = [i for i in designs if all(x[i][h] <= limit[h] for h in limit)]
    if not feasible:
        return w, "none feasible"
    b, total = min(feasible, key=lambda i: x[i][0]), 0.0
    for i in others(x, b):
        gap = x[i][0] - x[b][0] + zone
        if safety[i][0] >= -gap / math.sqrt(e[b][0] ** 2 + e[i][0] ** 2):
            w[i] = s[i][0] ** 2 / gap**2
            total += w[i] ** 2 / s[i][0] ** 2
    reference = s[b][0] * math.sqrt(total)
    part = "objective" if reference > w[b] else "constraint"
    w[b] = max(w[b], reference)
    return w, part


@with_and_without_zone
@pytest.mark.parametrize("limits", [[0.2], [2.1, 0.9, 1.6]])
def test_constrained_ocba_weighs_each_rival_by_the_easier_way_to_rule_it_out(limits, zone):
    reached = set()
    for sample, _ in samples(zone, [1 + len(limits)], count=60):
        weights, part = constrained(sample, limits)
        assert constrained_weights(sample, np.array(limits)) == close(weights)
        reached.add(part)
    assert reached == {"none feasible", "objective", "constraint"}


# KN.


@pytest.mark.parametrize(("alpha", "k", "n0"), [(0.05, 7, 12), (0.13, 2, 5), (0.01, 40, 2)])
def test_kns_constant_shares_the_error_among_the_rivals(alpha, k, n0):
    eta = ((2 * alpha / (k - 1)) ** (-2 / (n0 - 1)) - 1) / 2
    assert kn_constant(1 - alpha, k, n0) == close(2 * eta * (n0 - 1))


def allowance(s2, r, h2, delta):
    return max(0, delta / (2 * r) * (h2 * s2 / delta**2 - r))


def test_kns_allowance_shrinks_to_nothing():
    variances, stages = [3.1, 0.7, 12.5, 0.2], [5.0, 9.0, 31.0, 17.0]
    expected = [allowance(s2, r, 6.3, 0.45) for s2, r in zip(variances, stages, strict=True)]
    assert allowances(np.array(variances), np.array(stages), 6.3, 0.45) == close(expected)
    assert expected[-1] == 0 < min(expected[:-1])


def test_kn_screens_all_stages_against_the_variance_of_the_first():
    rng, size, n0, h2, delta = np.random.default_rng(0), 9, 4, 3.3, 0.45
    table = rng.normal(rng.normal(0, 1, size), rng.uniform(0.5, 3, size), (40, size))
    s2 = [[variance(table[:n0, i] - table[:n0, j]) for j in range(size)] for i in range(size)]
    differences = Differences(size, n0)
    for r, stage in enumerate(table, 1):
        differences.add(stage)
        x = [fmean(table[:r, i]) for i in range(size)]
        expected = [
            sum(r >= n0 and x[i] > x[j] + allowance(s2[i][j], r, h2, delta) for j in others(x, i))
            for i in range(size)
        ]
        assert differences.defeats(h2, delta).tolist() == expected
