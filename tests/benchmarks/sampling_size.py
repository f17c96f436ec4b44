"""Zhu et al.'s Table 3, and RandomSearch against the best plan for known spreads."""

import math
from functools import partial
from itertools import product

import numpy as np
from scipy.special import ndtri

from asktell.strategies import OCBAsb, RandomSearch, best_sampling_plan, sampling_set_size
from asktell.strategies.sampling.sizes import expected_gain
from tests.benchmarks.harness import Mean, drive, parse_options, print_table, repeat

SCENARIOS = list(product([100, 500], [0.25, 1, 2], [0.6, 1.2, 4.8]))
# Table 3 without its minus signs: equation 8's sample size, then T/5, the root of T, and T.
PUBLISHED = [
    (0.3186, 0.3178, 0.3053, 0.2402),
    (0.2109, 0.1971, 0.2109, 0.1276),
    (0.0656, 0.0545, 0.0618, 0.0338),
    (2.1492, 1.8035, 1.5088, 2.1492),
    (1.7236, 1.6417, 1.4350, 1.6039),
    (0.8473, 0.7875, 0.8473, 0.5103),
    (4.8035, 3.7021, 3.0582, 4.8035),
    (4.2983, 3.6062, 3.0166, 4.2983),
    (2.5489, 2.5427, 2.4427, 1.9217),
    (0.4491, 0.4279, 0.4259, 0.2925),
    (0.3369, 0.2638, 0.3364, 0.1547),
    (0.1369, 0.0736, 0.1152, 0.0380),
    (2.6148, 2.4223, 1.8935, 2.6047),
    (2.2211, 2.2081, 1.8511, 1.9432),
    (1.3528, 1.0554, 1.3486, 0.6189),
    (5.8207, 4.9704, 3.8091, 5.8207),
    (5.2297, 4.8446, 3.7870, 5.2094),
    (3.5844, 3.4235, 3.4075, 2.3400),
]
PUBLISHED_RUNS = 100_000
SEARCHES = {"No allocator": None, "OCBAsb": OCBAsb.template()}


def table_3(options):
    """Quadrature against the paper's Monte Carlo, in standard errors of the latter."""
    rows, scores = [], []
    for number, (scenario, published) in enumerate(zip(SCENARIOS, PUBLISHED, strict=True), 1):
        budget, design_sd, noise_sd = scenario
        sizes = np.array([sampling_set_size(*scenario), budget // 5, math.isqrt(budget), budget])
        gains = expected_gain(sizes, budget / sizes, design_sd, noise_sd)
        trust = design_sd**2 / (design_sd**2 + noise_sd**2 * sizes / budget)
        # The variance of the largest of k normal values is close to 1.645 / (1 + 2 ln k).
        variances = design_sd**2 * (1 - trust + trust * 1.645 / (1 + 2 * np.log(sizes)))
        scores += list(np.abs(gains - published) / np.sqrt(variances / PUBLISHED_RUNS))
        cells = [f"{ours:.4f} ({paper:.4f})" for ours, paper in zip(gains, published, strict=True)]
        rows.append([number, *scenario, sizes[0], *cells])
    header = [
        "Scenario",
        "T",
        "Design sd",
        "Noise sd",
        "k*",
        "k = k*",
        "k = T/5",
        "k = √T",
        "k = T",
    ]
    print_table("Table 3: computed (published)", header, rows)
    print(f"\n{np.sum(np.array(scores) <= 3)} of {len(scores)} cells are within 3 standard errors")
    print(f"of the paper's simulation. The furthest is {max(scores):.1f} away.")


def trial(scenario, allocator, rng):
    """The recommended design's gain: expected given its results, and true."""
    budget, design_sd, noise_sd = scenario

    def simulate(request):
        value = design_sd * ndtri(request.design[0])
        return (value + noise_sd * rng.standard_normal(request.replications)).tolist()

    search = RandomSearch([(0, 1)], budget=budget, allocator=allocator, seed=rng.integers(2**32))
    result = drive(search, simulate).result()
    trust = design_sd**2 / (design_sd**2 + noise_sd**2 / result.estimate.n)
    return -trust * result.estimate.mean, -design_sd * ndtri(result.best[0])


def average(cells):
    error = math.hypot(*(cell.error for cell in cells)) / len(cells)
    return Mean(float(np.mean([cell.value for cell in cells])), error)


def searches(options):
    expected, true = ({name: [] for name in SEARCHES} for _ in range(2))

    def rows():
        for number, scenario in enumerate(SCENARIOS, 1):
            budget, design_sd, noise_sd = scenario
            # As in the paper, the optimum may use fractional replications, which only raises it.
            sizes = np.arange(1, budget + 1)
            optimum = expected_gain(sizes, budget / sizes, design_sd, noise_sd).max()
            for name, allocator in SEARCHES.items():
                gains = repeat(partial(trial, scenario, allocator), f"{name}{number}", 100, options)
                expected[name].append(Mean.of(100 * gains[:, 0] / optimum))
                true[name].append(Mean.of(100 * gains[:, 1] / optimum))
            plan = "{} × {}".format(*best_sampling_plan(*scenario))
            yield number, plan, f"{optimum:.4f}", *(f"{c[-1]:.1f}" for c in expected.values())
        for label, cells in ("Average", expected), ("Average, from true values", true):
            yield label, "", "", *(f"{average(column):.1f}" for column in cells.values())

    header = ["Scenario", "Best whole plan", "Optimum", *SEARCHES]
    print_table("RandomSearch, not told the spreads: % of the optimum", header, rows())


if __name__ == "__main__":
    parts = {"table3": table_3, "search": searches}
    options = parse_options(__doc__, parts)
    for part in options.parts:
        parts[part](options)
