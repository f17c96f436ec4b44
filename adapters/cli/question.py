"""What `advise` is asked of several outputs: `--value cost --limit 'wait<=5'`."""

import math
import re
from collections.abc import Sequence
from typing import Any, NamedTuple

from asktell.adapters.files.numbers import Numbers
from asktell.adapters.files.tables import column_key
from asktell.checks import shown
from asktell.errors import SettingError

_LIMIT = re.compile(r"(.+?)\s*([<>])=?\s*([^<>=]+)", re.DOTALL)


class Question(NamedTuple):
    """By column: whether each objective is maximized, and the ends of each limit."""

    objectives: dict[str, bool]
    limits: dict[str, tuple[float, float]]

    @classmethod
    def of(cls, values: Sequence[str], limits: Sequence[str], maximize: bool) -> "Question":
        """A column that has a limit is no objective, unless it would leave none."""
        spellings: dict[str, str] = {}
        objectives, bounds = dict[str, bool](), dict[str, tuple[float, float]]()
        for value in values:
            name, _, way = (
                value.rpartition(":") if value[-4:] in (":min", ":max") else (value, "", "")
            )
            if column_key(name) in spellings:
                raise SettingError(f"--value names {name!r} twice")
            objectives[spellings.setdefault(column_key(name), name)] = (
                way == "max" if way else maximize
            )
        for limit in limits:
            if not (found := _LIMIT.fullmatch(limit.strip())) or re.search("[<>]", found[1]):
                raise SettingError(
                    f"--limit takes COLUMN<=NUMBER or COLUMN>=NUMBER, in quotes, got {shown(limit)}"
                )
            name = spellings.setdefault(column_key(found[1]), found[1])
            low, high = bounds.get(name, (-math.inf, math.inf))
            end = Numbers([found[3]], None).read(found[3])
            bounds[name] = (low, min(high, end)) if found[2] == "<" else (max(low, end), high)
        free = {name: way for name, way in objectives.items() if name not in bounds}
        return cls(free or objectives or {"value": maximize}, bounds)

    @property
    def columns(self) -> list[str]:
        return list({**self.objectives, **self.limits})

    @property
    def keywords(self) -> dict[str, Any]:
        """For `AutoSelect`."""
        if len(self.objectives) == 1 and not self.limits:
            return {"maximize": any(self.objectives.values())}
        ways = {name: "max" if way else "min" for name, way in self.objectives.items()}
        return {"objectives": ways, "limits": self.limits or None}
