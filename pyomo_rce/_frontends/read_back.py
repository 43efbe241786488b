"""Read the policy from a transformed model that a solver has solved."""

import math
import warnings
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from pyomo_rce._errors import ModelError, RCEWarning, listing
from pyomo_rce._frontends.aims import read_model
from pyomo_rce._frontends.duals import Duals
from pyomo_rce._frontends.record import (
    Record,
    as_written,
    generated_block,
)
from pyomo_rce._frontends.refusals import check_fixed_recourse
from pyomo_rce._model.extracted import Extraction
from pyomo_rce._policy.plan import Plan, valued
from pyomo_rce._policy.policy import Policy
from pyomo_rce._policy.verification import plan_violation
from pyomo_rce._problem.forms import Rule
from pyomo_rce._problem.methods import Method
from pyomo_rce._problem.problem import Problem
from pyomo_rce._problem.scaling import TYPICAL, Scaling
from pyomo_rce._problem.standard import standardise
from pyomo_rce._tolerances import OTHER_SOLVERS, TOLERANCE


def policy(model: Any) -> Policy:
    """The policy that a solver found for a model after `rce.rc` or `rce.aarc`.

    It is checked against the model as that now stands, so that a failed solve, or a constraint
    added after the transformation, cannot pass as robust. A `dual` Suffix gets the price of each
    constraint as the user wrote it, which takes another solve.

    Examples:
        >>> import pyomo_rce as rce
        >>> import pyomo.environ as pyo
        >>> m = rce.example(rce.Box(deviation=0.25))
        >>> pyo.TransformationFactory("rce.aarc").apply_to(m)
        >>> results = pyo.SolverFactory("highs").solve(m)
        >>> round(rce.policy(m).objective, 2)
        350.0
    """
    block = _solved_block(model)
    record = block._rce_record
    with as_written(block):
        extraction = read_model(block.parent_block(), record.keywords, passes_through=True)
        _check_parameters(record, extraction.problem)
        replaced = [*record.deactivated, *record.bounds]
        changes = record.snapshot.changes(extraction, replaced) if record.snapshot else []
    problem = extraction.problem
    rule = _solved_rule(record, extraction)
    standard = standardise(problem)
    _check_values(rule, extraction, standard.scaling)
    method, nonlinear = Method(record.method), extraction.nonlinear
    check_fixed_recourse(extraction, method)
    nonlinear.check_values(rule.intercept, TYPICAL * standard.scaling.columns[:-1])
    plan = valued(Plan(problem, standard.scaling, method, rule, math.inf, np.empty(0)))
    found = plan_violation(plan)
    stale = (
        f"The counterpart holds the old numbers for {listing(changes)}, which changed after the "
        "transformation. Make the change first, and transform again."
    )
    advice = (
        "Check that the solver ended with a feasible solution, and tighten its tolerances, or use "
        "rce.solve. If you changed the model after transforming it, make the change first."
    )
    message = (
        f"The solution misses {found.name} somewhere in the set, by up to {found.largest:.3g}. "
        f"{stale if changes else advice}"
    )
    if found.relative > 100 * TOLERANCE:
        raise ModelError(message)
    if not found.is_tolerable:
        warnings.warn(message, RCEWarning, stacklevel=2)
    elif changes:
        warnings.warn(
            f"The policy holds, but may not be the best. {stale}", RCEWarning, stacklevel=2
        )
    plan = replace(plan, problem=nonlinear.frozen(problem, rule.intercept))
    Duals(plan, extraction.caps, plan.problem is problem).fill_suffixes(model)
    return Policy(plan, extraction.uncertain.components)


def _solved_block(model: Any) -> Any:
    block = generated_block(model)
    if block is None:
        raise ModelError(
            "The model has not been transformed. Apply rce.rc or rce.aarc and solve it first; "
            "after create_using, pass the copy that it returned."
        )
    if block.parent_block() is not model:
        raise ModelError(
            f"Only the block {block.parent_block().name} was transformed, so the rest of the model "
            "is not robust. Pass that block, or transform the whole model."
        )
    if hasattr(model, "component_scaling_factor_map") and not hasattr(block, "worst_case"):
        raise ModelError(
            "core.scale_model has renamed the counterpart. Give the solution back to the unscaled "
            "model with its propagate_solution, and pass that model."
        )
    if block.worst_case.value is None:
        raise ModelError(
            f"The model has not been solved: {block.worst_case.name} has no value. Solve it, and "
            "load the solution. If the solver found it infeasible, rce.solve explains why."
        )
    for column in block._rce_record.columns:
        if not math.isfinite(column.value or 0.0):
            raise ModelError(f"{column.name} is {column.value}. Solve the model again.")
    return block


def _check_parameters(record: Record, problem: Problem) -> None:
    if len(record.coordinates[0]) != len(problem.parameters):
        raise ModelError(
            "The uncertain parameters changed after the transformation. Declare them all first."
        )


def _check_values(rule: Rule, extraction: Extraction, scaling: Scaling) -> None:
    """Users read first-stage decisions from the model, so those must be the ones checked."""
    variables = extraction.problem.variables
    for at in np.flatnonzero(~variables.adjustable & extraction.problem.columns_in_use):
        variable, value = extraction.variables[at], rule.intercept[at]
        size = max(abs(value), TYPICAL * scaling.columns[at])
        if variable.value is not None and not abs(variable.value - value) <= OTHER_SOLVERS * size:
            raise ModelError(
                f"{variable.name} is {variable.value:.6g}, but {value:.6g} in the solver's "
                "solution. Solve the model again; to impose a value, fix the variable first."
            )


def _solved_rule(record: Record, extraction: Extraction) -> Rule:
    problem = extraction.problem
    found = record.rule(np.array([_value(column) for column in record.columns]))
    known = {id(variable): at for at, variable in enumerate(record.variables)}
    places = np.array(
        [known.get(id(variable), len(known)) for variable in extraction.variables], int
    )
    intercept = np.r_[found.intercept, 0.0][places]
    for at, variable in enumerate(extraction.variables):
        if places[at] == len(known) or (variable.fixed and not problem.variables.adjustable[at]):
            intercept[at] = _value(variable)
    # A solver leaves a variable that is in no row as it was, even outside its bounds.
    idle = ~problem.columns_in_use & ~problem.variables.adjustable
    kept_in = intercept.clip(problem.variables.lower, problem.variables.upper)
    intercept = np.where(
        idle, np.where(problem.variables.integer, kept_in.round(), kept_in), intercept
    )
    nearly_whole = problem.variables.integer & (
        np.abs(intercept - intercept.round()) < OTHER_SOLVERS
    )
    slopes = sparse.vstack(
        [found.slopes, sparse.csr_array((1, len(problem.parameters)))], format="csr"
    )
    return Rule(np.where(nearly_whole, intercept.round(), intercept), slopes[places])


def _value(variable: Any) -> float:
    """A solver gives no value to a variable that is in no row. Any within its bounds will do."""
    if variable.value is not None:
        return variable.value
    lower, upper = variable.bounds
    return min(max(0.0, -np.inf if lower is None else lower), np.inf if upper is None else upper)
