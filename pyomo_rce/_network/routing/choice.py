"""The routing that each value of `routing=` stands for."""

from pyomo_rce._errors import ModelError, listing
from pyomo_rce._network.routing.affine import AffineFlows
from pyomo_rce._network.routing.base import Routing
from pyomo_rce._network.routing.fixed_splits import FixedSplits
from pyomo_rce._network.routing.origin import OriginFlows
from pyomo_rce._network.routing.paths import PathSplits
from pyomo_rce._network.routing.single import SingleCommodity

ROUTINGS: dict[str, Routing] = {
    "static": FixedSplits(),
    "paths": PathSplits(),
    "origin": OriginFlows(),
    "affine": AffineFlows(),
}


def routing_named(name: str | None) -> Routing:
    """`None` is the routing of demands by node."""
    if name is None:
        return SingleCommodity()
    if not isinstance(name, str) or name not in ROUTINGS:
        raise ModelError(f"routing is {name!r}. Use one of {listing(ROUTINGS)}.")
    return ROUTINGS[name]
