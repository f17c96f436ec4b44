"""Sentences with which to defend a search's answer. Each function may have nothing to say."""

import math
from collections.abc import Sequence

import numpy as np

from asktell.results.result import Result
from asktell.results.text import describe, figures, variable_name
from asktell.strategies.explanation.convergence import LAST_PART, hypervolume_trace, trace_of
from asktell.strategies.explanation.explanation import Explanation
from asktell.strategies.explanation.landscape import Landscape
from asktell.strategies.statistics.limits import ranges
from asktell.strategies.statistics.penalties import PENALTY

_Z = 1.96
# A front that still grew by this share of its hypervolume in the last part has not settled.
_STILL_GROWING = 0.02
# A gain below this share of a noticeable loss is not worth a figure.
_NEGLIGIBLE = 0.1
# An error below this share of a gain is the arithmetic's own, as with an exact cost.
_ROUNDING = 1e-5


def on_limits(result: Result, landscape: Landscape, names: Sequence[str]) -> list[str]:
    """For each limited output, whether its limit is what holds the result back."""
    direction, remarks = landscape.runs.direction, []
    for output, ends in ranges(direction.limits, direction).items() if result.selected else ():
        words = zip(("at least", "at most"), ends, strict=True)
        limit = " and ".join(f"{word} {describe(end)}" for word, end in words if math.isfinite(end))
        verdict = {
            True: "binds: better designs were found, but they are not sure to meet it",
            False: "is not seen to bind: no clearly better design breaks it",
            None: "may or may not bind, since the model does not fit",
        }[_binds(result, landscape, output)]
        remarks.append(f"The limit on {describe(names[output])}, {limit}, {verdict}.")
    return remarks


def _binds(result: Result, landscape: Landscape, output: int) -> bool | None:
    if (binding := result.details.get("binding")) is not None:
        return (result.names[output] if result.names else output) in binding
    objectives = range(landscape.runs.objectives)
    if not all(landscape.model(each).validation[1] for each in (*objectives, output)):
        return None
    points = landscape.runs.points[landscape.live[-2000:]]
    losses = [landscape.model(each).losses(points) for each in objectives]
    better = np.all([gaps + errors < 0 for gaps, errors in losses], axis=0)
    own = np.array([bound[0] == output for bound in landscape.bounds])
    broken = landscape.broken(points[better]) if better.any() else np.zeros((0, len(own)), bool)
    return bool((broken[:, own].any(axis=1) & ~broken[:, ~own].any(axis=1)).any())


def on_progress(result: Result, landscape: Landscape, names: Sequence[str]) -> list[str]:
    """Whether the last part of the budget still brought a gain, and whether more would help."""
    objectives, last = range(landscape.runs.objectives), f"The last {LAST_PART:.0%} of the spend"
    if not all(landscape.model(each).validation[1] for each in objectives):
        return []
    if len(objectives) > 1:
        shares, volumes = hypervolume_trace(landscape)
        if not len(shares):
            return []
        added = 1 - float(np.interp(1 - LAST_PART, shares, volumes))
        more = (
            "so more would probably help" if added > _STILL_GROWING else "so the front has settled"
        )
        return [f"{last} added {added:.0%} to what the front dominates, {more}."]
    if not (prospect := _prospect(result, landscape, name := describe(names[0]))):
        return []
    if (late := trace_of(result, landscape).late_gain) is None:
        return [prospect]
    gain, error = late
    mean, ends = figures(abs(gain), abs(gain) - _Z * error, abs(gain) + _Z * error)
    exact = error < _ROUNDING * abs(gain)
    figure = (
        f"{describe(abs(gain))} in {name}" if exact else f"{mean} in {name} (95% interval {ends})"
    )
    if abs(gain) + _Z * error <= _NEGLIGIBLE * Explanation(result, landscape, 0).tolerance:
        past = f"{last} brought next to no gain." if gain > 0 else f"{last} found nothing better."
    elif gain > _Z * error:
        past = f"{last} still brought a gain of {figure}."
    elif gain < -_Z * error:
        past = f"The model rates the recommendation worse than an earlier one, by {figure}."
    else:
        past = f"{last} brought no clear gain."
    return [f"{past} {prospect}"]


def _prospect(result: Result, landscape: Landscape, name: str) -> str | None:
    """What more budget could gain. Of several plans, that with the most headroom decides."""
    plans = [Explanation(result, each, 0) for each in landscape.of_each_plan()]
    if not plans or any(each.headroom in (None, math.inf) for each in plans):
        return None
    explained = max(plans, key=lambda each: each.headroom or 0)
    left, situations = explained.internal.headroom_text(), landscape.space.layout.situations
    # Other optimizers converge too, but only the default search stops on the user's indifference.
    indifferent = result.stop_reason == "converged" and landscape.runs.fit is not None
    if indifferent or (explained.headroom or 0) <= explained.tolerance:
        where = " in any situation" if situations else ""
        bound = f"A better design could gain at most {left} in {name}{where}"
        return f"{bound}, so more would add little."
    where = ""
    if situations:
        value = situations.values[explained.internal.landscape.situation]
        where = f" where {describe(situations.name)} is {describe(value)}"
    return f"A better design could still gain up to {left} in {name}{where}, so more may help."


def on_the_extreme(result: Result, landscape: Landscape, names: Sequence[str]) -> list[str]:
    """Why the answer is not the design with the best value seen."""
    runs, sign = landscape.runs, landscape.signs[0]
    lone_mean = runs.objectives == 1 and 0 not in runs.direction.measured
    if not lone_mean or result.estimate is None or not len(runs.values):
        return []
    if landscape.space.layout.circumstantial:
        return []  # That value may be of kinder circumstances.
    row = int(runs.values[:, 0].argmin())
    design, value = int(runs.designs[row]), sign * runs.values.item(row, 0)
    mean = float(np.ravel(result.estimate.mean)[0])
    if value == mean or abs(value) >= PENALTY:
        return []
    end = "lowest" if sign > 0 else "highest"
    seen = f"The {end} {describe(names[0])} in any one replication was {value:.4g}"
    if design == landscape.focus:
        return [f"{seen}, at the recommended design. Its mean is {mean:.4g}."]
    point = runs.points[[design]]
    seen += (
        f", at {describe(landscape.space.design(point[0]), 3)}."
        if point.size <= 6
        else ", at another design."
    )
    observed = runs.means[design, len(runs.direction.signs) - len(landscape.bounds) :]
    beyond = landscape.broken(point)[0] if runs.n[design] < 3 else observed > runs.direction.limits
    if beyond.any():
        limited = describe(names[landscape.bounds[int(beyond.argmax())][0]])
        return [f"{seen} That design is expected to break the limit on {limited}."]
    if not landscape.model(0).validation[1]:
        return [f"{seen} The model does not fit, so it cannot say how much of that was luck."]
    middle, error = (each.item() for each in landscape.marginals(0, point))
    there, ends = figures(middle, middle - _Z * error, middle + _Z * error)
    seen += f" The model puts that design's mean at {there} (95% interval {ends})"
    gap, spread = (each.item() for each in landscape.model(0).losses(point))
    if gap >= -_Z * spread:
        relation = "worse" if gap > _Z * spread else "not clearly better"
        luck = " So that value was luck." if sign * (middle - value) > _Z * error else ""
        return [f"{seen}, which is {relation} than the recommendation's.{luck}"]
    if landscape.bounds:
        return [f"{seen}. That is better, but the design is less sure to meet the limits."]
    return [
        f"{seen}. That is better than the recommendation's, so the design deserves another look."
    ]


def on_failures(landscape: Landscape) -> list[str]:
    """Where the simulator failed."""
    runs, space = landscape.runs, landscape.space
    if not (failed := int(runs.failures.sum())):
        return []
    tried = failed + int(runs.n.sum())
    if (region := landscape.failure_region) is None:
        return [f"{failed:,} of {tried:,} replications failed, and no one variable says where."]
    variable, low, high, inside, among = region
    point, label = landscape.centre.copy(), space.layout.labels[variable]
    point[variable] = low if math.isfinite(low) else high
    relation = "is" if low == high else "is at least" if math.isfinite(low) else "is at most"
    return [
        f"Failures gather where {variable_name(label)} {relation} "
        f"{describe(space.design(point)[label], 3)}: {inside:,} of {among:,} failed there, "
        f"and {failed - inside:,} of {tried - among:,} elsewhere."
    ]
