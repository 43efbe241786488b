"""A bound on every policy that knows only what each variable may see.

In `scenario_bound` each scenario has a recourse of its own, and so foresight. Here two scenarios
share the variables that cannot tell them apart. The scenarios whose cost counts are the trunks.
A branch follows a trunk for some stages, and then turns so as to strain the next.
"""

import contextlib
from collections.abc import Iterator

import numpy as np

from pyomo_rce._algorithms.run import Algorithm, Run
from pyomo_rce._algorithms.scenario_bound import ScenarioBound
from pyomo_rce._errors import SolverError
from pyomo_rce._problem.methods import Method
from pyomo_rce._problem.standard import Standard, is_selection
from pyomo_rce._sets.region import pattern
from pyomo_rce._sets.search import lowest
from pyomo_rce._solvers.choice import solve_program
from pyomo_rce._solvers.clock import OutOfTime
from pyomo_rce._solvers.program import ProgramBuilder
from pyomo_rce._tolerances import THIN

# The tree has about so many columns at most, and takes a fraction of the policy's time.
_MOST_COLUMNS, _MOST_BRANCHES, _LEAST_SECONDS = 6_000, 30, 1.0
_MOST_TRUNKS = 20


class TreeBound(Algorithm):
    stage = "bound"

    def accepts(self, run: Run) -> bool:
        problem, variables = run.problem, run.problem.variables
        if run.rule is None or ScenarioBound not in run.kept or run.meets(run.bound):
            return False
        aim, views = problem.aim, {*variables.view[variables.adjustable].tolist()}
        return (
            run.kind.adapts
            and not problem.full_information
            and problem.region.is_polytope
            and all(is_selection(variables.views[view]) for view in views)
            and (aim is None or (aim.is_covered and len(aim.points) <= _MOST_TRUNKS))
        )

    def improve(self, run: Run) -> None:
        problem, scenarios = run.problem, run.kept[ScenarioBound]
        tree = _Tree(problem, ProgramBuilder.around(scenarios.base_for_aim))
        trunks = problem.aim.points if problem.aim else [scenarios.dearest_for(run.best.intercept)]
        tree.add_trunks(np.array(trunks))
        branches = [(rank, *each) for trunk in trunks for rank, each in _branches(run, tree, trunk)]
        for _, rows, point in sorted(branches, key=lambda branch: branch[0]):
            if tree.builder.column_count < _MOST_COLUMNS:
                tree.visit(rows, point)
        clock = run.clock.within(max(run.clock.elapsed / 4, _LEAST_SECONDS))
        with contextlib.suppress(SolverError, OutOfTime):
            run.offer_bound(solve_program(tree.builder.build(), clock, THIN / 10).bound, Method.ARC)


class _Tree:
    def __init__(self, problem: Standard, builder: ProgramBuilder) -> None:
        self.problem, self.builder = problem, builder
        variables, region = problem.variables, problem.region
        self._known: dict[tuple[int, bytes], np.ndarray] = {}
        # A row for each view and then for the first stage, with a mark for each component it sees.
        seen = [region.members @ (view.sum(axis=0) != 0) > 0 for view in variables.views]
        self.sight = np.array([*seen, np.zeros(region.component_count, bool)])
        rows = problem.rows.absolute()
        self.reach = pattern(rows.at(np.ones(region.size))[1]) @ self.sight[variables.view] > 0
        self.reach |= (rows.given(np.ones(len(variables)))[1] @ region.members.T).toarray() > 0

    def add_trunks(self, points: np.ndarray) -> None:
        """With an aim, a further column is their mean cost."""
        problem, rows = self.problem, np.flatnonzero(self.problem.recourse_rows)
        if not (usual := problem.usual):
            self.visit(rows, points[0])
            return
        row = self.builder.rows(1, np.mean([usual.at(point)[0] for point in points]))
        self.builder.entries(row, self.builder.columns(1, -np.inf, cost=1.0), 1.0)
        for point in points:
            self.visit(rows, point)
            columns = self._columns(np.unique(problem.variables.view), point)
            self.builder.block(row, columns, -usual.at(point)[1] / len(points))

    def visit(self, rows: np.ndarray, point: np.ndarray) -> None:
        problem = self.problem
        constant, matrix = problem.rows.take(rows).at(point)
        columns = self._columns(np.unique(problem.variables.view[matrix.indices]), point)
        upper = np.where(problem.equality[rows], -constant, np.inf)
        self.builder.block(self.builder.rows(len(rows), -constant, upper), columns, matrix)

    def _columns(self, views: np.ndarray, point: np.ndarray) -> np.ndarray:
        variables = self.problem.variables
        columns = np.cumsum(~variables.adjustable) - 1
        for view in views[views >= 0].tolist():
            own, key = variables.view == view, (view, (variables.views[view] @ point).tobytes())
            if key not in self._known:
                self._known[key] = self.builder.columns(
                    own.sum(), variables.lower[own], variables.upper[own]
                )
            columns[own] = self._known[key]
        return columns


def _branches(
    run: Run, tree: _Tree, trunk: np.ndarray
) -> Iterator[tuple[int, tuple[np.ndarray, np.ndarray]]]:
    """For each stage, where the rule makes its variables largest, those in tight rows first."""
    problem, rule = run.problem, run.best
    variables, region = problem.variables, problem.region
    is_row = np.r_[problem.recourse_rows[:-1], False]
    constant, slopes = problem.rows.under(rule)
    is_tight = is_row & (constant + lowest(region, slopes)[0] < 1)
    # A row that holds two stages is where the earlier must prepare for the later.
    stages = pattern(pattern(problem.rows.linear) @ np.eye(len(tree.sight))[variables.view])
    weights = (is_tight * (1.0 + 9 * (np.diff(stages.indptr) > 1))) @ pattern(problem.rows.linear)
    for sight in np.unique(tree.sight[variables.view[variables.adjustable]], axis=0):
        inner = tree.sight[(tree.sight <= sight).all(axis=1) & (tree.sight < sight).any(axis=1)]
        before = max(inner, key=np.sum, default=sight & False)
        rows = np.flatnonzero(
            is_row & (tree.reach <= sight).all(axis=1) & (tree.reach > before).any(axis=1)
        )
        is_new = (sight & ~before)[region.component]
        own = np.flatnonzero((tree.sight[variables.view] == sight).all(axis=1))
        turns = rule.slopes[own].multiply(is_new).tocsr()
        points = lowest(region, -turns)[1]
        order = np.argsort(-weights[own] * abs(turns).sum(axis=1), kind="stable")
        found: dict[bytes, np.ndarray] = {}
        for at in order[np.diff(turns.indptr)[order] > 0][: 4 * _MOST_BRANCHES].tolist():
            point = region.completed(points[[at]].toarray(), turns[[at]], trunk)[0]
            found.setdefault(point.round(6).tobytes(), point)
        yield from enumerate(
            (rows, point) for point in list(found.values())[: _MOST_BRANCHES * bool(len(rows))]
        )
