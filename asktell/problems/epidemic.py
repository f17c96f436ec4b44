"""A stochastic epidemic, to calibrate against weekly counts."""

from collections.abc import Mapping
from typing import Any

import attrs
import numpy as np

from asktell.checks import number, shown, whole
from asktell.errors import SettingError
from asktell.spaces import Space

_PARAMETERS = {"contacts": (0.15, 0.6), "days_ill": (3.0, 10.0), "reported": (0.1, 0.9)}


def _counted(_: object, field: "attrs.Attribute[int]", value: int) -> None:
    whole(field.name, value)


@attrs.frozen(kw_only=True)
class Epidemic:
    """The simulator: a chain-binomial SIR model by the day (Bailey, 1957).

    A design gives the infectious `contacts` a day, the mean `days_ill`, and the share of cases that
    is `reported`. A replication gives the reported cases of `week_1`, `week_2` and so on.

    Args:
        people: The population.
        first_cases: How many are ill on the first day.
        weeks: The length of a replication.

    Example:
        >>> from asktell.problems import Epidemic
        >>> len(Epidemic(weeks=8)({"contacts": 0.3, "days_ill": 6, "reported": 0.5}, seed=1))
        8
    """

    people: int = attrs.field(default=100_000, validator=_counted)
    first_cases: int = attrs.field(default=300, validator=_counted)
    weeks: int = attrs.field(default=16, validator=_counted)

    @property
    def space(self) -> Space:
        return Space(_PARAMETERS)

    def __call__(self, design: Mapping[str, Any], seed: int | None = None) -> dict[str, int]:
        if not isinstance(design, Mapping) or not _PARAMETERS.keys() <= design.keys():
            raise SettingError(
                f"design must be a dict with the keys {list(_PARAMETERS)}, got {shown(design)}"
            )
        contacts = number("contacts", design["contacts"], 0)
        recovery = 1 / number("days_ill", design["days_ill"], 1)
        reported = number("reported", design["reported"], 0, 1)
        rng, ill = np.random.default_rng(seed), min(self.first_cases, self.people)
        well, counts = self.people - ill, {}
        for week in range(int(self.weeks)):
            before = well
            for _ in range(7):
                new = int(rng.binomial(well, -np.expm1(-contacts * ill / self.people)))
                well, ill = well - new, ill + new - int(rng.binomial(ill, recovery))
            counts[f"week_{week + 1}"] = int(rng.binomial(before - well, reported))
        return counts
