"""Which cases a check runs. Strategies take turns, and so do the cases of each.

Most of them take the same path through any one check. By default it runs the two defaults and a
third of the other strategies. Checks have different `turn`s, so that between them they meet every
strategy. In CI every check runs every case.
"""

import pytest

from tests.contract.cases import CASES, FOREIGN_CASES
from tests.support import IN_CI, thinned

ALL_CASES = CASES + FOREIGN_CASES


def name_of(case):
    """A foreign case is a `pytest.param`, since it may have to be skipped."""
    return getattr(case, "id", None) or case.name


def in_turn(turn, among=ALL_CASES, also=()):
    """One case of each strategy, and `also` those named, which reach code that the others miss."""
    by_strategy = {}
    for name in map(name_of, among):
        by_strategy.setdefault(name.partition("-")[0], []).append(name)
    names = {each[turn % len(each)] for each in by_strategy.values()} | set(also)
    assert names <= set(map(name_of, among)), f"not all of these are cases: {also}"
    return [case for case in among if name_of(case) in names]


def _to_run(turn, among, also):
    chosen = in_turn(turn, among, also)
    kinds = list(dict.fromkeys(name_of(case).partition("-")[0] for case in chosen))
    due = {"AutoSearch", "AutoSelect", *kinds[turn % 3 :: 3], *also[::2]}
    due_now = [case for case in chosen if {name_of(case), name_of(case).partition("-")[0]} & due]
    return among if IN_CI else due_now


def every_strategy(turn, among=ALL_CASES, also=()):
    """Parametrize a test by `case`."""
    return pytest.mark.parametrize("case", _to_run(turn, among, also), ids=name_of)


def every_strategy_with(argument, variants, turn, among=ALL_CASES, also=None):
    """Parametrize a test by `case` and `argument`. Each of `variants`, by label, takes a turn."""
    runs = [
        pytest.param(
            *getattr(case, "values", [case]),
            variant,
            id=f"{label}-{name_of(case)}",
            marks=getattr(case, "marks", ()),
        )
        for offset, (label, variant) in enumerate(variants.items())
        for case in _to_run(turn + offset, among, (also or {}).get(label, ()))
    ]
    return pytest.mark.parametrize(("case", argument), thinned(runs, 2))
