"""`observed=`: earlier results in a table, entered into a strategy."""

from collections import Counter
from collections.abc import Hashable, Iterable, Mapping
from typing import Any

from asktell.catalog import Listed, Visited, identity
from asktell.checks import shown
from asktell.errors import ObservationError, SettingError
from asktell.goals import nearest
from asktell.observations import Failed, Outcome, by_name, parse_row
from asktell.strategy import Strategy

_MOST_CAUSES = 3


def observe_all(strategy: Strategy, table: Any) -> list[str]:
    """Enter each usable row of `table`, and return notes on the others.

    Raises:
        SettingError: `table` is no table, or lacks a column.
    """
    rows = _rows(table)
    if not rows:
        return []
    columns = list({name: None for row in rows for name in row})
    variables, outputs = _variables(strategy, columns), _outputs(strategy, columns)
    names, unused = strategy._direction.names, Counter[str]()
    groups: dict[Hashable, tuple[Any, list[Outcome]]] = {}
    for row in rows:
        design = _design(strategy, row, variables)
        values = [row.get(name) for name in outputs]
        rest = {name: row[name] for name in row if name not in (*variables, "design", "seed", "id")}
        value = rest | dict(zip(outputs, values, strict=True)) if names else values
        try:
            outcome = parse_row(
                values[0] if outputs == ["value"] and not names else value, strategy.outputs, names
            )
        except ObservationError as error:
            outcome = Failed(str(error))
        if isinstance(outcome, Failed):
            unused[outcome.reason] += 1
        else:
            groups.setdefault(identity(design), (design, []))[1].append(outcome)
    outside = 0
    for design, outcomes in groups.values():
        try:
            strategy.observe(design, outcomes)
        except ObservationError as error:
            if strategy._inform(design, strategy._direction.minimized(outcomes)):
                outside += len(outcomes)
            else:
                unused[str(error)] += len(outcomes)
    return _notes(len(rows), outside, unused)


def _rows(table: Any) -> list[Mapping[Any, Any]]:
    if hasattr(table, "columns") and hasattr(table, "to_dict"):
        table = table.to_dict("records")
    listed = isinstance(table, Iterable) and not isinstance(table, str | bytes | Mapping)
    rows = [by_name(row) for row in table] if listed else [None]
    if any(row is None for row in rows):
        raise SettingError(
            "observed must be a DataFrame, or rows such as [{'design': 3, 'value': 4.2}], "
            f"got {shown(table)}"
        )
    return [row for row in rows if row is not None]


def _variables(strategy: Strategy, columns: list[Any]) -> list[Any]:
    """The columns that make up a design, or none if it is whole in the column `design`."""
    catalog, wanted = strategy._catalog, list[Any]()
    if isinstance(catalog, Visited):
        wanted = list(catalog.space.names or [f"x{i + 1}" for i in range(catalog.space.dimension)])
    elif isinstance(catalog, Listed) and all(isinstance(x, Mapping) for x in catalog.designs):
        wanted = list({name: None for design in catalog.designs for name in design})
    if "design" in columns and "design" not in wanted:
        return []
    _require(wanted or ["design"], columns, "variable" if wanted else "designs")
    return wanted


def _outputs(strategy: Strategy, columns: list[Any]) -> list[str]:
    numbered = [f"value_{i + 1}" for i in range(strategy.outputs)]
    wanted = list(strategy._direction.names or (numbered if "value_1" in columns else ["value"]))
    _require(wanted, columns, "output")
    return wanted


def _require(wanted: list[Any], columns: list[Any], what: str) -> None:
    for name in wanted:
        if name not in columns:
            others = [each for each in columns if each not in wanted] or columns
            raise SettingError(
                f"observed has no column {name!r} for the {what}; {nearest(name, others)}"
            )


def _design(strategy: Strategy, row: Mapping[Any, Any], variables: list[Any]) -> Any:
    if not variables:
        return row.get("design")
    if isinstance(strategy._catalog, Visited) and strategy._catalog.space.names is None:
        return [row.get(name) for name in variables]
    return {name: row[name] for name in variables if name in row}


def _notes(total: int, outside: int, unused: Counter[str]) -> list[str]:
    notes = []
    if outside:
        notes.append(
            f"{outside} of {total} earlier results lie outside the space. They inform the model, "
            "and are never recommended."
        )
    if unused:
        causes = "; ".join(f"{count}: {why}" for why, count in unused.most_common(_MOST_CAUSES))
        more = "; ..." * (len(unused) > _MOST_CAUSES)
        notes.append(
            f"{unused.total()} of {total} earlier results could not be used ({causes}{more})."
        )
    return notes
