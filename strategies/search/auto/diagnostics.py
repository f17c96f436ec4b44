"""Tests of a fitted quadratic: how noisy the surface is, and whether it departs from the fit.

`radii` are mean squared offsets from the centre, in units of the sampling region.
"""

import numpy as np

from asktell.arrays import Floats, Ints
from asktell.strategies.search.auto.regression import SD_PER_MEAN_SIZE, Regression
from asktell.strategies.search.auto.trials import NOBODY, Window

# The sizes of the features that are looked for near the centre, as fractions of the region.
_WIDTHS = 0.15, 0.35, 0.8
_TINY = 1e-300


def odd_noise(fit: Regression, mirrors: Ints) -> float:
    """The noise that reaches the gradient. What opposite points share cancels out of it."""
    paired = mirrors != NOBODY
    nearness = fit.weights * fit.profile**2
    weights = np.minimum(nearness, nearness[mirrors])[paired]
    if weights.sum() < 4:
        return fit.sd
    halves = ((fit.residuals - fit.residuals[mirrors]) / fit.profile)[paired] ** 2 / 2
    return float(np.sqrt((weights @ halves + 2 * fit.sd**2 / len(halves)) / weights.sum())) + 1e-12


def pure_noise(window: Window, weights: Floats, common_seeds: bool) -> tuple[float, float]:
    """The noise between runs of one design, less what seeds share, and the weight behind it."""
    repeated = window.twins != NOBODY
    changes = np.where(repeated, window.values - window.values[window.twins], 0) / 2**0.5
    if common_seeds:
        repeated &= (window.mirrors != NOBODY) & repeated[window.mirrors]
        changes, weights = (changes - changes[window.mirrors]) / 2**0.5, weights / 2
    freedom = float(weights[repeated].sum())
    sizes = weights[repeated] @ np.abs(changes[repeated])
    return float(SD_PER_MEAN_SIZE * sizes / max(freedom, 1e-9)), freedom


def inner_departures(
    offsets: Floats, radii: Floats, weights: Floats, unexplained: Floats
) -> tuple[float, float]:
    """Whether the slope changes toward the centre, and whether the surface dips there.

    `unexplained` is what a plain quadratic leaves. The first result is the largest mean square of
    the changes in slope, and the second the deepest dip; both are in units that make them about the
    noise's variance and standard deviation when there is nothing to find.
    """
    slope = dip = 0.0
    total, moment = weights.sum(), max(float(weights @ radii), _TINY)
    centred = radii - moment / total
    pull, squares = weights * unexplained, weights[:, None] * offsets**2
    for width in _WIDTHS:
        bump = np.exp(-radii / (2 * width**2))
        if weights @ bump < 3:
            continue
        # Each probe is made orthogonal to what the quadratic already explains.
        odd = bump - (weights * radii) @ bump / moment
        scores = ((pull * odd) @ offsets) ** 2 / np.maximum(odd**2 @ squares, _TINY)
        even = bump - weights @ bump / total
        even -= centred * ((weights * centred) @ even / max(weights @ centred**2, _TINY))
        slope = max(slope, float(scores.mean()))
        dip = max(dip, -float(pull @ even) / max(float(weights @ even**2), _TINY) ** 0.5)
    return slope, dip


def normal_score(mean_square: float, freedom: int) -> float:
    """A chi-squared variable over its `freedom`, as a normal one (Wilson and Hilferty, 1931)."""
    spread = 2 / (9 * freedom)
    return float((mean_square ** (1 / 3) - 1 + spread) / spread**0.5)


def inward_gain(radii: Floats, fit: Regression, rise: float, bend: float) -> float:
    """The ratio of slope to scatter among the inner samples, over that among the outer.

    The surface is taken to be `rise · radii + bend · radii²`. Above 1, a sample near the centre
    says more about where the optimum lies.
    """
    nearness = fit.weights * fit.profile**2
    inner = radii < np.average(radii, weights=nearness) * 0.75
    signals = []
    for half in inner, ~inner:
        weights = nearness[half]
        if weights.sum() < 6:
            return 0.0
        radius = float(np.average(radii[half], weights=weights))
        scatter = float(np.average(np.abs(fit.residuals[half]), weights=weights)) + 1e-12
        signals.append((rise + 2 * bend * radius) * radius**0.5 / scatter)
    if signals[0] <= 0:
        return 0.0
    caution = 1 + 3 / nearness.sum() ** 0.5
    return float(signals[0] / max(signals[1], signals[0] / 10) / caution)
