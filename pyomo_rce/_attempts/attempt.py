"""One run of the algorithms, on one version of the problem in one scaling, and its checks."""

import math
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, field, replace

import numpy as np

from pyomo_rce._algorithms.optimise import optimise, scout
from pyomo_rce._algorithms.run import NoOptimum, Run
from pyomo_rce._certificate.violations import Violation
from pyomo_rce._counterpart.size import SIZE_LIMIT
from pyomo_rce._errors import ModelError, RCEError, SizeError, SolverError
from pyomo_rce._policy.from_run import plan_from
from pyomo_rce._policy.plan import Plan
from pyomo_rce._policy.verification import plan_violation
from pyomo_rce._problem.far_limits import FAR
from pyomo_rce._problem.methods import Method
from pyomo_rce._problem.problem import Problem
from pyomo_rce._problem.scaling import SPAN, TYPICAL
from pyomo_rce._problem.standard import Standard
from pyomo_rce._problem.switches import GIANT
from pyomo_rce._solvers.clock import Clock, OutOfTime
from pyomo_rce._solvers.program import Backend
from pyomo_rce._tolerances import NOISE, TOLERANCE


@dataclass(frozen=True)
class Job:
    """What the user asked for. `watching` shows the progress of a run."""

    problem: Problem
    method: Method
    refine: bool
    clock: Clock = field(default_factory=Clock)
    allowed_gap: float = TOLERANCE
    backend: Backend | None = None
    size_limit: float = SIZE_LIMIT
    watching: Callable[..., AbstractContextManager[object]] = lambda *_: nullcontext()
    start: "Start | None" = None

    def on(self, problem: Problem) -> "Job":
        """A silent one with the same settings, whose solver may stop without ending this one."""
        settings = (self.allowed_gap, self.backend, self.size_limit)
        return Job(problem, self.method, self.refine, self.clock.within(), *settings)

    @staticmethod
    def rounding(plan: Plan) -> float:
        """A change in its cost that is too small to count."""
        return TOLERANCE / 10 * plan.needs.cost_size

    def is_met(self, plan: Plan, bound: float) -> bool:
        """Whether a bound shows that the plan is within the gap."""
        slack = self.allowed_gap * abs(plan.value) + TOLERANCE * plan.value_size
        return plan.value - bound <= slack


@dataclass
class Attempt:
    """`plan` is for the job's own problem, and `violation` is the worst that it does there.

    `ending` is what stopped the run, if anything did. `is_sound` says that the run's numbers
    were within a solver's reach, so that its bounds and its verdict count. `is_polished` says
    that such a run has also done all the refining that was asked for.
    """

    run: Run
    is_fitted: bool
    ending: Exception | None = None
    plan: Plan | None = None
    violation: Violation | None = None
    is_sound: bool = False
    is_refined: bool = True
    is_polished: bool = False

    @property
    def is_certified(self) -> bool:
        return self.violation is not None and self.violation.is_tolerable

    @property
    def bounds(self) -> np.ndarray:
        """On every policy, and on those of the kind that is sought, in the user's units."""
        run = self.run
        if not self.is_sound:
            return np.full(2, -math.inf)
        bound = run.bound
        if self.is_fitted and abs(bound) < 1 and not run.meets(bound):
            # In units that suit a far dearer plan, the solver's rounding shows.
            bound -= 10 * NOISE
        return (
            np.array([bound, max(bound, run.bound_on(run.kind))]) * run.problem.scaling.columns[-1]
        )

    @property
    def is_tidy(self) -> bool:
        """Whether the data's own units served, and showed the solver every cost."""
        costs = np.abs(self.run.problem.epigraph.linear.data)
        is_even = self.run.problem.is_balanced and bool((costs * SPAN >= 1).all())
        return self.is_sound and not self.is_fitted and is_even

    @property
    def is_refused(self) -> bool:
        """Whether the method cannot take the model at all."""
        return isinstance(self.ending, ModelError | SizeError)

    @property
    def verdict(self) -> str | None:
        return self.ending.status if isinstance(self.ending, NoOptimum) else None


@dataclass(frozen=True)
class Start:
    """What a block's own search has found. `bounds` are as an attempt's."""

    attempt: Attempt
    bounds: np.ndarray

    def give_to(self, run: Run) -> None:
        standard, plan = run.problem, self.attempt.plan
        if plan and self.attempt.is_certified:
            run.offer(standard.standard_rule(plan.rule, plan.guarantee))
        for bound, kind in zip(self.bounds.tolist(), (Method.ARC, run.kind), strict=True):
            run.offer_bound(bound / standard.scaling.columns[-1], kind)


def attempt(
    job: Job, version: Problem, standard: Standard, is_fitted: bool, to_beat: float
) -> Attempt:
    """`standard` is `version`, scaled. That has the rows and columns of the job's problem.

    A plan is refined only if it costs less than `to_beat`.
    """
    is_scout = not (is_fitted or standard.is_balanced)
    settings = (job.clock, job.allowed_gap, job.backend, job.size_limit)
    run = Run(standard, job.method, version.default_point, *settings)
    run.to_beat = to_beat / standard.scaling.columns[-1] if job.refine else -math.inf
    made = Attempt(run, is_fitted, is_sound=not (is_fitted or is_scout))
    try:
        with job.watching(run):
            if job.start and version is job.problem:
                job.start.give_to(run)
            if is_scout:
                # Its bound would not count, and its plan serves mainly to choose better units.
                scout(run)
            else:
                optimise(run)
    except (OutOfTime, NoOptimum, RCEError) as ending:
        made.ending, made.is_refined = ending, run.is_refined or not run.unrefined
    if isinstance(made.ending, OutOfTime):
        # A solver's own time limit ends the whole search too.
        job.clock.run_out()
    if run.rule is None:
        return made
    is_plain = made.is_sound and version is job.problem
    _check(job, made, run, is_plain)
    if run.unrefined and made.plan:
        held = run.unrefined.value * standard.scaling.columns[-1]
        # If the refined plan fails its check or has lost value, the one before it may do.
        if not (made.is_certified and job.is_met(made.plan, held)):
            plain = replace(made, is_refined=False)
            _check(job, plain, run.unrefined, is_plain)
            made = plain if plain.is_certified else made
    made.is_sound = (
        (made.is_sound or is_fitted) and made.plan is not None and fits(standard, made.plan)
    )
    if made.plan and not made.is_sound:
        made.plan = made.plan.changed(prices=None)
    made.is_polished = made.is_sound and made.is_refined and (bool(run.unrefined) or not job.refine)
    return made


def _check(job: Job, made: Attempt, run: Run, is_plain: bool) -> None:
    try:
        made.plan = plan_from(run, job.problem)
        # A check ignores the time limit, as a plan that is not checked cannot be returned.
        made.violation = plan_violation(
            made.plan, is_searched=is_plain and _is_strict(run, made.plan)
        )
    except SolverError as error:
        made.ending, made.violation = made.ending or error, None


def _is_strict(run: Run, plan: Plan) -> bool:
    """Whether the run kept each row at least as closely as the certificate asks."""
    sizes = plan.needs.typical[np.r_[np.arange(len(plan.problem.rows)), -1]]
    return bool((sizes * run.problem.scaling.rows >= 1).all())


def fits(standard: Standard, plan: Plan) -> bool:
    """Whether the plan is of the size that the scaling expected."""
    needs, units, integer = plan.needs, standard.scaling.columns, standard.variables.integer
    cost_size = needs.cost_size / units[-1]
    charges = abs(standard.epigraph.linear).toarray()[0][integer]
    return bool(
        cost_size >= 1
        and charges.max(initial=0) <= GIANT * cost_size
        and (needs.amounts <= FAR * TYPICAL * units[:-1])[~integer[:-1]].all()
    )
