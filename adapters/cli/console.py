"""What the commands share: options for reading files, remarks on stderr, and a clean stdout."""

import argparse
import ctypes
import os
import sys
import unicodedata
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from asktell.adapters.files.numbers import DECIMAL_MARKS, SUFFIXES
from asktell.adapters.files.text import Reading
from asktell.adapters.files.writing import FORMATS


def add_reading_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--encoding", help="the code page of a file that is not Unicode: cp1250")
    parser.add_argument(
        "--decimal",
        choices=["point", "comma", ".", ","],
        metavar="point|comma",
        help="the decimal mark, where the file leaves it open",
    )
    parser.add_argument("--sheet", metavar="NAME", help="the sheet of a workbook that has several")
    parser.add_argument(
        "--suffixes",
        choices=list(SUFFIXES),
        help="read values such as 10.79k; M is a million in si, and a thousandth in spice",
    )


def add_row_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--where",
        action="append",
        default=[],
        metavar="COLUMN=VALUE",
        help="read only such rows; also != < <= > >=, and COLUMN=max for each run's last step",
    )


def add_folder_options(parser: argparse.ArgumentParser, what: str) -> None:
    parser.add_argument("--simulator", metavar="FILE.toml", help=what)
    parser.add_argument("--folders", metavar="DIR", help="where those are (default: asktell-runs)")


def add_writing_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("-o", "--output", metavar="FILE", default="-", help="default: stdout")
    parser.add_argument("--format", choices=FORMATS, help="default: csv, or xlsx for such a FILE")


def reading_from(arguments: argparse.Namespace) -> Reading:
    mark = DECIMAL_MARKS.get(arguments.decimal, arguments.decimal)
    return Reading(arguments.encoding, mark, arguments.sheet, arguments.suffixes)


def remark(*messages: str) -> None:
    """Say something to the person, apart from the data on stdout."""
    for message in messages:
        print("asktell:", message, file=sys.stderr)


@contextmanager
def muted_stdout() -> Iterator[None]:
    """Discard what compiled code prints to descriptor 1, as SciPy's integer solver can."""
    sys.stdout.flush()
    kept = os.dup(1)
    try:
        with open(os.devnull, "wb") as nowhere:
            os.dup2(nowhere.fileno(), 1)
        yield
    finally:
        # C buffers its output, and would otherwise write it at exit.
        ctypes.CDLL("ucrtbase" if os.name == "nt" else None).fflush(None)
        os.dup2(kept, 1)
        os.close(kept)


def printable(text: str) -> str:
    """`text` on one line, with control characters spelled out."""
    return "".join(each if each.isprintable() else repr(each)[1:-1] for each in text)


def print_aligned(rows: Sequence[Sequence[str]]) -> None:
    cells = [[printable(unicodedata.normalize("NFC", cell)) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    for row in cells:
        print("  ".join(map(str.ljust, row, widths)).rstrip())
