"""The posterior of every output of a search, each with the kind of noise that it has shown."""

from collections.abc import Mapping, Sequence
from copy import copy

import attrs
import numpy as np

from asktell.arrays import Bools, Floats, Ints
from asktell.goal.measures import Mismatch, OfDistribution, OfMeans, Quantile
from asktell.strategies.statistics.pairs import SeededResiduals, repeats_in
from asktell.strategies.statistics.penalties import PENALTY
from asktell.strategies.surrogate.atoms import Atoms
from asktell.strategies.surrogate.basis import Basis, Features, Group
from asktell.strategies.surrogate.derived import (
    Calibrated,
    Derived,
    FromDistribution,
    in_a_common_tail,
    linearized,
)
from asktell.strategies.surrogate.encoding import Encoding
from asktell.strategies.surrogate.flat import Flat
from asktell.strategies.surrogate.output import LEAST_NOISE, Output, Rows
from asktell.strategies.surrogate.own import Own, placed
from asktell.strategies.surrogate.posterior import Forecast, ForTheDraws, Joint
from asktell.strategies.surrogate.rate import Rate
from asktell.strategies.surrogate.scatter import Scatter, without_penalty
from asktell.strategies.surrogate.table import RunTable
from asktell.strategies.surrogate.variances import Variances

# A design replaces the user's start if it leads by so many standard errors. The lead was picked as
# the largest of many, so with less, pure noise would often unseat the start.
CLEAR_LEAD = 2.3
# The log odds from which an output is exact. Higher odds take more repeats.
_EXACT = 7.0
# A limit that allows only the lowest value suggests a flag, which no model of a rate could meet.
_EXACT_FLAG = 0.5
# An output is a rate once this share of its values lie on one end of its range.
_ON_AN_END = 0.2
# Passes over the rows for a fit that goes on from the last one's variances. A first has twice that.
_PASSES = 2
REPLICATIONS = "replications"
"""What the doubt that no input causes is called."""
# Slopes are taken over this share of the designs' spread.
_NUDGE = 1e-6


def basis_for(
    encoding: Encoding,
    tables: Sequence[RunTable],
    anchors: Floats,
    known: Sequence[Sequence[Variances]],
) -> Basis:
    """One for all the `tables`, given what is `known` of each from an earlier fit."""
    size, usual = len(tables[0].values.T), Variances.usual(encoding.variables)
    variances = [x for each in known for x in [*each, *[usual] * size][:size]]
    relevance = np.mean([np.exp(each.relevance) for each in variances], axis=0)
    strengths = np.exp([x.groups for x in variances]).sum(axis=0)[Group.OF_ORDERS : Group.BAND]
    designs = np.unique(np.concatenate([each.designs[each.counts > 0] for each in tables]))
    tried = encoding.coordinates(max((each.points for each in tables), key=len)[designs])
    return Basis(encoding, tried, encoding.coordinates(anchors), relevance, strengths)


class Surrogate:
    """A `Posterior` that is most accurate around the points `anchors`.

    `known` are the variances of an earlier fit. The last outputs of `table` have `limits`. After
    the table's, `outputs` has `hazards` more: the chance that a replication fails, and that of each
    wall. `lenders` are the models of other sources, which must have the same `basis`.
    """

    def __init__(
        self,
        encoding: Encoding,
        table: RunTable,
        anchors: Floats,
        known: Sequence[Variances],
        limits: Sequence[float] = (),
        basis: Basis | None = None,
        lenders: Mapping[int, "Surrogate"] = {},
    ) -> None:
        self.encoding, self.table, self.lenders = encoding, table, lenders
        self.basis = basis or basis_for(encoding, [table], anchors, [known])
        places, real = encoding.coordinates(table.points), table.counts > 0
        size = len(table.values.T)
        known = [*known, *[Variances.usual(encoding.variables)] * (size + 1)]
        rows = Rows(table, self.basis, places)
        self.telling: Floats = np.zeros(len(real))
        """By row, how much a repeat would say of the outputs that may yet prove to be exact."""
        bounds = self.limits = [*[None] * (size - len(limits)), *limits]
        self.outputs = [self._output(rows.of(k), k, known[k], bounds[k]) for k in range(size)]
        if (failed := real & np.isnan(table.values).all(axis=1)).any():
            outcomes = np.where(failed | table.live, failed, np.nan)
            self.outputs.append(Rate(rows, outcomes, known[size], _PASSES))
        self.variances = [each.variances for each in self.outputs]
        self.outputs += [x.wall for k, x in enumerate(self.outputs) if x.wall and self._can_harm(k)]
        self.hazards = len(self.outputs) - size
        varied = [each for each in self.outputs[:size] if each.varies]
        self.exact = bool(varied) and all(each.exact for each in varied)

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

    def _can_harm(self, column: int) -> bool:
        """However high a wall is, it does no harm if it lies within the output's limit."""
        if (limit := self.limits[column]) is None or column in self.table.measured:
            return True
        return bool((self.table.values[self.table.counts > 0, column] > limit).any())

    def _output(self, rows: Rows, column: int, known: Variances, limit: float | None) -> Output:
        theirs = {source: each.outputs[column] for source, each in self.lenders.items()}
        rows = rows.with_loans({x: loan for x, each in theirs.items() if (loan := each.loan())})
        if rows.table.measured:
            output = self._derived(rows, known, limit, theirs)
        else:
            output = self._model(rows, rows.table.values[:, 0], known, limit)
        if any(rows.table.doubts) and output.varies:
            centre = output.at(np.eye(1, len(output.covariance)))
            output.covariance[0, 0] += (rows.table.doubts[0] / output.slope(centre).item()) ** 2
        return output

    def _model(self, rows: Rows, values: Floats, known: Variances, limit: float | None) -> Output:
        told, passes = values[rows.table.live], _PASSES * (1 if known.unit else 2)
        usual = without_penalty(told)
        on_an_end = max((usual == usual.min()).sum(), (usual == usual.max()).sum())
        if on_an_end == len(told):
            return Flat(rows.with_loans({}), values, self.encoding.variables, limit)
        exact = self._odds_of_exact(rows, told) >= (_EXACT_FLAG if limit == told.min() else _EXACT)
        if not exact and len(usual) == len(told) and on_an_end > max(1, _ON_AN_END * len(told)):
            return Rate(rows, values, known, passes)
        return Scatter(rows, values, known, passes, exact)

    def _derived(
        self, rows: Rows, known: Variances, limit: float | None, theirs: Mapping[int, Output]
    ) -> Output:
        (measure, sign, y), live = rows.table.measured[0], rows.table.live
        y = np.where(np.isnan(y).any(axis=1, keepdims=True), np.nan, y)
        spans = np.ptp(y[live], axis=0)
        blend = (y[live] / np.where(spans > 0, spans, 1) * np.sqrt(np.arange(len(spans)) + 1)).sum(
            1
        )
        exact = not spans.any() or self._odds_of_exact(rows, blend) >= _EXACT
        if isinstance(measure, Mismatch) and spans.any():
            lenders = {x: each for x, each in theirs.items() if isinstance(each, Calibrated)}
            return Calibrated(rows, measure, sign, y, known, exact, lenders)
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
                return FromDistribution(rows, measure, sign, own, known, atoms, theirs)
        elif isinstance(measure, OfMeans) and not exact:
            values, parts = linearized(rows, measure, y, known)
        else:
            with np.errstate(all="ignore"):
                values = np.array([measure.pseudo_values(row[None], 0)[0] for row in y])
        values = np.where(live, np.where(np.isfinite(values), sign * values, PENALTY), np.nan)
        output = self._model(rows, values, known, limit)
        output.variances, output.atoms = attrs.evolve(output.variances, parts=parts), atoms
        output.sharing = output.sharing if exact and spans.any() else Derived.sharing
        return output

    def _odds_of_exact(self, rows: Rows, told: Floats) -> float:
        """Either test lets an output count as exact, but it is checked until both have passed."""
        live = rows.table.live
        tests = [repeats_in(self.table.designs[live], told, x) for x in (None, rows.places)]
        self.telling[live] += sum(gains * (odds < _EXACT) for odds, gains in tests)
        return max(odds for odds, _ in tests)

    def only(self, column: int) -> "Surrogate":
        """The same posterior, of one of the table's outputs alone."""
        part, output = copy(self), self.outputs[column]
        part.table, part.outputs = self.table.only(column), [output]
        part.variances, part.limits = [output.variances], [self.limits[column]]
        part.hazards, part.lenders = 0, {x: y.only(column) for x, y in self.lenders.items()}
        return part

    def refitted(self, table: RunTable, anchors: Floats) -> "Surrogate":
        """To other rows of the real thing, and the same lenders."""
        basis = self.basis if self.lenders else None
        return Surrogate(self.encoding, table, anchors, self.variances, (), basis, self.lenders)

    @property
    def lent(self) -> dict[int, list[Variances]]:
        return {source: each.variances for source, each in self.lenders.items()}

    def agreement(self, source: int, column: int) -> float | None:
        """The correlation of a source's f with the real one, where the real thing has run.

        What is unknown of the real one counts as its own, so a few noisy rows cannot make it 1.
        """
        ours, theirs = self.outputs[column], self.lenders[source].outputs[column]
        values = ours.rows.features.values[ours.live]
        real, cheap = (each.at(values) - each.at(values).mean() for each in (ours, theirs))
        doubt = ours.variance_apart(values, values.mean(axis=0, keepdims=True)).sum()
        sizes = (real @ real + doubt) * (cheap @ cheap)
        return float(real @ cheap / sizes**0.5) if ours.varies and theirs.varies and sizes else None

    @property
    def points(self) -> Floats:
        return self.table.points

    def means(self, points: Floats) -> Floats:
        return self.means_at(self.features(points).values)

    def means_at(self, values: Floats) -> Floats:
        """f by design and output, where the features have these `values`."""
        return np.column_stack([each.at(values) for each in self.outputs])

    def features(self, points: Floats) -> Features:
        return self.basis.features(self.encoding.coordinates(points))

    def reliability(self, points: Floats) -> Floats:
        sources, chances = 2 * self.encoding.levels(points), np.ones(len(points))
        for source, model in {0: self, **self.lenders}.items():
            if model.hazards and (there := sources == source).any():
                values = self.features(points[there]).values
                for each in model.outputs[-model.hazards :]:
                    chances[there] *= np.maximum(1 - each.value(each.at(values)), 0.02)
        return chances

    def forecast(self, points: Floats) -> Forecast:
        return self.forecast_at(self.features(points))

    def forecast_at(self, features: Features) -> Forecast:
        values, variances, gaps = features.values, [], []
        for each in self.outputs:
            pull = each.covariance @ each.typical
            own = each.unexplained(features)
            variances.append(((values @ each.covariance) * values).sum(axis=1) + own)
            gaps.append(variances[-1] + (each.typical - 2 * values) @ pull)
            variances[-1] += each.unknown(values)
        sds = np.sqrt(np.maximum([variances, gaps], 1e-18))
        forecast = Forecast(self.means_at(values), sds[0].T, sds[1].T)
        if not (limited := self._under_the_draws):
            return forecast
        shifts = np.broadcast_arrays(*(self.outputs[k].shifts(values) for k in limited))
        return forecast._replace(shifts=np.stack(shifts, axis=-1))

    @property
    def _under_the_draws(self) -> list[int]:
        """The limited outputs and the hazards, if there are uncertain inputs."""
        first = self.limits.count(None) if self.encoding.layout.inputs else len(self.outputs)
        return list(range(first, len(self.outputs)))

    def doubt(self, column: int, point: Floats) -> dict[str, float]:
        """The shares of each uncertain input and of the replications in the variance of f."""
        output, features = self.outputs[column], self.features(point[None])
        names = inputs.names if (inputs := self.encoding.layout.inputs) else []
        values = features.values[0]
        own = values @ output.covariance @ values + output.unexplained(features)
        parts = np.zeros(len(names)) + output.variances_by_input(values)
        parts = np.append(parts, np.maximum(own, 1e-100))
        return dict(zip([*names, REPLICATIONS], (parts / parts.sum()).tolist(), strict=True))

    def joint(self, points: Floats, prices: Floats) -> Joint:
        features, squares = self.features(points), prices**2
        priced = [(x, output) for x, output in zip(squares, self.outputs, strict=True) if x]
        missed = sum(x * output.unexplained(features) for x, output in priced)
        beside = [x * np.array(output.noise_beside_the_first(features)) for x, output in priced]
        own, misfit, _ = np.sum(beside, axis=0)
        # Events that seem to strike everywhere may yet spare some region.
        spared = sum(x * output.excess**2 for x, output in priced) * features.distances
        sources, exact = 2 * self.encoding.levels(points), np.full(len(points), self.exact)
        real = sources == 0
        rooms = [(misfit + spared) * real]
        if real.all():
            typical = sum(x * output.typical for x, output in priced) / squares.sum()
            offsets = features.values - typical
            covariance = offsets @ sum(x * output.covariance for x, output in priced) @ offsets.T
        else:
            parts = [(x, *output.across(features, sources)) for x, output in priced]
            covariance = sum(x * each for x, each, _ in parts)
            for source in np.unique(sources[~real]).tolist():
                there, theirs = sources == source, np.full((3, len(points)), LEAST_NOISE)
                theirs += sum(x * noises.get(source, 0) for x, _, noises in parts)
                own[there], misfit[there] = theirs[0, there], theirs[1:, there].sum(axis=0)
                exact[there] = source in self.lenders and self.lenders[source].exact
                rooms.append(theirs[1] * (real | there))
        covariance[np.diag_indices(len(covariance))] += missed * real
        return Joint(covariance, own, misfit, np.array(rooms), exact)

    def noise(self, points: Floats) -> Floats:
        """By design and output, the variance of a replication on a seed of its own."""
        features = self.features(points)
        parts = ((each.noise(features), each.rare) for each in self.outputs)
        return np.column_stack([noise.own + noise.shared + rare for noise, rare in parts])

    def lowest(self, output: int) -> float:
        model = self.outputs[output]
        return float(model.value(model.at(model.rows.of_plans).min()))

    def difference(self, features: Features, other: Features) -> tuple[Floats, Floats]:
        """How far the first output's f lies above its f at one `other` design, and the error."""
        output = self.outputs[0]
        own, its = output.unexplained(features), output.unexplained(other)
        # What the features miss is much the same at two designs that are close.
        near = np.minimum(100 * ((features.offsets - other.offsets) ** 2).sum(axis=1), 1)
        variances = output.variance_apart(features.values, other.values) + (own + its) * near
        lead = output.at(features.values) - output.at(other.values)
        return lead, np.sqrt(np.maximum(variances, 0))

    def bound(
        self, place: Floats, caution: Floats, relative: Bools, for_the_draws: ForTheDraws
    ) -> tuple[Floats, Floats]:
        steps, drawn = _NUDGE * self.basis.spreads, self._under_the_draws
        moves = np.eye(len(steps), len(place)) * steps[:, None]
        features = self.basis.features(np.vstack([place, place + moves]))
        bounds, changes = self.means_at(features.values), features.values - features.values[0]
        for k, each in enumerate(self.outputs):
            offset = features.values[0] - relative[k] * each.typical
            own = each.unexplained(features) + (each.unknown(features.values) if k in drawn else 0)
            sd = max(offset @ (pull := each.covariance @ offset) + own[0], 1e-18) ** 0.5
            # To first order about `place`, which spares a product with the covariance for each.
            sds = sd + (changes @ pull + (own - own[0]) / 2) / sd
            bounds[:, k] += caution[k] * sds
            if k in drawn:
                bounds[:, k] += for_the_draws(sds, each.shifts(features.values))
        return bounds[0], (bounds[1:] - bounds[0]).T / steps

    def seeded(self) -> list[SeededResiduals]:
        """Of each output that scatters, with each of its rows left out in turn."""
        noisy = (x for x in self.outputs if x.scatters and not x.exact)
        live = self.table.live
        return [SeededResiduals(self.table.seeds[live], each.scores[live]) for each in noisy]

    def of_designs(self, designs: Ints) -> Forecast:
        """The forecast for designs of the table, which yields to their own evidence."""
        table, features = self.table, self.features(self.table.points[designs])
        means, sds, gaps, _ = forecast = self.forecast_at(features)
        for k, output in enumerate(self.outputs):
            hazard = k >= len(self.outputs) - self.hazards
            if hazard and self.encoding.layout.inputs:
                continue  # To have succeeded on one draw says little of the others.
            own = Own.of(output, designs)
            if hazard:
                # A design that has succeeded can, and a wall is not where it has never struck.
                clear = own.means < 1 - 1e-9 if k < len(self.variances) else own.means == 0
                means[clear & (own.n > 0), k] = -1e3
                continue
            figures = np.where(output.exact & (own.n > 0), own.means, np.nan)
            if table.known is not None:
                figures = np.where(np.isnan(known := table.known[designs, k]), figures, known)
            if output.varies and not output.exact:
                errors = np.array([sds[:, k], gaps[:, k]])
                tailed = self.limits[k] is not None or k in table.measured
                means[:, k], errors = own.weighed(output, features, means[:, k], errors, tailed)
                sds[:, k], gaps[:, k] = errors
            met = ~np.isnan(figures)
            means[met, k] = placed(output, figures[met], self.limits[k])
            sds[met, k] = gaps[met, k] = 0
        return forecast
