"""A small model to try things on."""

from typing import Any

import networkx as nx
import pyomo.environ as pyo

from pyomo_rce._model.declarations import Uncertainty
from pyomo_rce._network.block import NetworkFlow


def example(within: Any = None, **keywords: Any) -> Any:
    """A plant supplies two towns, `"a"` with 60 units and `"b"` with 40.

    Each of the three one-way links carries 50, and a unit more costs 5. A unit of flow costs 1
    from the plant to `"a"` and from there to `"b"`, and 3 from the plant straight to `"b"`. The
    model has the block `net` and the objective `cost`.

    Args:
        within: The set in which the demands lie. Without one, they are certain.
        keywords: Those of `NetworkFlow`.

    Examples:
        >>> import pyomo_rce as rce
        >>> rce.solve(rce.example()).objective
        230.0
    """
    graph = nx.DiGraph(name="two towns")
    links = [("plant", "a", 1), ("plant", "b", 3), ("a", "b", 1)]
    graph.add_weighted_edges_from(links, capacity=50, expansion_cost=5)
    by_node = {} if "demands" in keywords else {"source": "plant", "demand": {"a": 60, "b": 40}}
    model = pyo.ConcreteModel()
    model.net = NetworkFlow(**{"graph": graph} | by_node | keywords)
    model.cost = pyo.Objective(expr=model.net.total_cost)
    if within is not None:
        model.swing = Uncertainty(model.net.demand, within=within)
    return model
