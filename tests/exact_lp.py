"""Linear programs in exact arithmetic, so that no large constant can fool a reference value."""

from fractions import Fraction
from math import inf, lcm

import numpy as np


def minimise(cost, rows):
    """The least `cost·v` over free `v` with `row[0] + row[1:]·v ≥ 0`: a Fraction, or `±inf`.

    The tableau holds whole numbers over one common divisor (Edmonds, 1967), and Bland's rule
    chooses the pivots.
    """
    table = _Tableau([*rows, [0, *cost]])
    is_endless = table.eliminate_free_columns()
    if not table.make_feasible():
        return inf
    if is_endless or not table.descend(-1):
        return -inf
    return Fraction(table.cells[-1, 0], table.divisor * _denominator([0, *cost]))


def _denominator(row):
    return lcm(*(Fraction(value).denominator for value in row))


class _Tableau:
    """Each row is a basic variable in terms of 1 and the non-basic ones. The last is the cost."""

    def __init__(self, rows):
        whole = [
            [int(value * scale) for value in row] for row in rows for scale in [_denominator(row)]
        ]
        self.cells = np.array(whole, object)
        self.divisor = 1
        self.basic = list(range(1, len(rows) + 1))
        self.free = [0] * len(rows[0])

    def pivot(self, row, column):
        cells, divisor = self.cells, self.divisor
        entry, line, side = cells[row, column], cells[row].copy(), cells[:, column].copy()
        cells = (cells * entry - np.outer(side, line)) // divisor
        cells[row], cells[:, column], cells[row, column] = -line, side, divisor
        self.cells, self.divisor = (cells, entry) if entry > 0 else (-cells, -entry)
        self.basic[row], self.free[column] = self.free[column], self.basic[row]

    def eliminate_free_columns(self):
        """Says whether the cost has a column that no row limits."""
        is_endless = False
        for column in range(1, self.cells.shape[1]):
            rows = np.flatnonzero(self.cells[:-1, column])
            if len(rows):
                # A small pivot keeps the whole numbers short.
                row = rows[abs(self.cells[rows, column]).argmin()]
                self.pivot(row, column)
                self.cells = np.delete(self.cells, row, axis=0)
                del self.basic[row]
            else:
                is_endless |= self.cells[-1, column] != 0
        return is_endless

    def make_feasible(self):
        """Raise each negative row in turn, and keep those that are not negative so."""
        while len(short := np.flatnonzero(self.cells[:-1, 0] < 0)):
            while self.cells[short[0], 0] < 0:
                column = self.entering(-self.cells[short[0]])
                if column is None:
                    return False
                self.pivot(self.leaving(column, short[0]), column)
        return True

    def descend(self, row):
        while (column := self.entering(self.cells[row])) is not None:
            if (leaving := self.leaving(column)) is None:
                return False
            self.pivot(leaving, column)
        return True

    def entering(self, costs):
        return min(1 + np.flatnonzero(costs[1:] < 0), key=self.free.__getitem__, default=None)

    def leaving(self, column, rising=None):
        levels, slopes = self.cells[:-1, 0], self.cells[:-1, column]
        rows = [
            *np.flatnonzero((levels >= 0) & (slopes < 0)),
            *([] if rising is None else [rising]),
        ]

        def step(row):
            return Fraction(-levels[row], slopes[row]), row != rising, self.basic[row]

        return min(rows, key=step, default=None)
