"""Buffer allocation in a transfer line, from Lin, Matta and Du (2020, section 5.1).

Stations in series share one cycle time, and fail and are repaired at random. The aim is the least
total buffer capacity that meets a throughput target.
"""

from collections.abc import Iterable
from typing import Any

import attrs
import numpy as np

from asktell.checks import number, whole
from asktell.errors import SettingError
from asktell.problems.buffer_groups import LEAST_CAPACITY, BufferSampler, needs, ranges
from asktell.problems.decomposition import line_throughput
from asktell.problems.inputs import counts, listed
from asktell.spaces import Integer, Linear, Space

_FAILURE = (0.0009,) * 4 + (0.0038, 0.0009, 0.0044, 0.0022) + (0.0009,) * 5
_REPAIR = (0.0976,) * 4 + (0.0209, 0.0976, 0.0542, 0.0444) + (0.0976,) * 5


def _chances(name: str, values: Iterable[float]) -> tuple[float, ...]:
    return tuple(
        number(f"{name}[{index}]", value, 0, 1, strict=True)
        for index, value in enumerate(listed(name, values, 2))
    )


def _failure(values: Iterable[float]) -> tuple[float, ...]:
    return _chances("failure", values)


def _repair(values: Iterable[float]) -> tuple[float, ...]:
    return _chances("repair", values)


def _max_total(value: int) -> int:
    return whole("max_total", value)


@attrs.frozen(kw_only=True)
class TransferLine:
    """The objective: `TransferLine()(design)` is total capacity plus a penalty, without noise.

    A design maps "b1", "b2", ... to the capacity after each station but the last, at least 3. A
    list in that order works too.

    Args:
        failure: For each station, the chance that it stops in a cycle in which it works.
        repair: For each station, the chance that a stop ends in a cycle.
        target: The throughput to reach, in parts per cycle.
        penalty: The cost of each unit of throughput below the target.
        max_total: The most capacity that the buffers in `space` have together.

    Example:
        >>> from asktell.problems import TransferLine
        >>> line = TransferLine(failure=[0.01] * 3, repair=[0.1] * 3, target=0.75)
        >>> line({"b1": 10, "b2": 10})  # It meets the target, so there is no penalty.
        20.0
    """

    failure: tuple[float, ...] = attrs.field(default=_FAILURE, converter=_failure)
    repair: tuple[float, ...] = attrs.field(default=_REPAIR, converter=_repair)
    target: float = 0.83
    penalty: float = 5000.0
    max_total: int = attrs.field(default=400, converter=_max_total)

    def __attrs_post_init__(self) -> None:
        if len(self.failure) != len(self.repair):
            raise SettingError(
                "failure and repair must each have one chance for every station, "
                f"got {len(self.failure)} and {len(self.repair)}"
            )
        number("target", self.target, 0, 1)
        number("penalty", self.penalty, 0)
        whole("max_total", self.max_total, LEAST_CAPACITY * len(self._names))

    @property
    def _names(self) -> tuple[str, ...]:
        return tuple([f"b{station}" for station in range(1, len(self.failure))])

    @property
    def space(self) -> Space:
        """Whole capacities of at least 3 that sum to at most `max_total`."""
        names = self._names
        top = self.max_total - LEAST_CAPACITY * (len(names) - 1)
        return Space(
            {name: Integer(LEAST_CAPACITY, top) for name in names},
            constraints=[Linear(dict.fromkeys(names, 1), high=self.max_total)],
        )

    def throughput(self, design: Any) -> float:
        """Parts per cycle, by decomposition into two-machine lines, solved to 1e-6."""
        capacities = counts(design, self._names, LEAST_CAPACITY)
        return line_throughput(self.failure, self.repair, capacities)

    def __call__(self, design: Any) -> float:
        capacities = counts(design, self._names, LEAST_CAPACITY)
        shortfall = self.target - line_throughput(self.failure, self.repair, capacities)
        return sum(capacities) + self.penalty * max(0.0, shortfall)

    def groups(self, count: int = 10) -> list[BufferSampler]:
        """`count` samplers `rng -> design` for `BAQM`.

        The first half, rounded down, favour the buffers next to unreliable stations, and the rest
        are uniform. Each half divides the total capacity into equal ranges, lowest first.
        """
        count, names = whole("count", count), self._names
        low = LEAST_CAPACITY * len(names)
        if count > (most := 2 * (self.max_total - low + 1)):
            raise SettingError(f"count must be at most {most}, two for each total, got {count}")
        need = needs(1 / (1 + np.divide(self.failure, self.repair)))
        return [
            BufferSampler(names, *totals, shape)
            for shape, parts in [(need, count // 2), (None, count - count // 2)]
            if parts
            for totals in ranges(low, self.max_total, parts)
        ]
