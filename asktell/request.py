"""A piece of work that a strategy asks for."""

from typing import Any

import attrs


@attrs.frozen
class Request:
    """Simulate `design` `replications` times, once with each of `seeds`.

    Requests are equal when their ids and seeds are, so they can be keys whatever the design's type.
    """

    id: int
    design: Any = attrs.field(eq=False)
    replications: int
    seeds: tuple[int, ...]
