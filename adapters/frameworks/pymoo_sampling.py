"""BAQM as the sampling of a pymoo algorithm (Blank and Deb, 2020)."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np

from asktell.adapters.extras import require
from asktell.checks import shown, whole
from asktell.errors import SettingError, SpaceError
from asktell.spaces import Choice, Integer, Real, Space
from asktell.strategies import BAQM, grid_groups

__all__ = ["BAQMSampling"]

_sampling, _population, _evaluator, _variable = (
    require(f"pymoo.core.{module}", "pymoo", "BAQMSampling")
    for module in ("sampling", "population", "evaluator", "variable")
)


class BAQMSampling(_sampling.Sampling):  # type: ignore[misc, name-defined]
    """A first population drawn by BAQM, already evaluated and counted by the algorithm's evaluator.

    - The grid follows the problem's `vars`, or else its bounds and `vtype`.
    - The algorithm's `repair` is applied before evaluation. Designs that it makes equal run once.
    - An infeasible design counts as the worst objective so far plus its violation. Feasible designs
      enter the population first.
    - A NaN or infinite output is a failure, so the population is short if too few succeed. If all
      fail, `SimulationError` is raised. The problem's exceptions pass through.
    - The problem must evaluate itself, even when you drive the algorithm by `ask` and `tell`.

    Args:
        groups: Spaces, lists of designs or samplers `rng -> design`, as in `BAQM`. By default, a
            grid over the problem's variables.
        budget: The evaluations to spend, of which the best become the population. By default, the
            size of the population.
        alpha: The fraction of the sample that should be good, above 0 and below 0.5.
        n0: The designs drawn from each group at first, at least 2.
        delta: The evaluations in each later batch.
        rule: "baqm", or a baseline: "greedy", "epsilon-greedy", "ocba" or "equal".
        split: Whether to halve the most promising group again and again.

    Example:
        >>> from pymoo.algorithms.soo.nonconvex.ga import GA
        >>> from pymoo.optimize import minimize
        >>> from pymoo.problems import get_problem
        >>> from asktell.adapters.frameworks.pymoo_sampling import BAQMSampling
        >>> algorithm = GA(pop_size=10, sampling=BAQMSampling(budget=40))
        >>> found = minimize(get_problem("himmelblau"), algorithm, ("n_gen", 2), seed=1)
        >>> found.algorithm.evaluator.n_eval
        50
    """

    def __init__(
        self,
        groups: Iterable[Any] | None = None,
        *,
        budget: int | None = None,
        alpha: float = 0.2,
        n0: int = 3,
        delta: int = 1,
        rule: str = "baqm",
        split: bool = False,
    ) -> None:
        super().__init__()
        self._groups = None if groups is None else list(groups)
        self._budget = None if budget is None else whole("budget", budget)
        self._n0 = whole("n0", n0, 2)
        self._options: dict[str, Any] = {
            "alpha": alpha,
            "delta": delta,
            "rule": rule,
            "split": split,
        }

    def do(
        self,
        problem: Any,
        n_samples: int,
        *,
        algorithm: Any = None,
        random_state: np.random.Generator | None = None,
        seed: int | None = None,
        **_: Any,
    ) -> Any:
        """The best `n_samples` individuals found, feasible ones first and failed ones left out."""
        if problem.n_obj != 1:
            raise SettingError(f"BAQMSampling needs a problem with n_obj=1, got {problem.n_obj}")
        budget = self._budget or n_samples
        if budget < n_samples:
            raise SettingError(f"budget must cover the population of {n_samples}, got {budget}")
        evaluator = _evaluator.Evaluator() if algorithm is None else algorithm.evaluator
        limit = getattr(getattr(algorithm, "termination", None), "n_max_evals", None)
        budget = int(min(budget, (limit or math.inf) - evaluator.n_eval))
        rng = random_state or np.random.default_rng(seed)
        groups = self._groups
        if groups is None:
            groups = _grid(_space(problem), budget // (2 * self._n0))
        baqm = BAQM(
            groups, budget=budget, n0=self._n0, seed=int(rng.integers(2**62)), **self._options
        )
        # pymoo repairs only what is not yet evaluated, so that has to happen here.
        repair = getattr(getattr(algorithm, "initialization", None), "repair", None)
        seen: dict[str, Any] = {}
        worst = -math.inf
        while requests := baqm.ask():
            batch = _population.Population.new("X", [_x(problem, r.design) for r in requests])
            if repair is not None:
                batch = repair(problem, batch, random_state=rng, algorithm=algorithm)
            # Repair can turn different designs into the same one.
            batch = [seen.setdefault(_key(each.X), each) for each in batch]
            if new := list({id(each): each for each in batch if not each.evaluated}.values()):
                evaluator.eval(problem, _population.Population.create(*new), algorithm=algorithm)
            worst = max([worst, *(each.F[0] for each in batch if _succeeded(each))])
            for request, each in zip(requests, batch, strict=True):
                if not _succeeded(each):
                    baqm.fail(request, "the objective or a constraint is not finite")
                else:
                    # An infeasible design ranks behind every other so far, as in Deb (2000).
                    baqm.tell(request, each.F[0] if each.FEAS[0] else worst + each.CV[0])
        ranked = sorted(filter(_succeeded, seen.values()), key=lambda each: (each.CV[0], each.F[0]))
        return _population.Population.create(*ranked[:n_samples])

    def _do(self, problem: Any, n_samples: int, **keywords: Any) -> Any:
        return self.do(problem, n_samples, **keywords).get("X")


def _succeeded(individual: Any) -> bool:
    return bool(np.isfinite(np.r_[individual.F, individual.G, individual.H]).all())


def _key(x: Any) -> str:
    return repr(x if isinstance(x, dict) else x.tolist())


def _kind(problem: Any) -> Any:
    """The type of the entries of a design array. pymoo's `vtype` is only a hint, often unset."""
    kinds = {"b": bool, "i": int, "u": int}
    return kinds.get(np.dtype(problem.vtype).kind, float)


def _x(problem: Any, design: Any) -> Any:
    return dict(design) if isinstance(design, dict) else np.array(design, dtype=_kind(problem))


def _space(problem: Any) -> Space:
    if variables := getattr(problem, "vars", None):
        return Space({name: _declared(each) for name, each in variables.items()})
    if _kind(problem) is bool:
        return Space([Integer(0, 1)] * problem.n_var)
    if not problem.has_bounds():
        raise SpaceError("the problem has no bounds to make a grid of; set xl and xu, or groups")
    variable = Integer if _kind(problem) is int else Real
    return Space([variable(low, high) for low, high in zip(*problem.bounds(), strict=True)])


def _declared(variable: Any) -> Real | Integer | Choice:
    if isinstance(variable, _variable.Binary):
        return Choice([False, True])
    if isinstance(variable, _variable.Choice):
        return Choice(list(variable.options))
    if isinstance(variable, _variable.Integer):
        return Integer(*variable.bounds)
    if isinstance(variable, _variable.Real):
        return Real(*variable.bounds)
    raise SpaceError(f"cannot make a grid of the variable {shown(variable)}; pass groups")


def _grid(space: Space, most: int) -> list[Space]:
    """At most `most` cells, made by giving each variable one more slice in turn."""
    parts = [1] * space.dimension
    free = np.flatnonzero(space.free).tolist()
    for turn in range(most if free else 0):
        variable = free[turn % len(free)]
        if math.prod(parts) // parts[variable] * (parts[variable] + 1) > most:
            break
        parts[variable] += 1
    return grid_groups(space, parts)
