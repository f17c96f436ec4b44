"""SimOpt (Eckman, Henderson and Shashaani, 2023): its problems for us, our strategies for it."""

import copy
from collections.abc import Callable, Collection, Iterable
from typing import Any

import numpy as np

from asktell.adapters.extras import require
from asktell.adapters.frameworks.makers import parameters_of
from asktell.adapters.frameworks.simopt_space import as_vector, space_of
from asktell.adapters.running.runner import run
from asktell.checks import shown, whole
from asktell.errors import SettingError
from asktell.strategies import AutoSearch
from asktell.strategy import Strategy

__all__ = ["SimOptProblem", "StrategySolver"]

_simopt = require("simopt.base", "simopt", "The SimOpt adapter")
_streams = require("mrg32k3a.mrg32k3a", "simopt", "The SimOpt adapter")


class SimOptProblem:
    """A SimOpt problem as a `space`, `start`, `maximize`, `budget`, `limits` and `simulate`.

    Args:
        problem: A SimOpt `Problem`, or the abbreviated name of one, such as "SAN-1".
        integers: The positions of the integer variables, in place of what the problem declares.

    Raises:
        SpaceError: If the integer variables or an equality constraint cannot be recovered.

    Example:
        >>> from asktell.adapters.frameworks.simopt import SimOptProblem
        >>> problem = SimOptProblem("EXAMPLE-1")
        >>> problem.start, problem.maximize
        ((2.0, 2.0), False)
        >>> replication = problem.simulate(problem.start, seed=1)
    """

    def __init__(self, problem: Any, *, integers: Collection[int] | None = None) -> None:
        if isinstance(problem, str):
            known = require("simopt.directory", "simopt", "The SimOpt adapter").problem_directory
            if problem not in known:
                raise SettingError(f"problem must be one of {sorted(known)}, got {shown(problem)}")
            problem = known[problem]()
        if not isinstance(problem, _simopt.Problem):
            raise SettingError(f"problem must be a SimOpt Problem or a name, got {shown(problem)}")
        self.problem = problem
        self.space = space_of(problem, integers)
        self.start = self.vector(problem.factors["initial_solution"])
        self.budget: int = problem.factors["budget"]
        flags = tuple(bool(sign > 0) for sign in problem.minmax)
        self.maximize: Any = flags[0] if len(flags) == 1 else flags
        self.limits = (0.0,) * int(problem.n_stochastic_constraints)

    def vector(self, design: Any) -> tuple[float, ...]:
        """A design as the tuple that SimOpt takes."""
        return as_vector(design, self.space.integer.tolist())

    def simulate(self, design: Any, seed: int, replications: int = 1) -> float | list[float]:
        """The objective, or a row of the objectives and then the stochastic constraints.

        The seed starts one generator for each of the model's sources of randomness, so equal seeds
        give common random numbers. With several `replications`, this is their mean.
        """
        shape = (self.problem.model.n_rngs, 6)
        states = np.random.default_rng(whole("seed", seed, 0)).integers(1, 2**31, shape).tolist()
        solution = _simopt.Solution(self.vector(design), self.problem)
        solution.attach_rngs([_streams.MRG32k3a(tuple(state)) for state in states], copy=False)
        self.problem.simulate(solution, whole("replications", replications))
        row: list[float] = solution.objectives_mean.astype(float).tolist()
        if self.limits:
            row += solution.stoch_constraints_mean.tolist()
        return row[0] if len(row) == 1 else row


class StrategySolver(_simopt.Solver):  # type: ignore[misc, name-defined]
    """A strategy as a SimOpt `Solver`. Each macroreplication builds and runs a new one.

    Args:
        strategy: A strategy class, or a function that is called like one. It gets the problem's
            space, `start`, `budget` and `maximize`, a `seed`, `crn` and the `options`.
        designs: Given in place of the space and the start: an allocator's designs, BAQM's groups.
        integers: As in `SimOptProblem`.
        name: The name in SimOpt's plots and files; by default the strategy's.
        fixed_factors: SimOpt's solver factors. `crn_across_solns`, true by default, sets `crn`.
        options: Any other keywords, which go to `strategy`.

    Example:
        >>> from simopt.experiment_base import ProblemSolver
        >>> from asktell.adapters.frameworks.simopt import StrategySolver
        >>> from asktell.strategies import EvolutionStrategy
        >>> pair = ProblemSolver(
        ...     solver=StrategySolver(EvolutionStrategy, offspring=8),
        ...     problem_name="EXAMPLE-1",
        ...     problem_fixed_factors={"budget": 100},
        ... )
        >>> pair.run(n_macroreps=1, n_jobs=1)
        >>> best = pair.all_recommended_xs[0][-1]
    """

    class_name_abbr = "ASKTELL"
    class_name = "asktell strategy"
    config_class = _simopt.SolverConfig
    objective_type = _simopt.ObjectiveType.SINGLE
    constraint_type = _simopt.ConstraintType.STOCHASTIC
    variable_type = _simopt.VariableType.MIXED
    gradient_needed = False

    def __init__(
        self,
        strategy: Callable[..., Strategy] = AutoSearch,
        *,
        designs: Iterable[Any] | None = None,
        integers: Collection[int] | None = None,
        name: str = "",
        fixed_factors: dict[str, Any] | None = None,
        **options: Any,
    ) -> None:
        if not callable(strategy):
            raise SettingError(
                f"strategy must be a class such as AutoSearch, or a function, got {shown(strategy)}"
            )
        if taken := sorted(options.keys() & {"budget", "seed", "maximize", "crn", "start"}):
            raise SettingError(
                f"the experiment sets {', '.join(taken)}; use the problem's factors budget and "
                "initial_solution, or the solver's crn_across_solns"
            )
        super().__init__(name or getattr(strategy, "__name__", "ASKTELL"), fixed_factors)
        self._strategy, self._integers, self._options = strategy, integers, options
        self._designs = None if designs is None else list(designs)

    @property
    def factors(self) -> dict[str, Any]:
        """SimOpt logs these, and takes solvers with equal factors for the same solver."""
        own = {"strategy": self._strategy, "designs": self._designs, "integers": self._integers}
        described = {k: repr(v) for k, v in (own | self._options).items() if v is not None}
        return {**super().factors, **described}

    def solve(self, problem: Any) -> None:
        """Run one macroreplication, and record each change of the recommendation."""
        task = SimOptProblem(problem, integers=self._integers)
        result = run(self._build(task), task.simulate, progress=False)
        self.budget.request(result.spent)
        steps = [(0, task.start), *((at.spent, task.vector(at.best)) for at in result.history)]
        for spent, x in steps:
            if not self.recommended_solns or x != self.recommended_solns[-1].x:
                self.recommended_solns.append(_simopt.Solution(x, problem))
                self.intermediate_budgets.append(spent)

    def _build(self, task: SimOptProblem) -> Strategy:
        keywords = {
            "budget": self.budget.remaining,
            # SimOpt gives the solver other streams in each macroreplication.
            "seed": int(self.rng_list[0].random() * 2**32),
            "maximize": task.maximize,
            "crn": self.config.crn_across_solns,
            **copy.deepcopy(self._options),
        }
        if task.limits and "limits" in parameters_of(self._strategy):
            keywords.setdefault("limits", task.limits)
        if self._designs is None:
            strategy = self._strategy(task.space, start=task.start, **keywords)
        else:
            strategy = self._strategy(self._designs, **keywords)
        if not isinstance(strategy, Strategy) or strategy.budget > self.budget.remaining:
            raise SettingError(
                f"strategy must build a Strategy with a budget of at most {self.budget.remaining}, "
                f"got {shown(strategy)}"
            )
        if task.limits and strategy.outputs == 1:
            raise SettingError(
                f"{task.problem.name} has stochastic constraints, which {self.name} would ignore; "
                "use AutoSearch, or a search such as EvolutionStrategy with "
                f"allocator=ConstrainedOCBA.template(limits={list(task.limits)})"
            )
        return strategy
