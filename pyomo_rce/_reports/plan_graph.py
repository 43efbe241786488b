"""A plan as a networkx graph."""

import math
from collections.abc import Sequence
from typing import Any

import networkx as nx
import numpy as np
from scipy import sparse

from pyomo_rce._errors import ModelError, listing
from pyomo_rce._policy.policy import Policy
from pyomo_rce._policy.result import Result
from pyomo_rce._policy.summary import expansions, modules_bought
from pyomo_rce._problem.forms import Forms
from pyomo_rce._problem.problem import Link, Network, Problem
from pyomo_rce._sets.region import Region
from pyomo_rce._sets.search import lowest


def plan_graph(policy: Policy | Result, *, network: Any = None) -> nx.Graph:
    """The network of a plan, with what is built and the load that each link must bear.

    The graph is directed where the links are arcs, and a multigraph where they have keys.

    Args:
        policy: A policy, or a result that has one. The model is not needed.
        network: A `NetworkFlow` block or its name, where the model has several.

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
    """
    policy = _policy_of(policy)
    plan = policy._plan
    described = _chosen(plan.problem.networks, network)
    graph = _nodes_of(described)
    graph.graph.update(
        method=plan.method,
        objective=policy.objective,
        load_basis="worst_case" if plan.first_stage_only else "set",
    )
    added, loads = _added(policy, described), _worst_loads(policy, described.links)
    for link, extra, load in zip(described.links, added, loads, strict=True):
        total = link.capacity + extra
        words = {"bought": modules_bought(plan, link), "label": link.label}
        graph.add_edge(
            *link.ends,
            capacity=link.capacity,
            added=extra,
            worst_load=load,
            utilisation=load / total if 0 < total < math.inf else _unmeasured(load, total),
            **{name: text for name, text in words.items() if text},
        )
    return graph


def highest(region: Region, constant: np.ndarray, slopes: sparse.csr_array) -> np.ndarray:
    """The greatest value on the set of each `constant + slopes·ξ`."""
    return constant + slopes @ region.offset - lowest(region, -(slopes @ region.lift))[0]


def _policy_of(given: Any) -> Policy:
    if isinstance(given, Result):
        if given.policy is None:
            raise ModelError(
                f"The result has no plan, as its status is {given.status!r}. Print it to see why."
            )
        return given.policy
    if not isinstance(given, Policy):
        raise ModelError(
            f"A {type(given).__name__} is not a plan. Give what rce.solve, rce.policy or "
            "rce.load_policy returns."
        )
    return given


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


def _nodes_of(network: Network) -> nx.Graph:
    directed = all(len(link.flows) == 1 for link in network.links)
    if len(network.links[0].ends) > 2:
        graph = nx.MultiDiGraph() if directed else nx.MultiGraph()
    else:
        graph = nx.DiGraph() if directed else nx.Graph()
    graph.graph["name"] = network.title
    for node, position in zip(network.nodes, network.positions, strict=True):
        graph.add_node(node, demand=0.0, **({"pos": position} if position else {}))
    demands: Any = network.demands
    for key, value in demands:
        graph.nodes[key[1] if network.is_matrix else key]["demand"] += value
    if network.source is not None:
        graph.graph["source"] = network.source
    return graph


def _added(policy: Policy, network: Network) -> list[float]:
    plan, problem = policy._plan, policy._problem
    columns = [problem.column_of[link.expansion] for link in network.links]
    if problem.variables.adjustable[columns].any():
        # Capacity that waits for the demand is measured as a load is.
        return _highest_sums(policy, [(link.expansion,) for link in network.links]).tolist()
    grown = dict(expansions(plan, network))
    return [grown.get(link, 0.0) for link in network.links]


def _worst_loads(policy: Policy, links: list[Link]) -> list[float]:
    owners: list[int] = []
    groups: list[tuple[str, ...]] = []
    for at, link in enumerate(links):
        own = [link.flows] if link.shared else [(flow,) for flow in link.flows]
        owners += [at] * len(own)
        groups += own
    loads = np.zeros(len(links))
    np.maximum.at(loads, owners, _highest_sums(policy, groups))
    return loads.tolist()


def _highest_sums(policy: Policy, groups: Sequence[tuple[str, ...]]) -> np.ndarray:
    """The most that each group of named variables or expressions adds up to."""
    plan = policy._plan
    sums = _sums(plan.problem, groups)
    if plan.first_stage_only:
        values = sums.values(policy._at(plan.worst_point)._values, plan.worst_point)
    else:
        values = highest(plan.problem.region, *sums.under(plan.rule))
    # An interior-point solver leaves a trace of flow on links that carry none.
    noise = 1e-7 * values[np.isfinite(values)].max(initial=0)
    return np.array([float(f"{value:.12g}") if value > noise else 0.0 for value in values])


def _sums(problem: Problem, groups: Sequence[tuple[str, ...]]) -> Forms:
    """A flow is a variable or, under static routing, an expression."""
    count = len(problem.variables)
    identity = sparse.eye_array(count, format="csr")
    variables = Forms.certain(np.zeros(count), identity, len(problem.parameters))
    named = Forms.stack([variables, problem.expressions])
    rows = [at for at, group in enumerate(groups) for _ in group]
    members = [
        problem.column_of[name]
        if name in problem.column_of
        else count + problem.expression_of[name]
        for group in groups
        for name in group
    ]
    shape = (len(groups), len(named))
    return named.mixed(sparse.csr_array((np.ones(len(rows)), (rows, members)), shape=shape))


def _unmeasured(load: float, capacity: float) -> float:
    """The utilisation of a link whose capacity is zero or unlimited."""
    return math.inf if load > capacity else 0.0
