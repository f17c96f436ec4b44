"""What the benchmarks share: driving a strategy, repeating seeded runs, and printing tables."""

import argparse
import zlib
from concurrent.futures import ProcessPoolExecutor
from typing import NamedTuple

import numpy as np

# A benchmark compares dozens of cells, so at two standard errors a few would differ by chance.
AGREEMENT = 3


class Mean(NamedTuple):
    """A mean and its standard error. A format such as `.3f` applies to both."""

    value: float
    error: float

    @classmethod
    def of(cls, values):
        return cls(float(np.mean(values)), float(np.std(values, ddof=1) / len(values) ** 0.5))

    def __format__(self, spec):
        return f"{self.value:{spec}} ± {self.error:{spec}}"


def parse_options(description, parts):
    """The command line of a Monte Carlo benchmark that is made of the named `parts`."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(parts)} (default: all)")
    parser.add_argument("--runs", type=int, help="runs a cell (default: each table's own)")
    parser.add_argument("--processes", type=int, default=1, help="worker processes (default: 1)")
    parser.add_argument("--seed", type=int, default=0, help="another seed gives fresh runs")
    options = parser.parse_args()
    if unknown := [part for part in options.parts if part not in parts]:
        parser.error(f"no part named {', '.join(unknown)}; choose from {', '.join(parts)}")
    for name, least in ("runs", 2), ("processes", 1), ("seed", 0):
        if (value := getattr(options, name)) is not None and value < least:
            parser.error(f"--{name} must be at least {least}, got {value}")
    options.parts = options.parts or list(parts)
    return options


def drive(strategy, simulate, enough=lambda: False):
    """Run `strategy` until it ends or has done `enough()`. `simulate(request)` gives the values."""
    while not enough() and (requests := strategy.ask()):
        for request in requests:
            strategy.tell(request, simulate(request))
    return strategy


def repeat(trial, label, runs, options):
    """An array with `trial(rng)` for each of `runs` runs, unless `--runs` says otherwise.

    The generators depend on `label` and `--seed` alone, so cells with different labels are
    independent and `--processes` changes no figure. `trial` must be picklable.
    """
    root = np.random.SeedSequence([options.seed, zlib.crc32(label.encode())])
    rngs = [np.random.default_rng(seed) for seed in root.spawn(options.runs or runs)]
    if options.processes == 1:
        return np.array([trial(rng) for rng in rngs])
    with ProcessPoolExecutor(options.processes) as pool:
        chunk = 1 + len(rngs) // (4 * options.processes)
        return np.array(list(pool.map(trial, rngs, chunksize=chunk)))


def verdict(ours, other):
    """Whether two `Mean`s agree, and their difference in standard errors of that difference."""
    z = (ours.value - other.value) / max(np.hypot(ours.error, other.error), 1e-300)
    return f"{'yes' if abs(z) <= AGREEMENT else 'NO'} ({z:+.1f})"


def print_table(title, header, rows):
    """Print a Markdown table, each row as soon as `rows` yields it."""
    print(f"\n### {title}\n\n| {' | '.join(header)} |\n|{'---|' * len(header)}")
    for row in rows:
        print(f"| {' | '.join(map(str, row))} |", flush=True)
