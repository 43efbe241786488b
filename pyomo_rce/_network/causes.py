"""Why a network has no plan, in a planner's words."""

from collections.abc import Hashable, Iterator, Sequence
from typing import TYPE_CHECKING

import networkx as nx
import numpy as np

from pyomo_rce._errors import listing
from pyomo_rce._network.horizon import copies_of
from pyomo_rce._network.roles import (
    BALANCE,
    EXPANSION_LIMIT,
    FIXED_CHARGE,
    INVESTMENT_LIMIT,
    MODULE_LIMIT,
)
from pyomo_rce._network.states import Protection
from pyomo_rce._text.numbers import number

if TYPE_CHECKING:
    from pyomo_rce._network.description import Network


def of_conflict(network: "Network", rows: np.ndarray) -> list[str]:
    causes, roles = [], network.roles_of(rows)
    if survival := network.survival:
        states = [at for at, case in enumerate(survival.written) if np.isin(case.rows, rows).any()]
        causes += under_failures(survival.protection, states)
    if EXPANSION_LIMIT in roles:
        size = "a period" if network.expansion_limit is None else number(network.expansion_limit)
        causes.append(f"The budget of {size} is too small. Raise it.")
    if INVESTMENT_LIMIT in roles:
        causes.append("The investment limit is too small. Raise it.")
    if MODULE_LIMIT in roles:
        causes.append("The limit on a link's modules is too small. Raise it.")
    if network.is_matrix:
        causes += _bottleneck(network, rows)
    if FIXED_CHARGE in roles:
        causes.append(
            f"A link with a fixed cost can grow by {network.name}.most_added at most, which is "
            "the budget or the total demand. If your constraints need more, give a budget of that."
        )
    only_balances = BALANCE in roles and np.isin(rows, network.rows[BALANCE]).all()
    if cut_off := [] if network.prices else list(dict.fromkeys(_cut_off(network))):
        causes.append(f"No path can reach {listing(cut_off)}. Add a link, or remove the demand.")
    elif not network.is_matrix and network.source is None and only_balances:
        causes.append("The supplies fall short of the demands. Raise them, or name a source.")
    return causes


def under_failures(protection: Protection, states: Sequence[int]) -> list[str]:
    failures = listing(map(protection.in_words, states), 8)
    sentence = (
        f"The failures at fault: {failures}. With a price for unserved demand, you get the plan "
        "that loses least."
    )
    return [sentence] if states else []


def _bottleneck(network: "Network", rows: np.ndarray) -> list[str]:
    """The demands and the links of a conflict among fixed splits."""
    balances, count = network.rows.get(BALANCE, np.empty(0)), len(network.demands)
    if network.paths is None or len(balances) != count:
        return []
    involved, has_path = np.isin(balances, rows), np.isin(range(count), network.paths.owner)

    def named(chosen: np.ndarray) -> str:
        pairs = (network.demands[at][0] for at in np.flatnonzero(chosen).tolist())
        return listing(map(network.demand_name, pairs), 12)

    if not has_path.all():
        return [
            f"No path that is allowed serves {named(~has_path)}. Raise the hop limit, or allow "
            "more paths."
        ] * (next(_cut_off(network), None) is None)
    links = [link.name for link in network.links if np.isin(link.rows, rows).any()]
    if not links or not involved.any():
        return []
    return [f"The demands {named(involved)} do not fit on the links {listing(links, 12)}."]


def _cut_off(network: "Network") -> Iterator[str]:
    graph = nx.DiGraph()
    graph.add_nodes_from(network.nodes)
    graph.add_edges_from(arc[:2] for link in network.links for arc in link.arcs)
    for origins, destinations in _deliveries(network):
        reached = set(origins).union(*(nx.descendants(graph, node) for node in origins))
        for node in destinations:
            if node not in reached:
                yield f"node {node!r} from {listing(dict.fromkeys(map(repr, origins)))}"


def _deliveries(network: "Network") -> list[tuple[list[Hashable], list[Hashable]]]:
    """Groups of nodes that supply, and the nodes that each must reach."""
    if not network.is_matrix:
        supplies = [node for node, demand in network.demands if demand < 0]
        supplies += copies_of(network.source, network.horizon)
        return [(supplies, [node for node, demand in network.demands if demand > 0])]
    wanted: dict[Hashable, list[Hashable]] = {}
    for (origin, destination), demand in network.demands:
        if demand > 0:
            wanted.setdefault(origin, []).append(destination)
    return [([origin], destinations) for origin, destinations in wanted.items()]
