"""Why a problem is infeasible: a few scenarios, and the rows that cannot all hold in them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from pyomo_rce._algorithms.run import NoOptimum, Run
from pyomo_rce._algorithms.scenario_bound import ScenarioBound, add_scenario
from pyomo_rce._counterpart.counterpart import build_counterpart
from pyomo_rce._problem.problem import FIRST_STAGE
from pyomo_rce._problem.standard import Standard
from pyomo_rce._sets.membership import contains
from pyomo_rce._sets.search import lowest_point
from pyomo_rce._solvers.choice import solve_program
from pyomo_rce._solvers.clock import Clock, OutOfTime
from pyomo_rce._solvers.program import Program, ProgramBuilder
from pyomo_rce._tolerances import NOISE, SOLVER, ZERO


@dataclass(frozen=True)
class Conflict:
    """`bounds` are the columns whose bounds take part.

    `any_policy` says that not even a free recourse could serve the scenarios, and `integer` that
    the rows conflict only because some variables must be whole. `causes` are sentences on it.
    """

    scenarios: list[np.ndarray]
    rows: np.ndarray
    bounds: np.ndarray
    any_policy: bool
    integer: bool = False
    causes: Sequence[str] = ()


def find_conflict(run: Run, scenarios: list[np.ndarray]) -> Conflict:
    """`scenarios` are any that the run has found it cannot serve."""
    problem, sought = run.problem, run.sought
    # A conflict that is larger than it need be is still a conflict, so shrinking gets little time.
    patience = max(min(run.clock.elapsed, run.clock.remaining), 2.0)
    run = run.aside(clock=Clock(60))
    if not scenarios:
        try:
            search = ScenarioBound(run)
            search.start()
            search.tighten()
        except NoOptimum as verdict:
            scenarios = verdict.scenarios
        except OutOfTime:
            pass
    if scenarios and _is_infeasible(problem, [run.default_point], run.clock):
        scenarios = [run.default_point]
    if scenarios and _is_infeasible(problem, scenarios, run.clock):
        shrinking = Clock(patience)
        for point in list(scenarios):
            others = [other for other in scenarios if other is not point]
            if others and _is_infeasible(problem, others, shrinking):
                scenarios = others
        return _among_scenarios(problem, scenarios, run.clock, patience)
    return _in_counterpart(run, sought, patience)


def _scenario_program(problem: Standard, scenarios: list[np.ndarray]) -> Program:
    """Every row but the objective's, once for each scenario."""
    variables, in_advance = problem.variables, ~problem.variables.adjustable
    builder = ProgramBuilder()
    bounds = (variables.lower[in_advance], variables.upper[in_advance])
    builder.columns(int(in_advance.sum()), *bounds, integer=variables.integer[in_advance])
    for point in scenarios:
        add_scenario(builder, problem, np.arange(len(problem.rows) - 1), point)
    return builder.build()


def _is_infeasible(problem: Standard, scenarios: list[np.ndarray], clock: Clock) -> bool:
    return solve_program(_scenario_program(problem, scenarios), clock).status == "infeasible"


def _among_scenarios(
    problem: Standard, scenarios: list[np.ndarray], clock: Clock, patience: float
) -> Conflict:
    elastic, source = _elastic(problem)
    program = _scenario_program(elastic, scenarios)
    in_advance = np.flatnonzero(~elastic.variables.adjustable)
    program.cost[len(in_advance) - 1] = 1.0
    solution = solve_program(program, clock)
    if solution.duals is None or solution.objective <= NOISE / 10:
        program = _scenario_program(problem, scenarios)
        count = len(problem.rows) - 1
        rows = _needed_rows(program, np.tile(np.arange(count), len(scenarios)), Clock(patience))
        return Conflict(scenarios, rows, np.empty(0, int), True, integer=True)
    rows = np.tile(source, len(scenarios))[solution.duals > ZERO]
    owner = np.r_[in_advance, np.tile(np.flatnonzero(elastic.variables.adjustable), len(scenarios))]
    reduced = np.abs(program.matrix.T @ solution.duals) > ZERO
    columns = np.unique(owner[reduced])
    return Conflict(scenarios, np.unique(rows), columns[columns < in_advance[-1]], True)


def _in_counterpart(run: Run, sought: Standard, patience: float) -> Conflict:
    elastic, source = _elastic(sought)
    counterpart = build_counterpart(elastic, run.size_limit, fold_signed=False)
    solution = solve_program(counterpart.program, run.clock)
    any_policy = not run.problem.variables.adjustable.any()
    if solution.duals is None or solution.objective <= NOISE / 10:
        whole = build_counterpart(sought, run.size_limit)
        owner = np.r_[whole.dualised.heads, whole.dualised.cells.rows]
        rows = _needed_rows(whole.program, owner, Clock(patience))
        integer = solution.duals is not None and bool(sought.variables.integer.any())
        return Conflict(
            [], rows[rows < len(sought.rows) - 1], np.empty(0, int), any_policy, integer
        )
    prices = solution.duals[: len(source)]
    binding = np.argsort(-prices)[: np.count_nonzero(prices > SOLVER * prices.max())]
    uncertain = binding[elastic.uncertain_rows[binding]]
    points = counterpart.dual_scenarios(solution.duals, uncertain, run.default_point)
    # The duals of a set that is flat need not be a point of it.
    region, slopes = sought.region, elastic.rows.under(counterpart.rule(solution.point))[1]
    for at in np.flatnonzero(~contains(region, region.to_parameters(points))):
        worst = lowest_point(region, slopes[[uncertain[at]]].toarray()[0], run.default_point)
        points[at] = run.default_point if worst is None else worst
    distinct = {point.round(7).tobytes(): point for point in points}
    return Conflict(
        list(distinct.values()), np.unique(source[binding]), np.empty(0, int), any_policy
    )


def _elastic(problem: Standard) -> tuple[Standard, np.ndarray]:
    """Minimise the largest violation, with no integers. Also the source of each row.

    The violation takes the place of `t`, and an equality becomes two rows.
    """
    count = len(problem.rows) - 1
    source = np.r_[np.arange(count), np.flatnonzero(problem.equality)]
    signs = np.r_[np.ones(count), -np.ones(len(source) - count), 0.0]
    stacked = problem.rows.take(np.r_[source, count]).scaled(signs)
    variables = problem.variables
    rows = stacked.restricted(np.arange(len(variables)) < len(variables) - 1)
    relaxed = replace(
        variables,
        integer=np.zeros(len(variables), bool),
        view=np.r_[variables.view[:-1], FIRST_STAGE],
    )
    relaxed = replace(relaxed, lower=np.r_[variables.lower[:-1], 0.0])
    forms = rows.with_column(np.ones(len(signs)))
    return replace(
        problem, variables=relaxed, rows=forms, equality=np.zeros(len(signs), bool)
    ), source


def _needed_rows(program: Program, owner: np.ndarray, clock: Clock) -> np.ndarray:
    """Drop groups of rows, in ever smaller batches, while the program stays infeasible."""
    needed = np.unique(owner)
    size, solves = max(len(needed) // 2, 1), 0
    while size and solves < 200 and not clock.expired:
        for batch in np.array_split(needed, -(-len(needed) // size)):
            rest = np.setdiff1d(needed, batch)
            dropped = ~np.isin(owner, rest)
            relaxed = replace(
                program,
                cost=0 * program.cost,
                row_lower=np.where(dropped, -np.inf, program.row_lower),
                row_upper=np.where(dropped, np.inf, program.row_upper),
            )
            solves += 1
            if len(rest) and solve_program(relaxed, clock).status == "infeasible":
                needed = rest
        size //= 2
    return needed
