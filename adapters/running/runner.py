"""`run`: the ask/tell loop around a Python simulator, serial or parallel."""

import inspect
import logging
import shlex
import time
from collections import OrderedDict
from collections.abc import Callable, Iterable
from contextlib import AbstractContextManager, closing, nullcontext, suppress
from typing import Any

import attrs
import numpy as np

from asktell.adapters.running.backends import (
    POLL_SECONDS,
    Backend,
    Borrowed,
    Executor,
    SelfRunning,
    Serial,
)
from asktell.adapters.running.cluster import Cluster, is_client
from asktell.adapters.running.failures import FailureLog
from asktell.adapters.running.forks import can_fork
from asktell.adapters.running.interrupts import Interrupts, orderly_termination
from asktell.adapters.running.outages import OutageError, Watch
from asktell.adapters.running.pacing import Pacer
from asktell.adapters.running.pool import Pool
from asktell.adapters.running.progress import Display, progress_bar
from asktell.adapters.running.retries import Retrying
from asktell.adapters.running.simulator import Simulate, Simulator, Task, Unusable, random_keywords
from asktell.adapters.running.timeouts import Abandoning
from asktell.adapters.studies.study import Study
from asktell.checks import flag, number, shown, whole
from asktell.errors import AskTellError, ObservationError, SettingError
from asktell.observations import NOT_RUN, Failed, parse_row
from asktell.request import Request
from asktell.result import Result
from asktell.strategy import Strategy


def run(
    strategy: Strategy | Study,
    simulate: Simulate,
    workers: int = 1,
    executor: Executor | None = None,
    progress: Display = None,
    asynchronous: bool = False,
    *,
    time_limit: float | None = None,
    timeout: float | None = None,
    retries: int = 0,
    callback: Callable[[Result], object] | None = None,
) -> Result:
    """Run the strategy's requests, those already pending first, until it is done.

    However the call ends, Ctrl-C included, finished replications are told and the others
    return to the budget, so calling it again continues the run. An error that ends the run has
    the result so far as its `result`.

    Args:
        strategy: Any strategy, new or part-way through its budget, or a `Study`. A study keeps each
            replication as it finishes, and work that another living `run` has is left to it.
        simulate: Runs one replication of a design. It is also passed `seed` (an int) or `rng`
            (a NumPy generator) if it has such a parameter. If it raises, the replication fails.
            It may be `async`. An `asktell.adapters.external.Program` runs another program.
        workers: Replications to run at once. Above 1 and without `executor`, on new processes.
        executor: A `concurrent.futures` executor or a Dask `Client` to run them on. It is left
            running.
        progress: Whether to draw a bar. By default, if tqdm is there and stderr is a terminal.
            "lines" prints a plain line every few seconds instead, which suits a log.
        asynchronous: Ask for more as soon as a worker is free, instead of batch by batch. The
            result then depends on timing as well as on the seed and `workers`.
        time_limit: Seconds for this call, a search's final included. `stop_reason` is then "time".
        timeout: Seconds after which a replication fails. It is killed, or abandoned if it runs on
            `executor`. With one worker, `simulate` then runs in a copy of this process on Linux.
            Elsewhere, or if a pool of threads is in use, it runs on a thread and is abandoned.
        retries: Further tries of a failed replication, with the same seed and free of budget.
        callback: Called with the result so far after each batch or, if `asynchronous`, after every
            `workers` requests. If it returns True the run stops, and `stop_reason` is "callback".

    Raises:
        SettingError: An argument is unusable, or `simulate` cannot be sent to a worker.
        ObservationError: `simulate` returned something other than its numbers.
        SimulationError: Every replication fails, the simulator has stopped working (an outage), or
            the executor has stopped.
        MissingExtraError: `progress=True` without tqdm.
    """
    if not isinstance(strategy, Strategy | Study):
        raise SettingError(
            f"strategy must be a Strategy, such as OCBA(designs, budget=100), got {shown(strategy)}"
        )
    workers = whole("workers", workers)
    asynchronous = flag("asynchronous", asynchronous)
    retries = whole("retries", retries, 0)
    if timeout is not None:
        timeout = number("timeout", timeout, 0, strict=True)
    if callback is not None:
        _check_callback(callback)
    at_once, pacer = workers * (simulate._batch if isinstance(simulate, SelfRunning) else 1), None
    if time_limit is not None:
        pacer = Pacer(number("time_limit", time_limit, 0, strict=True), at_once, strategy.spent)
    # Whatever would outlast a killed process is put in order first.
    lasting = (
        isinstance(strategy, Study) or workers > 1 or timeout or isinstance(simulate, SelfRunning)
    )
    with (
        orderly_termination() if lasting else nullcontext(),
        Interrupts() as interrupts,
        _backend(strategy, simulate, workers, executor, timeout) as backend,
        progress_bar(progress, strategy.spent, strategy.budget) as advance,
    ):
        trying = Retrying(backend, retries) if retries else backend
        loop = _Loop(strategy, trying, interrupts, advance, asynchronous, pacer, callback)
        outage = None
        try:
            reason = loop.finish(at_once)
        except Exception as error:
            outage = str(error) if isinstance(error, OutageError) else None
            _attach_result(error, strategy)
            raise
        finally:
            if isinstance(strategy, Study):
                strategy._leave(outage)
        result = strategy.result()
        notes = (backend.repeats.notes if isinstance(backend, Pool) else ()) + result.notes
        return attrs.evolve(result, stop_reason=result.stop_reason or reason, notes=notes)


def _check_callback(callback: Callable[[Result], object]) -> None:
    try:
        # Some compiled functions have no signature.
        with suppress(ValueError):
            inspect.signature(callback).bind(None)
    except TypeError:
        raise SettingError(
            f"callback must be a function of one argument, the result so far, got {shown(callback)}"
        ) from None


def _backend(
    owner: Strategy | Study,
    simulate: Simulate,
    workers: int,
    executor: Executor | None,
    timeout: float | None,
) -> AbstractContextManager[Backend]:
    if isinstance(simulate, SelfRunning):
        return simulate._backend(owner, workers, executor, timeout)
    names = owner._names if isinstance(owner, Study) else owner._direction.inputs
    simulator = Simulator(simulate, random_keywords(simulate), owner.outputs, names)
    return closing(_for_a_function(simulator, workers, executor, timeout))


def _for_a_function(
    simulator: Simulator, workers: int, executor: Executor | None, timeout: float | None
) -> Backend:
    if executor is None and workers > 1:
        return Pool(simulator, workers, timeout)
    if executor is None and timeout is not None and can_fork():
        return Pool(simulator, 1, timeout, fork=True)
    replicate = simulator if timeout is None else Abandoning(simulator, timeout)
    if executor is None:
        return Serial(replicate)
    return Cluster(replicate, executor) if is_client(executor) else Borrowed(replicate, executor)


def _attach_result(error: Any, strategy: Strategy | Study) -> None:
    """Give `error` the result so far, unless it has a `result` of another kind."""
    # Whatever goes wrong here must not hide the error itself.
    with suppress(Exception):
        if isinstance(getattr(error, "result", None), Result | None):
            result = strategy.result()
            error.result = error.noted_in(result) if isinstance(error, OutageError) else result


class _Stop(Exception):
    """Ends a run before its strategy is done. The message is the `stop_reason`."""


@attrs.define
class _Job:
    """An open request and what has come back for it."""

    request: Request
    outcomes: list[object]
    missing: int


class _Loop:
    """Moves work between a strategy and a backend."""

    def __init__(
        self,
        strategy: Strategy | Study,
        backend: Backend,
        interrupts: Interrupts,
        advance: Callable[[], object],
        asynchronous: bool,
        pacer: Pacer | None,
        callback: Callable[[Result], object] | None,
    ) -> None:
        self._strategy = strategy
        self._backend = backend
        self._watch = Watch(backend, strategy, patient=not asynchronous)
        self._asynchronous = asynchronous
        self._pacer = pacer
        self._callback = callback
        self._completed = 0
        self._unreported = 0
        """Requests told since the callback was last called."""
        self._interrupts = interrupts
        self._advance = advance
        self._log = FailureLog()
        self._awaited: set[str] = set()
        self._jobs: OrderedDict[int, _Job] = OrderedDict()
        self._running = 0

    def finish(self, workers: int) -> str | None:
        """Run until the strategy is done, or else return why the run stops short."""
        strategy = self._strategy
        try:
            while True:
                self.start(strategy._claim() if isinstance(strategy, Study) else strategy.requests)
                if self._asynchronous:
                    self.keep_busy(workers)
                else:
                    self.in_batches(workers)
                if strategy.done:
                    return None
                if self._pacer and self._pacer.finished:
                    return "time"
                # Another runner's results are needed first.
                if isinstance(strategy, Study):
                    self._say_who_is_awaited(strategy)
                self._interrupts.allow(lambda: time.sleep(POLL_SECONDS))
        except _Stop as stop:
            return str(stop)
        finally:
            self.wind_up()

    def start(self, requests: Iterable[Request]) -> None:
        """Submit one task for each replication."""
        ordered = sorted(requests, key=lambda request: request.id)
        # All are on record before any is submitted, so a refused task leaves none pending.
        for request in ordered:
            count = request.replications
            self._jobs[request.id] = _Job(request, [NOT_RUN] * count, count)
        for request in ordered:
            for index, seed in enumerate(request.seeds):
                self._watch.submit(Task(request.id, index, request.design, seed))
                self._running += 1

    def in_batches(self, workers: int) -> None:
        """Tell each batch in id order, so that timing cannot reach the strategy."""
        while True:
            while self._jobs:
                first = next(iter(self._jobs.values()))
                while first.missing:
                    self._receive()
                self._tell(first)
                if self._strategy.hopeless:
                    self._give_up()
            self._report()
            self.start(self._ask())
            if not self._jobs:
                return
            if idle := -self._running % workers:
                self.start(self._ask(idle))

    def keep_busy(self, workers: int) -> None:
        """Tell each request when it is complete, and ask for work whenever a worker is free."""
        while True:
            if self._running < workers:
                self.start(self._ask(workers - self._running))
            if not self._jobs:
                return self._report()
            job = self._receive()
            if not job.missing:
                self._tell(job)
                if self._strategy.hopeless:
                    self._give_up()
                if self._unreported >= workers:
                    self._report()

    def wind_up(self) -> None:
        """Tell what has finished, and return the rest to the budget."""
        for task, outcome in self._watch.release():
            if task.request in self._jobs and not isinstance(outcome, Unusable):
                self._record(task, outcome)
        while self._jobs:
            # Why the run ends is already known; the same error may come once for each task.
            with suppress(AskTellError, KeyboardInterrupt):
                if (finished := self._backend.take()) is None:
                    break
                task, outcome = finished
                # Ctrl-C also reaches programs that the simulator started: not the design's fault.
                if task.request in self._jobs and not isinstance(outcome, Failed | Unusable):
                    self._record(task, outcome)
        for job in list(self._jobs.values()):
            self._tell(job)

    def _ask(self, n: int | None = None) -> list[Request]:
        if (pacer := self._pacer) is None:
            return self._strategy.ask(n)
        self._check_time()
        if isinstance(self._strategy, Study):
            return self._strategy._ask_through(lambda kept: pacer.ask(kept, n, self._completed))[0]
        return pacer.ask(self._strategy, n, self._completed)

    def _say_who_is_awaited(self, study: Study) -> None:
        for host, ids in study._elsewhere().items():
            if host not in self._awaited:
                self._awaited.add(host)
                command = shlex.join(["asktell", "cancel", study.path, *map(str, ids)])
                logging.getLogger("asktell").warning(
                    "Waiting for %d replication(s) of a run on the host %s, which cannot be "
                    "checked from here. If that run has ended, release them with: %s",
                    len(ids),
                    host,
                    command,
                )

    def _check_time(self) -> None:
        if self._pacer and time.monotonic() >= self._pacer.deadline:
            raise _Stop("time")

    def _report(self) -> None:
        """Show the callback the result so far, if anything has been told since it last saw one."""
        if (callback := self._callback) is None or not self._unreported:
            return
        self._unreported, result = 0, self._strategy.result()

        def call() -> None:
            # Not any truthy value: a callback that only logs may return what `write` does.
            if isinstance(answer := callback(result), bool | np.bool_) and answer:
                raise _Stop("callback")

        self._interrupts.allow(call)

    def _receive(self) -> _Job:
        """Wait for one replication, and return the job that it belongs to."""
        while True:
            self._interrupts.check()
            self._check_time()
            if finished := self._watch.take():
                if finished[0].request in self._jobs:  # Not so once the run has given up on it.
                    return self._record(*finished)
                continue
            self._watch.dispatch()
            self._interrupts.allow(self._backend.wait)

    def _record(self, task: Task, outcome: object) -> _Job:
        if isinstance(outcome, Unusable):
            raise ObservationError(outcome.message)
        job = self._jobs[task.request]
        if isinstance(self._strategy, Study):
            self._strategy._keep(
                job.request, task.index, parse_row(outcome, self._strategy.outputs)
            )
        job.outcomes[task.index] = outcome
        job.missing -= 1
        self._running -= 1
        self._completed += 1
        self._advance()
        if isinstance(outcome, Failed):
            self._log.report(task, outcome.reason)
        return job

    def _tell(self, job: _Job) -> None:
        del self._jobs[job.request.id]
        self._unreported += 1
        if isinstance(self._strategy, Study):
            # What has finished is in the study already.
            if job.missing:
                self._strategy.cancel(job.request)
        elif job.missing == job.request.replications:
            self._strategy.cancel(job.request)
        else:
            self._strategy.settle(job.request, job.outcomes)

    def _give_up(self) -> None:
        """Cancel the rest, finished or not, so that timing does not decide whether the run ends."""
        while self._jobs:
            self._strategy.cancel(self._jobs.popitem(last=False)[1].request)
        self._running = 0
