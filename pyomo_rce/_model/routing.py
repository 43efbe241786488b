"""The flows of a `NetworkFlow` block, and their balance at each node.

Balance is `inflow − outflow ≥ demand`: with an equality, no fixed flow could serve two demands.
"""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Sequence
from typing import Any

import pyomo.environ as pyo
from pyomo.core.expr import LinearExpression, MonomialTermExpression

from pyomo_rce._errors import ModelError
from pyomo_rce._model.declarations import Adjustable
from pyomo_rce._model.graph_data import LinkData

ROUTINGS = ("static", "origin", "affine")
Arc = tuple[Hashable, ...]


def add_node_flows(
    block: Any, nodes: Sequence[Hashable], links: list[LinkData], source: Any, closed: set[Any]
) -> list[Any]:
    """One commodity, from the source and the supplies. Returns the flow of each arc."""
    arcs = _arcs(links)
    flows = add_variables(block, "flow", arcs, pyo.NonNegativeReals)
    # `in block.demand` would miss a node that Pyomo flattens, such as `((1, 2), 3)`.
    demand = {node: block.demand[node] for node in block._demand_keys}
    for arc, flow in zip(arcs, flows, strict=True):
        # A node that traffic may not pass through either only sends or only receives.
        sends = [end == source or (end in demand and demand[end].value < 0) for end in arc[:2]]
        if (arc[0] in closed and not sends[0]) or (arc[1] in closed and sends[1]):
            flow.setub(0)
    inflow = _net_inflows(arcs, flows)
    add_constraints(
        block,
        "balance",
        {
            node: _covers(inflow.get(node), demand.get(node, 0))
            for node in nodes
            if node != source and (node in inflow or node in demand)
        },
    )
    _declare_adjustable(block, "adjustable", block.flow, None)
    return flows


def add_origin_flows(
    block: Any, pairs: Iterable[Arc], links: list[LinkData], closed: set[Any], own_demands: bool
) -> list[Any]:
    """A commodity for each origin. In any scenario it splits into paths, one set for each pair."""
    arcs = _arcs(links)
    wanted: dict[Hashable, dict[Hashable, Any]] = defaultdict(dict)
    for origin, destination in pairs:
        wanted[origin][destination] = block.demand[origin, destination]
    commodities = [((origin,), demands) for origin, demands in wanted.items()]
    by_commodity = _add_commodities(block, "origin_flow", commodities, arcs, closed)
    flows = add_variables(block, "flow", arcs, pyo.Reals)
    parts = _by_arc(by_commodity, lambda _, variable: variable)
    totals = {arc: flow == total(parts[arc]) for arc, flow in zip(arcs, flows, strict=True)}
    add_constraints(block, "total_flow", totals)
    seeing_all = [block.flow] if own_demands else [block.flow, block.origin_flow]
    _declare_adjustable(block, "adjustable", seeing_all, None)
    for number, (_, demands) in enumerate(commodities if own_demands else ()):
        variables = list(by_commodity[number].values())
        _declare_adjustable(block, f"adjustable_{number}", variables, list(demands.values()))
    return flows


def add_split_flows(
    block: Any, pairs: Sequence[Arc], links: list[LinkData], closed: set[Any]
) -> list[Any]:
    """Each pair sends a fixed share of its demand over each arc, so a flow is an expression."""
    arcs = _arcs(links)
    demands = [block.demand[pair] for pair in pairs]
    commodities = [(pair, {pair[1]: 1}) for pair in pairs]
    by_commodity = _add_commodities(block, "share", commodities, arcs, closed)
    parts = _by_arc(by_commodity, lambda at, share: MonomialTermExpression((demands[at], share)))
    block.flow = pyo.Expression(index_set(arcs, "flow"))
    for arc in arcs:
        block.flow[arc] = total(parts[arc])
    return [block.flow[arc] for arc in arcs]


def _add_commodities(
    block: Any,
    name: str,
    commodities: Sequence[tuple[Arc, dict[Hashable, Any]]],
    arcs: list[Arc],
    closed: set[Any],
) -> list[dict[Arc, Any]]:
    """Each commodity is a key, which starts with its origin, and what each node must receive."""
    usable = [
        [arc for arc in arcs if arc[0] == key[0] or arc[0] not in closed] for key, _ in commodities
    ]
    keys = [(*key, *arc) for (key, _), own in zip(commodities, usable, strict=True) for arc in own]
    variables = iter(add_variables(block, name, keys, pyo.NonNegativeReals))
    by_commodity = [{arc: next(variables) for arc in own} for own in usable]
    balances = {}
    for (key, demands), flows in zip(commodities, by_commodity, strict=True):
        inflow = _net_inflows(flows.keys(), flows.values())
        for node in inflow | demands:
            if node != key[0]:
                balances[*key, node] = _covers(inflow.get(node), demands.get(node, 0))
    add_constraints(block, "balance", balances)
    return by_commodity


def _by_arc(
    by_commodity: list[dict[Arc, Any]], term: Callable[[int, Any], Any]
) -> dict[Arc, list[Any]]:
    parts = defaultdict(list)
    for number, flows in enumerate(by_commodity):
        for arc, variable in flows.items():
            parts[arc].append(term(number, variable))
    return parts


def _arcs(links: list[LinkData]) -> list[Arc]:
    return [arc for link in links for arc in link.arcs]


def _net_inflows(arcs: Iterable[Arc], flows: Iterable[Any]) -> dict[Hashable, list[Any]]:
    inflow = defaultdict(list)
    for arc, flow in zip(arcs, flows, strict=True):
        inflow[arc[1]].append(flow)
        inflow[arc[0]].append(MonomialTermExpression((-1, flow)))
    return inflow


def _covers(inflow: list[Any] | None, demand: Any) -> Any:
    return LinearExpression(inflow or [0]) >= demand


def _declare_adjustable(block: Any, name: str, variables: Any, seen: Any) -> None:
    declaration = Adjustable(variables, on=seen)
    declaration._declared.overridable = True
    block.add_component(name, declaration)


def total(terms: list[Any]) -> Any:
    return LinearExpression(terms or [0])


def index_set(keys: Sequence[Any], name: str) -> Any:
    index = pyo.Set(initialize=list(keys), dimen=None)
    index.construct()
    if len(index) < len(keys):
        raise ModelError(
            f"Two members of {name} get the same index, as Pyomo flattens nodes that are tuples. "
            "Give the nodes names of one shape, with networkx.relabel_nodes."
        )
    return index


def add_variables(block: Any, name: str, keys: Sequence[Any], domain: Any) -> list[Any]:
    """Add an indexed variable, and return its members in the order of `keys`."""
    block.add_component(name, pyo.Var(index_set(keys, name), domain=domain))
    return list(block.component(name).values())


def add_constraints(block: Any, name: str, relations: dict[Any, Any]) -> None:
    index = index_set(list(relations), name)
    by_index = dict(zip(index, relations.values(), strict=True))
    block.add_component(name, pyo.Constraint(index, rule=by_index))
