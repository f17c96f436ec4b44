"""The `[measures]` table of a configuration."""

import inspect
from typing import Any

from asktell.adapters.files.settings import known, require, table_of, within
from asktell.measures import Measure, Mismatch, Quantile, Ratio, StandardDeviation, Tail

_TYPES = {
    "quantile": Quantile,
    "tail": Tail,
    "standard_deviation": StandardDeviation,
    "ratio": Ratio,
    "mismatch": Mismatch,
}


def measures_in(declared: Any) -> dict[str, Measure]:
    measures = {}
    for name, entry in table_of("measures", declared).items():
        with within(f"the measure {name!r}"):
            fields = table_of("it", entry)
            require(fields, "type")
            kind = _TYPES[known("type", fields.pop("type"), _TYPES)]
            parameters = inspect.signature(kind).parameters
            table_of("it", fields, parameters)
            require(fields, *(x for x, each in parameters.items() if each.default is each.empty))
            measures[name] = kind(**fields)
    return measures
