"""Groups of buffer allocations, from appendix C of Lin, Matta and Du (2020)."""

import attrs
import numpy as np

from asktell.arrays import Floats

LEAST_CAPACITY = 3


@attrs.frozen
class BufferSampler:
    """`sampler(rng)` is a design whose total capacity lies from `low` to `high`.

    Without `need`, all such designs are equally likely. With it, the total is drawn in the same
    way, and shared in favour of the buffers whose need, from 0 to 1, is greatest.
    """

    names: tuple[str, ...] = attrs.field(repr=False)
    low: int
    high: int
    need: tuple[float, ...] | None = attrs.field(default=None, repr=lambda need: str(bool(need)))

    def __call__(self, rng: np.random.Generator) -> dict[str, int]:
        count = len(self.names)
        # The paper shares out the whole total, which can leave a buffer below its minimum.
        spares = np.arange(self.low, self.high + 1) - LEAST_CAPACITY * count
        spare = int(rng.choice(spares, p=_chances(spares.astype(float), count)))
        if self.need is None:
            bars = np.sort(rng.choice(spare + count - 1, count - 1, replace=False))
            extra = np.diff(bars, prepend=-1, append=spare + count - 1) - 1
        else:
            ratio = rng.uniform(1, 16)
            weights = (1 + (ratio - 1) * np.array(self.need)) * rng.uniform(0.9, 1.1, count)
            extra = (spare * weights / weights.sum()).astype(int)
            extra += rng.multinomial(spare - extra.sum(), np.full(count, 1 / count))
        return dict(zip(self.names, (extra + LEAST_CAPACITY).tolist(), strict=True))


def _chances(spares: Floats, count: int) -> Floats:
    """In proportion to the ways of sharing each of `spares` among `count` buffers."""
    log_ways = np.log(spares[:, None] + np.arange(1, count)).sum(axis=1)
    ways: Floats = np.exp(log_ways - log_ways.max())
    return ways / float(ways.sum())


def needs(availability: Floats) -> tuple[float, ...]:
    """For each buffer, 0 between the most available pair of machines and 1 between the least."""
    cost = 2 / (availability[:-1] + availability[1:])
    return tuple(((cost - cost.min()) / (np.ptp(cost) or 1.0)).tolist())


def ranges(low: int, high: int, count: int) -> list[tuple[int, int]]:
    """The whole numbers from `low` to `high`, in `count` nearly equal ranges."""
    edges = [
        low + (2 * part * (high - low + 1) + count) // (2 * count) for part in range(count + 1)
    ]
    return [(edges[part], edges[part + 1] - 1) for part in range(count)]
