"""Split at most 10 units of stock between two shops, through `scipy.optimize.minimize`."""

import numpy as np
from scipy.optimize import LinearConstraint, minimize

from asktell.adapters.frameworks.scipy import method

# Needs: scipy


def profit(stock, price, rng):
    demand = rng.gamma([4.0, 8.0])
    return price * np.minimum(stock, demand).sum() - stock.sum()


found = minimize(
    profit,
    x0=[2.0, 2.0],
    args=(3.0,),
    method=method,
    bounds=[(0, 10), (0, 10)],
    constraints=LinearConstraint([1, 1], ub=10),
    options={"budget": 400, "seed": 1, "maximize": True},
)
low, high = found.result.interval()
print(f"Stock {found.x.round(1)} earns {low:.1f} to {high:.1f}, after {found.nfev} replications")
