"""Create a study from a TOML configuration."""

import argparse

from asktell.adapters.cli.console import add_reading_options, muted_stdout, reading_from, remark
from asktell.adapters.files.configuration import read_configuration
from asktell.adapters.studies.study import Study


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("study", metavar="STUDY", help="the file to create; never overwritten")
    parser.add_argument("configuration", metavar="CONFIG", help="a TOML file, or - for stdin")
    add_reading_options(parser)


def execute(arguments: argparse.Namespace) -> None:
    reading = reading_from(arguments)
    with muted_stdout():
        strategy, labels = read_configuration(arguments.configuration, reading)
        Study.create(arguments.study, strategy, labels).close()
    remark(
        *reading.notes,
        f"created {arguments.study}: {type(strategy).__name__}, budget {strategy.budget}",
    )
