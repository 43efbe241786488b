"""Limits that stand for infinity, such as a bound of 1e12 on a quantity of 10."""

from dataclasses import replace

import numpy as np

from pyomo_rce._problem.problem import Problem
from pyomo_rce._problem.scaling import TYPICAL, Scaling
from pyomo_rce._problem.switches import without_rows

# A limit is far if it is this many times the typical size of what it limits.
FAR = 1e4


def without_far_limits(problem: Problem, scaling: Scaling) -> Problem:
    """A relaxation that a solver can resolve. The problem itself, if it has no far limit."""
    variables, reach = problem.variables, problem.region.reach
    sizes = np.where(variables.integer, 1.0, TYPICAL * scaling.columns[:-1])
    rows = problem.rows
    terms = replace(rows, constant=0 * rows.constant).absolute().values(sizes, reach)
    is_far = (rows.constant > FAR * np.maximum(terms, scaling.row_sizes[:-1])) & ~problem.equality
    problem = without_rows(problem, is_far)
    is_free = ~variables.integer & (variables.lower < variables.upper)
    low, high = (
        is_free & np.isfinite(end) & (end > FAR * sizes)
        for end in (-variables.lower, variables.upper)
    )
    if not (low | high).any():
        return problem
    lower, upper = np.where(low, -np.inf, variables.lower), np.where(high, np.inf, variables.upper)
    return problem.changed(variables=replace(variables, lower=lower, upper=upper))
