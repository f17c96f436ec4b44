"""A discrete-event simulation of batch orders in a network of first-come, first-served stations."""

import math
from collections.abc import Iterable, Sequence
from heapq import heappop, heappush, heapreplace
from typing import Any, NamedTuple

import attrs
import numpy as np

from asktell.arrays import Floats
from asktell.checks import number, shown, whole
from asktell.errors import SettingError
from asktell.problems.inputs import listed

Step = tuple[int, float, float]


def _route(steps: Iterable[Sequence[float]]) -> tuple[Step, ...]:
    route = []
    for index, step in enumerate(listed("route", steps)):
        name = f"route[{index}]"
        if len(fields := listed(name, step)) != 3:
            raise SettingError(f"{name} must be (workstation, mean, sd), got {shown(step)}")
        route.append(
            (
                whole(f"the workstation of {name}", fields[0]),
                number(f"the mean of {name}", fields[1], 0, strict=True),
                number(f"the sd of {name}", fields[2], 0),
            )
        )
    return tuple(route)


def _interval(value: float) -> float:
    return number("interval", value, 0, strict=True)


def _batch(value: int) -> int:
    return whole("batch", value)


@attrs.frozen(kw_only=True)
class PartType:
    """A product of a `Factory`.

    Args:
        interval: The mean of the exponential time between orders.
        batch: The parts in an order.
        route: `(workstation, mean, sd)` for each step, whose time is lognormal. Workstations are
            numbered from 1, and may be visited again.

    Example:
        >>> from asktell.problems import Factory, PartType
        >>> gear = PartType(interval=10, batch=4, route=[(1, 2.0, 0.2), (2, 3.0, 0.5)])
        >>> Factory(parts=[gear], servers=4).allocations()
        [{'w1': 1, 'w2': 3}, {'w1': 2, 'w2': 2}]
    """

    interval: float = attrs.field(converter=_interval)
    batch: int = attrs.field(converter=_batch)
    route: tuple[Step, ...] = attrs.field(converter=_route)


class Workload(NamedTuple):
    """All that is random in a replication, as flat arrays.

    An order has an arrival time and a range `first:stop:stride` of operations, one for the first
    step of each part; the part's other steps follow that one. An operation has a station, counted
    from 0, a duration, and an owner: the order if it is a part's last step, and otherwise -1.
    """

    arrivals: Any
    firsts: Any
    stops: Any
    strides: Any
    stations: Any
    durations: Any
    owners: Any


def draw_workload(parts: Sequence[PartType], length: float, seed: int | None) -> Workload:
    """The orders that arrive within `length`, part type by part type.

    Each type has one stream for its arrivals and one for its processing times. Times belong to a
    part, not to a server, so designs that share a seed do exactly the same work.
    """
    blocks = []
    orders = operations = 0
    for part, stream in zip(parts, np.random.default_rng(seed).spawn(len(parts)), strict=True):
        clock, work = stream.spawn(2)
        arrivals = _arrivals(clock, part.interval, length)
        count, steps = len(arrivals), len(part.route)
        stations, mean, sd = np.transpose(part.route)
        variance = np.log1p((sd / mean) ** 2)
        shape = (count, part.batch, steps)
        durations = work.lognormal(np.log(mean) - variance / 2, np.sqrt(variance), shape)
        owners = np.full(shape, -1, np.int32)
        owners[:, :, -1] = orders + np.arange(count)[:, None]
        edges = operations + np.arange(count + 1) * part.batch * steps
        visits = np.tile(stations.astype(np.int32) - 1, count * part.batch)
        strides = np.full(count, steps)
        blocks.append(
            (arrivals, edges[:-1], edges[1:], strides, visits, durations.ravel(), owners.ravel())
        )
        orders, operations = orders + count, operations + durations.size
    return Workload(*map(np.concatenate, zip(*blocks, strict=True)))


def _arrivals(rng: np.random.Generator, interval: float, length: float) -> Floats:
    times = np.zeros(1)
    while times[-1] < length:
        times = np.append(times, times[-1] + rng.exponential(interval, len(times) + 64).cumsum())
    return times[1:][times[1:] < length]


def lead_times(workload: Workload, servers: Sequence[int]) -> Floats:
    """The time from each order's arrival until its last part is finished."""
    sequence = workload.arrivals.argsort(kind="stable").tolist()
    # Indexing a memoryview gives plain numbers, at a fraction of the cost of NumPy's scalars.
    finished = finish_times(Workload(*(array.data for array in workload)), sequence, servers)
    return np.asarray(finished - workload.arrivals)


def finish_times(workload: Workload, sequence: Any, servers: Any) -> list[float]:
    """When each order is finished. `sequence` lists the orders by arrival.

    An event is a part reaching a station. Service is in order of arrival, so the part's departure
    is known at once from when the servers fall free, and no queue has to be kept.
    """
    arrivals, firsts, stops, strides, stations, durations, owners = workload
    free = [[0.0] * count for count in servers]
    finished = [0.0] * len(sequence)
    events = [(math.inf, 0)]
    for turn in range(len(sequence) + 1):
        now = arrivals[sequence[turn]] if turn < len(sequence) else math.inf
        time, operation = events[0]
        while time < now:
            station = free[stations[operation]]
            end = (time if time > station[0] else station[0]) + durations[operation]
            heapreplace(station, end)
            owner = owners[operation]
            if owner < 0:
                heapreplace(events, (end, operation + 1))
            else:
                heappop(events)
                if end > finished[owner]:
                    finished[owner] = end
            time, operation = events[0]
        if turn < len(sequence):
            order = sequence[turn]
            for operation in range(firsts[order], stops[order], strides[order]):
                heappush(events, (now, operation))
    return finished
