"""Rough solutions of a large LP, by steps that cost two products with its matrix.

The method is the primal-dual hybrid gradient, with Pock and Chambolle's diagonal steps (2011), and
reflected and anchored as by Lu and Yang (2024). It goes on from any point, which suits a program
that changes a little between calls. Its answers prove nothing until they are repaired.
"""

from dataclasses import dataclass

import numpy as np

from pyomo_rce._solvers.clock import Clock
from pyomo_rce._solvers.program import Program
from pyomo_rce._tolerances import TINY

# The fewest steps between two moves of the anchor.
_STRIDE = 100
# How much of the last stride's evidence goes into the balance.
_LEARNING = 0.3


@dataclass(frozen=True)
class Iterate:
    """`balance` is the length of primal steps over that of dual ones."""

    values: np.ndarray
    duals: np.ndarray
    balance: float


def stepped(
    program: Program, start: Iterate, steps: int, units: np.ndarray, clock: Clock
) -> Iterate:
    """Each row is an equation or has a lower side only. `units` even out the columns."""
    matrix, size = program.matrix, abs(program.matrix)
    in_column, in_row = size.sum(axis=0), size @ units
    is_free = np.isinf(program.row_lower) | (in_row == 0)
    primal = units / np.where(in_column > 0, in_column, 1.0)
    dual = np.where(is_free, 0.0, 1 / in_row.clip(TINY))
    right = np.where(is_free, 0.0, program.row_lower)
    floor = np.where(np.isinf(program.row_upper), 0.0, -np.inf)
    back = matrix.T.tocsr()
    x, y, balance = start.values, np.where(is_free, 0.0, start.duals), start.balance
    stride = max(steps // 3, _STRIDE)
    for _ in range(max(steps // stride, 1)):
        tau, sigma = balance * primal, dual / balance
        x_anchor, y_anchor = x, y
        x, y = x.copy(), y.copy()
        for step in range(stride):
            if not step % 20:
                clock.check()
            x_next = back @ y
            x_next -= program.cost
            x_next *= tau
            x_next += x
            np.maximum(x_next, program.lower, out=x_next)
            np.minimum(x_next, program.upper, out=x_next)
            np.subtract(x_next + x_next, x, out=x)
            y_next = matrix @ x
            np.subtract(right, y_next, out=y_next)
            y_next *= sigma
            y_next += y
            np.maximum(y_next, floor, out=y_next)
            np.subtract(y_next + y_next, y, out=y)
            for point, anchor in ((x, x_anchor), (y, y_anchor)):
                point -= anchor
                point *= (step + 1) / (step + 2)
                point += anchor
        x, y = x_next, y_next
        moved = ((x - x_anchor) ** 2 @ (1 / primal), (y - y_anchor) ** 2 @ in_row)
        if min(moved) > TINY:
            balance = balance ** (1 - _LEARNING) * (moved[0] / moved[1]) ** (_LEARNING / 2)
    return Iterate(x, y, balance)
