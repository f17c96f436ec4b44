"""What to believe of randomly drawn designs, given how much designs and replications vary."""

import math
from typing import NamedTuple

import numpy as np

from asktell.arrays import Bools, Floats
from asktell.strategies.sampling.spreads import Spreads
from asktell.strategies.selection.posterior import Evidence


class Shrunk(NamedTuple):
    """Each design's likely true value and its standard error, and the spreads behind them."""

    means: Floats
    errors: Floats
    design_sd: float
    noise_sd: float


def shrink(
    evidence: Evidence, drawn: Bools, design_sd: float | None, noise_sd: float | None
) -> Shrunk:
    """Pull each mean toward the average, the further the fewer replications it has.

    Spreads that are None are estimated. Only the `drawn` designs say how the space varies.
    """
    means, n, squares, freedom = evidence
    drawn = drawn if np.count_nonzero(drawn) > 1 else np.ones_like(drawn)
    spreads = Spreads(within=float(squares.sum()), within_df=round(float(freedom.sum())))
    # The evidence has pooled the noise already, so the batch adds only its means.
    batch = Spreads()
    batch.update(n[drawn], means[drawn], np.zeros(np.count_nonzero(drawn)))
    noise = spreads.noise_sd if noise_sd is None else noise_sd
    if noise is None:
        # Nothing has run twice: put half the variation down to noise.
        noise = float(means[drawn].std()) / math.sqrt(2)
    design = _design_sd(batch, noise) if design_sd is None else design_sd
    if not noise:
        return Shrunk(means, np.zeros(len(means)), design, noise)
    errors = noise / np.sqrt(n)
    # Some trust must remain, or all designs would tie.
    spread = max(design, 1e-4 * noise)
    trust = (spread / np.hypot(spread, errors)) ** 2
    centre = float(np.average(means[drawn], weights=trust[drawn]))
    return Shrunk(centre + trust * (means - centre), errors * np.sqrt(trust), design, noise)


def _design_sd(batch: Spreads, noise_sd: float) -> float:
    """The estimate, but no less than the sample could have missed.

    Noise often hides a real spread, and an estimate of zero would stop all exploration.
    """
    if (estimate := batch.design_sd_given(noise_sd)) is None:
        return noise_sd
    blur = batch.blur / batch.between_df
    half_a_standard_error = blur * math.sqrt(2 / batch.between_df) / 2
    return max(estimate, noise_sd * math.sqrt(half_a_standard_error))
