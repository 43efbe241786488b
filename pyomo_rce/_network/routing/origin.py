"""A commodity for each origin, whose flows see that origin's demands alone."""

from collections.abc import Mapping
from typing import Any

from pyomo_rce._network.data import NetworkData
from pyomo_rce._network.routing.affine import AffineFlows, add_origin_flows
from pyomo_rce._network.routing.base import declare_adjustable


class OriginFlows(AffineFlows):
    def add_flows(self, block: Any, network: NetworkData, demand: Mapping[Any, Any]) -> None:
        origins = add_origin_flows(block, network, demand)
        declare_adjustable(block, "adjustable", [block.flow], network)
        for number, (variables, demands) in enumerate(origins):
            declare_adjustable(block, f"adjustable_{number}", variables, network, demands)
