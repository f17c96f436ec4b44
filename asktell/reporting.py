"""Turning a strategy's ledger into a `Result`."""

from array import array
from collections.abc import Iterator

import numpy as np

from asktell.accounts import Accounts
from asktell.arrays import Floats, Ints
from asktell.catalog import Drawn, Listed, Visited
from asktell.direction import Direction
from asktell.estimate import Estimate, one_output
from asktell.intervals import Intervals
from asktell.ledger import Ledger
from asktell.result import Findings, Progress, Result
from asktell.storable import storable


@storable("History", "_flat _last")
class History:
    """The recommendation as a run goes on, noted each time the spend has grown by a twentieth."""

    def __init__(self) -> None:
        self._flat = array("d")
        self._last = 0

    def due(self, spent: int) -> bool:
        return spent * 20 > self._last * 21

    def note(self, spent: int, ledger: Ledger, selected: list[int]) -> None:
        self._last = spent
        if selected:
            best = selected[0]
            statistics = [ledger.n[best], *ledger.means[best], *ledger.variances[best]]
            self._flat.extend([spent, best, *statistics])

    def forget(self, design: int, outputs: int) -> None:
        """Drop the notes on a design whose figures have turned out to be wrong."""
        notes = np.array(self._flat).reshape(-1, 3 + 2 * outputs)
        self._flat = array("d", notes[notes[:, 1] != design].tobytes())

    def entries(self, outputs: int) -> Iterator[tuple[int, int, int, list[float], list[float]]]:
        """The spend, the best design, and its count, means and variances, for each note."""
        for spent, best, n, *rest in np.array(self._flat).reshape(-1, 3 + 2 * outputs).tolist():
            yield int(spent), int(best), int(n), rest[:outputs], rest[outputs:]


def build_result(
    accounts: Accounts,
    catalog: Listed | Visited | Drawn,
    direction: Direction,
    notes: History,
    selected: list[int],
    findings: Findings,
    stop_reason: str | None,
) -> Result:
    ledger, estimate = accounts.ledger, direction.estimate
    if isinstance(catalog, Listed):
        indices, designs = catalog.listing, list(catalog.designs)
    else:
        indices = np.flatnonzero(ledger.n + ledger.failures)
        designs = [catalog.design(index) for index in indices.tolist()]
    statistics = (column[indices].tolist() for column in (ledger.n, ledger.means, ledger.variances))
    history = [
        Progress(spent, catalog.design(index), estimate(n, means, variances))
        for spent, index, n, means, variances in notes.entries(ledger.outputs)
        if spent < accounts.spent
    ]
    best = best_estimate = intervals = None
    if selected:
        first = selected[0]
        best = catalog.design(first)
        best_estimate = findings.estimate or direction.pooled(ledger, first)
        intervals = Intervals(
            ledger, indices, direction, first, findings.estimate, findings.modelled
        )
        history.append(Progress(accounts.spent, best, best_estimate))
    outputs: dict[str, Estimate] = {}
    if best_estimate:
        outputs = {
            name: one_output(best_estimate, i) for i, name in enumerate(direction.names or ())
        }
        outputs |= accounts.recorded(selected[0]) | dict(findings.outputs)
    columns = {
        name: [column[index] for index in indices.tolist()]
        for name, column in findings.columns.items()
    }
    return Result(
        best=best,
        estimate=best_estimate,
        selected=[catalog.design(index) for index in selected],
        contenders=None
        if findings.contenders is None
        else list(map(catalog.design, findings.contenders)),
        gain=findings.gain,
        outputs=outputs,
        names=direction.names,
        pcs=findings.pcs,
        designs=designs,
        estimates=list(map(estimate, *statistics)),
        spent=accounts.spent,
        failures=accounts.failures,
        errors=accounts.commonest_errors(),
        stop_reason=stop_reason,
        history=history,
        notes=findings.notes,
        details=dict(findings.details),
        columns={"failures": ledger.failures[indices].tolist(), **columns},
        intervals=intervals,
        log=_log_of(ledger, indices, direction),
    )


def _log_of(ledger: Ledger, indices: Ints, direction: Direction) -> tuple[Ints, Ints, Floats]:
    designs, seeds, values = ledger.log(observed=True)
    positions, columns = np.zeros(ledger.size, dtype=np.int64), list(direction.columns)
    positions[indices[::-1]] = np.arange(len(indices))[::-1]
    return positions[designs], seeds, values[:, columns] * np.array(direction.signs)[columns]
