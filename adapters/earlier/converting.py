"""Earlier results for a study, from a table or from another study, as designs of its own."""

from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from asktell.adapters.earlier.entering import Earlier
from asktell.adapters.files.cells import Row, as_text, one_form, trimmed
from asktell.adapters.files.columns import Column
from asktell.adapters.files.conditions import last_rows, narrow
from asktell.adapters.files.fields import design_fields, plain
from asktell.adapters.files.limits import DESIGN_CELLS, EARLIER_RESULTS, InputError, check_count
from asktell.adapters.files.numbers import is_error, readings
from asktell.adapters.files.records import read_records
from asktell.adapters.files.replicates import Replicates, refuse_summary
from asktell.adapters.files.results import Values, seed_in
from asktell.adapters.files.rows import (
    by_name,
    default_value_names,
    headings,
)
from asktell.adapters.files.tables import Table, column_key
from asktell.adapters.files.text import Reading
from asktell.adapters.studies.study import Study
from asktell.adapters.studies.views import Observed, Replication
from asktell.checks import shown
from asktell.controls import Controls
from asktell.designs import identity
from asktell.errors import SettingError
from asktell.estimate import Estimate
from asktell.ledger.catalog import Drawn, Visited
from asktell.names import nearest
from asktell.observations import parse_row
from asktell.spaces import Choice, Fidelity, Situation
from asktell.spaces.items import Arrangement
from asktell.strategy import Strategy


class Designs:
    """Turns fields into the designs of a strategy. `options` has the values of its listed ones."""

    def __init__(self, strategy: Strategy) -> None:
        catalog = Controls(strategy).catalog
        self.options: dict[str, dict[str, Any]] = {}
        self._listed: dict[str, Any] = {}
        self._own: dict[Hashable, Any] = {}
        self._alike: set[str] = set()
        self._choices: dict[str, dict[str, Any]] = {}
        self._named = True
        self.optional = levels.name if (levels := Controls(strategy).levels) else None
        """A variable that earlier results may lack: they are then of the real thing."""
        if isinstance(catalog, Visited):
            space = catalog.space
            self._named = space.names is not None
            self.variables = list(space.names or (f"x{i + 1}" for i in range(space.dimension)))
            for name, variable in zip(self.variables, space.variables, strict=True):
                if isinstance(variable, Fidelity | Situation):
                    variable = space.layout.variables[space.layout.columns[name].start]
                if isinstance(variable, Arrangement):
                    self.options[name] = {}
                if isinstance(variable, Choice):
                    self._choices[name] = {_key(plain(x)): x for x in variable.options}
                    self.options[name] = {_key(plain(x)): plain(x) for x in variable.options}
            return
        designs = list(catalog.foreseen() if isinstance(catalog, Drawn) else catalog.designs)
        every = list(map(design_fields, designs))
        self.variables = list({name: None for fields in every for name in fields}) or ["design"]
        for design, fields in zip(designs, every, strict=True):
            self._own[identity(design)] = design
            if self._listed.setdefault(whole := self._whole(fields), design) is not design:
                self._alike.add(whole)
            for name, value in fields.items():
                self.options.setdefault(name, {})[_key(value)] = value

    def of(self, fields: Mapping[str, Any]) -> Any:
        """The design with these fields. One that the strategy lacks is left as plain data."""
        if (whole := self._whole(fields)) in self._listed:
            return self._listed[whole]
        if self.variables == ["design"] and self._listed:
            return fields["design"]
        fields = {x: y for x, y in fields.items() if x != self.optional or y is not None}
        own = {name: self._choices.get(name, {}).get(_key(x), x) for name, x in fields.items()}
        return own if self._named else np.array(list(own.values()))

    def like(self, design: Any, fields: Mapping[str, Any]) -> Any:
        """For another run's `design`, which fields alone may not tell from others."""
        if (key := identity(design)) in self._own:
            return self._own[key]
        return design if self._whole(fields) in self._alike else self.of(fields)

    def _whole(self, fields: Mapping[str, Any]) -> str:
        return "\0".join(_key(fields.get(name)) for name in self.variables)


def _key(value: Any) -> str:
    """Equal for 2 and 2.0, for a float and its 15 digits, and for names in another Unicode form."""
    if isinstance(value, int | float) and not isinstance(value, bool):
        return f"{value + 0.0:.14g}" if abs(value) < 1e14 else repr(value)
    return f"'{one_form(value)}" if isinstance(value, str) else as_text(value)


def read_earlier(
    path: str,
    reading: Reading,
    strategy: Strategy,
    steering: Sequence[str],
    outputs: Sequence[str],
    where: Sequence[str] = (),
    numbered: bool = True,
) -> list[Earlier]:
    """The results in a table that has a column for each variable and `steering` output.

    The other `outputs` are recorded. If `numbered`, a column that numbers the replications must
    have none blank or repeated.
    """
    designs, recorded = Designs(strategy), [name for name in outputs if name not in steering]
    titles = dict(zip(designs.variables, headings(designs.variables, outputs)[0], strict=True))
    variables = [title for name, title in titles.items() if name != designs.optional]
    keys = set(map(column_key, [*variables, *steering]))
    table, _, last = narrow(read_records(path, reading, lambda header: keys <= header), where)
    advice = f"; it needs the columns {', '.join([*variables, *steering])}"
    titles = {x: y for x, y in titles.items() if y in variables or table.find(y) is not None}
    columns = [table.require(title, advice) for title in titles.values()]
    used = {*columns, *Values(table, steering, recorded, advice).columns}
    others = [Column(table, i) for i, name in enumerate(table.header) if i not in used and name]
    counters = [x for x in others if x.is_named_counter or (x.may_be_counter and x.restarts)]
    seeds = next((x.position for x in counters if x.is_seed), None)
    unread = [x.name for x in others if x not in counters and x.name not in ("state", "reason")]
    reading.notes.extend(
        [f"{table.name}: did not read these columns: {shown(unread)}"] if unread else []
    )
    numbers = [x.position for x in counters if x.filled and not (x.is_index or x.is_seed)]
    if last is not None:
        if not (runs := numbers or [x.position for x in counters]):
            raise InputError("`=max` needs a column that numbers the runs, such as `replication`")
        table = last_rows(table, last, columns + runs)
    checked = [*numbers, seeds] if numbers and numbered else []
    replicates = Replicates(table, [each for each in checked if each is not None])
    values, results = Values(table, steering, recorded, advice), list[Earlier]()
    readers = [
        _reader(table, column, designs.options.get(name), columns)
        for name, column in zip(titles, columns, strict=True)
    ]

    def label(row: Row) -> str:
        return "\0".join(row.cells[column] for column in columns)

    for row in table.rows():
        for column in (*columns, *(x.position for x in counters)) if any(values.texts(row)) else ():
            if not any(_key(row.cells[column]) in each for each in designs.options.values()):
                refuse_summary(table, row, row.cells[column])
        with table.at(row):
            if (value := values.of(row, Controls(strategy).takes_partial_rows)) is None:
                continue
            cells = (
                read(row.cells[column]) if row.cells[column] or name != designs.optional else None
                for name, read, column in zip(titles, readers, columns, strict=True)
            )
            design = designs.of(dict(zip(titles, cells, strict=True)))
            seed = None if seeds is None else seed_in(row.cells[seeds], reading)
        results.append(Earlier(design, parse_row(value, strategy.outputs), seed))
        if checked:
            replicates.add(label(row), row)
        check_count(table.name, len(results), EARLIER_RESULTS, "results")
        check_count(table.name, len(results) * len(used), DESIGN_CELLS, "cells")
    replicates.check(label)
    if not results:
        raise InputError(f"{table.name} has no row with all of {', '.join(steering)} filled in")
    return results


def _reader(
    table: Table, column: int, options: dict[str, Any] | None, columns: Iterable[int]
) -> Callable[[str], Any]:
    """What reads a variable's cells: as one of its `options`, if it has any, or else as numbers."""
    numbers, name = table.numbers(columns), table.header[column]
    numeric = options is None or any(not isinstance(each, str) for each in options.values())

    def read(cell: str) -> Any:
        text = table.text(cell)
        # Text first, so that the name 007 is not taken for the number 7.
        for key in (_key(text), text, text.lower()) if options else ():
            if options and key in options and not isinstance(options[key], int | float):
                return options[key]
        if options and text.lower() in ("true", "false") and text.lower() in options:
            return text.lower() == "true"
        if not text.strip() or is_error(text):
            raise InputError(
                f"{shown(name)} is {text.strip() or 'empty'}; every row needs its design"
            )
        if options is None or (numeric and readings(cell)):
            number = numbers.read(trimmed(cell))
            return int(number) if number.is_integer() and abs(number) < 2**53 else number
        return text

    return read


class Known(NamedTuple):
    """A result of another run: its design, and by name a number or an `Estimate`."""

    design: Any
    values: dict[str, Any]
    seed: int | None = None


def carried_over(
    old: Study, strategy: Strategy, outputs: Sequence[str], notes: list[str]
) -> list[Earlier]:
    """The results of `old` as those of `strategy`, whose study has the columns `outputs`."""
    rows: list[Observed | Replication] = [*old.internal.observed(), *old.rows()]
    partial = old.internal.partial_rows() if Controls(strategy).takes_partial_rows else {}
    known = [
        Known(row.design, by_name(old, values), row.seed)
        for row in rows
        if (values := row.values or partial.get(row.id or 0))
    ]
    if (lost := int(Controls(old.strategy()).ledger.n.sum()) - len(known)) > 0:
        notes.append(
            f"{old.path} does not have {lost} of its results one by one, so they stay there"
        )
    return converted(old.path, known, strategy, outputs)


def converted(
    source: str, known: Sequence[Known], strategy: Strategy, outputs: Sequence[str]
) -> list[Earlier]:
    """What is `known` from `source`, with the designs and the `outputs` of `strategy`."""
    if not known:
        return []
    designs, names = Designs(strategy), Controls(strategy).direction.inputs
    every = [design_fields(each.design) for each in known]
    had = list({name: None for fields in every for name in fields})
    variables = [each for each in designs.variables if each != designs.optional or each in had]
    for name in (each for each in variables if each not in had):
        raise SettingError(
            f"{source} has no variable {name!r}; {nearest(name, had)}. Take its rows(), or an "
            "export of a study, add that column, and observe those"
        )
    for name in had:
        if name not in designs.variables and len({_key(x.get(name)) for x in every}) > 1:
            raise SettingError(
                f"the results of {source} differ in {name!r}, which the new study lacks; keep it "
                "as a variable with one value, or use `asktell observe --where` on an export"
            )
    theirs = list({name: None for each in known for name in each.values})
    wanted = list(names or outputs)
    # Outputs without names of their own go by position.
    by_position = len(theirs) == len(wanted) and default_value_names(len(wanted)) in (
        theirs,
        wanted,
    )
    sources = theirs if by_position else wanted
    for name in (each for each in sources if each not in theirs):
        raise SettingError(
            f"{source} has no output {name!r}; {nearest(name, theirs)}. An output that was only "
            "recorded is not handed on"
        )
    results = []
    for (design, values, seed), fields in zip(known, every, strict=True):
        design = designs.like(design, {name: fields.get(name) for name in variables})
        own: list[Any] = list(map(values.get, sources))
        if isinstance(own[0], Estimate):
            summary = Estimate(own[0].n, [x.mean for x in own], [x.variance for x in own])
            results.append(Earlier(design, summary))
            continue
        rest = {name: x for name, x in values.items() if name not in sources}
        row = rest | dict(zip(wanted, own, strict=True)) if names else own
        results.append(Earlier(design, parse_row(row, len(wanted), names), seed))
    return results
