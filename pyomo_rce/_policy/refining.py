"""Refine a plan that was found without it, or by another solver."""

import warnings
from dataclasses import replace

import numpy as np

from pyomo_rce._algorithms.optimise import REFINERS
from pyomo_rce._algorithms.run import Run
from pyomo_rce._errors import RCEWarning
from pyomo_rce._policy.fitted import fitted_scaling
from pyomo_rce._policy.from_run import plan_from
from pyomo_rce._policy.listed import ListedPlan
from pyomo_rce._policy.plan import Plan
from pyomo_rce._policy.verification import plan_violation
from pyomo_rce._problem.far_limits import without_far_limits
from pyomo_rce._problem.problem import Problem
from pyomo_rce._problem.standard import Standard, standardise
from pyomo_rce._problem.switches import GIANT, capped


def refined(plan: Plan) -> Plan:
    """The plan itself, with a warning, if the refined one fails the certificate."""
    if isinstance(plan, ListedPlan):
        return plan
    solved = plan.problem.faced_by(plan.method)
    standard = _standard_around(solved, plan)
    run = Run(standard, plan.method, solved.default_point, first_stage_only=plan.first_stage_only)
    run.rule = standard.standard_rule(plan.rule, plan.guarantee)
    if plan.first_stage_only:
        run.aimed = plan.aimed and plan.aimed / standard.scaling.columns[-1]
        run.worst_point = solved.region.from_parameters(plan.worst_point)
    run.perform(REFINERS)
    better = plan_from(run, solved)
    found = plan_violation(
        better.changed(
            guarantee=max(plan.guarantee, better.guarantee) if solved.aim else plan.guarantee
        )
    )
    if not found.is_tolerable:
        warnings.warn(
            f"The refined policy would miss {found.name}, so the policy stays as it was. "
            "Check it with verify().",
            RCEWarning,
            stacklevel=3,
        )
        return plan
    # Refinement keeps the worst case, so it passes a bound that met it only by rounding.
    return replace(
        better,
        problem=plan.problem,
        bound=min(plan.bound, better.value),
        prices=plan.prices,
        remarks=plan.remarks,
    )


def _standard_around(problem: Problem, plan: Plan) -> Standard:
    """The problem for a search near a plan, where big-Ms can be modest and far limits left out."""
    standard = standardise(problem)
    scaling = standard.scaling if standard.is_balanced else fitted_scaling(problem, plan.needs)
    caps = GIANT * np.r_[scaling.row_sizes[:-1], plan.needs.cost_size]
    near = without_far_limits(capped(problem, caps / 10), scaling)
    return standard if near is problem and standard.is_balanced else standardise(near, scaling)
