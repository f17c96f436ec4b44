"""The posterior of every output of a search, each with the kind of noise that it has shown."""

from collections.abc import Sequence
from copy import copy

import attrs
import numpy as np

from asktell.arrays import Bools, Floats, Ints
from asktell.measures import Mismatch, OfDistribution, OfMeans, Quantile
from asktell.strategies.statistics.limits import within
from asktell.strategies.statistics.pairs import SeededResiduals, exactness
from asktell.strategies.statistics.penalties import PENALTY
from asktell.strategies.surrogate.atoms import Atoms
from asktell.strategies.surrogate.basis import BAND, OF_ORDERS, Basis, Features
from asktell.strategies.surrogate.derived import (
    Calibrated,
    Derived,
    FromDistribution,
    in_a_common_tail,
    linearized,
)
from asktell.strategies.surrogate.encoding import Encoding
from asktell.strategies.surrogate.flat import Flat
from asktell.strategies.surrogate.output import Output, Rows
from asktell.strategies.surrogate.posterior import Forecast, Joint
from asktell.strategies.surrogate.rate import Rate
from asktell.strategies.surrogate.scatter import Scatter, without_penalty
from asktell.strategies.surrogate.table import Measured, RunTable
from asktell.strategies.surrogate.variances import Variances

# A design replaces the user's start if it leads by so many standard errors. The lead was picked as
# the largest of many, so with less, pure noise would often unseat the start.
CLEAR_LEAD = 2.3
# An output is exact once the log odds of that reach this. Higher odds take more repeats.
# A limit that allows only the lowest value suggests a flag, which no model of a rate could meet.
_EXACT, _EXACT_FLAG = 7.0, 0.5
# An output is a rate once this share of its values lie on one end of its range.
_ON_AN_END = 0.2
# Passes over the rows for a fit that goes on from the last one's variances. A first has twice that.
_PASSES = 2
# A design's own mean counts against the model from this many standard errors away.
_PLAIN = 3.0
# The model's noise counts as so many replications beside a design's own.
_NOISE_PRIOR = 6
# What sets apart the f of two exact figures that differ.
_TRACE = 1e-9


class Surrogate:
    """A `Posterior` that is most accurate around the points `anchors`.

    `known` are the variances of an earlier fit. The last outputs of `table` have `limits`. After
    the table's, `outputs` has `hazards` more: the chance that a replication fails, and that of each
    wall.
    """

    def __init__(
        self,
        encoding: Encoding,
        table: RunTable,
        anchors: Floats,
        known: Sequence[Variances],
        limits: Sequence[float] = (),
    ) -> None:
        self.encoding, self.table = encoding, table
        places, real, size = (
            encoding.coordinates(table.points),
            table.counts > 0,
            len(table.values.T),
        )
        known = [*known, *[Variances.usual(encoding.variables)] * (size + 1)]
        relevance = np.mean([np.exp(each.relevance) for each in known[:size]], axis=0)
        tried = places[np.unique(table.designs[real])]
        strengths = np.exp([each.groups[OF_ORDERS:BAND] for each in known[:size]]).sum(axis=0)
        self.basis = Basis(encoding, tried, encoding.coordinates(anchors), relevance, strengths)
        rows = Rows(table, self.basis, places)
        self.undecided = False
        """Whether some output may yet prove to be exact, or not to be."""
        bounds = self.limits = [*[None] * (size - len(limits)), *limits]
        self.outputs = [
            self._derived(rows, table.measured[k], known[k], bounds[k])
            if k in table.measured
            else self._model(rows, table.values[:, k], known[k], bounds[k])
            for k in range(size)
        ]
        if (failed := real & ~table.live).any():
            self.outputs.append(Rate(rows, failed.astype(float), known[size], _PASSES))
        self.variances = [each.variances for each in self.outputs]
        self.outputs += [each.wall for each in self.outputs if each.wall]
        self.hazards = len(self.outputs) - size
        varied = [each for each in self.outputs[:size] if each.varies]
        self.exact = bool(varied) and all(each.exact for each in varied)
        self.weights = np.array([each.weights for each in self.outputs])
        self.typical = np.array([each.typical for each in self.outputs])
        self.curved = [(k, each) for k, each in enumerate(self.outputs) if each.curved]

    @classmethod
    def afresh(
        cls,
        encoding: Encoding,
        table: RunTable,
        anchors: Floats,
        limits: Sequence[float] = (),
        turns: int = 3,
    ) -> "Surrogate":
        """With no earlier fit to go on from, the basis and the variances take turns."""
        known: list[Variances] = []
        for _ in range(turns):
            known = (surrogate := cls(encoding, table, anchors, known, limits)).variances
        return surrogate

    def _model(self, rows: Rows, values: Floats, known: Variances, limit: float | None) -> Output:
        live = self.table.live
        told, passes = values[live], _PASSES * (1 if known.unit else 2)
        usual = without_penalty(told)
        on_an_end = max((usual == usual.min()).sum(), (usual == usual.max()).sum())
        if on_an_end == len(told):
            return Flat(rows, values, self.encoding.variables, limit)
        exact = self._odds_of_exact(rows, told) >= (_EXACT_FLAG if limit == told.min() else _EXACT)
        if not exact and len(usual) == len(told) and on_an_end > max(1, _ON_AN_END * len(told)):
            return Rate(rows, values, known, passes, limit)
        return Scatter(rows, values, known, passes, exact)

    def _derived(
        self, rows: Rows, measured: Measured, known: Variances, limit: float | None
    ) -> Output:
        (measure, sign, y), live = measured, self.table.live
        spans = np.ptp(y[live], axis=0)
        blend = (y[live] / np.where(spans > 0, spans, 1) * np.sqrt(np.arange(len(spans)) + 1)).sum(
            1
        )
        exact = not spans.any() or self._odds_of_exact(rows, blend) >= _EXACT
        if isinstance(measure, Mismatch) and spans.any():
            return Calibrated(rows, measure, sign, y, known, exact)
        values: Floats | None
        atoms, parts = None, tuple[Variances, ...]()
        if isinstance(measure, OfDistribution) and not exact:
            values = in_a_common_tail(rows, measure, own := y[:, 0])
            if isinstance(measure, Quantile):
                atoms = Atoms(sign * own[live], limit)
                allowed = 1 - measure.level if sign > 0 else measure.level
                values = sign * atoms.as_a_rate(sign * own, allowed) if atoms.rests else None
                own = sign * atoms.blurred(sign * own, self.table.seeds)
            if values is None:
                return FromDistribution(rows, measure, sign, own, known, atoms)
        elif isinstance(measure, OfMeans) and not exact:
            values, parts = linearized(rows, measure, y, known)
        else:
            with np.errstate(all="ignore"):
                values = np.array([measure._pseudo_values(row[None], 0)[0] for row in y])
        values = np.where(live, np.where(np.isfinite(values), sign * values, PENALTY), np.nan)
        output = self._model(rows, values, known, limit)
        output.variances, output.atoms = attrs.evolve(output.variances, parts=parts), atoms
        output.sharing = output.sharing if exact and spans.any() else Derived.sharing
        return output

    def _odds_of_exact(self, rows: Rows, told: Floats) -> float:
        """Either test lets an output count as exact, but it is checked until both have passed."""
        designs = self.table.designs[self.table.live]
        least, odds = sorted(exactness(designs, told, x) for x in (None, rows.places))
        self.undecided |= 0 <= least < _EXACT
        return odds

    def only(self, column: int) -> "Surrogate":
        """The same posterior, of one of the table's outputs alone."""
        part, output = copy(self), self.outputs[column]
        part.table, part.outputs = self.table.only(column), [output]
        part.variances, part.limits = [output.variances], [self.limits[column]]
        part.weights, part.typical = self.weights[[column]], self.typical[[column]]
        part.hazards, part.curved = 0, [(0, output)] if output.curved else []
        return part

    @property
    def points(self) -> Floats:
        return self.table.points

    def means(self, points: Floats) -> Floats:
        return self.means_at(self.features(points).values)

    def means_at(self, values: Floats) -> Floats:
        """f by design and output, where the features have these `values`."""
        means: Floats = values @ self.weights.T
        for k, each in self.curved:
            means[:, k] = each.at(values)
        return means

    def features(self, points: Floats) -> Features:
        return self.basis.features(self.encoding.coordinates(points))

    def forecast(self, points: Floats) -> Forecast:
        return self.forecast_at(self.features(points))

    def forecast_at(self, features: Features) -> Forecast:
        values, variances, gaps = features.values, [], []
        for each in self.outputs:
            pull = each.covariance @ each.typical
            own = each.unexplained(features.missed) * features.missed
            variances.append(((values @ each.covariance) * values).sum(axis=1) + own)
            gaps.append(variances[-1] + (each.typical - 2 * values) @ pull)
        sds = np.sqrt(np.maximum([variances, gaps], 1e-18))
        return Forecast(self.means_at(values), sds[0].T, sds[1].T)

    def joint(self, points: Floats, prices: Floats) -> Joint:
        features, squares = self.features(points), prices**2
        priced = [(x, output) for x, output in zip(squares, self.outputs, strict=True) if x]
        offsets = features.values - squares @ self.typical / squares.sum()
        covariance = offsets @ sum(x * output.covariance for x, output in priced) @ offsets.T
        missed = sum(x * output.unexplained(features.missed) for x, output in priced)
        missed = missed * features.missed
        own, misfit, shared = np.sum([x * np.array(y.noise(features)) for x, y in priced], axis=0)
        # What the next fit would forget cannot be learnt.
        kept = missed * self.basis.memory
        misfit = misfit + missed * (1 - self.basis.memory)
        covariance[np.diag_indices(len(covariance))] += kept
        return Joint(
            forecast=self.forecast_at(features),
            covariance=covariance,
            noise=own,
            misfit=misfit,
            alike=misfit + kept + shared,
            events=max((output.struck for _, output in priced), default=0.0),
            costs_of_doubt=[output.doubt for output in self.outputs],
        )

    def noise(self, points: Floats) -> Floats:
        """By design and output, the variance of a replication on a seed of its own."""
        features = self.features(points)
        parts = ((each.noise(features), each.rare) for each in self.outputs)
        return np.column_stack([noise.own + noise.shared + rare for noise, rare in parts])

    def lowest(self, output: int) -> float:
        model = self.outputs[output]
        return float(model.value(model.at(model.rows.features.values).min()))

    def least_errors(self, point: Floats) -> Floats:
        features = self.features(point[None])
        noise = np.array([each.noise(features).own.item() for each in self.outputs])
        return np.asarray(np.sqrt(noise / self.table.counts.sum()))

    def relevance(self, prices: Floats) -> Floats:
        by_output = np.exp([each.variances.relevance for each in self.outputs])
        return np.asarray(prices @ by_output / prices.sum())

    def difference(self, features: Features, other: Features) -> tuple[Floats, Floats]:
        """How far the first output's f lies above its f at one `other` design, and the error."""
        output = self.outputs[0]
        own, its = (output.unexplained(x.missed) * x.missed for x in (features, other))
        # What the features miss is much the same at two designs that are close.
        near = np.minimum(100 * ((features.offsets - other.offsets) ** 2).sum(axis=1), 1)
        variances = output.variance_apart(features.values, other.values) + (own + its) * near
        lead = output.at(features.values) - output.at(other.values)
        return lead, np.sqrt(np.maximum(variances, 0))

    def bound(self, place: Floats, caution: Floats, relative: Bools) -> tuple[Floats, Floats]:
        features = self.basis.features(place[None])
        values, missed = features.values[0], features.missed
        offsets = values - relative[:, None] * self.typical
        pulls = np.array([x.covariance @ row for x, row in zip(self.outputs, offsets, strict=True)])
        unexplained, growth = np.transpose([x.missed_variance(missed[0]) for x in self.outputs])
        sds = np.sqrt(np.maximum((pulls * offsets).sum(axis=1) + unexplained, 1e-18))
        lean = caution / sds
        weights = self.weights + lean[:, None] * pulls
        for k, each in self.curved:
            weights[k] += each.tangent(values) - each.weights
        slopes = self.basis.slopes(place, weights, lean * growth / 2)
        return self.means_at(features.values)[0] + caution * sds, slopes

    def seeded(self) -> list[SeededResiduals]:
        """Of each output that scatters, with each of its rows left out in turn."""
        noisy = (x for x in self.outputs if x.scatters and not x.exact)
        live = self.table.live
        return [SeededResiduals(self.table.seeds[live], each.scores[live]) for each in noisy]

    def of_designs(self, designs: Ints) -> Forecast:
        """The forecast for designs of the table, which yields to their own plain evidence.

        If a design's mean lies d from the model's, with the error e, then max(d² − 9e², 0) is taken
        as the variance of the model's misfit there, and the two are weighed by their variances.
        """
        table, size = self.table, len(self.table.points)
        features = self.features(table.points[designs])
        means, sds, gaps = forecast = self.forecast_at(features)
        for k, output in enumerate(self.outputs):
            rows, counts = table.designs[output.live], table.counts[output.live]
            hazard = k >= len(self.outputs) - self.hazards
            values = (output.values if hazard else output.without_seed_effects())[output.live]
            first = np.zeros(size)
            first[rows] = values
            n = np.bincount(rows, counts, size)
            own = first + np.bincount(rows, counts * (values - first[rows]), size) / np.maximum(
                n, 1
            )
            if hazard:
                # A design that has succeeded can, and a wall is not where it has never struck.
                clear = own < 1 - 1e-9 if k < len(self.variances) else own == 0
                means[(n * clear)[designs] > 0, k] = -1e3
            elif output.exact:
                met = n[designs] > 0
                means[met, k] = _placed(output, own[designs[met]], self.limits[k])
                sds[met, k] = gaps[met, k] = 0
            elif output.varies:
                scale = output.slope(0.0)
                slopes, mean = output.slope(means[:, k]) / scale, output.value(means[:, k])
                squares = np.bincount(rows, counts * ((values - own[rows]) / scale) ** 2, size)
                noise, n = output.noise(features), n[designs]
                prior = _NOISE_PRIOR * (noise.own + noise.shared + output.rare)
                freedom = np.bincount(rows, minlength=size)[designs] - 1 + _NOISE_PRIOR
                error = (squares[designs] / slopes**2 + prior) / freedom / np.maximum(n, 1)
                away = own[designs] - mean
                misfit = np.maximum((away / scale / slopes) ** 2 - _PLAIN**2 * error, 0) * (n > 1)
                missed = output.unexplained(features.missed) * features.missed
                misfit = np.maximum(misfit, missed * (n > 1))
                trust = misfit / (misfit + error)
                means[:, k] = np.where(trust, output.link(mean + trust * away), means[:, k])
                # Where the link bends, the same error in the mean is another in f.
                bend = slopes * scale / output.slope(means[:, k])
                for each in sds, gaps:
                    # The forecast has the missed variance in it, and so has `misfit`.
                    rest = np.maximum(each[:, k] ** 2 - missed * (n > 1), 0)
                    each[:, k] = np.sqrt((1 - trust) ** 2 * rest + trust * error) * bend
            if table.known is not None and not hazard:
                met = ~np.isnan(known := table.known[designs, k])
                means[met, k] = _placed(output, known[met], self.limits[k])
                sds[met, k] = gaps[met, k] = 0
        return forecast


def _placed(output: Output, figures: Floats, limit: float | None) -> Floats:
    """f for `figures` that are exact, in their order and on their side of any `limit`.

    A link that was made for noisy means may keep neither.
    """
    levels, places = np.unique(figures, return_inverse=True)
    f = np.minimum.accumulate(output.link(levels)[::-1].astype(float))[::-1]
    f[1:] += _TRACE * np.cumsum(f[1:] <= f[:-1])
    if limit is not None:
        edge, met = output.link(limit), within(levels[:, None], [limit])
        f = np.where(met, np.minimum(f, edge), np.maximum(f, edge + _TRACE * (1 + abs(edge))))
    return np.asarray(f[places])
