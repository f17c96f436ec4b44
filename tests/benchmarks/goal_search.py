"""AutoSearch under noisy limits and on Pareto fronts, beside cma, TPE and NSGA-II."""

import math
import warnings
from functools import cache, partial

import numpy as np

from asktell.strategies import AutoSearch
from tests.benchmarks import goal_problems as problems
from tests.benchmarks.harness import drive, parse_options, print_table, repeat

SEEDS = 20
# In units of the problem, and in each objective of a front.
NOISE, FRONT_NOISE = 0.2, 0.1
# TPE's cost grows with the square of the budget.
MOST_FOR_TPE = 200


def search(simulate, size, budget, seed, box=None, **goal):
    strategy = AutoSearch(box or [(0, 1)] * size, budget=budget, seed=seed, **goal)
    return drive(strategy, lambda x: [simulate(x.design) for _ in x.seeds]).result()


def tpe(simulate, size, budget, seed, objectives=1):
    """The designs of the trials that Optuna calls best."""
    import optuna

    def objective(trial):
        row = simulate(np.array([trial.suggest_float(str(i), 0, 1) for i in range(size)]))
        trial.set_user_attr("limited", row[objectives:].tolist())
        return row[:objectives].tolist()

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    limited = (lambda trial: trial.user_attrs["limited"]) if objectives == 1 else None
    sampler = optuna.samplers.TPESampler(seed=seed, constraints_func=limited)
    study = optuna.create_study(directions=["minimize"] * objectives, sampler=sampler)
    study.optimize(objective, budget)
    return [np.array(list(trial.params.values())) for trial in study.best_trials]


# Limits.


@cache
def scales(problem):
    """The optimum, the gap from it to the median feasible point, and each output's noise."""
    from scipy.optimize import minimize

    points = np.array(problem.designs or np.random.default_rng(0).random((6000, problem.size)))
    rows = np.array([problem.means(u) for u in points])
    feasible = (rows[:, 1:] <= 0).all(axis=1)
    best = rows[feasible, 0].min()
    room = {"type": "ineq", "fun": lambda u: -np.array(problem.means(u)[1:])}
    for u in points[feasible][rows[feasible, 0].argsort()[: 8 * (problem.designs is None)]]:
        found = minimize(
            lambda u: problem.means(u)[0], u, bounds=[(0, 1)] * len(u), constraints=room
        )
        best = min(best, found.fun) if found.success else best
    unit = np.median(rows[feasible, 0]) - best
    return best, unit, NOISE * np.array([unit, *np.median(np.abs(rows[:, 1:]), axis=0)])


def ours_limited(simulate, problem, budget, seed):
    box = problem.replicate and [problems.SIXTHS] * problem.size
    limits = [0] * (len(scales(problem)[2]) - 1)
    result = search(simulate, problem.size, budget, seed, box, limits=limits)
    return result.best, result.details["feasible"] or 0


def cma_limited(simulate, problem, budget, seed):
    """cma ranks by a penalty of three times the excess, in units of the noise."""
    import cma

    noise = scales(problem)[2]
    options = {"bounds": [0, 1], "seed": seed + 1, "verbose": -9}
    optimizer = cma.CMAEvolutionStrategy(np.full(problem.size, 0.5), 0.25, options)
    for _ in range(budget // optimizer.popsize):
        points = optimizer.ask()
        rows = np.array([simulate(u) for u in points]) / noise
        optimizer.tell(points, (rows[:, 0] + 3 * np.maximum(rows[:, 1:], 0).sum(axis=1)).tolist())
    return optimizer.result.xfavorite, 0


def tpe_limited(simulate, problem, budget, seed):
    return next(iter(tpe(simulate, problem.size, budget, seed)), None), 0


def limited_trial(solve, problem, budget, rng):
    """The loss, whether the answer is feasible, and the probability that was given for that."""
    best, unit, noise = scales(problem)

    def simulate(u):
        if problem.replicate:
            return np.array(problem.replicate(u, int(rng.integers(1000, 2**31))))
        return problem.means(u) + noise * rng.standard_normal(len(noise))

    with warnings.catch_warnings(action="ignore"):
        answer, claimed = solve(simulate, problem, budget, int(rng.integers(2**31 - 1)))
    if answer is None or max((row := problem.means(answer))[1:]) > 0:
        return 1, 0, claimed
    return min((row[0] - best) / unit, 1), 1, claimed


def rare_event(rng):
    """Minimize x while an event of probability 0.2·exp(−x) happens at most 2% of the time."""

    def simulate(x):
        return x[0] + 0.2 * rng.standard_normal(), rng.random() < 0.2 * math.exp(-x[0])

    result = search(simulate, 1, 1000, int(rng.integers(2**31)), [(0, 5)], limits=[0.02])
    return math.nan if result.best is None else result.best[0]


# Fronts.


def missed(problem, designs):
    from pymoo.indicators.hv import HV

    points = np.array([problem.means(u) for u in designs])
    return 1 - HV(ref_point=np.full(points.shape[1], 1.1))(points) / problem.volume


def ours_front(simulate, size, budget, seed, objectives):
    return search(simulate, size, budget, seed, objectives=objectives).selected


def nsga2(simulate, size, budget, seed, objectives):
    from pymoo.algorithms.moo.nsga2 import NSGA2
    from pymoo.core.problem import ElementwiseProblem
    from pymoo.optimize import minimize

    class Noisy(ElementwiseProblem):
        def _evaluate(self, x, out):
            out["F"] = simulate(x)

    problem, algorithm = Noisy(n_var=size, n_obj=objectives, xl=0, xu=1), NSGA2(20 + budget // 66)
    return np.atleast_2d(minimize(problem, algorithm, ("n_eval", budget), seed=seed).X)


def front_trial(solve, problem, budget, rng):
    count = len(problem.means(np.full(problem.size, 0.5)))

    def simulate(u):
        return problem.means(u) + FRONT_NOISE * rng.standard_normal(count)

    with warnings.catch_warnings(action="ignore"):
        designs = solve(simulate, problem.size, budget, int(rng.integers(2**31 - 1)), count)
    return [missed(problem, designs)]


def table(trial, solvers, cases, budget, options):
    solvers = {
        name: solve for name, solve in solvers.items() if name != "TPE" or budget <= MOST_FOR_TPE
    }
    ratios, ours = [], []

    def row(problem):
        name = problem.means.__name__.replace("_", " ")
        runs = [
            repeat(partial(trial, solve, problem, budget), name, SEEDS, options)
            for solve in solvers.values()
        ]
        own, *peers = (np.median(each[:, 0]) for each in runs)
        # A loss of 0 is common among whole numbers.
        ratios.append(max(own, 0.005) / max(min(peers), 0.005))
        ours.append(runs[0])
        feasible = [f"{runs[0][:, 1].mean():.2f}"] if trial is limited_trial else []
        return [name, *(f"{x:.2g}" for x in (own, *peers)), f"{ratios[-1]:.2f}", *feasible]

    header = ["Problem", *solvers, "Ratio", *["Feasible"] * (trial is limited_trial)]
    print_table(f"{budget} replications", header, map(row, cases))
    print(f"\nGeometric mean of the ratios: {np.exp(np.log(ratios).mean()):.2f}.")
    if trial is limited_trial:
        _, feasible, claimed = np.vstack(ours).T
        sure = feasible[claimed >= 0.95]
        print(
            f"Feasible: {feasible.mean():.3f}, and of the {len(sure)} sure ones {sure.mean():.3f}."
        )


def rare(options):
    answers = repeat(rare_event, "rare", 40, options)
    feasible = np.mean(answers >= math.log(10))
    print(f"\nA 0/1 limit: feasible {feasible:.2f}, median answer {np.nanmedian(answers):.2f}.")


limits = partial(
    table, limited_trial, {"AutoSearch": ours_limited, "cma": cma_limited, "TPE": tpe_limited}
)
fronts = partial(table, front_trial, {"AutoSearch": ours_front, "NSGA-II": nsga2, "TPE": tpe})
PARTS = {
    "limits": partial(limits, problems.LIMITED, 200),
    "limits-2000": partial(limits, problems.LIMITED, 2000),
    "limits-unseen": partial(limits, problems.UNSEEN_LIMITED, 200),
    "rare": rare,
    "fronts": partial(fronts, problems.FRONTS, 200),
    "fronts-2000": partial(fronts, problems.FRONTS, 2000),
    "fronts-unseen": partial(fronts, problems.UNSEEN_FRONTS, 200),
}

if __name__ == "__main__":
    options = parse_options(__doc__, PARTS)
    for part in options.parts:
        PARTS[part](options)
