"""The search that runs another framework's optimizer, with an allocator in each generation."""

import math
from contextlib import AbstractContextManager, nullcontext
from typing import Any

import numpy as np

from asktell.adapters.frameworks.optimizer import Axes, Optimizer, Scores, private_generators
from asktell.arrays import Floats, Ints
from asktell.checks import whole
from asktell.errors import AskTellError, SettingError
from asktell.strategies.search.parts.generations import affordable
from asktell.strategies.search.parts.stages import Stage
from asktell.strategies.search.population.loop import PopulationSearch
from asktell.strategy import Told

_WAITING = -1


def population_size(
    population: int | None, axes: Axes, budget: int, allocator: Any, least: int
) -> int:
    """`population`, checked, or else the usual 4 + 3 ln N of CMA-ES if that is affordable."""
    if population is not None:
        return whole("population", population, least)
    return max(affordable(4 + 3 * math.log(len(axes.unit)), budget, allocator, None), least)


class ForeignSearch(PopulationSearch):
    """Runs the nearest feasible design for each row that an optimizer asks for.

    The optimizer is told of its own rows, and only once all of them have been run. The rest of a
    generation that the budget cut short waits for `extend`.

    cma and cmaes are told the allocator's ranks, and the others pooled means. A design that only
    fails counts as the worst, and rows that lead to one design share its replications. Designs
    observed after the first generation may be recommended, but the optimizer does not hear of them.
    If it converges or has nothing more to ask, the `stop_reason` is "converged".
    """

    def __init__(self, optimizer: Optimizer, axes: Axes, **keywords: Any) -> None:
        # First, so that it is what a snapshot's refusal names.
        self._optimizer = optimizer
        self._axes = axes
        self._seeds: np.random.Generator | None = None
        """The optimizer's own stream, once it has been opened."""
        self._founders = axes.frame.start[None]
        self._adopted = False
        self._anchor = axes.frame.start
        self._rows = np.zeros((0, len(axes.unit)))
        self._ran = np.zeros(0, dtype=np.int64)
        """The design that was run for each row."""
        self._offered = np.zeros((0, axes.frame.space.dimension))
        self._ranked: list[int] = []
        self._finished = False
        self._last: int | None = None
        """The spend at which the final ends, once the optimizer has finished."""
        # Opened once now, so that a bad option is refused before an initializer is taken over.
        initializer = keywords.pop("initializer", None)
        super().__init__(axes.frame.space, **keywords)
        try:
            with self._guard(0):
                optimizer.open(0, axes.rows(self._founders), self._ran, self)
        except AskTellError:
            raise
        except Exception as error:
            raise SettingError(f"{optimizer.framework} refuses these settings: {error}") from error
        self._begin_with(initializer)

    def _guard(self, seed: int) -> AbstractContextManager[None]:
        return private_generators(seed) if self._optimizer.uses_global_generators else nullcontext()

    def _open_stage(self) -> None:
        # Here rather than in `tell`, which must not run code that the user may have supplied, and
        # before the stage is chosen, since a foreign optimizer cannot be wound back.
        self._take_arrivals()
        while not self._finished and not (self._ran == _WAITING).any():
            self._exchange()
        super()._open_stage()

    def _next_stage(self) -> Stage | None:
        if not self._finished:
            return super()._next_stage()
        self._last = self._last or min(self.spent + self._final.reserve, self._budget)
        room = self._last - self.spent
        if (final := self._final_stage(room) if room > 0 else None) is None:
            self._stop = "converged"
        return final

    def _exchange(self) -> None:
        """Tell the optimizer of its last generation, and ask for the next."""
        optimizer, fresh = self._optimizer, self._seeds is None
        if self._seeds is None:
            # Draws nothing from the search's stream, which is rewound if the predicate raises.
            bits: Any = self._rng.bit_generator
            self._seeds = np.random.Generator(bits.jumped())
        seed, global_seed = self._seeds.integers(1, 2**31, 2).tolist()
        with self._guard(global_seed):
            if fresh:
                known = np.array(self._indices(self._founders) if self._adopted else [], np.int64)
                optimizer.open(seed, self._axes.rows(self._founders), known, self)
            elif len(self._ran):
                optimizer.tell(self._scores(), self)
            self._ran = self._ran[:0]
            self._rows = optimizer.ask()
        self._finished = not len(self._rows)
        self._ran = np.full(len(self._rows), _WAITING)
        self._ran[: len(optimizer.known())] = optimizer.known()

    def _scores(self) -> Scores:
        ran = self._ran.tolist()
        order = self._ranked
        if not set(self._brood).issuperset(ran):
            # The generation was run in parts, so no one allocator has ranked it.
            order = self._shortlist.order(ran)
        place = {design: rank for rank, design in enumerate(order)}
        # Of the rows that share a design, the nearest wins, which draws the optimizer to the space.
        moved = np.abs(self._axes.rows(self._points(ran)) - self._rows).sum(axis=1)
        best_first = np.lexsort((moved, [place.get(design, len(order)) for design in ran]))
        return Scores(self._ran, np.argsort(best_first).astype(float))

    def _guests(self, size: int) -> int:
        """How many places of a generation of `size` go to observed and returning designs."""
        arrivals = self._shortlist.order(self._arrivals)[: size // 4 + 1]
        return len({*arrivals, *self._shortlist.returning(size)})

    def _generation_size(self) -> int:
        size = waiting = int((self._ran == _WAITING).sum())
        while size - self._guests(size) < waiting:
            size += 1
        return size

    def _breed(self, size: int) -> Floats:
        positions = self._axes.positions(self._rows[self._ran == _WAITING][:size])
        self._offered = self._frame.settle(positions, self._rng, self._anchor)
        # The padding is replaced by the guests.
        return np.resize(self._offered, (size, self.space.dimension))

    def _learn(self, ranked: Floats, places: Ints, elites: int) -> None:
        offered = np.array(self._indices(self._offered))
        waiting = np.flatnonzero(self._ran == _WAITING)[: len(offered)]
        self._ran[waiting] = np.where(np.isin(offered, self._brood), offered, _WAITING)
        self._ranked = list(dict.fromkeys(self._brood[place] for place in places))
        if len(ranked):
            self._anchor = ranked[0]

    def _replace(self, asked: int, ran: int, told: Told) -> None:
        if asked in self._brood:
            old, new = self._points([asked, ran])
            same = (self._offered == old).all(axis=1, keepdims=True)
            self._offered = np.where(same, new, self._offered)
        super()._replace(asked, ran, told)

    def _adopt(self, ranked: Floats) -> None:
        self._founders, self._anchor, self._adopted = ranked, ranked[0], True
        self._seeds, self._ran = None, self._ran[:0]

    def _centre(self) -> Floats | None:
        with self._guard(0):
            centre = self._optimizer.centre()
        if centre is None:
            return None
        if isinstance(centre, int):
            points = self._points([centre])
        else:
            positions = self._axes.positions(centre[None])
            points = self._frame.settle(positions, np.random.default_rng(0), self._anchor)
        # Nevergrad, for one, prefers any design that it has met twice, such as a poor corner.
        design = self._indices(points)[0]
        refuted = self._ledger.n[design] and self._shortlist.unless_beaten(design) != design
        return None if refuted else points[0]
