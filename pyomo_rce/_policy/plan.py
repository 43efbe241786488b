"""The data of a policy, in the user's units."""

import contextlib
import math
from dataclasses import dataclass, replace

import numpy as np

from pyomo_rce._algorithms.recourse import Recourse
from pyomo_rce._algorithms.run import NOISE, Run
from pyomo_rce._algorithms.scenario_bound import ScenarioBound
from pyomo_rce._problem.forms import Rule
from pyomo_rce._problem.problem import Problem
from pyomo_rce._problem.scaling import Scaling
from pyomo_rce._sets.search import lowest_point
from pyomo_rce._solvers.clock import OutOfTime


@dataclass(frozen=True)
class Plan:
    """`guarantee` and `bound` are values of the minimised objective.

    An "arc" plan re-optimises its recourse. Its rule is then only a proof of the guarantee or, if
    `first_stage_only`, says nothing of the adjustable variables.
    """

    problem: Problem
    scaling: Scaling
    method: str
    rule: Rule
    guarantee: float
    worst_point: np.ndarray
    bound: float = -math.inf
    first_stage_only: bool = False


def plan_of(run: Run, problem: Problem, method: str, bound: float) -> Plan:
    """The plan that a run found. `problem` has the declared set, even for the nominal method."""
    standard = run.problem
    rule = _tidied(standard.user_rule(_without_noise(run.best)), problem)
    if run.worst_point is not None:
        worst = standard.region.to_parameters(run.worst_point)
    else:
        worst = problem.parameters.nominal if method == "nominal" else worst_point(problem, rule)
        if method == "arc" and standard.variables.adjustable.any():
            worst = _dearest_reoptimized(run, worst)
    guarantee = _rounded(run.value * standard.scaling.columns[-1])
    bound = min(_rounded(bound), guarantee)
    return Plan(
        problem, standard.scaling, method, rule, guarantee, worst, bound, run.first_stage_only
    )


def worst_point(problem: Problem, rule: Rule) -> np.ndarray:
    """Values of the parameters at which a rule's objective is worst."""
    region, rest = problem.region, problem.resting_point
    slopes = (problem.objective.under(rule)[1] @ region.lift).toarray()[0]
    slopes[np.abs(slopes) < 1e-12 * np.abs(slopes).max(initial=0)] = 0.0
    point = lowest_point(region, -slopes, rest)
    return region.to_parameters(rest if point is None else point)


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


def _rounded(value: float) -> float:
    """The last digits come from the change of units, and would print 5 as 4.999999999999999."""
    return float(f"{value:.14g}")


def _tidied(rule: Rule, problem: Problem) -> Rule:
    """Take out the rounding of the change of units: first-stage values keep within their bounds."""
    variables = problem.variables
    terms = abs(rule.slopes) @ np.abs(problem.region.offset)
    intercept = np.where(np.abs(rule.intercept) < 1e-12 * terms, 0.0, rule.intercept)
    static = np.flatnonzero(~variables.adjustable & (intercept != 0))
    intercept[static] = [_rounded(value) for value in intercept[static].tolist()]
    clipped = intercept.clip(variables.lower, variables.upper)
    return Rule(np.where(variables.adjustable, intercept, clipped), rule.slopes)
