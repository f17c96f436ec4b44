"""The tables of what results claim. Each scores too little confidence as well as too much."""

from collections import defaultdict
from functools import partial

import numpy as np

from tests.benchmarks.generated.columns import EITHER, HIGH, LOW, Column, by_slice, worst_slices
from tests.benchmarks.generated.figures import mean, median
from tests.benchmarks.generated.problems import FLOOR
from tests.benchmarks.generated.recipes import band
from tests.benchmarks.generated.runs import recipe_of
from tests.benchmarks.generated.scoring import briers, field, leads
from tests.benchmarks.harness import print_table

SURE = 0.975
BANDS = 0, 30, 50, 70, 85, 95, 99


def exempt_apart(column, records):
    """A claim's column without the exempt runs, and one of those alone."""
    usual, exempt = (
        {run: x for run, x in column.values.items() if bool(records[run].get("exempt")) == kept}
        for kept in (False, True)
    )
    return column._replace(values=usual), Column(f"{column.title}, if exempt", exempt)


def interval_columns(scores, name):
    """An interval without ends is not counted as covering, nor for its width. It has a score."""

    def widths(records):
        return {run: x + FLOOR for run, x in field(records, f"{name} width").items() if x < np.inf}

    records, finite = scores.ours, widths(scores.ours)
    covers = {run: records[run][name] for run in finite}
    score = partial(field, name=f"{name} score")
    return [
        Column(f"{name} has ends", {run: run in finite for run in score(records)}, mean, LOW),
        *exempt_apart(Column(f"{name} covers", covers, mean, LOW), records),
        Column("width", field(records, f"{name} width"), median),
        scores.ratio(f"{name} width", widths)._replace(bad=None),
        Column(f"{name} score", score(records), mean, HIGH),
        scores.proper(f"{name} score", score),
    ]


def headroom_columns(records):
    room = field(records, "headroom")
    pairs = {run: (x + FLOOR, max(records[run]["gap"], 0)) for run, x in room.items()}
    return [
        Column("headroom holds", {run: x >= gap for run, (x, gap) in pairs.items()}, mean, LOW),
        Column("over the gap", {run: x / (gap + FLOOR) for run, (x, gap) in pairs.items()}, median),
    ]


def stop_columns(records):
    """Of searches that were given an indifference."""
    close = field(records, "close", lambda record: record["stopped"])
    return [Column("stops", field(records, "stopped")), Column("that close", close, mean, LOW)]


def chance_columns(scores, title, stated, true):
    """For the chance in the field `stated`, of what the field `true` says."""
    score = partial(briers, stated=stated, true=true)
    return [
        Column(f"{title} less {true}", leads(scores.ours, stated, true), mean, EITHER),
        Column(f"Brier of {title}", score(scores.ours), mean, HIGH),
        scores.proper(f"Brier of {title}", score),
    ]


def limit_columns(scores):
    limited = {run: x for run, x in scores.ours.items() if recipe_of(run).limits}
    answers = {run: x for run, x in limited.items() if x.get("answered")}
    sure = field(answers, "feasible", lambda record: record["claimed"] >= SURE)
    return [
        Column("answered", {run: run in answers for run in limited}, mean, LOW),
        Column("feasible", field(answers, "feasible"), mean, LOW),
        Column("dearer than the optimum", field(limited, "dearer"), median, HIGH),
        Column("the same, of feasible answers", dearer_if_feasible(answers), median),
        Column("sure", {run: run in sure for run in limited}),
        *exempt_apart(Column("sure and feasible", sure, mean, LOW), limited),
        *chance_columns(scores, "the chance", "claimed", "feasible"),
    ]


def dearer_if_feasible(answers):
    return field(answers, "dearer", lambda record: record["feasible"])


def print_bands(title, records, stated, true):
    """A row for each band of the chance in the field `stated`."""
    chances, bands, groups = field(records, stated), defaultdict(dict), by_slice(records)
    for run, lead in sorted(leads(records, stated, true).items(), key=lambda x: chances[x[0]]):
        bands[band(100 * chances[run], *BANDS)][run] = lead
    rows = []
    for name, each in bands.items():
        usual, exempt = exempt_apart(Column("", each), records)
        figures = {label: usual.over(runs) for label, runs in groups.items()}
        rows.append(
            [
                name,
                len(usual.values),
                mean({run: chances[run] for run in usual.values}),
                mean({run: records[run][true] for run in usual.values}),
                figures["all"],
                *(worst_slices(figures, groups, bad)[0] for bad in (HIGH, LOW)),
                f"{mean(exempt.values)} ({len(exempt.values)})" if exempt.values else "",
            ]
        )
    header = "Stated, %", "Runs", "Stated", "True", "Stated less true"
    slices = "The boldest large slice", "The most timid", "Exempt runs"
    if rows:
        print_table(title, [*header, *slices], rows)
