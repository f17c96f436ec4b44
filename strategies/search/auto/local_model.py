"""A quadratic model around the centre, and what its residuals say of it.

Offsets are in units of the sampling region, so that each has a standard deviation of about 1.
"""

from typing import NamedTuple

import numpy as np

from asktell.arrays import Floats, Ints
from asktell.strategies.search.auto import diagnostics
from asktell.strategies.search.auto.regression import SD_PER_MEAN_SIZE, regress, within_blocks
from asktell.strategies.search.auto.trials import Window

# Beyond these sizes the terms would outnumber any affordable sample.
_MOST_PAIRED = 32
_MOST_CROSSED = 150
# The mean squared offset at which a trial has half weight.
_EDGE = 2.6
_SLOPE, _BOWL, _PROFILE, _SQUARES, _PAIRS, _SKEW, _OPTIONS, _CROSSED = range(8)


class Checks(NamedTuple):
    """How far the model holds."""

    skew: float = 0.0
    """The evidence that the bowl is lopsided, as a normal score."""
    dip: float = 0.0
    """The evidence that the centre lies deeper than a quadratic has it, as a normal score."""
    inward: float = 0.0
    """How much more a sample near the centre says about the optimum than one far from it."""
    misfit: float = 0.0
    """The least ratio of residual to pure noise variance that the data allow; 0 if unknown."""


class LocalModel(NamedTuple):
    """Values are in multiples of `unit`, their own spread. An `_error` is a standard error."""

    unit: float
    sd: float
    gradient: Floats
    gradient_error: float
    hessian: Floats
    curvature_error: float
    effects: Floats
    """What each option of each choice adds to the value."""
    tilts: Floats
    """What each option adds to the gradient, shape (options, dimension)."""
    effect_errors: Floats
    rises: Floats
    """The fitted value of each trial, less that of the centre."""
    residuals: Floats
    checks: Checks

    def curvatures(self) -> tuple[Floats, Floats]:
        """The eigensystem of a convex stand-in for the Hessian, no flatter than its error."""
        values, vectors = np.linalg.eigh(self.hessian)
        sizes = np.abs(values)
        return sizes + self.curvature_error + 1e-3 * sizes.max(initial=0) + 1e-12, vectors


def mean_squares(offsets: Floats) -> Floats:
    radii: Floats = (offsets**2).sum(axis=1) / max(offsets.shape[1], 1)
    return radii


def nearness(offsets: Floats) -> Floats:
    """A weight that is about 1 for samples from the present region, and falls fast beyond it."""
    weights: Floats = 1 / (1 + np.minimum(mean_squares(offsets) / _EDGE, 1e6) ** 5)
    return weights


def tamed(values: Floats, reach: float) -> Floats:
    """`values` less their median, with any far above the bulk drawn in, as beyond a cliff.

    Those within the `reach` of the noise stay as they are.
    """
    low, middle, high = np.sort(values)[[len(values) // 10, len(values) // 2, len(values) * 4 // 5]]
    room = max(3 * (high - low), reach)
    if room > 1e-100 * values.max():
        excess = np.maximum(values - (high + room), 0)
        values = np.minimum(values, high + room) + room * np.log1p(excess / room) / 2
    result: Floats = values - middle
    return result


def fit_local_model(
    offsets: Floats,
    options: Floats,
    window: Window,
    weights: Floats,
    common_seeds: bool,
    reach: float = 0,
) -> LocalModel:
    """Fit the trials of `window`, all of which have values. `options` is one-hot.

    Under common seeds each block has an intercept of its own, which takes out the seed's effect.
    """
    dimension = offsets.shape[1]
    new_block = np.diff(window.blocks, prepend=window.blocks[0] - 1) != 0
    starts = np.flatnonzero(new_block) if common_seeds else np.zeros(1, dtype=np.int64)
    values, unit = _standardized(window.values, weights, starts, reach)
    radii = mean_squares(offsets)
    # The quartic term is made orthogonal to the bowl, which then stays the mean curvature.
    centred = radii - np.average(radii, weights=weights)
    overlap = float(weights @ (centred * radii**2)) / max(float(weights @ centred**2), 1e-300)
    pairs = np.triu_indices(dimension if dimension <= _MOST_PAIRED else 0, 1)
    crossed = options if options.shape[1] * dimension <= _MOST_CROSSED else options[:, :0]
    parts = [
        offsets,
        radii[:, None],
        (radii**2 - overlap * radii)[:, None],
        (offsets**2 - radii[:, None]) / 2,
        offsets[:, pairs[0]] * offsets[:, pairs[1]] / 2**0.5,
        # A lopsided bowl misleads a quadratic. These terms free the slope at the centre of that.
        offsets * radii[:, None],
        options,
        (crossed[:, :, None] * offsets[:, None]).reshape(len(offsets), -1),
    ]
    kinds = np.repeat(np.arange(len(parts)), [part.shape[1] for part in parts])
    table = np.hstack([*parts, values[:, None]])
    terms = table[:, :-1]
    fit = regress(
        table, weights, radii, starts, np.where(kinds == _BOWL, _SLOPE, kinds), reach / unit
    )
    beta = [fit.coefficients[kinds == kind] for kind in range(len(parts))]
    errors = np.sqrt(np.abs(fit.covariance.diagonal()))

    noise, freedom = diagnostics.pure_noise(window, weights, common_seeds)
    scatter = SD_PER_MEAN_SIZE * float(np.average(np.abs(fit.residuals), weights=weights))
    checks = Checks()
    if freedom >= 1:
        ratio = scatter / max(noise / unit, 1e-9)
        checks = checks._replace(misfit=ratio**2 / (1 + 4 / freedom**0.5))
    gradient_error = curvature_error = 0.0
    hessian = np.zeros((dimension, dimension))
    if dimension:
        bowl, bend = float(beta[_BOWL][0]), float(beta[_PROFILE][0])
        hessian[pairs] = beta[_PAIRS] / 2**0.5
        squares = beta[_SQUARES] + (2 * bowl - beta[_SQUARES].sum()) / dimension
        hessian += hessian.T + np.diag(squares)
        curvature_error = 2 * errors.item(dimension) / dimension
        odd_sd = diagnostics.odd_noise(fit, window.mirrors)
        gradient_error = odd_sd / max(float(fit.weights @ radii), 1e-9) ** 0.5
        if not crossed.size:
            gradient_error = max(gradient_error, odd_sd / fit.sd * np.median(errors[:dimension]))
        higher = (kinds == _PROFILE) | (kinds == _SKEW)
        beyond = within_blocks(
            terms[:, higher] @ fit.coefficients[higher, None], fit.weights, starts
        )
        slope, dip = diagnostics.inner_departures(
            offsets, radii, fit.weights, fit.residuals + beyond[:, 0]
        )
        bend = float(np.sign(bend)) * max(abs(bend) - 2 * errors.item(dimension + 1), 0)
        checks = checks._replace(
            skew=diagnostics.normal_score(slope / odd_sd**2, dimension),
            dip=dip / fit.sd,
            inward=diagnostics.inward_gain(radii, fit, bowl - bend * overlap, bend),
        )
    tilts = np.zeros((options.shape[1], dimension))
    tilts[: crossed.shape[1]] = beta[_CROSSED].reshape(crossed.shape[1], dimension)
    return LocalModel(
        unit=unit,
        sd=fit.sd,
        gradient=beta[_SLOPE],
        gradient_error=float(gradient_error),
        hessian=hessian,
        curvature_error=curvature_error,
        effects=beta[_OPTIONS],
        tilts=tilts,
        effect_errors=fit.sd / np.sqrt(fit.weights @ options + 0.25),
        rises=terms @ fit.coefficients,
        residuals=fit.residuals,
        checks=checks,
    )


def _standardized(
    values: Floats, weights: Floats, starts: Ints, reach: float
) -> tuple[Floats, float]:
    """`values` from each block's lowest, tamed and of unit size, and the unit."""
    lowest = np.minimum.reduceat(values, starts).repeat(np.diff(starts, append=len(values)))
    values = tamed(values - lowest, reach)
    largest = float(np.abs(values).max()) or 1.0
    unit = largest * (float(np.average((values / largest) ** 2, weights=weights)) ** 0.5 or 1.0)
    return values / unit, unit
