"""What the search recommends, and what it says of the limits."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import attrs
import numpy as np

from asktell.arrays import Bools, Floats
from asktell.catalog import Visited
from asktell.direction import Direction
from asktell.display import MOST_ROWS
from asktell.estimate import Estimate
from asktell.intervals import Modelled
from asktell.ledger import Ledger
from asktell.notes import Note
from asktell.result import Findings
from asktell.strategies.search.bayesian.claims import Gain, gain_of, modelled, restated
from asktell.strategies.search.bayesian.hypervolume import Hypervolume
from asktell.strategies.search.bayesian.ratings import Ratings
from asktell.strategies.selection.caveats import (
    exact_note,
    fewer_runs,
    no_feasible_note,
    output_name,
    rarest_seen,
    rarity_note,
)
from asktell.strategies.statistics.dominance import nondominated
from asktell.strategies.statistics.limits import violations
from asktell.strategies.statistics.pairs import SeededResiduals
from asktell.table import describe, series

# A design is recommended only if it is this sure to be feasible.
_SURE = 0.9
# Another design replaces the finalist, unconfirmed, if it leads by so many standard errors.
_TO_REPLACE = 3.0
# A design is at a limit if it is within so many standard errors of it, or of this least error.
_AT_THE_LIMIT, _LEAST_ERROR = 3.5, 0.003


class Verdict(NamedTuple):
    """`chances` of feasibility by design, and which limited columns are `binding`."""

    selected: list[int]
    chances: dict[int, float]
    binding: list[int]
    exact: bool = False
    seeded: SeededResiduals | None = None
    modelled: Modelled | None = None
    gain: Gain | Estimate | None = None
    lowest: tuple[int, float, float] | None = None
    """The design that gave the lowest value of a lone objective, that value, and its mean."""
    restated: Mapping[int, tuple[Floats, Floats]] = {}

    def is_sure_of(self, design: int) -> bool:
        return self.chances.get(design, 0) >= _SURE

    def widened(self, gain: Estimate | None) -> Estimate | None:
        if isinstance(self.gain, Estimate):
            return self.gain
        return self.gain.widening(gain) if gain and self.gain else gain


def judge(
    ratings: Ratings,
    finalists: Sequence[int],
    start: int | None,
    settled: list[int] | None,
    limits: tuple[float, ...],
) -> Verdict:
    """On the designs that are `settled`, or else on those that the evidence favours."""
    chances, surrogate = ratings.criterion.chances(ratings.forecast), ratings.surrogate
    sure = chances >= _SURE
    rows = _favoured(ratings, sure, finalists, start) if settled is None else ratings.rows(settled)
    by_design = dict(zip(ratings.designs.tolist(), chances.tolist(), strict=True))
    binding = _binding(ratings, sure, rows, len(limits)) if rows and limits else []
    known = modelled(ratings, list(range(len(sure))) if len(sure) <= MOST_ROWS else rows, limits)
    pair, lone = rows[:1] + ratings.rows([start]), ratings.criterion.objectives == 1
    gain = gain_of(ratings, *pair) if lone and len(set(pair)) == 2 else None
    lowest = _lowest(ratings) if lone and 0 not in surrogate.table.measured else None
    selected, seeded = ratings.designs[rows].tolist(), surrogate.seeded()
    figures = restated(ratings, len(surrogate.table.points))
    return Verdict(
        selected, by_design, binding, surrogate.exact, seeded, known, gain, lowest, figures
    )


def _lowest(ratings: Ratings) -> tuple[int, float, float] | None:
    output, table = ratings.surrogate.outputs[0], ratings.surrogate.table
    single = np.flatnonzero(
        output.live & (table.counts == 1) & np.isin(table.designs, ratings.designs)
    )
    if not len(single):
        return None
    row = single[output.values[single].argmin()]
    mean = output.value(ratings.forecast.means[ratings.rows([table.designs[row]])[0], 0])
    return int(table.designs[row]), float(output.values[row]), float(mean)


def _favoured(
    ratings: Ratings, sure: Bools, finalists: Sequence[int], start: int | None
) -> list[int]:
    """The `finalists` that all the evidence still bears out, or else the best that have run."""
    outputs, objectives = ratings.surrogate.outputs, ratings.criterion.objectives
    best, rows = ratings.best(sure, start), [row for row in ratings.rows(finalists) if sure[row]]
    if objectives > 1:
        # Exact values show whether one design dominates another.
        overturned = ratings.surrogate.exact
        if rows and not overturned and all(each.exact for each in outputs[:objectives]):
            rows = [
                rows[i] for i in np.flatnonzero(nondominated(ratings.bounds[rows, :objectives]))
            ]
    else:
        overturned = bool(rows) and ratings.leads(best[0], rows[0], _TO_REPLACE, wary=True)
    return best if overturned or not rows else rows


def _binding(ratings: Ratings, sure: Bools, rows: list[int], limits: int) -> list[int]:
    """The limits that alone keep out some design that is clearly better than the selection."""
    criterion, forecast = ratings.criterion, ratings.forecast
    means, rooms = (
        criterion.means(forecast.means),
        criterion.rooms(forecast, _LEAST_ERROR)[:, :limits],
    )
    hypervolume = Hypervolume(means, sure)
    reached = hypervolume.lengths(means[rows]).max(axis=0)
    worst = criterion.means(forecast.means + forecast.gaps)
    better = (hypervolume.lengths(worst) > reached).any(axis=1)
    better |= (worst < means[rows].min(axis=0)).any(axis=1)
    missed: Bools = rooms[better] < 0
    # Where two limits meet, a better design may have to miss both.
    at_the_limit = missed.any(axis=0) & (rooms[rows].min(axis=0) < _AT_THE_LIMIT)
    alone = missed[missed.sum(axis=1) == 1].any(axis=0)
    binds: list[int] = np.flatnonzero(alone | at_the_limit).tolist()
    return binds


def described(
    findings: Findings,
    verdict: Verdict,
    start: int | None,
    visited: Visited,
    ledger: Ledger,
    direction: Direction,
) -> Findings:
    """`findings` with the model's claims, what they rest on, and what stands in the way."""
    gain = verdict.widened(findings.gain)
    notes = findings.notes + _on_the_lowest(verdict, ledger, direction)
    whole = bool(verdict.selected) and not ledger.unseen[verdict.selected].any()
    if whole and ledger.scenarios:
        notes += (exact_note(ledger.scenarios, len(verdict.selected) > 1),)
    elif verdict.selected and not (ledger.exact and verdict.exact):
        seeds = ledger.log(observed=True)[1]
        count = int(ledger.n.sum() - np.count_nonzero(seeds)) + len(np.unique(seeds[seeds > 0]))
        findings = findings.adding(rarest_seen=(rarest := rarest_seen(count)))
        compared = gain and start not in (None, *verdict.selected) and int(ledger.n[start])
        own = fewer_runs("The start", compared, "one of its own") if compared else ""
        evidence = f"In the search's {count:,} independent replication(s)"
        notes += (rarity_note(evidence, rarest, own),)
    first = ledger.outputs - len(direction.limits)
    modelled_columns = {*direction.measured, *range(first, ledger.outputs)}
    if modelled_columns and verdict.selected and not (ledger.exact or whole):
        outputs = sorted({direction.sources[column] for column in modelled_columns})
        basis = (
            f"The figures for {series([output_name(x, direction) for x in outputs])}"
            + ", and the chance of being feasible," * bool(direction.limits)
            + f" rest on a model of all {ledger.n.sum():,} results."
        )
        notes += (Note(basis, "basis"),)
    findings = attrs.evolve(
        findings, gain=gain, modelled=verdict.modelled or {}, restated=verdict.restated, notes=notes
    )
    if not (limits := direction.limits):
        return findings
    chances = verdict.chances
    outputs = sorted({direction.sources[first + limit] for limit in verdict.binding})
    binding = [direction.names[each] if direction.names else each for each in outputs]
    if binding:
        names = series([output_name(output, direction) for output in outputs])
        notes += (Note(f"The result is held back by the limit on {names}.", "limit-binds"),)
    if start is not None and chances.get(start, 1) < 1 - _SURE:
        broken = "The start seems to break a limit, so a feasible answer may be worse than it."
        notes += (Note(broken, "start-infeasible"),)
    if chances and not verdict.selected:
        designs = list(chances)
        beyond = violations(ledger.means[designs], ledger.variances[designs], limits)
        closest = designs[np.lexsort([beyond, -np.round(list(chances.values()), 2)])[0]]
        note = no_feasible_note(
            visited.design(closest),
            ledger.means[closest],
            limits,
            direction,
            chances[closest],
            _SURE,
        )
        notes = (note, *notes)
    feasible = min((chances[each] for each in verdict.selected), default=math.nan)
    columns = {**findings.columns, "feasible": [chances.get(each) for each in range(ledger.size)]}
    findings = attrs.evolve(findings, notes=notes, columns=columns)
    return findings.adding(feasible=feasible if verdict.selected else None, binding=binding)


def _on_the_lowest(verdict: Verdict, ledger: Ledger, direction: Direction) -> tuple[Note, ...]:
    """Why the design that gave the best value of all is not the answer."""
    if not (verdict.lowest and verdict.selected):
        return ()
    (design, value, mean), best, sign = verdict.lowest, verdict.selected[0], direction.signs[0]
    # Where many values tie, as with 0 and 1, the lowest is nothing remarkable.
    if value >= np.fmin(ledger.extremes(0)[0][best], ledger.means[best, 0]):
        return ()
    if direction.limits and not verdict.is_sure_of(design):
        why = "that is not sure to be feasible"
    elif mean > value:
        why = f"whose mean the model puts at {sign * mean + 0.0:.4g}"
    else:
        why = "that is not shown to be better, or not as safe"
    name = describe(direction.names[0]) if direction.names else "value"
    seen = f"The {'lowest' if sign > 0 else 'highest'} {name} seen, {sign * value + 0.0:.4g}"
    return (Note(f"{seen}, was at a design {why}.", "best-seen"),)
