"""The throughput of a line of unreliable machines, by Dallery, David and Xie's (1988) method.

Each buffer is seen as a line of two machines, which stand for everything before it and everything
after it. Their parameters are adjusted until the same flow passes through every buffer.
"""

from collections.abc import Sequence
from math import exp, expm1, log

import numpy as np

from asktell.arrays import Floats
from asktell.errors import SimulationError

_MEMORY = 5
_ACCELERATED_SWEEPS = 60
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
    try:
        for accelerate, sweeps in (True, _ACCELERATED_SWEEPS), (False, _SWEEPS):
            line = _Line(p, r, capacities)
            mixer = _Mixer()
            for sweep in range(sweeps):
                low, high = line.sweep()
                if high - low <= tolerance:
                    return (low + high) / 2
                if accelerate and sweep:
                    line.downstream = mixer.next(line.downstream)
    except (ArithmeticError, ValueError):
        pass
    raise SimulationError(
        f"the decomposition finds no throughput for the capacities {list(capacities)}; "
        "it needs failure and repair chances well inside 0 to 1"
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
        for i in range(1, count):
            flow, starved, _ = two_machines(
                pu, ru, down[i - 1], down[count + i - 1], capacities[i - 1]
            )
            flows.append(flow)
            idle = starved / flow
            pu = p[i] + idle * ru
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
            rd = pd / (idle + p[i] / r[i])
        return min(flows), max(flows)


class _Mixer:
    """Anderson (1965) acceleration, on logarithms so that the chances stay positive."""

    def __init__(self) -> None:
        self.start: Floats | None = None
        self.images: list[Floats] = []
        self.residuals: list[Floats] = []

    def next(self, swept: list[float]) -> list[float]:
        """Where to start the next sweep, given where the last one ended."""
        image = start = np.log(swept)
        if self.start is not None:
            self.images = [*self.images[1 - _MEMORY :], image]
            self.residuals = [*self.residuals[1 - _MEMORY :], image - self.start]
        if len(self.images) > 1:
            residuals = np.array(self.residuals)
            gram = residuals @ residuals.T
            gram.flat[:: len(gram) + 1] *= 1 + 1e-10
            gram.flat[:: len(gram) + 1] += 1e-30
            weights = np.linalg.solve(gram, np.ones(len(gram)))
            step = weights @ self.images / weights.sum() - image
            start = np.minimum(image + step / max(1.0, 2 * np.abs(step).max()), -1e-9)
        self.start = start
        mixed: list[float] = np.exp(start).tolist()
        return mixed
