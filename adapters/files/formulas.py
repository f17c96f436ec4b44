"""Which of a sheet's formulas sum up their column, and are therefore no data."""

import re
from collections.abc import Mapping
from typing import TypeAlias

# A cell's line, and its column's letters.
Place: TypeAlias = tuple[int, str]

_CELL = re.compile(r"(?<![\w.])\$?([A-Z]{1,3})(\$?)(\d{1,7})(?![\w(])")


def summaries_among(formulas: Mapping[Place, object]) -> set[Place]:
    """`formulas` are in the order of their lines."""
    found: set[Place] = set()
    for place, formula in formulas.items():
        if not isinstance(formula, str) or "!" in formula or formula.endswith("+1"):  # That counts.
            continue
        cells = [(int(line), column) for column, _, line in _CELL.findall(formula)]
        derived = any(cell in found for cell in cells if cell[1] == place[1])
        if derived or (
            _sums_up(formula, cells, place) and not _is_filled(formula, place, formulas)
        ):
            found.add(place)
    return found


def _sums_up(formula: str, cells: list[Place], place: Place) -> bool:
    """Whether it takes a range of its own column, or several of that column's cells, once each."""
    line, column = place
    if re.search(
        rf"(?<![\w.])\$?{column}\$?\d+:\$?{column}\$?\d|^=SUBTOTAL\(\d+, ?[^,()]*\[", formula
    ):
        return True
    lines = sorted(each for each, _ in cells)
    if {each for _, each in cells} != {column} or len({*lines}) < max(len(lines), 2):
        return False
    between = lines[0] < line < lines[-1]
    # A series takes its step from a fixed cell, which lies apart from the others.
    anchors = {fixed for _, fixed, _ in _CELL.findall(formula)}
    return not between and not (len(anchors) > 1 and lines[-1] - lines[0] >= len(lines))


def _is_filled(formula: str, place: Place, formulas: Mapping[Place, object]) -> bool:
    """Whether it was filled down from a neighbour, or into one."""
    line, column = place
    form = _relative(formula, line)
    return form != formula and any(
        isinstance(other := formulas.get((each, column)), str) and _relative(other, each) == form
        for each in (line - 1, line + 1)
    )


def _relative(formula: str, line: int) -> str:
    """The same for all the cells that were filled down from one."""
    return _CELL.sub(lambda x: x[0] if x[2] else f"{x[1]}[{int(x[3]) - line}]", formula)
