"""Test functions and example models."""

from asktell.problems.functions import Griewank, Rosenbrock
from asktell.problems.inventory import Inventory
from asktell.problems.tradeoff import TradeOff
from asktell.problems.transfer_line import TransferLine

__all__ = ["Griewank", "Inventory", "Rosenbrock", "TradeOff", "TransferLine"]
