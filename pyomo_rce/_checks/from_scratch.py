"""PyROS solves the model itself, and its optimum is set against the policy's value."""

import math
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr import is_potentially_variable

from pyomo_rce._checks.pyros_run import blank_model, run_pyros
from pyomo_rce._checks.report import Evidence
from pyomo_rce._checks.subject import Subject
from pyomo_rce._errors import ModelError
from pyomo_rce._problem.methods import Method
from pyomo_rce._sets.region import EQUALITY
from pyomo_rce._solvers.clock import Clock
from pyomo_rce._text.numbers import number
from pyomo_rce._tolerances import OTHER_SOLVERS


def second_stage(subject: Subject) -> np.ndarray:
    """The columns that get affine rules. In PyROS, a variable sees everything or nothing."""
    problem = subject.problem
    variables, lift = problem.variables, problem.region.lift[:, : problem.region.visible]
    adjustable = variables.adjustable & (subject.plan.method is not Method.RC)
    for view in set(variables.view[adjustable].tolist()) - {0}:
        signals = (variables.views[view] @ lift).toarray()
        rank = np.linalg.matrix_rank(signals) if signals.size else 0
        if 0 < rank < lift.shape[1]:
            name = problem.column_names[int(np.argmax(variables.view == view))]
            raise ModelError(
                f"{name} may see only some of the uncertain parameters. PyROS has no information "
                "sets, so mode='solve' cannot express this model. Use mode='verify'."
            )
        adjustable &= (variables.view != view) | (rank > 0)
    return adjustable


def check_optimum(subject: Subject, later: np.ndarray, clock: Clock, evidence: Evidence) -> None:
    model = blank_model(subject.set)
    variables = subject.problem.variables
    free = ~variables.integer & (variables.lower < variables.upper)
    model.x = pyo.Var(np.flatnonzero(free).tolist(), initialize=0.0)
    decisions = subject.rule.intercept.tolist()
    for at, variable in model.x.items():
        decisions[at] = float(subject.units[at]) * variable
    rewrite = subject.rewriter(decisions, subject.set.values(list(model.z.values())))
    # PyROS matches an equality's coefficients, which is too strict where the set is flat.
    add_rows(model, subject, rewrite, (subject.problem.region.kind == EQUALITY).any())
    cost, claim, focus = rewrite(subject.cost), subject.claim, "worst_case"
    if subject.centre is not None:
        # Under an affine rule the mean cost is that at the mean, where PyROS's set is centred.
        cost = subject.rewriter(decisions, subject.centre.tolist())(subject.usual_cost)
        claim, focus = subject.aim_claim, "nominal"
    model.cost = pyo.Objective(expr=cost / subject.cost_size)
    adjustable = [variable for at, variable in model.x.items() if later[at]]
    finding = run_pyros(model, subject.set, clock, adjustable, focus)

    evidence.value = finding.bound * subject.cost_size if math.isfinite(finding.bound) else None
    excess = finding.bound - claim / subject.cost_size
    kind = "affine" if adjustable else "static"
    shown = number(subject.problem.sense * finding.bound * subject.cost_size)
    outcome = {
        "optimal": f"PyROS's best {kind} policy has the value {shown}",
        "infeasible": f"PyROS finds no robust {kind} policy",
        "stopped": f"Time ran out. PyROS's bound on {kind} policies is {shown}",
    }[finding.status]
    if excess > OTHER_SOLVERS and subject.plan.first_stage_only:
        evidence.leave_open(f"{outcome}. Re-optimised recourse can do better than any rule.")
    elif excess > OTHER_SOLVERS:
        evidence.refute(f"{outcome}, so the policy's value is out of reach.")
    elif finding.status == "stopped":
        evidence.leave_open(f"{outcome}.")
    elif excess < -OTHER_SOLVERS:
        evidence.refute(f"{outcome}, so this policy is not optimal.")


def add_rows(model: Any, subject: Subject, rewrite: Any, split_equalities: bool) -> None:
    """Rows without a free variable are left out: the search for violations covers them."""
    for row in subject.rows:
        slack = rewrite(row.slack) / row.size
        if not is_potentially_variable(slack):
            continue
        model.rows.add(slack == 0 if row.is_equality and not split_equalities else slack >= 0)
        if row.is_equality and split_equalities:
            model.rows.add(slack <= 0)
