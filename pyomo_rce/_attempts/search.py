"""From a job to a plan and a bound that both hold.

A tidy model needs one attempt. Where big-Ms remain that nothing can shrink, a search branches on
their switches: once a switch is fixed, its big-M either cancels or frees the row.
"""

import heapq
import itertools
import math
from dataclasses import dataclass, replace

import numpy as np

from pyomo_rce._algorithms.conflict import Conflict
from pyomo_rce._attempts.attempt import Attempt, Job, Start
from pyomo_rce._attempts.descent import descended, falls_for_ever
from pyomo_rce._attempts.findings import Findings
from pyomo_rce._attempts.rescaling import BigM, Version, best_attempt
from pyomo_rce._attempts.trimming import trimmed
from pyomo_rce._errors import RCEError, SolverError
from pyomo_rce._policy.verification import plan_violation
from pyomo_rce._problem.extremes import number_range
from pyomo_rce._problem.problem import Problem
from pyomo_rce._solvers.integrality import bounds_around

# With more switches than this, the solver's own search is tried before ours.
_FEW_SWITCHES = 6
_MOST_PARTS = 300
_MOST_DESCENTS = 3


@dataclass(frozen=True)
class Conclusion:
    """`status` is a result's, or "failed". `witness` is the attempt that ended the search.

    `conflict` is why there is no plan, if the search has found that too.
    """

    status: str
    findings: Findings
    bound: float
    witness: Attempt
    conflict: Conflict | None = None

    def error(self, problem: Problem) -> RCEError:
        """Why it failed."""
        made = self.witness
        # On a tidy model, an error that leaves no plan has nothing to do with the numbers.
        is_broken = made.is_sound and not self.findings.plan
        if isinstance(made.ending, RCEError) and (is_broken or made.is_refused):
            return made.ending
        return SolverError(
            f"{self.findings.trouble}. {number_range(problem)} Shrink big-M constants and penalty "
            "costs, set negligible data to zero, or try another solver=."
        )


def conclude(job: Job) -> Conclusion:
    """Where the numbers were hard, the best plan must also leave no way down."""
    findings = Findings(job)
    for _ in range(_MOST_DESCENTS):
        ending = _search(job, findings)
        if ending.status == "time_limit" and findings.best and job.problem.variables.integer.any():
            findings.best = trimmed(findings.best) or findings.best
        best, plan = findings.best, findings.plan
        is_over = ending.status not in ("optimal", "failed") or ending.witness.is_refused
        if not best or not plan or is_over or (best.is_tidy and ending.witness.is_tidy):
            return ending
        lower = descended(job, plan)
        if lower is None:
            return replace(ending, status="unbounded", bound=-math.inf)
        if lower is plan:
            return ending
        moved = replace(best, plan=lower, violation=plan_violation(lower), is_sound=False)
        findings.hear(moved, job.problem)
        if findings.plan is plan:
            break
    return replace(ending, status="failed", bound=-math.inf)


def with_start(start: Start, findings: Findings, ending: Conclusion | None = None) -> Conclusion:
    """The better plan and bound of a block's own search, and of the `ending` that followed it."""
    job, made = findings.job, start.attempt
    if ending and ending.status in ("optimal", "unbounded"):
        own, best = made.plan if made.is_certified else None, findings.plan
        if ending.status == "unbounded" or not (own and best) or job.is_met(best, own.value):
            return ending
        # The block's plan beats one that was called the best.
        ending = replace(ending, status="failed", bound=-math.inf)
    findings.hear(replace(made, is_sound=False, ending=None) if made.verdict else made, job.problem)
    if ending and findings.plan is None and ending.status != "time_limit":
        return ending
    witness = ending.witness if ending else made
    if findings.is_passed(start.bounds[1]):
        return Conclusion("failed", findings, -math.inf, witness)
    is_believed = ending and not findings.is_passed(ending.bound)
    bound = max(start.bounds[0], ending.bound if ending and is_believed else -math.inf)
    status = ending.status if ending and is_believed else "failed"
    if findings.is_met(start.bounds[1]):
        status = "optimal"
    elif job.clock.expired:
        status = "time_limit"
    return Conclusion(status, findings, float(bound), witness)


def _search(job: Job, findings: Findings) -> Conclusion:
    root = _with_fixed_integers_out(job.problem)
    first, version = _tried(job, root, BigM.SHRINK, findings)
    made, bounds = first, _bounds(first, findings)
    if version.switched_rows.any():
        bounds = np.full(2, -math.inf)
    is_endless = first.is_sound and first.verdict == "unbounded"
    if version.giants.nnz and not is_endless and _is_open(job, findings, first, bounds):
        made, bounds = _branch(job, root, findings)
    if made.is_sound and made.verdict == "unbounded" and bounds[1] == -math.inf:
        return Conclusion("unbounded", findings, -math.inf, made)
    if findings.is_passed(bounds[1]):
        status, bounds = "failed", np.full(2, -math.inf)
    elif bounds[1] == math.inf:
        return Conclusion("infeasible", findings, math.inf, first if first.verdict else made)
    elif findings.is_met(bounds[1]):
        status = "optimal"
    else:
        is_solvers_gap = job.backend and root.variables.integer.any() and not made.ending
        is_plain = made.is_sound and made.is_certified and not version.giants.nnz
        status = "feasible" if is_solvers_gap and is_plain else "failed"
    if status != "optimal" and job.clock.expired:
        status = "time_limit"
    return Conclusion(status, findings, float(bounds[0]), made)


def _tried(job: Job, part: Problem, big_m: BigM, findings: Findings) -> tuple[Attempt, Version]:
    """Beside hard numbers, "unbounded" is believed only with a direction that passes the checks."""
    made, version = best_attempt(job, part, big_m, findings)
    if made.verdict == "unbounded" and made.is_sound and not made.is_tidy:
        made.is_sound = falls_for_ever(job)
    return made, version


def _is_open(job: Job, findings: Findings, made: Attempt, bounds: np.ndarray) -> bool:
    is_over = job.clock.expired or made.is_refused
    return not (is_over or bounds[1] == math.inf or findings.is_met(bounds[1]))


def _bounds(made: Attempt, findings: Findings) -> np.ndarray:
    """Big-Ms were tightened for plans up to the cutoff, so no bound can pass that."""
    bounds = made.bounds
    if made.is_sound and made.verdict == "infeasible":
        bounds = np.array(
            [math.inf if getattr(made.ending, "scenarios", None) else bounds[0], math.inf]
        )
    return bounds.clip(max=findings.cutoff)


def _branch(job: Job, root: Problem, findings: Findings) -> tuple[Attempt, np.ndarray]:
    """Best bound first. Returns the last attempt, and the bounds over all parts."""
    order = itertools.count(1)
    parts = [(-math.inf, 0, root, np.full(2, -math.inf))]
    closed: list[np.ndarray] = []
    for count in range(_MOST_PARTS):
        _, _, part, bounds = heapq.heappop(parts)
        made, version = _tried(job, part, BigM.DROP, findings)
        bounds = np.maximum(bounds, _bounds(made, findings))
        is_wide = len(np.unique(version.giants.indices)) > _FEW_SWITCHES
        if not count and is_wide and _is_open(job, findings, made, bounds):
            # With the big-Ms left in, the solver's bound may be wrong. It is believed only if it
            # equals the cost of a plan that has passed the certificate.
            kept = _bounds(best_attempt(job, part, BigM.KEEP, findings)[0], findings)
            bounds = np.maximum(bounds, kept) if findings.is_met(kept[1]) else bounds
        if version.giants.nnz and _is_open(job, findings, made, bounds):
            for piece in _pieces(part, made, version):
                heapq.heappush(parts, (bounds[1], -next(order), piece, bounds))
        else:
            closed.append(bounds)
            if made.verdict == "unbounded" or made.is_refused:
                break
        if not parts or job.clock.expired or findings.is_met(parts[0][0]):
            break
    else:
        findings.trouble = "The big-Ms are too large for the solver to prove any plan the best"
    if version.giants.nnz and made.verdict == "unbounded":
        made.is_sound = False
    return made, np.min([*closed, *(part[-1] for part in parts)], axis=0)


def _pieces(part: Problem, made: Attempt, version: Version) -> list[Problem]:
    """Split on the largest switch of the row that the plan misses."""
    giants, variables = version.giants, part.variables
    source = made.violation.source if made.violation else -1
    if source in np.flatnonzero(version.switched_rows):
        giants = giants[[source]]
    column = giants.indices[giants.data.argmax()]
    low, high = variables.lower[column], variables.upper[column]
    value = np.clip(made.plan.rule.intercept[column] if made.plan else 0, low, high)
    return [
        _with_fixed_integers_out(part.changed(variables=replace(variables, lower=lo, upper=up)))
        for lo, up in bounds_around(variables.lower, variables.upper, column, value)
    ]


def _with_fixed_integers_out(problem: Problem) -> Problem:
    variables = problem.variables
    return problem.given(variables.integer & (variables.lower == variables.upper), variables.lower)
