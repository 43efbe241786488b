"""Branch and bound over Clarabel, for the integer cone programs on which SCIP stalls or fails."""

import heapq
import math
from dataclasses import replace

import numpy as np

from pyomo_rce._solvers.clarabel import solve_with_clarabel
from pyomo_rce._solvers.clock import Clock
from pyomo_rce._solvers.program import Program, Solution
from pyomo_rce._tolerances import SOLVER


def branch_over_cones(
    program: Program, clock: Clock, allowed_gap: float, start: Solution | None = None
) -> Solution:
    """Best bound first, on the most fractional column. Each part has its parent's bound.

    `start` has the best point and bound of an earlier search.
    """
    relaxed = replace(program, integer=np.zeros_like(program.integer))
    best, count = Solution("infeasible"), 0
    if start and start.values is not None:
        best = replace(start, status="optimal")
    parts = [(start.bound if start else -math.inf, count, relaxed)]
    while parts and (
        best.values is None or best.objective - parts[0][0] > allowed_gap * abs(best.objective)
    ):
        bound, _, part = heapq.heappop(parts)
        answer = solve_with_clarabel(part, clock, allowed_gap)
        if answer.status == "time_limit":
            return replace(best, status="time_limit", bound=min(bound, best.objective))
        if answer.status == "unbounded":
            found = branch_over_cones(replace(program, cost=0 * program.cost), clock, allowed_gap)
            return answer if found.status == "optimal" else Solution(found.status)
        if answer.values is None or answer.objective >= best.objective:
            continue
        fractions = np.abs(answer.values - answer.values.round()) * program.integer
        if fractions.max() < SOLVER:
            best = Solution("optimal", answer.values, answer.objective)
            continue
        is_column = np.arange(len(fractions)) == fractions.argmax()
        for piece in (
            replace(part, upper=np.where(is_column, np.floor(answer.values), part.upper)),
            replace(part, lower=np.where(is_column, np.ceil(answer.values), part.lower)),
        ):
            count += 1
            heapq.heappush(parts, (max(bound, answer.bound), count, piece))
    if best.values is None:
        return best
    return replace(best, bound=min([best.objective, *(part[0] for part in parts)]))
