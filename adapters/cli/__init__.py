"""The `asktell` command. Each subcommand is a module with `configure` and `execute`."""

import argparse
import os
import sys
from collections.abc import Sequence
from typing import NoReturn

import asktell
from asktell.adapters.cli import demo
from asktell.errors import AskTellError

# The first line of a module's docstring is its help.
COMMANDS = {"demo": demo}


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        _complain(f"{message} (see `{self.prog} --help`)")
        self.exit(2)


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command and return its exit code. An error is one line on stderr."""
    arguments = _parser().parse_args(argv)
    try:
        COMMANDS[arguments.command].execute(arguments)
        sys.stdout.flush()
    except KeyboardInterrupt:
        _complain("interrupted")
        return 130
    except BrokenPipeError:
        # The reader has left, as `head` does. Python would otherwise fail to flush at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except (AskTellError, OSError) as error:
        _complain(str(error))
        return 1
    return 0


def _parser() -> argparse.ArgumentParser:
    parser = _Parser(prog="asktell", description=asktell.__doc__)
    commands = parser.add_subparsers(dest="command", metavar="COMMAND", required=True)
    for name, module in COMMANDS.items():
        summary = (module.__doc__ or "").partition("\n")[0]
        module.configure(commands.add_parser(name, help=summary, description=summary))
    return parser


def _complain(message: str) -> None:
    print("asktell:", " ".join(line.strip() for line in message.splitlines()), file=sys.stderr)
