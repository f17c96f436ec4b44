"""Draw docs/images/correct-selection.png: correct selection against budget."""

from functools import partial

import matplotlib.pyplot as plt
import numpy as np

from asktell.strategies import AutoSelect, Equal, OCBAm, OCBAmPlus, OCBAsb
from tests.benchmarks.auto_select import normal, unequal
from tests.benchmarks.harness import parse_options, repeat

BUDGETS = [50, 70, 100, 140, 200, 300]
KINDS = {
    "AutoSelect": AutoSelect,
    "OCBAsb": OCBAsb,
    "OCBAmPlus": partial(OCBAmPlus, n0=4, delta=4),
    "OCBAm": partial(OCBAm, n0=4, delta=4),
    "Equal": Equal,
}
PANELS = {
    "Equal noise": (normal, False),
    "Unequal noise": (unequal, False),
    "Common seeds, correlation 0.8": (partial(normal, correlation=0.8), True),
}


def correct_along_the_way(kind, model, crn, rng):
    simulate, hits = model(rng), []
    strategy = kind(range(10), m=3, budget=BUDGETS[0], crn=crn, seed=0)
    for budget in BUDGETS:
        if budget > strategy.budget:
            strategy.extend(budget - strategy.budget)
        while requests := strategy.ask():
            for request in requests:
                strategy.tell(request, [simulate(request.design, seed) for seed in request.seeds])
        hits.append(sorted(strategy._recommend()) == [0, 1, 2])
    return hits


if __name__ == "__main__":
    options = parse_options(__doc__, ["plot"])
    figure, axes = plt.subplots(1, 3, figsize=(10, 3.4), sharey=True, layout="constrained")
    for axis, (title, (model, crn)) in zip(axes, PANELS.items(), strict=True):
        for (name, kind), marker in zip(KINDS.items(), "osD^x", strict=True):
            hits = repeat(partial(correct_along_the_way, kind, model, crn), title, 600, options)
            axis.plot(BUDGETS, np.mean(hits, axis=0), marker=marker, markersize=4, label=name)
        axis.set(title=title, xlabel="Replications", ylim=(0.2, 1))
        axis.grid(alpha=0.3)
    axes[0].set_ylabel("Probability of selecting the best 3 of 10")
    axes[0].legend(frameon=False)
    figure.savefig("docs/images/correct-selection.png", dpi=110)
