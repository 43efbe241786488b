"""`rce.solve`: from a model to a result."""

import math
import warnings
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import compress
from numbers import Real
from typing import Any

import numpy as np
from pyomo.core.staleflag import StaleFlagManager

from pyomo_rce._algorithms.conflict import Conflict, find_conflict
from pyomo_rce._algorithms.run import proven_gap
from pyomo_rce._attempts.attempt import Attempt, Job
from pyomo_rce._attempts.cases import conclude_by_cases
from pyomo_rce._attempts.listed import conclude_on_list
from pyomo_rce._attempts.search import Conclusion, conclude
from pyomo_rce._counterpart.counterpart import build_counterpart
from pyomo_rce._counterpart.size import SIZE_LIMIT
from pyomo_rce._errors import ModelError, RCEWarning
from pyomo_rce._frontends.aims import check_aim, read_model
from pyomo_rce._frontends.duals import Duals
from pyomo_rce._frontends.enough import how_much_would_do
from pyomo_rce._frontends.explanation import explain
from pyomo_rce._frontends.own_search import OwnSearch, read_for_solving
from pyomo_rce._frontends.progress import Progress
from pyomo_rce._frontends.pyomo_backend import backend_for
from pyomo_rce._frontends.record import refuse_transformed
from pyomo_rce._frontends.refusals import (
    check_fixed_recourse,
    check_set_leaves_an_answer,
    unfixed_recourse,
    warn_of_slips,
)
from pyomo_rce._model.extracted import Extraction
from pyomo_rce._model.uncertainty import Keywords
from pyomo_rce._policy.plan import Plan, rounded
from pyomo_rce._policy.policy import Policy, plan_of
from pyomo_rce._policy.remarks import Remarks
from pyomo_rce._policy.result import Result
from pyomo_rce._problem.aims import WORST
from pyomo_rce._problem.methods import Method
from pyomo_rce._problem.problem import FIRST_STAGE
from pyomo_rce._sets.membership import contains
from pyomo_rce._solvers.clock import Clock, OutOfTime
from pyomo_rce._tolerances import CANCELLED, TOLERANCE

_LEAST_SECONDS_FOR_ADVICE = 20.0


@dataclass(frozen=True)
class Request:
    """The arguments of `solve`, after the method."""

    solver: Any = None
    allowed_gap: float = TOLERANCE
    time_limit: float | None = None
    refine: bool = True
    tee: bool = False
    size_limit: float = SIZE_LIMIT
    declaration: dict[str, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        numbers = (self.allowed_gap, self.time_limit or 0, self.size_limit)
        for name, value in zip(("gap", "time_limit", "size_limit"), numbers, strict=True):
            if not isinstance(value, Real) or not float(value) >= 0:
                raise ModelError(f"{name} is {value!r}. Give a number that is not negative.")


def solve(
    model: Any,
    method: str = "aarc",
    *,
    objective: Any = WORST,
    solver: Any = None,
    gap: float = TOLERANCE,
    time_limit: float | None = None,
    refine: bool = True,
    tee: bool = False,
    size_limit: float = SIZE_LIMIT,
    **declaration: Any,
) -> Result:
    """Find the policy with the best worst case, or `objective`, and a bound on every other.

    Each variable gets its value; an adjustable one, its value at the nominal data. Nothing else in
    the model changes, except that a block with `routing="paths"` gains the paths that were found. A
    time limit, or Ctrl-C, returns the best valid policy so far. Every policy has passed
    `Policy.verify`, on the nominal data if that is the method.

    Args:
        model: A linear or mixed-integer Pyomo model, not transformed.
        method: `"nominal"` ignores uncertainty, `"rc"` fixes every variable in advance, `"aarc"`
            gives adjustable variables affine rules, and `"arc"` re-optimises them.
        objective: What is minimised while every constraint holds on the whole set: the `"worst"`
            cost, the `"nominal"` cost, or the mean cost over a DataFrame or a list of scenarios.
        solver: `"highs"`, `"clarabel"`, `"ipopt"`, `"scip"`, or any Pyomo solver or its name. By
            default it is HiGHS, or what an ellipsoid needs. Any other gets the whole counterpart,
            and a Pyomo solver keeps a gap that you have set on it.
        gap: The relative distance from the best policy of this kind at which to stop.
        time_limit: Seconds.
        refine: Among the policies with the best worst case, take one that is cheapest inside the
            set, and that adds no needless capacity. With another `objective`, take the best worst
            case among those that tie in it.
        tee: Print progress.
        size_limit: The most non-zeros that a counterpart may have.
        declaration: `uncertain_params`, `uncertainty_set`, `first_stage_variables`,
            `second_stage_variables` and `objective_focus`, as in PyROS; and `depends_on`, a
            `ComponentMap` from a variable to what it may see.

    Examples:
        >>> import pyomo_rce as rce
        >>> result = rce.solve(rce.example(rce.Box(deviation=0.25)))
        >>> result.status, round(result.objective, 2), round(result.gap, 6)
        ('optimal', 350.0, 0.0)
    """
    if objective is not WORST:
        declaration["objective"] = objective
    request = Request(solver, gap, time_limit, refine, tee, size_limit, declaration)
    result, extraction = answer(model, Method.named(method), request)
    if result.policy and extraction:
        load(plan_of(result.policy), extraction)
        result._duals.fill_suffixes(model)
    if why := result.explanation:
        left = (time_limit or math.inf) - result.seconds
        stages = {k: v for k, v in declaration.items() if not k.startswith("objective")}
        seconds = max(min(left, max(_LEAST_SECONDS_FOR_ADVICE, 3 * result.seconds)), 0)
        again = replace(request, time_limit=seconds, refine=False, tee=False, declaration=stages)
        advice = how_much_would_do(
            model, why.constraints, lambda: answer(model, Method.named(method), again)[0]
        )
        result = replace(result, explanation=why._followed_by(advice))
    return result


def answer(
    model: Any, method: Method, request: Request, at_peak: bool = False
) -> tuple[Result, Extraction | None]:
    """The model is left as it was."""
    clock = Clock(request.time_limit)
    backend = backend_for(request.solver)
    refuse_transformed(model, "given to rce.solve")
    keywords = Keywords.parse(request.declaration)
    if keywords.targets is not None:
        raise ModelError(
            "targets= is an option of the transformations, as rce.solve makes every constraint "
            "robust. Apply rce.rc or rce.aarc, or write pyo.value(p) where p is to stay nominal."
        )
    with Progress(clock, "reading the model", request.tee).shown() as progress:
        try:
            read = partial(read_model, model, keywords, at_peak, clock)
            extraction, search = read_for_solving(model, read)
        except OutOfTime:
            return Result("time_limit", seconds=clock.elapsed), None
        problem, progress.sense = extraction.problem, extraction.problem.sense
        warn_of_slips(model, extraction, keywords, stacklevel=4)
        points = _listed_points(extraction, search) if method.reoptimises else None
        if points is None:
            check_fixed_recourse(extraction, method)
        else:
            extraction, search = _for_list(read() if search else extraction), None
            problem = extraction.problem
        check_aim(problem.faced_by(method), method.reoptimises)
        settings = (request.refine, clock, request.allowed_gap, backend, request.size_limit)
        job = Job(problem.faced_by(method), method, *settings, progress.watching)
        with clock.stopped_by_ctrl_c():
            if points is not None:
                conclusion = conclude_on_list(job, points)
            else:
                conclusion = search.conclude(job) if search else conclude_by_cases(job)
        extraction = search.extraction if search else extraction
        if method is Method.RC and _has_whole_recourse(extraction):
            conclusion = replace(
                conclusion, bound=min(conclusion.bound, _hindsight_bound(job, conclusion))
            )
        return _concluded(conclusion, extraction, request.time_limit is not None), extraction


def _listed_points(extraction: Extraction, search: OwnSearch | None) -> np.ndarray | None:
    """The scenarios, where a plan can be for those alone and not for all between them."""
    if (cause := next(unfixed_recourse(extraction), None)) is None:
        return None
    points, parts = extraction.uncertain.listed(), extraction.problem.parts
    is_special = any(k.cases[1:] or k.bound_by_rule or not k.is_written for k in parts)
    if points is not None and (is_special or (search and search.is_needed)):
        raise ModelError(
            f"{cause}. A network with failures, adaptive periods or routing='paths' cannot be "
            "solved beside it. Make the variable first-stage."
        )
    return points


def _has_whole_recourse(extraction: Extraction) -> bool:
    """The problem has those integers as first-stage, so what it proves is of static plans only."""
    return bool((extraction.problem.variables.integer & (extraction.views != FIRST_STAGE)).any())


def _hindsight_bound(job: Job, conclusion: Conclusion) -> float:
    """No policy does better in the plan's worst case than one that knows it."""
    if (plan := conclusion.findings.plan) is None or job.problem.aim or job.problem.parts:
        return -math.inf
    return conclude(replace(job.on(job.problem.at(plan.worst_point)), refine=False)).bound


def _for_list(extraction: Extraction) -> Extraction:
    problem = extraction.problem
    staged = problem.changed(
        variables=replace(problem.variables, view=extraction.views),
        set_description=f"{problem.set_description}; at the listed points only",
    )
    return replace(extraction, problem=staged)


def _concluded(conclusion: Conclusion, extraction: Extraction, has_time_limit: bool) -> Result:
    job = conclusion.findings.job
    problem, clock = job.problem, job.clock
    if conclusion.status == "unbounded":
        return Result("unbounded", seconds=clock.elapsed)
    if conclusion.status == "infeasible":
        conflict = conclusion.conflict or _conflict(job, conclusion.witness)
        if job.method is Method.RC and _has_whole_recourse(extraction):
            conflict = replace(conflict, any_policy=False)
        explanation = explain(problem, conflict, job.method, extraction.uncertain.components)
        return Result("infeasible", explanation=explanation, seconds=clock.elapsed)
    if conclusion.status != "failed":
        return _result(conclusion, job, extraction)
    error = conclusion.error(problem)
    if conclusion.findings.plan is None:
        raise error
    if not has_time_limit:
        raise type(error)(f"{error} With a time_limit, the best plan is returned all the same.")
    # Less time would have returned this plan, so more time must not lose it.
    warnings.warn(f"The plan holds, but may not be the best. {error}", RCEWarning, stacklevel=4)
    return _result(replace(conclusion, status="feasible"), job, extraction)


def _result(conclusion: Conclusion, job: Job, extraction: Extraction) -> Result:
    problem, best, bound = extraction.problem, conclusion.findings.best, conclusion.bound
    if (
        not job.method.is_robust
        and not contains(problem.region, problem.parameters.nominal[None])[0]
    ):
        # No policy need serve the nominal data, so its optimum limits none.
        bound = -math.inf
    result = Result(conclusion.status, _restriction=problem.restriction)
    if best is None or best.plan is None:
        known = problem.sense * bound if math.isfinite(bound) else None
        return replace(result, bound=known, seconds=job.clock.elapsed)
    if job.refine and not best.is_refined:
        _warn_of_refinement(best)
    return planned_result(replace(result, seconds=job.clock.elapsed), best.plan, bound, extraction)


def planned_result(result: Result, plan: Plan, bound: float, extraction: Extraction) -> Result:
    """With a plan that has passed the certificate, and a bound that it does not refute."""
    has_met = plan.value - bound < CANCELLED * plan.value_size
    plan = plan.changed(
        bound=plan.value if has_met else rounded(bound), remarks=Remarks(result.status)
    )
    if not plan.method.is_robust:
        plan = replace(plan, problem=plan.problem.with_set_of(extraction.problem))
    policy = Policy(plan, extraction.uncertain.components)
    return replace(
        result,
        objective=policy.focus_value,
        bound=float(plan.problem.sense * plan.bound) + 0.0,
        gap=float(proven_gap(plan.value, plan.bound)),
        policy=policy,
        _duals=Duals(plan, extraction.caps),
    )


def _warn_of_refinement(best: Attempt) -> None:
    cause = (
        "Time ran out while refining. The guarantee holds"
        if isinstance(best.ending, OutOfTime)
        else "The refined policy failed its check, and is left out. The guarantee holds"
    )
    warnings.warn(
        f"{cause}, but the policy may cost more than it need on ordinary days, or add needless "
        "capacity.",
        RCEWarning,
        stacklevel=6,
    )


def _conflict(job: Job, witness: Attempt) -> Conflict:
    run, problem = witness.run, job.problem
    if not problem.region.is_polytope:
        counterpart = build_counterpart(run.sought, run.size_limit)
        check_set_leaves_an_answer(problem, counterpart, run.size_limit)
    run.stage = "infeasible; finding the conflict"
    with job.watching(run):
        run.report()
        return find_conflict(run, getattr(witness.ending, "scenarios", []))


def load(plan: Plan, extraction: Extraction) -> None:
    nominal = extraction.problem.parameters.nominal
    values = plan.values_at(nominal)
    variables = extraction.variables
    if extraction.interior.outputs:
        variables = list(compress(variables, extraction.is_outside))
        for block, part in zip(extraction.blocks, plan.problem.parts, strict=True):
            variables += block._widen(part)
    pairs = list(zip(variables, values.tolist(), strict=True))
    for block, part in zip(extraction.blocks, plan.problem.parts, strict=True):
        for variable, terms in block._beyond(part):
            parts = (x if at is None else x * float(nominal[at]) for at, x in terms.items())
            pairs.append((variable, sum(parts)))
    StaleFlagManager.mark_all_as_stale()
    for variable, value in pairs:
        if not variable.fixed:
            variable.set_value(value + 0.0, skip_validation=True)
    StaleFlagManager.mark_all_as_stale(delayed=True)
