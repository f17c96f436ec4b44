"""The throughput of a line of unreliable machines, by Dallery, David and Xie's (1988) method.

Each buffer is seen as a line of two machines, which stand for everything before it and everything
after it. Their parameters are adjusted until the same flow passes through every buffer.
"""

from collections.abc import Sequence
from contextlib import suppress
from math import exp, expm1, log
from operator import mul

from asktell.errors import SimulationError

_SWEEPS_A_LEAP = 4
_LEAPING_SWEEPS = 1_000
_SWEEPS = 100_000


def two_machines(p1: float, r1: float, p2: float, r2: float, n: int) -> tuple[float, float, float]:
    """The exact throughput, chance of starving and chance of blocking, with capacity `n` ≥ 3.

    `p` and `r` are each machine's chances of failing and of being repaired in one cycle.
    """
    repair, failure = r1 + r2 - r1 * r2, p1 + p2 - p1 * p2
    r1p2, p1r2 = r1 * p2, p1 * r2
    a, b, c, d = repair - r1p2, failure - p1r2, repair - p1r2, failure - r1p2
    y1, y2 = a / b, c / d
    x = y2 / y1
    growth = log(x)
    # Past e^500 the empty end of the buffer has no weight left, and the power would overflow.
    power = (n - 3) * growth
    if power > 500.0:
        power = 500.0
    z = x * x * exp(power)
    inside = x * x * expm1(power) / (x - 1.0) if growth else n - 3.0
    starved, blocked = x * a / r1p2, z * c / p1r2
    total = (
        starved
        + x * (1.0 + y2 + a / (p2 * d))
        + inside * (1.0 + y1) * (1.0 + y2)
        + z * (1.0 + y1 + c / (p1 * b))
        + blocked
    )
    return (total - blocked) / total * r1 / (r1 + p1), starved / total, blocked / total


def line_throughput(
    p: Sequence[float], r: Sequence[float], capacities: Sequence[int], tolerance: float = 1e-6
) -> float:
    """Parts per cycle, once the flows through all the buffers agree to within `tolerance`."""
    # Plain sweeps are slower, and are the fallback if leaps go astray.
    for leaping, sweeps in (True, _LEAPING_SWEEPS), (False, _SWEEPS):
        line, leaper = _Line(p, r, capacities), _Leaper()
        trail = []
        with suppress(ArithmeticError, ValueError):
            for _ in range(sweeps):
                low, high = line.sweep()
                if high - low <= tolerance:
                    return (low + high) / 2
                if leaping:
                    trail.append(line.downstream[:])
                    if len(trail) == _SWEEPS_A_LEAP:
                        line.downstream, trail = leaper.leap(*trail[-3:]), []
    raise SimulationError(
        f"the decomposition finds no throughput for the capacities {list(capacities)}; it needs "
        f"chances well inside 0 to 1, and these run from {min(*p, *r):g} to {max(*p, *r):g}"
    )


class _Line:
    """The two-machine lines. `downstream` has their second machines: every p, then every r."""

    def __init__(self, p: Sequence[float], r: Sequence[float], capacities: Sequence[int]) -> None:
        self.p, self.r, self.capacities = p, r, capacities
        self.downstream = [*p[1:], *r[1:]]

    def sweep(self) -> tuple[float, float]:
        """Update forward and then backward, and return the least and greatest flow."""
        p, r, capacities, down = self.p, self.r, self.capacities, self.downstream
        count = len(capacities)
        pu, ru = p[0], r[0]
        upstream = [(pu, ru)]
        flows = []
        # A stand-in stops when its own machine fails, or when its neighbour's stop reaches it.
        # Where that would take a chance above 1, it stops for longer and keeps its availability.
        for i in range(1, count):
            flow, starved, _ = two_machines(
                pu, ru, down[i - 1], down[count + i - 1], capacities[i - 1]
            )
            flows.append(flow)
            idle = starved / flow
            pu = p[i] + idle * ru
            if pu > 1.0:
                pu = 1.0
            ru = pu / (idle + p[i] / r[i])
            upstream.append((pu, ru))
        pd, rd = p[count], r[count]
        for i in range(count - 1, -1, -1):
            down[i], down[count + i] = pd, rd
            pu, ru = upstream[i]
            flow, _, blocked = two_machines(pu, ru, pd, rd, capacities[i])
            flows.append(flow)
            idle = blocked / flow
            pd = p[i] + idle * rd
            if pd > 1.0:
                pd = 1.0
            rd = pd / (idle + p[i] / r[i])
        return min(flows), max(flows)


class _Leaper:
    """Aitken extrapolation along the way that the sweeps creep, as they do between bottlenecks."""

    def __init__(self) -> None:
        self.reach = 0.5  # The most that a leap changes the logarithm of any chance.
        self.last: list[float] = []

    def leap(self, first: list[float], second: list[float], third: list[float]) -> list[float]:
        """Where sweeps that gave these three results in a row are heading."""
        before = [log(b / a) for a, b in zip(first, second, strict=True)]
        step = [log(b / a) for a, b in zip(second, third, strict=True)]
        overlap = sum(map(mul, before, step))
        if overlap <= 0:
            return third
        if sum(map(mul, self.last, step)) < 0:  # The last leap went too far.
            self.reach /= 2
        self.last = step
        factor = self.reach / max(map(abs, step))
        if (ratio := overlap / sum(map(mul, before, before))) < 1:
            factor = min(factor, ratio / (1 - ratio))
        return [value * exp(factor * change) for value, change in zip(third, step, strict=True)]
