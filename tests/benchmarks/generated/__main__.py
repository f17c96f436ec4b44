"""Judge asktell's defaults on generated problems, beside stored scores of a commit and of peers."""

import argparse
import os
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from tests.benchmarks.generated import ablation, runs, store, tables
from tests.benchmarks.generated.columns import by_slice
from tests.benchmarks.generated.names import PARTS, part_of, problem_in, without_seed
from tests.benchmarks.generated.peers import PEERS
from tests.benchmarks.generated.recipes import problem_name
from tests.benchmarks.generated.scoring import Scores
from tests.benchmarks.generated.switches import IDLE, SWITCHES

BASELINE = "b045422"
ROOT = Path(__file__).parents[3]


def at_least(least):
    def integer(text):
        if int(text) < least:
            raise argparse.ArgumentTypeError(f"must be at least {least}, got {text}")
        return int(text)

    return integer


def parse(arguments=None):
    which = argparse.ArgumentParser(add_help=False)
    add = which.add_argument
    add("--tier", choices=runs.SIZES, default="small", help="many small problems, or all sizes")
    add("--sealed", action="store_true", help="the sealed families, only to judge finished work")
    add(
        "--first",
        type=at_least(0),
        default=0,
        help="the first problem's number, for fresh problems",
    )
    add("--count", type=at_least(1), help="so many problems (default: the tier's)")
    add("--seeds", type=at_least(1), help="so many searches of each (default: the tier's)")
    add("--parts", nargs="+", choices=PARTS, help="(default: the tier's)")
    add("--only", action="append", default=[], metavar="SLICE", help='"limits", "goal: front"…')
    add("--processes", type=at_least(1), default=os.cpu_count())
    add("--against", default=BASELINE, help=f"a stored commit or a .jsonl file ({BASELINE})")
    parser = argparse.ArgumentParser(prog=tables.COMMAND, description=__doc__)
    add = parser.add_subparsers(dest="command", required=True).add_parser
    run = add("run", parents=[which], help="run this checkout, and print its tables")
    run.add_argument("--off", nargs="+", choices=SWITCHES, default=[], help="in every run")
    run.add_argument("--risk", type=float, help="for every search")
    run.add_argument("--indifference", type=float, help="the same, where a usual design loses 1")
    ablate = add("ablate", parents=[which], help="turn mechanisms off at random, and rate each")
    ablate.add_argument("--switches", nargs="+", choices=SWITCHES, default=list(SWITCHES))
    for each in run, ablate:
        each.add_argument("--save", type=Path, help="a .jsonl file for the scores; it is resumed")
    add("tables", parents=[which], help="print stored scores").add_argument("scores")
    kept = add("store", parents=[which], help="store the scores that are missing")
    kept.add_argument("solvers", nargs="+", help=f"a commit, optima, or any of {', '.join(PEERS)}")
    show = add("show", help="repeat one run")
    show.add_argument("run", help="such as open-small-17@1, open-17/pair or open-17/2")
    show.add_argument("--peer", choices=PEERS)
    show.add_argument("--off", nargs="+", choices=SWITCHES, default=[])
    options = parser.parse_args(arguments)
    against, save = getattr(options, "against", "none"), getattr(options, "save", None)
    if against != "none" and not store.path_of(against).exists():
        parser.error(f"--against: there is no {store.path_of(against)}")
    if save and (save.suffix != ".jsonl" or not save.parent.is_dir()):
        parser.error(f"--save takes a .jsonl file in a folder that exists, got {save}")
    return options


def chosen_runs(options):
    group, size = "sealed" if options.sealed else "open", runs.SIZES[options.tier]
    numbers = range(options.first, options.first + (options.count or size.problems[group]))
    parts, seeds = options.parts or size.parts, options.seeds or size.seeds
    names = (problem_name(group, options.tier, number) for number in numbers)
    chosen = [run for name in names for run in runs.runs_of(name, parts, seeds)]
    for wanted in options.only:
        groups = by_slice(chosen)
        groups["limits"] = [run for run in chosen if runs.recipe_of(run).limits]
        if wanted not in groups:
            sys.exit(f"these runs have no slice {wanted!r}; there are: {', '.join(groups)}")
        chosen = groups[wanted]
    return chosen


def stored(name, chosen):
    """The records of the `chosen` runs, and of any other seeds that they have there."""
    wanted = set(map(without_seed, chosen))
    records = store.read(store.path_of(name))
    return {run: record for run, record in records.items() if without_seed(run) in wanted}


def idle_of(commit):
    return f"{commit}-{IDLE}"


def with_the_stored(ours, against):
    """A baseline with no idle change of its own is read by that of `BASELINE`."""
    steady = against if store.path_of(idle_of(against)).exists() else BASELINE
    others = {name: stored(name, ours) for name in (against, steady, idle_of(steady), *PEERS)}
    prints = {without_seed(run): record["print"] for run, record in ours.items()}
    for name, records in others.items():
        if stale := [run for run, x in records.items() if x["print"] != prints[without_seed(run)]]:
            today = runs.fingerprint(runs.problem_of(stale[0]))
            whose = "your scores are" if records[stale[0]]["print"] == today else f"{name} is"
            sys.exit(f"{whose} of another {stale[0]} than today's: delete that file, and run again")
    luck = others[idle_of(steady)], others[steady]
    return Scores(ours, others[against], luck, {name: others[name] for name in PEERS})


def measured(plan, options, **keywords):
    """The records of this checkout. `plan` has the switches that are off in each run."""
    ours = stored(options.save, plan) if options.save else {}
    for run, off in plan.items():
        if run in ours and set(ours[run].get("off", ())) != set(off):
            sys.exit(f"{options.save} has {run} with other switches off: save to another file")
        if run in ours and ours[run].get("keywords", {}) != keywords:
            sys.exit(f"{options.save} has {run} with other settings: save to another file")
    jobs = [(off, run) for run, off in plan.items() if run not in ours]
    for off, record in runs.execute(jobs, options.processes, **keywords):
        if off != store.OPTIMA:
            unusual = {"off": off, "keywords": keywords}
            ours[record["run"]] = record | {name: x for name, x in unusual.items() if x}
            if options.save:
                store.append(options.save, ours[record["run"]])
    return with_the_stored({run: ours[run] for run in plan}, options.against)


def run(options):
    plan = dict.fromkeys(chosen_runs(options), tuple(dict.fromkeys(options.off)))
    keywords = {name: x for name in ("risk", "indifference") if (x := getattr(options, name))}
    tables.report(measured(plan, options, **keywords), options.sealed)


def ablate(options):
    switches = list(dict.fromkeys([IDLE, *options.switches]))
    scores = measured({run: ablation.drawn(run, switches) for run in chosen_runs(options)}, options)
    ablation.report(scores, switches)
    tables.print_errors(scores.ours, options.sealed)


def stored_tables(options):
    records = store.read(store.path_of(options.scores))
    if not (ours := {run: records[run] for run in chosen_runs(options) if run in records}):
        sys.exit(f"{store.path_of(options.scores)} has no scores of these runs")
    tables.report(with_the_stored(ours, options.against), options.sealed)


def store_scores(options):
    """The optima come first, so that each is found only once."""
    chosen = chosen_runs(options)
    problems = list(dict.fromkeys(map(problem_in, chosen)))
    jobs = [(store.OPTIMA, name) for name in problems if name not in store.stored_optima()]
    for peer in (name for name in options.solvers if name in PEERS):
        known, applies = stored(peer, problems), PEERS[peer][1]
        jobs += [(peer, x) for x in problems if x not in known and applies(runs.recipe_of(x))]
    for name, record in runs.execute(jobs, options.processes):
        store.append(store.path_of(name), record, None if name == store.OPTIMA else 4)
    for commit in (name for name in options.solvers if name not in (*PEERS, store.OPTIMA)):
        store_commit(commit, options)


def store_commit(commit, options):
    """Run today's benchmark on that commit's product, as it is and with the idle change."""
    source = "setup.cfg", "asktell", "strategies", "adapters"
    archive = subprocess.run(["git", "archive", commit, *source], cwd=ROOT, capture_output=True)
    if archive.returncode or not re.fullmatch(r"[0-9a-f]+", commit):
        sys.exit(f"{commit} is neither a commit's hash nor one of {', '.join(PEERS)}")
    with tempfile.TemporaryDirectory() as folder:
        subprocess.run(["tar", "-x"], input=archive.stdout, cwd=folder, check=True)
        shutil.copytree(ROOT / "tests/benchmarks", Path(folder, "tests/benchmarks"))
        Path(folder, "tests/__init__.py").touch()
        command = [sys.executable, "-m", __package__, "run", "--against=none"]
        command += [f"--only={wanted}" for wanted in options.only]
        for name in "tier", "first", "count", "seeds", "processes":
            command += [f"--{name}={value}"] if (value := getattr(options, name)) else []
        command += ["--sealed"] if options.sealed else []
        parts = options.parts or runs.SIZES[options.tier].parts
        unpaired = ["searches" if part == "pairs" else part for part in parts]
        for name, flags in (commit, parts), (idle_of(commit), [*unpaired, "--off", IDLE]):
            saving = [*command, f"--save={store.path_of(name)}", "--parts", *flags]
            subprocess.run(saving, cwd=folder, check=True, stdout=subprocess.DEVNULL)


def show(options):
    if not re.fullmatch(r"open-(small-)?\d+(@\d+|/pair|/[0-2])?", options.run):
        sys.exit(f"only open problems are shown, as in open-17 or open-17/pair, got {options.run}")
    searched = part_of(options.run) != "selections"
    if options.peer and not (searched and PEERS[options.peer][1](runs.recipe_of(options.run))):
        sys.exit(f"{options.peer} does not apply to {options.run}")
    problem = runs.problem_of(options.run)
    result, record = runs.attempt(options.run, problem, options.peer or tuple(options.off))
    print(tables.describe(options.run))
    print(
        "Optimum:",
        problem.variables.design(problem.with_idle(problem.best, problem.recipe.rng(""))),
    )
    print("Its objectives, and the limits:", problem.pivots)
    print(result or "", record, sep="\n")


def main(arguments=None):
    options = parse(arguments)
    commands = {"tables": stored_tables, "store": store_scores}
    (commands | {"run": run, "ablate": ablate, "show": show})[options.command](options)


if __name__ == "__main__":
    main()
