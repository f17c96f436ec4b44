"""Ways to turn the defaults' mechanisms off for one run. The product knows nothing of them.

A switch gives, for each name that it touches, the new value as a function of the old. So switches
that touch one name can be off together, and a name that the product has dropped is an error.
"""

import math
from contextlib import ExitStack, contextmanager
from pkgutil import resolve_name
from unittest.mock import patch

import numpy as np

IDLE = "idle"
"""The change that means nothing: a search has one more pair of candidates, and a selection has
another seed."""

_SEARCH, _MODEL = "asktell.strategies.search.bayesian", "asktell.strategies.surrogate"
# The logarithm of a variance that leaves no trace.
_NOTHING = -30.0


def _to(value):
    return lambda old: value


def _without(*parts):
    """For an array of log variances, whose `parts` are named in the module that uses it."""

    def changed(old):
        new = np.array(old, dtype=float)
        for part in parts:
            new[resolve_name(f"{_MODEL}.{part}")] = _NOTHING
        return new

    return changed


def _features(*groups):
    return {
        f"{_MODEL}.variances._USUAL_GROUPS": _without(*(f"basis.Group.{each}" for each in groups))
    }


SWITCHES = {
    IDLE: {
        f"{_SEARCH}.acquisition._PAIRS": lambda pairs: pairs + 1,
        "tests.benchmarks.generated.trials.SELECTION_SEED": lambda seed: seed + 1,
    },
    "sparse-pairs": {f"{_SEARCH}.acquisition._SPARSE": _to(0.0)},
    "narrow-pairs": {f"{_SEARCH}.acquisition._DEPTH": _to(0.0)},
    "near-the-centre": {f"{_SEARCH}.acquisition._TO_TEST": _to(0.0)},
    "explorer": {f"{_SEARCH}.explorer._TRIFLE": _to(math.inf)},
    "longest-step": {f"{_SEARCH}.centre.Centre._review": _to(lambda self, ratings: None)},
    "probes": {f"{_SEARCH}.{user}.FOR_PROBES": _to(0.0) for user in ("centre", "ending")},
    "contenders": {f"{_SEARCH}.reserve._CLOSING": _to(0.0)},
    "can-be-met": {f"{_SEARCH}.ratings._CAN_BE_MET": _to(1.0)},
    "caution": {f"{_SEARCH}.criterion._CAUTION": _to(0.0)},
    "heavier-tail": {f"{_MODEL}.tails._ASTRAY": _to(0.0)},
    "growing-misfit": {f"{_MODEL}.variances._USUAL_NOISE": _without("variances.MISFIT")},
    "hinges": _features("HINGE", "COMMON_HINGE"),
    "common-terms": _features("COMMON_SLOPE", "COMMON_SQUARE", "COMMON_HINGE"),
    "waves": _features("WAVE"),
    "products": _features("PAIR"),
    "relevance": {f"{_MODEL}.variances._RELEVANCE_SD": _to(1e-3)},
    "focused-pivots": {f"{_MODEL}.basis._FOCUS": _to(0.0)},
    "shared-noise": {f"{_MODEL}.variances._USUAL_NOISE": _without("variances.SHARED")},
    "roughness": {f"{_MODEL}.own._ROUGH": _to(1 - 1e-15)},
    "own-evidence": {f"{_MODEL}.own._PLAIN": _to(1e9)},
    "events": {f"{_MODEL}.scatter.{x}": _to(1e99) for x in ("_FAR_ABOVE", "_EVENT_SCORE")},
    "uneven-events": {f"{_MODEL}.scatter._TO_VARY": _to(math.inf)},
    "walls": {f"{_MODEL}.scatter._WALL": _to(1.0)},
    "setting-apart": {
        **{f"{_MODEL}.departures.{x}": _to(math.inf) for x in ("_TO_SET_APART", "_TO_SAY")},
        f"{_MODEL}.departures._UNSEEN_CHANGE": _to(-math.inf),
    },
    "steadying": {f"{_MODEL}.departures._SUSPECT": _to(1e9)},
    "rates": {f"{_MODEL}.surrogate._ON_AN_END": _to(1.0)},
    "evened-sizes": {f"{_MODEL}.rate._SIZES_VARY": _to(math.inf)},
    "growing-sizes": {f"{_MODEL}.rate._TO_GROW": _to(math.inf)},
}


@contextmanager
def switched_off(names):
    with ExitStack() as stack:
        for name in names:
            for target, change in SWITCHES[name].items():
                stack.enter_context(patch(target, change(resolve_name(target))))
        yield
