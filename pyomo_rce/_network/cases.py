"""An operating case: one routing, on one state of the network, in one period."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import pyomo.environ as pyo
from pyomo.core.expr import MonomialTermExpression, ProductExpression, SumExpression

from pyomo_rce._network.components import add_constraints
from pyomo_rce._network.data import Arc, NetworkData
from pyomo_rce._network.horizon import public
from pyomo_rce._network.routing.base import Routing


@dataclass(frozen=True)
class OperatingCase:
    """`demand` has an expression for each node or pair that is to be served in `network`.

    The case writes its components on `block`. Cases share nothing but the added capacity, and the
    limit on their cost.
    """

    block: Any
    routing: Routing
    network: NetworkData
    demand: Mapping[Any, Any]

    def add_flows(self) -> None:
        self.routing.add_flows(self.block, self.network, self.demand)

    def add_limits(self, added: Mapping[Arc, Any]) -> None:
        """`added` is the capacity that each link has gained by the time of this case."""
        limits, floors = {}, {}
        for at, link in enumerate(self.network.links):
            if at in self.network.down:
                continue
            flows = [self.block.flow[public(arc)] for arc in link.arcs]
            if link.min_flow:
                floors[link.ends] = flows[0] >= link.min_flow
            if link.capacity < math.inf:
                loads = [sum(flows)] if self.network.shared else flows
                for arc, load in zip(link.arcs, loads, strict=False):
                    limits[arc] = load - added[link.ends] <= link.capacity
        add_constraints(self.block, "capacity", limits)
        if floors:
            add_constraints(self.block, "min_flow", floors)

    def routing_cost(self) -> Any:
        priced = (link for link in self.network.links if link.weight)
        flow = self.block.flow
        return sum(link.weight * flow[public(arc)] for link in priced for arc in link.arcs)

    def shortage_cost(self) -> Any:
        if (prices := self.network.prices) is None:
            return 0
        term = ProductExpression if self.routing.restriction else MonomialTermExpression
        pairs = zip(prices, self.block.unserved.values(), strict=True)
        return SumExpression([0, *(term(pair) for pair in pairs if pair[0])])

    def limit_cost(self, most: Any) -> None:
        cost = self.routing_cost() + self.shortage_cost()
        self.block.operating_limit = pyo.Constraint(expr=cost - most <= 0)
