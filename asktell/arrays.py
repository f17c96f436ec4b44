"""Array types and helpers that the whole package shares."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.int64]
Bools: TypeAlias = NDArray[np.bool_]


def read_only(values: Any) -> Floats:
    """A float copy of `values` that cannot be written to."""
    array = np.array(values, dtype=float)
    array.flags.writeable = False
    return array
