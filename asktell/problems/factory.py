"""Server allocation in a factory with re-entry, from Lin, Matta and Du (2020, section 5.2).

Orders arrive in batches and follow their part type's route. The aim is to share a fixed number of
servers among the workstations so that a quantile of the orders' lead times is least.
"""

import math
from collections.abc import Iterable, Mapping
from itertools import combinations, pairwise
from typing import Any

import attrs
import numpy as np

from asktell.checks import number, shown, whole
from asktell.errors import SettingError, SimulationError
from asktell.problems.inputs import counts, listed
from asktell.problems.job_shop import PartType, draw_workload, lead_times
from asktell.problems.queueing import batch_time, mean_present
from asktell.spaces import Fidelity, Integer, Linear, Space

_MOST_LISTED = 2_000_000
_MOST_OPERATIONS = 200_000_000  # A replication holds its operations in memory, 16 bytes each.

_PARTS = (
    PartType(
        interval=130,
        batch=150,
        route=[
            (1, 2, 0.25),
            (3, 1.6, 0.2),
            (4, 3.5, 0.15),
            (5, 4, 0.25),
            (6, 3.5, 0.4),
            (3, 2.5, 0.28),
        ],
    ),
    PartType(
        interval=70,
        batch=100,
        route=[(2, 5, 0.8), (4, 4.5, 0.19), (3, 2.5, 0.28), (1, 2.2, 0.25), (6, 3, 0.45)],
    ),
)


def _parts(values: Iterable[PartType]) -> tuple[PartType, ...]:
    parts = listed("parts", values)
    for index, part in enumerate(parts):
        if not isinstance(part, PartType):
            raise SettingError(f"parts[{index}] must be a PartType, got {shown(part)}")
    used = sorted({step[0] for part in parts for step in part.route})
    if used[-1] != len(used):
        raise SettingError(f"parts must number the workstations from 1 without gaps, got {used}")
    return parts


def _servers(value: int) -> int:
    return whole("servers", value)


@attrs.frozen(kw_only=True)
class Factory:
    """The simulator: `Factory()(design, seed)` is a quantile of the lead times in one replication.

    A design maps "w1", "w2", ... to each workstation's servers. A list in that order works too. If
    it has a "model", as in `space_with_levels`, that may name one of the cheap models instead.

    The cheap models are `jackson` and `isolated`. Designs that share a seed do exactly the same
    work.

    Args:
        parts: The part types.
        servers: The total that the designs in `space` share out.
        quantile: The fraction of orders whose lead time is within the value returned.
        horizon: The length of time in which the measured orders arrive.
        warmup: How long other orders arrive before that, starting from an empty factory, and also
            after it, since later orders compete with the last measured ones.

    Example:
        >>> from asktell.problems import Factory
        >>> factory = Factory(horizon=500, warmup=100)
        >>> design = factory.space.sample(1)
        >>> sum(design.values())
        65
        >>> lead_time = factory(design, seed=1)
    """

    parts: tuple[PartType, ...] = attrs.field(default=_PARTS, converter=_parts)
    servers: int = attrs.field(default=65, converter=_servers)
    quantile: float = 0.8
    horizon: float = 100_000.0
    warmup: float = 1_000.0

    def __attrs_post_init__(self) -> None:
        number("quantile", self.quantile, 0, 1)
        length = number("horizon", self.horizon, 0, strict=True)
        length += 2 * number("warmup", self.warmup, 0)
        rate = sum(part.batch * len(part.route) / part.interval for part in self.parts)
        if rate * length > _MOST_OPERATIONS:
            raise SettingError(
                f"horizon plus twice the warmup must be at most {_MOST_OPERATIONS / rate:.3g} for "
                f"a replication to fit in memory, got {length:g}; use several replications"
            )
        if self.servers < sum(least := self._least):
            raise SettingError(
                f"servers must be at least {sum(least)}, since the workstations need {least} "
                f"to keep up with the orders, got {self.servers}"
            )

    @property
    def _loads(self) -> list[float]:
        loads: dict[int, float] = {}
        for part in self.parts:
            for station, mean, _ in part.route:
                loads[station] = loads.get(station, 0.0) + part.batch * mean / part.interval
        return [loads[station] for station in sorted(loads)]

    @property
    def _least(self) -> list[int]:
        # A load that is whole but for rounding still needs one server more.
        return [math.floor(load * (1 + 1e-12)) + 1 for load in self._loads]

    @property
    def _names(self) -> list[str]:
        return [f"w{station + 1}" for station in range(len(self._loads))]

    @property
    def space(self) -> Space:
        """The ways to share out `servers` so that every workstation keeps up with its load."""
        least = dict(zip(self._names, self._least, strict=True))
        spare = self.servers - sum(least.values())
        return Space(
            {name: Integer(low, low + spare) for name, low in least.items()},
            constraints=[Linear(dict.fromkeys(least, 1), low=self.servers, high=self.servers)],
        )

    @property
    def space_with_levels(self) -> Space:
        """`space`, with the `Fidelity` "model": "jackson", "isolated" or "simulation"."""
        space, levels = self.space, Fidelity({"jackson": 1e-4, "isolated": 1e-3, "simulation": 1})
        variables = dict(zip(self._names, space.variables, strict=True))
        return Space(variables | {"model": levels}, space.constraints)

    def allocations(self) -> list[dict[str, int]]:
        """Every design in `space`. Raises `SettingError` if there are over two million."""
        names, least = self._names, self._least
        bars = len(names) - 1
        slots = self.servers - sum(least) + bars
        if (count := math.comb(slots, bars)) > _MOST_LISTED:
            raise SettingError(
                f"servers={self.servers} gives {count:,} allocations, but at most "
                f"{_MOST_LISTED:,} can be listed; sample from space instead"
            )
        return [
            {
                name: low + right - left - 1
                for name, low, (left, right) in zip(
                    names, least, pairwise((-1, *cuts, slots)), strict=True
                )
            }
            for cuts in combinations(range(slots), bars)
        ]

    def __call__(self, design: Any, seed: int | None = None) -> float:
        if isinstance(design, Mapping) and "model" in design:
            level, design = design["model"], {x: design[x] for x in design if x != "model"}
            if level in ("jackson", "isolated"):
                return self.jackson(design) if level == "jackson" else self.isolated(design)
            if level != "simulation":
                raise SettingError(
                    f"model must be 'jackson', 'isolated' or 'simulation', got {shown(level)}"
                )
        servers = counts(design, self._names, 1)
        seed = None if seed is None else whole("seed", seed, 0)
        workload = draw_workload(self.parts, self.horizon + 2 * self.warmup, seed)
        since = workload.arrivals - self.warmup
        measured = (since >= 0) & (since < self.horizon)
        if not measured.any():
            raise SimulationError(f"no order arrived within horizon={self.horizon:g}; lengthen it")
        return float(np.quantile(lead_times(workload, servers)[measured], self.quantile))

    def jackson(self, design: Any) -> float:
        """A cheap model: a part's mean lead time, if parts came singly and times were exponential.

        It is infinite if a workstation cannot keep up.
        """
        present = sum(map(mean_present, self._loads, counts(design, self._names, 1)))
        return present / sum(part.batch / part.interval for part in self.parts)

    def isolated(self, design: Any) -> float:
        """A cheap model: an order's mean lead time, if times were fixed and no steps competed."""
        servers = counts(design, self._names, 1)
        times = [
            batch_time(
                part.batch, [(servers[station - 1], mean) for station, mean, _ in part.route]
            )
            for part in self.parts
        ]
        return float(np.average(times, weights=[1 / part.interval for part in self.parts]))
