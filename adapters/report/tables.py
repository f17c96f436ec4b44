"""The page's tables. Each has a bounded number of rows, and says what it leaves out."""

from collections.abc import Sequence
from typing import Any

from asktell.adapters.report.goal import Goal
from asktell.adapters.report.standings import MOST_ROWS, standings
from asktell.adapters.report.text import counted, escaped, name_of, one_output, percent
from asktell.estimate import Estimate
from asktell.result import Result
from asktell.table import describe, interval

_MOST_SELECTED = 100
_MOST_REASONS = 10


def figure_of(estimate: Estimate, output: int) -> str:
    return interval(one_output(estimate, output)).removesuffix(" ± ?").removesuffix(" ± 0")


def designs_table(result: Result, goal: Goal, names: Sequence[str]) -> str:
    table = standings(result, goal.maximizes_first)
    listed = table.order[: max(MOST_ROWS, min(table.selected, _MOST_SELECTED))].tolist()
    if not listed:
        return ""
    columns = {"failures": "Failed"} if result.failures else {}
    columns |= {"feasible": "Chance feasible", "surviving": "In contention", "group": "Group"}
    if result.pcs is not None:
        columns["nondominated"] = "Chance unbeaten"
    columns = {key: heading for key, heading in columns.items() if key in result.columns}
    rows = []
    for place, position in enumerate(listed):
        estimate = (result.estimate if place == 0 else None) or result.estimates[position]
        rows.append(
            [
                f"{place + 1}{'*' if place < table.selected else ''}",
                name_of(result.designs[position]),
                *(figure_of(estimate, output) for output in range(len(names))),
                f"{estimate.n:,}",
                *(_cell(result.columns[key][position]) for key in columns),
            ]
        )
    remark = "* marks a selected design. " if table.selected else ""
    remark += "± gives the 95% interval of a mean, where its replications differed."
    if hidden := len(result.designs) - len(listed):
        remark += f" Not shown: {counted(hidden, 'more design')}."
    headings = ["#", "Design", *names, "Runs", *columns.values()]
    body = _table(headings, rows, "designs", table.selected)
    return f'<h2 id="designs">Designs</h2>{body}<p class="quiet">{remark}</p>'


def failures_table(result: Result) -> str:
    if not result.errors:
        return ""
    listed = list(result.errors.items())[:_MOST_REASONS]
    rows = [[f"{count:,}", reason] for reason, count in listed]
    if (rest := result.failures - sum(count for _, count in listed)) > 0:
        rows.append([f"{rest:,}", "(other reasons)"])
    return "<h2>Failures</h2>" + _table(["Times", "Reason"], rows, "reasons", most=1_500)


def _cell(value: Any) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float):
        return percent(value).removeprefix("about ")
    return "–" if value is None else describe(value)


def _table(
    headings: Sequence[str], rows: list[list[str]], kind: str, selected: int = 0, most: int = 300
) -> str:
    head = "".join(f"<th>{escaped(heading, 60)}</th>" for heading in headings)
    body = "\n".join(
        ('<tr class="selected">' if place < selected else "<tr>")
        + "".join(f"<td>{escaped(cell, most)}</td>" for cell in row)
        + "</tr>"
        for place, row in enumerate(rows)
    )
    return f'<div class="scroll"><table class="{kind}"><tr>{head}</tr>\n{body}</table></div>'
