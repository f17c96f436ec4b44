"""Speak the protocol as JSON lines on stdin and stdout, for other languages."""

import argparse
import json
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import BinaryIO

from asktell.adapters.external.messages import LONGEST_LINE, answer
from asktell.adapters.studies.study import Study


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("study", metavar="STUDY", help="the study file")


def execute(arguments: argparse.Namespace) -> None:
    with _private_stdout() as replies, Study(arguments.study) as study:
        for line in _lines(sys.stdin.buffer):
            replies.write(json.dumps(answer(study, line)).encode() + b"\n")
            replies.flush()


def _lines(stream: BinaryIO) -> Iterator[bytes]:
    """The lines that are not blank. Of one that is too long, just enough to show that it is."""
    while line := stream.readline(LONGEST_LINE + 1):
        rest = line
        while len(rest) > LONGEST_LINE and not rest.endswith(b"\n"):
            rest = stream.readline(LONGEST_LINE + 1)
        if len(line) > LONGEST_LINE or line.strip():
            yield line


@contextmanager
def _private_stdout() -> Iterator[BinaryIO]:
    """The real stdout. Whatever else is written to descriptor 1, as by a solver, goes to stderr.

    That is never undone, because a C library may flush its buffer only as the process exits.
    """
    sys.stdout.flush()
    with os.fdopen(os.dup(1), "wb") as replies:
        os.dup2(2, 1)
        yield replies
