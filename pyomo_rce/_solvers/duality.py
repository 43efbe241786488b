"""Check an LP's bound from its duals (Neumaier and Shcherbina, 2004).

For any prices `y` of the right signs, `cost·v ≥ y·sides + (cost − Aᵀy)·v`, and the least of the
last term within the bounds is a plain sum. Where `v` has no bound on the side that matters, its
reduced cost must vanish beside the terms that cancel in it. No change of units alters that test,
so it gives the same verdict as in the user's units, and no solver's tolerance enters it.
"""

import math
from dataclasses import replace

import numpy as np

from pyomo_rce._errors import SolverError
from pyomo_rce._solvers.clock import Clock
from pyomo_rce._solvers.highs import HighsModel
from pyomo_rce._solvers.program import Program, Solution
from pyomo_rce._tolerances import CANCELLED, DUAL_CUTOFFS, FINEST


def proven_bound(program: Program, solution: Solution) -> float:
    """The best bound that the solution's duals prove, with and without their smallest."""
    prices, best = solution.prices, -math.inf
    for noise in DUAL_CUTOFFS:
        kept = np.abs(prices) > noise * np.abs(prices).max(initial=0)
        best = max(best, bound_from(program, prices * kept, solution.point))
        if _meets(best, solution):
            break
    return best


def with_proven_bound(program: Program, solution: Solution, clock: Clock) -> Solution:
    """If the duals do not prove the optimum, solve again with the least tolerance on them."""
    if solution.duals is None:
        return solution
    solution = replace(solution, bound=proven_bound(program, solution))
    # HiGHS takes no tolerance below 1e-10, so the last try multiplies the costs instead.
    for factor in (1.0, 1e4):
        if _meets(solution.bound, solution):
            break
        dearer = replace(program, cost=factor * program.cost)
        try:
            again = HighsModel(dearer, clock, dual_feasibility_tolerance=FINEST).solve()
        except SolverError:
            continue
        if again.duals is not None:
            again = replace(again, objective=again.objective / factor, duals=again.duals / factor)
            solution = replace(again, bound=max(solution.bound, proven_bound(program, again)))
    return solution


def _meets(bound: float, solution: Solution) -> bool:
    return solution.objective - bound <= CANCELLED * (1 + abs(solution.objective))


def bound_from(program: Program, prices: np.ndarray, point: np.ndarray) -> float:
    """What these prices prove. A column whose reduced cost cancels is taken at `point`."""
    sides = np.where(prices > 0, program.row_lower, program.row_upper)
    prices, sides = (np.where(np.isfinite(sides), part, 0.0) for part in (prices, sides))
    reduced = program.cost - prices @ program.matrix
    terms = np.abs(program.cost) + np.abs(prices) @ abs(program.matrix)
    ends = np.where(reduced > 0, program.lower, program.upper)
    ends = np.where(np.abs(reduced) <= CANCELLED * terms, point, ends)
    return float(prices @ sides + reduced @ ends)
