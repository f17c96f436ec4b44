"""`explain`: which variables matter, how far each can move, and the mean elsewhere."""

import math
import textwrap
from collections.abc import Mapping
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from asktell.arrays import Bools, Floats
from asktell.blas import single_threaded, single_threaded_members
from asktell.checks import number, shown, whole
from asktell.errors import SettingError, SpaceError
from asktell.names import nearest
from asktell.notes import Note
from asktell.results.result import Result
from asktell.results.runs import HasRun
from asktell.results.text import aligned, describe, variable_name
from asktell.spaces import Choice
from asktell.spaces.items import Arrangement, Item, Permutation
from asktell.strategies.explanation.calibration import Calibration
from asktell.strategies.explanation.headroom import headroom_of
from asktell.strategies.explanation.items import Items, Precedence
from asktell.strategies.explanation.landscape import Landscape

_LEVELS = 201
_MOST_NAMED = 5
_WIDEST = 70
# Unless it is given, a loss is noticeable beyond the margin of error of the recommendation's own
# estimate, kept within these shares of what a design from anywhere would lose.
_LEAST_LOSS = 0.01
_MOST_LOSS = 0.1
# A range ends where the loss may be noticeable within so many standard errors.
_CAUTION = 1.65
# Headroom below this share of the objective is an error of rounding.
_ROUNDING = 1e-12
# Below this fit, the model is said to be rough.
ROUGH = 0.5


class Prediction(NamedTuple):
    """A design's mean, and the ends of its interval. They are infinite where nothing has run."""

    mean: float
    low: float
    high: float


@single_threaded
def explain(
    result: Result,
    *,
    output: str | int = 0,
    tolerance: float | None = None,
    situation: str | float | None = None,
) -> "Explanation":
    """What a search's replications say of its variables. Nothing is run.

    Args:
        result: That of any search, finished or not.
        output: The objective, or limited output or measure, to explain, by name or position.
        tolerance: The loss in that output which is noticeable, for `ranges`. By default the margin
            of error of the recommendation's estimate.
        situation: With a `Situation`, the value whose plan to explain. By default the first.

    Raises:
        SettingError: `result` is not a search's, or has no results yet.
    """
    if not isinstance(result, Result):
        raise SettingError(
            f"result must be a Result, such as minimize() gives, got {shown(result)}"
        )
    if result.internal.runs is None:
        raise SettingError(
            "only a search of a space can be explained, and only if its designs ran as it chose "
            "them; the result's table says how the designs compare"
        )
    if not result.internal.runs.n.any():
        raise SettingError("there is nothing to explain until some replications have given results")
    names, count = result.names or (), len(result.internal.runs.direction.columns)
    if isinstance(output, str) and output not in names:
        advice = nearest(output, names) if names else "the outputs have no names"
        raise SettingError(f"output {shown(output)} is no objective and has no limit; {advice}")
    position = names.index(output) if isinstance(output, str) else whole("output", output, 0)
    if position >= count:
        raise SettingError(f"output must be below {count}, the number of outputs, got {output}")
    tolerance = None if tolerance is None else number("tolerance", tolerance, 0)
    landscape = Landscape.of(result.internal.runs).of_plan(_plan_for(result, situation))
    return Explanation(result, landscape, position, tolerance)


def _plan_for(result: Result, situation: str | float | None) -> int:
    """Its position among the selected designs."""
    if situation is None:
        return 0
    if result.internal.situations is None:
        raise SettingError(f"situation is {shown(situation)}, but the space has no Situation")
    planned = [design[result.internal.situations.name] for design in result.selected]
    if situation not in planned:
        raise SettingError(
            f"there is no plan for the situation {shown(situation)}; those with one are "
            f"{shown(planned)}"
        )
    return planned.index(situation)


@single_threaded_members
class Explanation:
    """What `explain` returns. Variables are known by name or, in a space without names, position.

    It describes the part of the space that the search has visited, by a model of the replications.
    """

    def __init__(
        self, result: Result, landscape: Landscape, output: int, tolerance: float | None = None
    ) -> None:
        self._result, self._landscape, self._output = result, landscape, output
        self._tolerance, self._model = tolerance, landscape.model(output)
        self._labels = landscape.space.layout.labels

    @property
    def internal(self) -> "ExplanationParts":
        """For the package's own reports and command line.

        :meta private:
        """
        return ExplanationParts(self)

    @property
    def fit(self) -> float:
        """The share of the variation that the model foresees at designs left out of it.

        It is 1 at best. Noise lowers it, and around 0 the model is no better than a constant.
        """
        return self._model.validation[0]

    @property
    def reliable(self) -> bool:
        """Whether the fit is beyond chance. If not, no variable is said to matter."""
        return self._model.validation[1]

    @cached_property
    def _shares(self) -> Floats:
        """`importance` by a point's entry."""
        effects = np.zeros(len(self._labels))
        if self.reliable:
            effects = self._landscape.effects(self._output)
        return np.asarray(effects / (effects.sum() or 1))

    @cached_property
    def importance(self) -> dict[Any, float]:
        """Each variable's share in the variation of the mean, its interactions included."""
        return {label: self._shares.item(first) for label, first in self._chosen.items()}

    @property
    def _chosen(self) -> dict[Any, int]:
        """The first entry of each variable that the search chooses."""
        layout = self._landscape.space.layout
        return {x: each.start for x, each in layout.columns.items() if not layout.given[each.start]}

    @cached_property
    def doubt(self) -> dict[str, float]:
        """The shares of the doubt about the output's mean at the recommendation.

        There is one for each `Uncertain` input, and one for "replications". They add up to 1.
        """
        return self._model.doubt()

    def _on_the_doubt(self) -> list[str]:
        if len(self.doubt) == 1 or self._model.flat or self._model.output.exact:
            return []
        ranked = sorted(self.doubt.items(), key=lambda each: -each[1])
        listed = ", ".join(f"{describe(name)} {share:.0%}" for name, share in ranked)
        return [f"The doubt about its mean comes from: {listed}."]

    @property
    def _interval(self) -> tuple[float, float]:
        """The output's, at the recommendation."""
        result, landscape = self._result, self._landscape
        if not result.selected:
            return -math.inf, math.inf
        ends = result.internal.interval_at(
            result.internal.positions(result.selected)[landscape.plan]
        )
        low, high = (float(np.ravel(end)[min(self._output, np.size(end) - 1)]) for end in ends)
        return low, high

    @cached_property
    def _arranged(self) -> dict[Any, tuple[Items, Arrangement]]:
        layout = self._landscape.space.layout
        return {
            self._labels[columns.start]: (Items(self._landscape, self._output, columns, x), x)
            for columns, x in layout.arrangements * (self.reliable and bool(self._result.selected))
        }

    @cached_property
    def items(self) -> dict[Any, dict[Item, float]]:
        """For each order and subset, what a change to each item would lose, the largest first.

        In an order that is the mean loss of another place. In a subset it is the least loss of
        dropping a chosen item, or of taking another, with a swap if that is better.
        """
        return {
            label: dict(
                sorted(zip(x.items, each.losses.tolist(), strict=True), key=lambda y: -y[1])
            )
            for label, (each, x) in self._arranged.items()
        }

    @cached_property
    def precedences(self) -> dict[Any, list[Precedence]]:
        """For each order, the pairs of items that it would clearly cost most to turn round."""
        orders = (
            (x, each) for x, (each, kind) in self._arranged.items() if type(kind) is Permutation
        )
        return {label: each.precedences() for label, each in orders}

    def _on_items(self) -> list[str]:
        best, lines = self._landscape.space.design(self._landscape.centre), []
        for label, losses in self.items.items():
            chosen = [x for x in losses if x in best[label]][:_MOST_NAMED]
            spare = [x for x in reversed(losses) if x not in best[label]][:_MOST_NAMED]
            for items, which in (chosen, "that matter most"), (spare, "left out most narrowly"):
                listed = ", ".join(f"{describe(x)} ({describe(losses[x], 2)})" for x in items)
                if items:
                    lines.append(f"Items of {label} {which}, with the loss of a change: {listed}.")
            if pairs := self.precedences.get(label):
                listed = ", ".join(
                    f"{describe(a)} before {describe(b)} ({describe(x, 2)})"
                    for a, b, x in pairs[:_MOST_NAMED]
                )
                lines.append(f"Precedences that matter most: {listed}.")
        return lines

    @cached_property
    def tolerance(self) -> float:
        """The loss that counts as noticeable."""
        if self._tolerance is not None:
            return self._tolerance
        landscape = self._landscape
        usual = float(np.median(np.abs(self._model.losses(landscape.sample)[0])))
        margin = (self._interval[1] - self._interval[0]) / 2
        return min(margin, _MOST_LOSS * usual) if 0 < margin < math.inf else _LEAST_LOSS * usual

    @property
    def _has_ranges(self) -> bool:
        return (
            self.reliable and bool(self._result.selected) and self._landscape.runs.objectives == 1
        )

    @property
    def _has_room(self) -> bool:
        """Whether any variable can move at all."""
        return any(
            len(room) > 1 if isinstance(room, list) else room is not None and room[0] < room[1]
            for room in self.ranges.values()
        )

    @cached_property
    def ranges(self) -> dict[Any, Any]:
        """How far each variable can move alone from the recommendation, with no noticeable loss.

        That is `(low, high)`, or a choice's list of options. It stops short of constraints, limits,
        failures and values that have not run. It is None for an order or a subset, for a front, and
        without a reliable model or a recommendation.
        """
        if not self._has_ranges:
            return dict.fromkeys(self._chosen)
        arranged = self._landscape.space.layout.arranged
        return {x: None if arranged[i] else self._range(i) for x, i in self._chosen.items()}

    @cached_property
    def headroom(self) -> float | None:
        """A 90% upper bound on what a feasible design, in or near the range tried, could gain.

        It is in the objective's units, whichever output is explained. It is None for a front and
        without a recommendation, and infinite on a handful of results, or if all were equal.
        """
        if not self._result.selected or self._landscape.runs.objectives > 1:
            return None
        if self._landscape.headroom is None:
            self._landscape.headroom = headroom_of(self._landscape)
        return self._landscape.headroom

    def _headroom_text(self) -> str:
        headroom, landscape = self.headroom or 0, self._landscape
        rounding = _ROUNDING * abs(landscape.runs.means[landscape.focus, 0])
        return describe(0 if headroom < rounding else headroom, 2)

    @cached_property
    def _calibration(self) -> Calibration | None:
        return Calibration.of(self._landscape, self._output) if self._result.selected else None

    @property
    def fitted(self) -> dict[str, Prediction]:
        """For a `Mismatch`, each output's mean at the recommendation, with its 95% interval."""
        if (fit := self._calibration) is None:
            return {}
        figures = zip(fit.names, fit.means.tolist(), (1.96 * fit.errors).tolist(), strict=True)
        return {name: Prediction(mean, mean - half, mean + half) for name, mean, half in figures}

    @property
    def notes(self) -> tuple[Note, ...]:
        """What to know before trusting the figures."""
        landscape, notes = self._landscape, []
        if self._model.flat:
            notes.append(
                Note(
                    "Every replication gave the same value, so no variable is seen to matter.",
                    "all-equal",
                )
            )
        elif not self.reliable:
            notes.append(
                Note(
                    "The model does not fit: it predicts designs that it has not seen no better "
                    "than chance would. The noise may hide the effects, the replications may be "
                    "too few, or the output too rough. So no variable is said to matter.",
                    "no-fit",
                )
            )
        elif self.fit < ROUGH:
            notes.append(
                Note(
                    f"The model fits poorly: it foresees only {self.fit:.0%} of the variation "
                    "between replications. The rest is noise or detail that it misses, so take its "
                    "figures as rough.",
                    "poor-fit",
                )
            )
        if self._calibration and self._model.informed:
            low = self._interval[0]
            gain = self.headroom if self._output == 0 else None
            notes += self._calibration.notes(0 if gain is None else float(low - gain))
        if self.reliable and landscape.totals.bind(landscape.span.variables.tolist()):
            notes.append(
                Note(
                    "Where a total is fixed, a variable does not move alone: the others in that "
                    "total share out the difference.",
                    "fixed-total",
                )
            )
        if isinstance(landscape.space.feasible, HasRun):
            lost = (
                "The space's predicate could not be pickled, so only the designs that have run "
                "count as feasible."
            )
            notes.append(Note(lost, "predicate-lost"))
        untried = landscape.space.free & (landscape.span.low == landscape.span.high)
        if (untried := untried & ~landscape.space.layout.arranged).any():
            names = ", ".join(variable_name(self._labels[i]) for i in np.flatnonzero(untried))
            notes.append(
                Note(f"Nothing is known of {names}: only one value has run.", "never-varied")
            )
        return tuple(notes)

    def predict(self, design: Any, level: float = 0.95) -> Prediction:
        """The output's mean at `design`, with an interval for that mean, not for a replication.

        With a `Fidelity` that is the real thing's mean, whatever level `design` has.
        `Uncertain` inputs that it leaves out, or has at their medians, stand for all their draws.
        At other values, the mean is for those.

        Raises:
            SpaceError: `design` has other variables or options than the space.
        """
        from scipy.special import ndtri

        z = float(ndtri((1 + number("level", level, 0, 1, strict=True)) / 2))
        layout = self._landscape.space.layout
        if layout.inputs and isinstance(design, Mapping):
            design = dict(zip(layout.inputs.names, layout.inputs.medians, strict=True)) | dict(
                design
            )
        point = layout.point_beyond(design)
        if not np.isfinite(point).all():
            raise SpaceError(f"a design's numbers must be finite, got {shown(design)}")
        point = self._model.encoding.at_level(point[None], 0)[0]
        if stated := self._stated(point, level):
            return stated
        mean, error = (each.item() for each in self._landscape.marginals(self._output, point[None]))
        ends = [mean - z * error, mean + z * error]
        if error < math.inf:
            ends = np.clip(ends, *self._landscape.possible(self._output)).tolist()
        return Prediction(mean, *ends)

    def _stated(self, point: Floats, level: float = 0.95) -> Prediction | None:
        """The result's own figures, if it shows that design."""
        result, runs = self._result, self._landscape.runs
        if not (result.internal.intervals and runs.n[(runs.points == point).all(axis=1)].any()):
            return None
        position = result.internal.positions([runs.space.design(point)])[0]
        if not result.internal.intervals.has_figures(position):
            return None
        figures = (
            result.internal.estimate_at(position).mean,
            *result.internal.interval_at(position, level),
        )
        return Prediction(*(float(np.ravel(each)[self._output]) for each in figures))

    def __repr__(self) -> str:
        names = self._result.names
        return self._text(names[self._output] if names else "the mean")

    def _text(self, name: str) -> str:
        subject, landscape = describe(name), self._landscape
        lines = [f"Fit of the model of {subject}: {self.fit:.2f} (1 is perfect, 0 is none)"]
        if situations := landscape.space.layout.situations:
            value = situations.values[landscape.situation]
            lines.append(f"Where {describe(situations.name)} is {describe(value)}:")
        if self.reliable:
            rows = [["", "variable", "importance", "recommended", "can move over"]]
            rows += [["", *row] for row in self._rows()]
            lines += aligned(
                [row[: 4 + any(self.ranges.values()) if self._has_ranges else 3] for row in rows]
            )
            if self._has_room:
                worse = f"{subject} at most {self.tolerance:.3g} worse"
                lines.append(f"Moved alone over that range, each makes {worse}.")
        lines += self._on_items() + self._on_the_doubt()
        if self.reliable and self._calibration:
            lines += self._calibration.lines()
        if self._output == 0 and self.reliable and self.headroom not in (None, math.inf):
            lines.append(f"A better design could gain up to {self._headroom_text()} (90% bound).")
        return "\n".join([*lines, *self.notes])

    def _rows(self) -> list[list[str]]:
        """The variables as text, the most important first."""
        landscape = self._landscape
        best = landscape.space.design(landscape.centre)
        low, high = map(landscape.space.values, (landscape.span.low, landscape.span.high))
        spans = dict(zip(self._labels, high - low, strict=True))
        rows = []
        for label in sorted(self.importance, key=lambda label: -self.importance[label]):
            room, value = self.ranges[label], best[label]
            share = "<1%" if 0 < self.importance[label] < 0.01 else f"{self.importance[label]:.0%}"
            size = abs(value) / spans[label] if isinstance(value, float) and spans[label] else 1
            digits = 3 + max(math.ceil(math.log10(size or 1)), 0)
            ends = [describe(each, digits) for each in room or ()]
            text = ", ".join(ends) if isinstance(room, list) else " to ".join(ends)
            text = "no room" if len(set(ends)) == 1 else text
            shortened = textwrap.shorten(describe(value, digits), _WIDEST, placeholder=" ...")
            cell = shortened if isinstance(value, tuple) else describe(value, digits)
            rows.append([variable_name(label), share, cell, text])
        return rows

    def _range(self, variable: int) -> Any:
        landscape = self._landscape
        points = landscape.line(variable, _LEVELS)
        levels, fine = points[:, variable], self._fine(points)
        home = int(np.flatnonzero(levels == landscape.centre[variable])[0])
        fine[home] = True
        if not landscape.space.choice[variable]:
            ways = slice(home, None, -1), slice(home, None)
            ends = [self._edge(points[way], fine[way], variable) for way in ways]
            fine = (levels >= ends[0][variable]) & (levels <= ends[1][variable])
        label = self._labels[variable]
        if isinstance(landscape.space.layout.variables[variable], Choice):
            return [landscape.space.design(point)[label] for point in points[fine]]
        low, high = (np.asarray(landscape.space.design(end)[label]).item() for end in ends)
        return low, high

    def _edge(self, points: Floats, fine: Bools, variable: int) -> Floats:
        """The last of `points` before one that is not fine, found more closely between the two."""
        for _ in range(2):
            if fine.all():
                break
            last, beyond = points[fine.argmin() - 1], points[fine.argmin()]
            points = np.tile(last, (33, 1))
            levels = np.linspace(last[variable], beyond[variable], len(points))
            points[:, variable] = (
                levels.round() if self._landscape.space.integer[variable] else levels
            )
            points = self._landscape.totals.kept(points, [variable])
            fine = self._fine(points) | (points[:, variable] == last[variable])
        return np.asarray(points[-1 if fine.all() else fine.argmin() - 1])

    def _fine(self, points: Floats) -> Bools:
        landscape = self._landscape
        losses, errors = self._model.losses(points)
        harmless = losses + _CAUTION * errors <= self.tolerance
        allowed = landscape.space.admits(points) & ~landscape.failing(points)
        return np.asarray(harmless & allowed & landscape.safe(points))


class ExplanationParts:
    """What reports and the command line may read of an explanation."""

    def __init__(self, explained: Explanation) -> None:
        self._explained, self.result = explained, explained._result
        self.landscape, self.output = explained._landscape, explained._output
        self.stated, self.rows, self.text = explained._stated, explained._rows, explained._text
        self.on_items, self.on_the_doubt = explained._on_items, explained._on_the_doubt
        self.headroom_text = explained._headroom_text

    @property
    def shares(self) -> Floats:
        return self._explained._shares

    @property
    def has_ranges(self) -> bool:
        return self._explained._has_ranges

    @property
    def has_room(self) -> bool:
        return self._explained._has_room

    @property
    def calibration(self) -> Calibration | None:
        return self._explained._calibration
