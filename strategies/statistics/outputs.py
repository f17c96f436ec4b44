"""The posterior of designs that have several outputs."""

import numpy as np

from asktell.arrays import Floats
from asktell.ledger import Ledger
from asktell.strategies.statistics.posterior import evidence_in, posterior_draws
from asktell.strategies.statistics.seed_effects import evidence_without_seed_effects


def joint_draws(ledger: Ledger, most: int | None, crn: bool) -> Floats:
    """Draws of the true means of the designs that have results: (draws, designs, outputs).

    Outputs are taken as independent. A fixed seed makes the draws a function of the results alone.
    """
    rng = np.random.default_rng(0)
    outputs = []
    for output in range(ledger.outputs):
        evidence = (evidence_without_seed_effects if crn else evidence_in)(ledger, output)
        draws = posterior_draws(evidence, rng, evidence.rates(ledger, output))
        # Draws come in the order of their noise level, which must not line up across outputs.
        outputs.append(draws[rng.permutation(len(draws))[:most]])
    return np.moveaxis(np.stack(outputs), 0, -1)


def by_design(ledger: Ledger, figures: Floats) -> list[float | None]:
    """A column of `figures` for the designs that have results, with None for the others."""
    remaining = iter(figures.tolist())
    return [next(remaining) if n else None for n in ledger.n.tolist()]
