"""The exact two-stage optimum, by column-and-constraint generation (Zeng and Zhao, 2013)."""

from dataclasses import replace

import numpy as np

from pyomo_rce._algorithms.run import Algorithm, NoOptimum, Run, imprecise
from pyomo_rce._algorithms.scenario_bound import ScenarioBound
from pyomo_rce._algorithms.worst_scenario import check_searchable, most_violated
from pyomo_rce._problem.scaling import TYPICAL
from pyomo_rce._problem.standard import Standard
from pyomo_rce._tolerances import NOISE, TOLERANCE


class ExactSearch(Algorithm):
    stage = "exact search"

    def accepts(self, run: Run) -> bool:
        return run.kind.reoptimises and not run.finished

    def improve(self, run: Run) -> None:
        solve_exact(run, run.kept[ScenarioBound])


class DearestScenario(Algorithm):
    """Once the first stage is final, name the scenario in which re-optimising costs most."""

    def accepts(self, run: Run) -> bool:
        return run.kind.reoptimises

    def improve(self, run: Run) -> None:
        run.worst_point = run.kept[ScenarioBound].dearest_for(run.best.intercept)


def solve_exact(run: Run, scenarios: ScenarioBound) -> None:
    """Add the worst scenario of the best decisions so far, until they serve the whole set."""
    while not run.finished:
        check_searchable(run.problem)
        if scenarios.first_stage is None:
            _bound_or_give_up(run, scenarios)
            continue
        worse = failures(run, scenarios, scenarios.decisions)
        if worse:
            scenarios.add(worse)
        else:
            run.adopt_first_stage(scenarios.decisions, scenarios.dearest_for(scenarios.decisions))
            return


def failures(run: Run, scenarios: ScenarioBound, decisions: np.ndarray) -> list[np.ndarray]:
    """Scenarios that the decisions do not serve at their cost. There are none only if proven."""
    worse = scenarios.worse_scenarios(scenarios.scenarios[-8:], decisions)
    if worse:
        return worse
    violation, point = most_violated(run.problem, decisions, run.clock)
    if violation > NOISE and not scenarios.knows(point):
        return [point]
    if violation > TYPICAL * NOISE:
        raise imprecise("The solver's decisions fail in a scenario that they were chosen for")
    return []


def _bound_or_give_up(run: Run, scenarios: ScenarioBound) -> None:
    """The scenarios so far let the cost fall without end. Find those that stop it, if any do.

    The problem is unbounded exactly when it is feasible and has a direction of descent that holds
    on the whole set. Each of the two is a bounded problem of the same kind.
    """
    problem, variables = run.problem, run.problem.variables
    rays = replace(
        problem,
        rows=replace(
            problem.rows, constant=0 * problem.rows.constant, shift=0 * problem.rows.shift
        ),
        variables=replace(
            variables,
            lower=np.r_[np.where(np.isfinite(variables.lower), 0.0, -np.inf)[:-1], -TYPICAL],
            upper=np.where(np.isfinite(variables.upper), 0.0, np.inf),
            integer=np.zeros(len(variables), bool),
        ),
    )
    descent, needed = _solved(run, rays, scenarios.scenarios)
    new = [point for point in needed if not scenarios.knows(point)]
    if descent > -TYPICAL / 2:
        if not new:
            raise imprecise("The solver finds the cost unbounded, but no way in which it falls")
        scenarios.add(new)
        return
    floored = replace(variables, lower=np.r_[variables.lower[:-1], 0.0])
    _solved(run, replace(problem, variables=floored), scenarios.scenarios)
    raise NoOptimum("unbounded")


def _solved(
    run: Run, problem: Standard, points: list[np.ndarray]
) -> tuple[float, list[np.ndarray]]:
    """The exact optimum of a related problem, and the scenarios that prove it."""
    side = run.aside(problem=problem, allowed_gap=TOLERANCE)
    scenarios = ScenarioBound(side)
    scenarios.add(points)
    solve_exact(side, scenarios)
    return side.value, scenarios.scenarios
