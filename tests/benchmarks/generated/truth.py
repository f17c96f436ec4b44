"""A problem's true means, before any noise is added or any unit is chosen."""

import numpy as np

from tests.benchmarks.generated.variables import Variables

# The scenarios of a simulation whose own noise is shown, and of one that only lends its means.
SCENARIOS, SCENARIOS_FOR_A_MEAN = 1000, 100
RANDOM_DESIGNS = 48


class Truth:
    """The outputs are the objectives, and then those with `limits`."""

    def __init__(self, recipe):
        self.recipe, self.variables = recipe, Variables(recipe)
        self.scenarios = SCENARIOS if recipe.noise == "own" else SCENARIOS_FOR_A_MEAN
        self.model = recipe.family.build(recipe.rng("model"), recipe.active, self.scenarios)
        self.grid, rng = self.variables.grid, recipe.rng("truth")
        self.random = self.grid.snap(rng.random((RANDOM_DESIGNS, recipe.active)))
        harms = self.model.run(self.random[:1, None], slice(1))[1].shape[-1]
        groups = recipe.limits + recipe.objectives - 1
        # Neighbouring harms are added up. With more groups than harms, some weigh them at random.
        self._groups = np.arange(harms)[:, None] * groups // harms == np.arange(groups)
        self._groups = np.where(self._groups.any(axis=0), self._groups, rng.random((harms, groups)))
        self.usual = self.means(self.random)
        spread = np.subtract(*np.quantile(self.usual, [0.75, 0.25], axis=0)) / 1.35
        self.spread = np.maximum(spread, 0.2 * self.usual.std(axis=0) + 1e-9)
        safe = rng.uniform(0.35, 0.75, recipe.active)
        self.safe = self.grid.snap(safe if self.model.safe is None else self.model.safe)[0]
        at_safe = self.means(self.safe[None])[0]
        room = 0.15 * self.spread if self.model.room is None else self.model.room
        self.limits = (at_safe + room)[recipe.objectives :]

    def outputs(self, points, rows=slice(None)):
        """By design, scenario and output."""
        cost, harms = self.model.run(points[:, None, : self.recipe.active], rows)
        cost = np.broadcast_to(cost, harms.shape[:-1])
        if self.recipe.goal == "one":
            return (cost + self.model.priced * harms.sum(axis=-1))[..., None]
        return np.concatenate([cost[..., None], harms @ self._groups], axis=-1)

    def means(self, points):
        step = max(4000 // self.scenarios, 1)
        parts = (self.outputs(points[at : at + step]) for at in range(0, len(points), step))
        return np.vstack([part.mean(axis=1) for part in parts])
