"""The compact counterpart: one program whose solution is the best rule."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from pyomo_rce._counterpart.cells import (
    expand,
    fold_at_point,
    fold_constant_components,
    fold_signed_cells,
    substitute,
)
from pyomo_rce._counterpart.dualisation import Dualisation
from pyomo_rce._counterpart.rules import Rules, add_rules, families
from pyomo_rce._counterpart.size import SIZE_LIMIT, check_size
from pyomo_rce._problem.forms import Forms, Rule
from pyomo_rce._problem.standard import Standard
from pyomo_rce._sets.region import pattern
from pyomo_rce._sets.two_sided import Unfolded, unfolded
from pyomo_rce._solvers.program import Program, ProgramBuilder


@dataclass(frozen=True)
class Counterpart:
    """The program, and the way back from it.

    The sources are the problem's rows and then one row for a bound of each of `bounded`. The
    program's first rows are their heads in `dualised`, and the next are its cells. Its columns are
    the rules' and then the multipliers. `folded` holds the cells that were replaced by their worst
    case, which is at `folded_points`. The program's cost lacks the constant `offset`. The cells
    are in the coordinates of the `opened` region, if there is one.
    """

    problem: Standard
    program: Program
    rules: Rules
    bounded: np.ndarray
    dualised: Dualisation
    folded: sparse.csr_array
    folded_points: sparse.csr_array
    offset: float = 0.0
    opened: Unfolded | None = None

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

    def dual_scenarios(
        self, duals: np.ndarray, rows: np.ndarray, default: np.ndarray
    ) -> np.ndarray:
        """The scenario in which each of these rows binds, with `default` where any value would."""
        points, is_decided = self.dualised.scenarios(duals, rows)
        points += self.folded_points[rows].toarray()
        touched = sparse.csr_array(is_decided) + abs(self.folded[rows])
        points = self.opened.folded(points) if self.opened else points
        return self.problem.region.completed(points, touched, default)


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
    if problem.nominal:
        fold_at_point(cells, *problem.nominal)
    if opened := unfolded(region):
        substitute(cells, opened.centre, opened.steps)
        region = opened.region
    if fold_signed:
        lone = (pattern(rows.linear) @ variables.adjustable == 1) & ~np.diff(
            rows.products.indptr
        ).astype(bool)
        fold_signed_cells(cells, region, builder.build().lower >= 0, ~equality, lone)
    folded, folded_points = fold_constant_components(cells, region, ~equality)
    dualised = Dualisation(region, at_once=True)
    dualised.add(builder, cells, equality)
    program = _without_unbounded_rows(builder.build())
    offset = 0.0
    if problem.aim and problem.usual:
        constant, costs = problem.usual.at(centre := problem.aim.centre)
        cost = (costs @ rules.at(centre, len(program.cost))).toarray()[0]
        program, offset = replace(program, cost=cost), float((constant + costs @ rules.base)[0])
    return Counterpart(
        problem, program, rules, bounded, dualised, folded, folded_points, offset, opened
    )


def _without_unbounded_rows(program: Program) -> Program:
    """A row that an unbounded set drives to −∞ cannot hold. State that as `0 ≥ 1`."""
    lost = np.isposinf(program.row_lower)
    if not lost.any():
        return program
    matrix = (sparse.diags_array(1.0 * ~lost) @ program.matrix).tocsr()
    return replace(program, matrix=matrix, row_lower=np.where(lost, 1.0, program.row_lower))
