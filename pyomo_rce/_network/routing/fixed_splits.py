"""Each pair sends a fixed share of its demand over each arc, so a flow is an expression."""

from collections.abc import Mapping
from typing import Any

from pyomo.core.expr import MonomialTermExpression

from pyomo_rce._network.components import add_sums
from pyomo_rce._network.data import Arc, NetworkData
from pyomo_rce._network.horizon import index_of
from pyomo_rce._network.routing.base import Routing, add_commodities, add_unserved, by_arc
from pyomo_rce._problem.parts import Restriction


class FixedSplits(Routing):
    restriction = Restriction(
        "fixed split ratios",
        "fixed splits",
        "Each pair's traffic is always split over the same paths.",
    )
    inner = ("share", "balance")
    inner_if_short = ("unserved_share", "delivery")

    def carriers(self, block: Any, pair: Any, arc: Arc | None) -> list[Any]:
        if arc is None:
            return [block.unserved_share[index_of(pair)]]
        return [block.share[index_of((*pair, *arc))]]

    def add_flows(self, block: Any, network: NetworkData, demand: Mapping[Any, Any]) -> None:
        arcs, amounts = network.arcs, list(demand.values())
        commodities = [(pair, {pair[1]: 1}) for pair in demand]
        short = add_unserved(block, "unserved_share", network)
        shares = add_commodities(block, "share", commodities, network, short)
        parts = by_arc(shares, lambda at, share: MonomialTermExpression((amounts[at], share)))
        add_sums(block, "flow", arcs, [parts[arc] for arc in arcs])
        if network.prices is not None:
            lost = {key: [MonomialTermExpression((demand[key], v))] for key, v in short.items()}
            keys = list(network.demands)
            add_sums(block, "unserved", keys, [lost.get(key, []) for key in keys])
