"""From what a program gave to what a strategy takes."""

import math
from collections.abc import Collection
from typing import Any

import attrs

from asktell.adapters.external.printed import Expected, Printed
from asktell.adapters.files.limits import InputError
from asktell.adapters.files.numbers import is_undefined, on_suffixes
from asktell.adapters.files.rows import default_value_names, with_names
from asktell.adapters.files.tables import column_key
from asktell.checks import shown
from asktell.errors import ObservationError
from asktell.names import nearest
from asktell.observations import LARGEST_VALUE, Failed, Row, lacking, parse_row


@attrs.frozen
class Wanted:
    """A study's output `columns`, and the `steering` ones if its strategy reads them by name."""

    columns: tuple[str, ...]
    steering: tuple[str, ...] | None

    @property
    def expected(self) -> Expected:
        needed = self.steering or self.columns
        named = self.steering or list(needed) != default_value_names(len(needed))
        return Expected(len(self.columns), needed if named else (), self.columns)

    def sources(self, names: Collection[str]) -> list[str]:
        """Which of a program's `names` each output that is needed comes from.

        Raises:
            InputError: One is missing.
        """
        needed, keys = self.steering or self.columns, {column_key(name): name for name in names}
        found = [name if name in names else keys.get(column_key(name)) for name in needed]
        if None not in found:
            return [name for name in found if name is not None]
        unnamed = not self.steering and list(needed) == default_value_names(len(needed))
        if unnamed and len(names) == len(needed):
            return list(names)
        missing = needed[found.index(None)]
        if unnamed:
            raise InputError(
                f"the outputs are {shown(list(names))}, so say which to optimize, as in "
                f"objectives = {next(iter(names), 'cost')!r}"
            )
        raise InputError(f"the output {missing!r} is missing; {nearest(missing, names)}")

    def outcome(self, printed: Printed) -> Row | Failed:
        """`Failed` unless every output that is needed is a finite number."""
        try:
            return parse_row(
                self._value(printed), len(self.steering or self.columns), self.steering
            )
        except (InputError, ObservationError) as error:
            return lacking(self._numbers(printed), str(error))

    def _numbers(self, printed: Printed) -> list[float]:
        """What a program gave for each output that is needed, if it is all numbers or NaN."""
        try:
            values = (
                [printed[x] for x in self.sources(printed)] if isinstance(printed, dict) else []
            )
        except InputError:
            return []
        values = [math.nan if x is None or is_undefined(str(x)) else x for x in values]
        usable = all(isinstance(x, int | float) and not abs(x) > LARGEST_VALUE for x in values)
        return list(map(float, values)) if usable else []

    def _value(self, printed: Printed) -> Any:
        if not isinstance(printed, dict):
            return with_names(self.steering and self.columns, printed)
        sources = self.sources(printed)
        values = [printed[name] for name in sources]
        for name, number in zip(sources, values, strict=True):
            if not (isinstance(number, int | float) and abs(number) < math.inf):
                advice = on_suffixes(str(number), "the simulator file's `suffixes`")
                raise InputError(f"the output {name!r} is {shown(number)}, not a number{advice}")
        if not self.steering:
            return values
        spelled = {column_key(name): name for name in self.columns}
        rest = {spelled.get(column_key(x), x): printed[x] for x in printed if x not in sources}
        return rest | dict(zip(self.steering, values, strict=True))
