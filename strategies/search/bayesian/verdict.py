"""What the search recommends, and what it says of the limits."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import attrs
import numpy as np

from asktell.arrays import Bools
from asktell.catalog import Visited
from asktell.direction import Direction
from asktell.ledger import Ledger
from asktell.result import Findings
from asktell.strategies.search.bayesian.rays import Rays
from asktell.strategies.search.bayesian.view import View
from asktell.strategies.selection.caveats import no_feasible_note
from asktell.strategies.statistics.dominance import nondominated
from asktell.strategies.statistics.limits import violations
from asktell.strategies.statistics.pairs import Luck
from asktell.table import describe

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
    luck: Luck | None = None

    def is_sure_of(self, design: int) -> bool:
        return self.chances.get(design, 0) >= _SURE


def judge(
    view: View, finalists: Sequence[int], start: int | None, settled: list[int] | None
) -> Verdict:
    """On the designs that are `settled`, or else on those that the evidence favours."""
    chances, surrogate = view.aim.chances(view.forecast), view.surrogate
    sure = chances >= _SURE
    rows = _favoured(view, sure, finalists, start) if settled is None else view.rows(settled)
    by_design = dict(zip(view.designs.tolist(), chances.tolist(), strict=True))
    limits = len(surrogate.outputs) - surrogate.hazards - view.aim.objectives
    binding = _binding(view, sure, rows, limits) if rows and limits else []
    return Verdict(view.designs[rows].tolist(), by_design, binding, surrogate.luck())


def _favoured(view: View, sure: Bools, finalists: Sequence[int], start: int | None) -> list[int]:
    """The `finalists` that all the evidence still bears out, or else the best that have run."""
    outputs, objectives = view.surrogate.outputs, view.aim.objectives
    best, rows = view.best(sure, start), [row for row in view.rows(finalists) if sure[row]]
    if objectives > 1:
        # Exact values show whether one design dominates another.
        overturned = view.surrogate.exact
        if rows and not overturned and all(each.exact for each in outputs[:objectives]):
            rows = [rows[i] for i in np.flatnonzero(nondominated(view.bounds[rows, :objectives]))]
    else:
        overturned = bool(rows) and view.leads(best[0], rows[0], _TO_REPLACE, wary=True)
    return best if overturned or not rows else rows


def _binding(view: View, sure: Bools, rows: list[int], limits: int) -> list[int]:
    """The limits that alone keep out some design that is clearly better than the selection."""
    aim, forecast = view.aim, view.forecast
    means, rooms = aim.means(forecast.means), aim.rooms(forecast, _LEAST_ERROR)[:, :limits]
    rays = Rays(means, sure)
    reached = rays.lengths(means[rows]).max(axis=0)
    worst = aim.means(forecast.means + forecast.gaps)
    better = (rays.lengths(worst) > reached).any(axis=1)
    better |= (worst < means[rows].min(axis=0)).any(axis=1)
    missed: Bools = rooms[better] < 0
    # Where two limits meet, a better design may have to miss both.
    at_the_limit = missed.any(axis=0) & (rooms[rows].min(axis=0) < _AT_THE_LIMIT)
    alone = missed[missed.sum(axis=1) == 1].any(axis=0)
    binds: list[int] = np.flatnonzero(alone | at_the_limit).tolist()
    return binds


def described(
    findings: Findings, verdict: Verdict, visited: Visited, ledger: Ledger, direction: Direction
) -> Findings:
    """`findings` with the probabilities of feasibility, and what stands in the way."""
    if not (limits := direction.limits):
        return findings
    chances, notes, first = verdict.chances, findings.notes, ledger.outputs - len(limits)
    outputs = sorted({direction.sources[first + limit] for limit in verdict.binding})
    binding = [direction.names[each] if direction.names else each for each in outputs]
    if binding:
        names = (describe(x) if direction.names else f"output {x}" for x in binding)
        notes += (f"The result is held back by the limit on {' and '.join(names)}.",)
    if chances and not verdict.selected:
        designs = list(chances)
        beyond = violations(ledger.means[designs], ledger.variances[designs], limits)
        closest = designs[np.lexsort([beyond, -np.round(list(chances.values()), 2)])[0]]
        note = no_feasible_note(
            visited.design(closest), ledger.means[closest], limits, direction, chances[closest]
        )
        notes = (note.replace("looks feasible", f"is {_SURE:.0%} sure to be feasible", 1), *notes)
    feasible = min((chances[each] for each in verdict.selected), default=math.nan)
    columns = {**findings.columns, "feasible": [chances.get(each) for each in range(ledger.size)]}
    findings = attrs.evolve(findings, notes=notes, columns=columns)
    return findings.adding(feasible=feasible if verdict.selected else None, binding=binding)
