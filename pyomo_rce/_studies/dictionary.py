"""A dense simplex dictionary whose right-hand side depends on parameters."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from pyomo_rce._solvers.program import Program
from pyomo_rce._tolerances import PRODUCTS, SOLVER, ZERO


class Dictionary:
    """The basic variables and the cost, as linear functions of the others and of a shift `δ`.

    The variables are the program's columns `v`, and then its rows `matrix·v + shift·δ`. `basic`
    masks those in an optimal basis for `δ = 0`, at which the columns are `solution`.
    """

    def __init__(
        self, program: Program, shift: sparse.csr_array, basic: np.ndarray, solution: np.ndarray
    ) -> None:
        count = len(program.row_lower)
        self.lower = np.r_[program.lower, program.row_lower]
        self.upper = np.r_[program.upper, program.row_upper]
        self.integer = np.r_[program.integer, np.zeros(count, bool)]
        self.basic, self._others = np.flatnonzero(basic), np.flatnonzero(~basic)
        self._width = len(self._others)
        system = sparse.hstack([program.matrix, -sparse.eye_array(count)], format="csc")
        sides = sparse.hstack([system[:, self._others], shift]).toarray()
        body = -splu(system[:, self.basic]).solve(sides)
        cost = np.r_[program.cost, np.zeros(count)]
        reduced = cost[self.basic] @ body + np.r_[cost[self._others], np.zeros(shift.shape[1])]
        self._table = np.asfortranarray(np.vstack([body, reduced]))
        self._table[np.abs(self._table) < PRODUCTS] = 0.0

        start = np.r_[solution, program.matrix @ solution][self._others]
        lower, upper = self.lower[self._others], self.upper[self._others]
        self._at_upper = upper - start < start - lower
        self._free = np.isinf(lower) & np.isinf(upper)
        self._rest = np.where(self._free, 0.0, np.where(self._at_upper, upper, lower))
        # The way in which each may move: 1 for up, −1 for down, and 0 if it is fixed.
        self._way = np.where(self._at_upper, -1.0, 1.0) * (lower < upper)
        self._column_of = np.full(len(basic), -1)
        self._column_of[self._others] = np.arange(self._width)

    def values(
        self, shifts: np.ndarray, branched: np.ndarray, lower: np.ndarray, upper: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The rows that can matter, and for each scenario their values and the cost.

        `lower` and `upper` hold each scenario's own bounds on the `branched` variables.
        """
        table, columns = self._table, self._column_of[branched]
        out = columns >= 0
        columns = columns[out]
        bounds = np.where(self._at_upper[columns], upper[:, out], lower[:, out])
        raised = np.flatnonzero(self._rest)
        base = table[:, raised] @ self._rest[raised]
        slopes = np.hstack([table[:, self._width :], table[:, columns]])
        live = np.asarray(slopes.any(axis=1))
        level, basic = base[:-1], self.basic
        live[:-1] |= (level < self.lower[basic]) | (level > self.upper[basic])
        live[:-1] |= self.integer[basic] & (level != 0)
        if not out.all():
            live[:-1] |= (basic[:, None] == branched[~out]).any(axis=1)
        live[-1] = True
        rows = np.flatnonzero(live)
        values = base[rows] + np.hstack([shifts, bounds - self._rest[columns]]) @ slopes[rows].T
        return rows[:-1], values[:, :-1], values[:, -1]

    def entering(self, row: int, too_high: bool, frozen: np.ndarray) -> tuple[int, float]:
        """The column that mends a row most cheaply, and the cost for each unit; `inf` if none."""
        entries = self._table[row, : self._width]
        gains = np.where(self._free, np.abs(entries), entries * self._way * (-1 if too_high else 1))
        columns = self._column_of[frozen]
        gains[columns[columns >= 0]] = 0.0
        able = np.flatnonzero(gains > ZERO)
        if not len(able):
            return -1, np.inf
        ratios = np.maximum(self._table[-1, able] * self._way[able], 0.0) / gains[able]
        least = ratios.min()
        tied = able[ratios <= least * (1 + PRODUCTS) + PRODUCTS]
        return int(tied[gains[tied].argmax()]), float(least)

    def is_sound(self, row: int, column: int) -> bool:
        """Whether a pivot stands clear of the rounding errors in its row."""
        sizes = np.abs(self._table[row, : self._width])
        return bool(sizes[column] > SOLVER * sizes.max())

    def prices(self, rows: np.ndarray) -> np.ndarray:
        """Roughly what it costs to lower each row by one unit, and to raise it."""
        gains = self._table[rows, : self._width] * self._way
        ratios = np.abs(self._table[-1, : self._width]) / np.maximum(np.abs(gains), ZERO)
        return np.array(
            [np.where(sign * gains > ZERO, ratios, np.inf).min(axis=1) for sign in (-1, 1)]
        )

    @contextmanager
    def pivoted(self, row: int, column: int, to_upper: bool) -> Iterator[None]:
        """Exchange two variables. The old entries are put back after, so errors do not pile up."""
        table = self._table
        rows, columns = np.flatnonzero(table[:, column]), np.flatnonzero(table[row])
        block = (rows[:, None], columns)
        saved = table[block]
        solved = -table[row, columns] / table[row, column]
        own = columns == column
        solved[own] = 1 / table[row, column]
        changed = np.where(own, 0.0, saved) + table[block[0], column] * solved
        changed[rows == row] = solved
        changed[np.abs(changed) < PRODUCTS * np.abs(saved)] = 0.0
        table[block] = changed

        leaving, entering = self.basic[row], self._others[column]
        lower, upper = self.lower[leaving], self.upper[leaving]
        # A bound that only branching has made finite is supplied by `values`.
        rest = upper if to_upper else lower
        way = (-1.0 if to_upper else 1.0) * (lower < upper)
        before = (self._at_upper[column], self._free[column], self._rest[column], self._way[column])
        self._place(row, column, entering, leaving)
        self._describe(column, to_upper, False, rest if np.isfinite(rest) else 0.0, way)
        yield
        table[block] = saved
        self._place(row, column, leaving, entering)
        self._describe(column, *before)

    def _place(self, row: int, column: int, basic: int, other: int) -> None:
        self.basic[row], self._others[column] = basic, other
        self._column_of[basic], self._column_of[other] = -1, column

    def _describe(self, column: int, at_upper: bool, free: bool, rest: float, way: float) -> None:
        self._at_upper[column], self._free[column] = at_upper, free
        self._rest[column], self._way[column] = rest, way
