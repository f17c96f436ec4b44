"""Whether earlier results depart from today's, and whether today's drift.

Either would add Z·γ to the rows, for some columns Z: which rows are earlier, or when each one ran.
A fit gives the likelihood of γ, with all that the model itself could explain allowed for. Its Bayes
factor is averaged over priors of many sizes (Kass and Raftery, 1995). A fit that lacks Z takes a
large departure for noise, so it is made again without what has been found.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from asktell.arrays import Bools, Floats, Ints
from asktell.goal.direction import Direction
from asktell.goal.measures import OfDistribution
from asktell.sources.views import Drift
from asktell.strategies.statistics.pairs import exactness
from asktell.strategies.surrogate.encoding import Encoding
from asktell.strategies.surrogate.output import Output
from asktell.strategies.surrogate.parts import Part
from asktell.strategies.surrogate.surrogate import Surrogate
from asktell.strategies.surrogate.table import EARLIER, RunTable
from asktell.strategies.surrogate.variances import Variances

# The log Bayes factor from which earlier results are set apart. That costs little if they do agree,
# since they still lend their shape. It must be above 0, or an earlier winner would be lost where
# today's results say nothing either way.
_TO_SET_APART = 0.7
# The one from which they are said to disagree.
_TO_SAY = 3.5
# The log odds of a change, before any evidence. More gives wider margins after no change at all.
_UNSEEN_CHANGE = 0.0
# A drift is taken out from this one. Less raises false alarms where the model is wrong otherwise.
_TO_STEADY = 4.5
# For a quantile or a tail, another spread counts from this factor on.
_OTHER_SPREAD = 1.5
# What is taken off its log likelihood ratio, since any of many spreads could have been found.
_FOR_A_SPREAD = 2.5
# Repeats show that an output has no noise from these log odds.
_EXACT = 4.0
# The sizes that a departure may have, in units of the output's usual span.
_SIZES = np.geomspace(0.01, 3, 6)
# The most fits that are made.
_TURNS = 3
# The log Bayes factor above which another is worth making.
_TO_REFIT = 0.5
# A drift is straight within each of so many parts of the run.
_PARTS = 8
# It may also have one step, at one of so many times at most.
_MOST_CUTS = 200
# A drift is only looked for where the errors follow the time by so many standard errors.
_SUSPECT = 2.5
_FEWEST_ROWS = 12
# So many designs at most may each depart by one of these shares of a replication's variance. It is
# the largest that is within so much log evidence of the likeliest.
_MOST_REPEATED = 40
_ROUGHNESSES = 2.0, 0.5, 0.1, 0.01
_TO_BE_SMOOTHER = 1.0


class Told(NamedTuple):
    """One of the outputs that a replication gives, times `sign`, and the `columns` that use it."""

    position: int
    sign: float
    values: Floats
    columns: list[int]


class Found(NamedTuple):
    """A fit, the log Bayes factor, Z, and γ's posterior in the output's own units and sign."""

    output: Output
    odds: float
    columns: Floats
    effects: Floats
    covariance: Floats


class Change(NamedTuple):
    """Whether one is `seen` that must be allowed for. `amounts` go by the position of each output
    where it is plain: how much higher that is now, or NaN if only its shape or spread has."""

    seen: bool = False
    amounts: Mapping[int, float] = {}


def since_the_earlier(
    encoding: Encoding, table: RunTable, anchors: Floats, direction: Direction, alike: float
) -> tuple[Change, Floats]:
    """For a table with both kinds of row. `alike` of them say no more than one on its own seed.

    If they stay pooled, a change may yet have gone unseen. That gives `doubts`, as `Runs` has them.
    """
    from scipy.special import expit

    earlier, odds, amounts = table.times == EARLIER, {}, {}
    doubts = np.zeros(len(direction.signs))

    def columns(output: Output, taken: Floats) -> Floats:
        offsets = output.rows.features.offsets
        shapes = np.c_[np.ones(len(offsets)), offsets, (offsets**2).sum(axis=1) / 2]
        return np.asarray(shapes * earlier[:, None])

    for told in _outputs(table, direction):
        counts, at = table.counts * ~np.isnan(told.values), told.position
        if not (counts[earlier].any() and counts[~earlier].any()):
            continue
        fewer = earlier == (counts[earlier].sum() < counts[~earlier].sum())
        if gap := _gap_without_noise(table.designs, told.values, counts > 0, earlier):
            odds[at], amounts[at] = np.inf, told.sign * gap
        elif found := _weighed(encoding, table, anchors, told, columns, fewer, alike):
            plain = (level := found.effects.item(0)) ** 2 > 4 * found.covariance[0, 0]
            odds[at], amounts[at] = found.odds, -level if plain else np.nan
            square = expit(found.odds + _UNSEEN_CHANGE) * (level**2 + found.covariance[0, 0])
            doubts[_in_its_units(told, table)] = square**0.5
            measures = [table.measured[x].measure for x in told.columns if x in table.measured]
            if any(isinstance(each, OfDistribution) for each in measures):
                odds[at] = max(odds[at], _odds_of_another_spread(found.output, earlier))
    # Each further output is another chance of a false alarm.
    odds = {at: each - np.log(len(odds)) for at, each in odds.items()}
    said = {at: amount for at, amount in amounts.items() if odds[at] > _TO_SAY}
    seen = any(each > _TO_SET_APART for each in odds.values())
    return Change(seen, said), doubts * (not seen)


def _gap_without_noise(designs: Ints, values: Floats, given: Bools, earlier: Bools) -> float:
    """Where neither kind of row has noise, by how much today's differ at the designs with both."""
    kinds = given & ~earlier, given & earlier
    if sum(exactness(designs[each], values[each]) for each in kinds) < _EXACT:
        return 0.0
    _, ours, theirs = np.intersect1d(designs[kinds[0]], designs[kinds[1]], return_indices=True)
    today, before = values[kinds[0]][ours], values[kinds[1]][theirs]
    gaps = (today - before) * ~np.isclose(today, before, 1e-9, 0)
    return float(gaps[np.abs(gaps).argmax()]) if len(gaps) else 0.0


def _odds_of_another_spread(output: Output, earlier: Bools) -> float:
    """About the log Bayes factor, by the ranks of the errors' sizes. A seed counts once."""
    rows = np.flatnonzero(output.live)
    rows = rows[np.unique(output.rows.table.seeds[rows], return_index=True)[1]]
    sizes, old = np.abs(output.scores[rows]), earlier[rows]
    if old.all() or not old.any():
        return -np.inf
    low, high = sorted(np.median(sizes[each]) for each in (old, ~old))
    score = (sizes.argsort().argsort()[old].mean() - (len(rows) - 1) / 2) ** 2
    score /= (len(rows) + 1) * (~old).sum() / old.sum() / 12
    return float(score / 2 - _FOR_A_SPREAD) if high > _OTHER_SPREAD * low else -np.inf


def suspects(surrogate: Surrogate) -> list[int]:
    """The columns whose errors seem to follow the time, or to change late. It takes no fit."""
    table, found = surrogate.table, []
    for column, output in enumerate(surrogate.outputs[: len(table.values.T)]):
        timed = output.live & (table.times >= 0)
        if not output.varies or output.exact or timed.sum() < _FEWEST_ROWS:
            continue
        times = np.where(timed, table.times - table.times[timed].mean(), 0)
        late = times > np.quantile(times[timed], 1 - 1 / _PARTS)
        pulls, precision = output.regression.support_for(np.c_[times, late])
        # Rows that have moved far may pass for events, which the fit does not hear.
        unheard = times[output.live & ~output.heard]
        gathered = unheard.sum() ** 2 > _SUSPECT**2 * max(len(unheard), 3) * times[timed].var()
        if (pulls**2 > _SUSPECT**2 * precision.diagonal()).any() or gathered:
            found.append(column)
    return found


def over_the_run(
    encoding: Encoding, table: RunTable, anchors: Floats, direction: Direction, among: Sequence[int]
) -> tuple[Change, Drift, Floats]:
    """For a table of today's rows. With the drift come its `doubts`, as `Runs` has them.

    Once an output behind the columns `among` drifts, every output is taken to, as far as it shows.
    """
    timed, doubts = (table.counts > 0) & (table.times >= 0), np.zeros(len(direction.signs))
    times, firsts = np.unique(table.times[timed], return_index=True)
    offsets = np.zeros((len(times), len(direction.inputs or direction.columns)))
    amounts: dict[int, float] = {}
    outputs = sorted(_outputs(table, direction), key=lambda x: set(x.columns).isdisjoint(among))
    for told in outputs if len(times) >= _FEWEST_ROWS else ():
        if not amounts and set(told.columns).isdisjoint(among):
            break
        if found := _weighed(encoding, table, anchors, told, _ramps, timed, 1):
            ramps = found.columns[timed][firsts]
            own, usual = ramps @ found.effects, ramps.mean(axis=0)
            doubts[_in_its_units(told, table)] = (usual @ found.covariance @ usual) ** 0.5
            offsets[:, told.position] = own * (found.odds > 0)
            if found.odds > _TO_STEADY + np.log(len(outputs)):
                amounts[told.position] = -own.item(np.abs(own).argmax())
    return Change(bool(amounts), amounts), Drift(times, offsets), doubts * bool(amounts)


def _ramps(output: Output, taken: Floats) -> Floats:
    """By row, and all 0 at the present: a straight line, a rise within each part of the run, and a
    step where the fit is most in want of one. A row with no time is taken to be in the middle."""
    table = output.rows.table
    known = table.times[timed := (table.counts > 0) & (table.times >= 0)]
    times = np.where(timed, (table.times - known.max()) / np.ptp(known), -0.5)
    rises = np.clip(times[:, None] * _PARTS + np.arange(_PARTS), -1, 0)
    # A step needs some rows on each side, or it would be any one odd row.
    cuts = np.unique(times[timed])[3:-2]
    steps = np.where(times[:, None] < cuts[:: 1 + len(cuts) // _MOST_CUTS], -1.0, 0.0)
    pulls, precision = _support(output, steps, taken)
    step = steps[:, (pulls**2 / np.maximum(precision.diagonal(), 1e-100)).argmax()]
    return np.column_stack([times, rises / _PARTS**0.5, step / 2])


def columns_of(position: int, direction: Direction) -> list[int]:
    """Those that rest on one of the outputs that a replication gives."""
    return [x for x in range(len(direction.signs)) if position in direction.behind(x)]


def _outputs(table: RunTable, direction: Direction) -> Iterator[Told]:
    found: dict[int, tuple[float, Floats]] = {}
    for column, sign in enumerate(direction.signs):
        measured, positions = table.measured.get(column), direction.behind(column)
        values = measured.outputs.T if measured else [table.values[:, column]]
        for position, each in zip(positions, values, strict=True):
            found.setdefault(position, (1.0 if measured else sign, each))
    return (Told(x, *each, columns_of(x, direction)) for x, each in found.items())


def _in_its_units(told: Told, table: RunTable) -> list[int]:
    measured = table.measured
    return [x for x in told.columns if x not in measured or measured[x].outputs.shape[1] == 1]


def _weighed(
    encoding: Encoding,
    table: RunTable,
    anchors: Floats,
    told: Told,
    columns: Callable[[Output, Floats], Floats],
    judged: Bools,
    alike: float,
) -> Found | None:
    """None if the output has no noise, and so agrees with itself.

    Where the rows that are `judged` scatter more than the last fit expects, the likelihood is
    flattened by as much. The fits before it are not, since the departure itself may be the cause.
    """
    counts, known = table.counts * ~np.isnan(told.values), list[Variances]()
    table = table._replace(counts=counts, measured={}, known=None, doubts=())
    taken = np.zeros(len(counts))
    for turn in range(_TURNS):
        values = told.values - taken
        surrogate = Surrogate(encoding, table._replace(values=values[:, None]), anchors, known)
        output, known = surrogate.outputs[0], surrogate.variances
        if output.exact or not output.varies:
            return None
        fits = [output]
        # Rows that have all moved far may pass for events, which that fit does not hear.
        if not turn and (output.live & ~output.heard).any():
            fits.append(Part(output.rows, values, Variances.usual(encoding.variables)))
        posteriors = [_posterior(x, columns(x, taken), taken, alike) for x in fits]
        found = max(posteriors, key=lambda each: each.odds)
        if found.odds < _TO_REFIT or not output.scatters or turn == _TURNS - 1:
            break
        taken = found.columns @ found.effects
    scores = found.output.scores[judged & found.output.heard]
    scatter = max(scores.var(ddof=1) if len(scores) > 1 else scores @ scores, 1)
    found = _posterior(found.output, found.columns, taken, alike * scatter)
    return found._replace(effects=told.sign * found.effects)


def _support(output: Output, columns: Floats, taken: Floats) -> tuple[Floats, Floats]:
    """`Regression.support_for`, as it would be if nothing had been `taken` from the rows.

    On a rough surface a design's repeats all miss the model alike, which is no sign of a change. So
    each design that has run often may have a departure of its own.
    """
    designs, features = output.rows.table.designs, output.rows.features
    counts = np.bincount(designs[output.live])
    repeated = [x for x in np.argsort(-counts, kind="stable")[:_MOST_REPEATED] if counts[x] > 1]
    own = 1.0 * (designs[:, None] == repeated)
    variances = np.sum(output.noise(features), axis=0) + output.unexplained(features)
    unit, size = output.slope(output.weights[0]), columns.shape[1]
    pull, precision = output.regression.support_for(np.c_[columns, own, taken / unit])
    pull, precision = (pull + precision[-1])[:-1], precision[:-1, :-1]
    variances = variances[own.argmax(axis=0)]
    prior = np.diag(1 / (_roughness(pull, precision, variances) * variances))
    between = precision[size:, :size]
    shares = np.linalg.lstsq(precision[size:, size:] + prior, between, None)[0]
    return pull[:size] - pull[size:] @ shares, precision[:size, :size] - between.T @ shares


def _roughness(pull: Floats, precision: Floats, variances: Floats) -> float:
    """The last weights are the designs' departures. The first is left free to take its part."""
    if not len(variances):
        return 1.0
    own, sds = slice(-len(variances), None), np.sqrt(variances)
    shared = precision[0, own] / max(precision[0, 0], 1e-100)
    pull, precision = (
        pull[own] - pull[0] * shared,
        precision[own, own] - np.outer(precision[0, own], shared),
    )
    sharpness, axes = np.linalg.eigh(precision * np.outer(sds, sds))
    shares, squares = np.array(_ROUGHNESSES)[:, None], (pull * sds @ axes) ** 2
    growths = 1 + shares * np.maximum(sharpness, 0)
    logs = (shares * squares / growths - np.log(growths)).sum(axis=1) / 2
    return _ROUGHNESSES[int((logs >= logs.max() - _TO_BE_SMOOTHER).argmax())]


def _posterior(output: Output, design: Floats, taken: Floats, flattening: float) -> Found:
    """The first column may act alone, or with the others."""
    from scipy.special import logsumexp, softmax

    unit = float(output.slope(output.weights[0]))
    pull, precision = _support(output, design, taken)
    pull, precision = pull / flattening, precision / flattening
    logs, means, moments = [], [], []
    for size in 1, len(pull):
        sharpness, axes = np.linalg.eigh(precision[:size, :size])
        sharpness, axes = np.maximum(sharpness, 0), np.pad(axes, ((0, len(pull) - size), (0, 0)))
        for scale in _SIZES:
            variances, along = 1 / (sharpness + scale**-2), pull @ axes
            logs.append((variances @ along**2 - np.log1p(sharpness * scale**2).sum()) / 2)
            means.append(mean := axes @ (variances * along))
            moments.append((axes * variances) @ axes.T + np.outer(mean, mean))
    chances = softmax(logs)
    mean = chances @ means
    covariance = np.tensordot(chances, moments, 1) - np.outer(mean, mean)
    odds = float(logsumexp(logs) - np.log(len(logs)))
    return Found(output, odds, design, unit * mean, unit**2 * covariance)
