"""The `asktell` command. Each subcommand is a module with `configure` and `execute`."""

import argparse
import importlib
import io
import os
import re
import sys
from collections.abc import Sequence
from typing import Any, NoReturn

import asktell
from asktell.errors import AskTellError
from asktell.version import VERSION

# A command's module is imported only when it is used, since scripts call these in a loop.
COMMANDS = {
    "demo": "Optimize a built-in model from start to end.",
    "new": "Create a study from a TOML configuration.",
    "ask": "Print the replications to run next, or prepare their folders.",
    "tell": "Store the results of replications, or correct them.",
    "observe": "Add earlier results to a study, free of budget.",
    "status": "Show how far a study has come, and what it recommends.",
    "cancel": "Return pending replications to the budget.",
    "retry": "Return failed replications to the budget, so that their designs run again.",
    "export": "Write every replication of a study.",
    "extend": "Add to a study's budget.",
    "run": "Run a simulator program until the study is done.",
    "serve": "Speak the protocol as JSON lines on stdin and stdout.",
    "advise": "From existing results: which design is best, how sure, and what to run next.",
    "explain": "Say which variables of a search matter, and how much room each has.",
    "report": "Write a study's report as one HTML page.",
}
# argparse loses an optional positional that follows an option, unless told to intermix them.
_INTERMIXED = ("tell", "cancel")


class _Once(argparse.Action):
    """Stores a value. Left to argparse, a second would replace the first in silence."""

    def __call__(
        self,
        parser: argparse.ArgumentParser,
        namespace: Any,
        values: Any,
        option: str | None = None,
    ) -> None:
        given = vars(namespace).setdefault("given", {})
        if option and repr(given.setdefault(self.dest, values)) != repr(values):
            parser.error(f"{option} is given twice, as {given[self.dest]} and as {values}")
        setattr(namespace, self.dest, values)


class _Parser(argparse.ArgumentParser):
    def __init__(self, **keywords: Any) -> None:
        super().__init__(**keywords)
        self.register("action", None, _Once)

    def error(self, message: str) -> NoReturn:
        _complain(f"{message} (see `{self.prog} --help`)")
        self.exit(2)


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command and return its exit code. An error is one line on stderr."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8", errors="backslashreplace", newline="\n")
    try:
        _dispatch(list(sys.argv[1:] if argv is None else argv))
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
    except Exception as error:
        if os.environ.get("ASKTELL_DEBUG"):
            raise
        _complain(f"unexpected {type(error).__name__}: {error} (ASKTELL_DEBUG=1 shows where)")
        return 1
    return 0


def _dispatch(argv: list[str]) -> None:
    name = argv[0] if argv and argv[0] in COMMANDS else _overview().parse_args(argv[:1]).command
    module = importlib.import_module(f"{__name__}.{name}")
    parser = _Parser(prog=f"asktell {name}", description=COMMANDS[name])
    # Without this, `--value -1e3` and `--value -1,5` read as unknown options.
    parser._negative_number_matcher = re.compile(r"-(?:[.,]?\d|inf|nan)", re.IGNORECASE)
    module.configure(parser)
    parse = parser.parse_intermixed_args if name in _INTERMIXED else parser.parse_args
    module.execute(parse(argv[1:]))


def _overview() -> argparse.ArgumentParser:
    parser = _Parser(prog="asktell", description=asktell.__doc__)
    parser.add_argument("--version", action="version", version=f"asktell {VERSION}")
    commands = parser.add_subparsers(dest="command", metavar="COMMAND", required=True)
    for name, summary in COMMANDS.items():
        commands.add_parser(name, help=summary)
    return parser


def _complain(message: str) -> None:
    print("asktell:", " ".join(line.strip() for line in message.splitlines()), file=sys.stderr)
