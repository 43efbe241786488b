"""Big-Ms: integer variables whose coefficients dwarf the rest of their rows.

A solver takes 1e-9 for 0, and 1e-9 of a big-M can be all of the demand.
"""

from dataclasses import replace

import numpy as np
from scipy import sparse

from pyomo_rce._entries import entries_of, least_terms
from pyomo_rce._problem.forms import Forms
from pyomo_rce._problem.implied import least_data
from pyomo_rce._problem.problem import Problem
from pyomo_rce._tolerances import ROUNDING

# Up to this many times the size of its row, a coefficient is left to the solver.
GIANT = 1e5
# From this many times on, it is worth trying to shrink it.
LARGE = 1e3


def giants(problem: Problem, sizes: np.ndarray, times: float = GIANT) -> sparse.csr_array:
    """Each giant coefficient over the size of its row. The objective is the last row."""
    shape = (len(sizes), len(problem.variables))
    if not problem.variables.integer.any():
        return sparse.csr_array(shape)
    matrix = Forms.stack([problem.rows, problem.objective]).absolute().at(problem.region.reach)[1]
    row, column, value = entries_of(matrix)
    chosen = problem.variables.integer[column] & (value > times * sizes[row])
    return sparse.csr_array(((value / sizes[row])[chosen], (row[chosen], column[chosen])), shape)


def tightened(problem: Problem, sizes: np.ndarray, lower: np.ndarray, upper: np.ndarray) -> Problem:
    """With big-Ms no larger than they need be, for the policies that keep within these bounds."""
    rows, variables = problem.rows, problem.variables
    lower = np.where(variables.integer, variables.lower, lower)
    upper = np.where(variables.integer, variables.upper, upper)
    deficit = -least_data(rows, problem, lower, upper) - least_terms(rows.linear, lower, upper)
    deficit += ROUNDING * np.abs(rows.constant)
    # A switch that adds the most that its row can lack frees that row. Twice that leaves room.
    return capped(problem, np.r_[np.maximum(2 * deficit, sizes[:-1]), np.inf])


def capped(problem: Problem, caps: np.ndarray) -> Problem:
    """With no integer's coefficient above the cap of its row. The objective's cap is the last.

    Each function keeps its value where the integer makes it least, and is lower elsewhere. So a
    row becomes harder to meet, and the objective cheaper.
    """
    variables, count = problem.variables, len(problem.rows)
    forms = Forms.stack([problem.rows, problem.objective])
    row, column, value = entries_of(forms.linear)
    base = np.where(value > 0, variables.lower[column], variables.upper[column])
    chosen = variables.integer[column] & (np.abs(value) > caps[row]) & np.isfinite(base)
    chosen &= ~np.r_[problem.equality, False][row]
    if not chosen.any():
        return problem
    # A column for each capped entry lets the big-Ms cancel exactly.
    entries = (value[chosen], (row[chosen], np.arange(chosen.sum())))
    moved = Forms.certain(forms.constant, sparse.csr_array(entries, (count + 1, chosen.sum())), 0)
    residue = np.zeros(count + 1) if problem.residue is None else problem.residue
    moved, residue = moved.settled(np.ones(chosen.sum(), bool), base[chosen], residue)
    value = np.where(chosen, np.copysign(caps[row], value), value)
    constant = moved.constant - np.bincount(row[chosen], value[chosen] * base[chosen], count + 1)
    linear = sparse.csr_array((value, column, forms.linear.indptr), forms.linear.shape)
    return problem.changed(
        rows=replace(problem.rows, constant=constant[:-1], linear=linear[:-1]),
        objective=replace(problem.objective, constant=constant[-1:], linear=linear[[-1]]),
        residue=residue,
    )


def without_rows(problem: Problem, dropped: np.ndarray) -> Problem:
    """The masked rows become `0 ≥ 0`, so that the others keep their numbers."""
    if not dropped.any():
        return problem
    residue = None if problem.residue is None else problem.residue * np.r_[~dropped, True]
    return problem.changed(rows=problem.rows.scaled(1.0 * ~dropped), residue=residue)
