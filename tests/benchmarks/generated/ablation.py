"""What each mechanism is worth, from runs that they all share.

Each run turns each mechanism off at random. One regression of the log loss, less the baseline's on
that problem, then gives every effect about as exactly as if all the runs had been spent on it.
"""

import numpy as np

from tests.benchmarks.generated.columns import HIGH, by_slice, worst_slices
from tests.benchmarks.generated.figures import ON_EACH_SIDE, exponential, ratios, regression
from tests.benchmarks.generated.recipes import generator
from tests.benchmarks.generated.scoring import costs, losses
from tests.benchmarks.harness import print_table

# A half would give the least errors, but for a search that is far from the one that users run.
SHARE_OFF = 0.3


def drawn(run, switches):
    """Those of `switches` that are off in `run`. Each has its own draw, whatever the others are."""
    return tuple(name for name in switches if generator(run, name).random() < SHARE_OFF)


def effects(by_run, records, switches):
    """The factor on the ratios `by_run` with nothing off, and then that of each switch."""
    off = [[name in records[run].get("off", ()) for name in switches] for run in by_run]
    logs = {run: np.log(ratio) for run, ratio in by_run.items()}
    return [exponential(each) for each in regression(logs, np.reshape(off, (-1, len(switches))))]


def report(scores, switches):
    ours, groups = scores.ours, by_slice(scores.ours)
    loss, cpu = (ratios(score(ours), score(scores.baseline)) for score in (losses, costs))
    sliced = {
        label: effects({run: loss[run] for run in runs if run in loss}, ours, switches)
        for label, runs in groups.items()
    }
    rows = ([label, len(groups[label]), *row[1:]] for label, row in sliced.items() if row[0].runs)
    print_table(
        "Loss without each mechanism, over that with it", ["Slice", "Runs", *switches], rows
    )
    rows = [
        [name, sliced["all"][i], work, *worst_slices(_nth(sliced, i), groups, HIGH)]
        for i, (name, work) in enumerate(
            zip(
                ["nothing, over the baseline", *switches], effects(cpu, ours, switches), strict=True
            )
        )
    ]
    header = "Without", "Loss", "CPU", "The large slice that needs it most", "Of any"
    print_table("What each mechanism is worth", header, rows)
    if not sliced["all"][0].runs:
        least = max(2 * len(switches) + 2, 6 * ON_EACH_SIDE)
        print(f"\nIt takes some {least} problems or more that the baseline has run too.")


def _nth(sliced, place):
    return {label: row[place] for label, row in sliced.items()}
