"""A study's strategy, read and written in one transaction with its replications."""

import sqlite3
from collections.abc import Iterator
from contextlib import contextmanager

from asktell.adapters.studies import replications
from asktell.adapters.studies.checkpoint import Checkpoint
from asktell.adapters.studies.database import Database
from asktell.adapters.studies.repairs import Repairs
from asktell.strategy import Strategy


class Store:
    def __init__(self, database: Database, checkpoint: Checkpoint) -> None:
        self.database, self.checkpoint = database, checkpoint

    @contextmanager
    def looking(self) -> Iterator[tuple[sqlite3.Connection, Strategy]]:
        with self.database.transaction(write=False) as connection:
            strategy = self.checkpoint.read(connection)
            replications.catch_up(connection, strategy)
            yield connection, strategy

    @contextmanager
    def changing(self) -> Iterator[tuple[sqlite3.Connection, Strategy]]:
        with self.database.turn:
            try:
                with self.database.transaction(write=True) as connection:
                    strategy = self.checkpoint.read(connection)
                    finished = replications.catch_up(connection, strategy)
                    replications.mark_in_snapshot(connection, finished)
                    yield connection, strategy
                    self.checkpoint.write(connection, strategy)
            except BaseException:
                self.checkpoint.forget()
                raise

    @contextmanager
    def repairing(self) -> Iterator[tuple[sqlite3.Connection, Repairs]]:
        with self.database.turn:
            try:
                with self.database.transaction(write=True) as connection:
                    # As stored, so that a wrong value which it has not seen yet never reaches it.
                    self.checkpoint.forget()
                    strategy = self.checkpoint.read(connection)
                    repairs = Repairs(connection, strategy)
                    yield connection, repairs
                    repairs.finish()
                    self.checkpoint.write(connection, strategy)
            finally:
                self.checkpoint.forget()
