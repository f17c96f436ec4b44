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
        if not isinstance(formula, str) or not _reads_its_column(formula, place[1]):
            continue
        of_summaries = any(
            (int(line), column) in found for column, _, line in _CELL.findall(formula)
        )
        if of_summaries or not _is_a_series(formula, place, formulas):
            found.add(place)
    return found


def _reads_its_column(formula: str, column: str) -> bool:
    if "!" in formula or formula.endswith("+1"):  # That counts.
        return False
    columns = [each for each, _, _ in _CELL.findall(formula)]
    own = len(columns) > 1 and set(columns) == {column}
    return own or bool(re.match(r"=SUBTOTAL\(\d+, ?[^,()]*\[", formula))


def _is_a_series(formula: str, place: Place, formulas: Mapping[Place, object]) -> bool:
    """Whether it was filled in from a neighbour, or takes a step that stands in a fixed cell."""
    line, column = place
    if len({fixed for _, fixed, _ in _CELL.findall(formula)}) > 1 and ":" not in formula:
        return True
    form = _relative(formula, line)
    return form != formula and any(
        isinstance(other := formulas.get((each, column)), str) and _relative(other, each) == form
        for each in (line - 1, line + 1)
    )


def _relative(formula: str, line: int) -> str:
    """The same for all the cells that were filled down from one."""
    return _CELL.sub(lambda x: x[0] if x[2] else f"{x[1]}[{int(x[3]) - line}]", formula)
