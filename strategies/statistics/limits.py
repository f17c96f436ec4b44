"""The check of means against limits. Output 0 is the objective, and each later one has a limit."""

from collections.abc import Sequence

import numpy as np

from asktell.arrays import Bools, Floats


def excess(means: Floats, limits: Sequence[float]) -> Floats:
    """How far each limited output lies above its limit. Outputs are along the last axis."""
    over: Floats = means[..., means.shape[-1] - len(limits) :] - np.array(limits)
    return over


def within(means: Floats, limits: Sequence[float]) -> Bools:
    """Whether every limit is met."""
    return np.asarray((excess(means, limits) <= 0).all(axis=-1))


def violations(means: Floats, variances: Floats, limits: Sequence[float]) -> Floats:
    """How far each design is beyond the limits, summed in units of each output's own spread."""
    beyond = np.maximum(excess(means, limits), 0)
    spreads = np.sqrt(means[:, 1:].var(axis=0) + variances[:, 1:].mean(axis=0))
    total: Floats = (beyond / np.where(spreads > 0, spreads, 1)).sum(axis=1)
    return total
