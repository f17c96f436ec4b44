"""Run a simulator program until the study is done."""

import argparse
import json
import sys
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from functools import partial
from typing import Any

from asktell.adapters.external.command import Command, fill
from asktell.adapters.files.rows import design_fields, named_columns, with_names
from asktell.adapters.running.backends import Executor
from asktell.adapters.running.cluster import connect
from asktell.adapters.running.interrupts import Interrupts, orderly_termination
from asktell.adapters.running.progress import always_shown
from asktell.adapters.running.runner import run
from asktell.adapters.studies.study import Study
from asktell.checks import number, whole
from asktell.errors import AskTellError, SettingError, SimulationError

_STOP_SECONDS = 10


def configure(parser: argparse.ArgumentParser) -> None:
    parser.usage = "%(prog)s STUDY [options] -- COMMAND [ARGUMENT ...]"
    parser.add_argument("study", metavar="STUDY", help="the study file")
    parser.add_argument(
        "words",
        nargs=argparse.REMAINDER,
        metavar="COMMAND",
        help="the simulator, with {seed} and {design} or each {variable} in its arguments",
    )
    parser.add_argument(
        "--workers",
        type=int,
        metavar="N",
        help="replications at once (default: 1, or the threads of the Dask cluster)",
    )
    parser.add_argument("--timeout", type=float, metavar="S", help="seconds a replication may take")
    parser.add_argument(
        "--asynchronous", action="store_true", help="ask for more as soon as a worker is free"
    )
    parser.add_argument("--dask", metavar="ADDRESS", help="run on this Dask scheduler's workers")
    parser.set_defaults(reparse=parser.parse_args)


def execute(arguments: argparse.Namespace) -> None:
    template = _command_words(arguments)
    if arguments.workers is not None:
        whole("--workers", arguments.workers)
    if arguments.timeout is not None:
        number("--timeout", arguments.timeout, 0, strict=True)
    with orderly_termination(), Study(arguments.study) as study:
        names = named_columns(study)
        command = Command(template, len(names) if names else study.outputs, arguments.timeout)
        programs = sorted({fill(template, _fields(each, 1))[0] for each in _samples(study)})
        place = _here if arguments.dask is None else partial(_on_dask, arguments.dask)
        with place(command, programs, arguments.workers) as (executor, workers):
            simulate = partial(_simulate, command, names)
            result = run(study, simulate, workers, executor, always_shown(), arguments.asynchronous)
    print(result)


def _command_words(arguments: argparse.Namespace) -> tuple[str, ...]:
    """The words after `--`. Those before it are parsed as options, into `arguments`.

    Left to argparse, a second `--` that belongs to the command would be dropped.
    """
    words = arguments.words
    if words and words[0].startswith("-"):
        end = words.index("--") if "--" in words else len(words)
        arguments.reparse([*words[:end], "--", arguments.study], arguments)
        words = [] if arguments.words else words[end + 1 :]
    if not words:
        raise SettingError(
            "give the simulator after `--`, as in: asktell run STUDY -- ./sim {design} {seed}"
        )
    return tuple(words)


def _samples(study: Study) -> list[Any]:
    """Every listed design, or some from the space, found on a copy so that nothing is spent."""
    strategy = study.strategy()
    requests = strategy.requests or strategy.ask(1)
    return [*strategy.result().designs, *(request.design for request in requests)]


def _fields(design: Any, seed: int) -> dict[str, str]:
    fields = design_fields(design)
    if "seed" in fields:
        fields["design_seed"] = fields["seed"]
    fields["seed"] = seed
    return {
        name: value if isinstance(value, str) else json.dumps(value)
        for name, value in fields.items()
    }


def _simulate(command: Command, names: list[str] | None, design: Any, seed: int) -> object:
    return with_names(names, command(_fields(design, seed)))


@contextmanager
def _here(
    command: Command, programs: list[str], workers: int | None
) -> Iterator[tuple[Executor, int]]:
    command.check(programs)
    threads = ThreadPoolExecutor(workers or 1)
    try:
        yield threads, workers or 1
    finally:
        with Interrupts():
            command.stop()
            threads.shutdown(cancel_futures=True)


@contextmanager
def _on_dask(
    address: str, command: Command, programs: list[str], workers: int | None
) -> Iterator[tuple[Executor, int]]:
    with connect(address) as client:
        try:
            if not client.nthreads():
                print("waiting for a Dask worker", file=sys.stderr)
                client.wait_for_workers(1)
            client.run(command.check, programs)
            workers = workers or max(sum(client.nthreads().values()), 1)
        except AskTellError as error:
            raise SettingError(f"on a Dask worker, {error}") from error
        except Exception as error:
            raise SimulationError(
                f"the Dask cluster at {address} cannot run the command ({error!r}); "
                "its scheduler and workers need asktell installed"
            ) from error
        try:
            yield client, workers
        finally:
            # Cancelling a task does not end the program that it has started.
            if client.status == "running":
                with Interrupts(), suppress(Exception):
                    client.run(command.stop, on_error="ignore", callback_timeout=_STOP_SECONDS)
