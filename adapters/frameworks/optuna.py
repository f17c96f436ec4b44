"""A strategy as an Optuna sampler, and an allocator's second look at a noisy study's top trials."""

import threading
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from asktell.adapters.extras import require
from asktell.adapters.frameworks import workarounds
from asktell.adapters.frameworks.makers import Maker, check_maker
from asktell.adapters.frameworks.optuna_rerank import rerank
from asktell.adapters.frameworks.optuna_run import PLANNED, Run
from asktell.adapters.frameworks.optuna_spaces import Parameters, holds
from asktell.checks import flag, shown, whole
from asktell.errors import RequestError, SettingError
from asktell.results.result import Result

if TYPE_CHECKING:
    import optuna
else:
    optuna = require("optuna", "optuna", "The Optuna adapter")

__all__ = ["Sampler", "rerank"]

# How often a waiting thread looks whether the trials that it waits for are still running.
_LOOK_SECONDS = 0.2


class Sampler(optuna.samplers.BaseSampler):
    """Makes each trial one replication, whose seed is `trial.user_attrs["seed"]`.

    The directions are the study's, and the study stops when the strategy does. Constraints that
    trials set are limits on their means.

    A trial counts even if it leaves a parameter unused, and one that Optuna sets itself is reported
    with the value that ran. A trial that starts after the end is pruned at its first `suggest`,
    which outside `optimize` raises `RequestError`.

    Args:
        space: A dict of distributions or a `Space` to search, or a list of dicts of parameters to
            choose from.
        budget: The most trials, not counting enqueued ones.
        strategy: A search or allocator class, or a `functools.partial` of one. By default
            `AutoSearch`, or `AutoSelect` for a list.
        seed: Fixes every random choice, replication seeds included.
        crn: Whether the designs of a comparison share seeds (common random numbers).

    Example:
        >>> import optuna
        >>> from asktell.adapters.frameworks.optuna import Sampler
        >>> sampler = Sampler([{"tills": 1}, {"tills": 2}], budget=20, seed=1)
        >>> study = optuna.create_study(sampler=sampler)
        >>> study.optimize(lambda trial: 10 / trial.suggest_int("tills", 1, 2))
        >>> sampler.result().best
        {'tills': 2}
    """

    def __init__(
        self,
        space: Any,
        *,
        budget: int,
        strategy: Maker | None = None,
        seed: int | None = None,
        crn: bool = False,
    ) -> None:
        check_maker(strategy)
        self._parameters = Parameters(space)
        self._make = strategy
        self._settings = {"budget": whole("budget", budget), "crn": flag("crn", crn)}
        self._seed = None if seed is None else whole("seed", seed, 0)
        self._random = optuna.samplers.RandomSampler(None if seed is None else seed % 2**32)
        self._run: Run | None = None
        self._threads: dict[int, int] = {}
        """The thread of each open trial that `optimize` runs, and that can be waited for."""
        self._refused: dict[int, Exception] = {}
        self._changed = threading.Condition()

    def result(self) -> Result:
        """The recommendation, to use in place of `study.best_trial`, which is the luckiest."""
        with self._changed:
            if self._run is None:
                raise RequestError("the sampler has no result yet; call study.optimize first")
            return self._run.result()

    def before_trial(self, study: optuna.Study, trial: optuna.trial.FrozenTrial) -> None:
        with self._changed:
            try:
                seed = self._claim(self._attach(study, trial.number), study, trial)
            except Exception as error:
                # Raised here, it would leave the trial running for ever. It waits for `suggest`.
                surplus = _stop(study) and isinstance(error, RequestError)
                self._refused[trial.number] = optuna.TrialPruned(str(error)) if surplus else error
                seed = 1
            # The objective reads the copy that was made before this call.
            workarounds.set_user_attribute(study, trial, "seed", seed)
            trial.set_user_attr("seed", seed)

    def infer_relative_search_space(self, study: Any, trial: Any) -> dict[str, Any]:
        return {}

    def sample_relative(self, study: Any, trial: Any, search_space: Any) -> dict[str, Any]:
        return {}

    def sample_independent(
        self, study: Any, trial: Any, param_name: str, param_distribution: Any
    ) -> Any:
        if trial.number in self._refused:
            raise self._refused[trial.number]
        if self._run is None or trial.number not in self._run.open:
            return self._random.sample_independent(study, trial, param_name, param_distribution)
        params = self._run.open[trial.number].design
        if param_name in params and holds(param_distribution, params[param_name]):
            return params[param_name]
        _stop(study)
        raise SettingError(
            f"the objective asks for {param_name!r} from {param_distribution}, but the sampler "
            f"chose {shown(params)}; declare the same parameters and ranges in both"
        )

    def after_trial(
        self,
        study: optuna.Study,
        trial: optuna.trial.FrozenTrial,
        state: optuna.trial.TrialState,
        values: Sequence[float] | None,
    ) -> None:
        with self._changed:
            self._changed.notify_all()
            self._threads.pop(trial.number, None)
            if self._refused.pop(trial.number, None) or self._run is None:
                return
            try:
                self._run.finish(study, trial, state, values)
            except SettingError:
                # Optuna loses an error that is raised here. The next trial meets it again.
                self._run.fail(trial.number, "the strategy cannot keep to its constraints")
                return
            if self._run.tickets.strategy.done:
                _stop(study)

    def _attach(self, study: optuna.Study, number: int) -> Run:
        if self._run is None:
            # Samplers on one study, at once or in turn, must not run the same seeds.
            seed = None if self._seed is None else self._seed + (number << 32)
            self._run = Run(study, self._parameters, self._make, seed=seed, **self._settings)
        if study.study_name != (name := self._run.study_name):
            raise SettingError(f"the sampler serves the study {name!r}; make a new one")
        self._run.catch_up(study)
        return self._run

    def _claim(self, run: Run, study: optuna.Study, trial: Any) -> Any:
        """Give the trial its replication, unless it was enqueued, and return its seed."""
        if trial.system_attrs.get("fixed_params"):
            return trial.user_attrs.get("seed", run.tickets.fresh_seed())
        optimizing = workarounds.is_optimizing(study)
        self._end_abandoned(run, threading.get_ident() if optimizing else None)
        thread = threading.get_ident()
        while (
            run.tickets.left and not run.tickets.stock(1) and set(self._threads.values()) - {thread}
        ):
            if not self._changed.wait(_LOOK_SECONDS):
                self._end_abandoned(run, None)
        (ticket,) = run.tickets.take(1)
        run.open[trial.number] = ticket
        if optimizing:
            self._threads[trial.number] = thread
        if not run.tickets.left:
            _stop(study)
        plain = all(type(x) in (bool, int, float, str, type(None)) for x in ticket.design.values())
        if plain:
            workarounds.set_system_attribute(study, trial, PLANNED, dict(ticket.design))
        return ticket.seed

    def _end_abandoned(self, run: Run, moved_on: int | None) -> None:
        """Fail the trials that their threads have left."""
        for number, thread in list(self._threads.items()):
            if thread == moved_on or not workarounds.is_inside_optuna(thread):
                del self._threads[number]
                run.fail(number, "the objective exited without a result")
                self._changed.notify_all()

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_changed": None, "_threads": {}}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, _changed=threading.Condition())


def _stop(study: optuna.Study) -> bool:
    """End `optimize`, and say whether it was running: the study may be driven by ask and tell."""
    try:
        study.stop()
    except RuntimeError:
        return False
    return True
