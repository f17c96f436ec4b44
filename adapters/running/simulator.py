"""The user's simulator, and one replication of it as a task that can run anywhere."""

import inspect
import pickle
import traceback
from collections.abc import Awaitable, Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import attrs
import numpy as np

from asktell.checks import shown
from asktell.errors import ObservationError, SettingError
from asktell.observations import Failed, Names, parse_row

Simulate = Callable[..., Any]


@attrs.frozen
class Task:
    """Replication number `index` of the request with the id `request`."""

    request: int
    index: int
    design: Any
    seed: int


Replicate = Callable[[Task], object]


@attrs.frozen
class Unusable:
    """The simulator returned something that is neither a result nor a failure."""

    reason: str


@attrs.frozen
class Simulator:
    """`simulate`, with how to call it and how many outputs to expect."""

    simulate: Simulate
    keywords: frozenset[str]
    outputs: int
    names: Names = None

    def __call__(self, task: Task) -> object:
        """The checked value, `Failed` or `Unusable`: always plain data that can be sent back."""
        randomness: dict[str, object] = {}
        if "seed" in self.keywords:
            randomness["seed"] = task.seed
        if "rng" in self.keywords:
            randomness["rng"] = np.random.default_rng(task.seed)
        # Like a worker process, a serial simulator may edit its dict without harming the next call.
        design = dict(task.design) if type(task.design) is dict else task.design
        try:
            value = self.simulate(design, **randomness)
            if type(value) is not float and inspect.isawaitable(value):
                value = _awaited(value)
        except (Exception, SystemExit) as error:
            return failure(error)
        if isinstance(value, Unusable):
            return value
        try:
            return parse_row(value, self.outputs, self.names)
        except ObservationError as error:
            return Unusable(
                f"simulate returned {shown(value)} for the design {shown(task.design)}: {error}"
            )


def _awaited(awaitable: Awaitable[Any]) -> Any:
    """On an event loop of its own, and on another thread if this one has a loop, as in Jupyter."""
    import asyncio

    async def value() -> Any:
        try:
            return await awaitable
        except asyncio.CancelledError:
            return Failed("the simulator was cancelled")

    try:
        asyncio.get_running_loop()
    except RuntimeError:
        pass
    else:
        with ThreadPoolExecutor(1) as thread:
            return thread.submit(asyncio.run, value()).result()
    return asyncio.run(value())


def failure(error: BaseException) -> Failed:
    """A failed replication whose reason is the traceback, less the frame that caught it."""
    frames = error.__traceback__.tb_next if error.__traceback__ else None
    return Failed("".join(traceback.format_exception(type(error), error, frames)).rstrip())


def random_keywords(simulate: Simulate) -> frozenset[str]:
    """Which of `seed` and `rng` the simulator takes after its design.

    Raises:
        SettingError: It cannot be called with a design and those.
    """
    if not callable(simulate):
        raise SettingError(f"simulate must be a function of a design, got {shown(simulate)}")
    try:
        signature = inspect.signature(simulate)
    except (TypeError, ValueError):  # Some compiled functions have no signature.
        return frozenset()
    after_design = list(signature.parameters.values())[1:]
    keywords = frozenset(p.name for p in after_design if p.name in ("seed", "rng"))
    try:
        signature.bind(None, **dict.fromkeys(keywords))
    except TypeError as error:
        raise SettingError(
            f"simulate must take the design, and optionally the keyword seed or rng, but its "
            f"signature is {signature}: {error}. The first argument holds all the variables; bind "
            "any others with functools.partial"
        ) from None
    return keywords


def pickled(name: str, value: object) -> bytes:
    """`value` ready to be sent to another process, or a `SettingError` that blames `name`."""
    try:
        return pickle.dumps(value)
    except Exception as error:
        raise unsendable(name, error) from error


def unsendable(name: str, cause: object) -> SettingError:
    """The error for something that cannot reach a worker process."""
    return SettingError(
        f"{name} cannot be sent to a worker process ({cause}); define it at the top level of a "
        "module, or run with workers=1 or a ThreadPoolExecutor"
    )
