"""Stock a shop in an Optuna study, then re-rank the top trials of a study that TPE has run."""

import numpy as np
import optuna

from asktell.adapters.frameworks.optuna import Sampler, rerank

# Needs: optuna


def profit(trial):
    # Under another sampler a trial has no seed.
    rng = np.random.default_rng(trial.user_attrs.get("seed", trial.number))
    stock = trial.suggest_int("stock", 10, 100, step=5)
    price = trial.suggest_float("price", 2, 8)
    return price * min(stock, rng.poisson(120 - 14 * price)) - 2 * stock


optuna.logging.set_verbosity(optuna.logging.WARNING)
space = {
    "stock": optuna.distributions.IntDistribution(10, 100, step=5),
    "price": optuna.distributions.FloatDistribution(2, 8),
}
sampler = Sampler(space, budget=200, seed=1)
study = optuna.create_study(sampler=sampler, direction="maximize")
study.optimize(profit)
result = sampler.result()
print(f"Luckiest trial: {study.best_params} gave {study.best_value:.0f}")
print(f"Recommended: {result.best} averages {result.estimate.mean:.0f}")

other = optuna.create_study(sampler=optuna.samplers.TPESampler(seed=1), direction="maximize")
other.optimize(profit, n_trials=30)
print(rerank(other, profit, top=5, budget=60, seed=1))
