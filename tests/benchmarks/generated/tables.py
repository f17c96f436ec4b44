"""The benchmark's tables, from records by run."""

from collections import defaultdict

from tests.benchmarks.generated import claims
from tests.benchmarks.generated.columns import HIGH, Column, by_slice, print_slices
from tests.benchmarks.generated.figures import (
    best_peer,
    geometric,
    mean,
    median,
    over_the_best,
    ratios,
)
from tests.benchmarks.generated.names import PARTS, part_of, problem_in, without_seed
from tests.benchmarks.generated.problems import FLOOR
from tests.benchmarks.generated.recipes import TWINS, twin_of
from tests.benchmarks.generated.runs import recipe_of
from tests.benchmarks.generated.scoring import field, losses
from tests.benchmarks.harness import print_table

COMMAND = "python -m tests.benchmarks.generated"


def searches(scores):
    ours, by_peer = scores.ours, scores.over_each_peer()
    milliseconds = {run: 1000 * x["cpu"] / x["spent"] for run, x in ours.items() if "cpu" in x}
    columns = [
        Column("loss", losses(ours), geometric),
        scores.ratio("loss", losses),
        Column("over the best peer's", scores.over_the_peers(), over_the_best, HIGH),
        Column("ms a replication", milliseconds, geometric),
        scores.cpu(),
        Column("worse than the start", field(ours, "harmed"), mean, HIGH),
        Column("short batches", field(ours, "short"), mean, HIGH),
        Column("repeats without noise", field(ours, "repeats"), mean, HIGH),
    ]
    worst = print_slices("Searches", ours, columns)
    if any(by_peer.values()):
        columns = [Column(name, each, geometric, HIGH) for name, each in by_peer.items()]
        worst += print_slices("Loss over each peer's", ours, [*columns, scores.idle_losses()])
        print_peers(scores)
    worst += print_limits("Searches", scores)
    names = "interval", "gain", "predict"
    columns = [column for name in names for column in claims.interval_columns(scores, name)]
    columns += [Column("exempt", field(ours, "exempt")), *claims.headroom_columns(ours)]
    columns += [Column("seeds doubted", field(ours, "seeds doubted"), mean, HIGH)]
    columns += claims.stop_columns(ours)
    return worst + print_slices("Claims of searches", ours, columns)


def print_peers(scores):
    """How each peer does under limits, beside ours on the same problems."""
    rows, ours = [], field(scores.ours, "dearer")
    for name, records in scores.peers.items():
        if records:
            theirs = field(records, "dearer")
            dearer = (
                median(theirs),
                median({k: x for k, x in ours.items() if problem_in(k) in theirs}),
            )
            feasible = mean(field(records, "feasible"))
            rows.append([name, len(records), len(field(records, "error")), feasible, *dearer])
    header = "Peer", "Runs", "Errors", "Feasible", "Dearer than the optimum", "Ours, on the same"
    print_table("The peers", header, rows)


def print_limits(title, scores):
    limited = {run: x for run, x in scores.ours.items() if recipe_of(run).limits}
    worst = print_slices(f"{title} under limits", limited, claims.limit_columns(scores))
    claims.print_bands(f"{title}: the chance of being feasible", limited, "claimed", "feasible")
    return worst


def over_their_bases(pairs, searched):
    paired = {problem_in(run): loss for run, loss in losses(pairs).items()}
    return ratios(paired, losses(searched))


def print_pairs(pairs, scores):
    groups, idle = defaultdict(dict), scores.idle_losses()
    for name, ratio in over_their_bases(pairs, scores.ours).items():
        groups[twin_of(recipe_of(name))][name] = ratio
    rows = [
        [name, len(each), geometric(each), idle.over(each), f"{max(each.values()):.1f}"]
        for name in TWINS
        if (each := groups[name])
    ]
    header = "Change", "Runs", "Loss over that without it", "Idle change", "Worst run"
    print_table("Pairs", header, rows)


def selections(scores):
    ours = scores.ours
    stops = field(ours, "right", lambda record: record.get("stopped"))
    wrong = Column("wrong stops", {run: not right for run, right in stops.items()}, mean, HIGH)
    columns = [
        Column("right", field(ours, "right")),
        scores.ratio("loss", losses),
        Column("pcs", field(ours, "pcs")),
        *claims.chance_columns(scores, "pcs", "pcs", "right"),
        Column("stops", field(ours, "stopped")),
        *claims.exempt_apart(wrong, ours),
        scores.ratio("spend", lambda records: field(records, "spent", lambda x: "stopped" in x)),
        scores.cpu()._replace(bad=None),
    ]
    worst = print_slices("Selections", ours, columns)
    claims.print_bands("Selections: pcs", ours, "pcs", "right")
    worst += print_limits("Selections", scores)
    columns = [
        *claims.interval_columns(scores, "interval"),
        Column("exempt", field(ours, "exempt")),
    ]
    return worst + print_slices("Claims of selections", ours, columns)


def print_worst_problems(scores, pairs):
    """Those whose searches, over all seeds, are furthest behind the baseline or the best peer of
    their goal, and the pairs that are furthest behind their own search."""
    peers, behind = scores.over_the_peers(), []
    rivals = [("the baseline", scores.ratio("loss", losses).values)]
    for label, runs in by_slice(peers).items():
        if label.startswith("goal"):
            rivals.append(best_peer({run: peers[run] for run in runs}))
    for rival, by_run in rivals:
        seeds = defaultdict(dict)
        for run, ratio in by_run.items():
            seeds[without_seed(run)][run] = ratio
        behind += [(geometric(x).value, max(x, key=x.get), rival) for x in seeds.values()]
    unpaired = over_their_bases(pairs, scores.ours)
    behind += [(ratio, f"{name}/pair", "itself, unchanged") for name, ratio in unpaired.items()]
    rows = [
        [describe(run), rival, f"{ratio:.1f}", f"`{repeating(run, (scores.ours | pairs)[run])}`"]
        for ratio, run, rival in sorted(behind, reverse=True)[:10]
        if ratio > 1
    ]
    print_table("The worst problems", ["Problem", "Behind", "By", "Repeat its worst run"], rows)


def repeating(run, record):
    return " ".join([COMMAND, "show", run, *(["--off", *record["off"]] if "off" in record else [])])


def describe(run):
    recipe = recipe_of(run)
    words = [recipe.family.name, f"{recipe.active} of {recipe.size} variables ({recipe.kinds})"]
    words += [
        f"{recipe.noise} output",
        recipe.slices()["goal"],
        f"{recipe.slices()['seeds']} seeds",
    ]
    words += [f"start {recipe.start}", f"budget {recipe.budget}"]
    if recipe.batch:
        words.append(f"batches of {recipe.batch}")
    if part_of(run) == "pairs":
        words.append(f"pair: {twin_of(recipe_of(problem_in(run)))}")
    return ", ".join(words)


def print_errors(records, sealed):
    errors = field(records, "error")
    print(f"\n{len(records)} runs, of which {len(errors)} raised an error.")
    for run, error in errors.items():
        print(f"- {error}" if sealed else f"- {run}: {error}")


def report(scores, sealed):
    searched, paired, selected = (
        scores._replace(ours={run: x for run, x in scores.ours.items() if part_of(run) == part})
        for part in PARTS
    )
    if off := sorted({name for each in field(scores.ours, "off").values() for name in each}):
        print(f"Some or all of these runs have switched off: {', '.join(off)}.")
    if not scores.baseline:
        print("The baseline has none of these runs, so nothing is compared with it.")
    worst = searches(searched) if searched.ours else []
    if paired.ours:
        print_pairs(paired.ours, searched)
    if selected.ours:
        worst += selections(selected)
    if searched.ours and not sealed:
        print_worst_problems(searched, paired.ours)
    header = "Figure", "All", "Of the large", "Of any"
    print_table("The worst slices, with their runs", header, worst)
    print_errors(scores.ours, sealed)
    everyone = scores.ours, scores.baseline, *scores.peers.values()
    gaps = (pair for records in everyone for pair in field(records, "gap").items())
    beaten = {problem_in(run) for run, gap in gaps if gap < -2 * FLOOR}
    print(f"Problems on which some answer beat the known optimum, and so lost 0: {len(beaten)}.")
