"""The second-order model, its canonical analysis, and its lowest point within reach."""

from typing import Any, NamedTuple

import numpy as np

from asktell.arrays import Floats
from asktell.strategies.surface.regression import Fit


class Canonical(NamedTuple):
    """The model on its principal axes. `stationary` is None unless every axis is clearly curved."""

    kind: str
    eigenvalues: Floats
    errors: Floats
    axes: Floats
    stationary: Floats | None


def quadratic_terms(coded: Floats) -> Floats:
    """Each factor, then each product z_i z_j with i <= j."""
    i, j = np.triu_indices(coded.shape[1])
    return np.hstack([coded, coded[:, i] * coded[:, j]])


def split(slopes: Floats, factors: int) -> tuple[Floats, Floats]:
    """The b and symmetric B of the model b·z + z·Bz."""
    upper = np.zeros((factors, factors))
    upper[np.triu_indices(factors)] = slopes[factors:]
    return slopes[:factors], (upper + upper.T) / 2


def canonical(fit: Fit, factors: int, alpha: float) -> Canonical:
    """Tell a minimum from a maximum, a saddle, a ridge, and a surface with no clear curvature.

    An eigenvalue counts if it differs from 0 at the level `alpha`. Its standard error takes its
    axis as known. But the axes are the directions in which noise looks most like curvature, so the
    test uses Scheffé's bound, which holds for all directions at once.
    """
    from scipy.special import fdtri

    terms = len(fit.slopes) - factors
    bound = np.sqrt(terms * fdtri(terms, max(fit.freedom, 1), 1 - alpha))
    linear, curvature = split(fit.slopes, factors)
    values, vectors = np.linalg.eigh(curvature)
    contrasts = quadratic_terms(vectors.T)
    contrasts[:, :factors] = 0
    errors = fit.errors(contrasts)
    rounding = 1e-8 * np.abs(fit.slopes).max()
    clear = np.abs(values) > bound * errors + rounding
    up, down = clear & (values > 0), clear & (values < 0)
    if up.any() and down.any():
        kind = "saddle"
    elif clear.all():
        kind = "minimum" if up.all() else "maximum"
    else:
        kind = "ridge" if clear.any() else "plane"
    stationary = -vectors @ (vectors.T @ linear / values) / 2 if clear.all() else None
    return Canonical(kind, values, errors, vectors.T, stationary)


def lowest_in_ball(linear: Floats, curvature: Floats, radius: float) -> Floats:
    """Where b·z + z·Bz is least within `radius` of the origin: ridge analysis."""
    unit = max(np.abs(linear).max(), np.abs(curvature).max())
    if unit == 0:
        return np.zeros_like(linear)
    values, vectors = np.linalg.eigh(curvature / unit)
    pull = -vectors.T @ (linear / unit) / 2
    low = max(0.0, -values[0]) + 1e-9
    high = low + float(np.linalg.norm(pull)) / radius
    if np.linalg.norm(step := pull / (values + low)) <= radius:
        if values[0] < -1e-9:
            # On a saddle's crest the slope says nothing, and either way leads down.
            step[0] = np.copysign(np.sqrt(max(radius**2 - step[1:] @ step[1:], 0)), step[0])
        return np.asarray(vectors @ step)
    for _ in range(45):
        shift = (low + high) / 2
        step = pull / (values + shift)
        low, high = (shift, high) if step @ step > radius**2 else (low, shift)
    return np.asarray(vectors @ (pull / (values + high)))


def lowest_within(
    linear: Floats, curvature: Floats, radius: float, matrix: Floats, slack: Floats
) -> Floats:
    """Like `lowest_in_ball`, subject also to `matrix @ z <= slack`, which the origin meets."""
    step = lowest_in_ball(linear, curvature, radius)
    if not step.any() or (matrix @ step <= slack).all():
        return step
    from scipy.optimize import minimize

    unit = max(np.abs(linear).max(), np.abs(curvature).max())
    b, square = linear / unit, curvature / unit

    def height(z: Floats) -> float:
        return float(b @ z + z @ square @ z)

    def gradient(z: Floats) -> Floats:
        return np.asarray(b + 2 * square @ z)

    inside: Any = {
        "type": "ineq",
        "fun": lambda z: np.append(slack - matrix @ z, radius**2 - z @ z),
        "jac": lambda z: -np.vstack([matrix, 2 * z]),
    }
    found = minimize(
        height,
        np.zeros(len(step)),
        jac=gradient,
        method="SLSQP",
        constraints=inside,
        options={"ftol": 1e-12},
    ).x
    return np.asarray(found) if np.linalg.norm(found) <= 1.01 * radius else step
