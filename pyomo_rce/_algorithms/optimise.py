"""Choose the algorithms for a method, and run them in turn."""

import contextlib
import warnings
from dataclasses import replace

import numpy as np

from pyomo_rce._algorithms.compact import refine_compact, solve_compact
from pyomo_rce._algorithms.exact import refine_exact, solve_exact
from pyomo_rce._algorithms.generation import Generation, suits
from pyomo_rce._algorithms.recourse import Recourse
from pyomo_rce._algorithms.run import NoOptimum, Run
from pyomo_rce._algorithms.scenario_bound import ScenarioBound, first_stage_program
from pyomo_rce._algorithms.static import solve_static
from pyomo_rce._errors import RCEWarning, SizeError, SolverError
from pyomo_rce._problem.standard import Standard
from pyomo_rce._solvers.clock import OutOfTime

# With fewer variables, generation has a policy before anyone could press Ctrl-C.
_QUICK_SIZE = 1_000
_ROUGH_GAP = 0.05


def optimise(run: Run, method: str) -> None:
    """Leave the best policy of the method's kind in `run`. Raises `NoOptimum` or `OutOfTime`."""
    if method == "rc" or not run.problem.variables.adjustable.any():
        _static(run)
    elif method == "arc":
        _exact(run)
    else:
        generation = _affine(run, _first_policy_and_bound(run), to_the_end=True)
        if run.is_worth_refining:
            refine_rule(run, run.problem, generation)


def scout(run: Run, method: str) -> None:
    """Leave any fair policy in `run`, as quickly as may be."""
    if run.problem.variables.adjustable.any() and method != "rc":
        _offer_static_plan(run)
    if run.rule is None:
        run.gap, run.to_beat = max(run.gap, _ROUGH_GAP), -np.inf
        optimise(run, method)


def _static(run: Run) -> None:
    static, has_recourse = run.problem.static(), run.problem.variables.adjustable.any()
    run.report("static plan")
    try:
        solve_static(run, static)
    finally:
        if not has_recourse:
            run.raise_bound(run.kind_bound)
    if run.is_worth_refining:
        refine_rule(run, static)
    if has_recourse:
        _scenario_bound(run)


def _first_policy_and_bound(run: Run) -> ScenarioBound:
    """A static plan, where there is one, is a policy to return if the run is cut short."""
    variables = run.problem.variables
    is_quick = _generates(run) and len(variables) < _QUICK_SIZE and not variables.integer.any()
    if not is_quick or np.isfinite(run.clock.remaining):
        _offer_static_plan(run)
    return _scenario_bound(run)


def _offer_static_plan(run: Run) -> None:
    run.report("static plan")
    side = replace(run, gap=_ROUGH_GAP, listener=None)
    with contextlib.suppress(NoOptimum, OutOfTime, SizeError, SolverError):
        solve_static(side, run.problem.static())
    if side.rule is not None:
        run.offer(side.rule)


def _scenario_bound(run: Run) -> ScenarioBound:
    run.report("bound")
    scenarios = ScenarioBound(run)
    scenarios.start()
    scenarios.tighten()
    return scenarios


def _affine(run: Run, scenarios: ScenarioBound, to_the_end: bool) -> Generation | None:
    """Unless `to_the_end`, stop where generation does."""
    generation = None
    if _generates(run) and scenarios.first_stage is not None:
        run.report("affine rule")
        generation = Generation.start(run, scenarios.base, scenarios.decisions, scenarios.dearest)
    has_started = generation is not None
    if generation and not run.finished:
        try:
            generation.minimise_worst_case(scenarios)
        except SolverError:
            # The artificials' price on top of huge costs can defeat HiGHS. What follows has none.
            generation = None
    if not run.finished and (to_the_end or not has_started):
        run.report("whole counterpart")
        try:
            binding = solve_compact(run, run.problem)
        except SizeError as error:
            if run.rule is None or not np.isfinite(run.bound):
                raise
            gap = 1.01 * (run.value - max(run.bound, run.kind_bound)) / abs(run.value or 1.0)
            raise SizeError(f"{error} Or pass gap={gap:.3g}, which a policy has met.") from None
        scenarios.tighten(binding, rounds=10)
    return generation


def _exact(run: Run) -> None:
    """An affine rule that meets the bound is exactly optimal, and saves the search."""
    scenarios, generation = _first_policy_and_bound(run), None
    try:
        generation = _affine(run, scenarios, to_the_end=False)
    except NoOptimum as verdict:
        if verdict.scenarios or verdict.status == "unbounded":
            raise
    finally:
        # What bounds affine rules says nothing of this kind of policy.
        run.kind_bound = -np.inf
    run.report("exact search")
    solve_exact(run, scenarios)
    if run.is_worth_refining and run.first_stage_only:
        run.begin_refinement()
        refine_exact(run, scenarios)
    elif run.is_worth_refining:
        refine_rule(run, run.problem, generation)
    run.worst_point = scenarios.dearest_for(run.best.intercept)


def refine_rule(run: Run, problem: Standard, generation: Generation | None = None) -> None:
    """Replace the run's rule by the one with the same guarantee that is best on ordinary days."""
    run.begin_refinement()
    if problem is run.problem and _generates(run):
        if generation is None:
            base = first_stage_program(run)
            decisions = run.best.intercept
            _, dearest = Recourse.of(problem).climb(decisions, run.rest, problem.region)
            generation = Generation.start(run, base, decisions, dearest)
        hindsight = Recourse.in_hindsight(problem).solve(run.best.intercept, problem.region.inside)
        if generation and np.isfinite(hindsight.cost):
            with contextlib.suppress(SolverError):
                if generation.refine(hindsight.cost - 1e-6 * (1 + abs(hindsight.cost))):
                    return
    try:
        refine_compact(run, problem)
    except SizeError:
        warnings.warn(
            "Refining this policy needs a counterpart above the size limit. Its guarantee holds, "
            "but it may cost more than it need on ordinary days. Pass a larger size_limit=, or "
            "refine=False.",
            RCEWarning,
            stacklevel=2,
        )


def _generates(run: Run) -> bool:
    return run.backend is None and suits(run.problem)
