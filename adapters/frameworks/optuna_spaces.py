"""Optuna's distributions as a space, and the way between its parameters and designs."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import attrs

from asktell.adapters.extras import require
from asktell.checks import shown
from asktell.errors import ObservationError, SettingError
from asktell.result import Result
from asktell.spaces import Choice, Integer, Real, Space

if TYPE_CHECKING:
    from optuna import distributions
else:
    distributions = require("optuna.distributions", "optuna", "The Optuna adapter")


class Parameters:
    """What a sampler chooses from. `designs` is the `Space` or list to give to its strategy."""

    def __init__(self, space: Any) -> None:
        self._grids: dict[str, Any] = {}
        """Stepped distributions, which are searched by the number of steps."""
        self._rounded: set[str] = set()
        """Integers on a log scale, which are searched as reals."""
        if isinstance(space, Mapping):
            space = Space({name: self._variable(name, each) for name, each in space.items()})
        listed = isinstance(space, list | tuple) and all(isinstance(p, Mapping) for p in space)
        if not (space and listed) and not (isinstance(space, Space) and space.names):
            raise SettingError(
                "space must be a dict of distributions, a Space with names, or a list of dicts of "
                f"parameters, got {shown(space)}"
            )
        self.designs = space

    def _variable(self, name: str, each: Any) -> Any:
        if isinstance(each, distributions.CategoricalDistribution):
            return Choice(each.choices)
        if isinstance(each, distributions.IntDistribution):
            if each.log:
                self._rounded.add(name)
                return Real(each.low - 0.499, each.high + 0.499, log=True)
            if each.step == 1:
                return Integer(each.low, each.high)
        elif not isinstance(each, distributions.FloatDistribution):
            return each
        if each.step is None:
            return Real(each.low, each.high, log=each.log)
        self._grids[name] = each
        return Integer(0, round((each.high - each.low) / each.step))

    def params(self, design: Mapping[str, Any]) -> dict[str, Any]:
        """The parameters that a design stands for."""
        params = {**design, **{name: round(design[name]) for name in self._rounded}}
        for name, grid in self._grids.items():
            params[name] = min(grid.low + design[name] * grid.step, grid.high)
        return params

    def design(self, params: Mapping[str, Any]) -> dict[str, Any]:
        """The design for a trial's parameters. Raises `ObservationError` if one is off its grid."""
        design = dict(params)
        for name in self._grids.keys() & params.keys():
            steps = (params[name] - self._grids[name].low) / self._grids[name].step
            if abs(steps - round(steps)) > 1e-8:
                raise ObservationError(f"{name}={params[name]} is not in {self._grids[name]}")
            design[name] = round(steps)
        return design

    def reported(self, result: Result) -> Result:
        """`result` with parameters in place of designs."""
        return attrs.evolve(
            result,
            best=None if result.best is None else self.params(result.best),
            selected=[self.params(design) for design in result.selected],
            contenders=result.contenders and list(map(self.params, result.contenders)),
            designs=[self.params(design) for design in result.designs],
            history=[attrs.evolve(step, best=self.params(step.best)) for step in result.history],
        )
