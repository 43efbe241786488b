"""The best objective in each of many scenarios."""

import contextlib
from dataclasses import replace

import numpy as np

from pyomo_rce._algorithms.recourse import Recourse
from pyomo_rce._attempts.attempt import Job, fits
from pyomo_rce._attempts.rescaling import BigM, Version, version_of
from pyomo_rce._attempts.search import conclude
from pyomo_rce._errors import SolverError
from pyomo_rce._policy.plan import Plan
from pyomo_rce._problem.forms import Forms
from pyomo_rce._problem.methods import Method
from pyomo_rce._problem.problem import Problem, Variables
from pyomo_rce._problem.standard import scaled_rows
from pyomo_rce._sets.form import SetForm
from pyomo_rce._sets.membership import contains
from pyomo_rce._studies.bunching import solve_in_bunches
from pyomo_rce._studies.dictionary import Dictionary
from pyomo_rce._tolerances import TOLERANCE

# A dense dictionary with more entries is slower than a warm solve for each scenario.
_MOST_ENTRIES = 2_000_000
# Its pivots multiply entries, and beside larger ones they lose the small.
_LARGEST_ENTRY = 2e5
_BUNCH = 4000
# For each scenario, about as many steps as take the time of one solve by HiGHS.
_LP_STEPS, _MILP_STEPS = 8, 200
# Within this factor, two costs can share their units.
_ALIKE = 10


def recourse_costs(plan: Plan, points: np.ndarray) -> np.ndarray:
    """With the first stage as planned; `inf` where the rows with a recourse cannot be met."""
    costs = _optima(plan, plan.left_open, points, plan.left_open.variables.adjustable)
    if plan.method.is_robust:
        # Within the set no cost passes the guarantee, unless rounding has misled the solver.
        dear = np.flatnonzero(costs > plan.guarantee + TOLERANCE * plan.needs.cost_size)
        costs[dear[contains(plan.problem.region, points[dear])]] = np.nan
    for at in np.flatnonzero(np.isnan(costs)):
        costs[at] = plan.problem.sense * plan.outcome(points[at], reoptimised=True).objective
    return costs


def hindsight_costs(plan: Plan, points: np.ndarray) -> np.ndarray:
    """With every variable free; `inf` where nothing is feasible, and `−inf` if unbounded."""
    costs = _optima(plan, plan.problem, points, np.ones(len(plan.problem.variables), bool))
    for at in np.flatnonzero(np.isnan(costs)):
        known = plan.problem.at(points[at])
        ending = conclude(Job(known, Method.NOMINAL, refine=False))
        if ending.status == "failed":
            raise SolverError(f"Scenario {at + 1} has no hindsight cost. {ending.error(known)}")
        best = ending.findings.plan
        costs[at] = best.guarantee if best and ending.status == "optimal" else ending.bound
    return costs


def _optima(plan: Plan, problem: Problem, points: np.ndarray, free: np.ndarray) -> np.ndarray:
    """The least minimised objective over the `free` columns; NaN where it needs more care.

    Beside large constants, the units are the plan's, and serve only for costs like its own.
    """
    plain = version_of(problem, BigM.SHRINK, None, np.inf, keeps_far=False)
    if plain.problem is problem and plain.standard.is_balanced and fits(plain.standard, plan):
        return _solved(plan, plain, points, free)
    size = plan.needs.cost_size
    cutoff = plan.guarantee + _ALIKE * size
    around = replace(problem, uncertainty=SetForm.box(points.min(axis=0), points.max(axis=0)))
    fitted = version_of(around, BigM.SHRINK, plan.needs, cutoff, keeps_far=False)
    if not fitted.giants.nnz:
        with contextlib.suppress(SolverError):
            costs = _solved(plan, fitted, points, free)
            is_alike = (size / _ALIKE < np.abs(costs)) & (np.abs(costs) < size * _ALIKE)
            return np.where(is_alike & (costs < cutoff), costs, np.nan)
    return np.full(len(points), np.nan)


def _solved(plan: Plan, version: Version, points: np.ndarray, free: np.ndarray) -> np.ndarray:
    standard, units = version.standard, version.standard.scaling.columns
    rows, free = scaled_rows(version.problem, standard.scaling), np.r_[free, False]
    given = np.where(free, 0.0, np.r_[plan.rule.intercept, 0.0] / units)
    costs = np.full(len(points), np.nan)
    if not free[rows.product_entries()[1]].any():
        for start in range(0, len(points), _BUNCH):
            part = slice(start, start + _BUNCH)
            costs[part] = _bunched(
                rows, standard.equality, standard.variables, free, given, points[part]
            )
    if (left := np.flatnonzero(np.isnan(costs))).size:
        every_row = bool(free[:-1].all())
        recourse = Recourse(rows, standard.equality, standard.variables, free, every_row=every_row)
        costs[left] = [recourse.solve(given, point).cost for point in points[left]]
    return costs * units[-1]


def _bunched(
    rows: Forms,
    equality: np.ndarray,
    variables: Variables,
    free: np.ndarray,
    given: np.ndarray,
    points: np.ndarray,
) -> np.ndarray:
    """NaN for the scenarios that are better left to the solver."""
    unsettled = np.full(len(points), np.nan)
    relaxed = replace(variables, integer=np.zeros(len(variables), bool))
    recourse = Recourse(rows, equality, relaxed, free, every_row=bool(free[:-1].all()))
    if not 0 < len(recourse.imposed) * free.sum() <= _MOST_ENTRIES:
        return unsettled
    for centre in (points.mean(axis=0), *points[:10]):
        response = recourse.solve(given, centre)
        if np.isfinite(response.cost):
            break
    else:
        return unsettled
    basic = np.concatenate(recourse.model.basic())
    program, integer = recourse.model.program(), variables.integer[free]
    largest = np.abs(program.matrix.data).max(initial=0)
    if basic.sum() != len(recourse.imposed) or not 0 < largest <= _LARGEST_ENTRY:
        return unsettled
    bounds = np.r_[program.lower[integer], program.upper[integer]]
    if (bounds != bounds.round()).any():
        return unsettled
    shift, solution = rows.given(given)[1], response.solution.point
    program = replace(program, integer=integer)
    dictionary = Dictionary(program, shift[recourse.imposed], basic, solution)
    steps = (len(points) + 20) * (_MILP_STEPS if integer.any() else _LP_STEPS)
    constants = -rows.take([len(rows) - 1]).values(np.tile(given, (len(points), 1)), points)[:, 0]
    return constants + solve_in_bunches(dictionary, points - centre, steps)
