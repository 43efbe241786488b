"""The exact two-stage optimum, by column-and-constraint generation (Zeng and Zhao, 2013)."""

import numpy as np

from pyomo_rce._algorithms.compact import minimise_holding
from pyomo_rce._algorithms.run import NOISE, NoOptimum, Run
from pyomo_rce._algorithms.scenario_bound import ScenarioBound, add_scenario
from pyomo_rce._algorithms.worst_scenario import check_searchable, most_violated
from pyomo_rce._problem.forms import Rule
from pyomo_rce._solvers.clock import OutOfTime
from pyomo_rce._solvers.program import ProgramBuilder


def solve_exact(run: Run, scenarios: ScenarioBound) -> None:
    """Add the worst scenario of the best decisions so far, until they serve the whole set."""
    run.kind_bound = -np.inf
    while not run.finished:
        check_searchable(run.problem)
        if scenarios.first_stage is None:
            _bound_or_give_up(run, scenarios)
            continue
        worse = _failures(run, scenarios, scenarios.decisions)
        if worse:
            scenarios.add(worse)
        else:
            _keep(run, scenarios, scenarios.decisions)
            run.kind_bound = run.value


def refine_exact(run: Run, scenarios: ScenarioBound) -> None:
    """Hold the worst case; minimise the re-optimised cost inside the set, then the expansion."""
    problem, value = run.problem, run.value
    static = ~problem.variables.adjustable
    while True:
        builder = ProgramBuilder.around(scenarios.program())
        inside = problem.region.inside
        columns = add_scenario(builder, problem, np.flatnonzero(problem.recourse_rows), inside)
        program = builder.build()
        ordinary, expansion = np.zeros((2, len(program.cost)))
        ordinary[columns[:-1]] = -problem.rows.take([-1]).at(inside)[1].toarray()[0, :-1]
        expansion[columns[static]] = problem.expansion[static]
        held, level = program.cost, value
        for goal in (ordinary, expansion):
            program, solution = minimise_holding(run, program, held, level, goal)
            if solution.status == "time_limit":
                raise OutOfTime
            if solution.values is None:
                return
            held, level = goal, solution.objective
        decisions = scenarios.decisions_in(solution)
        decisions[-1] = max(decisions[-1], value)
        unchanged = np.allclose(decisions, run.best.intercept, rtol=1e-9, atol=1e-9)
        worse = [] if unchanged else _failures(run, scenarios, decisions)
        if not worse:
            _keep(run, scenarios, decisions)
            return
        scenarios.add(worse)


def _failures(run: Run, scenarios: ScenarioBound, decisions: np.ndarray) -> list[np.ndarray]:
    """Scenarios that the decisions do not serve at their cost. There are none only if proven."""
    worse = scenarios.worse_scenarios(scenarios.scenarios[-8:], decisions)
    if worse:
        return worse
    violation, point = most_violated(run.problem, decisions, run.clock)
    return [point] if violation > NOISE and not scenarios.knows(point) else []


def _keep(run: Run, scenarios: ScenarioBound, decisions: np.ndarray) -> None:
    worst = scenarios.dearest_for(decisions)
    run.rule = Rule.constant(decisions, run.problem.region.size)
    run.first_stage_only, run.worst_point = True, worst
    run.report()


def _bound_or_give_up(run: Run, scenarios: ScenarioBound) -> None:
    """The scenarios so far let the cost fall without end. Look for one that stops it.

    Ask for a cost far below any that the data can give. Decisions that reach it on the whole set
    show that the problem is unbounded.
    """
    program = scenarios.program()
    _, solution = minimise_holding(run, program, program.cost, -1e7, 0 * program.cost)
    if solution.values is None:
        raise OutOfTime
    worse = _failures(run, scenarios, scenarios.decisions_in(solution))
    if not worse:
        raise NoOptimum("unbounded")
    scenarios.add(worse)
