"""The best first stage for a list of scenarios, whatever the recourse is like.

A master problem holds a few scenarios. The others are solved for its first stage, and those that
cost more than it claims, or cannot be served, join it.
"""

import math
from dataclasses import replace

import numpy as np

from pyomo_rce._algorithms.conflict import find_conflict
from pyomo_rce._attempts.attempt import Job
from pyomo_rce._attempts.findings import Findings
from pyomo_rce._attempts.search import Conclusion, conclude
from pyomo_rce._policy.listed import ListedPlan
from pyomo_rce._policy.plan import Plan, rounded
from pyomo_rce._problem.extensive import Extensive, aim_weights, extensive, tied_groups
from pyomo_rce._problem.forms import Rule
from pyomo_rce._problem.methods import Method
from pyomo_rce._problem.problem import Problem
from pyomo_rce._problem.standard import standardise

# A round ends when it has found so many groups of scenarios that the master lacks.
_MOST_NEW = 3


def conclude_on_list(job: Job, points: np.ndarray) -> Conclusion:
    problem, findings = job.problem, Findings(job)
    groups, weights = tied_groups(problem.variables, points), aim_weights(problem, points)
    seen = [*range(len(groups))] if weights is not None else [0]
    bound = -math.inf
    while True:
        among = np.concatenate([groups[at] for at in seen])
        whole = extensive(problem, points[among], None if weights is None else weights[among])
        ending = conclude(replace(job.on(whole.problem), method=Method.RC, watching=job.watching))
        bound, made = max(bound, ending.bound), ending.findings.best
        if ending.status == "infeasible":
            return _refuted(ending, findings, whole, points[among])
        if ending.status == "unbounded" and len(seen) < len(groups):
            seen = [*range(len(groups))]
            continue
        findings.trouble = ending.findings.trouble
        if made is None or made.plan is None or ending.status == "unbounded":
            break
        responses = np.full((len(points), len(problem.variables)), np.nan)
        responses[among] = made.plan.rule.intercept[whole.copies]
        new = _respond(job, points, groups, weights, responses, made.plan)
        if not np.isnan(responses).any():
            plan = _plan(problem, points, responses, weights)
            if not findings.plan or plan.value <= findings.plan.value:
                findings.hear(
                    replace(made, plan=plan, violation=plan.violation(), is_polished=not new),
                    problem,
                )
        if not new or job.clock.expired or ending.status == "time_limit":
            break
        seen += new
    status = "failed" if ending.status == "optimal" else ending.status
    if findings.is_passed(bound):
        status, bound = "failed", -math.inf
    elif findings.is_met(bound):
        status = "optimal"
    elif job.clock.expired:
        status = "time_limit"
    return Conclusion(status, findings, bound, ending.witness)


def _respond(
    job: Job,
    points: np.ndarray,
    groups: list[np.ndarray],
    weights: np.ndarray | None,
    responses: np.ndarray,
    master: Plan,
) -> list[int]:
    """Fill in the best recourse for the first stage. Returns the groups that the master lacks."""
    problem, is_held = job.problem, ~np.isnan(responses).any(axis=1)
    known = problem.given(~problem.variables.adjustable, responses[is_held][0])
    new: list[int] = []
    # The master's own come last, as they are solved again only to make them cheaper.
    for at in sorted(range(len(groups)), key=lambda at: bool(is_held[groups[at][0]])):
        group = groups[at]
        if len(new) == _MOST_NEW or job.clock.expired:
            break
        own = weights[group] if weights is not None and weights[group].any() else None
        alone = extensive(known, points[group], np.ones(1) if len(group) == 1 else own)
        ending = conclude(replace(job.on(alone.problem), method=Method.RC, refine=False))
        plan = ending.findings.plan
        if plan:
            # A first stage that is 1e-8 short may cost a whole unit more here than in the master.
            both = (plan.rule.intercept[alone.copies], responses[group])
            costs = (problem.objective.values(each, points[group])[:, 0] for each in both)
            fresh, held = (each.max() if own is None else own @ each for each in costs)
            responses[group] = both[1] if held < fresh else both[0]
        if not is_held[group[0]] and not (plan and job.is_met(plan, master.value)):
            new.append(at)
    return new


def _plan(
    problem: Problem, points: np.ndarray, responses: np.ndarray, weights: np.ndarray | None
) -> ListedPlan:
    is_first = ~problem.variables.adjustable
    responses[:, is_first] = responses[0, is_first]
    costs = problem.objective.values(responses, points)[:, 0]
    worst = int(costs.argmax())
    return ListedPlan(
        problem,
        standardise(problem).scaling,
        Method.ARC,
        Rule.constant(responses[worst], points.shape[1]),
        rounded(costs[worst]),
        points[worst],
        first_stage_only=True,
        aimed=None if weights is None else rounded(weights @ costs),
        points=points,
        responses=responses,
    )


def _refuted(
    ending: Conclusion, findings: Findings, whole: Extensive, points: np.ndarray
) -> Conclusion:
    problem, found = findings.job.problem, find_conflict(ending.witness.run, [])
    rows = found.rows[whole.sources[found.rows] < len(problem.rows)]
    conflict = replace(
        found,
        scenarios=list(problem.region.from_parameters(points[np.unique(whole.scenarios[rows])])),
        rows=np.unique(whole.sources[rows]),
        bounds=np.flatnonzero(np.isin(whole.copies, found.bounds).any(axis=0)),
        any_policy=True,
    )
    return replace(ending, findings=findings, conflict=conflict)
