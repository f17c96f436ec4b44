"""Earlier results, entered into a strategy: those of `observed=`, a file or another study."""

from collections import Counter
from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import Any, NamedTuple

from asktell.catalog import Listed, Visited, identity
from asktell.checks import shown
from asktell.errors import ObservationError, SettingError
from asktell.goals import nearest
from asktell.notes import Note
from asktell.observations import Failed, Row, by_name, parse_row
from asktell.seeds import as_seed
from asktell.strategy import Strategy

_MOST_CAUSES = 3
OUTSIDE = "outside the space, so it only informs the model"


class Earlier(NamedTuple):
    """One replication that was run elsewhere."""

    design: Any
    outcome: Row | Failed
    seed: int | None = None


def enter_all(strategy: Strategy, results: Sequence[Earlier]) -> list[str | None]:
    """Enter what can be used. Returns for each result None, `OUTSIDE`, or why it is of no use."""
    fates: list[str | None] = [None] * len(results)
    groups: dict[Hashable, list[int]] = {}
    for position, (design, outcome, _) in enumerate(results):
        if isinstance(outcome, Failed):
            fates[position] = outcome.reason
        else:
            groups.setdefault(identity(design), []).append(position)
    strategy._avoid({each.seed for each in results if each.seed is not None})
    for positions in groups.values():
        own = [results[position] for position in positions]
        design, outcomes = own[0].design, [each.outcome for each in own]
        seeds = [as_seed(each.seed) for each in own]
        try:
            strategy._observe(design, outcomes, seeds)
        except ObservationError as error:
            informs = strategy._inform(design, strategy._direction.minimized(list(outcomes)))
            for position in positions:
                fates[position] = OUTSIDE if informs else str(error)
    return fates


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
    names, results = strategy._direction.names, []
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
        results.append(Earlier(design, outcome))
    return notes_on(enter_all(strategy, results))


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


def notes_on(fates: Sequence[str | None]) -> list[str]:
    """What to tell the user of the results that `enter_all` could not simply enter."""
    total, unused, notes = len(fates), Counter(filter(None, fates)), list[str]()
    if outside := unused.pop(OUTSIDE, 0):
        notes.append(
            Note(
                f"{outside} of {total} earlier results lie outside the space. They inform the "
                "model, and are never recommended.",
                "earlier-outside",
            )
        )
    if unused:
        causes = "; ".join(f"{count}: {why}" for why, count in unused.most_common(_MOST_CAUSES))
        more = "; ..." * (len(unused) > _MOST_CAUSES)
        notes.append(
            Note(
                f"{unused.total()} of {total} earlier results could not be used ({causes}{more}).",
                "earlier-unused",
            )
        )
    return notes
