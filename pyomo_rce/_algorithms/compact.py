"""Solve and refine through the whole compact counterpart."""

from dataclasses import replace

import numpy as np

from pyomo_rce._algorithms.run import Run
from pyomo_rce._counterpart.counterpart import Counterpart, build_counterpart
from pyomo_rce._errors import SolverError
from pyomo_rce._problem.standard import Standard
from pyomo_rce._solvers.choice import solve_program
from pyomo_rce._solvers.clock import OutOfTime
from pyomo_rce._solvers.program import Program, ProgramBuilder, Solution


def solve_compact(run: Run, problem: Standard) -> list[np.ndarray]:
    """Find the best rule that the problem's views allow. Returns the scenarios that bind it."""
    counterpart = build_counterpart(problem, run.size_limit)
    solution = solve_program(counterpart.program, run.clock, run.gap / 2, run.backend)
    if solution.status in ("infeasible", "unbounded"):
        raise run.verdict(solution.status)
    run.kind_bound = max(run.kind_bound, solution.bound)
    if solution.values is not None:
        run.offer(counterpart.rule(solution.values))
    if solution.status == "time_limit":
        raise OutOfTime
    return [] if solution.duals is None else _binding(run, counterpart, solution.duals)


def _binding(run: Run, counterpart: Counterpart, duals: np.ndarray) -> list[np.ndarray]:
    problem = counterpart.problem
    if counterpart.program.cones or not problem.variables.adjustable.any():
        return []
    weights = duals[: len(problem.rows)] * (problem.recourse_rows & ~problem.equality)
    rows = np.argsort(-weights)[: min(np.count_nonzero(weights > 1e-7), 30)]
    return list(counterpart.dual_scenarios(duals, rows, run.rest))


def refine_compact(run: Run, problem: Standard) -> None:
    """Keep the guarantee; make the cost at the interior point least, and then the expansion."""
    goals = []
    if problem.uncertain_rows[-1] or problem.expansion.any():
        counterpart = build_counterpart(problem, run.size_limit)
        program = counterpart.program
        held, level = np.zeros(len(program.cost)), run.value
        held[counterpart.worst_case_column] = 1.0
        if problem.uncertain_rows[-1]:
            goals.append(counterpart.cost_at(problem.region.inside))
        if problem.expansion.any():
            goals.append(problem.expansion @ counterpart.rules.at(problem.region.inside, len(held)))
    for goal in goals:
        program, solution = minimise_holding(run, program, held, level, goal)
        if solution.status == "time_limit":
            raise OutOfTime
        if solution.values is None:
            return
        run.rule = run.valued(counterpart.rule(solution.values))
        held, level = goal, solution.objective


def minimise_holding(
    run: Run, program: Program, held: np.ndarray, level: float, goal: np.ndarray
) -> tuple[Program, Solution]:
    """Minimise `goal` with `held·v ≤ level`, giving way by as little as the solver needs."""
    solution = Solution("infeasible")
    # A cone solver needs an interior, which the face of optima does not have.
    for slack in (3e-8, 3e-7) if program.cones else (0.0, 1e-9, 1e-7):
        builder = ProgramBuilder.around(program)
        row = builder.rows(1, upper=level + slack * (1 + abs(level)))
        builder.entries(row, np.flatnonzero(held), held[held != 0])
        limited = replace(builder.build(), cost=goal)
        try:
            solution = solve_program(limited, run.clock, run.gap / 2, run.backend)
        except SolverError:
            continue
        if solution.status != "infeasible":
            break
    return limited, solution
