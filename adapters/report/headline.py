"""What a result recommends and how sure that is, in plain words and no stronger than it allows."""

from typing import Any

import attrs
import numpy as np

from asktell.adapters.report.settings import RunSettings
from asktell.adapters.report.standings import is_pareto
from asktell.estimate import Estimate
from asktell.results.result import Result
from asktell.results.text import counted, percent

_SURE = 0.95
_LIKELY = 0.8
_MORE = "More replications would help to tell the designs apart."
_NO_PROOF = "A search cannot show that no better design exists."


@attrs.frozen
class Headline:
    """`heading` introduces `designs`. `lead` says in a few words how sure they are, `reasons` why.

    `tone` is firm, open or none.
    """

    heading: str
    designs: list[Any]
    tone: str
    lead: str
    reasons: list[str]


def headline(result: Result, goal: RunSettings) -> Headline:
    if result.estimate is None and result.internal.traded and result.contenders is None:
        return _of_the_surest(result)
    if result.estimate is None:
        return Headline("No design can be recommended", [], "none", *_why_none(result))
    heading, designs = "Recommended design", [result.best]
    if is_pareto(result):
        heading = f"Recommended trade-offs: {counted(len(result.selected), 'design')}"
        designs = result.selected
    elif situations := result.internal.situations:
        count, every = len(result.selected), len(situations.values)
        which = f"each of {every}" if count == every else f"{count} of {every}"
        heading, designs = f"A plan for {which} situations", []
    elif len(result.selected) > 1 and (result.pcs is not None or goal.indifference is not None):
        heading, designs = f"Recommended: the best {len(result.selected)} designs", result.selected

    firm, lead, reasons = _assurance(result, result.estimate, goal)
    if is_pareto(result):
        reasons.append("Which of these trade-offs to take is your choice.")
    if (feasible := result.details.get("feasible")) is not None:
        it = "the least sure plan" if result.internal.situations else "it"
        reasons.append(f"The probability that {it} meets every limit is {percent(feasible)}.")
    if result.internal.draws:
        reasons.append("The figures allow for any draw of the uncertain inputs being the true one.")
    if result.failures:
        levels = result.details.get("levels", {}).values()
        runs = sum(each["replications"] for each in levels) or result.spent
        partly = any(note.code == "outputs-missing" for note in result.notes)
        reasons.append(
            f"{result.failures:,} of {counted(runs, 'replication')} failed. The figures leave "
            f"{'out what they lacked' if partly else 'them out'}, and mislead if failures tend to "
            "hide good or bad values."
        )
    if result.stop_reason is None:
        heading += ", so far"
        reasons.append("The run is not finished, so the recommendation may change.")
    return Headline(heading, designs, "firm" if firm else "open", lead, reasons)


def _of_the_surest(result: Result) -> Headline:
    surest = result.alternatives[-1]
    reasons = [f"The probability that this one meets every limit is {percent(surest.feasible)}."]
    if result.stop_reason is None:
        reasons.append("The run is not finished.")
    else:
        reasons.append("Run more replications, accept more risk, or relax a limit.")
    heading = "No design can be recommended. The surest is"
    return Headline(
        heading, [surest.design], "none", "None is sure enough to be feasible.", reasons
    )


def _why_none(result: Result) -> tuple[str, list[str]]:
    going = ["The run is not finished."] if result.stop_reason is None else []
    if any(estimate.n for estimate in result.estimates):
        reason = "Every design with a result has a mean beyond at least one limit."
        return "Nothing looks feasible.", [reason, "Relax a limit, or try other designs.", *going]
    if result.failures:
        reason = f"The simulator gave no value in {counted(result.failures, 'replication')}."
        return "Every replication failed.", [reason, "The reasons are below.", *going]
    return "There are no results yet.", ["Run some replications and tell their values first."]


def _assurance(result: Result, best: Estimate, goal: RunSettings) -> tuple[bool, str, list[str]]:
    if result.details.get("guaranteed"):
        return not result.details.get("failures_matter"), *_guarantee(goal)
    if "guaranteed" in result.details:
        reasons = ["KN has not established its guarantee for this design."]
        if result.pcs is not None:
            reasons.append(f"As an estimate only: {_probability(result, result.pcs, goal)}")
        return False, "Not guaranteed.", reasons
    if result.pcs is not None:
        reasons = [_probability(result, result.pcs, goal)]
        if all(estimate.n < 2 for estimate in result.estimates):
            return False, "Too early to say.", [*reasons, "That rests on a guess at the noise."]
        reasons.append("That is an estimate from these replications, not a guarantee.")
        if len(rivals := (result.contenders or [])[len(result.selected) :]) > 0:
            reasons.append(f"Not yet ruled out: {counted(len(rivals), 'other design')}.")
        if result.details.get("failures_matter"):
            return False, "In doubt, because of failed replications.", reasons
        if result.pcs >= _SURE:
            return True, "Very likely the right choice.", reasons
        lead = "Probably the right choice." if result.pcs >= _LIKELY else "Not settled."
        return False, lead, [*reasons, _MORE]
    if untried := sum(estimate.n == 0 for estimate in result.estimates) - _only_failed(result):
        return False, "Too early to say.", [f"No result yet for {counted(untried, 'design')}."]
    if goal.indifference is not None:
        return False, "Too early to say.", ["Some designs have only failed so far."]
    return _of_a_search(result, best)


def _only_failed(result: Result) -> int:
    pairs = zip(result.estimates, result.columns.get("failures", ()), strict=False)
    return sum(bool(failures and not estimate.n) for estimate, failures in pairs)


def _guarantee(goal: RunSettings) -> tuple[str, list[str]]:
    confidence = f"{100 * goal.confidence:g}%" if goal.confidence else "the confidence asked for"
    margin = f"{goal.indifference[0]:g}" if goal.indifference else "the indifference"
    return "Selected with a guarantee.", [
        f"If the best design leads the others by {margin} or more, KN selects it with a "
        f"probability of at least {confidence}.",
        "The guarantee assumes normally distributed outputs.",
    ]


def _probability(result: Result, pcs: float, goal: RunSettings) -> str:
    if is_pareto(result):
        claim = "this is the true set of best trade-offs"
    elif "feasible" in result.columns:
        claim = "this is the best design within the limits"
    elif len(result.selected) > 1:
        claim = f"these are the best {len(result.selected)} designs, in any order,"
    else:
        claim = f"this is the best of the {counted(len(result.designs), 'design')}"
    sentence = f"The probability that {claim} is {percent(pcs)}"
    if goal.indifference is None:
        return f"{sentence}, counting differences within any indifference that was set as ties."
    if any(goal.indifference):
        margins = " and ".join(f"{margin:.3g}" for margin in dict.fromkeys(goal.indifference))
        return f"{sentence}, counting differences under {margins} as ties."
    return f"{sentence}."


def is_fresh(result: Result) -> bool:
    """Whether the estimate is from replications that played no part in choosing the design."""
    return bool(result.details.get("confirmed"))


def _of_a_search(result: Result, best: Estimate) -> tuple[bool, str, list[str]]:
    tried = counted(sum(estimate.n > 0 for estimate in result.estimates), "design")
    levels = ", cheap levels included" if "levels" in result.details else ""
    scope = [f"The search has results for {tried}{levels}.", _NO_PROOF]
    if "group" in result.columns:
        scope = [
            f"BAQM sampled {tried}, favouring the groups whose best designs look best.",
            "It finds good starting points, and a design that it did not draw may be better.",
        ]
    elif "path" in result.details:
        scope = ["A response surface follows local slopes, so a better design may lie elsewhere."]

    if is_pareto(result) and is_fresh(result):
        reason = (
            "Each was run again after the choice, and a model of all results gives its figures."
        )
        return True, "The best found, run afresh.", [reason, *scope]
    if is_pareto(result):
        reason = (
            "If the simulator is noisy, some are here by luck and their figures are optimistic."
        )
        return False, "The best found, not confirmed.", [reason, *scope]
    if any(note.code == "exact" for note in result.notes):
        return True, "The best found, known exactly.", ["It has run every scenario.", *scope]
    if result.internal.situations:
        reason = "Each plan has run, and one model of all the situations gives its figures."
        return is_fresh(result), "The best found, with figures from a model.", [reason, *scope]
    modelled = result.internal.runs is not None and result.internal.runs.fit is not None
    if modelled and any(note.code == "basis" for note in result.notes):
        reason = f"It has run {counted(best.n, 'time')}. The notes say which figures are a model's."
        return is_fresh(result), "The best found, with figures from a model.", [reason, *scope]
    if best.n == 1:
        reason = (
            "Its figure is from a single replication: exact if the simulator has no noise, and "
            "otherwise of unknown accuracy" + ("." if is_fresh(result) else " and probably lucky.")
        )
        return False, "The best found, from one replication.", [reason, *scope]
    if not np.any(best.variance):
        reason = f"Its {best.n:,} replications all agreed, so it appears to have no noise."
        return True, "The best found, with no noise seen.", [reason, *scope]
    if is_fresh(result):
        reason = (
            f"Its interval is from {best.n:,} fresh replications that played no part in choosing "
            "it, so luck in the search does not flatter it."
        )
        return True, "The best found, measured afresh.", [reason, *scope]
    reason = (
        "Its figure comes from the replications that chose it, so it is likely to be optimistic. "
        "Run it on fresh seeds before you quote it."
    )
    return False, "The best found, not confirmed.", [reason, *scope]
