"""A scaling that is fitted to a plan, for models whose data say little about their answer.

A penalty of 1e12 that is never paid says nothing of the objective's size. A plan shows what is in
play: each variable gets the unit at which it matters, and each row the size that it has there.
"""

import numpy as np

from pyomo_rce._certificate.requirements import Requirements
from pyomo_rce._entries import entries_of
from pyomo_rce._problem.implied import inequalities
from pyomo_rce._problem.problem import Problem
from pyomo_rce._problem.scaling import SPAN, TYPICAL, Scaling, switched_constants

_ROUNDS = 4


def fitted_scaling(problem: Problem, needs: Requirements) -> Scaling:
    """`needs` are those of a plan for this problem, or for one with the same rows and columns."""
    # A term `helps` its row to hold, or `hurts` it. A row `asks` for its negative data.
    variables, count = problem.variables, len(problem.rows)
    forms, reach = inequalities(problem, 0.0), problem.region.reach
    matrix = forms.absolute().at(reach)[1]
    matrix.eliminate_zeros()
    row, column, value = entries_of(matrix)
    slope = forms.at(problem.region.to_parameters(problem.region.inside))[1]
    slope = slope[row, column] if len(row) else value
    is_whole, is_cost = variables.integer[column], row == len(forms) - 1
    rises, falls = variables.upper[column] > 0, variables.lower[column] < 0
    helps = is_whole | np.where(slope > 0, rises, falls)
    hurts = ~is_whole & (is_cost | np.where(slope > 0, falls, rises))
    constant = switched_constants(forms, variables)
    # A huge charge that the plan's switches avoid says nothing of its row either.
    settled = np.r_[needs.forms.constant[: len(forms) - 1], constant[-1]]
    constant = np.where(constant < -SPAN * np.abs(settled), settled, constant)
    asked = abs(forms.shift) @ reach - constant.clip(max=0)
    amounts = np.where(variables.integer, 1.0, needs.amounts)
    units = np.where(variables.integer, 1.0, np.maximum(amounts, needs.units))

    def total(chosen: np.ndarray) -> np.ndarray:
        return np.bincount(row[chosen], (value * units[column])[chosen], len(forms))

    # No variable can take more from a row than the rest of that row can give.
    for _ in range(_ROUNDS):
        supply = total(helps) + constant.clip(0) + abs(forms.shift) @ reach
        supply[-1] = needs.cost_size
        limited = hurts & (supply[row] > 0)
        np.minimum.at(units, column[limited], (supply[row] / value)[limited])
        units = np.maximum(units, amounts)
    # A row is as large as what it asks, and the smaller of its sides: a loose limit adds nothing.
    sides = np.array([total(helps) + constant.clip(0), total(hurts)])
    exchanged = np.where(
        (sides > 0).all(axis=0) | (asked > 0), sides.min(axis=0), sides.max(axis=0)
    )
    sizes = np.where(asked + exchanged > 0, asked + exchanged, 1.0)
    # Where only integers take from a row, as in n ≤ 1e9·y, one step of the smallest must show.
    steps = np.full(len(forms), np.inf)
    np.minimum.at(steps, row[is_whole], value[is_whole])
    sizes = np.where(sides[1] > 0, sizes, np.minimum(sizes, asked + TYPICAL * steps))
    rows = np.minimum(sizes[:count], TYPICAL * needs.ceiling[:count])
    rows[problem.equality] = np.minimum(rows[problem.equality], sizes[count:-1])
    columns = np.r_[np.where(variables.integer, TYPICAL, units), needs.cost_size]
    return Scaling(TYPICAL / np.r_[rows, needs.cost_size], columns / TYPICAL)
