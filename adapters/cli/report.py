"""Write a study's recommendation and plots as one HTML page."""

import argparse
import os

from asktell.adapters.report import write_report
from asktell.adapters.studies.study import Study
from asktell.errors import SettingError


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("study", metavar="STUDY", help="the study file")
    parser.add_argument(
        "-o",
        "--output",
        required=True,
        metavar="FILE.html",
        help="the page to write; only an earlier report is replaced",
    )
    parser.add_argument("--title", help="what the run was about (default: the study's name)")


def execute(arguments: argparse.Namespace) -> None:
    with Study(arguments.study) as study:
        if os.path.exists(arguments.output) and os.path.samefile(arguments.output, study.path):
            raise SettingError(
                f"-o {arguments.output} is the study itself; choose another name, such as "
                "report.html"
            )
        result, strategy = study.result(), study.strategy()
        outputs = result.names or study.labels.get("outputs")
    write_report(
        result,
        arguments.output,
        strategy=strategy,
        outputs=outputs or None,
        title=arguments.title or os.path.basename(arguments.study),
    )
    print(f"Wrote {arguments.output}")
