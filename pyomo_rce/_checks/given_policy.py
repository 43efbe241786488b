"""PyROS searches the set for a scenario in which a given policy fails."""

import math

import numpy as np
import pyomo.environ as pyo

from pyomo_rce._checks.pyros_run import blank_model, run_pyros
from pyomo_rce._checks.report import Evidence
from pyomo_rce._checks.subject import Row, Subject
from pyomo_rce._errors import listing
from pyomo_rce._solvers.clock import Clock
from pyomo_rce._text.numbers import number
from pyomo_rce._tolerances import TINY, TOLERANCE


def check_stages(subject: Subject, evidence: Evidence) -> None:
    """PyROS cannot tell whether a rule is whole where it must be, or sees more than it may."""
    problem, rule = subject.problem, subject.rule
    variables, names, lift = problem.variables, problem.column_names, problem.region.lift
    fractions = variables.integer & (np.abs(rule.intercept - rule.intercept.round()) > TOLERANCE)
    if fractions.any():
        evidence.violated = names[int(fractions.argmax())]
        evidence.refute(f"{evidence.violated} is an integer variable, and its value is not whole.")
    slopes = (rule.slopes @ lift).tocsr()
    for view in set(variables.view.tolist()) - {0}:
        columns = np.flatnonzero((variables.view == view) & (np.diff(slopes.indptr) > 0))
        unseen = slopes[columns].toarray()
        if view > 0:
            signals = (variables.views[view] @ lift).toarray()
            signals /= np.abs(signals).max(axis=1, initial=TINY)[:, None]
            unseen -= unseen @ np.linalg.pinv(signals) @ signals
        peeking = columns[np.abs(unseen).sum(axis=1) > TOLERANCE * subject.units[columns]]
        if len(peeking):
            evidence.violated = names[int(peeking[0])]
            evidence.refute(
                f"The rule of {evidence.violated} uses data that the model does not let it see."
            )


def check_rows(subject: Subject, rows: list[Row], clock: Clock, evidence: Evidence) -> None:
    """Minimise the `miss` that covers each row's relative violation, from the tolerance up."""
    model = blank_model(subject.set)
    parameters = subject.set.values(list(model.z.values()))
    rewrite = subject.rewriter(subject.decisions(parameters), parameters)
    model.miss = pyo.Var(bounds=(TOLERANCE, None), initialize=TOLERANCE)
    model.cost = pyo.Objective(expr=model.miss)
    # An equality is two inequalities, as matching its coefficients is too strict on a flat set.
    sides = [
        (row, sign * rewrite(row.slack) / row.size)
        for row in rows
        for sign in ((1, -1) if row.is_equality else (1,))
    ]
    for _, slack in sides:
        model.rows.add(slack + model.miss >= 0)
    # One round searches every row, and one violation settles the matter.
    finding = run_pyros(model, subject.set, clock, max_iter=1)

    least, worst = -TOLERANCE, None
    for point in finding.points:
        model.z.store_values(dict(enumerate(point)))
        for row, slack in sides:
            if (value := pyo.value(slack)) < least:
                least, worst = value, (row, point)
    if worst is not None:
        row, point = worst
        names = subject.problem.parameters.names
        evidence.violated = row.name
        evidence.scenario = dict(zip(names, subject.set.values(point), strict=True))
        shown = listing(f"{name} = {number(value)}" for name, value in evidence.scenario.items())
        where = f" at {shown}" if shown else ""
        evidence.refute(f"The policy misses {row.name} by {number(-least * row.size)}{where}.")
    elif finding.status != "optimal":
        evidence.leave_open("Time ran out before PyROS had searched every constraint.")


def check_value(subject: Subject, clock: Clock, evidence: Evidence) -> None:
    model = blank_model(subject.set)
    parameters = subject.set.values(list(model.z.values()))
    rewrite = subject.rewriter(subject.decisions(parameters), parameters)
    model.worst = pyo.Var(initialize=0.0)
    model.cost = pyo.Objective(expr=model.worst)
    model.rows.add(model.worst >= rewrite(subject.cost) / subject.cost_size)
    finding = run_pyros(model, subject.set, clock)
    if finding.status != "optimal":
        evidence.leave_open("Time ran out before PyROS had found the policy's worst case.")
    judge_value(subject, finding.bound, finding.status == "optimal", evidence)


def check_aim(subject: Subject, evidence: Evidence) -> None:
    """The user's own objective, under the rule, at the mean of the aim's scenarios."""
    assert subject.centre is not None
    parameters = subject.centre.tolist()
    rewrite = subject.rewriter(subject.decisions(parameters), parameters)
    value = pyo.value(rewrite(subject.usual_cost))
    if abs(value - subject.aim_claim) > TOLERANCE * subject.cost_size:
        shown, claimed = (number(subject.problem.sense * k) for k in (value, subject.aim_claim))
        evidence.refute(f"What the policy minimised comes to {shown}, and it claims {claimed}.")


def judge_value(subject: Subject, bound: float, is_exact: bool, evidence: Evidence) -> None:
    """`bound` is a scaled cost that the policy reaches in some scenario."""
    if not math.isfinite(bound):
        return
    evidence.value = bound * subject.cost_size
    excess = bound - subject.claim / subject.cost_size
    shown = number(subject.problem.sense * evidence.value)
    if excess > TOLERANCE:
        evidence.refute(f"The policy's objective reaches {shown}, which is worse than it claims.")
    elif excess < -TOLERANCE and is_exact:
        evidence.notes.append(
            f"The policy's worst case is {shown}, which is better than it claims."
        )
