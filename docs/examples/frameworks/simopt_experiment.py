"""AutoSearch beside SimOpt's random search in a SimOpt experiment, then in our own loop.

SimOpt makes an `experiments` folder in the working directory.
"""

import joblib
import numpy as np
from simopt.experiment_base import ProblemSolver, post_normalize

import asktell
from asktell.adapters.frameworks.simopt import SimOptProblem, StrategySolver
from asktell.strategies import AutoSearch

setting = {"problem_name": "PARAMESTI-1", "problem_fixed_factors": {"budget": 200}}
pairs = [
    ProblemSolver(solver=StrategySolver(AutoSearch), **setting),
    ProblemSolver(solver_name="RNDSRCH", **setting),
]
with joblib.parallel_config(backend="sequential"):  # Too little work to start processes for.
    for pair in pairs:
        pair.run(n_macroreps=2)
        pair.post_replicate(n_postreps=20)
post_normalize(pairs, n_postreps_init_opt=20)
for pair in pairs:
    final = np.mean([curve.y_vals[-1] for curve in pair.objective_curves])
    print(f"{pair.solver.name}: mean log-likelihood {final:.2f}")

problem = SimOptProblem("PARAMESTI-1")
search = AutoSearch(
    problem.space, start=problem.start, maximize=problem.maximize, budget=200, crn=True, seed=1
)
print(asktell.run(search, problem.simulate))
