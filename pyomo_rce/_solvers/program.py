"""The one form of optimisation problem that every back end takes."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from pyomo_rce._entries import entries_of
from pyomo_rce._solvers.clock import Clock

Status = Literal["optimal", "time_limit", "infeasible", "unbounded"]


@dataclass(frozen=True)
class Program:
    """Minimise `cost·v` with `row_lower ≤ matrix v ≤ row_upper` and `lower ≤ v ≤ upper`.

    Each cone lists columns `(h, t₁, t₂, …)`, and requires `‖t‖₂ ≤ h`.
    """

    cost: np.ndarray
    matrix: sparse.csr_array
    row_lower: np.ndarray
    row_upper: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    integer: np.ndarray
    cones: list[np.ndarray] = field(default_factory=list)


@dataclass(frozen=True)
class Solution:
    """`values` is a feasible point, if one is known, and `bound` is a proven lower bound.

    A row's dual is the objective's slope in that row's active bound: not negative for `≥`.
    """

    status: Status
    values: np.ndarray | None = None
    objective: float = math.inf
    bound: float = -math.inf
    duals: np.ndarray | None = None

    @property
    def point(self) -> np.ndarray:
        assert self.values is not None, self.status
        return self.values

    @property
    def prices(self) -> np.ndarray:
        assert self.duals is not None, self.status
        return self.duals


# The last argument is the relative gap at which an integer search may stop.
Backend = Callable[[Program, Clock, float], Solution]


class ProgramBuilder:
    """Collects blocks of columns, rows and entries. Scalars are broadcast."""

    def __init__(self, row_count: int = 0, column_count: int = 0) -> None:
        self.row_count = row_count
        self.column_count = column_count
        self.cones: list[np.ndarray] = []
        self._columns = [np.empty((4, 0))]
        self._rows = [np.empty((2, 0))]
        self._entries = [(np.empty(0, int), np.empty(0, int), np.empty(0))]

    @classmethod
    def around(cls, program: Program) -> "ProgramBuilder":
        builder = cls()
        rows = builder.rows(len(program.row_lower), program.row_lower, program.row_upper)
        bounds = (program.lower, program.upper)
        columns = builder.columns(len(program.cost), *bounds, program.cost, program.integer)
        builder.block(rows, columns, program.matrix)
        builder.cones += program.cones
        return builder

    def columns(
        self,
        count: int,
        lower: ArrayLike = 0.0,
        upper: ArrayLike = np.inf,
        cost: ArrayLike = 0.0,
        integer: ArrayLike = False,
    ) -> np.ndarray:
        self._columns.append(_table(count, cost, lower, upper, integer))
        self.column_count += count
        return np.arange(self.column_count - count, self.column_count)

    def rows(self, count: int, lower: ArrayLike = -np.inf, upper: ArrayLike = np.inf) -> np.ndarray:
        self._rows.append(_table(count, lower, upper))
        self.row_count += count
        return np.arange(self.row_count - count, self.row_count)

    def entries(self, rows: ArrayLike, columns: ArrayLike, values: ArrayLike) -> None:
        """Entries given twice are summed."""
        row, column, value = np.broadcast_arrays(rows, columns, values)
        self._entries.append((row.ravel(), column.ravel(), value.ravel()))

    def block(self, rows: np.ndarray, columns: np.ndarray, matrix: sparse.sparray) -> None:
        row, column, value = entries_of(matrix.tocsr())
        # SciPy may later sort the matrix in place.
        self.entries(rows[row], columns[column], value.copy())

    def build(self) -> Program:
        cost, lower, upper, integer = np.hstack(self._columns)
        row_lower, row_upper = np.hstack(self._rows)
        rows, columns, values = (np.concatenate(part) for part in zip(*self._entries, strict=True))
        shape = (self.row_count, self.column_count)
        matrix = sparse.csr_array((values, (rows, columns)), shape=shape)
        matrix.eliminate_zeros()
        return Program(cost, matrix, row_lower, row_upper, lower, upper, integer != 0, self.cones)


def _table(count: int, *fields: ArrayLike) -> np.ndarray:
    table = np.empty((len(fields), count))
    for line, values in zip(table, fields, strict=True):
        line[:] = values
    return table
