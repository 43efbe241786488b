"""The best objective in each of many scenarios."""

from dataclasses import replace

import numpy as np

from pyomo_rce._algorithms.recourse import Recourse
from pyomo_rce._policy.plan import Plan
from pyomo_rce._problem.forms import Forms
from pyomo_rce._problem.problem import Variables
from pyomo_rce._problem.standard import scaled_rows, standardise
from pyomo_rce._studies.bunching import solve_in_bunches
from pyomo_rce._studies.dictionary import Dictionary

# A dense dictionary with more entries is slower than a warm solve for each scenario.
_MOST_ENTRIES = 2_000_000
_BUNCH = 4000
# For each scenario, about as many steps as take the time of one solve by HiGHS.
_LP_STEPS, _MILP_STEPS = 8, 200


def optima(plan: Plan, points: np.ndarray, free: np.ndarray) -> np.ndarray:
    """The least minimised objective over the `free` columns, with the others as planned.

    It is `inf` where the rows that have a free column cannot be met, and `−inf` if unbounded.
    """
    problem, units = plan.problem, plan.scaling.columns
    standard = standardise(problem, plan.scaling)
    rows, free = scaled_rows(problem, plan.scaling), np.r_[free, False]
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
    if basic.sum() != len(recourse.imposed) or not program.matrix.nnz:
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
