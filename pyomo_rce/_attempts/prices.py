"""What a unit more room in each row is worth: the slope of the best value, with integers fixed."""

import math

import numpy as np

from pyomo_rce._algorithms.compact import WholeCounterpart
from pyomo_rce._algorithms.run import NoOptimum, Run
from pyomo_rce._attempts.attempt import Job
from pyomo_rce._attempts.search import conclude
from pyomo_rce._errors import ModelError, SolverError
from pyomo_rce._policy.from_run import prices_from
from pyomo_rce._policy.listed import ListedPlan
from pyomo_rce._policy.plan import Plan
from pyomo_rce._problem.extensive import aim_weights, extensive
from pyomo_rce._problem.methods import Method
from pyomo_rce._problem.standard import standardise
from pyomo_rce._solvers.clock import Clock, OutOfTime


def row_prices(plan: Plan, seconds: float = math.inf) -> np.ndarray:
    """How far the minimised value falls for each unit that is added to a row's constant.

    A solve leaves them if an LP has proven its bound. Otherwise the problem is solved again.
    """
    if plan.prices is not None:
        return plan.prices
    if isinstance(plan, ListedPlan):
        return _over_scenarios(plan, seconds)
    if not all(part.is_written for part in plan.problem.parts):
        raise ModelError(
            "This plan has no prices, as its failures are not among its constraints, and no "
            "search in fractions has just proven it. Solve again with the limit changed."
        )
    problem, clock = plan.settled.faced_by(plan.method), Clock(seconds)
    again = conclude(Job(problem, plan.method, False, clock)).findings.plan
    if again and again.prices is not None:
        return again.prices
    run = Run(standardise(problem), plan.method, problem.default_point, clock)
    try:
        WholeCounterpart(Method.AARC if run.kind.adapts else Method.RC).improve(run)
    except (OutOfTime, NoOptimum):
        run.rule = None
    if (prices := prices_from(run)) is None:
        raise SolverError("No prices were found for this plan", "Solve again with a limit changed.")
    return prices


def _over_scenarios(plan: ListedPlan, seconds: float) -> np.ndarray:
    """A row is worth what all its copies are."""
    whole = extensive(plan.problem, plan.points, aim_weights(plan.problem, plan.points))
    prices, count = row_prices(plan.within(whole), seconds), len(plan.problem.rows)
    return np.bincount(whole.sources, prices, count + 1)[:count]
