"""How a search's recommendation improved, judged afterwards by the model of all its runs."""

from typing import NamedTuple

import numpy as np

from asktell.arrays import Floats, Ints
from asktell.result import Result
from asktell.strategies.explanation.landscape import Landscape

# The last part of the budget, of which it is asked whether it still brought a gain.
LAST_PART = 0.25
_STEPS, _PROBES = 60, 4000


class Course(NamedTuple):
    """The model's mean and standard error for what was recommended at each spend.

    `late_gain` is how much better the last is than the best before the last part, with its error.
    """

    spent: Ints
    means: Floats
    errors: Floats
    late_gain: tuple[float, float] | None


def course_of(result: Result, landscape: Landscape, output: int = 0) -> Course:
    layout = landscape.space._layout
    points = np.array([layout.point_beyond(step.best) for step in result.history])
    points = points.reshape(-1, landscape.space.dimension)
    spent = np.array([step.spent for step in result.history], dtype=np.int64)
    # Under limits an early leader may have looked better only by breaking one.
    kept = landscape.safe(points) & landscape.coding.covers(points)
    kept[-1:] = True
    points, spent = points[kept], spent[kept]
    if not len(points):
        return Course(spent, np.empty(0), np.empty(0), None)
    late_gain = None
    if result.selected and (before := spent <= (1 - LAST_PART) * result.spent).any():
        losses, errors = landscape.model(output).losses(points[before])
        best = int(losses.argmin())
        same = (points[before] == landscape.centre).all(axis=1)[best]
        late_gain = (0.0, 0.0) if same else (losses.item(best), errors.item(best))
    return Course(spent, *landscape.marginals(output, points), late_gain)


def front_course(landscape: Landscape) -> tuple[Floats, Floats]:
    """Shares of the runs, and of the final front's hypervolume that the designs run by then had."""
    runs = landscape.runs
    designs, firsts = np.unique(runs.designs, return_index=True)
    points = runs.points[designs]
    losses = np.column_stack([landscape.model(i).means(points) for i in range(runs.objectives)])
    feasible, shares = ~landscape.broken(points).any(axis=1), np.linspace(0, 1, _STEPS + 1)
    if not feasible.any() or not runs.selected:
        return shares[:0], shares[:0]
    chosen = runs.points[runs.selected]
    front = np.column_stack([landscape.model(i).means(chosen) for i in range(runs.objectives)])
    reach = np.where(np.ptp(front, axis=0) > 0, np.ptp(front, axis=0), np.ptp(losses, axis=0))
    corner = front.max(axis=0) + 0.1 * reach
    probes = np.random.default_rng(0).uniform(front.min(axis=0), corner, (_PROBES, len(reach)))
    useful = feasible & (losses <= corner).all(axis=1)
    losses, times = losses[useful], (firsts[useful] + 1) / len(runs.designs)
    reached = [times[(losses <= probe).all(axis=1)].min(initial=np.inf) for probe in probes]
    volumes = np.sort(reached).searchsorted(shares, side="right")
    return shares, volumes / max(volumes[-1], 1)
