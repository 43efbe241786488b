"""Put a conflict into words."""

from collections.abc import Hashable, Iterator, Sequence
from typing import Any

import networkx as nx
import numpy as np

from pyomo_rce._algorithms.conflict import Conflict
from pyomo_rce._errors import listing
from pyomo_rce._policy.result import Explanation
from pyomo_rce._policy.scenario import by_parameter
from pyomo_rce._policy.summary import number
from pyomo_rce._problem.problem import Network, Problem

_KINDS = {
    "rc": "No static plan can meet the constraints on the whole set. Adjustable variables under "
    "'aarc' might.",
    "aarc": "No affine rule, with the information that each variable has, can meet the "
    "constraints on the whole set.",
}


def explain(
    problem: Problem, conflict: Conflict, method: str, components: Sequence[Any]
) -> Explanation:
    points = [problem.region.to_parameters(point) for point in conflict.scenarios]
    names = list(dict.fromkeys(problem.row_names[row] for row in conflict.rows))
    anyone = "No plan can meet the constraints on the whole set."
    lines = [anyone if conflict.any_policy or method not in _KINDS else _KINDS[method]]
    if method == "nominal":
        lines = ["No plan can meet the constraints at the nominal data."]
    elif problem.has_fixed_splits:
        lines = ["No plan with fixed split ratios can meet the constraints on the whole set."]
    if method in ("aarc", "arc") and len(points) > 1:
        lines += _stage_causes(problem, conflict.rows)
    for network in problem.networks:
        lines += _network_causes(problem, network, set(names))
    whole = ", as some variables must be whole numbers" if conflict.integer else ""
    verb = "These constraints conflict" if len(names) != 1 else "This constraint cannot hold"
    lines.append(f"{verb}{whole}: {listing(names, 12)}.")
    variables = problem.variables
    limited = [
        problem.column_names[at]
        for at in conflict.bounds
        if variables.lower[at] != 0 or np.isfinite(variables.upper[at])
    ]
    if limited:
        lines.append(f"So do the bounds of {listing(limited, 8)}.")
    if len(problem.parameters) and method != "nominal":
        lines += [f"Scenario {at}: {_described(problem, p)}." for at, p in enumerate(points[:4], 1)]
        lines += [f"And {len(points) - 4} more scenarios."] if len(points) > 4 else []
    explanation = Explanation("\n".join(lines))
    explanation.scenarios = [
        by_parameter(problem.parameters, components, point) for point in points
    ]
    explanation.constraints = names
    return explanation


def _described(problem: Problem, point: np.ndarray) -> str:
    parameters = problem.parameters
    moved = np.flatnonzero(~np.isclose(point, parameters.nominal, rtol=1e-9, atol=0))
    if not len(moved):
        return "the nominal data"
    text = listing((f"{parameters.names[at]} = {number(point[at])}" for at in moved.tolist()), 10)
    return text + ("; the rest nominal" if len(moved) < len(point) else "")


def _stage_causes(problem: Problem, rows: np.ndarray) -> list[str]:
    """The usual slip in a model of several periods: stock that is left to be fixed in advance."""
    variables = problem.variables
    causes = []
    if not variables.adjustable.any() and not problem.networks:
        causes.append("No variable is an rce.Adjustable, so all are fixed in advance.")
    balances = rows[problem.equality[rows] & problem.rows.uncertain[rows]]
    columns = np.unique(problem.rows.linear[balances].indices)
    could_wait = ~variables.adjustable & ~variables.integer & (variables.lower < variables.upper)
    if names := [problem.column_names[at] for at in columns[could_wait[columns]].tolist()]:
        causes.append(
            "An equality with uncertain data needs a variable that follows that data, as stock "
            f"follows demand. These are fixed in advance: {listing(names)}. Declare those that "
            "follow as rce.Adjustable, or second-stage."
        )
    return causes


def _network_causes(problem: Problem, network: Network, names: set[str]) -> list[str]:
    causes = []
    if f"{network.name}.budget" in names and network.budget is not None:
        causes.append(f"The budget of {number(network.budget)} is too small. Raise it.")
    if f"{network.name}.investment_limit" in names:
        causes.append("The investment limit is too small. Raise it.")
    if any(name.startswith(f"{network.name}.fixed_charge[") for name in names):
        causes.append(
            f"A link with a fixed cost can grow by {network.name}.most_added at most, which is "
            "the budget or the total demand. If your constraints need more, give a budget of that."
        )
    only_balances = {name.partition(".balance[")[0] for name in names} == {network.name}
    cut_off = list(_cut_off(network))
    if cut_off:
        causes.append(f"No path can reach {listing(cut_off)}. Add a link, or remove the demand.")
    elif not network.is_matrix and network.source is None and only_balances:
        causes.append("The supplies fall short of the demands. Raise them, or name a source.")
    return causes


def _cut_off(network: Network) -> Iterator[str]:
    graph = nx.DiGraph()
    graph.add_nodes_from(network.nodes)
    for link in network.links:
        graph.add_edges_from([link.ends[:2], link.ends[1::-1]][: len(link.flows)])
    for origins, destinations in _deliveries(network):
        reached = set(origins).union(*(nx.descendants(graph, node) for node in origins))
        for node in destinations:
            if node not in reached:
                yield f"node {node!r} from {listing(map(repr, origins))}"


def _deliveries(network: Network) -> list[tuple[list[Hashable], list[Hashable]]]:
    """Groups of nodes that supply, and the nodes that each must reach."""
    if not network.is_matrix:
        supplies = [node for node, demand in network.demands if demand < 0]
        supplies += [] if network.source is None else [network.source]
        return [(supplies, [node for node, demand in network.demands if demand > 0])]
    wanted: dict[Hashable, list[Hashable]] = {}
    pairs: Any = network.demands
    for (origin, destination), demand in pairs:
        if demand > 0:
            wanted.setdefault(origin, []).append(destination)
    return [([origin], destinations) for origin, destinations in wanted.items()]
