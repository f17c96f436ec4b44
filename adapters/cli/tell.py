"""Store the results of replications."""

import argparse
from collections.abc import Iterator

from asktell.adapters.cli.console import add_reading_options, reading_from, remark
from asktell.adapters.files.limits import InputError
from asktell.adapters.files.numbers import whole_number
from asktell.adapters.files.results import Told, Value, read_results, single_value
from asktell.adapters.files.rows import named_columns, steering_names, value_names, with_names
from asktell.adapters.files.text import name_of
from asktell.adapters.studies.study import Study
from asktell.errors import RowError, SettingError
from asktell.observations import Failed

_MOST_NOTES = 5


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("study", metavar="STUDY")
    parser.add_argument("file", metavar="FILE", nargs="?", help="CSV or JSON lines; - for stdin")
    parser.add_argument("--id", help="one replication's id, in place of a file")
    parser.add_argument(
        "--value", action="append", help="its value, or `failed`; once for each output"
    )
    add_reading_options(parser)


def execute(arguments: argparse.Namespace) -> None:
    given = [each is not None for each in (arguments.file, arguments.id, arguments.value)]
    if given not in ([True, False, False], [False, True, True]):
        raise SettingError("give either a FILE (- for stdin), or both --id and --value")
    reading = reading_from(arguments)
    with Study(arguments.study) as study:
        names = value_names(study)
        if arguments.file is None:
            number = whole_number("id", arguments.id, reading.decimal)
            rows = [Told(0, number, None, single_value(arguments.value, names, reading))]
            new = study.tell_rows([(number, with_names(named_columns(study), rows[0].value))])
        else:
            steering = steering_names(study)
            recorded = [name for name in names if name not in steering]
            rows = read_results(arguments.file, steering, reading, recorded)
            new = _tell_file(study, name_of(arguments.file), rows)
    empty = sum(row.value is None for row in rows)
    counts = {
        "already told": len(rows) - empty - new,
        "marked as failed": sum(isinstance(row.value, Failed) for row in rows),
        "not filled in": empty,
    }
    others = "".join(f", {count} {what}" for what, count in counts.items() if count)
    remark(*reading.notes[:_MOST_NOTES], f"{len(rows)} row(s): {new} new{others}")


def _tell_file(study: Study, name: str, rows: list[Told]) -> int:
    line = 0
    seeds: dict[int, int] = {}

    def values() -> Iterator[tuple[int, Value]]:
        # An id may be on several rows, so follow the study as it takes each.
        nonlocal line
        for row in rows:
            line = row.line
            if row.value is not None:
                if row.seed is not None:
                    seeds[row.id] = row.seed
                yield row.id, row.value

    try:
        return study.tell_rows(values(), seeds)
    except RowError as error:
        raise InputError(f"{name}, line {line}: {error} (nothing was stored)") from None
