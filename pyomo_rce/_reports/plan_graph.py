"""A plan as a networkx graph."""

import math
from collections.abc import Sequence
from typing import Any

import networkx as nx

from pyomo_rce._errors import ModelError, listing
from pyomo_rce._network.description import Network, networks_in
from pyomo_rce._network.horizon import period_of, undated
from pyomo_rce._network.one_period import period_named
from pyomo_rce._network.planned import PlannedNetwork
from pyomo_rce._policy.policy import Policy
from pyomo_rce._policy.result import Result, plan_in


def plan_graph(
    policy: Policy | Result, *, network: Any = None, failed: Any = None, period: Any = None
) -> nx.Graph:
    """The network of a plan, with what is built and the load that each link must bear.

    The graph is directed where the links are arcs, and a multigraph where they have keys.

    Args:
        policy: A policy, or a result that has one. The model is not needed.
        network: A `NetworkFlow` block or its name, where the model has several.
        failed: With `Failures`, the one state to show: a list of edges, nodes or groups, or `()`.
        period: With `Periods`, the one to show; by default the last. `added` is then the most that
            all periods up to it add.

    Returns:
        A graph whose nodes have `demand` (nominal; with a traffic matrix, all that the node
        receives) and, if they were given one, `pos`. Its edges have `capacity` (before the plan;
        infinite if unlimited), `added`, `worst_load` and `utilisation`, which is
        `worst_load / (capacity + added)`. Where they apply, `bought` is text such as `"2 x 40"`,
        and `label` tells parallel links apart.

        `worst_load` is the most that the policy puts on the link anywhere in the set: the sum of
        both directions if they share the capacity, and otherwise the larger. An `"arc"` policy
        routes each scenario afresh. Its loads are those of the rule that proves its guarantee or,
        where it has none, those of `policy.worst_case` alone. `graph.graph["load_basis"]` is then
        `"worst_case"`, and otherwise `"set"`.

        With `Failures` and no `failed`, `worst_load` is the most in any state. An edge also has
        `intact_load` and, if it grows, the failure that it is `sized_by`, in words. With `failed`,
        an edge that is down has `failed=True`.

    Examples:
        >>> import pyomo_rce as rce
        >>> graph = rce.plan_graph(rce.solve(rce.example(rce.Box(deviation=0.25))))
        >>> round(graph.edges["plant", "a"]["added"], 2)
        25.0
    """
    plan = plan_in(policy)
    planned = PlannedNetwork(plan, _chosen(networks_in(plan.problem), network))
    return graph_of(planned if failed is None else planned.in_state(failed), period)


def graph_of(planned: PlannedNetwork, period: Any = None) -> nx.Graph:
    graph = graph_with(planned, planned.worst_loads(), planned.network.down, period)
    # Of several periods, the last in which a link grows has the say.
    for link, words in planned.sized_by.items():
        if (period_of(link.ends) or 0) <= (graph.graph.get("period") or 0):
            graph.edges[undated(link.ends)]["sized_by"] = words
    return graph


def graph_with(
    planned: PlannedNetwork, loads: Sequence[float], down: Sequence[int], period: Any = None
) -> nx.Graph:
    plan, links = planned.plan, planned.network.links
    intact = planned.survivor.facts[0].loads.tolist() if planned.survivor else []
    period = period_named(planned.network, period, default=True)
    graph = _nodes_of(planned.network, period)
    graph.graph.update(
        method=plan.method.value,
        objective=plan.objective,
        load_basis="worst_case" if plan.first_stage_only else "set",
    )
    for at, (link, extra, load) in enumerate(zip(links, planned.added, loads, strict=True)):
        if period_of(link.ends) != period:
            continue
        total = link.capacity + extra
        words = {
            "bought": planned.bought(link) * (not link.earlier),
            "label": link.label,
            "failed": at in down,
        }
        graph.add_edge(
            *undated(link.ends),
            capacity=link.capacity,
            added=extra,
            worst_load=load,
            utilisation=load / total if 0 < total < math.inf else _unmeasured(load, total),
            **{name: text for name, text in words.items() if text},
            **({"intact_load": intact[at]} if intact else {}),
        )
    return graph


def _chosen(networks: Sequence[Network], wanted: Any) -> Network:
    by_name = {network.name: network for network in networks}
    names = listing(map(repr, by_name))
    if not networks:
        raise ModelError(
            "The policy's model has no NetworkFlow block, so it has no graph. Read its variables "
            "with policy.evaluate()."
        )
    if wanted is None:
        if len(networks) > 1:
            raise ModelError(f"The model has several networks: {names}. Name one with network=.")
        return networks[0]
    name = str(getattr(wanted, "name", wanted))
    if name not in by_name:
        raise ModelError(f"network is {name!r}, which the model lacks. Use one of {names}.")
    return by_name[name]


def _nodes_of(network: Network, period: float | None) -> nx.Graph:
    directed = all(len(link.flows) == 1 for link in network.links)
    if len(network.links[0].ends) > 2:
        graph = nx.MultiDiGraph() if directed else nx.MultiGraph()
    else:
        graph = nx.DiGraph() if directed else nx.Graph()
    graph.graph.update({"name": network.title} | ({} if period is None else {"period": period}))
    for node, position in zip(network.nodes, network.positions, strict=True):
        graph.add_node(undated(node), demand=0.0, **({"pos": position} if position else {}))
    for key, value in network.demands:
        if period_of(key) == period:
            graph.nodes[undated(key[1] if network.is_matrix else key)]["demand"] += value
    if network.source is not None:
        graph.graph["source"] = network.source
    return graph


def _unmeasured(load: float, capacity: float) -> float:
    """The utilisation of a link whose capacity is zero or unlimited."""
    return math.inf if load > capacity else 0.0
