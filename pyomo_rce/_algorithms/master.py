"""The small part of the counterpart that is needed, as an LP that grows.

A column is the weight of one generator (1, or an inequality of the set) in one non-basic quantity.
A row of the tableau enters once it is violated, dualised over the coordinates that it touches, and
with an artificial slack at a high price, so that the LP is always feasible.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from pyomo_rce._algorithms.run import NOISE, Run
from pyomo_rce._algorithms.tableau import Tableau
from pyomo_rce._counterpart.rules import farkas_generators
from pyomo_rce._sets.region import INEQUALITY, pattern
from pyomo_rce._sets.search import lowest, quick_floor
from pyomo_rce._solvers.highs import HighsModel
from pyomo_rce._solvers.program import Program, ProgramBuilder, Solution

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
    """Its first columns are the first-stage variables, which `base` constrains."""

    def __init__(self, run: Run, tableau: Tableau, base: Program, goal: Goal) -> None:
        self.tableau = tableau
        self.region = region = run.problem.region
        self.generators = _generators(run)
        self.goal = goal
        self.work = 0
        self._rest = run.rest
        self._count = int((~tableau.adjustable).sum())
        self._effects_by_column = tableau.effects.T.tocsr()
        self._cost_of_slack = -tableau.effects[[-1]].toarray()[0]
        self._height = self.generators @ np.r_[1.0, region.inside]
        self._tie_weight = np.abs(self._cost_of_slack) + 0.1
        self._owner, self._generator, self._weight = _NONE, _NONE, _NONE
        self._artificial = _NONE
        self._multiplier = np.empty((3, 0), int)
        self._has_multiplier = np.zeros((0, len(region.levels)), bool)
        self._touched = sparse.csr_array((0, region.size))
        self.active = _NONE
        # For each active row, the LP row of its constant and of each of its coordinates.
        self._cell = np.empty((0, 1 + region.size), np.int32)

        builder = ProgramBuilder.around(base)
        self.inside_column = builder.columns(1, -np.inf)[0]
        constant, slopes = tableau.rows.take([-1]).at(region.inside)
        self._inside_row = builder.rows(1, -constant, -constant)[0]
        builder.entries(self._inside_row, self.inside_column, 1.0)
        builder.entries(self._inside_row, np.arange(self._count - 1), slopes.toarray()[0, :-1])
        program = builder.build()
        program.integer[:] = False
        self.model = HighsModel(program, run.clock, presolve="off")
        self.aim(goal)
        self.grow(np.array([len(tableau.rows) - 1]))

    def aim(self, goal: Goal) -> None:
        self.goal = goal
        self.model.set_costs(np.arange(self._count), goal.first_stage)
        self.model.set_costs(self.inside_column, goal.inside)
        self.model.set_costs(self._weight, self._tie_cost(self._owner, self._generator))
        self.model.set_costs(self._artificial, goal.artificial)

    def solve(self) -> Solution:
        solution = self.model.finish()
        self.work += (self.model.iterations + 50) * (self.model.row_count + 500)
        return solution

    def shortfall(self, values: np.ndarray) -> float:
        return float(values[self._artificial].max())

    def policy(self, values: np.ndarray) -> tuple[np.ndarray, sparse.csr_array]:
        """The first stage, and each non-basic quantity as a function of `(1, z)`."""
        used = values[self._weight] > 0
        entries = (values[self._weight[used]], (self._owner[used], self._generator[used]))
        weights = sparse.csr_array(entries, shape=(len(self._tie_weight), len(self._height)))
        return values[: self._count], weights @ self.generators

    def violated(self, values: np.ndarray) -> np.ndarray:
        """The rows that are left out and fail somewhere in the set."""
        constant, slopes = self.tableau.slacks(*self.policy(values))
        doubtful = constant + quick_floor(self.region, slopes) < -NOISE
        doubtful[self.active] = False
        rows = np.flatnonzero(doubtful)
        return rows[constant[rows] + lowest(self.region, slopes[rows])[0] < -NOISE]

    def binding(self, duals: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The rows with a price, their prices, and the scenario in which each binds."""
        region = self.region
        places = np.flatnonzero(duals[self._cell[:, 0]] > 1e-10)
        cells = self._cell[places]
        prices = duals[cells[:, 0]]
        present = cells[:, 1:] >= 0
        points = np.where(present, duals[cells[:, 1:]] / prices[:, None], 0.0).clip(0, 1)
        # Where a row has no cell, any value is as good. One scenario for all prices best.
        wanted = self._rest
        if len(places) and places[0] == 0:
            wanted = np.where(present[0], points[0], wanted)
            points[0] = self._filled(points[:1], present[:1], wanted, self.active[:1])[0]
            wanted = points[0]
        return (
            self.active[places],
            prices,
            self._filled(points, present, wanted, self.active[places]),
        )

    def _filled(
        self, points: np.ndarray, present: np.ndarray, wanted: np.ndarray, rows: np.ndarray
    ) -> np.ndarray:
        """Move the coordinates without a cell towards `wanted`, as far as the limits allow."""
        region = self.region
        extra = np.where(present | (self.tableau.rows.shift[rows].toarray() != 0), 0.0, wanted)
        usage = -region.limits
        load = (usage @ extra.T).T
        room = (region.levels - (usage @ points.T).T).clip(0)
        closed = region.down_closed[region.limit_component]
        row, limit = np.nonzero((load > room + 1e-12) & closed)
        share = np.ones_like(extra)
        entries = usage[limit].tocoo()
        ratio = (room[row, limit] / load[row, limit])[entries.row]
        np.minimum.at(share, (row[entries.row], entries.col), ratio)
        return points + extra * share

    def moments(self, duals: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The quantities that might pay, and for each the `m` that prices `g` at `m·g`."""
        rows, prices, points = self.binding(duals)
        weighted = prices[:, None] * np.c_[np.ones(len(rows)), points]
        effects = self.tableau.effects[rows]
        inside = duals[self._inside_row] * self._cost_of_slack
        owners = np.flatnonzero((effects.maximum(0).sum(axis=0) > 0) | (inside < 0))
        own = (inside + self.goal.tie_break * self._tie_weight)[owners]
        return owners, np.outer(own, np.r_[1.0, self.region.inside]) - effects[
            :, owners
        ].T @ weighted

    def priced(self, duals: np.ndarray, each: int, most: int) -> tuple[np.ndarray, np.ndarray]:
        """The columns of most negative reduced cost: up to `each` for a quantity, `most` in all."""
        owners, moments = self.moments(duals)
        reduced = (self.generators @ moments.T).T
        place = np.full(len(self._tie_weight), -1)
        place[owners] = np.arange(len(owners))
        known = place[self._owner] >= 0
        reduced[place[self._owner[known]], self._generator[known]] = 0.0
        keep = reduced.min(axis=1) < -1e-7
        owners, reduced = owners[keep], reduced[keep]
        each = min(each, reduced.shape[1])
        best = np.argpartition(reduced, each - 1, axis=1)[:, :each]
        gains = np.take_along_axis(reduced, best, axis=1).ravel()
        chosen = np.argsort(gains, kind="stable")[: min(most, np.count_nonzero(gains < -1e-7))]
        return owners[chosen // each], best.ravel()[chosen]

    def grow(
        self, rows: np.ndarray, owners: np.ndarray = _NONE, generators: np.ndarray = _NONE
    ) -> None:
        builder = self.model.extension()
        first_row, first_column = len(self.active), len(self._weight)
        self.active = np.r_[self.active, rows]
        self._owner = np.r_[self._owner, owners]
        self._generator = np.r_[self._generator, generators]
        weights = builder.columns(len(owners), cost=self._tie_cost(owners, generators))
        self._weight = np.r_[self._weight, weights]
        inside = self._cost_of_slack[owners] * self._height[generators]
        builder.entries(self._inside_row, weights, -inside)

        place, term, column, value = self._entries(first_row, first_column)
        constants = self.tableau.rows.constant[rows]
        heads = builder.rows(len(rows), -constants)
        artificial = builder.columns(len(rows), cost=self.goal.artificial)
        builder.entries(heads, artificial, 1.0)
        self._artificial = np.r_[self._artificial, artificial]
        self._cell = np.vstack(
            [self._cell, np.full((len(rows), self._cell.shape[1]), -1, np.int32)]
        )
        self._cell[first_row:, 0] = heads
        self._add_cells(builder, place[term > 0], term[term > 0] - 1)
        builder.entries(self._cell[place, term], column, value)
        self.model.extend(builder)
        # New rows leave the basis dual feasible, and new columns leave it primal feasible.
        self.model.configure(simplex_strategy=1 if len(rows) else 4)

    def _tie_cost(self, owners: np.ndarray, generators: np.ndarray) -> np.ndarray:
        return self.goal.tie_break * self._tie_weight[owners] * self._height[generators]

    def _entries(self, first_row: int, first_column: int) -> list[np.ndarray]:
        """The active row, term, column and value of each entry in a new row or a new column."""
        effects = self._effects_by_column[self._owner][:, self.active].tocoo()
        new = (effects.col >= first_row) | (effects.row >= first_column)
        weight, place, effect = effects.row[new], effects.col[new], effects.data[new]
        terms = self.generators[self._generator[weight]].tocoo()
        at = terms.row
        forms = self.tableau.rows.take(self.active[first_row:])
        linear = forms.linear.tocoo()
        row, column, coordinate, value = forms.product_entries()
        parts = (
            (place[at], terms.col, self._weight[weight[at]], effect[at] * terms.data),
            (first_row + linear.row, 0 * linear.row, linear.col, linear.data),
            (first_row + row, 1 + coordinate, column, value),
        )
        return [np.concatenate(part) for part in zip(*parts, strict=True)]

    def _add_cells(self, builder: ProgramBuilder, places: np.ndarray, at: np.ndarray) -> None:
        """Add the rows and the multipliers that dualise the active rows, now that they touch more."""
        region = self.region
        shift = self.tableau.rows.shift[self.active]
        harmless = shift.maximum(0).multiply(region.down_closed[region.component][None, :])
        self._touched.resize(shift.shape)
        self._touched += sparse.csr_array((np.ones(len(at)), (places, at)), shape=shift.shape)
        coordinates, limits = region.support(self._touched + pattern(shift - harmless))
        place, coordinate = coordinates.nonzero()
        new = self._cell[place, 1 + coordinate] < 0
        place, coordinate = place[new], coordinate[new]
        if len(place):
            self._cell[place, 1 + coordinate] = builder.rows(len(place), -shift[place, coordinate])

        missing = len(self.active) - len(self._has_multiplier)
        self._has_multiplier = np.pad(self._has_multiplier, ((0, missing), (0, 0)))
        place, limit = limits.nonzero()
        new = ~self._has_multiplier[place, limit]
        place, limit = place[new], limit[new]
        self._has_multiplier[place, limit] = True
        columns = builder.columns(
            len(place), np.where(region.kind[limit] == INEQUALITY, 0, -np.inf)
        )
        builder.entries(self._cell[place, 0], columns, -region.levels[limit])
        self._multiplier = np.c_[self._multiplier, [place, limit, columns]]
        place, limit, columns = self._multiplier
        slopes = region.limits[limit].tocoo()
        rows = self._cell[place[slopes.row], 1 + slopes.col]
        builder.entries(rows[rows >= 0], columns[slopes.row[rows >= 0]], -slopes.data[rows >= 0])


def _generators(run: Run) -> sparse.csr_array:
    """1, and those inequalities of the set that involve no auxiliary variable."""
    region = run.problem.region
    every = farkas_generators(sparse.eye_array(region.size, format="csr"), region)
    assert every is not None
    return every[np.diff(every[:, 1 + region.visible :].indptr) == 0]
