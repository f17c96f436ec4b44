"""The check that each row of a table is a replication of its own, and no summary or step of one."""

from array import array
from collections.abc import Callable

import numpy as np

from asktell.adapters.files.cells import Row
from asktell.adapters.files.limits import InputError
from asktell.adapters.files.numbers import readings
from asktell.adapters.files.tables import Table, is_summary
from asktell.checks import shown


def refuse_summary(table: Table, row: Row, label: str) -> None:
    if is_summary(label):
        raise table.error(row, f"{shown(label)} looks like a summary of the rows above; remove it")


class Replicates:
    """Collects the rows' `counters`, the columns that together number a design's replications."""

    def __init__(self, table: Table, counters: list[int]) -> None:
        self._table, self._counters = table, counters
        self._keys = array("q")
        self._numeric = {
            column
            for column in counters
            if 2 * sum(bool(readings(row.cells[column])) for row in table.head) > len(table.head)
        }

    def add(self, design: str, row: Row) -> None:
        labels = [row.cells[column] for column in self._counters]
        if not all(map(str.isdigit, labels)):
            self._check_labels(row)
        self._keys.append(hash((design, *labels)))

    def check(self, design_of: Callable[[Row], str]) -> None:
        """Refuse the table if a design has the same replication twice."""
        keys = np.frombuffer(self._keys, np.int64)
        keys.sort()
        if not (twice := keys[1:] == keys[:-1]).any():
            return
        # The first in the file, among a bounded number.
        wanted = set(keys[1:][twice][:100_000].tolist())
        seen: dict[tuple[str, ...], Row] = {}
        for row in self._table.rows():
            key = (design_of(row), *(row.cells[column] for column in self._counters))
            if hash(key) in wanted and seen.setdefault(key, row) is not row:
                raise self._repeated(seen[key], row)

    def _check_labels(self, row: Row) -> None:
        for column in self._counters:
            label, name = row.cells[column], self._table.header[column]
            refuse_summary(self._table, row, label)
            if not label or (column in self._numeric and not readings(label)):
                condition = f"{name}!={label}"
                raise self._table.error(
                    row,
                    f"{shown(name)} is {shown(label) if label else 'blank'}, so the row looks like "
                    f"a summary; leave such rows out with --where {condition!r}, or count them "
                    "with --replication none",
                )

    def _repeated(self, first: Row, second: Row) -> InputError:
        header = self._table.header
        label = ", ".join(f"{header[i]} {second.cells[i]}" for i in self._counters)
        differing = [
            i for i, name in enumerate(header) if name and first.cells[i] != second.cells[i]
        ]
        advice = "remove one"
        if differing:
            words = [i for i in differing if not readings(first.cells[i])]
            items = [i for i in words if "item" in header[i].casefold()]
            column = (items or words or differing)[0]
            condition = f"{header[column]}={first.cells[column] if words else 'max'}"
            advice = (
                f"they differ in {shown([header[i] for i in differing])}. If they are steps or "
                f"measures of one run, choose one, as in --where {condition!r}; if they are other "
                "designs, add --design; if they are separate runs, give --replication none"
            )
        return self._table.error(
            second, f"{shown(label)} is on line {first.line} too, for the same design; {advice}"
        )
