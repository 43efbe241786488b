"""Some rows and columns of a problem as a problem of their own, and each case of a plan alone."""

import contextlib
import math
from collections.abc import Iterable
from dataclasses import replace

import numpy as np
from scipy import sparse

from pyomo_rce._attempts.attempt import Job
from pyomo_rce._attempts.search import conclude
from pyomo_rce._entries import entries_of
from pyomo_rce._errors import RCEError
from pyomo_rce._names import Names
from pyomo_rce._policy.plan import Plan, valued
from pyomo_rce._policy.verification import plan_violation
from pyomo_rce._problem.forms import Forms, Rule
from pyomo_rce._problem.methods import Method
from pyomo_rce._problem.parts import Case
from pyomo_rce._problem.problem import Problem
from pyomo_rce._threads import side_by_side


def piece_of(
    problem: Problem, rows: np.ndarray, columns: np.ndarray, objective: Forms, rest: Rule | None
) -> Problem:
    """The other columns follow the rule `rest`, or else are left out."""

    def narrowed(forms: Forms) -> Forms:
        if rest is None:
            return forms.over(columns)
        others = np.bincount(columns, minlength=len(rest.intercept)) == 0
        return forms.following(others, rest).over(columns)

    return problem.changed(
        variables=problem.variables.restricted(columns),
        rows=narrowed(problem.rows.take(rows)),
        equality=problem.equality[rows],
        objective=narrowed(objective),
        expressions=objective.take(np.empty(0, int)).over(columns),
        kept_small=problem.kept_small[columns],
        column_names=Names(lambda: (problem.column_names[at] for at in columns.tolist())),
        row_names=Names(lambda: (problem.row_names[at] for at in rows.tolist())),
        expression_names=[],
        parts=(),
        aim=None,
        nominal_rows=None,
        residue=None if problem.residue is None else problem.residue[np.r_[rows, -1]],
    )


def with_pieces(rule: Rule, pieces: Iterable[tuple[np.ndarray, Rule]]) -> Rule:
    """With these rules for these columns. A later one overrides an earlier."""
    intercept, source = rule.intercept.copy(), np.arange(len(rule.intercept))
    slopes, height = [rule.slopes], len(source)
    for columns, own in pieces:
        intercept[columns], source[columns] = own.intercept, height + np.arange(len(columns))
        slopes.append(own.slopes)
        height += len(columns)
    return Rule(intercept, sparse.vstack(slopes, format="csr")[source])


def best_plan(job: Job, problem: Problem) -> Plan | None:
    """Of a piece, in silence. A piece that cannot be solved has none."""
    with contextlib.suppress(RCEError):
        if not job.clock.expired:
            return conclude(job.on(problem)).findings.plan
    return None


def rows_of(problem: Problem, case: Case) -> np.ndarray:
    """The usual case has every row that holds its columns."""
    if len(case.rows):
        return case.rows
    is_own = np.bincount(case.columns, minlength=len(problem.variables)) > 0
    return np.flatnonzero(problem.rows.holds(is_own))


def alone(problem: Problem, case: Case, rest: Rule) -> Problem:
    """The least worst cost of a case, with all else as planned."""
    rows, count = rows_of(problem, case), len(problem.variables)
    cost = Forms.certain(np.zeros(1), sparse.csr_array((1, count)), len(problem.parameters))
    if case.limit >= 0:
        cost = problem.rows.take([case.limit]).negated().without_column(limit_of(problem, case))
    # A limit that follows the data must be kept in every scenario, and not only in the worst.
    is_kept = (rows != case.limit) | _has_moving_limit(problem, case)
    return piece_of(problem, rows[is_kept], case.columns, cost, rest)


def _has_moving_limit(problem: Problem, case: Case) -> bool:
    return case.limit >= 0 and bool(problem.variables.adjustable[limit_of(problem, case)])


def limit_of(problem: Problem, case: Case) -> int:
    """The column that limits the case's cost."""
    held = entries_of(problem.rows.linear, np.array([case.limit]))[1]
    return int(np.setdiff1d(held, case.columns)[0])


def eased(plan: Plan, job: Job | None = None, done: Iterable[Case] = ()) -> Plan:
    """Only the dearest case sets the worst cost, so a solver leaves the others as they fall."""
    problem = plan.problem.faced_by(plan.method)
    method = Method.AARC if plan.method.reoptimises else plan.method
    job = replace(job or Job(problem, method, refine=True), method=method)
    # An aim has made the usual case as cheap as it can be where that counts.
    skipped = {*done, *(k for part in problem.parts for k in part.cases[:1] if problem.aim)}
    cases = [k for part in problem.parts for k in part.cases if k.limit >= 0 and k not in skipped]
    if plan.first_stage_only or not cases:
        return plan

    def better(case: Case) -> Plan | None:
        piece = alone(problem, case, plan.rule)
        found, worst = best_plan(job, piece), plan.rule.intercept[limit_of(problem, case)]
        worst = math.inf if _has_moving_limit(problem, case) else worst
        return found if found and found.guarantee <= worst + job.rounding(found) else None

    found = zip(cases, side_by_side(better, cases), strict=True)
    rule = with_pieces(plan.rule, ((case.columns, each.rule) for case, each in found if each))
    changed = replace(plan, problem=problem, rule=rule)
    if not plan_violation(changed).is_tolerable:
        return plan
    return replace(valued(changed), problem=plan.problem, guarantee=plan.guarantee)


def least_of(plan: Plan, case: Case, column: int) -> float:
    """The least of one shared column with which a case can do."""
    problem, count = plan.problem.faced_by(plan.method), len(plan.rule.intercept)
    picked = sparse.csr_array(([1.0], ([0], [column])), (1, count))
    goal = Forms.certain(np.zeros(1), picked, len(problem.parameters))
    piece = piece_of(problem, rows_of(problem, case), np.r_[case.columns, column], goal, plan.rule)
    found = best_plan(Job(piece, plan.method, refine=False), piece)
    return found.guarantee if found else float(plan.rule.intercept[column])


def reoptimised(plan: Plan) -> Plan:
    """A plan without a rule, with the worst case that its own problem has."""
    problem, is_free = plan.problem, plan.problem.variables.adjustable
    rows, columns = np.flatnonzero(problem.rows.holds(is_free)), np.flatnonzero(is_free)
    piece = piece_of(problem, rows, columns, problem.objective, plan.rule)
    found = best_plan(Job(piece, plan.method, refine=False), piece)
    return plan.changed(guarantee=found.guarantee, worst_point=found.worst_point) if found else plan
