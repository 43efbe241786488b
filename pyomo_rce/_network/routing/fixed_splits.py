"""Each pair sends a fixed share of its demand over each arc, so a flow is an expression."""

from collections.abc import Mapping
from typing import Any

import pyomo.environ as pyo
from pyomo.core.expr import MonomialTermExpression

from pyomo_rce._network.components import index_set, total
from pyomo_rce._network.data import Arc, NetworkData
from pyomo_rce._network.routing.base import Routing, add_commodities, by_arc
from pyomo_rce._problem.parts import Restriction
from pyomo_rce._sets.parameters import flattened


class FixedSplits(Routing):
    restriction = Restriction(
        "fixed split ratios",
        "fixed splits",
        "Each pair's traffic is always split over the same paths.",
    )
    inner = ("share", "balance")

    def carriers(self, block: Any, pair: Any, arc: Arc) -> list[Any]:
        return [block.share[flattened((*pair, *arc))]]

    def add_flows(self, block: Any, network: NetworkData, demand: Mapping[Any, Any]) -> None:
        arcs, amounts = network.arcs, list(demand.values())
        commodities = [(pair, {pair[1]: 1}) for pair in demand]
        shares = add_commodities(block, "share", commodities, arcs, network.closed)
        parts = by_arc(shares, lambda at, share: MonomialTermExpression((amounts[at], share)))
        block.flow = pyo.Expression(index_set(arcs, "flow"))
        for arc in arcs:
            block.flow[arc] = total(parts[arc])
