"""Reading what the user tells: numbers, rows of outputs, failures and estimates."""

import enum
import math
from collections.abc import Iterable, Mapping, Set
from typing import Any, TypeAlias

import attrs
import numpy as np

from asktell.checks import shown
from asktell.errors import ObservationError
from asktell.estimate import Estimate

__all__ = ["NOT_RUN", "Failed"]

# Sums of squares of anything larger could overflow.
LARGEST_VALUE = 1e100


@attrs.frozen
class Failed:
    """A replication that was run and gave no value.

    Args:
        reason: What went wrong. `Result.errors` counts the failures by it.

    Example:
        >>> from asktell.observations import Failed
        >>> from asktell.strategies import Equal
        >>> strategy = Equal(["a", "b"], budget=20, n0=2)
        >>> strategy.settle(strategy.ask()[0], [4.2, Failed("deadlock")])
        >>> strategy.result().errors
        {'deadlock': 1}
    """

    reason: str


class NotRun(enum.Enum):
    """A replication that returns to the budget."""

    NOT_RUN = enum.auto()


NOT_RUN = NotRun.NOT_RUN
Row: TypeAlias = tuple[float, ...]
Outcome: TypeAlias = Row | Failed | NotRun


def parse_values(values: Any, outputs: int) -> list[Outcome] | Estimate:
    """One outcome for each replication in `values`, or the checked `Estimate`."""
    if isinstance(values, Estimate):
        return _parse_estimate(values, outputs)
    if type(values) is not list:
        if not _is_series(values):
            return [parse_row(values, outputs)]
        values = list(values)
    if outputs > 1 and _is_flat_row(values):
        return [parse_row(values, outputs)]
    return [parse_row(value, outputs) for value in values]


def parse_row(value: Any, outputs: int) -> Row | Failed:
    """The outputs of one replication. None, NaN or an infinity in any of them fails it."""
    if type(value) is float and outputs == 1 and abs(value) <= LARGEST_VALUE:
        return (value,)
    if isinstance(value, Failed):
        return value
    series = _is_series(value)
    row = tuple(map(_parse_number, value)) if series else (_parse_number(value),)
    failed = not all(map(math.isfinite, row))
    if len(row) != outputs and (series or not failed):
        expected = "one number" if outputs == 1 else f"a row of {outputs} numbers"
        raise ObservationError(f"each replication must give {expected}, got {shown(value)}")
    return Failed("the value was None, NaN or infinite") if failed else row


def _is_series(value: object) -> bool:
    if isinstance(value, np.ndarray):
        return value.ndim > 0
    if isinstance(value, float | str | bytes | bytearray | Mapping | Set):
        return False
    return isinstance(value, Iterable) and getattr(value, "ndim", 1) > 0


def _is_flat_row(values: list[Any]) -> bool:
    """Whether `values` is the outputs of one replication rather than a list of replications."""
    if any(_is_series(value) or isinstance(value, Failed) for value in values):
        return False
    return any(math.isfinite(_parse_number(value)) for value in values)


def _parse_number(value: Any) -> float:
    if value is None:
        return math.nan
    try:
        if not isinstance(value, float | int):
            text = isinstance(value, str | bytes | bytearray)
            if text or _is_series(value) or np.asarray(value).dtype.kind in "cUS":
                raise TypeError
        x = float(value)
    except (TypeError, ValueError):
        raise ObservationError(
            f"a value must be a number, got the {type(value).__name__} {shown(value)}; "
            "convert it, or tell None if the replication failed"
        ) from None
    except OverflowError:
        x = 2 * LARGEST_VALUE
    if LARGEST_VALUE < abs(x) < math.inf:
        raise ObservationError(
            f"a value must be at most {LARGEST_VALUE:g} in size, got {shown(value)}; "
            "rescale it, or tell None if the replication failed"
        )
    return x


def _parse_estimate(estimate: Estimate, outputs: int) -> list[Outcome] | Estimate:
    if estimate.n == 0:
        return [Failed("the estimate held no replication")]
    row = parse_row(estimate.mean, outputs)
    if isinstance(row, Failed):
        raise ObservationError(
            f"an Estimate must have a finite mean, got {shown(estimate.mean)}; "
            "leave failed replications out of it, or call fail()"
        )
    if estimate.n > 1 and np.max(estimate.variance) > LARGEST_VALUE**2:
        raise ObservationError(f"the variance {shown(estimate.variance)} is too large; rescale it")
    return estimate
