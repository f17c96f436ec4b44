"""The CPU time of ask and tell: beside sim-tools' OCBA, and as results accumulate."""

import argparse
import time
from functools import partial

import numpy as np
from sim_tools.ovs.fixed_budget import OCBA as PeerOCBA

from asktell.strategies import OCBA, Equal, EvolutionStrategy, OCBAm, OCBAsb
from tests.benchmarks.harness import print_table

N0 = 5  # The least that sim-tools accepts.
# By number of designs: the replications timed, and the most that they may cost relative to it.
PEER_CASES = {10: (2000, 1 / 2), 1000: (100, 1 / 5)}

WINDOW = 2000
EARLY, LATE = 2000, 100_000
MOST_GROWTH = 1.25  # Room for timing noise. A cost in proportion to the history would give 34.
GROWTH_CASES = {
    "Equal": partial(Equal, range(10), delta=1),
    "OCBA": partial(OCBA, range(10), delta=1),
    "OCBAm": partial(OCBAm, range(10), m=3, delta=1),
    "OCBAsb, pooled": partial(OCBAsb, range(10), m=3),
    "OCBAsb, own": partial(OCBAsb, range(10), m=3, variance="own"),
    "EvolutionStrategy": partial(EvolutionStrategy, [(-5, 5)] * 5, offspring=50),
    "EvolutionStrategy with OCBAsb": partial(
        EvolutionStrategy, [(-5, 5)] * 5, offspring=50, allocator=OCBAsb.template(budget=100)
    ),
}


def simulator(count, seed):
    """Draws from N(100 + design, 6²), made in advance. sim-tools needs positive means."""
    noise = iter(np.random.default_rng(seed).normal(100, 6, count).tolist())
    return lambda design: design + next(noise)


class PeerModel:
    """A simulator as sim-tools wants it, which notes when the first stage ends."""

    def __init__(self, simulate, first_stage):
        self._simulate, self._first_stage = simulate, first_stage
        self.calls = 0

    def register_observer(self, observer):
        self._observer = observer

    def simulate(self, design):
        self._observer.feedback(self, design, self._simulate(design))
        self.calls += 1
        if self.calls == self._first_stage:
            self.started = time.process_time()


def advance(strategy, simulate, until):
    """Run until `until` replications are spent, and return the microseconds that each took."""
    before, started = strategy.spent, time.process_time()
    while strategy.spent < until:
        for request in strategy.ask():
            strategy.tell(request, [simulate(request.design) for _ in request.seeds])
    return 1e6 * (time.process_time() - started) / (strategy.spent - before)


def time_ours(size, count, seed):
    budget = size * N0 + count
    strategy = OCBA(range(size), budget=budget, n0=N0, delta=1, seed=seed)
    simulate = simulator(budget, seed)
    advance(strategy, simulate, size * N0)
    return advance(strategy, simulate, budget)


def time_peer(size, count, seed):
    budget = size * N0 + count
    # Its rounding can hand out more than a batch, so it is charged by the replications it ran.
    model = PeerModel(simulator(2 * budget, seed), size * N0)
    PeerOCBA(model, size, budget, delta=1, n_0=N0).solve()
    return 1e6 * (time.process_time() - model.started) / (model.calls - size * N0)


def peer_row(size, repeats):
    count, target = PEER_CASES[size]
    pairs = [(time_ours(size, count, i), time_peer(size, count, i)) for i in range(repeats)]
    ours, peer = np.transpose(pairs)
    return f"{size:,}", *(f"{np.median(t):,.1f}" for t in (ours, peer)), *judge(ours / peer, target)


def growth_row(name, repeats):
    """Windows of one long run, interleaved with windows of fresh runs so that drift cancels."""

    def begun(told, seed):
        strategy = GROWTH_CASES[name](budget=10**9, seed=seed)
        draw = simulator(told + (repeats + 1) * WINDOW, seed)
        searching = isinstance(strategy, EvolutionStrategy)
        simulate = (lambda x: draw(x[0] * x[0])) if searching else draw
        advance(strategy, simulate, told)
        return strategy, simulate

    def window(strategy, simulate):
        return advance(strategy, simulate, strategy.spent + WINDOW)

    old = begun(LATE, 0)
    early, late = np.transpose([(window(*begun(EARLY, i)), window(*old)) for i in range(repeats)])
    return name, *(f"{np.median(t):.1f}" for t in (early, late)), *judge(late / early, MOST_GROWTH)


def judge(ratios, most):
    low, ratio, high = np.percentile(ratios, [25, 50, 75])
    return f"{ratio:.3f} ({low:.3f} to {high:.3f})", most, "yes" if ratio <= most else "NO"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=9, help="timings a cell (default: 9)")
    if (repeats := parser.parse_args().repeats) < 1:
        parser.error(f"--repeats must be at least 1, got {repeats}")
    judged = ["Ratio (quartiles)", "At most", "Met"]
    print_table(
        "OCBA in batches of 1, µs a replication",
        ["Designs", "asktell", "sim-tools", *judged],
        (peer_row(size, repeats) for size in PEER_CASES),
    )
    print_table(
        "As results accumulate, µs a replication",
        ["Strategy", f"After {EARLY:,}", f"After {LATE:,}", *judged],
        (growth_row(name, repeats) for name in GROWTH_CASES),
    )


if __name__ == "__main__":
    main()
