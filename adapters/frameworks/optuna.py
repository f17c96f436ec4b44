"""A strategy as an Optuna sampler, and an allocator's second look at a noisy study's top trials."""

import threading
from collections.abc import Callable, Hashable, Sequence
from contextlib import suppress
from functools import partial
from typing import TYPE_CHECKING, Any, Unpack

import attrs
import numpy as np

from asktell.adapters.extras import require
from asktell.adapters.frameworks.optuna_spaces import Parameters
from asktell.adapters.frameworks.tickets import Maker, Ticket, Tickets, check_maker, goal
from asktell.adapters.running.runner import run
from asktell.adapters.running.shortcuts import RunOptions
from asktell.catalog import identity
from asktell.checks import flag, shown, whole
from asktell.errors import ObservationError, RequestError, SettingError
from asktell.observations import Failed, Row, parse_row
from asktell.result import Result
from asktell.spaces import Space
from asktell.strategies import MOCBA, AutoSearch, AutoSelect

if TYPE_CHECKING:
    import optuna
else:
    optuna = require("optuna", "optuna", "The Optuna adapter")

__all__ = ["Sampler", "rerank"]

_COMPLETE = optuna.trial.TrialState.COMPLETE


class Sampler(optuna.samplers.BaseSampler):
    """Makes each trial one replication, whose seed is `trial.user_attrs["seed"]`.

    The directions are the study's, and the study stops when the strategy does.

    Args:
        space: A dict of distributions or a `Space` to search, or a list of dicts of parameters to
            choose from.
        budget: The most trials, not counting enqueued ones.
        strategy: A search or allocator class, or a `functools.partial` of one. By default
            `AutoSearch` or `AutoSelect`, or `MOCBA` for a list with several objectives.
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
        self._tickets: Tickets | None = None
        self._study_name = ""
        self._open: dict[int, Ticket] = {}
        self._threads: dict[int, int] = {}
        """The thread of each open trial that `optimize` runs, and that can be waited for."""
        self._refused: dict[int, Exception] = {}
        self._notes: list[str] = []
        self._changed = threading.Condition()

    def result(self) -> Result:
        """The recommendation, to use in place of `study.best_trial`, which is the luckiest."""
        with self._changed:
            if self._tickets is None:
                raise RequestError("the sampler has no result yet; call study.optimize first")
            result = self._parameters.reported(self._tickets.strategy.result())
            return attrs.evolve(result, notes=(*result.notes, *self._notes))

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
            study._storage.set_trial_user_attr(trial._trial_id, "seed", seed)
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
        if trial.number not in self._open:
            return self._random.sample_independent(study, trial, param_name, param_distribution)
        params = self._parameters.params(self._open[trial.number].design)
        with suppress(KeyError, ValueError):
            if param_distribution._contains(
                param_distribution.to_internal_repr(params[param_name])
            ):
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
            if self._refused.pop(trial.number, None) or self._tickets is None:
                return
            if ticket := self._open.pop(trial.number, None):
                self._tickets.close(ticket, _outcome(state, values))
            elif state == _COMPLETE:
                self._observe(self._tickets, trial, values)
            if self._tickets.strategy.done:
                _stop(study)

    def _attach(self, study: optuna.Study, number: int) -> Tickets:
        if self._tickets is None:
            designs, directions = self._parameters.designs, _goal(study)
            default = AutoSearch if isinstance(designs, Space) else _allocator(study)
            # A new sampler on an old study must not run the old seeds again.
            seed = None if self._seed is None else self._seed + (number << 32)
            make: Callable[..., Any] = self._make or default
            strategy = make(designs, seed=seed, **self._settings, **directions)
            self._tickets, self._study_name = Tickets(strategy, seed), study.study_name
            for trial in study.get_trials(deepcopy=False, states=[_COMPLETE]):
                self._observe(self._tickets, trial, trial.values)
        if study.study_name != self._study_name:
            raise SettingError(f"the sampler serves the study {self._study_name!r}; make a new one")
        return self._tickets

    def _claim(self, tickets: Tickets, study: optuna.Study, trial: Any) -> Any:
        """Give the trial its replication, unless it was enqueued, and return its seed."""
        if trial.system_attrs.get("fixed_params"):
            return trial.user_attrs.get("seed", tickets.fresh_seed())
        thread = threading.get_ident()
        while tickets.left and not tickets.stock(1) and set(self._threads.values()) - {thread}:
            self._changed.wait()
        (ticket,) = tickets.take(1)
        self._open[trial.number] = ticket
        if study._thread_local.in_optimize_loop:
            self._threads[trial.number] = thread
        if not tickets.left:
            _stop(study)
        return ticket.seed

    def _observe(self, tickets: Tickets, trial: Any, values: Sequence[float] | None) -> None:
        try:
            design = self._parameters.design(trial.params)
            tickets.strategy.observe(design, [_outcome(_COMPLETE, values)])
        except ObservationError as error:
            self._notes.append(f"Trial {trial.number} was left out: {error}")

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_changed": None, "_threads": {}}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, _changed=threading.Condition())


def rerank(
    study: optuna.Study,
    objective: Callable[[Any], Any],
    *,
    budget: int,
    top: int = 10,
    strategy: Maker | None = None,
    seed: int | None = None,
    crn: bool = False,
    **options: Unpack[RunOptions],
) -> Result:
    """Pick among the study's `top` distinct sets of parameters, on fresh replications alone.

    `objective` is given a `FixedTrial` with `user_attrs["seed"]`, and the study is not changed.
    `strategy` is an allocator class, by default `AutoSelect`, or `MOCBA` for several objectives.
    For `options`, see `asktell.run`.
    """
    top = whole("top", top)
    check_maker(strategy)
    groups: dict[Hashable, list[optuna.trial.FrozenTrial]] = {}
    for trial in study.get_trials(deepcopy=False, states=[_COMPLETE]):
        if np.isfinite(trial.values).all():
            groups.setdefault(identity(trial.params), []).append(trial)
    if not groups:
        raise SettingError("the study has no complete trial with a finite value; optimize it first")
    means = np.array([np.mean([t.values for t in group], axis=0) for group in groups.values()])
    losses = np.where(_goal(study)["maximize"], -means, means)
    beaten_by = [((losses <= row).all(1) & (losses < row).any(1)).sum() for row in losses]
    params = [dict(group[0].params) for group in groups.values()]
    designs = [params[index] for index in np.argsort(beaten_by, kind="stable")[:top]]
    make = strategy or _allocator(study)
    allocator = make(designs, budget=budget, seed=seed, crn=crn, **_goal(study))
    return run(allocator, partial(_replicate, objective), **options)


def _replicate(objective: Callable[[Any], Any], params: dict[str, Any], seed: int) -> Any:
    trial = optuna.trial.FixedTrial(params)
    trial.set_user_attr("seed", seed)
    return objective(trial)


def _goal(study: optuna.Study) -> dict[str, Any]:
    return goal([each == optuna.study.StudyDirection.MAXIMIZE for each in study.directions])


def _allocator(study: optuna.Study) -> Maker:
    return AutoSelect if len(study.directions) == 1 else MOCBA


def _outcome(state: optuna.trial.TrialState, values: Sequence[float] | None) -> Row | Failed:
    # A pruned trial comes with its last intermediate value, which is not a whole replication.
    if state != _COMPLETE or values is None:
        return Failed(f"the trial ended as {state.name}")
    try:
        return parse_row(values, len(values))
    except ObservationError as error:
        return Failed(str(error))


def _stop(study: optuna.Study) -> bool:
    """End `optimize`, and say whether it was running: the study may be driven by ask and tell."""
    try:
        study.stop()
    except RuntimeError:
        return False
    return True
