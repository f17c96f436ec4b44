"""A study's stored replications as its users see them: with designs in place of indices."""

from typing import Any, NamedTuple

from asktell.adapters.studies.replications import Record, by_request
from asktell.request import Request
from asktell.strategy import Strategy


class Replication(NamedTuple):
    """One row of a study. `state` is pending, told, failed, cancelled or summarized.

    `values` holds the outputs of a told one, and `reason` says why one failed. A summarized one was
    told as part of an `Estimate`.
    """

    id: int
    seed: int
    design: Any
    state: str
    values: tuple[float, ...] | None
    reason: str | None


def as_requests(strategy: Strategy, records: list[Record]) -> list[Request]:
    design = strategy._catalog.design
    return [
        Request(number, design(own[0].design), len(own), tuple(each.seed for each in own))
        for number, own in by_request(records)
    ]


def as_rows(strategy: Strategy, records: list[Record]) -> list[Replication]:
    design = strategy._catalog.design
    rows = []
    for record in records:
        outcome = record.outcome
        values = outcome if isinstance(outcome, tuple) else None
        rows.append(
            Replication(
                record.id, record.seed, design(record.design), record.state, values, record.reason
            )
        )
    return rows
