"""What a selection's result says beside its probability."""

from collections.abc import Callable
from typing import Any

import attrs
import numpy as np

from asktell.arrays import Floats
from asktell.ledger.ledger import Ledger
from asktell.notes import Note
from asktell.results.result import Findings
from asktell.results.text import counted, describe
from asktell.strategies.selection.caveats import (
    exact_note,
    failures_could_decide,
    fewer_runs,
    rarest_seen,
    rarity_note,
)
from asktell.strategies.statistics.evidence import by_design
from asktell.strategies.statistics.pairs import noise_notes

_MOST_NAMED = 3


def doubts_on(
    selected: list[int],
    ledger: Ledger,
    design_at: Callable[[int], Any],
    crn: bool,
    dropped: int,
    confidence: float,
    unmet: bool,
) -> Findings:
    """So many designs were `dropped` for failing. `unmet` says that the budget ended too soon."""
    notes, whole_table = list[str](), not ledger.unseen.any()
    if dropped:
        notes.append(
            Note(
                f"The comparison leaves out {counted(dropped, 'design')} that only failed.",
                "only-failed",
            )
        )
    if ledger.n.max() < 2 and not whole_table:
        text = "No design has run twice, so the probability rests on a guess at the noise."
        notes.append(Note(text, "noise-guessed"))
    notes += noise_notes(ledger, crn)
    if unmet and not whole_table:
        text = (
            f"The budget ran out before a confidence of {confidence:g} was reached. That test is "
            "stricter than the stated probability."
        )
        notes.append(Note(text, "confidence-unmet"))
    for design in (doubtful := failures_could_decide(ledger, selected))[:_MOST_NAMED]:
        failures = ledger.failures[design]
        text = (
            f"{describe(design_at(design))} failed in {failures} of {failures + ledger.n[design]} "
            "replications. If those were its bad ones, its true mean could be worse than another "
            "design's, which the probability does not allow for."
        )
        notes.append(Note(text, "failures-matter"))
    runs, fewest = (int(ledger.n[each].min()) for each in (selected, np.flatnonzero(ledger.n)))
    rarest, several = rarest_seen(runs, confidence), len(selected) > 1
    if ledger.scenarios and not ledger.unseen[selected].any():
        rarest, notes = 0.0, [*notes, exact_note(ledger.scenarios, several)]
    else:
        rival = fewer_runs("A rival", fewest, "a very good result", confidence)
        evidence = (
            f"The {counted(runs, 'replication')} of {'a' if several else 'the'} selected design"
        )
        notes.append(rarity_note(evidence, rarest, rival * (fewest < runs)))
    details = {"rarest_seen": rarest, "failures_matter": bool(doubtful)}
    return Findings(notes=tuple(notes), details=details)


def with_adjusted_means(
    findings: Findings,
    means: Floats,
    selected: list[int],
    plainly: list[int],
    ledger: Ledger,
    design_at: Callable[[int], Any],
) -> Findings:
    """With the `means` that decided, and a note if plain ones would `plainly` select others."""
    findings = attrs.evolve(findings, columns={"adjusted_mean": by_design(ledger, means)})
    plain = ledger.means[:, 0]
    better = [x for x in plainly if x not in selected and plain[x] < plain[selected].max()]
    if not better:
        return findings
    text = (
        f"{describe(design_at(better[0]))} has a better mean, but the adjusted mean decides. It "
        "allows for luck: that of few replications, and that of common seeds."
    )
    findings = findings.adding(passed_over=list(map(design_at, better)))
    return attrs.evolve(findings, notes=(Note(text, "passed-over"), *findings.notes))
