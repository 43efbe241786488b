"""The best plan for a long list of scenarios, of which an LP needs only those that decide it."""

from copy import copy
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from pyomo_rce._algorithms.pointwise import impose
from pyomo_rce._algorithms.recourse import Recourse
from pyomo_rce._algorithms.scenario_bound import add_scenario, shortfall_price
from pyomo_rce._problem.forms import Forms
from pyomo_rce._problem.problem import Problem
from pyomo_rce._problem.standard import scaled_rows, standardise
from pyomo_rce._solvers.choice import solve_program
from pyomo_rce._solvers.clock import Clock
from pyomo_rce._solvers.highs import HighsModel
from pyomo_rce._solvers.program import ProgramBuilder, Solution
from pyomo_rce._tolerances import NOISE, SOLVER

# Each scenario with a recourse is a copy of it, so only so many join at a time.
_BATCH = 6
# Stands for the row of a scenario that has a copy of the recourse.
WHOLE = -1


@dataclass(frozen=True)
class Fit:
    """`values` are scaled, and end in the worst cost. `deciding` pairs a row with a scenario.

    Each row may miss `spare` of the scenarios.
    """

    values: np.ndarray
    bound: float
    deciding: np.ndarray
    spare: int


class Planner:
    """Scenarios are in the user's parameters. Adjustable variables are chosen anew in each."""

    def __init__(self, problem: Problem) -> None:
        standard = standardise(problem)
        self.standard = standard = replace(standard, rows=scaled_rows(problem, standard.scaling))
        rows, self._in_advance = standard.rows, ~standard.variables.adjustable
        is_fixed = rows.uncertain & ~standard.recourse_rows
        sides = [rows.take(np.flatnonzero(is_fixed)), rows.negated(is_fixed & standard.equality)]
        self.fixed_rows = Forms.stack(sides).restricted(self._in_advance)
        self._recourse_rows = np.flatnonzero(standard.recourse_rows)
        self._certain_rows = np.flatnonzero(~standard.uncertain_rows)
        self._pins = sparse.csr_array((0, int(self._in_advance.sum()))), np.empty(0)
        found = (part.worst_of_cases for part in problem.parts)
        self._cost_columns = [-1, *(each[0] for each in found if each)]

    @property
    def has_recourse(self) -> bool:
        return len(self._recourse_rows) > 0

    def with_splits(self, flows: Forms, splits: sparse.csr_array) -> "Planner":
        """With each parameter's share of each of the flows as given."""
        flow, column, parameter, value = flows.product_entries()
        shape = (np.prod(splits.shape), len(self._in_advance))
        sizes = value * self.standard.scaling.columns[column]
        shares = sparse.csr_array((sizes, (parameter * len(flows) + flow, column)), shape)
        wanted, used = splits.toarray().ravel(), np.flatnonzero(np.diff(shares.indptr))
        pinned = copy(self)
        pinned._pins = shares[used][:, self._in_advance], wanted[used]
        return pinned

    def fit(
        self,
        points: np.ndarray,
        seeds: np.ndarray,
        spare: int,
        whole: tuple[Clock, float] | None = None,
    ) -> Fit | None:
        """`None` if no plan serves them. Integers count only with a clock and a gap for them.

        With some to `spare`, a row lets its worst few go, which may not be the best choice.
        """
        if not len(points):
            return None
        variables = self.standard.variables.restricted(self._in_advance)
        builder, count = ProgramBuilder(), len(variables)
        is_cost = np.arange(count) == count - 1
        builder.columns(count, variables.lower, variables.upper, is_cost, variables.integer)
        rows = self.standard.rows.take(self._certain_rows).restricted(self._in_advance)
        is_equality = self.standard.equality[self._certain_rows]
        added = builder.rows(
            len(rows), -rows.constant, np.where(is_equality, -rows.constant, np.inf)
        )
        builder.block(added, np.arange(count), rows.linear)
        shares, wanted = self._pins
        builder.block(builder.rows(len(wanted), wanted, wanted), np.arange(count), shares)
        # Without a scenario for every row, the cost might have no floor.
        first = np.r_[np.arange(len(self.fixed_rows)), [WHOLE] * self.has_recourse].astype(int)
        pairs = np.r_[
            np.c_[first, np.full(len(first), np.argsort(points.sum(axis=1))[-1 - spare])], seeds
        ]
        pairs = np.unique(pairs, axis=0)
        sources = [np.full((builder.row_count, 2), -2), self._add(builder, pairs, points)]
        program = builder.build()
        model = HighsModel(replace(program, integer=program.integer & False))
        is_whole = False
        while True:
            solution = self._solved(model, variables.integer, whole if is_whole else None)
            if solution.values is None:
                return None
            values = np.zeros(len(self._in_advance))
            values[self._in_advance] = solution.values[:count]
            new = self._unserved(values, points, spare)
            new = new[~(new[:, None] == pairs).all(axis=2).any(axis=1)]
            if not len(new) and (is_whole or not (whole and variables.integer.any())):
                break
            is_whole |= not len(new)
            extension, pairs = model.extension(), np.r_[pairs, new]
            sources.append(self._add(extension, new, points))
            model.extend(extension)
        if solution.duals is not None:
            pairs = np.unique(np.vstack(sources)[np.abs(solution.duals) > SOLVER], axis=0)
        return Fit(values, solution.bound, pairs[pairs[:, 1] >= 0], spare)

    def carries(self, values: np.ndarray, points: np.ndarray) -> np.ndarray:
        """Marks the scenarios that the plan can serve, at whatever cost."""
        values = values.copy()
        values[self._cost_columns] += 1 / NOISE
        is_carried = self._slacks(values, points).min(axis=0, initial=0) >= -10 * NOISE
        if self.has_recourse:
            recourse = Recourse.of(self.standard)
            is_carried &= [recourse.solve(values, point).cost < np.inf for point in points]
        return is_carried

    def costs(self, values: np.ndarray, points: np.ndarray) -> np.ndarray:
        """With the best recourse, and a high price on what it cannot serve."""
        recourse = Recourse.of(self.standard, penalty=shortfall_price(self.standard))
        found = (recourse.solve(values, point) for point in points)
        return np.array([each.cost + values[-1] * (each.shortfall > NOISE) for each in found])

    def _slacks(self, values: np.ndarray, points: np.ndarray) -> np.ndarray:
        constant, slopes = self.fixed_rows.given(values[self._in_advance])
        return constant[:, None] + slopes @ points.T

    def _unserved(self, values: np.ndarray, points: np.ndarray, spare: int) -> np.ndarray:
        slacks = self._slacks(values, points)
        rows = np.flatnonzero((slacks < -NOISE).sum(axis=1) > spare)
        pairs = np.c_[rows, np.argpartition(slacks[rows], spare)[:, spare]]
        if not self.has_recourse:
            return pairs
        excess = self.costs(values, points) - values[-1]
        worst = np.argsort(-excess)[: min(_BATCH, np.count_nonzero(excess > 10 * NOISE))]
        return np.r_[pairs, np.c_[np.full(len(worst), WHOLE), worst]]

    def _add(self, builder: ProgramBuilder, pairs: np.ndarray, points: np.ndarray) -> np.ndarray:
        """Returns the pair behind each new row."""
        single, copied = pairs[pairs[:, 0] != WHOLE], pairs[pairs[:, 0] == WHOLE]
        impose(builder, self.fixed_rows.take(single[:, 0]), points[single[:, 1]])
        for point in points[copied[:, 1]]:
            add_scenario(builder, self.standard, self._recourse_rows, point)
        return np.r_[single, np.repeat(copied, len(self._recourse_rows), axis=0)]

    @staticmethod
    def _solved(
        model: HighsModel, integer: np.ndarray, whole: tuple[Clock, float] | None
    ) -> Solution:
        if whole is None:
            return model.solve()
        program, (clock, gap) = model.program(), whole
        program.integer[: len(integer)] = integer
        # A plan may need several rounds, so none takes all of the time.
        return solve_program(program, Clock(max(clock.remaining / 3, 1.0)), gap)
