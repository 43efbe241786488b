"""Put observed demands through a network's plan: by its rule, and rerouted where the rule fails."""

import warnings
from collections.abc import Hashable
from dataclasses import dataclass

import numpy as np
import pandas as pd
from pyomo.core.base.component_namer import index_repr
from scipy import sparse

from pyomo_rce._errors import ModelError, RCEWarning, listing
from pyomo_rce._policy.policy import Policy
from pyomo_rce._problem.forms import Forms
from pyomo_rce._problem.problem import Link, Network, Problem
from pyomo_rce._sets.membership import contains
from pyomo_rce._sets.parameters import flattened
from pyomo_rce._tolerances import TOLERANCE

# Bounds the memory that the values of every variable at many times take.
_CELLS_AT_ONCE = 2_000_000


@dataclass(frozen=True)
class Replay:
    """What a plan does at each observed time.

    Attributes:
        times: A row for each time. `in_set`: the guarantee covers it. `by_rule`: the plan's rule
            carries it. `carried`: the rule or some other routing does. `cost`: the objective, where
            carried. `utilisation`: of the fullest arc. `overload` and `rule_overload`: the summed
            excess over capacity, as finally routed and by the rule. `missed`: the constraints
            other than capacities that fail.
        arcs: For each direction of each link: the link, the arc's ends and the expanded capacity.
        flows: The flow as finally routed, by time and by arc.
        loads: The same with the flow back added, where both directions share a capacity.
        overloads: The excess of `loads` over capacity. A shared link's is on its first arc.
        rule_overloads: The same, had the rule been followed.
        has_rule: False where the flows are re-optimised at every time.
        can_reroute: False for a plan whose routing is fixed in advance.
    """

    times: pd.DataFrame
    arcs: list[tuple[Link, tuple[Hashable, ...], float]]
    flows: np.ndarray
    loads: np.ndarray
    overloads: np.ndarray
    rule_overloads: np.ndarray
    has_rule: bool
    can_reroute: bool


def network_of(policy: Policy) -> Network:
    networks = policy._plan.problem.networks
    if len(networks) != 1:
        raise ModelError(
            f"The plan has {len(networks)} NetworkFlow blocks, and routing needs exactly one. Use "
            "Policy.evaluate for other models."
        )
    return networks[0]


def replay(policy: Policy, observations: pd.DataFrame, *, reroute: bool = False) -> Replay:
    """Route each row of `observations`, which has a column for each node or pair.

    A demand of the plan's that has no column is taken at its nominal value, with a warning. With
    `reroute`, the rule is set aside and each row takes its cheapest routing.

    Raises:
        ModelError: Some traffic is between nodes for which the plan has no demand.
    """
    problem, network = policy._plan.problem, network_of(policy)
    points = _points(problem, network, observations)
    arcs = _Arcs(policy, network)
    can_reroute = bool(problem.variables.adjustable.any())
    has_rule = not (can_reroute and (reroute or policy.method == "arc"))
    flows, costs, by_rule = _follow_rule(policy, arcs.flows, points)
    by_rule &= has_rule
    rule_overloads = arcs.overloads(flows) * (~by_rule & has_rule)[:, None]

    carried, missed = by_rule.copy(), [""] * len(points)
    capacity_rows = {row for link in network.links for row in link.rows}
    for at in np.flatnonzero(~by_rule).tolist():
        point = points[at]
        if can_reroute:
            outcome = policy._reoptimized(point)
        else:
            outcome = policy._outcome(policy._plan.rule.at(point), point)
        flows[at] = arcs.flows.values(outcome._values, point)
        carried[at], costs[at] = outcome.feasible, outcome.objective
        missed[at] = listing(name for name in outcome.violations if name not in capacity_rows)

    loads, overloads = arcs.loads(flows), arcs.overloads(flows) * ~carried[:, None]
    used = np.divide(loads, arcs.capacity, out=np.zeros_like(loads), where=arcs.capacity > 0)
    used[(overloads > 0) & (arcs.capacity == 0)] = np.inf
    region = problem.at_nominal().region if policy.method == "nominal" else problem.region
    columns = {
        "in_set": contains(region, points),
        "by_rule": by_rule,
        "carried": carried,
        "cost": np.where(carried, costs, np.nan),
        "utilisation": used.max(axis=1),
        "overload": overloads.sum(axis=1),
        "rule_overload": rule_overloads.sum(axis=1),
        "missed": missed,
    }
    times = pd.DataFrame(columns, index=observations.index)
    return Replay(
        times, arcs.listed, flows, loads, overloads, rule_overloads, has_rule, can_reroute
    )


class _Arcs:
    """The arcs of a planned network, with their flows as functions of the model's variables."""

    def __init__(self, policy: Policy, network: Network) -> None:
        problem, built = policy._plan.problem, policy._plan.rule.intercept
        self.listed: list[tuple[Link, tuple[Hashable, ...], float]] = []
        names: list[str] = []
        shared = []
        for link in network.links:
            capacity = link.capacity + float(built[problem.column_of[link.expansion]])
            directions = (link.ends, (link.ends[1], link.ends[0], *link.ends[2:]))
            if link.shared and len(link.flows) == 2:
                shared.append(len(names))
            self.listed += [(link, ends, capacity) for ends in directions[: len(link.flows)]]
            names += link.flows
        self.capacity = np.array([capacity for _, _, capacity in self.listed])
        self._forth = np.array(shared, int)
        if names[0] in problem.column_of:
            every = sparse.eye_array(len(problem.variables), format="csr")
            picked = every[[problem.column_of[name] for name in names]]
            self.flows = Forms.certain(np.zeros(len(names)), picked, len(problem.parameters))
        else:
            self.flows = problem.expressions.take([problem.expression_of[name] for name in names])

    def loads(self, flows: np.ndarray) -> np.ndarray:
        loads = flows.copy()
        loads[:, self._forth] += flows[:, self._forth + 1]
        loads[:, self._forth + 1] = loads[:, self._forth]
        return loads

    def overloads(self, flows: np.ndarray) -> np.ndarray:
        loads = self.loads(flows)
        excess = loads - self.capacity
        excess[:, self._forth + 1] = 0.0
        noise = np.maximum(TOLERANCE * loads, 1e-9 * loads.max(axis=1, keepdims=True))
        return np.where(excess > noise, excess, 0.0)


def _follow_rule(
    policy: Policy, arc_flows: Forms, points: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The rule's flows and cost at each point, and whether every constraint holds there."""
    problem, rule = policy._plan.problem, policy._plan.rule
    step = max(1, _CELLS_AT_ONCE // len(policy._plan.needs.constraints.forms))
    holds = [
        policy._plan.needs.constraints.relative_violations(rule.at(some), some).max(axis=1)
        <= TOLERANCE
        for some in np.split(points, range(step, len(points), step))
    ]
    constant, slopes = Forms.stack([arc_flows, problem.objective]).under(rule)
    values = constant + (slopes @ points.T).T
    return values[:, :-1], problem.sense * values[:, -1], np.concatenate(holds)


def _points(problem: Problem, network: Network, observations: pd.DataFrame) -> np.ndarray:
    """The value of every parameter at each time."""
    values = observations.to_numpy(float)
    if not values.size or not np.isfinite(values).all():
        raise ModelError("The observations are empty or have gaps. Drop the incomplete rows.")
    planned = dict(network.demands)
    column_of = {key: at for at, key in enumerate(observations.columns)}
    if unknown := [k for k, at in column_of.items() if k not in planned and values[:, at].any()]:
        kind = "pairs of nodes" if network.is_matrix else "single nodes"
        raise ModelError(
            f"The plan has no demand for {listing(map(repr, unknown))}, so it cannot route that "
            f"traffic. Its demands are those of {kind}: {listing(map(repr, planned))}. Solve "
            "again with the new demands, or leave them out."
        )
    if absent := [key for key in planned if key not in column_of]:
        warnings.warn(
            f"No value is given for {listing(map(repr, absent))}; the plan's nominal value is "
            "taken. Give 0 for no traffic.",
            RCEWarning,
            stacklevel=3,
        )
    points = np.tile(problem.parameters.nominal, (len(values), 1))
    for key in (key for key in planned if key in column_of):
        position = problem.parameters.find(f"{network.name}.demand{index_repr(flattened(key))}")
        if position is not None:
            points[:, position] = values[:, column_of[key]]
        elif not np.allclose(values[:, column_of[key]], planned[key], rtol=1e-9, atol=0):
            raise ModelError(
                f"The plan holds the demand of {key!r} fixed at {planned[key]:g}, and cannot route "
                "another value. Declare it uncertain, and solve again."
            )
    return points
