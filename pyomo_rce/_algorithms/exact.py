"""The exact two-stage optimum, by column-and-constraint generation (Zeng and Zhao, 2013)."""

from dataclasses import replace

import numpy as np

from pyomo_rce._algorithms.run import Algorithm, NoOptimum, Run, imprecise
from pyomo_rce._algorithms.scenario_bound import ScenarioBound
from pyomo_rce._algorithms.worst_scenario import check_searchable, most_violated
from pyomo_rce._errors import ModelError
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
        return run.kind.reoptimises and not run.problem.aim

    def improve(self, run: Run) -> None:
        run.worst_point = run.kept[ScenarioBound].dearest_for(run.best.intercept)


def solve_exact(run: Run, scenarios: ScenarioBound) -> None:
    """Add the worst scenario of the best decisions so far, until they serve the whole set."""
    while not run.finished:
        check_searchable(run.problem)
        if scenarios.first_stage is None:
            _bound_or_give_up(run, scenarios)
            continue
        if run.problem.aim:
            _try_for_aim(run, scenarios)
            if run.aimed is None:
                continue
            return
        worse = failures(run, scenarios, scenarios.decisions)
        if worse:
            scenarios.add(worse)
        else:
            run.adopt_first_stage(scenarios.decisions, scenarios.dearest_for(scenarios.decisions))
            return


def _try_for_aim(run: Run, scenarios: ScenarioBound) -> None:
    """The search for the decisions' worst cost also finds any scenario that they cannot serve."""
    problem, decisions = run.problem, scenarios.decisions
    variables, is_given = problem.variables, np.r_[~problem.variables.adjustable[:-1], False]
    lower, upper = (
        np.where(is_given, decisions, end) for end in (variables.lower, variables.upper)
    )
    fixed = replace(variables, lower=lower, upper=upper, integer=variables.integer & ~is_given)
    try:
        side = _solved(run, replace(problem, variables=fixed, aim=None), scenarios.scenarios)[0]
    except NoOptimum as verdict:
        if not (new := [point for point in verdict.scenarios if not scenarios.knows(point)]):
            raise imprecise("The solver's decisions fail where they were chosen to hold") from None
        scenarios.add(new)
        return
    assert side.worst_point is not None
    run.aimed = scenarios.value
    run.adopt_first_stage(side.best.intercept, side.worst_point)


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
    if problem.aim:
        raise ModelError(
            "With this objective=, method='arc' needs a first stage that the scenarios so far keep "
            "from growing for ever. Give those variables bounds, or use method='aarc'."
        )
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
    if descent.value > -TYPICAL / 2:
        if not new:
            raise imprecise("The solver finds the cost unbounded, but no way in which it falls")
        scenarios.add(new)
        return
    floored = replace(variables, lower=np.r_[variables.lower[:-1], 0.0])
    _solved(run, replace(problem, variables=floored), scenarios.scenarios)
    raise NoOptimum("unbounded")


def _solved(run: Run, problem: Standard, points: list[np.ndarray]) -> tuple[Run, list[np.ndarray]]:
    """The exact optimum of a related problem, and the scenarios that prove it."""
    side = run.aside(problem=problem, allowed_gap=TOLERANCE)
    scenarios = ScenarioBound(side)
    scenarios.add(points)
    solve_exact(side, scenarios)
    return side, scenarios.scenarios
