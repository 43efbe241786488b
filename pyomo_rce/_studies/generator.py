"""The thesis's random instances, on any graph."""

import math
from collections.abc import Hashable, Mapping
from numbers import Integral
from typing import Any

import networkx as nx
import numpy as np

from pyomo_rce._errors import ModelError, listing
from pyomo_rce._network.data import check_node, checked, module_size
from pyomo_rce._solvers.highs import HighsModel
from pyomo_rce._solvers.program import ProgramBuilder
from pyomo_rce._tolerances import NOISE, SAME

_DEMAND_SHARE = 0.6
_PAIRS_PER_DEMAND = 0.75
# The capacity allows for the thesis's widest deviation, so that one instance serves its whole grid.
_WIDEST_DEVIATION = 0.15
_HEADROOM = 1.05
_MODULE = 20


def random_instance(
    graph: Any,
    *,
    seed: int = 0,
    source: Hashable | None = None,
    demands: Mapping[Hashable, float] | None = None,
    weight: str | None = None,
    deviation: float = 0.1,
    budget: float | None = 1000,
    module: float | None = None,
    fixed_charge: bool = False,
) -> nx.DiGraph:
    """Put a random source, demands, coupled pairs, costs and capacities on a graph.

    As in the thesis, demands are uniform on 1 to 1000, fixed costs on 0 to 1000, and costs per
    module on 0 to 100. It leaves the rest open. Here 60% of the nodes have a demand, there are
    three pairs for every four demands, and weights are uniform on 1 to 200. Every arc has the same
    capacity: 5% more than the least that serves all demands risen by 15%, or by `deviation` if
    that is more. So expansion is never needed, but it opens cheaper routes.

    An undirected edge gives two arcs with the same costs. Parallel edges count as one, and loops
    are left out. `budget`, `module` and `fixed_charge` do not change what else a seed draws.

    Args:
        graph: Any networkx graph. Its name, its nodes' names and their `pos` are kept.
        seed: The same seed and graph give the same instance.
        source: By default, a random one of the nodes that reach the most others.
        demands: The demand of each node, to keep in place of random ones.
        weight: An edge attribute to keep as the routing cost, in place of a random one.
        deviation: How far a demand may stray, as a share of its nominal value.
        budget: The most capacity that may be added.
        module: The size of a module. With `fixed_charge`, the default is 20.
        fixed_charge: Give each arc an `expansion_cost` and a `fixed_cost`.

    Returns:
        A directed graph with the attributes `source`, `budget`, `deviation`, `pairs` and `module`.

    Examples:
        >>> import pyomo_rce as rce
        >>> graph = rce.random_instance(rce.read_network("topohub:sndlib/atlanta"), seed=1)
        >>> len(graph), graph.number_of_edges(), graph.graph["source"] in graph
        (15, 44, True)
    """
    if not isinstance(seed, Integral) or seed < 0:
        raise ModelError(f"seed is {seed!r}. Give a whole number that is not negative.")
    rise = 1 + max(checked(deviation, "deviation"), _WIDEST_DEVIATION)
    if budget is not None:
        checked(budget, "budget")
    if module is not None:
        module_size(module, "module")
    placing, pairing, pricing = np.random.default_rng(seed).spawn(3)
    instance = _with_costs(graph, weight, fixed_charge, pricing)
    wanted = None if demands is None else _checked_demands(instance, demands, source)
    if source is None:
        source = _random_source(instance, wanted or {}, placing)
    check_node(instance, source, "source")
    loads = _random_demands(instance, source, placing) if wanted is None else wanted
    loads.pop(source, None)
    _check_reach(instance, source, loads)
    nx.set_node_attributes(instance, loads, "demand")
    capacity = _rounded_up(_HEADROOM * rise * _least_capacity(instance, source, loads))
    nx.set_edge_attributes(instance, capacity, "capacity")
    instance.graph.update(
        source=source,
        budget=budget,
        deviation=deviation,
        pairs=_random_pairs(list(loads), pairing),
        module=_MODULE if fixed_charge and module is None else module,
    )
    return instance


def _with_costs(
    graph: Any, weight: str | None, fixed_charge: bool, random: np.random.Generator
) -> nx.DiGraph:
    if not isinstance(graph, nx.Graph):
        raise ModelError(f"graph is a {type(graph).__name__}. Give a networkx graph.")
    instance = nx.DiGraph(name=graph.name) if graph.name else nx.DiGraph()
    for node, position in graph.nodes(data="pos"):
        instance.add_node(node, **({} if position is None else {"pos": position}))
    for tail, head, data in graph.edges(data=True):
        drawn, per_module, fixed = random.integers([1, 0, 0], [201, 101, 1001]).tolist()
        if weight is not None:
            if weight not in data:
                raise ModelError(
                    f"The edge {(tail, head)} has no attribute {weight!r} (it has: "
                    f"{listing(data) or 'none'}). Name another with weight=, or leave it out."
                )
            drawn = checked(data[weight], f"The {weight} of edge {(tail, head)}")
        known = instance.get_edge_data(tail, head)
        if tail == head or (known and (weight is None or known["weight"] <= drawn)):
            continue
        charges = {"expansion_cost": per_module, "fixed_cost": fixed} if fixed_charge else {}
        arcs = [(tail, head)] if graph.is_directed() else [(tail, head), (head, tail)]
        instance.add_edges_from(arcs, weight=drawn, **charges)
    if not instance.number_of_edges():
        raise ModelError("The graph has no edge between two nodes. Give one with at least one.")
    return instance


def _checked_demands(instance: nx.DiGraph, demands: Any, source: Any) -> dict[Hashable, float]:
    if not hasattr(demands, "items"):
        raise ModelError(f"demands is a {type(demands).__name__}. Give {{node: value}}.")
    loads = {}
    for node, value in demands.items():
        check_node(instance, node, "demands=")
        if checked(value, f"The demand of node {node!r}") and node != source:
            loads[node] = float(value)
    return loads


def _random_source(
    instance: nx.DiGraph, loads: Mapping[Hashable, float], random: np.random.Generator
) -> Hashable:
    """Reaching the given demands comes first; then having none, and then reaching most nodes."""
    parts = nx.condensation(instance)
    merit: dict[Hashable, tuple[int, bool, int]] = {}
    for part, members in parts.nodes(data="members"):
        reached = members.union(*(parts.nodes[at]["members"] for at in nx.descendants(parts, part)))
        served = len(reached & loads.keys())
        merit |= {node: (served, node not in loads, len(reached)) for node in members}
    best = max(merit.values())
    candidates = [node for node in instance if merit[node] == best]
    return candidates[random.integers(len(candidates))]


def _random_demands(
    instance: nx.DiGraph, source: Hashable, random: np.random.Generator
) -> dict[Hashable, float]:
    reached = nx.descendants(instance, source)
    nodes = [node for node in instance if node in reached]
    count = min(len(nodes), max(1, int(_DEMAND_SHARE * (len(nodes) + 1) + SAME)))
    chosen = np.sort(random.choice(len(nodes), count, replace=False))
    values = random.integers(1, 1001, count).tolist()
    return {nodes[at]: value for at, value in zip(chosen, values, strict=True)}


def _check_reach(instance: nx.DiGraph, source: Hashable, loads: Mapping[Hashable, float]) -> None:
    reached = nx.descendants(instance, source)
    if cut_off := [repr(node) for node in loads if node not in reached]:
        raise ModelError(
            f"No path leads from the source {source!r} to {listing(cut_off)}. Choose another "
            "source, or leave out those demands."
        )
    if not loads:
        raise ModelError(
            f"The source {source!r} has no demand to serve. Choose a source with an outgoing "
            "edge, and give some other node a demand."
        )


def _random_pairs(nodes: list[Hashable], random: np.random.Generator) -> list[list[Hashable]]:
    count = min(int(_PAIRS_PER_DEMAND * len(nodes)), math.comb(len(nodes), 2))
    pairs: set[tuple[int, ...]] = set()
    while len(pairs) < count:
        pairs.add(tuple(sorted(random.choice(len(nodes), 2, replace=False).tolist())))
    return [[nodes[first], nodes[second]] for first, second in sorted(pairs)]


def _least_capacity(
    instance: nx.DiGraph, source: Hashable, loads: Mapping[Hashable, float]
) -> float:
    """The least `u` for which a flow with `x ≤ u` on every arc serves the demands."""
    unit = max(loads.values())
    needs = [-np.inf if node == source else loads.get(node, 0) / unit for node in instance]
    builder = ProgramBuilder()
    flows = builder.columns(instance.number_of_edges())
    capacity = builder.columns(1, cost=1.0)
    builder.block(
        builder.rows(len(needs), needs), flows, nx.incidence_matrix(instance, oriented=True)
    )
    limits = builder.rows(len(flows), 0.0)
    builder.entries(limits, capacity, 1.0)
    builder.entries(limits, flows, -1.0)
    return unit * HighsModel(builder.build()).solve().objective


def _rounded_up(value: float) -> float:
    """To four significant digits, so that the solver's last digits do not matter."""
    exponent = math.floor(math.log10(value)) - 3
    return float(f"{math.ceil(value / 10.0**exponent - NOISE)}e{exponent}")
