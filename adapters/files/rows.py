"""A study as plain data: one row for each replication, and its status."""

import json
import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from asktell.adapters.files.cells import csv_line
from asktell.adapters.files.tables import column_key
from asktell.estimate import Estimate
from asktell.result import Result

if TYPE_CHECKING:
    from asktell.adapters.studies.study import Study
    from asktell.adapters.studies.views import Replication

_SHOWN = ("failures", "feasible", "adjusted_mean")
_MOST_OTHERS = 20


def plain(value: Any) -> Any:
    """`value` as strict JSON data. What is not finite is None, and an unknown object its text."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if isinstance(value, Mapping):
        return {str(key): plain(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return list(map(plain, value))
    return value if value is None or isinstance(value, str | int) else str(value)


def design_fields(design: Any) -> dict[str, Any]:
    """A design's columns as plain data: its variables, `x1`, `x2`... for an array, or `design`."""
    if isinstance(design, np.ndarray) and design.ndim == 1:
        design = {f"x{number}": value for number, value in enumerate(design, 1)}
    return dict(plain(design if isinstance(design, Mapping) else {"design": design}))


def default_value_names(count: int) -> list[str]:
    return ["value"] if count == 1 else [f"value_{number + 1}" for number in range(count)]


def value_names(study: "Study") -> list[str]:
    """The columns of a replication's outputs."""
    return list(study.labels.get("outputs") or default_value_names(study.outputs))


def estimate_record(result: Result, position: int) -> dict[str, Any]:
    """A design's `n`, `mean`, `stderr` and 95% interval. With several outputs, these are lists."""
    estimate, (low, high) = result._estimate_at(position), result._interval_at(position)
    figures = {"mean": estimate.mean, "stderr": estimate.stderr, "ci_low": low, "ci_high": high}
    columns = {name: result.columns[name][position] for name in _SHOWN if name in result.columns}
    return {"n": estimate.n, **plain(figures | columns)}


def _gain_record(gain: Estimate) -> dict[str, Any]:
    low, high = gain.ci()
    return {"n": gain.n, **plain({"mean": gain.mean, "ci_low": low, "ci_high": high})}


def status_record(study: "Study") -> dict[str, Any]:
    """How far a study has come and what it recommends, as strict JSON data.

    `best` is a design and `selected` a list of them. `estimate` and `estimates` go with these.
    `others` has figures for further designs: contenders, those passed over, and any that failed.
    """
    result, strategy = study.result(), study.strategy()
    estimates = [estimate_record(result, each) for each in result._positions(result.selected)]
    failed = [each for each, count in enumerate(result.columns["failures"]) if count]
    rivals = [*result.details.get("passed_over", []), *(result.contenders or [])[len(estimates) :]]
    others = dict.fromkeys(result._positions(rivals) + failed).keys() - result._positions(
        result.selected
    )
    return {
        "strategy": type(strategy).__name__,
        "budget": strategy.budget,
        "spent": result.spent,
        "pending": study.pending,
        "failures": result.failures,
        "done": strategy.done,
        "stop_reason": result.stop_reason,
        "outputs": value_names(study),
        "maximize": plain(strategy.maximize),
        "best": plain(result.best),
        "estimate": estimates[0] if estimates else None,
        "selected": plain(result.selected),
        "estimates": estimates,
        "contenders": plain(result.contenders),
        "others": [
            {"design": plain(result.designs[each]), **estimate_record(result, each)}
            for each in sorted(others)[:_MOST_OTHERS]
        ],
        "passed_over": plain(result.details.get("passed_over", [])),
        "gain": result.gain and _gain_record(result.gain),
        "pcs": plain(result.pcs),
        "errors": result.errors,
        "notes": list(result.notes),
    }


def replication_lines(
    study: "Study", rows: Sequence["Replication"], form: str, states: bool = False
) -> Iterator[str]:
    """`rows` as "csv" or "jsonl". With `states`, each ends with its `state` and `reason`."""
    names = value_names(study)
    fields = [design_fields(row.design) for row in rows]
    variables = study.labels.get("variables") or _keys(fields or _examples(study))
    extras = ["state", "reason"] if states else []
    taken = set(map(column_key, ["id", "seed", *names]))
    columns = _apart(variables, "design_", taken)
    header = ["id", "seed", *columns, *names, *_apart(extras, "replication_", taken)]
    if form == "csv":
        yield csv_line(header)
    for row, own in zip(rows, fields, strict=True):
        values = row.values or ["failed" if row.state == "failed" else None] * len(names)
        design = [own.get(name) for name in variables]
        cells = [row.id, row.seed, *design, *values, *((row.state, row.reason) if states else ())]
        if form == "csv":
            yield csv_line(cells)
        else:
            yield json.dumps(dict(zip(header, cells, strict=True))) + "\n"


def _keys(fields: Iterable[dict[str, Any]]) -> list[str]:
    return list({name: None for each in fields for name in each}) or ["design"]


def _examples(study: "Study") -> list[dict[str, Any]]:
    return [design_fields(design) for design in study.result().designs]


def _apart(names: list[str], prefix: str, taken: set[str]) -> list[str]:
    """`names`, each prefixed if its column is `taken`, to which it is then added."""
    columns = []
    for name in names:
        while column_key(name) in taken:
            name = prefix + name
        taken.add(column_key(name))
        columns.append(name)
    return columns
