"""Judge asktell's defaults on generated problems, beside stored scores of a commit and of peers."""

import argparse
import os
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from tests.benchmarks.generated import runs, store, tables
from tests.benchmarks.generated.peers import PEERS

EARLIER = "3825c35"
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
    add("--size", choices=runs.SIZES, default="quick")
    add("--sealed", action="store_true", help="the sealed families, only to judge finished work")
    add(
        "--first",
        type=at_least(0),
        default=0,
        help="the first problem's number, for fresh problems",
    )
    add("--count", type=at_least(1), help="so many problems, in place of a size")
    add("--parts", nargs="+", choices=runs.PARTS, default=runs.PARTS)
    add("--only", action="append", default=[], metavar="SLICE", help='such as "goal: front"')
    add("--processes", type=at_least(1), default=os.cpu_count())
    add("--against", default=EARLIER, help=f"stored scores, or a .jsonl file (default: {EARLIER})")
    parser = argparse.ArgumentParser(prog=tables.COMMAND, description=__doc__)
    add = parser.add_subparsers(dest="command", required=True).add_parser
    run = add("run", parents=[which], help="run this checkout, and print its tables")
    run.add_argument("--save", type=Path, help="a .jsonl file for the scores; it is resumed")
    add("tables", parents=[which], help="print stored scores").add_argument("scores")
    kept = add("store", parents=[which], help="store the scores that are missing")
    kept.add_argument("solvers", nargs="+", help=f"a commit, or any of {', '.join(PEERS)}")
    show = add("show", help="repeat one run")
    show.add_argument("run", help="such as open-17, open-17/pair or the selection open-17/2")
    show.add_argument("--peer", choices=PEERS)
    options = parser.parse_args(arguments)
    against, save = getattr(options, "against", "none"), getattr(options, "save", None)
    if against != "none" and not store.path_of(against).exists():
        parser.error(f"--against: there is no {store.path_of(against)}")
    if save and (save.suffix != ".jsonl" or not save.parent.is_dir()):
        parser.error(f"--save takes a .jsonl file in a folder that exists, got {save}")
    return options


def chosen_runs(options):
    group = "sealed" if options.sealed else "open"
    count = options.count or runs.SIZES[options.size][group]
    names = (f"{group}-{number}" for number in range(options.first, options.first + count))
    chosen = [run for name in names for run in runs.runs_of(name, options.parts)]
    for wanted in options.only:
        groups = tables.by_slice(chosen)
        if wanted not in groups:
            sys.exit(f"no slice is named {wanted!r}; there are: {', '.join(groups)}")
        chosen = groups[wanted]
    return chosen


def scores(name, chosen):
    records = store.read(store.path_of(name))
    return {run: records[run] for run in chosen if run in records}


def print_tables(ours, options):
    others = {name: scores(name, ours) for name in (options.against, *PEERS)}
    for name, records in others.items():
        if stale := [run for run, x in records.items() if x["print"] != ours[run]["print"]]:
            sys.exit(f"{name} was scored on another {stale[0]}: delete its file and store it again")
    tables.report(ours, others.pop(options.against), others, options.sealed)


def run(options):
    chosen = chosen_runs(options)
    ours = scores(options.save, chosen) if options.save else {}
    jobs = [(None, run) for run in chosen if run not in ours]
    for solver, record in runs.execute(jobs, options.processes):
        if solver is None:
            ours[record["run"]] = record
            if options.save:
                store.append(options.save, record)
    print_tables({run: ours[run] for run in chosen}, options)


def stored_tables(options):
    if not (ours := scores(options.scores, chosen_runs(options))):
        sys.exit(f"{store.path_of(options.scores)} has no scores of these runs")
    options.against = "none" if options.against == options.scores else options.against
    print_tables(ours, options)


def store_scores(options):
    chosen, jobs = chosen_runs(options), []
    for name in (name for name in options.solvers if name in PEERS):
        known, applies = scores(name, chosen), PEERS[name][1]
        searches = (run for run in chosen if runs.part_of(run) == "searches")
        jobs += [
            (name, run) for run in searches if run not in known and applies(runs.recipe_of(run))
        ]
    for name, record in runs.execute(jobs, options.processes):
        store.append(store.path_of(name), record, None if name == store.OPTIMA else 4)
    for commit in (name for name in options.solvers if name not in PEERS):
        store_commit(commit, options)


def store_commit(commit, options):
    """Run today's benchmark on that commit's product."""
    source = "setup.cfg", "asktell", "strategies", "adapters"
    archive = subprocess.run(["git", "archive", commit, *source], cwd=ROOT, capture_output=True)
    if archive.returncode or not re.fullmatch(r"[0-9a-f]+", commit):
        sys.exit(f"{commit} is neither a commit's hash nor one of {', '.join(PEERS)}")
    with tempfile.TemporaryDirectory() as folder:
        subprocess.run(["tar", "-x"], input=archive.stdout, cwd=folder, check=True)
        shutil.copytree(ROOT / "tests/benchmarks", Path(folder, "tests/benchmarks"))
        Path(folder, "tests/__init__.py").touch()
        flags = ["--sealed"] * options.sealed + ["--parts", *options.parts]
        flags += [f"--only={wanted}" for wanted in options.only]
        for name in "size", "first", "count", "processes":
            flags += [f"--{name}={value}"] if (value := getattr(options, name)) else []
        flags += ["--against=none", f"--save={store.path_of(commit)}"]
        subprocess.run([sys.executable, "-m", __package__, "run", *flags], cwd=folder, check=True)


def show(options):
    if not re.fullmatch(r"open-\d+(/(pair|[0-2]))?", options.run):
        sys.exit(f"only open problems are shown, as in open-17 or open-17/pair, got {options.run}")
    searched = runs.part_of(options.run) != "selections"
    if options.peer and not (searched and PEERS[options.peer][1](runs.recipe_of(options.run))):
        sys.exit(f"{options.peer} does not apply to {options.run}")
    problem = runs.problem_of(options.run)
    result, record = runs.attempt(options.run, problem, options.peer)
    print(tables.describe(options.run))
    print(
        "Optimum:",
        problem.variables.design(problem.with_idle(problem.best, problem.recipe.rng(""))),
    )
    print("Its objectives, and the limits:", problem.pivots)
    print(result or "", record, sep="\n")


def main(arguments=None):
    options = parse(arguments)
    {"run": run, "tables": stored_tables, "store": store_scores, "show": show}[options.command](
        options
    )


if __name__ == "__main__":
    main()
