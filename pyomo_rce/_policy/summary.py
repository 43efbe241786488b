"""A policy in a few lines, for a terminal or a notebook."""

import math

import numpy as np

from pyomo_rce._algorithms.run import proven_gap
from pyomo_rce._policy.plan import Plan
from pyomo_rce._problem.aims import NOMINAL
from pyomo_rce._text.numbers import number
from pyomo_rce._text.tables import Summary, without_empty_columns

_MOST_ROWS = 15


def aim_facts(plan: Plan) -> list[tuple[str, str]]:
    if (aim := plan.problem.aim) is None:
        return []
    name = "At the forecast" if aim.name == NOMINAL else f"Mean of {len(aim.points):,} scenarios"
    return [(name, number(plan.problem.sense * plan.value))]


def remark_facts(plan: Plan) -> list[tuple[str, str]]:
    remarks, gap = plan.remarks, proven_gap(plan.value, plan.bound)
    distance = f" The gap is {gap:.3%}." if math.isfinite(gap) else " No bound was proven."
    return [
        *([("Stopped", remarks.stop + distance)] if remarks.stop else []),
        *(("Assumed", text) for text in remarks.assumptions),
        *(("Warning", text) for text in remarks.warnings),
    ]


def policy_summary(plan: Plan, with_remarks: bool = True) -> Summary:
    problem = plan.problem
    scope = problem.set_description if plan.method.is_robust else "the nominal data"
    if not len(problem.parameters):
        scope = "the nominal data, as the model has no rce.Uncertainty"
    facts = [
        ("Method", plan.heading),
        *aim_facts(plan),
        ("Guaranteed" if plan.is_robust else "Objective", number(plan.objective)),
        ("Holds for", scope),
    ]
    if parts := problem.parts:
        facts += [fact for part in parts for fact in part.facts(plan)]
        header = list(parts[0].headings)
        rows = [
            [f"{part.name}: " * (len(parts) > 1) + name, *cells]
            for part in parts
            for name, *cells in part.decisions(plan)
        ]
        facts.append((parts[0].counted_as, str(len(rows) or "none")))
    else:
        taken = np.flatnonzero(~problem.variables.adjustable & (plan.rule.intercept != 0))
        header = ["First-stage variable", "Value"]
        rows = [
            [problem.column_names[at], number(plan.rule.intercept[at])] for at in taken.tolist()
        ]
    facts += remark_facts(plan) if with_remarks else []
    if len(rows) > _MOST_ROWS:
        rows[_MOST_ROWS:] = [[f"and {len(rows) - _MOST_ROWS} more", *[""] * (len(header) - 1)]]
    return Summary(facts, without_empty_columns([header, *rows]) if rows else [])
