"""Look for a way in which a plan's cost falls for ever, or until a far limit stops it.

Beside a penalty of 1e10 that must be paid, a solver takes a profit of 1 for nothing, though it may
be had 1e12 times. Among directions no penalty is paid, so there it stands out.
"""

import math
from dataclasses import replace

import numpy as np

from pyomo_rce._attempts.attempt import Job
from pyomo_rce._attempts.findings import Findings
from pyomo_rce._attempts.rescaling import BigM, best_attempt
from pyomo_rce._entries import least_terms
from pyomo_rce._policy.fitted import fitted_scaling
from pyomo_rce._policy.plan import Plan, valued
from pyomo_rce._problem.far_limits import without_far_limits
from pyomo_rce._problem.forms import Forms
from pyomo_rce._problem.methods import Method
from pyomo_rce._problem.problem import FIRST_STAGE, Problem
from pyomo_rce._problem.scaling import TYPICAL
from pyomo_rce._problem.standard import standardise
from pyomo_rce._tolerances import TOLERANCE


def descended(job: Job, plan: Plan) -> Plan | None:
    """The plan half of the way to that limit, or `None` if there is none.

    It is the plan itself if no direction pays.
    """
    best = _steepest(job, plan)
    if best is None:
        return plan
    direction = best.rule.intercept
    forms, point = plan.needs.constraints.forms, plan.worst_point
    matrix = forms.at(point)[1]
    rates = matrix @ direction
    falls = rates < -10 * TOLERANCE * (abs(matrix) @ np.maximum(best.needs.units, abs(direction)))
    room = forms.values(plan.rule.at(point), point)
    step = (room[falls] / -rates[falls]).min(initial=math.inf) / 2
    if step == math.inf:
        return None
    if -step * best.value < TOLERANCE * plan.value_size:
        return plan
    rule = replace(plan.rule, intercept=plan.rule.intercept + step * direction)
    aimed = None if plan.aimed is None else plan.aimed + step * best.value
    moved = replace(plan, rule=rule, guarantee=plan.guarantee + step * best.guarantee, aimed=aimed)
    return moved if plan.first_stage_only else valued(moved)


def falls_for_ever(job: Job) -> bool:
    """Whether some direction keeps every row and saves, as one must if the cost is unbounded."""
    units = TYPICAL * standardise(job.problem).scaling.columns[:-1]
    return _saving_direction(job, job.problem, units, job.method) is not None


def _steepest(job: Job, plan: Plan) -> Plan | None:
    """The direction that keeps every near limit and saves most, and is the same in every case."""
    near = without_far_limits(plan.settled, fitted_scaling(plan.settled, plan.needs))
    fixed = replace(near.variables, view=np.full(len(near.variables), FIRST_STAGE))
    return _saving_direction(job, near.changed(variables=fixed), plan.needs.units, Method.RC)


def _saving_direction(job: Job, problem: Problem, units: np.ndarray, method: Method) -> Plan | None:
    """The best that moves each variable by at most its unit, if it saves anything."""
    variables, objective = problem.variables, problem.objective
    lower = np.where(np.isinf(variables.lower), -units, 0.0)
    upper = np.where(np.isinf(variables.upper), units, 0.0)
    if not objective.products.nnz and least_terms(objective.linear, lower, upper)[0] == 0:
        return None
    rays = problem.changed(
        rows=_without_data(problem.rows),
        objective=_without_data(objective),
        variables=replace(variables, lower=lower, upper=upper, integer=np.zeros(len(units), bool)),
        residue=None,
    )
    rays = rays.given(lower == upper, lower)
    findings = Findings(Job(rays, method, refine=False, clock=job.clock, size_limit=job.size_limit))
    best_attempt(findings.job, rays, BigM.KEEP, findings)
    best = findings.plan
    return best if best and best.value < -100 * TOLERANCE * best.needs.cost_size else None


def _without_data(forms: Forms) -> Forms:
    shift = 0 * forms.shift
    shift.eliminate_zeros()
    return replace(forms, constant=0 * forms.constant, shift=shift)
