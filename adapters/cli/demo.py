"""Optimize a built-in model from start to end."""

import argparse

import asktell


def inventory(seed: int, workers: int) -> None:
    """OCBA-sb inside an evolution strategy, on an (s, S) inventory."""
    # Imported here so that other commands do not pay for them.
    from asktell.problems import Inventory
    from asktell.strategies import EvolutionStrategy, OCBAsb

    model = Inventory()
    print(
        f"An (s, S) inventory: random demand of {model.demand:g} a day, random lead times of "
        f"{model.lead_time:g} days, {model.periods} days a replication.\n"
        "Searching with an evolution strategy; OCBA-sb shares out each generation's replications.",
        flush=True,
    )
    search = EvolutionStrategy(
        model.space,
        offspring=16,
        parents=4,
        allocator=OCBAsb.template(budget=400),
        budget=10_000,
        crn=True,
        seed=seed,
    )
    result = asktell.run(search, model, workers=workers)
    assert result.estimate is not None
    low, high = result.estimate.ci()
    print(
        f"\nPolicy        below s = {result.best['s']}, order up to S = {result.best['S']}\n"
        f"Cost per day  {result.estimate.mean:.1f} (95% interval {low:.1f} to {high:.1f}, "
        f"from {result.estimate.n} replications)\n"
        f"Replications  {result.spent} of {search.budget}"
    )


DEMOS = {"inventory": inventory}


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "name",
        nargs="?",
        default="inventory",
        choices=DEMOS,
        metavar="NAME",
        help=" ".join(f"{name}: {demo.__doc__}" for name, demo in DEMOS.items()),
    )
    parser.add_argument("--seed", type=int, default=1, help="the run's seed (default: 1)")
    parser.add_argument("--workers", type=int, default=1, help="processes to use (default: 1)")


def execute(arguments: argparse.Namespace) -> None:
    DEMOS[arguments.name](arguments.seed, arguments.workers)
