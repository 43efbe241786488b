"""What operators do: equal splits over shortest paths, each link's percentile, and headroom."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from pyomo_rce._network.data import LinkData, NetworkData
from pyomo_rce._network.path_limits import pair_graph
from pyomo_rce._network.splits.graph import PairGraph
from pyomo_rce._tolerances import SAME


def _pairs(network: NetworkData) -> PairGraph | None:
    """Limited supplies leave open who serves whom."""
    if not network.is_matrix:
        if network.source is None or min(network.demands.values()) < 0:
            return None
        pairs: Any = {(network.source, node): value for node, value in network.demands.items()}
        network = replace(network, demands=pairs)
    return pair_graph(network)


def _distances(graph: PairGraph, lengths: np.ndarray) -> np.ndarray:
    table = np.full((graph.node_count,) * 2, np.inf)
    np.minimum.at(table, (graph.tails, graph.heads), lengths)
    return dijkstra(sparse.csr_array(np.where(np.isinf(table), 0.0, table)))


def _positive(lengths: list[float]) -> np.ndarray:
    """Of two paths that are as long, the one with fewer arcs is the shorter."""
    clipped = np.array(lengths).clip(0)
    return clipped + (0.001 * clipped.mean() or 1.0)


def unit_costs(network: NetworkData) -> np.ndarray:
    """Of each demand, roughly."""
    if (graph := _pairs(network)) is None:
        return np.ones(len(network.demands))
    lengths = _positive([link.unit_cost for link in network.links for _ in link.arcs])
    return np.nan_to_num(_distances(graph, lengths)[graph.origins, graph.targets], posinf=0.0)


def _equal_splits(graph: PairGraph, lengths: np.ndarray) -> sparse.csr_array:
    """The share of each pair's shortest paths that take each arc."""
    distance = _distances(graph, lengths)
    tails, heads, counts = graph.tails, graph.heads, np.eye(graph.node_count)
    is_onward = np.isclose(distance[:, tails] + lengths, distance[:, heads], rtol=SAME, atol=0)
    is_onward &= np.isfinite(distance[:, heads])
    arriving = sparse.csr_array(
        (np.ones(len(heads)), (np.arange(len(heads)), heads)), (len(heads), len(counts))
    )
    walks = counts
    while walks.any():
        walks = (walks[:, tails] * is_onward) @ arriving
        counts = counts + walks
    rows = []
    for origin, target in zip(graph.origins, graph.targets, strict=True):
        through = distance[origin, heads] + distance[heads, target]
        is_on = is_onward[origin] & np.isclose(through, distance[origin, target], rtol=SAME, atol=0)
        paths = is_on * counts[origin, tails] * counts[heads, target]
        rows.append(sparse.csr_array(paths[None] / max(counts[origin, target], 1)))
    return sparse.vstack(rows, format="csr")


@dataclass(frozen=True)
class RuleOfThumb:
    """`loads` has a row for each observation and a column for each link.

    `splits` has a row for each demand and a column for each arc.
    """

    links: list[LinkData]
    splits: sparse.csr_array
    loads: np.ndarray
    routing_costs: np.ndarray
    carry: float

    @classmethod
    def of(cls, network: NetworkData, demands: np.ndarray, carry: float) -> "RuleOfThumb | None":
        if (graph := _pairs(network)) is None:
            return None
        weights = [link.weight for link in network.links for _ in link.arcs]
        flows = demands @ (splits := _equal_splits(graph, _positive(weights)))
        starts = np.cumsum([0, *(len(link.arcs) for link in network.links)])[:-1]
        loads = (np.add if network.shared else np.maximum).reduceat(flows, starts, axis=1)
        return cls(network.links, splits, loads, flows @ weights, carry)

    def plan(self, times: np.ndarray, headroom: float) -> tuple[float, np.ndarray]:
        """The cost and the capacities, on the evidence of the marked times."""
        needs = (1 + headroom) * np.quantile(self.loads[times], self.carry, axis=0)
        costs, capacities = np.array([*map(_bought, self.links, needs.tolist())]).T
        routing = (1 + headroom) * np.quantile(self.routing_costs[times], self.carry)
        return float(costs.sum() + routing), capacities

    def carries(self, capacities: np.ndarray, times: np.ndarray) -> np.ndarray:
        return (self.loads[times] <= capacities * (1 + SAME)).all(axis=1)


def _bought(link: LinkData, need: float) -> tuple[float, float]:
    """The cost and the capacity, with modules of the one size that is cheapest for it."""
    if (lack := need - link.capacity) <= 0 or not link.expandable:
        return 0.0, link.capacity
    offers = [
        np.multiply(math.ceil(lack / size), (cost, size)) for size, cost in link.modules or ()
    ]
    cost, added = min(map(tuple, offers), default=(lack * link.expansion_cost, lack))
    return link.fixed_cost + cost, link.capacity + added
