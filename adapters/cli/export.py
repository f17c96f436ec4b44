"""Write every replication of a study."""

import argparse
import os
import sys

from asktell.adapters.cli.console import muted_stdout
from asktell.adapters.files.rows import replication_lines
from asktell.adapters.studies.study import Study
from asktell.errors import SettingError
from asktell.files import write_atomically


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("study", metavar="STUDY")
    parser.add_argument("-o", "--output", metavar="FILE", default="-", help="default: stdout")
    parser.add_argument("--format", choices=["csv", "jsonl"], default="csv")
    parser.add_argument(
        "--bom", action="store_true", help="start with the mark by which Excel knows UTF-8"
    )


def execute(arguments: argparse.Namespace) -> None:
    with muted_stdout(), Study(arguments.study) as study:
        lines = replication_lines(study, study.rows(), arguments.format, states=True)
        text = "\ufeff" * arguments.bom + "".join(lines)
    if arguments.output == "-":
        sys.stdout.write(text)
    else:
        _write(arguments.output, text.encode(errors="backslashreplace"))


def _write(path: str, content: bytes) -> None:
    try:
        if os.path.isfile(path):
            with open(path, "rb") as file:
                if file.read(16) == b"SQLite format 3\0":
                    raise SettingError(f"{path} is a study or a database; choose another file")
        elif os.path.exists(path):  # A pipe or a device is written to, never replaced.
            with open(path, "wb") as stream:
                stream.write(content)
            return
        write_atomically(path, content)
    except OSError as error:
        raise SettingError(f"cannot write {path}: {error.strerror}") from None
