"""pymoo's genetic algorithm, started from the best 20 of 80 designs that BAQM draws."""

from pymoo.algorithms.soo.nonconvex.ga import GA
from pymoo.optimize import minimize
from pymoo.problems import get_problem

from asktell.adapters.frameworks.pymoo_sampling import BAQMSampling

algorithm = GA(pop_size=20, sampling=BAQMSampling(budget=80))
result = minimize(get_problem("himmelblau"), algorithm, ("n_eval", 300), seed=1)
print(f"{result.F[0]:.4f} at {result.X} after {result.algorithm.evaluator.n_eval} evaluations")
