"""The counterpart of a `Centred` problem, over some of its slopes and rows."""

from dataclasses import dataclass

import numpy as np

from pyomo_rce._algorithms.saddle.centred import Centred
from pyomo_rce._entries import entries_of
from pyomo_rce._solvers.program import Program, ProgramBuilder

# Beside a usual cost of 1.
_SIZE_WEIGHT = 0.01


@dataclass(frozen=True)
class CentredProgram:
    """Its first columns are the intercepts, and its first rows the problem's.

    Each slope, of a variable or of a row, is a rise less a fall. `rises` has the column of the
    first for each variable's slope that is in `sight`, and `cells` the row that ties each of the
    rows' slopes that `is_live`.
    """

    centred: Centred
    program: Program
    sight: np.ndarray
    rises: np.ndarray
    is_live: np.ndarray
    cells: np.ndarray

    @classmethod
    def over(cls, centred: Centred, sight: np.ndarray, rows: np.ndarray) -> "CentredProgram":
        """The other slopes are 0. The rows that are not marked hold at the centre only."""
        groups, builder = centred.groups, ProgramBuilder.around(centred.nominal)
        group = np.repeat(np.arange(len(groups.gammas)), np.diff(groups.starts))

        def add_slopes(heads: np.ndarray, at: np.ndarray) -> np.ndarray:
            """Bertsimas and Sim's threshold and excesses take their swing from these rows."""
            keys, place = np.unique(heads * len(groups.gammas) + group[at], return_inverse=True)
            head, own = np.divmod(keys, len(groups.gammas))
            thresholds, columns = builder.columns(len(keys)), builder.columns(3 * len(at))
            rises, falls, excesses = columns.reshape(3, -1)
            builder.entries(head, thresholds, -groups.gammas[own])
            builder.entries(heads, excesses, -1.0)
            terms = np.array([thresholds[place], excesses, rises, falls]).T
            builder.entries(builder.rows(len(at), 0.0)[:, None], terms, [1, 1, -1, -1])
            return rises

        owner, at = np.nonzero(sight)
        moving, place = np.unique(owner, return_inverse=True)
        floors, rise_of = builder.rows(len(moving), 0.0), np.zeros(sight.shape, int)
        builder.entries(floors, moving, 1.0)
        rise_of[sight] = rises = add_slopes(floors[place], at)

        is_live = ((abs(centred.matrix) @ sight > 0) | (centred.shift != 0)) & rows[:, None]
        row, at = np.nonzero(is_live)
        own, cells = add_slopes(row, at), builder.rows(len(row), *[-centred.shift[is_live]] * 2)
        builder.entries(cells[:, None], np.c_[own, own + len(own)], [-1, 1])
        cell, column, value = entries_of(centred.matrix, row)
        is_seen = sight[column, at[cell]]
        columns = rise_of[column, at[cell]][is_seen, None] + [0, len(rises)]
        builder.entries(cells[cell[is_seen], None], columns, value[is_seen, None] * [1, -1])
        return cls(centred, builder.build(), sight, rises, is_live, cells)

    def mixed_cost(self, share: float) -> np.ndarray:
        """What `Centred.focus` describes. The second cost also counts what is to be kept small."""
        centred = self.centred
        focus, sizes = centred.focus(share), centred.problem.size_weights
        point = centred.focus(0.0)[:-1]
        cost = focus[-1] * self.program.cost + (1 - focus[-1]) * self._cost_at(point)
        cost[: len(sizes)] += share * _SIZE_WEIGHT * sizes
        return cost

    def value(self, values: np.ndarray) -> float:
        """What is minimised, before any mixing."""
        centred, (*point, reach) = self.centred, self.centred.focus(0.0)
        constant = centred.constant[-1] + centred.shift[-1] @ point
        return float(self.mixed_cost(0.0) @ values - (1 - reach) * constant)

    def _cost_at(self, point: np.ndarray) -> np.ndarray:
        """The objective at one `u`, up to a constant."""
        costs, (owner, at) = -self.centred.matrix[[-1]].toarray()[0], np.nonzero(self.sight)
        found = np.zeros(len(self.program.cost))
        found[: len(costs) - 1], found[self.rises] = costs[:-1], costs[owner] * point[at]
        found[self.rises + len(self.rises)] = -found[self.rises]
        return found

    def slopes(self, values: np.ndarray) -> np.ndarray:
        found = np.zeros(self.sight.shape)
        found[self.sight] = values[self.rises] - values[self.rises + len(self.rises)]
        return found

    def prices(self, duals: np.ndarray) -> np.ndarray:
        found = np.zeros(self.is_live.shape)
        found[self.is_live] = duals[self.cells]
        return found
