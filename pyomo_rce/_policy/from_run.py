"""A run's best policy as a plan, in the user's units."""

import contextlib
import math
from dataclasses import replace

import numpy as np

from pyomo_rce._algorithms.recourse import Recourse
from pyomo_rce._algorithms.run import Run
from pyomo_rce._algorithms.scenario_bound import ScenarioBound, shortfall_price
from pyomo_rce._policy.plan import Plan, rounded, valued
from pyomo_rce._problem.forms import Rule
from pyomo_rce._problem.methods import Method
from pyomo_rce._problem.problem import Problem
from pyomo_rce._solvers.clock import OutOfTime
from pyomo_rce._tolerances import DUST, NOISE, PRODUCTS, ZERO


def plan_from(run: Run, problem: Problem) -> Plan:
    """The plan that a run found, valued on `problem`, of which the run had some version."""
    standard, scaled, method = run.problem, run.best, run.method
    if run.first_stage_only:
        assert run.worst_point is not None
        # The recourse in the worst case tells the certificate how large the rows are.
        recourse = Recourse.of(standard, penalty=shortfall_price(standard))
        scaled = replace(scaled, intercept=recourse.solve(scaled.intercept, run.worst_point).values)
    elif method.reoptimises and not standard.full_information:
        # Re-optimising would use what a variable may not see, and the rule is as good.
        method = Method.AARC
    rule = _tidied(standard.user_rule(_without_noise(scaled)), problem)
    plan = valued(
        Plan(problem, standard.scaling, method, rule, math.inf, problem.parameters.nominal)
    )
    worst = plan.worst_point
    if run.worst_point is not None:
        worst = standard.region.to_parameters(run.worst_point)
    elif method.reoptimises and standard.variables.adjustable.any() and not standard.aim:
        worst = _dearest_reoptimized(run, worst)
    plan, unit = (
        plan.changed(worst_point=worst, prices=prices_from(run)),
        standard.scaling.columns[-1],
    )
    if not run.first_stage_only:
        return plan
    aimed = rounded(run.value * unit) if problem.aim else None
    guarantee = rounded(run.best.intercept[-1] * unit)
    return plan.changed(guarantee=guarantee, aimed=aimed, first_stage_only=True)


def prices_from(run: Run) -> np.ndarray | None:
    """In the user's units, if they prove the run's value. A bound that meets it has its slopes."""
    if run.priced is None or not run.meets(run.priced[0]) or run.problem.variables.integer.any():
        return None
    scaling, prices = run.problem.scaling, run.priced[1][:-1]
    return prices * (np.abs(prices) > ZERO) * scaling.rows[:-1] * scaling.columns[-1]


def _dearest_reoptimized(run: Run, start: np.ndarray) -> np.ndarray:
    """A scenario in which even the best recourse costs the guarantee.

    Where the rule is worst, re-optimising may be cheaper. In the scenarios that prove the bound, it
    cannot be.
    """
    standard, region = run.problem, run.problem.region
    recourse, decisions = Recourse.of(standard), run.best.intercept
    found = [recourse.climb(decisions, region.from_parameters(start), region)]
    if found[0][0].cost < run.value - NOISE and not run.clock.expired:
        search = ScenarioBound(run.aside(rule=run.rule))
        with contextlib.suppress(OutOfTime):
            search.start()
            search.tighten([found[0][1]], rounds=14)
        found += [recourse.climb(decisions, point, region) for point in search.scenarios]
    return region.to_parameters(max(found, key=lambda pair: pair[0].cost)[1])


def _without_noise(rule: Rule) -> Rule:
    slopes = rule.slopes.copy()
    slopes.data[np.abs(slopes.data) < DUST] = 0.0
    return Rule(np.where(np.abs(rule.intercept) < DUST, 0.0, rule.intercept), slopes)


def _tidied(rule: Rule, problem: Problem) -> Rule:
    """Take out the rounding of the change of units: constant values keep within their bounds."""
    variables = problem.variables
    terms = abs(rule.slopes) @ np.abs(problem.region.offset)
    intercept = np.where(np.abs(rule.intercept) < PRODUCTS * terms, 0.0, rule.intercept)
    in_advance = np.flatnonzero(~variables.adjustable & (intercept != 0))
    intercept[in_advance] = [rounded(value) for value in intercept[in_advance].tolist()]
    intercept = np.where(variables.integer, intercept.round(), intercept)
    clipped = intercept.clip(variables.lower, variables.upper)
    return Rule(np.where(abs(rule.slopes).sum(axis=1) > 0, intercept, clipped), rule.slopes)
