"""The errors that asktell raises. All of them are `AskTellError`s."""

from typing import Any

__all__ = [
    "AskTellError",
    "MissingExtraError",
    "ObservationError",
    "RequestError",
    "RowError",
    "SettingError",
    "SimulationError",
    "SnapshotError",
    "SpaceError",
    "StudyError",
]


class AskTellError(Exception):
    """Base of every error that asktell raises on purpose."""

    result: Any = None
    """The `Result` so far, if the error ended a run that had begun."""


class SettingError(AskTellError, ValueError):
    """An argument cannot be used."""


class SpaceError(SettingError):
    """A space is malformed or empty, or a design lies outside it."""


class RequestError(AskTellError, ValueError):
    """A request is unknown, already closed, or belongs to another strategy."""


class ObservationError(AskTellError, ValueError):
    """Told values have the wrong type, count or shape, or cannot be used."""


class SimulationError(AskTellError, RuntimeError):
    """The simulator gives no results, so the run cannot go on."""


class AllFailed(SimulationError):
    """Its arguments are the number of failures, and their commonest reason."""

    def until(self, remedy: str) -> str:
        return (
            f"all {self.args[0]} replications so far have failed, so the run cannot go on until "
            f"you {remedy}. The commonest reason: {self.args[1]}"
        )

    def __str__(self) -> str:
        return self.until("mend the cause, and extend the strategy or start anew")


class SnapshotError(AskTellError, ValueError):
    """A strategy cannot be saved, or a snapshot cannot be read."""


class StudyError(AskTellError):
    """A study file cannot be created, opened or used."""


class RowError(ObservationError):
    """What was told of the study's replication `id` cannot be taken."""

    def __init__(self, id: int, message: str) -> None:
        super().__init__(id, message)
        self.id = id

    def __str__(self) -> str:
        return str(self.args[1])


class MissingExtraError(AskTellError, ImportError):
    """An optional package is needed and not installed."""
