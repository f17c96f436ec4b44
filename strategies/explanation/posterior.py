"""The posterior for an output's mean, from any number of replications in time linear in that.

The process is carried by a bounded number of anchors, and what they miss counts as noise (Snelson
and Ghahramani, 2006). While every design is an anchor, that is exact.
"""

from collections.abc import Iterator

import numpy as np

from asktell.arrays import Floats, Ints
from asktell.strategies.explanation.prior import Prior, Rows

_CHUNK = 2000
_JITTER = 1e-9


class Basis:
    """The prior as columns with standard normal coefficients, and the variance that they miss."""

    def __init__(self, prior: Prior, anchors: Floats) -> None:
        self.prior, self._anchors = prior, anchors
        sizes, vectors = np.linalg.eigh(prior.correlation(anchors, anchors))
        kept = sizes > _JITTER
        self._whiten = vectors[:, kept] * np.sqrt(prior.process_variance / sizes[kept])

    def at(self, places: Floats) -> tuple[Floats, Floats]:
        carried = self.prior.correlation(places, self._anchors) @ self._whiten
        missed = np.maximum(self.prior.process_variance - (carried**2).sum(axis=1), 0)
        return np.hstack([self.prior.features(places), carried]), missed


class Posterior:
    """`rows` must be in the order of their seeds."""

    def __init__(self, basis: Basis, rows: Rows) -> None:
        from scipy.linalg import solve_triangular

        self.basis, prior = basis, basis.prior
        size = basis.at(rows.places[:1])[0].shape[1]
        gram = np.zeros((size + 1, size + 1))
        for part in _by_seed(rows):
            columns, missed = basis.at(part.places)
            roots = (prior.noise(part.excess) / part.counts + missed) ** -0.5
            table = np.column_stack([columns, part.values]) * roots[:, None]
            if prior.seed_variance:
                table = _without_seeds(table, roots, part.seeds, prior.seed_variance)
            gram += table.T @ table
        precision = gram[:size, :size] + np.diag(1 + 1e-14 * gram.diagonal()[:size])
        while True:
            try:
                lower = np.linalg.cholesky(precision)
                break
            except np.linalg.LinAlgError:
                precision += np.diag(1e-11 * precision.diagonal())
        self._root: Floats = solve_triangular(lower, np.eye(size), lower=True)
        self._coefficients = self._root.T @ (self._root @ gram[:size, size])

    def means(self, places: Floats) -> Floats:
        parts = (self.basis.at(places[i : i + _CHUNK])[0] for i in range(0, len(places), _CHUNK))
        return np.concatenate([np.empty(0), *(each @ self._coefficients for each in parts)])

    def marginals(self, places: Floats, origin: Floats | None = None) -> tuple[Floats, Floats]:
        """The means and standard errors at `places`, or of their differences from `origin`."""
        columns, missed = self.basis.at(places)
        if origin is not None:
            own, unknown = self.basis.at(origin[None])
            # What the anchors miss is much the same at two places that are close.
            alike = self.basis.prior.correlation(places, origin[None])[:, 0]
            apart = 2 * self.basis.prior.process_variance * (1 - alike)
            columns, missed = columns - own, np.minimum(missed + unknown, np.maximum(apart, 0))
        variances = ((columns @ self._root.T) ** 2).sum(axis=1) + missed
        return columns @ self._coefficients, np.sqrt(variances)


def _by_seed(rows: Rows) -> Iterator[Rows]:
    """The rows in chunks, which part a seed's rows only if those would fill one by themselves."""
    start = 0
    while start < len(rows.seeds):
        end = start + _CHUNK
        if end < len(rows.seeds):
            first = int(rows.seeds.searchsorted(rows.seeds[end]))
            end = first if first > start else end
        yield rows.only(slice(start, end))
        start = end


def _without_seeds(table: Floats, roots: Floats, seeds: Ints, variance: float) -> Floats:
    """Rows weighted by `roots`, made independent though those of one seed share an effect."""
    _, starts, homes = np.unique(seeds, return_index=True, return_inverse=True)
    totals = np.add.reduceat(roots**2, starts)
    means = np.add.reduceat(table * roots[:, None], starts) / totals[:, None]
    shares = 1 - (1 + variance * totals) ** -0.5
    return np.asarray(table - (roots * shares[homes])[:, None] * means[homes])
