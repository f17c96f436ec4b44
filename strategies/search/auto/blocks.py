"""Laying a batch out in blocks, each of which shares a seed under common random numbers."""

from asktell.storable import Change, storable
from asktell.strategies.search.auto.lookout import Lookout
from asktell.strategies.search.auto.trials import NOBODY, Trials


@storable("Blocks", "_trials _count _last_pair", Change(2, removed=("_common_seeds",)))
class Blocks:
    """Enters pairs of designs as trials, and repeats a pair now and then to measure the noise."""

    def __init__(self, trials: Trials) -> None:
        self._trials = trials
        self._count = 0
        self._last_pair: int | None = None

    def lay_out(
        self,
        designs: list[int],
        singles: list[int],
        size: int,
        every: int,
        lookout: Lookout,
        crn: bool,
    ) -> list[list[int]]:
        """The trials of each block, of about `size` pairs. One block in `every` repeats a pair."""
        pairs = len(designs) // 2
        count = max(pairs // size, 1)
        blocks = []
        for i in range(count):
            self._count += 1
            block: list[int] = []
            if (twin := self._last_pair) is not None and self._count % every == 0:
                self._add(block, [self._trials.design(twin + side) for side in (0, 1)], crn, twin)
            for pair in range(pairs * i // count, pairs * (i + 1) // count):
                if self._add(block, designs[2 * pair : 2 * pair + 2], crn):
                    self._last_pair = block[-2]
            for design in [*singles[i::count], lookout.retest(self._count)]:
                if design is not None:
                    self._add(block, [design], crn)
            blocks.append(block)
        return blocks

    def _add(self, block: list[int], designs: list[int], crn: bool, twin: int = NOBODY) -> bool:
        """Add trials to `block`, and say whether they make a pair."""
        trials = self._trials
        if crn:
            # Under one seed, a second run of a design would only repeat the first.
            met = set(map(trials.design, block))
            designs = [design for design in dict.fromkeys(designs) if design not in met]
        first, paired = len(trials), len(designs) == 2
        for side, design in enumerate(designs):
            earlier = twin + side if paired and twin != NOBODY else NOBODY
            mirror = first + 1 - side if paired else NOBODY
            block.append(trials.add(design, self._count, mirror, earlier))
        return paired
