"""What replications cannot show: events that have not happened, and the values of failed runs."""

import math
from collections.abc import Sequence

import numpy as np

from asktell.arrays import Bools, Floats
from asktell.goal.direction import Direction
from asktell.ledger.ledger import Ledger
from asktell.notes import Note
from asktell.results.marginals import Marginals
from asktell.results.text import counted, describe
from asktell.strategies.statistics.limits import chances_within, ranges
from asktell.strategies.statistics.risks import runs_to_see

# Before any run, the chance that a design has a rare event that would decide against it.
_PRIOR = 0.2
# Equal values are just what an output of rare events looks like, so they dispel that so many times
# more slowly, and a stop on them waits as if for so many times less error.
_IF_STEADY = 4
# With no `rare`, a handful of runs is still not certainty: an event this common is allowed for.
_COMMON = 0.4
# That an event rarer than this could have been missed goes without saying.
_WORTH_A_THOUGHT = 0.1


def hidden_event(marginals: Marginals, rare: float | None) -> Floats:
    """For each design, the chance of a decisive event of probability `rare` that is yet to show."""
    missed = (1 - (rare or _COMMON)) ** marginals.n * marginals.unseen
    odds = np.where(marginals.steady, 1, _IF_STEADY)
    chances: Floats = missed / (odds + (1 / _PRIOR - odds) * missed)
    return chances


def runs_to_wait(steady: Bools, rare: float | None, confidence: float) -> Floats:
    """The runs that each selected design needs before a stop at `confidence`."""
    errors = 1 - confidence, (1 - confidence) / (_IF_STEADY if rare else 1)
    varied, equal = (runs_to_see(rare or _COMMON, error) for error in errors)
    return np.where(steady, float(equal), float(varied))


def rarest_seen(runs: int, confidence: float = 0.95) -> float:
    """The least probability of an event that `runs` replications would show, at `confidence`."""
    return float(1 - (1 - confidence) ** (1 / runs))


def rarity_note(evidence: str, rarest: float, more: str = "") -> str:
    """`evidence` names the replications that there were."""
    event = f"an event that strikes under {_share(rarest)} of the time"
    text = f"{evidence} could have missed {event}."
    return Note(text + more, "rarest-seen", minor=rarest < _WORTH_A_THOUGHT)


def fewer_runs(subject: str, runs: int, event: str, confidence: float = 0.95) -> str:
    """For `rarity_note`, of a design that the answer was compared with."""
    share = _share(rarest_seen(runs, confidence))
    return (
        f" {subject} ran {counted(runs, 'time')}, so it could have {event} up to {share} of the "
        "time without showing it."
    )


def _share(probability: float) -> str:
    return f"{100 * probability:.2g}%"


def exact_note(scenarios: int, several: bool = False) -> str:
    subject = "Each selected design has" if several else "The selected design has"
    return Note(
        f"{subject} met all {scenarios:,} scenarios, so its figures are exact.", "exact", minor=True
    )


def output_name(output: int, direction: Direction) -> str:
    return describe(direction.names[output]) if direction.names else f"output {output}"


def failures_could_decide(ledger: Ledger, selected: list[int]) -> list[int]:
    """The `selected` designs that another would beat, had their failed runs been bad ones.

    A run may fail because it is going badly, so bad is beyond the worst value seen, by their range.
    """
    failed = [design for design in selected if ledger.failures[design]]
    others = np.setdiff1d(np.flatnonzero(ledger.n), selected)
    if not (failed and len(others)):
        return []
    seen = np.vstack([ledger.log(observed=True)[2], ledger.means[ledger.n > 0]])
    bad = seen.max(axis=0) + np.ptp(seen, axis=0)
    doubtful = []
    for design in failed:
        mean, failures = ledger.means[design], ledger.failures[design]
        worse = mean + (bad - mean) * (failures / (failures + ledger.n[design]))
        if ((ledger.means[others] >= mean) & (ledger.means[others] <= worse)).any():
            doubtful.append(design)
    return doubtful


def chance_feasible(
    ledger: Ledger, limits: Sequence[float], sources: Sequence[int], rare: float | None
) -> Floats:
    """The probability that each design with results meets every limit."""
    if not ledger.seen:
        return np.empty(0)
    first = ledger.outputs - len(limits)
    limited = [Marginals.of(ledger, column) for column in range(first, ledger.outputs)]
    chances = chances_within(limited, np.array(limits), sources[first:], ledger.seen).prod(axis=0)
    hidden = np.max([hidden_event(each, rare) * each.steady for each in limited], axis=0)
    return np.asarray(np.minimum(chances, 1 - hidden))


def no_feasible_note(
    design: object,
    means: Floats,
    limits: Sequence[float],
    direction: Direction,
    chance: float,
    needed: float | None = None,
) -> str:
    """Names the closest design, whose columns have these `means`, and the limits that it misses."""
    missed = []
    for output, (low, high) in ranges(limits, direction).items():
        column = direction.columns[output]
        if not low <= (mean := direction.signs[column] * means[column]) <= high:
            name = output_name(output, direction)
            missed.append(
                f"{name} of {mean:.5g} against a limit of {high if mean > high else low:.5g}"
            )
    how = f", with {' and '.join(missed)}" if missed else ""
    lack = f"is {100 * needed:.4g}% sure to be feasible" if needed else "looks feasible"
    # Rounded up, a chance might seem to be enough.
    digits = 3 if chance > 0.99 else 2
    stated = math.floor(chance * 10**digits + 1e-9) / 10**digits if needed else chance
    advice = ""
    if any(low == high for low, high in ranges(limits, direction).values()):
        advice = " A limit has equal ends; unless its output can meet that exactly, give a band."
    elif needed and stated >= 0.5:
        advice = (
            f" More replications may settle it, and a risk of {1 - stated:.2g} would accept it."
        )
    return Note(
        f"No design {lack}. The {'surest' if needed and stated else 'closest'} is "
        f"{describe(design)}{how}; its probability of feasibility is {stated:.{digits}f}.{advice}",
        "none-feasible",
    )
