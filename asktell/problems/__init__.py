"""Example models to optimize."""

from asktell.problems.inventory import Inventory

__all__ = ["Inventory"]
