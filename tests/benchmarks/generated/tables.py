"""The benchmark's tables, from records by run."""

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from tests.benchmarks.generated.problems import FLOOR
from tests.benchmarks.generated.recipes import TWINS, band, twin_of
from tests.benchmarks.generated.runs import part_of, recipe_of, slices_of
from tests.benchmarks.harness import print_table

COMMAND = "python -m tests.benchmarks.generated"
SURE = 0.975
# A slice with fewer runs is too uncertain to be called one of the worst.
FEWEST = 8
# A slice with so many runs is large.
LARGE = 200


class Figure(NamedTuple):
    value: float
    error: float
    runs: int

    def __str__(self):
        digits = 2 if abs(self.value) >= 0.1 or not self.value else 3
        error = f" ± {self.error:.{digits}f}" if np.isfinite(self.error) else ""
        return f"{self.value:.{digits}f}{error}" if self.runs else ""


def mean(by_run):
    """The runs of one problem tend to agree, so the error is between problems."""
    values = np.array(list(by_run.values()), dtype=float)
    if not len(values):
        return Figure(np.nan, np.nan, 0)
    problems = np.unique([run.split("/")[0] for run in by_run], return_inverse=True)[1]
    sums = np.bincount(problems, values - values.mean())
    variance = sums @ sums * len(sums) / (len(sums) - 1) if len(sums) > 1 else np.nan
    return Figure(values.mean(), variance**0.5 / len(values), len(values))


def geometric(by_run):
    logs = mean({run: np.log(value) for run, value in by_run.items()})
    return Figure(np.exp(logs.value), np.exp(logs.value) * logs.error, logs.runs)


def median(by_run):
    return Figure(np.median([*by_run.values()]) if by_run else np.nan, np.nan, len(by_run))


def field(records, name, keep=lambda record: True):
    """A figure by run, where the run has it."""
    return {run: x[name] for run, x in records.items() if x.get(name) is not None and keep(x)}


def losses(records):
    return {run: record["loss"] + FLOOR for run, record in records.items()}


def costs(records):
    return {run: x["cpu"] / x["spent"] / x["pace"] for run, x in records.items() if "cpu" in x}


def ratios(ours, others):
    """Over the least of `others` on each run."""
    rivals = {run: [other[run] for other in others if run in other] for run in ours}
    return {run: ours[run] / min(each) for run, each in rivals.items() if each}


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
    bad: int = 0
    """1 if a high figure is a fault, -1 if a low one is, and 0 if it has no worst slices."""

    def over(self, runs):
        return self.summary({run: self.values[run] for run in runs if run in self.values})


def print_slices(title, runs, columns):
    """Print a table, and return a row for each column's worst slices."""
    columns, groups = [column for column in columns if column.values], by_slice(runs)
    if not columns:
        return []
    figures = {name: [column.over(each) for column in columns] for name, each in groups.items()}
    rows = ([name, len(groups[name]), *row] for name, row in figures.items())
    print_table(title, ["Slice", "Runs", *(column.title for column in columns)], rows)
    worst = []
    for i, column in enumerate(columns):
        names = [name for name, row in figures.items() if row[i].runs >= FEWEST and name != "all"]
        if column.bad and names:
            names.sort(key=lambda name: -column.bad * figures[name][i].value)
            cells = [f"{name}, {figures[name][i]} ({figures[name][i].runs})" for name in names]
            large = (x for x, name in zip(cells, names, strict=True) if len(groups[name]) >= LARGE)
            overall = f"{figures['all'][i]} ({figures['all'][i].runs})"
            worst.append(
                [f"{title}: {column.title}", overall, next(large, ""), "; ".join(cells[:3])]
            )
    return worst


def exempt_apart(column, records):
    """A claim's column without the exempt runs, and one of those alone."""
    usual, exempt = (
        {run: x for run, x in column.values.items() if bool(records[run].get("exempt")) == kept}
        for kept in (False, True)
    )
    return column._replace(values=usual), Column(f"{column.title}, if exempt", exempt)


def claim_columns(records, earlier, names):
    """An interval without ends is not counted as covering, nor for its width."""
    columns = []
    for name in names:
        widths = [field(each, f"{name} width") for each in (records, earlier)]
        ours, theirs = ({k: x + FLOOR for k, x in each.items() if x < np.inf} for each in widths)
        covers = {run: records[run][name] for run in ours}
        columns += [
            Column(f"{name} has ends", {run: run in ours for run in widths[0]}, mean, -1),
            *exempt_apart(Column(f"{name} covers", covers, mean, -1), records),
            Column("width", widths[0], median),
            Column(f"{name} width over the earlier", ratios(ours, [theirs]), geometric, 1),
        ]
    limited = {run: x for run, x in records.items() if recipe_of(run).limits}
    sure = {run: (x.get("claimed") or 0) >= SURE for run, x in limited.items()}
    held = {run: limited[run]["feasible"] for run in sure if sure[run]}
    return [
        *columns,
        Column("exempt", field(records, "exempt")),
        Column("answers under limits", field(limited, "answered"), mean, -1),
        Column("feasible", field(limited, "feasible"), mean, -1),
        Column("sure", sure, mean, -1),
        *exempt_apart(Column("sure and feasible", held, mean, -1), records),
    ]


def searches(ours, earlier, peers):
    own, theirs = losses(ours), [losses(records) for records in peers.values()]
    milliseconds = {run: 1000 * x["cpu"] / x["spent"] for run, x in ours.items() if "cpu" in x}
    worst = print_slices(
        "Searches",
        ours,
        [
            Column("loss", own, geometric),
            Column("over the earlier", ratios(own, [losses(earlier)]), geometric, 1),
            Column("over the best peer", ratios(own, theirs), geometric, 1),
            Column("ms a replication", milliseconds, geometric),
            Column("CPU over the earlier", ratios(costs(ours), [costs(earlier)]), geometric, 1),
            Column("worse than the start", field(ours, "harmed"), mean, 1),
            Column("short batches", field(ours, "short"), mean, 1),
            Column("repeats without noise", field(ours, "repeats"), mean, 1),
        ],
    )
    columns = [Column(x, ratios(own, [losses(y)]), geometric, 1) for x, y in peers.items()]
    worst += print_slices("Loss over each peer's", ours, columns)
    rows = [
        [name, mean(field(x, "feasible")), len(field(x, "error")), len(x)]
        for name, x in peers.items()
        if x
    ]
    print_table("The peers", ["Peer", "Feasible", "Errors", "Runs"], rows)
    columns = claim_columns(ours, earlier, ["interval", "gain", "predict"])
    bounded = {run: (x["headroom"], max(x["gap"], 0)) for run, x in ours.items() if "headroom" in x}
    columns += [
        Column("headroom holds", {k: a + FLOOR >= b for k, (a, b) in bounded.items()}, mean, -1),
        Column(
            "over the gap", {k: (a + FLOOR) / (b + FLOOR) for k, (a, b) in bounded.items()}, median
        ),
    ]
    return worst + print_slices("Claims of searches", ours, columns)


def pairs(ours, base):
    groups = defaultdict(dict)
    for run, loss in losses(ours).items():
        if (name := run.split("/")[0]) in base:
            groups[twin_of(recipe_of(name))][run] = loss / (base[name]["loss"] + FLOOR)
    rows = [
        [name, len(each), geometric(each), f"{max(each.values()):.1f}"]
        for name in TWINS
        if (each := groups[name])
    ]
    print_table("Pairs", ["Change", "Runs", "Loss over that without it", "Worst run"], rows)


def selections(ours, earlier):
    claimed = field(ours, "pcs")
    stops = field(ours, "right", lambda record: record.get("stopped"))
    spent = [field(records, "spent", lambda x: "stopped" in x) for records in (ours, earlier)]
    columns = [
        Column("right", field(ours, "right")),
        Column("pcs", claimed, mean, -1),
        Column("loss over the earlier", ratios(losses(ours), [losses(earlier)]), geometric, 1),
        Column(
            "pcs less right", {run: x - ours[run]["right"] for run, x in claimed.items()}, mean, 1
        ),
        Column("stops", field(ours, "stopped")),
        *exempt_apart(Column("wrong stops", {k: not x for k, x in stops.items()}, mean, 1), ours),
        Column("spend over the earlier", ratios(spent[0], spent[1:]), geometric, 1),
        Column("CPU over the earlier", ratios(costs(ours), [costs(earlier)]), geometric),
    ]
    worst = print_slices("Selections", ours, columns)
    columns = claim_columns(ours, earlier, ["interval"])
    worst += print_slices("Claims of selections", ours, columns)
    print_bands(ours, claimed)
    return worst


def print_bands(ours, claimed):
    bands, groups, rows = defaultdict(dict), by_slice(ours), []
    for run in sorted(claimed, key=claimed.get):
        name = band(100 * claimed[run], 0, 30, 50, 70, 85, 95)
        bands[name][run] = claimed[run] - ours[run]["right"]
    for name, leads in bands.items():
        usual, exempt = exempt_apart(Column("", leads), ours)
        figures = {x: usual.over(runs) for x, runs in groups.items() if len(runs) >= LARGE}
        enough = [label for label in figures if figures[label].runs >= FEWEST]
        worst = max(enough, key=lambda label: figures[label].value, default=None)
        rows.append(
            [
                name,
                len(usual.values),
                mean({run: claimed[run] for run in usual.values}),
                mean({run: ours[run]["right"] for run in usual.values}),
                f"{worst}, {figures[worst]} ({figures[worst].runs})" if worst else "",
                f"{mean(exempt.values)} ({len(exempt.values)})",
            ]
        )
    leads = "pcs less right, in the worst large slice", "The same in exempt runs"
    print_table("Bands of pcs", ["Claimed, %", "Runs", "pcs", "Right", *leads], rows)


def worst_runs(ours, rivals):
    """The searches that are furthest behind any rival, or behind their pair."""
    own = losses({run: x for run, x in ours.items() if part_of(run) != "selections"})
    bases = {run: own[name] for run in own if "/" in run and (name := run.split("/")[0]) in own}
    behind = ratios(own, [bases, *map(losses, rivals)])
    rows = []
    for run in sorted(behind, key=behind.get, reverse=True)[:10]:
        what = describe(run)
        rows.append(
            [what, f"{ours[run]['loss']:.3f}", f"{behind[run]:.0f}", f"`{COMMAND} show {run}`"]
        )
    print_table("The worst runs", ["Problem", "Loss", "Over the best rival", "Repeat it"], rows)


def describe(run):
    recipe = recipe_of(run)
    words = [recipe.family.name, f"{recipe.active} of {recipe.size} variables ({recipe.kinds})"]
    words += [
        f"{recipe.noise} output",
        recipe.slices()["goal"],
        f"{recipe.slices()['seeds']} seeds",
    ]
    words += [f"start {recipe.start}", f"budget {recipe.budget}"]
    words += [f"batches of {recipe.batch}"] * bool(recipe.batch)
    if part_of(run) == "pairs":
        words.append(f"pair: {twin_of(recipe_of(run.split('/')[0]))}")
    return ", ".join(words)


def report(ours, earlier, peers, sealed):
    """`ours` and `earlier` are records by run, and `peers` has the same for each name."""
    parts = defaultdict(dict)
    for run, record in ours.items():
        parts[part_of(run)][run] = record
    worst = searches(parts["searches"], earlier, peers) if parts["searches"] else []
    if parts["pairs"]:
        pairs(parts["pairs"], parts["searches"])
    if parts["selections"]:
        worst += selections(parts["selections"], earlier)
    print_table(
        "The worst slices, with their runs", ["Figure", "All", "Of the large", "Of any"], worst
    )
    if not sealed:
        worst_runs(ours, [earlier, *peers.values()])
    errors = field(ours, "error")
    everyone = ours, earlier, *peers.values()
    beaten = {run for x in everyone for run, gap in field(x, "gap").items() if gap < -2 * FLOOR}
    print(f"\n{len(ours)} runs, of which {len(errors)} raised an error.")
    for run, error in errors.items():
        print(f"- {error}" if sealed else f"- {run}: {error}")
    print(f"Runs in which some answer beat the known optimum, and so lost 0: {len(beaten)}.")
