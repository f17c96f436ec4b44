"""A result as one HTML page, which has no script and asks for no other file."""

import math
import os
from collections.abc import Iterator, Sequence
from datetime import date
from itertools import combinations, islice

from asktell.adapters.report import canvas, plots
from asktell.adapters.report.circumstances import plans_section
from asktell.adapters.report.headline import Headline, headline
from asktell.adapters.report.markup import bullets, picture
from asktell.adapters.report.search_page import search_notes, search_sections
from asktell.adapters.report.settings import RunSettings, settings_of
from asktell.adapters.report.standings import MOST_ROWS, checked, is_pareto, output_names, standings
from asktell.adapters.report.style import STYLE
from asktell.adapters.report.tables import (
    alternatives_table,
    bracketed,
    designs_table,
    failures_table,
    figure_of,
)
from asktell.adapters.report.text import escaped, in_full, name_of
from asktell.blas import single_threaded
from asktell.checks import shown
from asktell.errors import SettingError
from asktell.results.result import Result
from asktell.results.text import counted, describe, digits_for
from asktell.storage.files import write_atomically
from asktell.strategy import Strategy
from asktell.version import VERSION

# A file that starts like this is an earlier report, which may be replaced.
_OPENING = '<!doctype html>\n<html lang="en" class="asktell-report">\n'
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
_MOST_OUTPUTS = 4
_MOST_RECORDED = 8
_ENDINGS = {
    None: "not finished",
    "budget": "stopped on using up its budget",
    "confidence": "stopped on reaching its confidence",
    "converged": "stopped on having converged",
    "exhausted": "stopped with nothing left to try",
    "failed": "stopped because everything failed",
}


@single_threaded
def report_html(
    result: Result,
    *,
    strategy: Strategy | None = None,
    outputs: Sequence[str] | None = None,
    title: str = "asktell report",
) -> str:
    """The page for `result`: the recommendation, how sure it is, plots and tables.

    Args:
        strategy: The strategy that gave `result`. With it the page also states the direction, the
            budget, the limits, and the confidence and indifference that were asked for.
        outputs: A name for each of the simulator's outputs.
        title: What the run was about.

    Raises:
        MissingExtraError: Without Matplotlib.
    """
    names, goal = (
        output_names(checked(result), outputs),
        settings_of(strategy, result.internal.runs),
    )
    canvas.require_matplotlib()
    said = headline(result, goal)
    notes, beside = list[str](result.notes), ""
    if result.internal.runs is not None and result.internal.runs.n.any():
        notes, body = search_notes(result, names), search_sections(result, names)
        beside = plans_section(result, names) or alternatives_table(result, names)
    else:
        pictures = "\n".join(_pictures(result, goal, names))
        body = f'{failures_table(result)}\n<div class="plots">{pictures}</div>\n'
        body += designs_table(result, goal, names)
    run = f"{goal.method or 'One run'}, {_ENDINGS.get(result.stop_reason, 'stopped')}"
    return f"""{_OPENING}<head>
<meta charset="utf-8">
<meta http-equiv="Content-Security-Policy" content="{_POLICY}">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>{escaped(str(title), 200)}</title>
<style>{STYLE}</style>
</head>
<body><main>
{_recommendation(said, digits_for(result.designs))}
<p class="quiet">{escaped(str(title), 200)} · {date.today()} · asktell {VERSION}</p>
{_key_figures(result, said, goal, names)}
{beside}
{bullets(notes)}
{body}
<footer>{escaped(run)}</footer>
</main></body>
</html>
"""


def write_report(
    result: Result,
    path: str | os.PathLike[str],
    *,
    strategy: Strategy | None = None,
    outputs: Sequence[str] | None = None,
    title: str = "asktell report",
) -> None:
    """Write `report_html` to `path`, atomically. It replaces an earlier report and nothing else."""
    check_target(path)
    page = report_html(result, strategy=strategy, outputs=outputs, title=title)
    try:
        write_atomically(path, page.encode())
    except OSError as error:  # It would name the draft, which the user has never heard of.
        raise OSError(error.errno, error.strerror, os.fspath(path)) from None


def check_target(path: str | os.PathLike[str]) -> None:
    """Refuse a path that cannot take a report, or that holds something else."""
    if not isinstance(path, str | os.PathLike) or not os.path.basename(path):
        raise SettingError(f"path must name a file, such as report.html, got {shown(path)}")
    if not os.path.isdir(os.path.dirname(os.path.realpath(path))):
        raise SettingError(f"cannot write {os.fspath(path)}: its folder does not exist")
    if not os.path.exists(path):
        return
    if os.path.isfile(path):
        with open(path, "rb") as file:
            if file.read(len(_OPENING)) in (b"", _OPENING.encode()):
                return
    raise SettingError(
        f"{os.fspath(path)} exists and is not an asktell report, so it is left alone; "
        "choose another name"
    )


def _recommendation(said: Headline, digits: int) -> str:
    if len(said.designs) == 1:
        name, exact = name_of(said.designs[0], digits), in_full(said.designs[0]).strip()
        size = ' class="long"' if len(name) > 80 else ""
        top = f"<h1{size}><small>{said.heading}</small> <bdi>{escaped(name, 300)}</bdi></h1>"
        if exact and (exact != name or len(name) > 300):
            top += f'<details class="quiet"><summary>In full</summary><p>{escaped(exact, 20_000)}'
            top += "</p></details>"
    else:
        top = f"<h1>{said.heading}</h1>"
        if len(said.designs) <= MOST_ROWS // 2:
            top += bullets([name_of(design, digits) for design in said.designs], 300)
        else:
            top += '<p>They are in the <a href="#designs">table of designs</a>.</p>'
    reasons = escaped(" ".join(said.reasons))
    return (
        f'{top}\n<div class="sure {said.tone}"><strong>{said.lead}</strong><p>{reasons}</p></div>'
    )


def _key_figures(result: Result, said: Headline, goal: RunSettings, names: Sequence[str]) -> str:
    figures, lone = [], not result.internal.situations
    if result.estimate is not None and lone and not is_pareto(result):
        whose = " of the first" if len(said.designs) > 1 else ""
        for output in range(len(names)):
            value = figure_of(result, result.internal.positions([result.best])[0], output)
            kind = ", with its 95% interval" if "(" in value else ""
            figures.append((f"{_aim(goal, names, output)}{whose}{kind}", value))
    recorded = [each for each in result.internal.recorded() if lone and each[0] not in goal.targets]
    for name, estimate, low, high in recorded[:_MOST_RECORDED]:
        figures.append((f"{name}, recorded", bracketed(estimate.mean, low, high)))
    if (gain := result.gain) and lone and gain.n > 1 and gain.mean:
        kind = ", with its 95% interval" if gain.stderr else ""
        figures.append((f"gain over the start{kind}", bracketed(gain.mean, *gain.ci())))
    budget = "" if goal.budget is None else f" of {goal.budget:,}"
    spend = "cost, in real replications" if "levels" in result.details else "replications"
    figures.append((spend, f"{result.spent:,}{budget}"))
    figures.append(("designs", f"{len(result.designs):,}"))
    cells = (f"<div><dt>{escaped(a, 200)}</dt><dd>{escaped(b)}</dd></div>" for a, b in figures)
    return f"<dl>{''.join(cells)}</dl>"


def _aim(goal: RunSettings, names: Sequence[str], output: int) -> str:
    low, high = goal.limits.get(output, (-math.inf, math.inf))
    aims = [f"{'higher' if way else 'lower'} is better" for way in goal.maximize[output:][:1]]
    if low > -math.inf:
        aims.append(f"at least {describe(low)}")
    if high < math.inf:
        aims.append(f"at most {describe(high)}")
    return f"{names[output]} ({', '.join(aims)})" if aims else names[output]


def _pictures(result: Result, goal: RunSettings, names: Sequence[str]) -> Iterator[str]:
    """Each plot that has something to say, with its heading and caption."""
    maximize = goal.maximizes_first
    seen = any(estimate.n for estimate in result.estimates)
    if seen and is_pareto(result):
        for x, y in islice(combinations(range(len(goal.maximize or names)), 2), 3):
            yield picture(
                "The Pareto front",
                plots.plot_pareto(result, x=x, y=y, outputs=names),
                f"Estimated {_aim(goal, names, y)} against {_aim(goal, names, x)}. "
                "Any bars are 95% intervals.",
            )
    elif seen:
        for output in range(min(len(names), _MOST_OUTPUTS)):
            limit = goal.limits_of(output)
            yield picture(
                "Estimates" if len(names) == 1 else f"Estimates of {names[output]}",
                plots.plot_estimates(
                    result, output=output, outputs=names, maximize=maximize, limit=limit
                ),
                f"Estimated {_aim(goal, names, output)} of the leading designs, with 95% intervals."
                + _reading_aids(result, goal),
            )
    if seen or result.failures:
        yield picture(
            "Where the budget went",
            plots.plot_budget(result, maximize=maximize),
            f"{counted(result.spent, 'replication')} in all. The bars also count any earlier "
            "results that were supplied.",
        )
    # One member of a Pareto set says nothing of the set's progress.
    if len(result.history) > 1 and not is_pareto(result):
        yield picture(
            "Progress",
            plots.plot_progress(result, outputs=names),
            f"Estimated {_aim(goal, names, 0)} of whichever design led at the time. Early leaders "
            "are often lucky, so the line can worsen while the choice improves.",
        )


def _reading_aids(result: Result, goal: RunSettings) -> str:
    table = standings(result, goal.maximizes_first)
    rows = table.order[:MOST_ROWS]
    aids = " A hollow point is a single replication." if (table.n[rows] == 1).any() else ""
    if result.estimate is not None and goal.maximize and table.means.shape[1] == 1:
        gaps = table.means[rows[table.selected :], 0] - result.estimate.mean
        if ((-gaps if goal.maximizes_first else gaps) < 0).any():
            aids += (
                " Some show a better mean than the recommended design. The method does not go by "
                "these means alone, since the best of many noisy means owe much to luck."
            )
    return aids
