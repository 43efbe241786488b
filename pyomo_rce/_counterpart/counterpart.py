"""Dualise each row over the part of the set that it touches.

On `{z : h + Gz ∈ K}`, the row `a₀ + a·z ≥ 0` holds exactly when some `λ` in the dual cone of `K`
has `a₀ − h·λ ≥ 0` and `a = Gᵀλ`. Where `z ≥ 0`, that equation relaxes to `≥`. An equality holds on
the set exactly when it is a combination of the equalities of the set's affine hull.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from pyomo_rce._counterpart.cells import Cells, expand, fold_constant_components, fold_signed_cells
from pyomo_rce._counterpart.rules import Rules, add_rules, families
from pyomo_rce._counterpart.size import SIZE_LIMIT, check_size
from pyomo_rce._problem.forms import Forms, Rule
from pyomo_rce._problem.standard import Standard
from pyomo_rce._sets.region import EQUALITY, INEQUALITY, Region, pattern
from pyomo_rce._solvers.program import Program, ProgramBuilder


@dataclass(frozen=True)
class Counterpart:
    """The program, and the way back from it.

    The sources are the problem's rows and then one row for a bound of each of `bounded`. The
    program's first rows are their `a₀`, and the next are the `cells`. Its columns are the rules'
    and then the `multipliers`, each a (source, limit). `folded` holds the cells that were replaced
    by their worst case, which is at `folded_points`.
    """

    problem: Standard
    program: Program
    rules: Rules
    bounded: np.ndarray
    cells: sparse.coo_array
    multipliers: sparse.coo_array
    folded: sparse.csr_array
    folded_points: sparse.csr_array

    @property
    def worst_case_column(self) -> int:
        return int(np.count_nonzero(~self.problem.variables.adjustable)) - 1

    def rule(self, solution: np.ndarray) -> Rule:
        return self.rules.rule(solution, self.problem.region.size)

    def cost_at(self, point: np.ndarray) -> np.ndarray:
        """The objective in one scenario as a cost for the program, up to a constant."""
        objective = -self.problem.epigraph.at(point)[1].toarray()[0]
        objective[-1] = 0.0
        return objective @ self.rules.at(point, len(self.program.cost))

    def dual_scenarios(self, duals: np.ndarray, rows: np.ndarray, rest: np.ndarray) -> np.ndarray:
        """The scenario in which each of these binding rows binds; `rest` where it has no say."""
        count = self.cells.shape[0]
        weights = (duals[count : count + self.cells.nnz], self.cells.coords)
        moments = sparse.csr_array(weights, shape=self.cells.shape)[rows].toarray()
        points = moments / duals[rows, None] + self.folded_points[rows].toarray()
        touched = (self.cells.tocsr() + abs(self.folded))[rows]
        return self.problem.region.completed(points, touched, rest)


def build_counterpart(
    problem: Standard, size_limit: float = SIZE_LIMIT, fold_signed: bool = True
) -> Counterpart:
    region, variables = problem.region, problem.variables
    groups = families(problem)
    check_size(problem, groups, size_limit)
    builder = ProgramBuilder()
    rules = add_rules(builder, problem, groups)
    bounds, bounded = variables.bounds_as_forms(~rules.floored, ~rules.capped, region.size)
    rows = Forms.stack([problem.rows, bounds])
    equality = np.r_[problem.equality, np.zeros(len(bounds), bool)]

    cells = expand(rows, rules)
    if fold_signed:
        lone = (pattern(rows.linear) @ variables.adjustable == 1) & ~np.diff(
            rows.products.indptr
        ).astype(bool)
        fold_signed_cells(cells, region, builder.build().lower >= 0, ~equality, lone)
    folded, folded_points = fold_constant_components(cells, region, ~equality)
    kept, multipliers = _dualise(builder, cells, region, equality)
    program = _without_unbounded_rows(builder.build())
    return Counterpart(problem, program, rules, bounded, kept, multipliers, folded, folded_points)


def _dualise(
    builder: ProgramBuilder, cells: Cells, region: Region, equality: np.ndarray
) -> tuple[sparse.coo_array, sparse.coo_array]:
    harmless = (cells.shift > 0).multiply(~equality[:, None]).tocsr()
    harmless = harmless.multiply(region.down_closed[region.component][None, :])
    needed = cells.touched() + pattern(cells.shift) - pattern(harmless)
    coordinates, limits = region.support(needed)
    kept, multipliers = coordinates.tocoo(), limits.tocoo()
    useful = ~equality[multipliers.row] | (region.kind[multipliers.col] == EQUALITY)
    source, limit = multipliers.row[useful], multipliers.col[useful]

    heads = builder.rows(
        len(equality), -cells.constant, np.where(equality, -cells.constant, np.inf)
    )
    fixed = -cells.shift[kept.row, kept.col] if kept.nnz else np.empty(0)
    relaxed = region.floored[kept.col] & ~equality[kept.row]
    cell_rows = builder.rows(kept.nnz, fixed, np.where(relaxed, np.inf, fixed))
    keys = kept.row.astype(np.int64) * region.size + kept.col

    def add(row: np.ndarray, at: np.ndarray, column: np.ndarray, value: np.ndarray) -> None:
        wanted = row.astype(np.int64) * region.size + at
        place = np.searchsorted(keys, wanted).clip(max=len(keys) - 1)
        found = keys[place] == wanted
        builder.entries(cell_rows[place[found]], column[found], value[found])

    head = cells.term == 0
    builder.entries(heads[cells.row[head]], cells.column[head], cells.value[head])
    add(cells.row[~head], cells.term[~head] - 1, cells.column[~head], cells.value[~head])

    signed = region.kind == INEQUALITY
    signed[[cone[0] for cone in region.cones]] = True
    columns = builder.columns(len(limit), np.where(signed[limit], 0.0, -np.inf))
    builder.entries(heads[source], columns, -region.levels[limit])
    slopes = region.limits[limit].tocoo()
    add(source[slopes.row], slopes.col, columns[slopes.row], -slopes.data)
    for cone in region.cones:
        builder.cones += list(columns[np.isin(limit, cone)].reshape(-1, len(cone)))
    return kept, sparse.coo_array((np.ones(len(limit)), (source, limit)), shape=limits.shape)


def _without_unbounded_rows(program: Program) -> Program:
    """A row that an unbounded set drives to −∞ cannot hold. State that as `0 ≥ 1`."""
    lost = np.isposinf(program.row_lower)
    if not lost.any():
        return program
    matrix = (sparse.diags_array(1.0 * ~lost) @ program.matrix).tocsr()
    return replace(program, matrix=matrix, row_lower=np.where(lost, 1.0, program.row_lower))
