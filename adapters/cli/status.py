"""Show how far a study has come, and what it recommends."""

import argparse
import json
import time
from datetime import datetime
from typing import Any

from asktell.adapters.cli.console import muted_stdout, print_aligned, printable
from asktell.adapters.cli.summary import design_text, estimate_cells, estimate_table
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


def _with_interval(estimate: dict[str, Any], what: str = "") -> str:
    mean, ends = estimate_cells(estimate)
    return mean + what + f" (95% interval {ends})" * (ends != "-")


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
        # Rounded, it would be a design that has not run, and might break a constraint.
        ["best", design_text(status["best"]) if status["selected"] else "no results yet"],
    ]
    if status["pcs"] is not None:
        facts.append(["sure", f"{percent(status['pcs'])} that the selection is right"])
    if (gain := status["gain"]) and gain["mean"]:
        facts.append(["gain", _with_interval(gain, " over the start")])
    for name, estimate in list(status["recorded"].items())[:MOST_ROWS]:
        facts.append(["recorded", f"{name} {_with_interval(estimate)}"])
    if rivals := (status["contenders"] or [])[len(status["selected"]) :]:
        facts.append(["open", f"{len(rivals)} other design(s) cannot yet be ruled out"])
    print_aligned(facts)
    if status["selected"]:
        chosen = zip(status["selected"], status["estimates"], strict=True)
        records = [{"design": design, **estimate} for design, estimate in chosen] + status["others"]
        rows = estimate_table("selected", records, status["outputs"], bool(status["passed_over"]))
        if status["others"]:
            rows.insert(1 + len(status["selected"]), ["others", *[""] * (len(rows[0]) - 1)])
        print()
        print_aligned(rows)
    causes: dict[str, tuple[int, str]] = {}
    for reason, count in status["errors"].items():
        before, example = causes.get(cause := reason.partition(KEPT)[0], (0, reason))
        causes[cause] = before + count, example.replace(KEPT, "; see ")
    failures = [f"{n} failed: {why}" for n, why in sorted(causes.values(), key=lambda x: -x[0])]
    for line in [*status["notes"], *failures[:3]]:
        print(printable(line))
