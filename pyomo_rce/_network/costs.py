"""What a plan spends on building, apart from what it spends on carrying the demand."""

from pyomo_rce._network.description import Network
from pyomo_rce._policy.plan import Plan, rounded

_PARTS = {
    "investment_cost": "Cost of building",
    "routing_cost": "Cost of routing",
    "shortage_cost": "Cost of unserved demand",
}


def cost_parts(plan: Plan, network: Network) -> dict[str, float]:
    """In the worst case, by label. A plan with failures must be that of its dearest state."""
    problem, point = plan.problem, plan.worst_point
    rows = {text: problem.expression_of.get(f"{network.name}.{k}") for k, text in _PARTS.items()}
    known = {label: row for label, row in rows.items() if row is not None}
    if [*known][:2] != [*rows][:2]:
        return {}
    costs = problem.expressions.take([*known.values()]).values(plan.values_at(point), point)
    return {label: rounded(cost) + 0.0 for label, cost in zip(known, costs.tolist(), strict=True)}
