"""Pieces of a page. Every text that goes into one is escaped."""

import base64
from collections.abc import Sequence
from typing import TYPE_CHECKING

from asktell.adapters.report import canvas
from asktell.adapters.report.text import escaped

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def bullets(items: Sequence[str], most: int = 1_000) -> str:
    body = "".join(f"<li>{escaped(item, most)}</li>" for item in items)
    return f"<ul>{body}</ul>" if items else ""


def image(figure: "Figure", what: str) -> str:
    data = base64.b64encode(canvas.png(figure)).decode()
    return f'<img alt="Plot: {escaped(what, 80)}" src="data:image/png;base64,{data}">'


def picture(heading: str, figure: "Figure", caption: str) -> str:
    return (
        f"<figure><h2>{escaped(heading, 80)}</h2>{image(figure, heading)}"
        f"<figcaption>{escaped(caption, 800)}</figcaption></figure>"
    )


def table(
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
