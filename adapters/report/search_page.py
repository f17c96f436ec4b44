"""The part of a report that explains a search: its variables, its progress and its failures."""

from collections.abc import Sequence

from asktell.adapters.report import search_plots
from asktell.adapters.report.calibration import CODES, calibration_section
from asktell.adapters.report.circumstances import doubt_section
from asktell.adapters.report.levels import levels_section
from asktell.adapters.report.markup import bullets, image, picture, table
from asktell.adapters.report.scales import Scale
from asktell.adapters.report.tables import failures_table
from asktell.adapters.report.text import escaped, name_of
from asktell.results.result import Result
from asktell.results.text import counted, describe, figures, variable_name
from asktell.strategies.explanation import remarks
from asktell.strategies.explanation.explanation import Explanation, explain

_MOST_VARIABLES = 200
_MOST_SLICES = 40
_MOST_POINTS = 100
# Slices beyond these are folded away.
_OPEN_SLICES = 9
_SAID_ELSEWHERE = "limit-binds", "best-seen"
_SLICE_KEY = (
    "One variable moves, and the others stay {} (★). The line and band are the model's "
    "mean and its 95% interval. Green is the room without a noticeable loss, and hatching is "
    "clearly infeasible. Ticks mark the values that have run, and crosses those that failed."
)


def search_notes(result: Result, names: Sequence[str]) -> list[str]:
    """What belongs with the decision: which limits bind, and the result's own notes."""
    limits = remarks.on_limits(result, explain(result).internal.landscape, names)
    return [*limits, *(note for note in result.notes if note.code not in _SAID_ELSEWHERE)]


def search_sections(result: Result, names: Sequence[str]) -> str:
    explained = explain(result)
    landscape = explained.internal.landscape
    front, steering = landscape.runs.objectives > 1, result.names or ()
    parts = [
        calibration_section(explain(result, output=steering.index(name)))
        for name in landscape.runs.direction.measures
        if name in steering
    ]
    parts.append(doubt_section(result, names))
    if situations := result.internal.situations:
        where = f"{describe(situations.name)} is {describe(situations.values[landscape.situation])}"
        said = f"The figures and plots below show the case where {escaped(where, 200)}."
        parts.append(f'<p class="quiet">{said}</p>')
    parts.append(_front(result, names) if front else _variables(explained, names[0]))
    if not front and (on_items := explained.internal.on_items()):
        parts.append(f"<h2>Which items matter</h2>{bullets(on_items)}")
    if explained.reliable and not front and len(landscape.span.variables):
        parts.append(_slices(result, explained, names))
    pictures = []
    if explained.reliable and search_plots.leading_pair(explained):
        place = "as at one point of the front" if front else "as recommended"
        held = f" The other variables stay {place}." if len(landscape.span.variables) > 2 else ""
        pictures.append(
            picture(
                "The two variables that matter most",
                search_plots.plot_contour(result, outputs=names),
                f"The model's {names[0]}; darker is better.{held} "
                "The plot is blank where the model knows too little.",
            )
        )
    if all(explain(result, output=i).reliable for i in range(landscape.runs.objectives)):
        caption = (
            "The line shows how much of the final front had been found."
            if front
            else "The line is the design that led at the time, as the model now judges it."
        )
        said = " ".join([*remarks.on_progress(result, landscape, names), caption])
        pictures.append(
            picture("Progress", search_plots.plot_search_progress(result, outputs=names), said)
        )
    parts.append(f'<div class="plots">{"".join(pictures)}</div>')
    for remark in remarks.on_the_extreme(result, landscape, names):
        parts.append(f"<h2>Why not the best value seen</h2><p>{escaped(remark)}</p>")
    if front and result.selected:
        parts.append(_front_table(result, names))
    parts.append(levels_section(result, list(names)))
    parts.append(failures_table(result, remarks.on_failures(landscape)))
    return "\n".join(parts)


def _fit(explained: Explanation, name: str) -> str:
    """What stands under a model's figures, or in their place."""
    notes = [note for note in explained.notes if note.code not in CODES]
    if explained.reliable and not notes:
        text = (
            f"The model foresees {min(explained.fit, 0.99):.0%} of the variation in {name} at "
            "designs that it has not seen."
        )
        return f'<p class="quiet">{escaped(text)}</p>'
    return f'<div class="sure open"><p>{escaped(" ".join(notes))}</p></div>'


def _variables(explained: Explanation, name: str) -> str:
    heading = "<h2>What matters, and how much room there is</h2>"
    if not explained.reliable:
        return heading + _fit(explained, name)
    recommended, rows = explained.internal.has_ranges, explained.internal.rows()
    shares = sorted(explained.importance.values(), reverse=True)
    headings = ["Variable", "Importance", "Recommended", "Can move over"][: 4 if recommended else 2]
    lines = [f"<tr>{''.join(f'<th>{each}</th>' for each in headings)}</tr>"]
    for (variable, percent, *rest), share in zip(rows[:_MOST_VARIABLES], shares, strict=False):
        bar = f'<span class="bar"><i style="width:{100 * share:.0f}%"></i></span>{escaped(percent)}'
        cells = "".join(f"<td>{escaped(cell, 200)}</td>" for cell in rest if recommended)
        lines.append(f"<tr><td>{escaped(variable, 80)}</td><td>{bar}</td>{cells}</tr>")
    key = f"Importance is a variable's share in how {name} varies over the values that have run."
    if explained.internal.has_room:
        key += (
            f" Moved alone over its range, each makes {name} at most {explained.tolerance:.3g} "
            "worse. A range also ends at a limit, a constraint or an untried value. Moving several "
            "at once costs more."
        )
    if len(rows) > _MOST_VARIABLES:
        key += f" Not shown: {counted(len(rows) - _MOST_VARIABLES, 'more variable')}."
    body = f'<div class="scroll"><table class="variables">{"".join(lines)}</table></div>'
    return f'{heading}{body}<p class="quiet">{escaped(key)}</p>{_fit(explained, name)}'


def _slices(result: Result, explained: Explanation, names: Sequence[str]) -> str:
    """The objective along each variable, and then each limited output along those that drive it."""
    held = (
        "as recommended"
        if result.selected
        else "as in the surest design"
        if result.internal.traded
        else "as in the design that ran most"
    )
    landscape, key = explained.internal.landscape, _SLICE_KEY.format(held)
    parts = [f'<h2>Each variable alone</h2><p class="quiet">{key}</p>']
    parts.append(_grid(explained, names[0], _MOST_SLICES))
    for output in sorted({bound[0] for bound in landscape.bounds} - {0})[:3]:
        limited = explain(result, output=output)
        parts.append(f"<h2>What drives {escaped(names[output], 60)}</h2>")
        parts.append(_grid(limited, names[output], 3) if limited.reliable else "")
        parts.append(_fit(limited, names[output]))
    return "".join(parts)


def _grid(explained: Explanation, name: str, most: int) -> str:
    landscape, shares = explained.internal.landscape, explained.internal.shares
    positions = sorted(landscape.span.variables.tolist(), key=lambda each: -shares[each])[:most]
    span, images = search_plots.common_span(explained, positions), []
    for scale in (Scale(landscape.space, position) for position in positions):
        figure = search_plots.slice_of(explained, scale, name, span)
        images.append(image(figure, f"{name} against {variable_name(scale.label)}"))
    shown = f'<div class="slices">{"".join(images[:_OPEN_SLICES])}</div>'
    if folded := images[_OPEN_SLICES:]:
        summary = f"<summary>{counted(len(folded), 'more variable')}</summary>"
        shown += f'<details>{summary}<div class="slices">{"".join(folded)}</div></details>'
    return shown


def _front(result: Result, names: Sequence[str]) -> str:
    """The trade-off, and beside it what matters for each objective."""
    caption = (
        "Each point is a recommended design. Below it, in green, are the variables behind it, the "
        "most important first."
    )
    plot = picture("The trade-off", search_plots.plot_tradeoff(result, outputs=names), caption)
    return f'<div class="plots">{plot}<div>{_importance_by_objective(result, names)}</div></div>'


def _front_table(result: Result, names: Sequence[str]) -> str:
    space = explain(result).internal.landscape.space
    points, means, margins = search_plots.front_of(result)
    rows = [
        [str(i + 1), name_of(space.design(point), 3), *map(_with_margin, means[i], margins[i])]
        for i, point in enumerate(points[:_MOST_POINTS])
    ]
    key = "The model's means with their 95% margins or, where it does not fit, the plain means."
    listed = table(["#", "Design", *names], rows, "designs")
    return f'<h2 id="designs">The designs</h2>{listed}<p class="quiet">{key}</p>'


def _with_margin(mean: float, margin: float) -> str:
    if not margin > 1e-4 * abs(mean):
        return describe(float(mean))
    return f"{figures(mean, mean - margin, mean + margin)[0]} ± {figures(margin, 0, 2 * margin)[0]}"


def _importance_by_objective(result: Result, names: Sequence[str]) -> str:
    parts = []
    for output in range(explain(result).internal.landscape.runs.objectives):
        explained, heading = explain(result, output=output), f"What matters for {names[output]}"
        plot = (
            image(search_plots.plot_importance(result, output=output), heading)
            if explained.reliable
            else ""
        )
        fit = _fit(explained, names[output])
        parts.append(f"<figure><h2>{escaped(heading, 80)}</h2>{plot}{fit}</figure>")
    return "".join(parts)
