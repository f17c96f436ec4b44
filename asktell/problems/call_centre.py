"""A day in a call centre whose agents work overlapping shifts, and whose callers may hang up."""

import heapq
import math
from collections.abc import Mapping
from typing import Any

import attrs
import numpy as np

from asktell.checks import number, shown, whole
from asktell.errors import SettingError
from asktell.spaces import Integer, Space

# Each hour's calls, against the mean hour's.
_PROFILE = np.array([0.6, 1.0, 1.4, 1.5, 1.2, 1.0, 1.1, 1.2, 1.0, 0.8, 0.7, 0.5])
# Each shift's first hour and length, and an agent's pay for it.
_SHIFTS = {"early": (0, 6, 120), "peak": (2, 3, 75), "middle": (3, 6, 120), "late": (6, 6, 135)}


def _positive(_: object, field: "attrs.Attribute[float]", value: float) -> None:
    number(field.name, value, 0, strict=True)


@attrs.frozen(kw_only=True)
class CallCentre:
    """The simulator. A design gives the agents on each shift, and a replication has named outputs.

    They are the day's `cost`, the share of calls `on_time`, and the share `abandoned`.

    Args:
        calls: Mean calls an hour, over twelve hours. Each day is about 8% busier or quieter.
        handling: Mean minutes of a call, which are lognormal.
        patience: Mean minutes after which a waiting caller hangs up, which are exponential.
        promise: A call is on time if it is answered within so many minutes.

    Example:
        >>> from asktell.problems import CallCentre
        >>> CallCentre()({"early": 10, "peak": 4, "middle": 4, "late": 8}, seed=1)["cost"]
        3060
    """

    calls: float = attrs.field(default=90.0, validator=_positive)
    handling: float = attrs.field(default=5.0, validator=_positive)
    patience: float = attrs.field(default=4.0, validator=_positive)
    promise: float = attrs.field(default=1 / 3, validator=_positive)

    @property
    def space(self) -> Space:
        """On each shift, up to twice the agents that the mean hour keeps busy."""
        most = math.ceil(self.calls * self.handling / 30) + 1
        return Space({shift: Integer(0, most) for shift in _SHIFTS})

    def __call__(self, design: Mapping[str, Any], seed: int | None = None) -> dict[str, float]:
        if not isinstance(design, Mapping) or not _SHIFTS.keys() <= design.keys():
            raise SettingError(
                f"design must be a dict with the keys {list(_SHIFTS)}, got {shown(design)}"
            )
        staff = {shift: whole(shift, design[shift], 0) for shift in _SHIFTS}
        # Everything is drawn first, so that plans that share a seed meet the same callers.
        rng = np.random.default_rng(seed)
        counts = rng.poisson(self.calls * _PROFILE * rng.gamma(150, 1 / 150))
        arrivals = np.sort(
            60 * (np.repeat(np.arange(len(counts)), counts) + rng.random(counts.sum()))
        )
        lengths = self.handling * rng.lognormal(-0.18, 0.6, len(arrivals))
        patience = rng.exponential(self.patience, len(arrivals))
        # When each agent is next free, and when the shift ends.
        agents = sorted(
            (60.0 * first, 60.0 * (first + hours))
            for shift, (first, hours, _) in _SHIFTS.items()
            for _ in range(staff[shift])
        )
        answered = on_time = 0
        for arrival, length, limit in zip(
            arrivals.tolist(), lengths.tolist(), patience.tolist(), strict=True
        ):
            while agents and max(arrival, agents[0][0]) >= agents[0][1]:
                heapq.heappop(agents)
            if agents and (wait := max(agents[0][0] - arrival, 0)) <= limit:
                heapq.heapreplace(agents, (arrival + wait + length, agents[0][1]))
                answered += 1
                on_time += wait <= self.promise
        calls = len(arrivals)
        return {
            "cost": sum(staff[shift] * pay for shift, (_, _, pay) in _SHIFTS.items()),
            "on_time": on_time / calls if calls else 1.0,
            "abandoned": 1 - answered / calls if calls else 0.0,
        }
