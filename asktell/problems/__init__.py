"""Test functions and example models."""

from asktell.problems.call_centre import CallCentre
from asktell.problems.epidemic import Epidemic
from asktell.problems.factory import Factory
from asktell.problems.functions import Griewank, Rosenbrock
from asktell.problems.hills import Hill
from asktell.problems.inventory import Inventory
from asktell.problems.job_shop import PartType
from asktell.problems.tradeoff import TradeOff
from asktell.problems.transfer_line import TransferLine

__all__ = [
    "CallCentre",
    "Epidemic",
    "Factory",
    "Griewank",
    "Hill",
    "Inventory",
    "PartType",
    "Rosenbrock",
    "TradeOff",
    "TransferLine",
]
