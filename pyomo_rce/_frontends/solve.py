"""`rce.solve`: from a model to a result."""

import math
import warnings
from collections.abc import Sequence
from numbers import Real
from typing import Any

from pyomo.core.staleflag import StaleFlagManager

from pyomo_rce._algorithms.conflict import find_conflict
from pyomo_rce._algorithms.optimise import optimise
from pyomo_rce._algorithms.run import NOISE, NoOptimum, Run
from pyomo_rce._counterpart.counterpart import build_counterpart
from pyomo_rce._counterpart.size import SIZE_LIMIT
from pyomo_rce._errors import ModelError, RCEWarning, SolverError, listing
from pyomo_rce._frontends.explanation import explain
from pyomo_rce._frontends.progress import showing_progress
from pyomo_rce._frontends.pyomo_backend import backend_for
from pyomo_rce._frontends.record import refuse_transformed
from pyomo_rce._frontends.refusals import (
    check_fixed_recourse,
    check_set_leaves_an_answer,
    warn_of_slips,
)
from pyomo_rce._model.extraction import Extraction, extract
from pyomo_rce._model.uncertainty import Keywords
from pyomo_rce._policy.plan import Plan, plan_of
from pyomo_rce._policy.policy import Policy
from pyomo_rce._policy.result import Result
from pyomo_rce._policy.summary import METHOD_TITLES, relative_gap
from pyomo_rce._policy.verification import TOLERANCE, plan_violation
from pyomo_rce._problem.problem import Problem
from pyomo_rce._problem.standard import standardise
from pyomo_rce._solvers.clock import Clock, OutOfTime


def solve(
    model: Any,
    method: str = "aarc",
    *,
    solver: Any = None,
    gap: float = 1e-6,
    time_limit: float | None = None,
    refine: bool = True,
    tee: bool = False,
    size_limit: float = SIZE_LIMIT,
    **declaration: Any,
) -> Result:
    """Find the policy with the best worst case, and a bound on every other.

    Each variable gets its value; an adjustable one, its value at the nominal data. Nothing else in
    the model changes. A time limit, or Ctrl-C, returns the best valid policy so far.

    Args:
        model: A linear or mixed-integer Pyomo model, not transformed.
        method: `"nominal"` ignores uncertainty, `"rc"` fixes every variable in advance, `"aarc"`
            gives adjustable variables affine rules, and `"arc"` re-optimises them.
        solver: `"highs"`, `"clarabel"`, `"ipopt"`, `"scip"`, or any Pyomo solver or its name. By
            default it is HiGHS, or what an ellipsoid needs. Any other gets the whole counterpart,
            and a Pyomo solver keeps its own setting of the gap.
        gap: The relative distance from the best policy of this kind at which to stop.
        time_limit: Seconds.
        refine: Among the policies with the best worst case, take one that is cheapest inside the
            set, and that adds no needless capacity.
        tee: Print progress.
        size_limit: The most non-zeros that a counterpart may have.
        declaration: `uncertain_params`, `uncertainty_set`, `first_stage_variables` and
            `second_stage_variables`, as in PyROS; and `depends_on`, a `ComponentMap` from a
            variable to what it may see.
    """
    _check_arguments(method, gap=gap, time_limit=time_limit or 0, size_limit=size_limit)
    clock = Clock(time_limit)
    backend = backend_for(solver)
    refuse_transformed(model, "given to rce.solve")
    keywords = Keywords.parse(declaration)
    extraction = extract(model, keywords)
    problem = extraction.problem
    warn_of_slips(extraction, keywords)
    if method in ("aarc", "arc"):
        check_fixed_recourse(problem, method)
    solved = problem.at_nominal() if method == "nominal" else problem
    run = Run(standardise(solved), solved.resting_point, clock, gap, backend, size_limit)
    try:
        with clock.stopped_by_ctrl_c(), showing_progress(run, problem.sense, tee):
            optimise(run, method, refine)
        status = "optimal"
    except OutOfTime:
        status = "optimal" if run.finished else "time_limit"
        if refine and run.stage == "refinement":
            warnings.warn(
                "Time ran out while refining. The worst case is optimal, but the policy may cost "
                "more than it need on ordinary days, or add needless capacity.",
                RCEWarning,
                stacklevel=2,
            )
    except NoOptimum as verdict:
        return _without_optimum(run, solved, method, verdict, extraction.uncertain.components, tee)
    return _result(status, run, extraction, solved, method)


def _result(status: str, run: Run, extraction: Extraction, solved: Problem, method: str) -> Result:
    problem, bound = extraction.problem, _bound(run)
    if run.rule is None:
        known = problem.sense * bound if math.isfinite(bound) else None
        return Result(
            status, bound=known, seconds=run.clock.elapsed, _fixed_splits=problem.has_fixed_splits
        )
    if method == "arc" and not run.first_stage_only and not run.problem.full_information:
        # Re-optimising would use what a variable may not see, and the rule is as good.
        method = "aarc"
    plan = plan_of(run, problem, method, bound)
    _check_plan(plan, solved)
    policy = Policy(plan, extraction.uncertain.components)
    _load(policy, extraction)
    return Result(
        status=status,
        objective=policy.objective,
        bound=float(problem.sense * plan.bound) + 0.0,
        gap=float(relative_gap(plan.guarantee, plan.bound)),
        policy=policy,
        seconds=run.clock.elapsed,
        _fixed_splits=problem.has_fixed_splits,
    )


def _bound(run: Run) -> float:
    """The run's bound in the user's units. One within rounding of the value has met it."""
    has_met = math.isfinite(run.bound) and run.value - run.bound < NOISE + 1e-10 * abs(run.bound)
    return float((run.value if has_met else run.bound) * run.problem.scaling.columns[-1])


def _check_arguments(method: str, **numbers: Any) -> None:
    if not isinstance(method, str) or method not in METHOD_TITLES:
        raise ModelError(f"method is {method!r}. Use one of {listing(METHOD_TITLES)}.")
    for name, value in numbers.items():
        if not isinstance(value, Real) or not float(value) >= 0:
            raise ModelError(f"{name} is {value!r}. Give a number that is not negative.")


def _without_optimum(
    run: Run,
    problem: Problem,
    method: str,
    verdict: NoOptimum,
    components: Sequence[Any],
    tee: bool,
) -> Result:
    if verdict.status == "unbounded":
        return Result("unbounded", seconds=run.clock.elapsed)
    sought = run.problem if method in ("aarc", "arc") else run.problem.static()
    if not problem.region.is_polytope:
        counterpart = build_counterpart(sought, run.size_limit)
        check_set_leaves_an_answer(problem, counterpart, run.size_limit)
    run.stage = "infeasible; finding the conflict"
    with showing_progress(run, problem.sense, tee):
        if run.listener:
            run.listener(run)
        conflict = find_conflict(run, sought, verdict.scenarios)
    explanation = explain(problem, conflict, method, components)
    return Result("infeasible", explanation=explanation, seconds=run.clock.elapsed)


def _check_plan(plan: Plan, problem: Problem) -> None:
    """No rule is returned on a solver's word. An exact plan has just passed the exact search."""
    if plan.first_stage_only:
        return
    found = plan_violation(problem, plan.scaling, plan.rule, plan.guarantee)
    if found.relative > TOLERANCE:
        raise SolverError(
            f"The solver's answer misses {found.name}, by up to {found.largest:.3g}, so it "
            "is not returned. The model's numbers may span too many orders of magnitude: shrink "
            "its big-M constants, set negligible data to zero, or try another solver=."
        )


def _load(policy: Policy, extraction: Extraction) -> None:
    plan, nominal = policy._plan, extraction.problem.parameters.nominal
    values = policy._at(nominal)._values if plan.method == "arc" else plan.rule.at(nominal)
    StaleFlagManager.mark_all_as_stale()
    for variable, value in zip(extraction.variables, values.tolist(), strict=True):
        if not variable.fixed:
            variable.set_value(value + 0.0, skip_validation=True)
    StaleFlagManager.mark_all_as_stale(delayed=True)
