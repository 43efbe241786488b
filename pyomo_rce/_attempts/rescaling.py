"""Solve one problem in one scaling after another, until an attempt can be believed."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from enum import Enum, auto

import numpy as np
from scipy import sparse

from pyomo_rce._attempts.attempt import Attempt, Job, attempt
from pyomo_rce._attempts.findings import Findings
from pyomo_rce._certificate.requirements import Requirements
from pyomo_rce._policy.fitted import fitted_scaling
from pyomo_rce._problem.far_limits import without_far_limits
from pyomo_rce._problem.implied import implied_bounds
from pyomo_rce._problem.penalties import without_penalties
from pyomo_rce._problem.problem import Problem
from pyomo_rce._problem.scaling import Scaling
from pyomo_rce._problem.standard import Standard, standardise
from pyomo_rce._problem.switches import LARGE, capped, giants, tightened, without_rows
from pyomo_rce._tolerances import DUST, PRODUCTS, SOLVER

_MOST_REFITS = 5


class BigM(Enum):
    """What to do with a big-M that tightening leaves giant."""

    SHRINK = auto()  # Any plan is valid, but no bound is.
    DROP = auto()  # Its row is left out: any bound is valid, but a plan may not be.
    KEEP = auto()


@dataclass(frozen=True)
class Version:
    """A problem as a solver gets it. `giants` are the big-Ms that it had after tightening."""

    problem: Problem
    standard: Standard
    giants: sparse.csr_array
    has_far_limits: bool

    @property
    def switched_rows(self) -> np.ndarray:
        return np.diff(self.giants.indptr)[:-1] > 0


def best_attempt(
    job: Job, part: Problem, big_m: BigM, findings: Findings
) -> tuple[Attempt, Version]:
    """The first attempt that can be believed. `findings` hears of every plan.

    If there is none, it is the last. While big-Ms are being branched on, it is the last that still
    has one, so that the search can go on.
    """
    verdicts: set[str] = set()

    def refitted(guide: Requirements | None) -> Iterator[tuple[Attempt, Version]]:
        for _ in range(_MOST_REFITS):
            made, version = _attempt(job, part, big_m, guide, findings)
            if made.verdict and not findings.refutes(made, part):
                # In units fitted to the best plan, a solver overlooks only far dearer plans.
                # So "infeasible" means that this part has no better one.
                is_beaten = made.verdict == "infeasible" and findings.is_guide(guide)
                made.is_sound |= is_beaten or made.verdict in verdicts
                verdicts.add(made.verdict)
            yield made, version
            if made.plan is None:
                return
            guide = made.plan.needs

    def attempts() -> Iterator[tuple[Attempt, Version]]:
        """In the units of the best plan; of the data; and last, of a plan at any cost."""
        if not findings.plan and (unpaid := without_penalties(part)) is not part:
            # The best plan seldom pays a penalty, and without them the model is tidy and quick.
            version = version_of(unpaid, big_m, None, np.inf, keeps_far=False)
            made = attempt(job, version.problem, version.standard, False, np.inf)
            findings.hear(replace(made, is_sound=False), part)
        if findings.plan:
            yield from refitted(findings.plan.needs)
        yield from refitted(None)
        free = part.changed(objective=part.objective.scaled(np.zeros(1)))
        version = version_of(free, big_m, None, np.inf, keeps_far=False)
        made = attempt(job, version.problem, version.standard, False, -np.inf)
        # Without the costs, only "infeasible" says anything of the problem.
        made.is_sound = made.verdict == "infeasible" and (made.is_sound or "infeasible" in verdicts)
        findings.hear(made, part)
        if made.plan:
            yield from refitted(made.plan.needs)
        elif made.is_sound:
            yield made, version

    doubtful = []
    for made, version in attempts():
        if job.clock.expired or _is_final(job, made, version, findings):
            return made, version
        doubtful.append((made, version))
    return max(reversed(doubtful), key=lambda pair: big_m is BigM.DROP and pair[1].giants.nnz > 0)


def _attempt(
    job: Job, part: Problem, big_m: BigM, guide: Requirements | None, findings: Findings
) -> tuple[Attempt, Version]:
    """Without the far limits, unless it is they that stop the cost from falling."""
    for keeps_far in (False, True):
        version = version_of(part, big_m, guide, findings.cutoff, keeps_far)
        made = attempt(job, version.problem, version.standard, guide is not None, findings.to_beat)
        findings.hear(made, part)
        if made.verdict != "unbounded" or not version.has_far_limits:
            break
    return made, version


def _is_final(job: Job, made: Attempt, version: Version, findings: Findings) -> bool:
    """Whether other units could add nothing."""
    if not made.is_sound:
        return False
    if made.verdict or made.is_refused or findings.is_met(made.bounds[1]):
        return True
    if made.violation is None:
        return False
    if not made.is_certified:
        return made.violation.source in np.flatnonzero(version.switched_rows)
    # Only branching, or a smaller gap in the user's own solver, could close these.
    has_own_gap = job.backend is not None and version.problem.variables.integer.any()
    return made.ending is None and bool(has_own_gap or version.giants.nnz)


def version_of(
    part: Problem, big_m: BigM, guide: Requirements | None, cutoff: float, keeps_far: bool
) -> Version:
    """In the units of the data or, with a `guide`, in those of its plan."""

    def scaled(problem: Problem) -> Standard:
        if guide is None:
            return standardise(problem)
        standard = standardise(problem, fitted_scaling(problem, guide))
        # In these units a variable with a penalty has a tiny coefficient in its row. No good plan
        # has enough of it to matter, and dividing by it upsets a solver.
        linear = standard.rows.linear
        is_dear = (linear[[-1]].toarray()[0] < -0.1) & (standard.variables.lower >= 0)
        least = np.where(is_dear[linear.indices], SOLVER, DUST)
        least[linear.indptr[-2] :] = PRODUCTS
        linear.data *= np.abs(linear.data) > least
        linear.eliminate_zeros()
        return standard

    def sizes(scaling: Scaling) -> np.ndarray:
        # Before there is a plan, the objective's size is unknown.
        return scaling.row_sizes * np.r_[np.ones(len(part.rows)), 1.0 if guide else np.inf]

    problem, standard = part, scaled(part)
    found = giants(problem, sizes(standard.scaling), LARGE)
    if found.nnz:
        lower, upper = implied_bounds(problem, cutoff)
        problem = problem.given(problem.variables.integer & (lower == upper), lower)
        problem = tightened(problem, sizes(standard.scaling), lower, upper)
        standard = standard if problem is part else scaled(problem)
        found = giants(problem, sizes(standard.scaling))
    exact, caps = problem, LARGE * sizes(standard.scaling)
    if found.nnz:
        problem = capped(
            problem, np.r_[np.where(big_m is BigM.SHRINK, caps[:-1], np.inf), caps[-1]]
        )
    if big_m is BigM.DROP:
        problem = without_rows(problem, np.diff(found.indptr)[:-1] > 0)
    near = without_far_limits(problem, standard.scaling)
    chosen = problem if keeps_far else near
    return Version(
        chosen, standard if chosen is exact else scaled(chosen), found, near is not problem
    )
