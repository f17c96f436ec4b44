"""What a run's name says.

"open-17" and "open-small-17" are searches of those problems, and "open-17@2" is the search on
another seed. "open-17/pair" is the search once more, with one change that should hardly matter.
"open-17/2" is one of the problem's selections.
"""

import re

PARTS = "searches", "pairs", "selections"


def problem_in(run):
    return re.split("[/@]", run)[0]


def without_seed(run):
    return run.partition("@")[0]


def seed_in(run):
    return int(run.partition("@")[2] or 0)


def part_of(run):
    return "searches" if "/" not in run else "pairs" if run.endswith("pair") else "selections"
