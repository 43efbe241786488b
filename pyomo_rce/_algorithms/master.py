"""The small part of the counterpart that is needed, as an LP that grows.

A column is the weight of one generator (1, or an inequality of the set) in one non-basic quantity.
A row of the tableau enters once it is violated, dualised over the coordinates that it touches, and
with an artificial slack at a high price, so that the LP is always feasible.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from pyomo_rce._algorithms.generators import Generators
from pyomo_rce._algorithms.run import Run
from pyomo_rce._algorithms.tableau import Tableau
from pyomo_rce._counterpart.cells import Cells
from pyomo_rce._counterpart.dualisation import ABSENT, Dualisation
from pyomo_rce._entries import entries_of
from pyomo_rce._sets.search import lowest, quick_floor
from pyomo_rce._solvers.highs import DUAL_SIMPLEX, PRIMAL_SIMPLEX, HighsModel
from pyomo_rce._solvers.program import Program, ProgramBuilder, Solution
from pyomo_rce._tolerances import NOISE

_NONE = np.empty(0, int)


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

    Weight `k` is that of generator `generator[k]` in quantity `owner[k]`. The `active` rows of the
    tableau, of which the objective's is the first, are those of `dualised`, in order.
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
        self._no_rows = tableau.rows.take(_NONE)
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
        self.active = self.owner = self.generator = self._weight = self._artificial = _NONE
        self.dualised = Dualisation(self.region)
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
        old, old_columns = self.dualised, np.r_[self._weight[kept], self._artificial]
        self._start(self.active, self.owner[kept], self.generator[kept])
        new = self.dualised
        # The two LPs start alike. After that, the tables say what has become of what.
        is_column = np.zeros(self.model.column_count, bool)
        is_row = np.zeros(self.model.row_count, bool)
        width, height = len(self._base.cost), len(self._base.row_lower)
        is_column[:width], is_row[:height] = columns[:width], rows[:height]
        is_column[np.r_[self._weight, self._artificial]] = columns[old_columns]
        is_row[new.heads] = rows[old.heads]
        for basic, was_basic, table, before in (
            (is_column, columns, new.multipliers, old.multipliers),
            (is_row, rows, new.cells, old.cells),
        ):
            places = before.get(table.keys)
            basic[table.values] = was_basic[places] & (places != ABSENT)
        self.model.set_basic(is_column, is_row)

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

        artificial = builder.columns(len(rows), cost=self.goal.artificial)
        self._artificial = np.r_[self._artificial, artificial]
        forms = self.tableau.rows.take(rows) if len(rows) else self._no_rows
        own, variable, coefficient = entries_of(forms.linear)
        row, column, coordinate, value = forms.product_entries()
        parts = [
            self._weight_entries(first_row, first_column),
            (first_row + own, 0 * own, variable, coefficient),
            (first_row + row, 1 + coordinate, column, value),
        ]
        entries = (np.concatenate(part) for part in zip(*parts, strict=True))
        cells = Cells(forms.constant, forms.shift, *entries)
        self.dualised.add(builder, cells, equality=np.zeros(len(rows), bool))
        builder.entries(self.dualised.heads[first_row:], artificial, 1.0)
        self.model.extend(builder)
        # New rows leave the basis dual feasible, and new columns leave it primal feasible.
        self.model.configure(simplex_strategy=DUAL_SIMPLEX if len(rows) else PRIMAL_SIMPLEX)

    def _tie_cost(self, owners: np.ndarray, generators: np.ndarray) -> np.ndarray:
        return self.goal.tie_break * self.tie_weight[owners] * self.generators.heights[generators]

    def _weight_entries(self, first_row: int, first_column: int) -> tuple[np.ndarray, ...]:
        """The active row, term, column and value of each weight's entry that is new."""
        weight, row, effect = entries_of(self._effects_by_column, self.owner)
        place = np.full(len(self.tableau.rows), ABSENT)
        place[self.active] = np.arange(len(self.active))
        place = place[row]
        new = (place >= first_row) | ((weight >= first_column) & (place != ABSENT))
        weight, place, effect = weight[new], place[new], effect[new]
        at, term, value = entries_of(self.generators.matrix, self.generator[weight])
        return place[at], term, self._weight[weight[at]], effect[at] * value
