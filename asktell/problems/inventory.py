"""A periodic-review (s, S) inventory with random demand and lead times.

When stock on hand and on order, less backorders, falls below s, an order brings it up to S.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import attrs
import numpy as np

from asktell.checks import number, shown, whole
from asktell.errors import SettingError
from asktell.spaces import Integer, Linear, Space


def _amount(_: object, field: "attrs.Attribute[float]", value: float) -> None:
    number(field.name, value, 0)


def _periods(value: int) -> int:
    return whole("periods", value)


def _warmup(value: int) -> int:
    return whole("warmup", value, 0)


@attrs.frozen(kw_only=True)
class Inventory:
    """The simulator: `Inventory()({"s": 400, "S": 600}, seed)` is a mean cost per period.

    Args:
        demand: Mean demand in a period, which is exponential. Unmet demand is backordered.
        lead_time: Mean of the Poisson number of whole periods between the end of the period in
            which an order is placed and its delivery. Orders may overtake each other.
        holding_cost: For each unit on hand at the end of a period.
        backorder_cost: For each unit owed at the end of a period.
        order_cost: For each order.
        unit_cost: For each unit ordered.
        periods: Periods over which the cost is averaged.
        warmup: Periods simulated before those, starting with S on hand.

    Example:
        >>> from asktell.problems import Inventory
        >>> model = Inventory(demand=40, lead_time=2)
        >>> model({"s": 150, "S": 300}, seed=1) < model({"s": 0, "S": 10}, seed=1)
        True
    """

    demand: float = attrs.field(default=100.0, validator=_amount)
    lead_time: float = attrs.field(default=3.0, validator=_amount)
    holding_cost: float = attrs.field(default=1.0, validator=_amount)
    backorder_cost: float = attrs.field(default=6.0, validator=_amount)
    order_cost: float = attrs.field(default=250.0, validator=_amount)
    unit_cost: float = attrs.field(default=2.0, validator=_amount)
    periods: int = attrs.field(default=365, converter=_periods)
    warmup: int = attrs.field(default=30, converter=_warmup)

    @property
    def space(self) -> Space:
        """Whole numbers s ≤ S, up to four times the demand of a lead time and an order cycle."""
        # The economic order quantity; with free storage, one order covers the whole run.
        lot = self.demand * self.periods
        if self.holding_cost > 0:
            lot = min(lot, (2 * self.order_cost * self.demand / self.holding_cost) ** 0.5)
        top = max(10, round(4 * (self.demand * (self.lead_time + 1) + lot)))
        return Space(
            {"s": Integer(0, top), "S": Integer(0, top)},
            constraints=[Linear({"S": 1, "s": -1}, low=0)],
        )

    def __call__(self, design: Mapping[str, Any], seed: int | None = None) -> float:
        """One replication of the policy `design`, a mapping with the keys "s" and "S"."""
        if not isinstance(design, Mapping) or not {"s", "S"} <= design.keys():
            raise SettingError(f"design must be a dict with keys 's' and 'S', got {shown(design)}")
        reorder_point = number("s", design["s"])
        order_up_to = number("S", design["S"], reorder_point)
        # A stream for each input and a draw for each period, used or not: policies that share
        # a seed then meet the same demand and the same supplier on the same day.
        demands, lead_times = np.random.default_rng(seed).spawn(2)
        length = self.warmup + self.periods
        costs = self.costs(
            reorder_point,
            order_up_to,
            demands.exponential(self.demand, length).tolist(),
            lead_times.poisson(self.lead_time, length).tolist(),
        )
        return sum(costs[self.warmup :]) / self.periods

    def costs(
        self,
        reorder_point: float,
        order_up_to: float,
        demands: Sequence[float],
        lead_times: Sequence[int],
    ) -> list[float]:
        """The cost of each period, given its demand and the lead time of an order placed in it."""
        stock = position = order_up_to
        deliveries: dict[int, float] = {}
        costs = []
        for period, (demand, lead_time) in enumerate(zip(demands, lead_times, strict=True)):
            stock += deliveries.pop(period, 0.0) - demand
            position -= demand
            cost = self.holding_cost * stock if stock > 0 else -self.backorder_cost * stock
            if position < reorder_point:
                quantity, due = order_up_to - position, period + 1 + lead_time
                deliveries[due] = deliveries.get(due, 0.0) + quantity
                position = order_up_to
                cost += self.order_cost + self.unit_cost * quantity
            costs.append(cost)
        return costs
