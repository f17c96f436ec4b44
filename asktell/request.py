"""A piece of work that a strategy asks for."""

from typing import Any

import attrs


@attrs.frozen
class Request:
    """Simulate `design` `replications` times, once with each of `seeds`.

    Requests are equal when their ids and seeds are, so they can be keys whatever the design's type.

    Attributes:
        id: The request's number, which `tell` takes in place of the request.
        design: What to simulate.
        replications: How many times.
        seeds: One seed for each replication.

    Example:
        >>> from asktell.strategies import Equal
        >>> strategy = Equal(["a", "b"], budget=20, seed=1)
        >>> request = strategy.ask()[0]
        >>> request.design, len(request.seeds) == request.replications
        ('a', True)
        >>> strategy.tell(request, [1.0 for seed in request.seeds])
    """

    id: int
    design: Any = attrs.field(eq=False)
    replications: int
    seeds: tuple[int, ...]
