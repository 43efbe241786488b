"""Let the expansions of a scheduled plan wait for the demand, with its splits as they are."""

from dataclasses import replace

import numpy as np

from pyomo_rce._attempts.attempt import Attempt, Job
from pyomo_rce._attempts.pieces import best_plan, piece_of, with_pieces
from pyomo_rce._policy.plan import valued
from pyomo_rce._policy.verification import plan_violation
from pyomo_rce._tolerances import THIN

# This only improves a plan, so it takes about as long as the plan did, and at least so long.
_LEAST_SECONDS = 15.0


def with_waiting(made: Attempt, job: Job) -> Attempt:
    plan = made.plan
    if plan is None or not all(part.is_written for part in plan.problem.parts):
        return made
    problem = plan.problem
    is_free = ~problem.operating
    rows, columns = np.flatnonzero(problem.rows.holds(is_free)), np.flatnonzero(is_free)
    is_aimed = problem.aim and not problem.usual_rebates
    piece = piece_of(problem, rows, columns, problem.objective, plan.rule)
    piece = piece.given(piece.variables.integer, plan.rule.intercept[columns])
    clock = job.clock.within(min(max(job.clock.elapsed, _LEAST_SECONDS), job.clock.remaining * 0.8))
    rough = replace(job, clock=clock, allowed_gap=max(job.allowed_gap / 2, 5 * THIN))
    if (found := best_plan(rough, piece.changed(aim=problem.aim if is_aimed else None))) is None:
        return made
    better = valued(replace(plan, rule=with_pieces(plan.rule, [(columns, found.rule)])))
    tried = replace(made, plan=better, violation=plan_violation(better))
    is_no_worse = better.value <= plan.value + job.allowed_gap / 2 * abs(plan.value)
    return tried if tried.is_certified and is_no_worse else made
