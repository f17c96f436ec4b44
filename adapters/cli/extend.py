"""Add to a study's budget."""

import argparse

from asktell.adapters.cli.console import muted_stdout, remark
from asktell.adapters.studies.study import Study


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("study", metavar="STUDY")
    parser.add_argument("replications", metavar="N", type=int, help="how many replications to add")


def execute(arguments: argparse.Namespace) -> None:
    with muted_stdout(), Study(arguments.study) as study:
        study.extend(arguments.replications)
        remark(f"the budget is now {study.budget}, of which {study.spent} is spent")
