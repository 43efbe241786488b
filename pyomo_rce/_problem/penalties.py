"""Penalties: variables so dear that a model's author hopes to see them at zero."""

import numpy as np

from pyomo_rce._problem.problem import Problem
from pyomo_rce._problem.scaling import SPAN
from pyomo_rce._problem.standard import standardise


def without_penalties(problem: Problem) -> Problem:
    """With the variables beyond the widest step between costs at zero, if that step is huge."""
    variables, costs = problem.variables, problem.objective.linear.toarray()[0]
    if not (costs.max(initial=0) > SPAN * np.abs(costs[costs != 0])).any():
        return problem
    costs = costs * standardise(problem).scaling.columns[:-1]
    ladder = np.unique(np.abs(costs[costs != 0]))
    steps = ladder[1:] / ladder[:-1]
    if steps.max(initial=0) < SPAN / 10:
        return problem
    is_penalty = (costs > ladder[steps.argmax()]) & (variables.lower == 0) & ~variables.integer
    return problem.given(is_penalty & (variables.upper > 0), np.zeros(len(variables)))
