"""A bound on every policy, from a few scenarios.

Any policy must serve these scenarios with one first stage. So the best that can be done for them,
with a free recourse in each, is at least as good as what any policy guarantees. With an aim, the
cost is that of the aim's own scenarios, and the others need only be served.
"""

import math
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from pyomo_rce._algorithms.recourse import Recourse
from pyomo_rce._algorithms.run import Algorithm, Run
from pyomo_rce._counterpart.counterpart import build_counterpart
from pyomo_rce._problem.methods import Method
from pyomo_rce._problem.standard import Standard
from pyomo_rce._sets.membership import contains
from pyomo_rce._solvers.choice import solve_program
from pyomo_rce._solvers.clock import OutOfTime
from pyomo_rce._solvers.duality import with_proven_bound
from pyomo_rce._solvers.highs import HighsModel
from pyomo_rce._solvers.program import Program, ProgramBuilder, Solution
from pyomo_rce._tolerances import CANCELLED, NOISE, ZERO

# A rule's bound may take groups of an aim's scenarios at their means, to keep to so many columns.
_AIM_COLUMNS = 10_000


def add_scenario(
    builder: ProgramBuilder, problem: Standard, rows: np.ndarray, point: np.ndarray
) -> np.ndarray:
    """Impose these rows at a point, on a new copy of the recourse. Returns each variable's column.

    The builder's first columns must be the first-stage variables.
    """
    variables, adjustable = problem.variables, problem.variables.adjustable
    columns = np.cumsum(~adjustable) - 1
    bounds = (variables.lower[adjustable], variables.upper[adjustable])
    columns[adjustable] = builder.columns(int(adjustable.sum()), *bounds)
    constant, matrix = problem.rows.take(rows).at(point)
    added = builder.rows(len(rows), -constant, np.where(problem.equality[rows], -constant, np.inf))
    builder.block(added, columns, matrix)
    return columns


def first_stage_program(run: Run) -> Program:
    """The rows without recourse, imposed on the whole set. Its first columns are the variables."""
    part = run.problem.first_stage()
    if part.rows.uncertain.any():
        return build_counterpart(part, run.size_limit).program
    variables, levels = part.variables, -part.rows.constant
    cost = 1.0 * (np.arange(len(variables)) == len(variables) - 1)
    sides = (levels, np.where(part.equality, levels, np.inf))
    return Program(
        cost, part.rows.linear, *sides, variables.lower, variables.upper, variables.integer
    )


def shortfall_price(problem: Standard) -> float:
    """A price for missing a row that is far above any ordinary cost."""
    return 1e3 * max(float(np.abs(problem.epigraph.linear.data).max()), 1.0)


class FewScenarios(Algorithm):
    """The bound, for a run that seeks one of these kinds of policy."""

    stage = "bound"

    def __init__(self, *kinds: Method) -> None:
        self._kinds = kinds

    def accepts(self, run: Run) -> bool:
        return run.has_recourse and run.kind in self._kinds and not run.problem.nominal

    def improve(self, run: Run) -> None:
        scenarios = run.kept[ScenarioBound] = ScenarioBound(run)
        scenarios.start()
        scenarios.tighten()


class ScenarioBound:
    """`first_stage` holds the best decisions for the `scenarios`, and their cost comes last."""

    def __init__(self, run: Run) -> None:
        self._run = run
        self._problem = problem = run.problem
        self._rows = np.flatnonzero(problem.recourse_rows)
        self.base = first_stage_program(run)
        self.base_for_aim = replace(self.base, cost=self.base.cost * (not problem.aim))
        self._builder = ProgramBuilder.around(self.base_for_aim)
        # The problem's row for each of the program's. One past the last stands for none.
        first = np.flatnonzero(~problem.recourse_rows)
        self._sources = np.r_[
            first, np.full(len(self.base.row_lower) - len(first), len(problem.rows))
        ]
        self.value = math.inf
        self._add_aim()
        self._model: HighsModel | None = None
        self._recourse = Recourse.of(problem, run.clock, shortfall_price(problem))
        self.scenarios: list[np.ndarray] = []
        self.first_stage: np.ndarray | None = None
        self.dearest = run.default_point

    def _add_aim(self) -> None:
        """With fixed recourse the least cost is convex, so it is no higher at a group's mean."""
        problem, builder = self._problem, self._builder
        if not (problem.aim and problem.usual):
            return
        points, most = problem.aim.points, max(_AIM_COLUMNS // len(problem.variables), 1)
        is_grouped = problem.fixed_recourse and not self._run.kind.reoptimises
        groups = np.array_split(points, min(len(points), most) if is_grouped else len(points))
        if not problem.usual.holds(problem.variables.adjustable)[0]:
            groups = [points]
        is_served = problem.aim.is_covered or problem.usual.holds(problem.variables.adjustable)[0]
        rows, terms, level = self._rows[: None if is_served else 0], [], 0.0
        for group in groups:
            weight, point = len(group) / len(points), group.mean(axis=0)
            constant, costs = problem.usual.at(point)
            terms.append((add_scenario(builder, problem, rows, point), -weight * costs))
            level += weight * constant[0]
        row = builder.rows(1, level)
        builder.entries(row, builder.columns(1, -np.inf, cost=1.0), 1.0)
        for columns, costs in terms:
            builder.block(row, columns, costs)
        self._sources = np.r_[self._sources, np.tile(rows, len(groups)), len(problem.rows)]

    @property
    def decisions(self) -> np.ndarray:
        assert self.first_stage is not None
        return self.first_stage

    def start(self) -> None:
        """Begin with the scenario that is dearest for a planner who knows it in advance."""
        problem, run = self._problem, self._run
        hindsight = Recourse.in_hindsight(problem, run.clock)
        _, self.dearest = hindsight.climb(
            np.zeros(len(problem.variables)), run.default_point, problem.region
        )
        self.add([self.dearest])

    def tighten(self, starts: Iterable[np.ndarray] = (), rounds: int = 4) -> None:
        """Add scenarios that the current decisions serve badly."""
        starts = list(starts)
        for _ in range(rounds):
            if self.first_stage is None or self._run.meets(self._run.bound):
                break
            worse = self.worse_scenarios([*starts, *self.scenarios[-3:]], self.first_stage)
            if not worse:
                break
            self.add(worse)

    def worse_scenarios(self, starts: list[np.ndarray], decisions: np.ndarray) -> list[np.ndarray]:
        """Climb from each start; return the worst few scenarios that cost more than is allowed."""
        region = self._problem.region
        found: dict[float, np.ndarray] = {}
        allowed = decisions[-1] + CANCELLED * abs(decisions[-1]) + NOISE
        allowed = math.inf if self._problem.aim else allowed
        for start in starts:
            response, point = self._recourse.climb(decisions, start, region)
            if (response.cost <= allowed and response.shortfall <= NOISE) or self.knows(point):
                continue
            # A start is a ratio of duals, and rounding can put that outside the set.
            if point is not start or contains(region, region.to_parameters(point[None, :]))[0]:
                found[float(f"{response.cost:.9g}")] = point
        return [found[cost] for cost in sorted(found, reverse=True)[:6]]

    def dearest_for(self, decisions: np.ndarray) -> np.ndarray:
        """The scenario so far whose best recourse costs most."""
        return max(self.scenarios, key=lambda point: self._recourse.solve(decisions, point).cost)

    def knows(self, point: np.ndarray) -> bool:
        return any(np.abs(point - known).max(initial=0) < ZERO for known in self.scenarios)

    def add(self, points: list[np.ndarray]) -> None:
        """Raises `NoOptimum` if the scenarios cannot all be served."""
        for point in points:
            self.scenarios.append(point)
            add_scenario(self._builder, self._problem, self._rows, point)
            self._sources = np.r_[self._sources, self._rows]
            if self._model:
                extension = self._model.extension()
                add_scenario(extension, self._problem, self._rows, point)
                self._model.extend(extension)
        solution = self._solve()
        if solution.status == "infeasible":
            raise self._run.verdict("infeasible", Method.ARC, self.scenarios)
        count, duals, self.value = len(self._problem.rows), solution.duals, solution.objective
        prices = None if duals is None else np.bincount(self._sources, duals, count)[:count]
        self._run.offer_bound(solution.bound, Method.ARC, prices)
        if solution.status == "time_limit":
            raise OutOfTime
        self.first_stage = None if solution.values is None else self.decisions_in(solution)

    def program(self) -> Program:
        return self._builder.build()

    def decisions_in(self, solution: Solution) -> np.ndarray:
        in_advance = ~self._problem.variables.adjustable
        decisions = np.zeros(len(in_advance))
        decisions[in_advance] = solution.point[: in_advance.sum()]
        return decisions

    def _solve(self) -> Solution:
        run = self._run
        if self.base.cones or self.base.integer.any():
            return solve_program(self.program(), run.clock, run.allowed_gap / 4)
        program = self.program()
        self._model = self._model or HighsModel(program, run.clock)
        return with_proven_bound(program, self._model.solve(), run.clock)
