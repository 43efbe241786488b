"""Put a conflict into words."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from pyomo_rce._algorithms.conflict import Conflict
from pyomo_rce._errors import listing
from pyomo_rce._policy.result import Explanation
from pyomo_rce._policy.scenario import by_parameter
from pyomo_rce._problem.methods import Method
from pyomo_rce._problem.problem import Problem
from pyomo_rce._text.numbers import number
from pyomo_rce._tolerances import SAME

_KINDS = {
    Method.RC: "No static plan can meet the constraints on the whole set. Adjustable variables "
    "under 'aarc' might.",
    Method.AARC: "No affine rule, with the information that each variable has, can meet the "
    "constraints on the whole set.",
}


def explain(
    problem: Problem, conflict: Conflict, method: Method, components: Sequence[Any]
) -> Explanation:
    points = [problem.region.to_parameters(point) for point in conflict.scenarios]
    names = list(dict.fromkeys(problem.row_names[row] for row in conflict.rows))
    anyone = "No plan can meet the constraints on the whole set."
    lines = [anyone if conflict.any_policy or method not in _KINDS else _KINDS[method]]
    if not method.is_robust:
        lines = ["No plan can meet the constraints at the nominal data."]
    elif restriction := problem.restriction:
        lines = [f"No plan with {restriction.name} can meet the constraints on the whole set."]
    if method.adapts and len(points) > 1:
        lines += _stage_causes(problem, conflict.rows)
    lines += conflict.causes
    for part in problem.parts:
        lines += part.causes(conflict.rows)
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
    if len(problem.parameters) and method.is_robust:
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
    moved = np.flatnonzero(~np.isclose(point, parameters.nominal, rtol=SAME, atol=0))
    if not len(moved):
        return "the nominal data"
    text = listing((f"{parameters.names[at]} = {number(point[at])}" for at in moved.tolist()), 10)
    return text + ("; the rest nominal" if len(moved) < len(point) else "")


def _stage_causes(problem: Problem, rows: np.ndarray) -> list[str]:
    """The usual slip in a model of several periods: stock that is left to be fixed in advance."""
    variables = problem.variables
    causes = []
    if not variables.adjustable.any() and not problem.parts:
        causes.append("No variable is an rce.Adjustable, so all are fixed in advance.")
    # An equality passes the data on to whatever it ties an adjustable variable to.
    follows = problem.rows.uncertain | problem.rows.holds(variables.adjustable)
    balances = rows[problem.equality[rows] & follows[rows]]
    columns = np.unique(problem.rows.linear[balances].indices)
    could_wait = ~variables.adjustable & ~variables.integer & (variables.lower < variables.upper)
    if names := [problem.column_names[at] for at in columns[could_wait[columns]].tolist()]:
        causes.append(
            "An equality with uncertain data needs a variable that follows that data, as stock "
            f"follows demand. These are fixed in advance: {listing(names)}. Declare those that "
            "follow as rce.Adjustable, or second-stage."
        )
    return causes
