"""What a search under limits, or for several objectives, recommends, and what it says of that."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import attrs
import numpy as np

from asktell.arrays import Bools, Floats
from asktell.catalog import Visited
from asktell.direction import Direction
from asktell.ledger import Ledger
from asktell.result import Findings
from asktell.strategies.models.outlook import Forecast
from asktell.strategies.search.bayesian.goal_explorer import MANY_RAYS, SAFE, GoalExplorer
from asktell.strategies.search.bayesian.rays import Rays
from asktell.strategies.selection.caveats import no_feasible_note
from asktell.strategies.statistics.limits import violations
from asktell.table import describe

# A design is recommended only if it is this sure to be feasible.
_SURE = 0.9


class Verdict(NamedTuple):
    """`chances` of feasibility by design, and which limited columns are `binding`."""

    selected: list[int]
    chances: dict[int, float]
    binding: list[int]
    confirmed: bool


def judge(
    explorer: GoalExplorer, visited: Visited, finalists: Sequence[int], start: int | None, crn: bool
) -> Verdict:
    """The `finalists` that are sure enough, or else the best of the designs that have run."""
    outlook = explorer.look([*finalists, *([] if start is None else [start])], crn)
    designs = outlook.designs
    forecast = outlook.at(explorer.surrogate.places(visited.points(designs)))
    means, chances = forecast.means, np.exp(forecast.log_chance)
    sure = chances >= _SURE
    safe = chances >= SAFE if chances.max() >= SAFE else sure
    rays, final = Rays(means, safe, MANY_RAYS), np.isin(designs, finalists) & sure
    if final.any() and not all(outlook.exact[: outlook.objectives]):
        places = {design: row for row, design in enumerate(designs.tolist())}
        rows = [places[each] for each in finalists if each in places and sure[places[each]]]
    else:
        # Where the objectives are exact, the finalists' own results may show that others are
        # better.
        rivals = safe if all(outlook.exact) or not final.any() else safe & (designs == start)
        rows = rays.pick(means, final | rivals, explorer.most).tolist()
    binding = _binding(forecast, rays, rows) if rows else []
    by_design = dict(zip(designs.tolist(), chances.tolist(), strict=True))
    return Verdict(designs[rows].tolist(), by_design, binding, bool(rows and final[rows].all()))


def _binding(forecast: Forecast, rays: Rays, rows: list[int]) -> list[int]:
    """The limits that alone keep out some design that is clearly better than the selection."""
    reached = rays.lengths(forecast.means[rows]).max(axis=0)
    better: Bools = (rays.lengths(forecast.means + forecast.sds) > reached).any(axis=1)
    missed: Bools = forecast.room[better] < 0
    # Where two limits meet, a better design may have to miss both.
    nearest: Floats = forecast.room[rows].min(axis=0)
    alone = missed[missed.sum(axis=1) == 1].any(axis=0)
    binds: list[int] = np.flatnonzero(alone | (missed.any(axis=0) & (nearest < 3.5))).tolist()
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
