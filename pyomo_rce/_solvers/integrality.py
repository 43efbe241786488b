"""Make a solver's nearly whole numbers whole.

A binary of 1e-6 passes for 0, yet lets flow through a big-M. The solver's bound still holds, but
its point, once rounded, may be infeasible or far from the best.
"""

import heapq
import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from pyomo_rce._entries import entries_of
from pyomo_rce._errors import SolverError
from pyomo_rce._solvers.program import Program, ProgramBuilder, Solution, Status
from pyomo_rce._tolerances import CANCELLED, NOISE, ZERO

Solve = Callable[[Program], Solution]

_MOST_BRANCHES = 300
# A solver's leak, times this, is still far from a whole number.
_RUNG = 1e4


def with_integers_fixed(program: Program, values: np.ndarray) -> Program:
    return replace(
        program,
        lower=np.where(program.integer, values, program.lower),
        upper=np.where(program.integer, values, program.upper),
        integer=np.zeros_like(program.integer),
    )


def made_whole(
    program: Program, solution: Solution, allowed_gap: float, search: Solve, polish: Solve
) -> Solution:
    """Round, and `polish` the rest. Where that loses more than the gap, `search` further."""
    best, leak = _rounded(program, solution, allowed_gap, polish)
    if leak is None or solution.status == "time_limit":
        return best
    # Each part of the search has its parent's bound. The first is the whole, searched again.
    parts, count, settled = [(solution.bound, 0, program)], 0, math.inf
    status: Status = solution.status
    while parts and status == "optimal" and _exceeds(best.objective, parts[0][0], allowed_gap):
        bound, _, part = heapq.heappop(parts)
        answer = search(_with_ladders(part))
        if answer.values is not None:
            answer = replace(answer, values=answer.values[: len(part.cost)])
        if answer.status == "infeasible":
            continue
        found, leak = _rounded(part, answer, allowed_gap, polish)
        best = min(best, found, key=lambda candidate: candidate.objective)
        bound, status = max(bound, answer.bound), answer.status
        if leak is None or status != "optimal":
            settled = min(settled, bound)
            continue
        for piece in _split(part, leak, round(answer.point[leak])):
            count += 1
            heapq.heappush(parts, (bound, count, piece))
        if count > _MOST_BRANCHES:
            raise SolverError(
                "Some integer variables have such large coefficients that the solver cannot tell "
                "a whole number from a fraction",
                "Shrink the model's big-M constants to the most that the quantities they limit "
                "can reach.",
            )
    if best.values is None and status == "optimal":
        return Solution("infeasible")
    bound = min(settled, best.objective, *(part[0] for part in parts))
    return replace(best, status=status, bound=bound)


def _with_ladders(program: Program) -> Program:
    """The same program, with new integers that share out each huge coefficient of a switch.

    `x ≤ 1e12·y` becomes `x ≤ 1e4·w`, `w ≤ 1e4·z` and `z ≤ 1e4·y`. If `y` is nearly 0, then `z`
    and `w` are 0, and nothing leaks.
    """
    row, column, value = entries_of(program.matrix)
    has_floor, has_cap = np.isfinite(program.row_lower), np.isfinite(program.row_upper)
    rises = (value > 0) == has_floor[row]
    base = np.where(rises, program.lower[column], program.upper[column])
    rungs = np.log(np.abs(value).clip(1) / _RUNG) // np.log(_RUNG)
    chosen = program.integer[column] & (has_floor != has_cap)[row] & np.isfinite(base) & (rungs > 0)
    shift = np.bincount(row[chosen], value[chosen] * base[chosen], len(has_floor))
    matrix = program.matrix.copy()
    matrix.data[chosen] = 0.0
    sides = {"row_lower": program.row_lower - shift, "row_upper": program.row_upper - shift}
    builder = ProgramBuilder.around(replace(program, matrix=matrix, **sides))
    ladders: dict[tuple[int, bool], list[int]] = {}
    for at in np.flatnonzero(chosen):
        sign, height = 1 if rises[at] else -1, int(rungs[at])
        ladder = ladders.setdefault((column[at], rises[at]), [column[at]])
        while len(ladder) <= height:
            weight, start = (sign, base[at]) if len(ladder) == 1 else (1, 0.0)
            ladder.append(builder.columns(1, integer=True)[0])
            step = builder.rows(1, lower=_RUNG * weight * start)
            builder.entries(step, ladder[-2:], [_RUNG * weight, -1.0])
        builder.entries(row[at], ladder[height], sign * value[at] / _RUNG**height)
    return builder.build()


def _rounded(
    program: Program, solution: Solution, allowed_gap: float, polish: Solve
) -> tuple[Solution, int | None]:
    """The solution with whole numbers and, if rounding spoils it, the column most to blame."""
    if solution.values is None:
        return solution, None
    whole = np.where(program.integer, solution.values.round(), solution.values)
    reach = np.ones(len(whole))
    np.maximum.at(reach, program.matrix.indices, np.abs(program.matrix.data))
    leaks = np.abs(whole - solution.values) * reach
    if not program.cones and leaks.max() < ZERO:
        return replace(solution, values=whole), None
    polished = polish(with_integers_fixed(program, whole))
    values = polished.values
    if values is not None:
        values = np.where(program.integer, whole, values)
    rounded = replace(solution, values=values, objective=polished.objective)
    leaks[program.lower == program.upper] = 0.0
    rows = program.matrix @ whole
    # An exact tie may be missed by a hair, and then the rounded point is as good as any.
    miss = np.r_[program.row_lower - rows, rows - program.row_upper].max(initial=0)
    if min(leaks.max(), miss) > NOISE and _exceeds(
        polished.objective, solution.objective, allowed_gap
    ):
        return rounded, int(leaks.argmax())
    return replace(solution, values=whole) if values is None else rounded, None


def _exceeds(value: float, level: float, allowed_gap: float) -> bool:
    return value == math.inf or value - level > max(allowed_gap, CANCELLED) * abs(value) + NOISE


def _split(program: Program, column: int, value: int) -> list[Program]:
    """A fixed column cannot leak."""
    pieces = bounds_around(program.lower, program.upper, column, value)
    return [replace(program, lower=lower, upper=upper) for lower, upper in pieces]


def bounds_around(
    lower: np.ndarray, upper: np.ndarray, column: int, value: float
) -> list[tuple[np.ndarray, np.ndarray]]:
    """All columns' bounds, with one whole column at this value, below it, and above it."""
    low, high, is_column = lower[column], upper[column], np.arange(len(lower)) == column
    return [
        (np.where(is_column, least, lower), np.where(is_column, most, upper))
        for least, most in ((value, value), (low, value - 1), (value + 1, high))
        if low <= least <= most <= high
    ]
