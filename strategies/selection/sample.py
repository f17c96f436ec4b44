"""The statistics that an allocation rule works from, made safe against ties and zero variance."""

from typing import NamedTuple

import numpy as np

from asktell.arrays import Floats, Ints, smallest
from asktell.strategies.statistics.noise import pooled_variance

# Rules square ratios of noise to distance twice. Beyond this range they would overflow.
_SMALLEST_RATIO = 1e-30


class Sample(NamedTuple):
    """The designs that have results, in the minimized sign. Every `sd` is positive.

    `means` and `sds` have shape (designs,), or (designs, outputs) with several outputs.
    `allocated` adds failed and pending replications to the `n` that succeeded. Differences up to
    `indifference` do not matter, so a rule adds it to every gap between two designs.
    """

    means: Floats
    sds: Floats
    n: Ints
    allocated: Ints
    indifference: float = 0.0


def working_sds(means: Floats, variances: Floats, n: Ints, pooled: bool) -> Floats:
    """A positive standard deviation for each design.

    While a design has one replication, the variance across designs stands in for its own (LaPorte,
    Branke and Chen). A design whose values have all been equal gets a variance that fades as they
    keep coming, since with zero it would never be run again.
    """
    if not pooled and np.count_nonzero(variances) == len(variances):
        return np.sqrt(variances)
    within = pooled_variance(variances, n)
    if pooled and within:
        return np.full(len(means), within**0.5)
    centred = means - means[0]
    across = float(centred @ centred - centred.sum() ** 2 / len(means)) / max(len(means) - 1, 1)
    across = across if across > 1e-300 else within or 1.0
    if pooled:
        return np.full(len(means), across**0.5)
    stand_in = np.where(n > 1, (within or across) / n, across)
    result: Floats = np.sqrt(np.where(variances > 0, variances, stand_in))
    return result


def noise_to_gap(gaps: Floats, sds: Floats) -> Floats:
    """Each standard deviation over the size of its gap: the root of every OCBA weight.

    A gap of zero counts as half as far as the nearest other. An infinite weight would starve the
    rest for as long as the tie lasts.
    """
    distances = np.abs(gaps) / sds
    tied = distances < _SMALLEST_RATIO
    if np.count_nonzero(tied):
        distances = np.where(tied, np.where(tied, np.inf, distances).min() / 2, distances)
    result: Floats = 1 / np.minimum(distances, 1 / _SMALLEST_RATIO)
    return result


def boundary_gaps(sample: Sample, m: int) -> Floats:
    """Each mean's distance from the boundary of the best `m`, plus half the indifference zone.

    The boundary lies nearer to the less noisy of the two designs by it. Weighted by standard
    errors, as it is often printed, it would move toward the design run last and lock on to it.
    """
    inside, outside = smallest(sample.means, m + 1)[-2:]
    above = sample.means - sample.means[inside]
    fraction = sample.sds[inside] / (sample.sds[inside] + sample.sds[outside])
    gaps: Floats = np.abs(above - fraction * above[outside]) + sample.indifference / 2
    return gaps
