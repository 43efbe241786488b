"""Demands by node: one commodity, from the source and the limited supplies."""

from collections.abc import Mapping
from typing import Any

import pyomo.environ as pyo

from pyomo_rce._network.components import add_variables
from pyomo_rce._network.data import NetworkData
from pyomo_rce._network.routing.base import (
    Routing,
    add_balances,
    add_unserved,
    declare_adjustable,
    net_inflows,
)


class SingleCommodity(Routing):
    def add_flows(self, block: Any, network: NetworkData, demand: Mapping[Any, Any]) -> None:
        arcs, sources, closed = network.arcs, network.sources, network.closed
        flows = add_variables(block, "flow", arcs, pyo.NonNegativeReals)
        working = set(network.working_arcs)
        for arc, flow in zip(arcs, flows, strict=True):
            # A node that traffic may not pass through either only sends or only receives.
            sends = [end in sources or network.demands.get(end, 0) < 0 for end in arc[:2]]
            is_barred = (arc[0] in closed and not sends[0]) or (arc[1] in closed and sends[1])
            if is_barred or arc not in working:
                flow.setub(0)
        inflow, unserved = net_inflows(arcs, flows), add_unserved(block, "unserved", network)
        sums = {
            node: (inflow.get(node), demand.get(node, 0), unserved.get(node))
            for node in network.positions
            if node not in sources and (node in inflow or node in demand)
        }
        add_balances(block, network, sums)
        declare_adjustable(block, "adjustable", [block.flow, *unserved.values()], network)
