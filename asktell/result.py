"""What a strategy has found so far."""

from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import attrs
import numpy as np

from asktell.catalog import identity
from asktell.estimate import Estimate
from asktell.table import aligned, describe, interval

_MOST_ROWS = 10


@attrs.frozen
class Progress:
    """What was recommended once `spent` replications had been run."""

    spent: int
    best: Any = attrs.field(eq=identity)
    estimate: Estimate


@attrs.frozen
class Findings:
    """What a method adds to its result; the fields mean what they do in `Result`.

    Each of `columns` has one entry for each ledger index. `estimate` replaces the pooled estimate
    of the best design.
    """

    pcs: float | None = None
    notes: tuple[str, ...] = ()
    details: Mapping[str, Any] = attrs.Factory(dict)
    columns: Mapping[str, Sequence[Any]] = attrs.Factory(dict)
    estimate: Estimate | None = None

    def adding(self, **details: Any) -> "Findings":
        return attrs.evolve(self, details={**self.details, **details})


@attrs.frozen(kw_only=True, repr=False)
class Result:
    """The state of a run, in the user's sign.

    Attributes:
        best: The recommended design, or None while no replication has succeeded.
        estimate: The `Estimate` of `best`, or None.
        selected: The elite or Pareto set, best first.
        pcs: The probability that `selected` is the right set, or None where that does not apply.
        designs: An allocator's designs in the order given; those that a search has run.
        estimates: One `Estimate` for each of `designs`.
        spent: Replications run, failures included.
        failures: Replications that failed.
        errors: How often each reason for a failure was given, commonest first.
        stop_reason: Why the run ended, or None while it goes on.
        history: The recommendation as the run went on, ending with the present one.
        notes: What to know before trusting the recommendation.
        details: Figures that only this method gives.
        columns: Further figures with one entry for each of `designs`.

    Example:
        >>> import random
        >>> import asktell
        >>> def simulate(design, seed):
        ...     return random.Random(seed).gauss(design, 1)
        >>> result = asktell.select(simulate, [5, 0, 9], budget=30, seed=1)
        >>> result.best, result.spent
        (0, 30)
    """

    best: Any = attrs.field(eq=identity)
    estimate: Estimate | None
    selected: list[Any] = attrs.field(eq=identity)
    pcs: float | None
    designs: list[Any] = attrs.field(eq=identity)
    estimates: list[Estimate]
    spent: int
    failures: int
    errors: dict[str, int] = attrs.field(eq=identity)
    stop_reason: str | None
    history: list[Progress]
    notes: tuple[str, ...]
    details: dict[str, Any] = attrs.field(eq=identity)
    columns: dict[str, list[Any]] = attrs.field(eq=identity)

    def rows(self) -> list[dict[str, Any]]:
        """One flat dict for each design, for `pandas.DataFrame`. What is unknown is None.

        A design that is a dict gives a column for each variable, prefixed with `design_` where its
        name is taken. With several outputs the statistics are numbered: `mean_0`, `mean_1`.
        """
        ranks = self._ranks()
        rows = []
        for position, (design, estimate) in enumerate(
            zip(self.designs, self.estimates, strict=True)
        ):
            figures = {
                "n": estimate.n,
                **_statistics(estimate),
                "selected": identity(design) in ranks,
                **{name: column[position] for name, column in self.columns.items()},
            }
            variables = design if isinstance(design, Mapping) else {"design": design}
            named = {f"design_{k}" if k in figures else k: v for k, v in variables.items()}
            rows.append(named | figures)
        return rows

    def _ranks(self) -> dict[Hashable, int]:
        return {identity(design): rank for rank, design in enumerate(self.selected)}

    def __repr__(self) -> str:
        ranks = self._ranks()
        return _summary(self, [ranks.get(identity(design)) for design in self.designs])


def _statistics(estimate: Estimate) -> dict[str, float | None]:
    low, high = estimate.ci()
    figures = {"mean": estimate.mean, "stderr": estimate.stderr, "ci_low": low, "ci_high": high}
    flat = {}
    for name, figure in figures.items():
        known = estimate.n >= (1 if name == "mean" else 2)
        if isinstance(figure, np.ndarray):
            for output, value in enumerate(figure.tolist()):
                flat[f"{name}_{output}"] = value if known else None
        else:
            flat[name] = figure if known else None
    return flat


def _summary(result: Result, ranks: Sequence[int | None]) -> str:
    """The selected designs, and the others too if they are few. `ranks` places each design."""
    state = f"stopped: {result.stop_reason}" if result.stop_reason else "not finished"
    failed = f", {result.failures} failed" if result.failures else ""
    lines = [f"{result.spent} replications{failed} ({state})"]
    if result.estimate is None:
        lines.append("No design can be recommended.")
    else:
        lines += _table(result, result.estimate, ranks)
    if result.pcs is not None:
        # A posterior from a few thousand draws cannot tell 0.9995 from certainty.
        pcs = "above 0.99" if result.pcs > 0.99 else f"{result.pcs:.2f}"
        lines.append(f"Probability that the selection (*) is correct: {pcs}")
    return "\n".join([*lines, *result.notes])


def _table(result: Result, best: Estimate, ranks: Sequence[int | None]) -> list[str]:
    chosen = {rank: position for position, rank in enumerate(ranks) if rank is not None}
    positions = [chosen[rank] for rank in sorted(chosen)]
    if len(ranks) <= _MOST_ROWS:
        positions += [position for position, rank in enumerate(ranks) if rank is None]
    cells = [(" ", "design", "n", "mean ± 95%")]
    for position in positions[:_MOST_ROWS]:
        estimate = best if ranks[position] == 0 else result.estimates[position]
        mark = " " if ranks[position] is None else "*"
        cells.append(
            (mark, describe(result.designs[position]), str(estimate.n), interval(estimate))
        )
    lines = aligned(cells)
    if hidden := len(ranks) - len(cells) + 1:
        lines.append(f"  and {hidden} more: see rows()")
    return lines
