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
    """By column: "min" or "max" for each objective, and the ends of each limit."""

    objectives: dict[str, str]
    limits: dict[str, tuple[float, float]]

    @classmethod
    def of(cls, values: Sequence[str], limits: Sequence[str], maximize: bool) -> "Question":
        """A column that has a limit is no objective, unless it would leave none."""
        spellings: dict[str, str] = {}
        objectives, bounds = dict[str, str](), dict[str, tuple[float, float]]()
        usual = "max" if maximize else "min"
        for value in values:
            name, way = value.rsplit(":", 1) if value.endswith((":min", ":max")) else (value, usual)
            if column_key(name) in spellings:
                raise SettingError(f"--value names {name!r} twice")
            spellings[column_key(name)], objectives[name] = name, way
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
        return cls(free or objectives or {"value": usual}, bounds)

    @property
    def columns(self) -> list[str]:
        return list({**self.objectives, **self.limits})

    @property
    def maximize(self) -> bool:
        """Whether the first objective is maximized."""
        return next(iter(self.objectives.values())) == "max"

    @property
    def keywords(self) -> dict[str, Any]:
        """For `AutoSelect`."""
        if len(self.objectives) == 1 and not self.limits:
            return {"maximize": self.maximize}
        return {"objectives": self.objectives, "limits": self.limits or None}
