"""What a process for each output says of some places: their objectives, and how safe they are."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from asktell.arrays import Floats, Ints
from asktell.ledger import Ledger
from asktell.strategies.models.cells import squared_distances
from asktell.strategies.models.process import Process, matern
from asktell.strategies.models.surrogate import Surrogate

# A limited output is not compressed much within so many times its noise, which would hide a skew.
_STRAIGHT = 20


class Forecast(NamedTuple):
    """By place: each objective's mean and standard error, and each limit's room in such errors."""

    means: Floats
    sds: Floats
    room: Floats

    @property
    def log_chance(self) -> Floats:
        """The logarithm of the probability that every limit is met."""
        from scipy.special import log_ndtr

        total: Floats = log_ndtr(np.clip(self.room, -1e4, 40)).sum(axis=1)
        return total


class Outlook:
    """The posterior of every column of `ledger`. The last columns have upper `limits`."""

    def __init__(
        self,
        surrogates: Sequence[Surrogate],
        ledger: Ledger,
        limits: Sequence[float],
        focus: Sequence[int],
        crn: bool,
    ) -> None:
        self.objectives = count = len(surrogates) - len(limits)
        live = ledger.n > 0
        n, means, variances = ledger.n[live], ledger.means[live], ledger.variances[live]
        limited = zip(means.T[count:], variances.T[count:], limits, strict=True)
        self._rates = [0.0] * count + [_rate_at_limit(n, *each) for each in limited]
        self.exact = [
            bool(n.max() > 1 and not (x.any() or q))
            for x, q in zip(variances.T, self._rates, strict=True)
        ]
        noise = np.median(np.sqrt(variances[n > 1]), axis=0) if n.max() > 1 else 0 * means[0]
        self.processes: list[Process] = [
            each.update(focus, crn, _STRAIGHT * (1 if self._rates[i] else noise[i]) * (i >= count))
            for i, each in enumerate(surrogates)
        ]
        self.designs = self.processes[0].cells.designs
        """A design from each cell."""
        self._values, self._limits = ledger.means[self.designs], np.array(limits)
        self._marks = [
            float(process.to_model(_threshold(column, limit)))
            for process, column, limit in zip(
                self.processes[count:], means.T[count:], limits, strict=True
            )
        ]

    def at(self, places: Floats) -> Forecast:
        """The forecast for designs at `places`, each with its own departure from the surface."""
        same = squared_distances(places, self.processes[0].cells.places) < 1e-13
        means, variances = zip(
            *(each.own_marginals(places, same) for each in self.processes), strict=True
        )
        forecast = self.of(means, self.widened(places, variances))
        rows, cells = same.nonzero()
        for column in np.flatnonzero(self.exact).tolist():
            values, limit = self._values[cells, column], column - self.objectives
            if limit < 0:
                forecast.means[rows, column], forecast.sds[rows, column] = values, 0
            else:
                forecast.room[rows, limit] = np.where(
                    values <= self._limits[limit], 40, -np.maximum(-forecast.room[rows, limit], 40)
                )
        return forecast

    def widened(self, places: Floats, variances: Sequence[Floats]) -> list[Floats]:
        """A 0/1 output that has hardly varied is as uncertain as one whose rate is at its limit."""
        wide = list(variances)
        for column in np.flatnonzero(self._rates).tolist():
            process, rate = self.processes[column], self._rates[column]
            lengths, cells = process.lengths, process.cells
            alike = matern(squared_distances(places / lengths, cells.places / lengths))[0]
            unit = float(np.ptp(process.to_model(cells.means.min() + np.array([0, rate])))) / rate
            wide[column] = np.maximum(
                wide[column], unit**2 * rate * (1 - rate) / (alike @ cells.n + 1e-9)
            )
        return wide

    def of(self, means: Sequence[Floats], variances: Sequence[Floats]) -> Forecast:
        """The forecast from each process's means and variances, on its own scale."""
        count, errors = self.objectives, np.sqrt(variances)
        pairs = list(zip(self.processes[:count], means, errors, strict=False))
        middle = np.column_stack([process.to_raw(x) for process, x, _ in pairs])
        # Only the hopeful side counts, and compression makes that the shorter.
        low = np.column_stack([process.to_raw(x - 2 * sd) for process, x, sd in pairs])
        room = (np.array(self._marks) - np.transpose(means)[:, count:]) / errors[count:].T
        return Forecast(middle, (middle - low) / 2, room)


def _rate_at_limit(n: Ints, means: Floats, variances: Floats, limit: float) -> float:
    """The limit's size if the output has only been 0 or 1, or 0 or −1; otherwise 0."""
    rates = np.abs(means)
    whole = rates.max() <= 1 and not ((rates > 0) & (rates * n < 0.99)).any()
    binary = whole and np.allclose(variances * (n - 1) / n, rates * (1 - rates))
    return abs(limit) if binary and abs(limit) < 1 else 0.0


def _threshold(means: Floats, limit: float) -> Floats:
    """An output that rests on its limit, as a shortfall of 0 does, is split from the next value."""
    beyond = means[means > limit]
    if means.min() != limit:
        return np.array(limit)
    return np.array((limit + beyond.min()) / 2 if len(beyond) else limit + 1)
