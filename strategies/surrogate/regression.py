"""Bayesian linear regression whose noise is correlated within small blocks of rows.

For y = Φw + e with w ~ N(0, diag(prior)) and e ~ N(0, N), the posterior's covariance is
Σ = (ΦᵀN⁻¹Φ + diag(1 / prior))⁻¹, and its mean is ΣΦᵀN⁻¹y. With P the inverse of y's covariance and
α = Py, a part V of that covariance is borne out as far as αᵀVα exceeds tr(PV): half the difference
is the slope of the log evidence in the logarithm of V's size (MacKay, 1992).
"""

from functools import cached_property

import numpy as np

from asktell.arrays import Floats


def _inverse(blocks: Floats) -> Floats:
    return np.asarray(1 / blocks if blocks.shape[1] == 1 else np.linalg.inv(blocks), dtype=float)


def _times(blocks: Floats, rows: Floats) -> Floats:
    """A block-diagonal matrix times a vector or a matrix."""
    shaped = rows.reshape(*blocks.shape[:2], -1)
    return np.asarray(blocks * shaped if blocks.shape[1] == 1 else blocks @ shaped).reshape(
        rows.shape
    )


class Regression:
    """`noise` is shaped (blocks, rows, rows). Σ is `root`ᵀ `root`."""

    def __init__(self, features: Floats, values: Floats, prior: Floats, noise: Floats) -> None:
        from scipy.linalg.blas import dsyrk
        from scipy.linalg.lapack import dpotrf, dtrtri

        self._prior = prior
        lower = np.sqrt(noise) if noise.shape[1] == 1 else np.linalg.cholesky(noise)
        self._white = _inverse(np.asarray(lower, dtype=float))
        self._whitened, target = _times(self._white, features), _times(self._white, values)
        precision = dsyrk(1.0, self._whitened.T, lower=True)
        diagonal, jitter = precision.diagonal() + 1 / prior, 1e-14
        while True:
            np.fill_diagonal(precision, diagonal * (1 + jitter))
            factor, failed = dpotrf(precision, lower=True, clean=True)
            if not failed:
                break
            jitter *= 30
        self._root: Floats = dtrtri(factor, lower=True)[0]
        self.root = self._root
        pull = self.root @ (target @ self._whitened)
        self.weights: Floats = pull @ self.root
        self._residuals = target - self._whitened @ self.weights
        misfit = self._residuals @ self._residuals + self.weights**2 @ (1 / prior)
        volume = np.log(factor.diagonal()).sum() + np.log(lower.diagonal(0, 1, 2)).sum()
        self.evidence = float(-(misfit + np.log(prior).sum()) / 2 - volume)

    def support_for_features(self) -> tuple[Floats, Floats]:
        """αᵀVα and tr(PV) for each feature."""
        return self.weights**2 / self._prior, np.maximum(
            1 - (self.root**2).sum(axis=0) / self._prior, 0
        )

    def support_for(self, columns: Floats) -> tuple[Floats, Floats]:
        """Zᵀα and ZᵀPZ: the slope and the curvature of the log evidence, in the weights of further
        `columns` Z."""
        whitened = _times(self._white, columns)
        known = self._root @ (self._whitened.T @ whitened)
        return self._residuals @ whitened, whitened.T @ whitened - known.T @ known

    @cached_property
    def _blocks(self) -> tuple[Floats, Floats]:
        """α, and the diagonal blocks of P."""
        from scipy.linalg.blas import dtrmm

        white, back = self._white, self._white.transpose(0, 2, 1)
        known = dtrmm(1.0, self._root, self._whitened.T, lower=True).T.reshape(*white.shape[:2], -1)
        if white.shape[1] == 1:
            left = np.maximum(1 - np.einsum("bij,bij->bi", known, known), 1e-9)[:, None] * white**2
        else:
            left = (
                back
                @ (np.eye(white.shape[1]) * (1 + 1e-9) - known @ known.transpose(0, 2, 1))
                @ white
            )
        return _times(back, self._residuals), left

    def support_for_noise(self) -> tuple[Floats, Floats]:
        """The blocks of ααᵀ and of P, whose inner products with V are αᵀVα and tr(PV)."""
        alpha, precision = self._blocks
        alpha = alpha.reshape(precision.shape[:2])
        return alpha[:, :, None] * alpha[:, None, :], precision

    def left_out(self) -> tuple[Floats, Floats]:
        """Each row's error when its block is left out of the fit, and that error's variance."""
        alpha, precision = self._blocks
        covariance = _inverse(precision)
        return _times(covariance, alpha), np.abs(covariance.diagonal(0, 1, 2).ravel())
