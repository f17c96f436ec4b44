"""A table with a row for each slice of the runs, and the worst slices of each of its columns."""

from collections import defaultdict
from operator import neg, pos
from typing import NamedTuple

import numpy as np

from tests.benchmarks.generated.figures import mean
from tests.benchmarks.generated.runs import slices_of
from tests.benchmarks.harness import print_table

# A slice with fewer problems is too uncertain to be called one of the worst.
FEWEST = 8
# A slice with so many runs is large.
LARGE = 200
# Which figures are faults: high ones, low ones, or those far from 0 either way.
HIGH, LOW, EITHER = pos, neg, abs


def by_slice(runs):
    groups = defaultdict(list)
    for run in runs:
        for axis, label in slices_of(run).items():
            groups[axis, label].append(run)
    axes = list(dict.fromkeys(axis for axis, _ in groups))

    def place(key):
        first = key[1].split()[0]
        return axes.index(key[0]), int(first) if first.isdigit() else np.inf, key[1]

    return {"all": list(runs)} | {": ".join(key): groups[key] for key in sorted(groups, key=place)}


class Column(NamedTuple):
    title: str
    values: dict
    summary: object = mean
    bad: object = None
    """`HIGH`, `LOW` or `EITHER`, if it has worst slices."""
    idle: dict | None = None
    """For a comparison, the values of a change that means nothing."""

    def over(self, runs):
        return self.summary({run: self.values[run] for run in runs if run in self.values})

    def with_idle(self):
        """This column, and for a comparison the one to read it by."""
        if self.idle is None:
            return [self]
        return [self, self._replace(title="idle change", values=self.idle, idle=None)]


def worst_slices(figures, groups, bad):
    """The worst large slice, and the three worst of any size, as text. `figures` are by slice."""
    names = [name for name, x in figures.items() if x.problems >= FEWEST and name != "all"]
    names.sort(key=lambda name: -bad(figures[name].value))
    cells = {name: f"{name}, {figures[name]} ({figures[name].runs})" for name in names}
    large = (cell for name, cell in cells.items() if len(groups[name]) >= LARGE)
    return next(large, ""), "; ".join(list(cells.values())[:3])


def print_slices(title, runs, columns):
    """Print a table, and return a row for each column's worst slices."""
    columns = [each for column in columns if column.values for each in column.with_idle()]
    if not columns:
        return []
    groups, worst = by_slice(runs), []
    figures = [{name: column.over(each) for name, each in groups.items()} for column in columns]
    rows = ([name, len(groups[name]), *(each[name] for each in figures)] for name in groups)
    print_table(title, ["Slice", "Runs", *(column.title for column in columns)], rows)
    for column, each in zip(columns, figures, strict=True):
        if column.bad and each["all"].runs:
            overall = f"{each['all']} ({each['all'].runs})"
            name = f"{title}: {column.title}"
            worst.append([name, overall, *worst_slices(each, groups, column.bad)])
    return worst
