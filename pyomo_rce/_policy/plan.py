"""The data of a policy, in the user's units."""

import contextlib
import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from pyomo_rce._algorithms.recourse import Recourse
from pyomo_rce._algorithms.run import NOISE, Run
from pyomo_rce._algorithms.scenario_bound import ScenarioBound, shortfall_price
from pyomo_rce._certificate.requirements import Requirements, requirements
from pyomo_rce._certificate.violations import worst_value
from pyomo_rce._problem.forms import Rule
from pyomo_rce._problem.problem import Problem
from pyomo_rce._problem.scaling import Scaling
from pyomo_rce._solvers.clock import OutOfTime


@dataclass(frozen=True)
class Plan:
    """`guarantee` and `bound` are values of the minimised objective.

    An "arc" plan re-optimises its recourse. Its rule is then only a proof of the guarantee or, if
    `first_stage_only`, gives the adjustable variables for one scenario at most.
    """

    problem: Problem
    scaling: Scaling
    method: str
    rule: Rule
    guarantee: float
    worst_point: np.ndarray
    bound: float = -math.inf
    first_stage_only: bool = False

    @cached_property
    def needs(self) -> Requirements:
        return requirements(self.problem, self.rule)

    @cached_property
    def settled(self) -> Problem:
        """The problem with the plan's integers in its constants."""
        return self.problem.given(self.problem.variables.integer, self.rule.intercept.round())

    def changed(self, **parts: Any) -> "Plan":
        """With other claims for the same rule."""
        plan = replace(self, **parts)
        vars(plan)["needs"] = self.needs
        return plan


def plan_of(run: Run, problem: Problem, method: str) -> Plan:
    """The plan that a run found, valued on `problem`, of which the run had some version."""
    standard, scaled = run.problem, run.best
    if run.first_stage_only:
        assert run.worst_point is not None
        # The recourse in the worst case tells the certificate how large the rows are.
        recourse = Recourse.of(standard, penalty=shortfall_price(standard))
        scaled = replace(scaled, intercept=recourse.solve(scaled.intercept, run.worst_point).values)
    elif method == "arc" and not standard.full_information:
        # Re-optimising would use what a variable may not see, and the rule is as good.
        method = "aarc"
    rule = _tidied(standard.user_rule(_without_noise(scaled)), problem)
    plan = valued(
        Plan(problem, standard.scaling, method, rule, math.inf, problem.parameters.nominal)
    )
    worst = plan.worst_point
    if run.worst_point is not None:
        worst = standard.region.to_parameters(run.worst_point)
    elif method == "arc" and standard.variables.adjustable.any():
        worst = _dearest_reoptimized(run, worst)
    if not run.first_stage_only:
        return plan.changed(worst_point=worst)
    guarantee = rounded(run.value * standard.scaling.columns[-1])
    return plan.changed(guarantee=guarantee, worst_point=worst, first_stage_only=True)


def valued(plan: Plan) -> Plan:
    """With the guarantee that its rule really gives, and the scenario that reaches it."""
    guarantee, point = worst_value(plan.problem, plan.needs, plan.rule)
    return plan.changed(guarantee=rounded(guarantee), worst_point=point)


def _dearest_reoptimized(run: Run, start: np.ndarray) -> np.ndarray:
    """Where a rule is worst, re-optimising may be cheaper. The bound's scenarios leave no room."""
    standard, region = run.problem, run.problem.region
    recourse, decisions = Recourse.of(standard), run.best.intercept
    found = [recourse.climb(decisions, region.from_parameters(start), region)]
    if found[0][0].cost < run.value - NOISE and not run.clock.expired:
        search = ScenarioBound(replace(run, bound=-math.inf, listener=None))
        with contextlib.suppress(OutOfTime):
            search.start()
            search.tighten([found[0][1]], rounds=14)
        found += [recourse.climb(decisions, point, region) for point in search.scenarios]
    return region.to_parameters(max(found, key=lambda pair: pair[0].cost)[1])


def _without_noise(rule: Rule) -> Rule:
    slopes = rule.slopes.copy()
    slopes.data[np.abs(slopes.data) < 1e-10] = 0.0
    return Rule(np.where(np.abs(rule.intercept) < 1e-10, 0.0, rule.intercept), slopes)


def rounded(value: float) -> float:
    """The last digits come from the change of units, and would print 5 as 4.999999999999999."""
    return float(f"{value:.14g}")


def _tidied(rule: Rule, problem: Problem) -> Rule:
    """Take out the rounding of the change of units: constant values keep within their bounds."""
    variables = problem.variables
    terms = abs(rule.slopes) @ np.abs(problem.region.offset)
    intercept = np.where(np.abs(rule.intercept) < 1e-12 * terms, 0.0, rule.intercept)
    static = np.flatnonzero(~variables.adjustable & (intercept != 0))
    intercept[static] = [rounded(value) for value in intercept[static].tolist()]
    intercept = np.where(variables.integer, intercept.round(), intercept)
    clipped = intercept.clip(variables.lower, variables.upper)
    return Rule(np.where(abs(rule.slopes).sum(axis=1) > 0, intercept, clipped), rule.slopes)
