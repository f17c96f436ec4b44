"""Figures and their standard errors, from values by run.

The runs of one problem tend to agree, so every error is between problems.
"""

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from tests.benchmarks.generated.names import problem_in, without_seed

# The same code's CPU, over that of a fixed piece of work, differs by about this share between days.
DRIFT = 0.1
# An effect needs so many problems with its switch on, and as many with it off.
ON_EACH_SIDE = 10


class Figure(NamedTuple):
    value: float = np.nan
    error: float = np.nan
    runs: int = 0
    problems: int = 0
    remark: str = ""

    def __str__(self):
        fine = abs(self.value) < 0.1 or 0 < self.error < 0.02
        digits = 3 if fine and self.value else 2
        error = f" ± {self.error:.{digits}f}" if np.isfinite(self.error) else ""
        return f"{self.value:.{digits}f}{error}{self.remark}" if self.runs else ""


def _problems(runs):
    return np.unique([problem_in(run) for run in runs], return_inverse=True)[1]


def mean(by_run):
    values = np.array(list(by_run.values()), dtype=float)
    if not len(values):
        return Figure()
    sums = np.bincount(_problems(by_run), values - values.mean())
    variance = sums @ sums * len(sums) / (len(sums) - 1) if len(sums) > 1 else np.nan
    return Figure(values.mean(), variance**0.5 / len(values), len(values), len(sums))


def exponential(logs):
    return logs._replace(value=np.exp(logs.value), error=np.exp(logs.value) * logs.error)


def geometric(by_run):
    return exponential(mean({run: np.log(value) for run, value in by_run.items()}))


def median(by_run):
    """Its error is that of the share of runs below it, read off the quantiles (Woodruff, 1952)."""
    if not by_run:
        return Figure()
    values = list(by_run.values())
    middle = np.quantile(values, 0.5, method="inverted_cdf")
    below = mean({run: value < middle for run, value in by_run.items()})
    shares = np.clip(0.5 + np.nan_to_num(below.error) * np.array([-1, 1]), 0, 1)
    low, high = np.quantile(values, shares, method="inverted_cdf").tolist()
    return below._replace(value=middle, error=(high - low) / 2 if below.error > 0 else np.nan)


def ratio_of_means(pairs):
    """For scores that are proper only as plain means. Each run has ours, and the other's.

    The error is that of their difference. One that shrank with the ratio would be far too small
    where a few confident misses make up the other's mean.
    """
    ours, theirs = np.mean(list(pairs.values()), axis=0) if pairs else (0, 0)
    if not theirs:
        return Figure()
    errors = {run: (a - b) / theirs for run, (a, b) in pairs.items()}
    return mean(errors)._replace(value=ours / theirs)


def beside(ours, theirs):
    """By run: our value, and the mean of theirs over all the seeds that they ran there."""
    seeds = defaultdict(list)
    for run, value in theirs.items():
        seeds[without_seed(run)].append(value)
    means = {run: sum(values) / len(values) for run, values in seeds.items()}
    return {run: (x, means[key]) for run, x in ours.items() if (key := without_seed(run)) in means}


def ratios(ours, theirs):
    """By run: our value, over the geometric mean of theirs on all their seeds."""
    logs = ({run: np.log(value) for run, value in each.items()} for each in (ours, theirs))
    return {run: np.exp(a - b) for run, (a, b) in beside(*logs).items()}


def best_peer(by_run):
    """Each run has our ratio to each peer. The best peer is the one that we lead least over all
    the runs, of those that ran on half as many as any other. It comes with its ratios by run."""
    by_peer = defaultdict(dict)
    for run, each in by_run.items():
        for peer, ratio in each.items():
            by_peer[peer][run] = ratio
    most = max(map(len, by_peer.values()), default=0)
    rivals = [(peer, each) for peer, each in by_peer.items() if 2 * len(each) >= most]
    return max(rivals, key=lambda rival: geometric(rival[1]).value, default=(None, {}))


def over_the_best(by_run):
    peer, each = best_peer(by_run)
    return geometric(each)._replace(remark=f" ({peer})")


def of_time(by_run):
    """A ratio of CPU times. Its error has a part that all runs share, from the machine's load."""
    figure = geometric(by_run)
    return figure._replace(error=np.hypot(figure.error, DRIFT * figure.value)) if by_run else figure


def regression(by_run, columns):
    """The constant, and the effect of each of `columns`, which has a row for each run.

    The errors are the sandwich's of Liang and Zeger (1986), with a problem as a cluster. Too few
    runs to tell the effects apart give no figures.
    """
    y, x = np.array(list(by_run.values())), np.column_stack([np.ones(len(by_run)), columns])
    (runs, size), problems = x.shape, _problems(by_run)
    count = problems.max(initial=0) + 1
    fewest = min(
        (len(set(problems[side])) for each in x.T[1:] for side in (each > 0, each == 0)),
        default=count,
    )
    if count < 2 * size or fewest < ON_EACH_SIDE or np.linalg.matrix_rank(x) < size:
        return [Figure()] * size
    inverse = np.linalg.inv(x.T @ x)
    effects, pulls = inverse @ x.T @ y, np.zeros((count, size))
    np.add.at(pulls, problems, (x @ inverse) * (y - x @ effects)[:, None])
    errors = np.sqrt((pulls**2).sum(axis=0) * count / (count - 1) * (runs - 1) / (runs - size))
    return [Figure(*each, runs, count) for each in zip(effects, errors, strict=True)]
