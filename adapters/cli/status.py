"""Show how far a study has come, and what it recommends."""

import argparse
import json
import time
from datetime import datetime
from typing import Any

from asktell.adapters.cli.console import muted_stdout, print_aligned, printable
from asktell.adapters.cli.summary import design_text, estimate_cells, extra_columns
from asktell.adapters.files.rows import status_record
from asktell.adapters.running.failures import KEPT
from asktell.adapters.studies.study import Study
from asktell.display import MOST_ROWS
from asktell.table import percent


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("study", metavar="STUDY")
    parser.add_argument("--format", choices=["text", "json"], default="text")


def execute(arguments: argparse.Namespace) -> None:
    with muted_stdout(), Study(arguments.study) as study:
        status = status_record(study)
    if arguments.format == "json":
        print(json.dumps(status, allow_nan=False))
    else:
        print_status(status)


def _activity(status: dict[str, Any]) -> list[list[str]]:
    states = {
        True: "alive",
        False: "ended abruptly; run again to take over its replications",
        None: "cannot be checked from here; if it has ended, use `asktell cancel`",
    }
    facts = [
        ["runner", f"process {each['process']} on {each['host']}: {states[each['alive']]}"]
        for each in status["runners"]
    ] or [["runner", "none"]] * (not status["done"])
    if status["last_result"]:
        last = datetime.fromisoformat(status["last_result"]).astimezone()
        ago = _duration(time.time() - last.timestamp())
        facts.append(["last result", f"{last:%Y-%m-%d %H:%M:%S}, {ago} ago"])
    if status["outage"]:
        facts.append(["outage", status["outage"].replace(KEPT, "; see ")])
    elif status["seconds_left"] is not None:
        facts.append(["time left", f"about {_duration(status['seconds_left'])} at the recent pace"])
    return facts


def _duration(seconds: float) -> str:
    for unit, size in ("days", 86_400), ("hours", 3600), ("minutes", 60):
        if seconds >= 2 * size:
            return f"{seconds / size:.0f} {unit}"
    return f"{max(seconds, 0):.0f} s"


def print_status(status: dict[str, Any]) -> None:
    """Print a `status_record` for a person."""
    reason = f" ({status['stop_reason']})" if status["stop_reason"] else ""
    facts = [
        ["strategy", status["strategy"]],
        ["spent", f"{status['spent']} of {status['budget']}"],
        ["pending", str(status["pending"])],
        ["failures", str(status["failures"])],
        ["done", ("yes" if status["done"] else "no") + reason],
        *_activity(status),
        ["best", design_text(status["best"]) if status["selected"] else "no results yet"],
    ]
    if status["pcs"] is not None:
        facts.append(["sure", f"{percent(status['pcs'])} that the selection is right"])
    if (gain := status["gain"]) and gain["mean"]:
        _, mean, ends = estimate_cells(gain)
        facts.append(["gain", f"{mean} over the start" + f" (95% interval {ends})" * (ends != "-")])
    for name, estimate in list(status["recorded"].items())[:MOST_ROWS]:
        _, mean, ends = estimate_cells(estimate)
        facts.append(["recorded", f"{name} {mean}" + f" (95% interval {ends})" * (ends != "-")])
    if rivals := (status["contenders"] or [])[len(status["selected"]) :]:
        facts.append(["open", f"{len(rivals)} other design(s) cannot yet be ruled out"])
    print_aligned(facts)
    if status["selected"]:
        figures = [cell for name in status["outputs"] for cell in (name, "95% interval")]
        chosen = zip(status["selected"], status["estimates"], strict=True)
        records = [{"design": design, **estimate} for design, estimate in chosen] + status["others"]
        extras = extra_columns(records, bool(status["passed_over"]))
        header, count = ["n", *figures, *extras], len(status["selected"])
        rows = [
            [design_text(each["design"]), *estimate_cells(each), *cells]
            for each, *cells in zip(records, *extras.values(), strict=True)
        ]
        others = [["others", *[""] * len(header)], *rows[count:]] if status["others"] else []
        print()
        print_aligned([["selected", *header], *rows[:count], *others])
    causes: dict[str, tuple[int, str]] = {}
    for reason, count in status["errors"].items():
        before, example = causes.get(cause := reason.partition(KEPT)[0], (0, reason))
        causes[cause] = before + count, example.replace(KEPT, "; see ")
    failures = [f"{n} failed: {why}" for n, why in sorted(causes.values(), key=lambda x: -x[0])]
    for line in [*status["notes"], *failures[:3]]:
        print(printable(line))
