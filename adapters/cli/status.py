"""Show how far a study has come, and what it recommends."""

import argparse
import json
from typing import Any

from asktell.adapters.cli.console import muted_stdout, print_aligned, printable
from asktell.adapters.cli.summary import chance_text, design_text, estimate_cells, extra_columns
from asktell.adapters.files.rows import status_record
from asktell.adapters.running.failures import KEPT
from asktell.adapters.studies.study import Study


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


def print_status(status: dict[str, Any]) -> None:
    """Print a `status_record` for a person."""
    reason = f" ({status['stop_reason']})" if status["stop_reason"] else ""
    facts = [
        ["strategy", status["strategy"]],
        ["spent", f"{status['spent']} of {status['budget']}"],
        ["pending", str(status["pending"])],
        ["failures", str(status["failures"])],
        ["done", ("yes" if status["done"] else "no") + reason],
        ["best", design_text(status["best"]) if status["selected"] else "no results yet"],
    ]
    if status["pcs"] is not None:
        facts.append(["sure", f"{chance_text(status['pcs'])} that the selection is right"])
    if (gain := status["gain"]) and gain["mean"]:
        _, mean, ends = estimate_cells(gain)
        facts.append(["gain", f"{mean} over the start" + f" (95% interval {ends})" * (ends != "-")])
    for name, estimate in status["recorded"].items():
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
