"""Design spaces: variables, the constraints on them, and ways to find feasible points."""

from asktell.spaces.space import Space, as_space
from asktell.spaces.variables import Choice, Integer, Linear, Real

__all__ = ["Choice", "Integer", "Linear", "Real", "Space", "as_space"]
