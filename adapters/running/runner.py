"""`run`: the ask/tell loop around a Python simulator, serial or parallel."""

import time
from collections import OrderedDict
from collections.abc import Callable, Iterable
from contextlib import closing, suppress

import attrs

from asktell.adapters.running.backends import POLL_SECONDS, Backend, Borrowed, Executor, Serial
from asktell.adapters.running.cluster import Cluster, is_client
from asktell.adapters.running.failures import FailureLog
from asktell.adapters.running.interrupts import Interrupts
from asktell.adapters.running.pool import Pool
from asktell.adapters.running.progress import Display, progress_bar
from asktell.adapters.running.simulator import Simulate, Simulator, Task, Unusable, random_keywords
from asktell.adapters.studies.study import Study
from asktell.checks import flag, shown, whole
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
) -> Result:
    """Run the strategy's requests, those already pending first, until it is done.

    However the call ends, Ctrl-C included, finished replications are told and the others
    return to the budget, so calling it again continues the run.

    Args:
        strategy: Any strategy, new or part-way through its budget, or a `Study`. A study keeps each
            replication as it finishes, and work that another living `run` has is left to it.
        simulate: Runs one replication of a design. It is also passed `seed` (an int) or `rng`
            (a NumPy generator) if it has such a parameter. If it raises, the replication fails.
        workers: Replications to run at once. Above 1 and without `executor`, on new processes.
        executor: A `concurrent.futures` executor or a Dask `Client` to run them on. It is left
            running.
        progress: Whether to draw a bar. By default, if tqdm is there and stderr is a terminal.
            "lines" prints a plain line every few seconds instead, which suits a log.
        asynchronous: Ask for more as soon as a worker is free, instead of batch by batch. The
            result then depends on timing as well as on the seed and `workers`.

    Raises:
        SettingError: An argument is unusable, or `simulate` cannot be sent to a worker.
        ObservationError: `simulate` returned something other than its numbers.
        SimulationError: Every replication fails, or the executor has stopped.
        MissingExtraError: `progress=True` without tqdm.
    """
    if not isinstance(strategy, Strategy | Study):
        raise SettingError(
            f"strategy must be a Strategy, such as OCBA(designs, budget=100), got {shown(strategy)}"
        )
    workers = whole("workers", workers)
    asynchronous = flag("asynchronous", asynchronous)
    names = strategy._names if isinstance(strategy, Study) else strategy._direction.names
    simulator = Simulator(simulate, random_keywords(simulate), strategy.outputs, names)
    with (
        Interrupts() as interrupts,
        progress_bar(progress, strategy.spent, strategy.budget) as advance,
        closing(_backend(simulator, workers, executor)) as backend,
    ):
        loop = _Loop(strategy, backend, interrupts, advance)
        try:
            while True:
                loop.start(strategy._claim() if isinstance(strategy, Study) else strategy.requests)
                if asynchronous:
                    loop.keep_busy(workers)
                else:
                    loop.in_batches(workers)
                if strategy.done:
                    break
                # Another runner's results are needed first.
                interrupts.allow(lambda: time.sleep(POLL_SECONDS))
        finally:
            loop.wind_up()
        return strategy.result()


def _backend(simulator: Simulator, workers: int, executor: Executor | None) -> Backend:
    if is_client(executor):
        return Cluster(simulator, executor)
    if executor is not None:
        return Borrowed(simulator, executor)
    return Serial(simulator) if workers == 1 else Pool(simulator, workers)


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
    ) -> None:
        self._strategy = strategy
        self._backend = backend
        self._interrupts = interrupts
        self._advance = advance
        self._log = FailureLog()
        self._jobs: OrderedDict[int, _Job] = OrderedDict()
        self._running = 0

    def start(self, requests: Iterable[Request]) -> None:
        """Submit one task for each replication."""
        ordered = sorted(requests, key=lambda request: request.id)
        # All are on record before any is submitted, so a refused task leaves none pending.
        for request in ordered:
            count = request.replications
            self._jobs[request.id] = _Job(request, [NOT_RUN] * count, count)
        for request in ordered:
            for index, seed in enumerate(request.seeds):
                self._backend.submit(Task(request.id, index, request.design, seed))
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
            self.start(self._strategy.ask())
            if not self._jobs:
                return
            if idle := -self._running % workers:
                self.start(self._strategy.ask(idle))

    def keep_busy(self, workers: int) -> None:
        """Tell each request when it is complete, and ask for work whenever a worker is free."""
        while True:
            if self._running < workers:
                self.start(self._strategy.ask(workers - self._running))
            if not self._jobs:
                return
            job = self._receive()
            if not job.missing:
                self._tell(job)
                if self._strategy.hopeless:
                    self._give_up()

    def wind_up(self) -> None:
        """Tell what has finished, and return the rest to the budget."""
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

    def _receive(self) -> _Job:
        """Wait for one replication, and return the job that it belongs to."""
        while True:
            self._interrupts.check()
            if finished := self._backend.take():
                if finished[0].request in self._jobs:  # Not so once the run has given up on it.
                    return self._record(*finished)
                continue
            self._backend.dispatch()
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
        self._advance()
        if isinstance(outcome, Failed):
            self._log.report(task, outcome.reason)
        return job

    def _tell(self, job: _Job) -> None:
        del self._jobs[job.request.id]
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
