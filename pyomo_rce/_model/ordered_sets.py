"""Special ordered sets as binary variables, for a solver that knows none.

Switch `k` lets the members from `k` on, as many as the set's level, be other than 0. At most one
switch is on.
"""

from dataclasses import replace
from typing import Any

import numpy as np
import pyomo.environ as pyo
from scipy import sparse

from pyomo_rce._errors import ModelError
from pyomo_rce._model.extracted import Extraction
from pyomo_rce._model.stand_ins import loose_variable
from pyomo_rce._names import Names
from pyomo_rce._problem.forms import Forms
from pyomo_rce._problem.implied import implied_bounds
from pyomo_rce._problem.problem import FIRST_STAGE, Problem


def with_switches(extraction: Extraction) -> Extraction:
    if not (ordered := extraction.nonlinear.ordered_sets):
        return extraction
    problem, first = extraction.problem, len(extraction.variables)
    lower, upper = implied_bounds(problem, np.inf)
    switches, sources, rows = list[Any](), list[Any](), list[tuple[float, dict[Any, float]]]()
    for each in ordered:
        count = max(len(each.held) - each.level + 1, 1)
        own = first + len(switches) + np.arange(count)
        names = (f"switch {at + 1} of {each.source.name}" for at in range(count))
        switches += [loose_variable(name, domain=pyo.Binary) for name in names]
        rows.append((1.0, dict.fromkeys(own, -1.0)))
        for at, column in enumerate(each.held):
            if np.isinf(upper[column] - lower[column]):
                raise ModelError(
                    f"{problem.column_names[column]} is in the SOSConstraint {each.source.name}, "
                    "and has no bounds. Give it some, or apply a transformation and use a solver "
                    "that takes SOS."
                )
            near = own[max(at - each.level + 1, 0) : at + 1]
            for sign, reach in ((-1.0, upper[column]), (1.0, -lower[column])):
                if reach > 0 or lower[column] * upper[column] > 0:
                    rows.append((0.0, {column: sign} | dict.fromkeys(near, max(reach, 0.0))))
        sources += [each.source] * (len(rows) - len(sources))
    linear = sparse.dok_array((len(rows), first + len(switches)))
    for row, (_, terms) in enumerate(rows):
        linear[row, list(terms)] = list(terms.values())
    added = Forms.certain(np.array([row[0] for row in rows]), linear, len(problem.parameters))
    return replace(
        extraction,
        problem=_widened(problem, added, Names.of(switches), Names.of(sources)),
        variables=extraction.variables + switches,
        sources=extraction.sources + sources,
        views=np.r_[extraction.views, np.full(len(switches), FIRST_STAGE)],
    )


def _widened(problem: Problem, added: Forms, columns: Names, rows: Names) -> Problem:
    count, residue = len(columns), problem.residue
    variables = problem.variables.with_shares(count)
    variables.upper[-count:], variables.integer[-count:] = 1.0, True
    return problem.changed(
        variables=variables,
        rows=Forms.stack([problem.rows.widened(count), added]),
        equality=np.r_[problem.equality, np.zeros(len(added), bool)],
        objective=problem.objective.widened(count),
        expressions=problem.expressions.widened(count),
        kept_small=np.r_[problem.kept_small, np.zeros(count, bool)],
        column_names=Names.joined(problem.column_names, columns),
        row_names=Names.joined(problem.row_names, rows),
        residue=None if residue is None else np.insert(residue, -1, np.zeros(len(added))),
    )
