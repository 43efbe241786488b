"""The bounds that a problem's rows imply, by passing bounds from row to row."""

import numpy as np

from pyomo_rce._entries import entries_of, least_terms
from pyomo_rce._problem.forms import Forms
from pyomo_rce._problem.problem import Problem
from pyomo_rce._tolerances import ROUNDING, TOLERANCE

_MOST_ROUNDS = 50


def inequalities(problem: Problem, cutoff: float) -> Forms:
    """The rows, the other side of each equality, and last `cutoff − objective`."""
    last = problem.objective.negated()
    last.constant[0] += cutoff
    return Forms.stack([problem.rows, problem.rows.negated(problem.equality), last])


def implied_bounds(problem: Problem, cutoff: float) -> tuple[np.ndarray, np.ndarray]:
    """Bounds that every policy keeps in every scenario, if it costs no more than `cutoff`."""
    forms, variables = inequalities(problem, cutoff), problem.variables
    lower, upper = variables.lower, variables.upper
    row, column, value = entries_of(forms.linear)
    for _ in range(_MOST_ROUNDS):
        own = value * np.where(value > 0, upper[column], lower[column])
        is_endless = np.isinf(own)
        own[is_endless] = 0.0
        rest = -least_data(forms.negated(), problem, lower, upper)
        rest += ROUNDING * (np.abs(rest) + np.bincount(row, np.abs(own), len(forms)))
        others = (rest + np.bincount(row, own, len(forms)))[row] - own
        others[np.bincount(row, is_endless, len(forms))[row] > is_endless] = np.inf
        low, high = lower.copy(), upper.copy()
        np.maximum.at(low, column[value > 0], (-others / value)[value > 0])
        np.minimum.at(high, column[value < 0], (-others / value)[value < 0])
        low = np.where(variables.integer, np.ceil(low - TOLERANCE), low)
        high = np.where(variables.integer, np.floor(high + TOLERANCE), high)
        # Whether bounds that cross mean "infeasible" or only rounding is for a solver to say.
        if (low > high).any():
            break
        is_settled = np.allclose(np.r_[low, high], np.r_[lower, upper], rtol=0.01, atol=0)
        lower, upper = low, high
        if is_settled:
            break
    return lower, upper


def least_data(forms: Forms, problem: Problem, lower: np.ndarray, upper: np.ndarray) -> np.ndarray:
    """The least that the constant, the parameters and the products can add to each row."""
    total = forms.constant + least_terms(forms.shift, *problem.region.bounds)
    if not forms.products.nnz:
        return total
    with np.errstate(invalid="ignore"):
        corners = [
            amount[forms.product_columns] * data[forms.product_parameters]
            for amount in (lower, upper)
            for data in problem.region.bounds
        ]
    ends = np.where(np.isnan(corners), 0.0, corners)
    return total + least_terms(forms.products, ends.min(axis=0), ends.max(axis=0))
