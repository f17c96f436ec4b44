"""Laying a batch out in blocks, each of which shares a seed under common random numbers."""

from asktell.storable import storable
from asktell.strategies.search.auto.lookout import Lookout
from asktell.strategies.search.auto.trials import NOBODY, Trials


@storable
class Blocks:
    """Enters pairs of designs as trials, and repeats a pair now and then to measure the noise."""

    def __init__(self, trials: Trials, common_seeds: bool) -> None:
        self._trials, self._common_seeds = trials, common_seeds
        self._count = 0
        self._last_pair: int | None = None

    def lay_out(
        self, designs: list[int], scouts: list[int], size: int, every: int, lookout: Lookout
    ) -> list[list[int]]:
        """The trials of each block, of about `size` pairs. One block in `every` repeats a pair."""
        pairs = len(designs) // 2
        count = max(pairs // size, 1)
        blocks = []
        for i in range(count):
            self._count += 1
            block: list[int] = []
            if (twin := self._last_pair) is not None and self._count % every == 0:
                self._add(block, [self._trials.design(twin + side) for side in (0, 1)], twin)
            for pair in range(pairs * i // count, pairs * (i + 1) // count):
                if self._add(block, designs[2 * pair : 2 * pair + 2]):
                    self._last_pair = block[-2]
            for design in [*scouts[i::count], lookout.retest(self._count)]:
                if design is not None:
                    self._add(block, [design])
            blocks.append(block)
        return blocks

    def _add(self, block: list[int], designs: list[int], twin: int = NOBODY) -> bool:
        """Add trials to `block`, and say whether they make a pair."""
        trials = self._trials
        if self._common_seeds:
            # Under one seed, a second run of a design would only repeat the first.
            met = set(map(trials.design, block))
            designs = [design for design in dict.fromkeys(designs) if design not in met]
        first, paired = len(trials), len(designs) == 2
        for side, design in enumerate(designs):
            earlier = twin + side if paired and twin != NOBODY else NOBODY
            mate = first + 1 - side if paired else NOBODY
            block.append(trials.add(design, self._count, mate, earlier))
        return paired
