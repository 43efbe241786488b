"""The small part of the counterpart that is needed, as an LP that grows.

A column is the weight of one generator (1, or an inequality of the set) in one non-basic quantity.
A row of the tableau enters once it is violated, dualised over the coordinates that it touches, and
with an artificial slack at a high price, so that the LP is always feasible.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from pyomo_rce._algorithms.generators import Generators
from pyomo_rce._algorithms.run import NOISE, Run
from pyomo_rce._algorithms.tableau import Tableau
from pyomo_rce._entries import entries_of, from_sorted
from pyomo_rce._sets.region import INEQUALITY
from pyomo_rce._sets.search import lowest, quick_floor
from pyomo_rce._solvers.highs import DUAL_SIMPLEX, PRIMAL_SIMPLEX, HighsModel
from pyomo_rce._solvers.program import Program, ProgramBuilder, Solution

_NONE = np.empty(0, int)
_ABSENT = -1


@dataclass(frozen=True)
class Goal:
    """Minimise `first_stage·x + inside·(cost at the interior point)`, and the two penalties.

    `tie_break` prices each weight. Without it the LP, which is very degenerate, wanders into rows
    that are not there yet.
    """

    first_stage: np.ndarray
    inside: float
    tie_break: float
    artificial: float


class Master:
    """Its first columns are the first-stage variables, which `base` constrains.

    Weight `k` is that of generator `generator[k]` in quantity `owner[k]`. For each of the `active`
    rows, of which the objective's is the first, `cells` has the LP row of its constant and of each
    coordinate.
    """

    def __init__(self, run: Run, tableau: Tableau, base: Program, goal: Goal) -> None:
        self.tableau = tableau
        self.region = region = run.problem.region
        self.generators = Generators(region, run.clock)
        self.goal = goal
        self.work = 0
        self.cost_of_slack = -tableau.effects[[-1]].toarray()[0]
        self.tie_weight = np.abs(self.cost_of_slack) + 0.1
        self._clock = run.clock
        self._count = int((~tableau.adjustable).sum())
        self._effects_by_column = tableau.effects.T.tocsr()

        builder = ProgramBuilder.around(base)
        self.inside_column = builder.columns(1, -np.inf)[0]
        constant, slopes = tableau.rows.take([-1]).at(region.inside)
        # Not an equality: while rows are missing, the cost may lie below the column's floor.
        self.inside_row = builder.rows(1, -constant)[0]
        builder.entries(self.inside_row, self.inside_column, 1.0)
        builder.entries(self.inside_row, np.arange(self._count - 1), slopes.toarray()[0, :-1])
        self._base = builder.build()
        self._base.integer[:] = False
        self._start(np.array([len(tableau.rows) - 1]), _NONE, _NONE)

    def _start(self, rows: np.ndarray, owners: np.ndarray, generators: np.ndarray) -> None:
        size = self.region.size
        self.active = self.owner = self.generator = self._weight = self._artificial = _NONE
        self.cells = np.empty((0, 1 + size), np.int32)
        self.shift = np.empty((0, size))
        self._multipliers = np.empty((0, len(self.region.levels)), np.int32)
        self._touched = np.empty((0, size), bool)
        # Devex pricing, as steepest edge would spend each warm start on its weights.
        options = {"presolve": "off", "simplex_dual_edge_weight_strategy": 1}
        self.model = HighsModel(self._base, self._clock, **options)
        self.aim(self.goal)
        self.grow(rows, owners, generators)

    def aim(self, goal: Goal) -> None:
        self.goal = goal
        self.model.set_costs(np.arange(self._count), goal.first_stage)
        self.model.set_costs(self.inside_column, goal.inside)
        self.model.set_costs(self._weight, self._tie_cost(self.owner, self.generator))
        self.model.set_costs(self._artificial, goal.artificial)

    def set_bounds(self, columns: ArrayLike, lower: ArrayLike, upper: ArrayLike) -> None:
        """Of first-stage variables, or of the cost at the interior point."""
        at = np.asarray(columns)
        self._base.lower[at], self._base.upper[at] = lower, upper
        self.model.set_bounds(at, lower, upper)

    def solve(self) -> Solution:
        solution = self.model.finish()
        self.work += (self.model.iterations + 50) * (self.model.row_count + 500)
        self.model.configure(simplex_strategy=DUAL_SIMPLEX)
        return solution

    def shortfall(self, values: np.ndarray) -> float:
        return float(values[self._artificial].max())

    def policy(self, values: np.ndarray) -> tuple[np.ndarray, sparse.csr_array]:
        """The first stage, and each non-basic quantity as a function of `(1, z)`."""
        used = np.flatnonzero(values[self._weight] > 0)
        at, term, value = entries_of(self.generators.matrix, self.generator[used])
        entries = (values[self._weight[used[at]]] * value, (self.owner[used[at]], term))
        shape = (len(self.tie_weight), 1 + self.region.size)
        return values[: self._count].copy(), sparse.csr_array(entries, shape=shape)

    def violated(self, values: np.ndarray) -> np.ndarray:
        """The rows that are left out and fail somewhere in the set."""
        constant, slopes = self.tableau.slacks(*self.policy(values))
        doubtful = constant + quick_floor(self.region, slopes) < -NOISE
        doubtful[self.active] = False
        rows = np.flatnonzero(doubtful)
        if not len(rows):
            return rows
        return rows[constant[rows] + lowest(self.region, slopes[rows])[0] < -NOISE]

    def is_bloated(self, values: np.ndarray) -> bool:
        return len(self._weight) > 4 * int(np.count_nonzero(values[self._weight])) + 500

    def prune(self) -> None:
        """Drop the weights that are not basic, with the cells that only they touch."""
        columns, rows = self.model.basic()
        kept = columns[self._weight]
        old_columns = (self._weight[kept], self._artificial, self._multipliers)
        old_cells = self.cells
        self._start(self.active, self.owner[kept], self.generator[kept])
        new_columns = (self._weight, self._artificial, self._multipliers)
        self.model.set_basic(
            _carried(
                columns, len(self._base.cost), self.model.column_count, old_columns, new_columns
            ),
            _carried(
                rows, len(self._base.row_lower), self.model.row_count, [old_cells], [self.cells]
            ),
        )

    def grow(
        self, rows: np.ndarray, owners: np.ndarray = _NONE, generators: np.ndarray = _NONE
    ) -> None:
        builder = self.model.extension()
        first_row, first_column = len(self.active), len(self._weight)
        self.active = np.r_[self.active, rows]
        self.owner, self.generator = np.r_[self.owner, owners], np.r_[self.generator, generators]
        weights = builder.columns(len(owners), cost=self._tie_cost(owners, generators))
        self._weight = np.r_[self._weight, weights]
        inside = self.cost_of_slack[owners] * self.generators.heights[generators]
        builder.entries(self.inside_row, weights, -inside)

        parts = [self._weight_entries(first_row, first_column)]
        if len(rows):
            parts += self._add_heads(builder, rows, first_row)
        place, term, column, value = (np.concatenate(part) for part in zip(*parts, strict=True))
        self._touched[place[term > 0], term[term > 0] - 1] = True
        self._add_cells(builder)
        builder.entries(self.cells[place, term], column, value)
        self.model.extend(builder)
        # New rows leave the basis dual feasible, and new columns leave it primal feasible.
        self.model.configure(simplex_strategy=DUAL_SIMPLEX if len(rows) else PRIMAL_SIMPLEX)

    def _tie_cost(self, owners: np.ndarray, generators: np.ndarray) -> np.ndarray:
        return self.goal.tie_break * self.tie_weight[owners] * self.generators.heights[generators]

    def _weight_entries(self, first_row: int, first_column: int) -> tuple[np.ndarray, ...]:
        """The active row, term, column and value of each weight's entry that is new."""
        weight, row, effect = entries_of(self._effects_by_column, self.owner)
        place = np.full(len(self.tableau.rows), _ABSENT)
        place[self.active] = np.arange(len(self.active))
        place = place[row]
        new = (place >= first_row) | ((weight >= first_column) & (place != _ABSENT))
        weight, place, effect = weight[new], place[new], effect[new]
        at, term, value = entries_of(self.generators.matrix, self.generator[weight])
        return place[at], term, self._weight[weight[at]], effect[at] * value

    def _add_heads(
        self, builder: ProgramBuilder, rows: np.ndarray, first: int
    ) -> list[tuple[np.ndarray, ...]]:
        """Make room for new active rows. Returns the entries of the first-stage variables."""
        region, forms = self.region, self.tableau.rows.take(rows)
        heads = builder.rows(len(rows), -forms.constant)
        artificial = builder.columns(len(rows), cost=self.goal.artificial)
        builder.entries(heads, artificial, 1.0)
        self._artificial = np.r_[self._artificial, artificial]
        more = ((0, len(rows)), (0, 0))
        self.cells = np.pad(self.cells, more, constant_values=_ABSENT)
        self.cells[first:, 0] = heads
        self._multipliers = np.pad(self._multipliers, more, constant_values=_ABSENT)
        shift = forms.shift.toarray()
        self.shift = np.vstack([self.shift, shift])
        matters = np.where(region.down_closed[region.component], shift < 0, shift != 0)
        self._touched = np.vstack([self._touched, matters])
        own, variable, coefficient = entries_of(forms.linear)
        row, column, coordinate, value = forms.product_entries()
        return [
            (first + own, 0 * own, variable, coefficient),
            (first + row, 1 + coordinate, column, value),
        ]

    def _add_cells(self, builder: ProgramBuilder) -> None:
        """Add the rows and multipliers that the active rows need, now that they touch more."""
        region = self.region
        changed = np.flatnonzero((self._touched & (self.cells[:, 1:] == _ABSENT)).any(axis=1))
        if not len(changed):
            return
        at, coordinate = np.nonzero(self._touched[changed])
        shape = (len(changed), region.size)
        support = region.support(from_sorted(at, coordinate, np.ones(len(at)), shape))
        coordinates, limits = (part.toarray() > 0 for part in support)
        at, coordinate = np.nonzero(coordinates & (self.cells[changed, 1:] == _ABSENT))
        levels = -self.shift[changed[at], coordinate]
        self.cells[changed[at], 1 + coordinate] = builder.rows(len(at), levels)

        at, limit = np.nonzero(limits & (self._multipliers[changed] == _ABSENT))
        columns = builder.columns(len(at), np.where(region.kind[limit] == INEQUALITY, 0, -np.inf))
        self._multipliers[changed[at], limit] = columns
        builder.entries(self.cells[changed[at], 0], columns, -region.levels[limit])
        at, limit = np.nonzero(limits)
        which, coordinate, slope = entries_of(region.limits, limit)
        place = changed[at[which]]
        rows, columns = self.cells[place, 1 + coordinate], self._multipliers[place, limit[which]]
        present = rows != _ABSENT
        builder.entries(rows[present], columns[present], -slope[present])


def _carried(
    basic: np.ndarray, shared: int, count: int, old: Sequence[np.ndarray], new: Sequence[np.ndarray]
) -> np.ndarray:
    """A mask over the old LP as one over the new. They start alike, and tables pair the rest."""
    carried = np.zeros(count, bool)
    carried[:shared] = basic[:shared]
    for before, after in zip(old, new, strict=True):
        both = (before != _ABSENT) & (after != _ABSENT)
        carried[after[both]] = basic[before[both]]
    return carried
