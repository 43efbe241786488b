"""Put a plan to the certificate, with an exact search where it has no rule."""

from dataclasses import replace

import numpy as np

from pyomo_rce._algorithms.worst_scenario import most_violated
from pyomo_rce._certificate.requirements import source_name
from pyomo_rce._certificate.violations import Violation, worst_violation
from pyomo_rce._policy.fitted import fitted_scaling
from pyomo_rce._policy.listed import ListedPlan
from pyomo_rce._policy.plan import Plan
from pyomo_rce._problem.far_limits import FAR
from pyomo_rce._problem.scaling import TYPICAL
from pyomo_rce._problem.standard import standardise
from pyomo_rce._solvers.clock import Clock


def plan_violation(plan: Plan, is_searched: bool = False, clock: Clock | None = None) -> Violation:
    """The worst that a plan does against its problem's rows and the value that it claims.

    `is_searched` says that an exact search has already found the worst point of a plan without
    a rule, on the same rows and to a finer tolerance.
    """
    if isinstance(plan, ListedPlan):
        return plan.violation()
    found = _in_problem(plan, is_searched, clock)
    for survivor in plan.survivors.values():
        found = survivor.checked(found)
    return found


def _in_problem(plan: Plan, is_searched: bool, clock: Clock | None) -> Violation:
    problem, needs = plan.problem, plan.needs.guaranteeing(plan.guarantee)
    if not plan.first_stage_only:
        return worst_violation(problem, needs, plan.rule)
    found = worst_violation(problem, needs.without(problem.variables.adjustable), plan.rule)
    if not np.isfinite(found.relative):
        return found
    is_searched |= not problem.region.size
    for point in [plan.worst_point, *([] if is_searched else [_hardest(plan, clock or Clock())])]:
        values = plan.best_values_at(point)
        relative = needs.relative_violations(values, point)
        largest = max(found.largest, float(-needs.forms.values(values, point).min()))
        found = replace(found, largest=largest)
        if relative.max() > found.relative:
            source = int(needs.sources[relative.argmax()])
            found = Violation(relative.max(), largest, source_name(problem, source), point, source)
    return found


def _hardest(plan: Plan, clock: Clock) -> np.ndarray:
    """The scenario that the recourse serves worst, with each row measured by its size."""
    standard = standardise(plan.settled, fitted_scaling(plan.settled, plan.needs))
    # Drawing in a limit that stands for infinity can only make the search stricter.
    most, rows, variables = TYPICAL * FAR**2, standard.rows, standard.variables
    lower, upper = (
        np.where(np.isinf(end), end, end.clip(-most, most))
        for end in (variables.lower, variables.upper)
    )
    decisions = standard.standard_rule(plan.rule, plan.guarantee).intercept
    standard = replace(
        standard,
        rows=replace(
            rows, constant=np.where(standard.equality, rows.constant, rows.constant.clip(max=most))
        ),
        variables=replace(variables, lower=lower, upper=upper),
    )
    return standard.region.to_parameters(most_violated(standard, decisions, clock)[1])
