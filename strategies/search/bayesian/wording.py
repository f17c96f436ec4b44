"""A verdict as what a result claims, with notes on what that rests on and what is in the way."""

import attrs
import numpy as np

from asktell.arrays import Floats
from asktell.estimate import Estimate
from asktell.goal.direction import Direction
from asktell.ledger.catalog import Visited
from asktell.ledger.ledger import Ledger
from asktell.notes import Note
from asktell.results.alternatives import trade_offs
from asktell.results.result import Findings
from asktell.results.text import counted, describe, series
from asktell.strategies.search.bayesian.claims import or_own
from asktell.strategies.search.bayesian.recommendation import Verdict
from asktell.strategies.selection.caveats import (
    exact_note,
    fewer_runs,
    no_feasible_note,
    output_name,
    rarest_seen,
    rarity_note,
)

# A start seems to break a limit if its chance of meeting them all is below this.
UNLIKELY = 0.1


def described(
    findings: Findings,
    verdict: Verdict,
    contended: bool,
    start: int | None,
    visited: Visited,
    ledger: Ledger,
    direction: Direction,
) -> Findings:
    """`findings` with the model's claims. If the answer has `contended`, those are all there is.

    Otherwise the final has run it after it was chosen, and gives its objective and its gain.
    """
    figures, gain = dict(verdict.figures), findings.gain
    if verdict.gain and (0 in direction.measured or (contended and findings.details["confirmed"])):
        gain = verdict.gain
    elif gain and verdict.measurable:
        gain = verdict.measurable.widening(gain)
    if findings.estimate and not (contended or 0 in direction.measured):
        figures |= _as_measured(findings.estimate, gain, verdict, start, direction)
    findings = attrs.evolve(
        findings,
        gain=gain,
        figures=figures,
        modelled=verdict.modelled or {},
        restated=verdict.restated,
        start=start if start in figures else None,
        notes=findings.notes + _on_the_lowest(verdict, ledger, direction),
    )
    findings = _with_its_basis(findings, verdict, contended, start, ledger, direction)
    if not direction.limits:
        return findings
    return _with_limits(findings, verdict, start, visited, ledger, direction)


def _as_measured(
    fresh: Estimate,
    gain: Estimate | None,
    verdict: Verdict,
    start: int | None,
    direction: Direction,
) -> dict[int, Floats]:
    """The figures of the answer and the start, with the objective as the final has measured it."""
    best, mean = verdict.selected[0], direction.signs[0] * np.ravel(fresh.mean)[0]
    means = {best: mean}
    if gain and gain.n and start is not None and start != best:
        means[start] = mean + gain.mean
    known = verdict.figures
    return {x: np.append(each, known[x][1:]) for x, each in means.items() if x in known}


def _with_its_basis(
    findings: Findings,
    verdict: Verdict,
    contended: bool,
    start: int | None,
    ledger: Ledger,
    direction: Direction,
) -> Findings:
    if not verdict.selected:
        return findings
    notes, whole = findings.notes, not ledger.unseen[verdict.selected].any()
    if whole and (failed := int(ledger.failures[verdict.selected].max())):
        left_out = f"The answer failed {failed} of the scenarios. Its figures leave those out."
        notes += (Note(left_out, "failures-matter"),)
    elif whole and ledger.scenarios:
        notes += (exact_note(ledger.scenarios, len(verdict.selected) > 1),)
    elif not (ledger.exact and verdict.exact):
        seeds = ledger.log(observed=True)[1]
        count = int(ledger.n.sum() - np.count_nonzero(seeds)) + len(np.unique(seeds[seeds > 0]))
        findings = findings.adding(rarest_seen=(rarest := rarest_seen(count)))
        compared = findings.gain and start not in (None, *verdict.selected)
        runs = int(ledger.n[start]) if compared and ledger.variances[:, 0].any() else 0
        own = fewer_runs("The start", runs, "a very bad result") if runs else ""
        evidence = f"The {counted(total := int(ledger.n.sum()), 'replication')} of all designs"
        if count < total:
            evidence += f", which count as {count:,} independent ones,"
        notes += (rarity_note(evidence, rarest, own),)
    columns = {*direction.measured, *range(ledger.outputs - len(direction.limits), ledger.outputs)}
    if contended and ledger.variances[:, 0].any():
        columns.add(0)
    if columns and not (ledger.exact or whole):
        outputs = sorted({direction.sources[column] for column in columns})
        basis = (
            f"The figures for {series([output_name(x, direction) for x in outputs])}"
            + (", and the chance of being feasible," if direction.limits else "")
            + f" rest on a model of all {ledger.n.sum():,} results."
        )
        notes += (Note(basis, "basis", minor=True),)
    return attrs.evolve(findings, notes=notes)


def _with_limits(
    findings: Findings,
    verdict: Verdict,
    start: int | None,
    visited: Visited,
    ledger: Ledger,
    direction: Direction,
) -> Findings:
    notes, chances, limits = findings.notes, verdict.chances, direction.limits
    first = ledger.outputs - len(limits)
    outputs = sorted({direction.sources[first + limit] for limit in verdict.binding})
    binding = [direction.names[each] if direction.names else each for each in outputs]
    if binding:
        names = series([output_name(output, direction) for output in outputs])
        notes += (Note(f"A looser limit on {names} would allow a better answer.", "limit-binds"),)
    if start is not None and chances.get(start, 1) < UNLIKELY and len(verdict.situations) < 2:
        broken = "The start seems to break a limit, so a feasible answer may be worse than it."
        notes += (Note(broken, "start-infeasible"),)
    if (surest := verdict.surest) is not None:
        means = or_own(verdict.figures[surest], ledger.means[surest])
        design = visited.design(surest)
        notes = (
            no_feasible_note(design, means, limits, direction, chances[surest], verdict.sure),
            *notes,
        )
    columns = {**findings.columns, "feasible": [chances.get(each) for each in range(ledger.size)]}
    findings = attrs.evolve(
        findings, notes=notes, columns=columns, alternatives=_in_order(findings, verdict, ledger)
    )
    feasible = min((chances[each] for each in verdict.selected), default=None)
    return findings.adding(feasible=feasible, binding=binding)


def _in_order(findings: Findings, verdict: Verdict, ledger: Ledger) -> list[int]:
    """The alternatives that are still offers by the figures shown, which may be the final's."""
    designs = list(verdict.alternatives)
    if not (verdict.selected and designs):
        return designs
    costs = or_own(np.array([findings.figures[x][0] for x in designs]), ledger.means[designs, 0])
    chances = np.array([verdict.chances[each] for each in designs])
    return [designs[x] for x in trade_offs(costs, chances, designs.index(verdict.selected[0]))]


def _on_the_lowest(verdict: Verdict, ledger: Ledger, direction: Direction) -> tuple[Note, ...]:
    """Why the design that gave the best value of all is not the answer."""
    if not (verdict.lowest and verdict.selected):
        return ()
    (design, value, mean), best, sign = verdict.lowest, verdict.selected[0], direction.signs[0]
    # Where many values tie, as with 0 and 1, the lowest is nothing remarkable.
    if value >= np.fmin(ledger.extremes(0)[0][best], ledger.means[best, 0]):
        return ()
    if direction.limits and verdict.chances.get(design, 0) < verdict.sure:
        why = "that is not sure to be feasible"
    elif mean > value:
        why = f"whose mean the model puts at {sign * mean + 0.0:.4g}"
    else:
        why = "that is not shown to be better, or not as safe"
    name = describe(direction.names[0]) if direction.names else "value"
    seen = f"The {'lowest' if sign > 0 else 'highest'} {name} seen, {sign * value + 0.0:.4g}"
    return (Note(f"{seen}, was at a design {why}.", "best-seen", minor=True),)
