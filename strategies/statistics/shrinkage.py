"""What to believe of designs' means, given how much designs and replications vary."""

import math
from typing import NamedTuple

import numpy as np

from asktell.arrays import Bools, Floats
from asktell.strategies.statistics.evidence import Evidence
from asktell.strategies.statistics.spreads import Spreads

_FITTING_STEPS = 8


class Shrunk(NamedTuple):
    """Each design's likely true value and its standard error, and the spreads behind them."""

    means: Floats
    errors: Floats
    design_sd: float
    noise_sd: float


def spread_of(means: Floats, errors: Floats) -> Floats:
    """The standard deviation of the true `means`, for each row of their standard `errors`.

    It is overstated on purpose when few designs bear on it.
    """
    across, blur = means.var(), (errors**2).mean(axis=-1, keepdims=True)
    variance = np.maximum(across - blur, across / 4) * (1 + 20 / len(means))
    # Some trust must remain, or all designs would tie.
    return np.asarray(np.sqrt(np.maximum(variance, 1e-12 * blur)) + 1e-300)


def pulled_together(
    means: Floats, errors: Floats, spread: Floats | float, counted: Bools | slice = slice(None)
) -> tuple[Floats, Floats]:
    """Posterior means, and the share of its distance from the centre that each has kept.

    The true means have the standard deviation `spread`, about the centre of those `counted`.
    `errors` may have several rows.
    """
    trust = (spread / np.hypot(spread, errors)) ** 2
    centred, weights = means - means[counted].mean(), trust[..., counted]
    centre = weights @ centred[counted] / weights.sum(axis=-1)
    return means + (1 - trust) * (np.expand_dims(centre, -1) - centred), trust


def shrink(
    evidence: Evidence, drawn: Bools, design_sd: float | None, noise_sd: float | None
) -> Shrunk:
    """Pull each mean toward the average, the further the fewer replications it has.

    Spreads that are None are estimated. Only the `drawn` designs say how the space varies.
    """
    means, n, squares, freedom = evidence
    drawn = drawn if np.count_nonzero(drawn) > 1 else np.ones_like(drawn)
    if noise_sd is not None:
        noise = noise_sd
    elif freedom.any():
        noise = math.sqrt(squares.sum() / freedom.sum())
    else:
        # Nothing has run twice: put half the variation down to noise.
        noise = float(means[drawn].std()) / math.sqrt(2)
    design = likely_design_sd(means[drawn], n[drawn], noise) if design_sd is None else design_sd
    if not noise:
        return Shrunk(means, np.zeros(len(means)), design, noise)
    errors = noise / np.sqrt(n)
    # Some trust must remain, or all designs would tie.
    means, trust = pulled_together(means, errors, max(design, 1e-4 * noise), drawn)
    return Shrunk(means, errors * np.sqrt(trust), design, noise)


def likely_design_sd(means: Floats, n: Floats, noise_sd: float) -> float:
    """The restricted maximum likelihood spread of true values, or what the sample could miss.

    The analysis of variance is only a start. Running the leaders again strips their luck and leaves
    the others', which makes it too low; the likelihood does not depend on why a design was run.
    """
    batch = Spreads()
    batch.update(n, means, np.zeros(len(n)))
    if (start := batch.design_sd_given(noise_sd)) is None:
        return noise_sd
    if noise_sd <= 1e-6 * start:
        return start
    scaled, variance = (means - means[0]) / noise_sd, (start / noise_sd) ** 2
    # Noise often hides a real spread, and an estimate of zero would stop all exploration.
    half_a_standard_error = math.sqrt(2 / (n @ n)) / 2
    for _ in range(_FITTING_STEPS):
        weights = 1 / (variance + 1 / n)
        squares = (scaled - np.average(scaled, weights=weights)) ** 2 + 1 / weights.sum()
        variance = max(np.average(squares - 1 / n, weights=weights**2), half_a_standard_error)
    return noise_sd * math.sqrt(variance)
