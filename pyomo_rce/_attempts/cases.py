"""Solve a problem with many cases that share only their first stage, without taking all at once.

The best plan for the cases seen so far bounds the whole. Each other case is then solved alone. If
none needs more capacity or costs more, the plan is the best; otherwise the hardest join the seen.
Either way, with what each case adds, all of them together make a plan.
"""

import contextlib
import math
from dataclasses import replace

import numpy as np
from scipy import sparse

from pyomo_rce._algorithms.conflict import find_conflict
from pyomo_rce._algorithms.recourse import Recourse
from pyomo_rce._algorithms.run import Run
from pyomo_rce._algorithms.scenario_bound import shortfall_price
from pyomo_rce._attempts.attempt import Attempt, Job
from pyomo_rce._attempts.findings import Findings
from pyomo_rce._attempts.pieces import (
    alone,
    best_plan,
    eased,
    limit_of,
    piece_of,
    with_pieces,
)
from pyomo_rce._attempts.search import Conclusion, conclude
from pyomo_rce._entries import entries_of
from pyomo_rce._errors import SolverError
from pyomo_rce._policy.plan import Plan, rounded, valued
from pyomo_rce._policy.verification import plan_violation
from pyomo_rce._problem.forms import Rule
from pyomo_rce._problem.methods import Method
from pyomo_rce._problem.parts import Case
from pyomo_rce._problem.standard import standardise
from pyomo_rce._solvers.clock import OutOfTime
from pyomo_rce._threads import side_by_side
from pyomo_rce._tolerances import NOISE

# Cases with fewer columns in all are as quick to solve together.
FEW_COLUMNS = 600
# So many cases join the seen at a time, or half as many as those are if that is more.
_BATCH = 3


def conclude_by_cases(job: Job) -> Conclusion:
    """For any problem, with cases or without."""
    cases = [case for part in job.problem.parts for case in part.cases[1:]]
    is_many = sum(len(case.columns) for case in cases) > FEW_COLUMNS
    search = _Search(job, cases) if is_many and not job.problem.aim else None
    ending = search.conclude() if search and search.is_separable else conclude(job)
    best = ending.findings.best
    if cases and job.refine and best and best.plan:
        best.plan = eased(best.plan, job, search.eased_in(best.plan) if search else ())
    return ending


class _Search:
    def __init__(self, job: Job, cases: list[Case]) -> None:
        problem = self._problem = job.problem
        self._job, self._cases, self._findings = job, cases, Findings(job)
        self._row_owner = np.full(len(problem.rows), -1)
        self._column_owner = np.full(len(problem.variables), -1)
        for at, case in enumerate(cases):
            self._row_owner[case.rows] = self._column_owner[case.columns] = at
        self._is_shared = ~problem.variables.adjustable & ~problem.operating
        self._eased: tuple[Rule | None, list[Case]] = (None, [])

    @property
    def is_separable(self) -> bool:
        """Whether cases meet only in shared columns, of which more never harms them."""
        problem = self._problem
        row, column, value = entries_of(problem.rows.linear)
        more_rows, more_columns, _, _ = problem.rows.product_entries()
        is_helped = np.r_[(value > 0) & ~problem.equality[row], np.zeros(len(more_rows), bool)]
        owner, column = self._row_owner[np.r_[row, more_rows]], np.r_[column, more_columns]
        is_fine = (owner == self._column_owner[column]) | (self._is_shared[column] & is_helped)
        return bool(is_fine.all()) and not problem.objective.holds(self._column_owner >= 0)[0]

    def eased_in(self, plan: Plan) -> list[Case]:
        """The cases that were solved for their own cost, within this plan's capacities."""
        return self._eased[1] if plan.rule is self._eased[0] else []

    def conclude(self) -> Conclusion:
        job, findings = self._job, self._findings
        self._standard = standardise(self._problem)
        self._shown = run = Run(self._standard, job.method, self._problem.default_point, job.clock)
        seen: list[int] = []
        bounds = np.full(2, -math.inf)
        with job.watching(run):
            if job.start:
                findings.hear(job.start.attempt, self._problem)
                bounds = job.start.bounds
            while True:
                run.report(f"{len(seen)} of {len(self._cases)} failures")
                ending, rows, columns = self._for_cases(seen)
                if ending.status == "unbounded":
                    return conclude(job)
                if ending.status == "infeasible" and not findings.plan:
                    return self._infeasible(ending, rows, columns)
                if (plan := ending.findings.plan) is None:
                    break
                least = plan.guarantee * (1 - np.sign(plan.guarantee) * job.allowed_gap / 2)
                own = ending.witness.bounds[1] if ending.status != "failed" else -math.inf
                own = (
                    max(min(own, plan.guarantee), least)
                    if ending.status == "optimal"
                    else ending.bound
                )
                bounds = np.maximum(bounds, [ending.bound, own])
                run.offer_bound(bounds[0] / self._standard.scaling.columns[-1], Method.ARC)
                hard = self._complete(plan, columns, seen, ending.status == "optimal")
                if not hard or job.clock.expired or findings.is_met(bounds[1]):
                    break
                seen += hard[: max(_BATCH, len(seen) // 2)]
        status = "time_limit" if job.clock.expired or ending.status == "time_limit" else "failed"
        if findings.is_passed(bounds[1]):
            return Conclusion("failed", findings, -math.inf, ending.witness)
        if findings.is_met(bounds[1]):
            status = "optimal"
        elif ending.status == "feasible" and findings.plan:
            status = "feasible"
        return Conclusion(status, findings, float(bounds[0]), ending.witness)

    def _for_cases(self, seen: list[int]) -> tuple[Conclusion, np.ndarray, np.ndarray]:
        """The problem without the other cases. Some of the time is kept for those."""
        job, problem = self._job, self._problem
        rows, columns = (
            np.flatnonzero(np.isin(owner, [-1, *seen]))
            for owner in (self._row_owner, self._column_owner)
        )
        piece = job.on(piece_of(problem, rows, columns, problem.objective, None))
        clock = job.clock.within(
            job.clock.remaining * (1 if len(seen) == len(self._cases) else 0.6)
        )
        return conclude(replace(piece, clock=clock, allowed_gap=job.allowed_gap / 2)), rows, columns

    def _infeasible(self, ending: Conclusion, rows: np.ndarray, columns: np.ndarray) -> Conclusion:
        witness = ending.witness
        found = find_conflict(witness.run, getattr(witness.ending, "scenarios", []))
        conflict = replace(found, rows=rows[found.rows], bounds=columns[found.bounds])
        return Conclusion("infeasible", self._findings, math.inf, witness, conflict)

    def _complete(
        self, plan: Plan, columns: np.ndarray, seen: list[int], may_wait: bool
    ) -> list[int]:
        """Make a whole plan of one for the seen, if it is time. Returns the hard cases in order."""
        job, problem = self._job, self._problem
        empty = Rule.constant(np.zeros(len(problem.variables)), len(problem.parameters))
        rule = with_pieces(empty, [(columns, plan.rule)])
        others = sorted({*range(len(self._cases))} - {*seen})
        adapts = job.method.adapts and problem.variables.adjustable[self._column_owner >= 0].any()
        if adapts and self._findings.plan is None and not seen:
            self._with_others(replace(job, method=Method.RC, refine=False), plan, rule, others)
        is_urgent = job.clock.is_limited and self._findings.plan is None
        if adapts and may_wait and not is_urgent:
            misses = side_by_side(lambda at: self._quick_miss(at, rule, plan.worst_point), others)
            if max(misses, default=0) > 0:
                return [at for miss, at in sorted(zip(misses, others, strict=True))[::-1] if miss]
        return self._with_others(job, plan, rule, others)

    def _quick_miss(self, at: int, rule: Rule, start: np.ndarray) -> float:
        """By how much a case fails or is too dear, in a scenario that a local search finds."""
        case, region = self._cases[at], self._problem.region
        own = standardise(alone(self._problem, case, rule))
        with contextlib.suppress(SolverError, OutOfTime):
            recourse = Recourse.of(own, self._job.clock, shortfall_price(own))
            point = (
                own.region.from_parameters(start)
                if region.visible == region.size
                else region.inside
            )
            response = recourse.climb(np.zeros(len(own.variables)), point, region)[0]
            worst = 0.0 if case.limit < 0 else rule.intercept[limit_of(self._problem, case)]
            excess = response.cost * own.scaling.columns[-1] - worst
            is_dear = (
                excess > self._job.allowed_gap / 2 * abs(worst) + NOISE * own.scaling.columns[-1]
            )
            return max(excess, NOISE) if response.shortfall > 10 * NOISE or is_dear else 0.0
        return 0.0

    def _with_others(self, job: Job, plan: Plan, rule: Rule, others: list[int]) -> list[int]:
        """Give each case its routing, and any capacity that it lacks. Returns the hard ones."""
        problem, cases, before = self._problem, self._cases, rule.intercept
        # A first plan goes straight to buying what each case lacks.
        found: list[Plan | None] = [None] * len(others)
        if job is self._job:
            found = side_by_side(lambda at: best_plan(job, alone(problem, cases[at], rule)), others)
        pieces, misses, values, plans = [], {}, before.copy(), [plan]
        for at, own in zip(others, found, strict=True):
            case = cases[at]
            if own is None:
                own, columns = self._with_more(job, case, values)
                grown = (
                    values if own is None else with_pieces(rule, [(columns, own.rule)]).intercept
                )
                misses[at] = math.inf if own is None else self._cost(grown - values)
                values = np.where(self._is_shared, grown, values)
                if own is None and job is not self._job:
                    return []
            else:
                columns = case.columns
                worst = limit_of(problem, case) if case.limit >= 0 else None
                if worst is not None and own.guarantee > before[worst] + job.rounding(own):
                    misses[at] = own.guarantee - before[worst]
                    values[worst] = max(values[worst], own.guarantee)
            if own is not None:
                pieces.append((columns, own.rule))
                plans.append(own)
        if len(pieces) == len(others):
            shared = np.flatnonzero(self._is_shared)
            last = (shared, Rule.constant(values[shared], len(problem.parameters)))
            whole = self._offer(
                plans, with_pieces(rule, [*pieces, last]), self._cost(values - before)
            )
            if None not in found:
                self._eased = whole.rule, [cases[at] for at in others]
        return sorted(misses, key=lambda at: -misses[at])

    def _cost(self, change: np.ndarray) -> float:
        return float((self._problem.objective.linear @ change)[0])

    def _with_more(self, job: Job, case: Case, least: np.ndarray) -> tuple[Plan | None, np.ndarray]:
        """The best plan for one case that builds at least so much, and its columns."""
        problem, variables = self._problem, self._problem.variables
        rows = np.r_[
            np.flatnonzero(~problem.rows.holds(~self._is_shared) & (self._row_owner < 0)), case.rows
        ]
        columns = np.r_[np.flatnonzero(self._is_shared), case.columns]
        is_held = self._is_shared & (variables.integer | self._helps)
        lower = np.where(is_held, np.minimum(least, variables.upper), variables.lower)
        raised = problem.changed(variables=replace(variables, lower=lower))
        return best_plan(job, piece_of(raised, rows, columns, problem.objective, None)), columns

    @property
    def _helps(self) -> np.ndarray:
        """Marks the columns that some case uses."""
        in_case = sparse.csr_array(1.0 * (self._row_owner >= 0)[None])
        return (in_case @ abs(self._problem.rows.linear)).toarray()[0] > 0

    def _offer(self, plans: list[Plan], rule: Rule, extra: float) -> Plan:
        """The first of `plans` is that for the seen."""
        first, run = plans[0], self._shown
        plan = replace(
            first, problem=self._problem, scaling=self._standard.scaling, rule=rule, prices=None
        )
        if any(each.first_stage_only for each in plans):
            plan = replace(plan, guarantee=rounded(first.guarantee + extra), first_stage_only=True)
        else:
            plan = valued(plan)
        # A piece without a rule has had its own exact search.
        violation = plan_violation(plan, is_searched=True)
        self._findings.hear(Attempt(run, False, plan=plan, violation=violation), self._problem)
        if best := self._findings.plan:
            run.rule = self._standard.standard_rule(best.rule, best.guarantee)
            run.report()
        return plan
