"""A plan that was stopped early may buy more than its own rules need."""

from dataclasses import replace

import numpy as np

from pyomo_rce._attempts.attempt import Attempt
from pyomo_rce._errors import SolverError
from pyomo_rce._policy.plan import rounded, valued
from pyomo_rce._policy.verification import plan_violation
from pyomo_rce._problem.forms import Forms, Rule
from pyomo_rce._sets.search import highest
from pyomo_rce._solvers.choice import solve_program
from pyomo_rce._solvers.clock import Clock
from pyomo_rce._solvers.program import Program
from pyomo_rce._tolerances import NOISE, SOLVER

_SECONDS = 0.5


def trimmed(made: Attempt) -> Attempt | None:
    """With the integers and the columns to keep small chosen anew, and all else as it is."""
    plan = made.plan
    if plan is None or plan.first_stage_only or not plan.problem.kept_small.any():
        return None
    problem, variables = plan.problem, plan.problem.variables
    forms = Forms.stack([problem.rows, problem.objective.negated()])
    is_free = (variables.integer | problem.kept_small) & ~variables.adjustable
    is_free[forms.product_entries()[1]] = False
    rows = np.flatnonzero(problem.rows.holds(is_free))
    units, forms = plan.scaling.columns[:-1][is_free], forms.take(np.r_[rows, -1])
    forms = forms.scaled(plan.scaling.rows[np.r_[rows, -1]])
    constant, slopes = forms.under(Rule(plan.rule.intercept * ~is_free, plan.rule.slopes))
    need = highest(problem.region, -constant, -slopes)[:-1]
    matrix, is_equality = forms.linear[:, is_free].multiply(units).tocsr(), problem.equality[rows]
    lower, upper = (end[is_free] / units for end in (variables.lower, variables.upper))
    cost = -matrix[[-1]].toarray()[0]
    # Of two that cost the same, the smaller is better.
    cost += NOISE * problem.kept_small[is_free] * (np.abs(cost).max() or 1 / NOISE)
    sides = need - SOLVER * np.abs(need) * ~is_equality, np.where(is_equality, need, np.inf)
    program = Program(cost, matrix[:-1], *sides, lower, upper, variables.integer[is_free])
    try:
        values = solve_program(program, Clock(_SECONDS)).values
        if values is None:
            return None
        intercept = plan.rule.intercept.copy()
        intercept[is_free] = [
            rounded(each) for each in (values.clip(lower, upper) * units).tolist()
        ]
        lean = valued(replace(plan, rule=Rule(intercept, plan.rule.slopes)))
        better = replace(made, plan=lean, violation=plan_violation(lean))
    except SolverError:
        return None
    return better if better.is_certified and lean.value <= plan.value else None
