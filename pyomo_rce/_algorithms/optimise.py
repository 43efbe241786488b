"""Choose the algorithms for a method, and run them in turn."""

import contextlib
from dataclasses import replace

import numpy as np

from pyomo_rce._algorithms.compact import refine_compact, solve_compact
from pyomo_rce._algorithms.exact import refine_exact, solve_exact
from pyomo_rce._algorithms.generation import Generation, suits
from pyomo_rce._algorithms.recourse import Recourse
from pyomo_rce._algorithms.run import NoOptimum, Run
from pyomo_rce._algorithms.scenario_bound import ScenarioBound
from pyomo_rce._algorithms.static import solve_static
from pyomo_rce._counterpart.counterpart import build_counterpart
from pyomo_rce._problem.standard import Standard
from pyomo_rce._solvers.clock import OutOfTime


def optimise(run: Run, method: str, refine: bool) -> None:
    """Leave the best policy of the method's kind in `run`. Raises `NoOptimum` or `OutOfTime`."""
    problem = run.problem
    if not problem.variables.adjustable.any():
        run.report("counterpart")
        try:
            solve_static(run, problem)
        finally:
            run.raise_bound(run.kind_bound)
        if refine:
            refine_rule(run, problem)
    elif method == "rc":
        _static(run, refine)
    else:
        _adjustable(run, method == "arc", refine)


def _static(run: Run, refine: bool) -> None:
    static = run.problem.static()
    run.report("counterpart")
    solve_static(run, static)
    run.report("bound")
    scenarios = ScenarioBound(run)
    scenarios.start()
    scenarios.tighten()
    if refine:
        refine_rule(run, static)


def _adjustable(run: Run, exact: bool, refine: bool) -> None:
    problem = run.problem
    run.report("bound")
    scenarios = ScenarioBound(run)
    scenarios.start()
    _offer_static(run, scenarios)
    scenarios.tighten()
    generation = None
    try:
        if _generates(run) and scenarios.first_stage is not None:
            run.report("affine rule")
            generation = Generation.start(
                run, scenarios.base, scenarios.decisions, scenarios.dearest
            )
        if generation and not run.finished:
            generation.minimise_worst_case(scenarios)
        if not run.finished and not (exact and generation):
            run.report("counterpart")
            scenarios.tighten(solve_compact(run, problem), rounds=10)
    except NoOptimum as verdict:
        if not exact or verdict.scenarios or verdict.status == "unbounded":
            raise
    if exact:
        run.report("exact search")
        solve_exact(run, scenarios)
    if refine and run.first_stage_only:
        run.report("refinement")
        refine_exact(run, scenarios)
    elif refine:
        refine_rule(run, problem, generation)
    if exact and run.worst_point is None:
        run.worst_point = scenarios.dearest_for(run.best.intercept)


def _offer_static(run: Run, scenarios: ScenarioBound) -> None:
    """A static plan, where there is one, is a policy to return if time runs out early."""
    static = run.problem.static()
    variables = static.variables
    if variables.integer.any() and scenarios.first_stage is None:
        return
    side = replace(run, rule=None, gap=0.05, listener=None)
    with contextlib.suppress(NoOptimum, OutOfTime):
        solve_compact(side, static)
    if side.rule is not None:
        run.offer(side.rule)


def refine_rule(run: Run, problem: Standard, generation: Generation | None = None) -> None:
    """Replace the run's rule by the one with the same guarantee that is best on ordinary days."""
    run.report("refinement")
    if problem is run.problem and _generates(run):
        if generation is None:
            base = build_counterpart(problem.first_stage(), run.size_limit).program
            decisions, adjustable = run.best.intercept, problem.variables.adjustable
            recourse = Recourse(problem.rows, problem.equality, problem.variables, adjustable)
            _, dearest = recourse.climb(decisions, run.rest, problem.region)
            generation = Generation.start(run, base, decisions, dearest)
        floor = _hindsight_inside(run)
        if generation and np.isfinite(floor):
            generation.refine(floor)
            return
    refine_compact(run, problem)


def _generates(run: Run) -> bool:
    return run.backend is None and suits(run.problem)


def _hindsight_inside(run: Run) -> float:
    problem = run.problem
    count = len(problem.variables)
    relaxed = replace(problem.variables, integer=np.zeros(count, bool))
    hindsight = Recourse(problem.rows, problem.equality, relaxed, np.ones(count, bool))
    cost = hindsight.solve(np.zeros(count), problem.region.inside).cost
    return cost - 1e-6 * (1 + abs(cost))
