"""Models that a method must refuse, as it has no answer for them, or must warn of."""

import warnings
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from pyomo_rce._counterpart.counterpart import Counterpart, build_counterpart
from pyomo_rce._errors import ModelError, RCEWarning, SetError, listing
from pyomo_rce._model.extracted import Extraction
from pyomo_rce._model.gdp import gdp_slips
from pyomo_rce._model.listing import members, variables_in
from pyomo_rce._model.lost import lost_declarations
from pyomo_rce._model.other_transformations import transformation_slips
from pyomo_rce._model.uncertainty import Keywords
from pyomo_rce._problem.methods import Method
from pyomo_rce._problem.problem import FIRST_STAGE, Problem
from pyomo_rce._problem.standard import standardise
from pyomo_rce._solvers.choice import solve_program


def warn_of_slips(
    model: Any, extraction: Extraction, keywords: Keywords, stacklevel: int = 3
) -> None:
    """Warn of declarations that are valid, but can hardly be meant. Refuse one that is lost."""
    parameters = extraction.uncertain.components
    slips = gdp_slips(model, parameters) + transformation_slips(model, parameters)
    slips += [*lost_declarations(model, extraction), *_state_variables(extraction, keywords)]
    for slip in dict.fromkeys(slips):
        warnings.warn(slip, RCEWarning, stacklevel=stacklevel)


def _state_variables(extraction: Extraction, keywords: Keywords) -> Iterator[str]:
    """PyROS lets a variable that is in neither list follow the data. Here it is first-stage."""
    if keywords.first_stage_variables is None or keywords.second_stage_variables is None:
        return
    problem, variables = extraction.problem, extraction.problem.variables
    named = [*keywords.first_stage_variables, *(keywords.depends_on or ())]
    listed = {id(variable) for variable in variables_in(members(named))}
    is_free = problem.columns_in_use & ~variables.adjustable & (variables.lower < variables.upper)
    others = [
        at for at in np.flatnonzero(is_free).tolist() if id(extraction.variables[at]) not in listed
    ]
    if others:
        yield (
            f"Neither list of variables has {listing(problem.column_names[at] for at in others)}, "
            "so they are decided in advance. Add PyROS's state variables to "
            "second_stage_variables, and the rest to first_stage_variables."
        )


def check_fixed_recourse(extraction: Extraction, method: Method) -> None:
    """A rule takes fractions, and times an uncertain coefficient it is not affine."""
    if not method.adapts:
        return
    extraction.nonlinear.check_in_advance(extraction.problem)
    for cause in unfixed_recourse(extraction):
        raise ModelError(
            f"{cause}, for which {method} has no exact counterpart. Make the variable first-stage, "
            "or use rc. Over a list of Scenarios, rce.solve(model, 'arc') takes it as it is."
        )


def unfixed_recourse(extraction: Extraction) -> Iterator[str]:
    problem, is_adjustable = extraction.problem, extraction.views != FIRST_STAGE
    for column in np.flatnonzero(is_adjustable & problem.variables.integer).tolist():
        yield f"{problem.column_names[column]} is adjustable and not continuous"
    for forms in (problem.rows, problem.objective):
        rows, columns, parameters, _ = forms.product_entries()
        for at in np.flatnonzero(is_adjustable[columns]):
            where = problem.row_names[rows[at]] if forms is problem.rows else problem.objective_name
            yield (
                f"In {where}, the adjustable variable {problem.column_names[columns[at]]} has the "
                f"uncertain coefficient {problem.parameters.names[parameters[at]]}"
            )


def check_set_leaves_an_answer(
    problem: Problem, counterpart: Counterpart, size_limit: float
) -> None:
    """Raise if the model is infeasible only because its set is unbounded."""
    region = problem.region
    loose = ~(region.floored & region.capped) & ~region.curved[region.component]
    if not loose[: region.visible].any() or _is_feasible(counterpart):
        return
    at = region.kept[: region.visible][loose[: region.visible]]
    lower, upper = problem.uncertainty.lower.copy(), problem.uncertainty.upper.copy()
    lower[at] = upper[at] = region.to_parameters(problem.default_point)[at]
    pinned = standardise(
        replace(problem, uncertainty=replace(problem.uncertainty, lower=lower, upper=upper))
    )
    pinned = pinned if counterpart.problem.variables.adjustable.any() else pinned.without_recourse()
    if _is_feasible(build_counterpart(pinned, size_limit)):
        names = problem.parameters.listed(at)
        raise SetError(
            f"The uncertainty set is unbounded in {names}, and no policy holds on all of it. Give "
            "those parameters lower and upper limits."
        )


def _is_feasible(counterpart: Counterpart) -> bool:
    program = counterpart.program
    relaxed = replace(program, cost=0 * program.cost, integer=np.zeros_like(program.integer))
    return solve_program(relaxed).status != "infeasible"
