"""A runner's place at a study: the work that it has claimed, and what it leaves behind."""

from contextlib import suppress

from asktell.adapters.studies import activity, replications
from asktell.adapters.studies.runners import is_alive, is_at_work, this_runner
from asktell.adapters.studies.store import Store
from asktell.adapters.studies.views import as_requests
from asktell.errors import StudyError
from asktell.observations import Outcome
from asktell.request import Request


class Seat:
    def __init__(self, store: Store) -> None:
        self._store = store
        self.runner: str | None = None
        """This process, from `claim` until `leave`."""

    def ids(self, requests: set[int]) -> dict[tuple[int, int], int]:
        """The ids of these requests' pending replications, by request and seed."""
        condition = "request = ? AND state = 'pending'"
        with self._store.database.transaction(write=False) as connection:
            records = [
                x for each in requests for x in replications.select(connection, condition, each)
            ]
        return {(each.request, each.seed): each.id for each in records}

    def claim(self) -> list[Request]:
        """Take on the pending work that no living runner has, and mark later asks as ours."""
        with self._store.database.transaction(write=True) as connection:
            if self.runner is None:
                self.runner = this_runner()
                activity.arrive(connection, self.runner)
            records = replications.pending(connection)
            busy = {runner for runner in {each.runner for each in records} if is_at_work(runner)}
            free = [record for record in records if record.runner not in busy]
            marks = ((self.runner, record.id) for record in free)
            connection.executemany("UPDATE replications SET runner = ? WHERE id = ?", marks)
            return as_requests(self._store.read(connection), free)

    def leave(self, outage: str | None) -> None:
        """End what `claim` began. Whatever has ended the run matters more than an error here."""
        runner, self.runner = self.runner, None
        if runner is None:
            return
        with suppress(StudyError), self._store.database.transaction(write=True) as connection:
            activity.leave(connection, runner)
            if outage:
                activity.note_outage(connection, replications.storable_text(outage))

    def elsewhere(self) -> dict[str, list[int]]:
        """By host, the pending ids of runners that cannot be checked from here."""
        with self._store.database.transaction(write=False) as connection:
            records = replications.pending(connection)
        unknown = {x for x in {each.runner for each in records} if x and is_alive(x) is None}
        found: dict[str, list[int]] = {}
        for each in records:
            if each.runner and each.runner in unknown:
                found.setdefault(each.runner.partition("@")[2], []).append(each.id)
        return found

    def keep(self, request: Request, index: int, outcome: Outcome) -> None:
        """Store one finished replication of `request` at once, unless someone else has."""
        with self._store.database.transaction(write=True) as connection:
            condition = "request = ? AND seed = ? AND state = 'pending'"
            for record in replications.select(
                connection, condition, request.id, request.seeds[index]
            ):
                replications.enter(connection, record, outcome)
