"""A commodity for each origin, whose flows see every demand.

In any scenario such a commodity splits into paths for each of its pairs, so nothing is lost.
"""

from collections import defaultdict
from collections.abc import Hashable, Mapping
from typing import Any

import pyomo.environ as pyo

from pyomo_rce._network.components import add_constraints, add_variables, total
from pyomo_rce._network.data import Arc, NetworkData
from pyomo_rce._network.horizon import index_of, undated
from pyomo_rce._network.routing.base import (
    Routing,
    add_commodities,
    add_unserved,
    by_arc,
    declare_adjustable,
)


class AffineFlows(Routing):
    inner = ("origin_flow", "balance", "total_flow")
    inner_if_short = ("delivery",)

    def carriers(self, block: Any, pair: Any, arc: Arc | None) -> list[Any]:
        if arc is None:
            return [block.unserved[index_of(pair)]]
        return [block.origin_flow[index_of((pair[0], *arc))], block.flow[index_of(arc)]]

    def add_flows(self, block: Any, network: NetworkData, demand: Mapping[Any, Any]) -> None:
        add_origin_flows(block, network, demand)
        variables = [block.flow, block.origin_flow, *shortages(block)]
        declare_adjustable(block, "adjustable", variables, network)


def shortages(block: Any) -> list[Any]:
    return [block.unserved] if hasattr(block, "unserved") else []


def add_origin_flows(
    block: Any, network: NetworkData, demand: Mapping[Any, Any]
) -> list[tuple[list[Any], dict[Any, Any]]]:
    """Returns the variables and the demands of each origin, over all periods."""
    arcs = network.arcs
    wanted: dict[Hashable, dict[Hashable, Any]] = defaultdict(dict)
    for (origin, destination), amount in demand.items():
        wanted[origin][destination] = amount
    commodities = [((origin,), demands) for origin, demands in wanted.items()]
    unserved = add_unserved(block, "unserved", network)
    by_commodity = add_commodities(block, "origin_flow", commodities, network, unserved)
    flows = add_variables(block, "flow", arcs, pyo.Reals)
    parts = by_arc(by_commodity, lambda _, variable: variable)
    totals = {arc: flow == total(parts[arc]) for arc, flow in zip(arcs, flows, strict=True)}
    add_constraints(block, "total_flow", totals)
    for own, (origin, demands) in zip(by_commodity, wanted.items(), strict=True):
        own |= {(end,): unserved[origin, end] for end in demands if (origin, end) in unserved}
    found: dict[Hashable, tuple[list[Any], dict[Any, Any]]] = defaultdict(lambda: ([], {}))
    for own, (origin, demands) in zip(by_commodity, wanted.items(), strict=True):
        variables, seen = found[undated(origin)]
        variables += own.values()
        seen |= {(origin, end): amount for end, amount in demands.items()}
    return list(found.values())
