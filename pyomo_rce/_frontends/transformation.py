"""Replace a model's uncertain constraints by their counterpart, and read the policy back."""

import math
import warnings
from numbers import Real
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.common.collections import ComponentMap
from pyomo.common.gc_manager import PauseGC
from pyomo.common.modeling import unique_component_name
from scipy import sparse

from pyomo_rce._counterpart.counterpart import Counterpart, build_counterpart
from pyomo_rce._counterpart.size import SIZE_LIMIT
from pyomo_rce._errors import ModelError, RCEWarning
from pyomo_rce._frontends.emission import Emission
from pyomo_rce._frontends.record import (
    Record,
    as_written,
    generated_block,
    lift_bounds,
    refuse_transformed,
)
from pyomo_rce._frontends.refusals import (
    check_fixed_recourse,
    check_set_leaves_an_answer,
    warn_of_slips,
)
from pyomo_rce._model.extraction import Extraction, check_is_model, extract
from pyomo_rce._model.uncertainty import Keywords
from pyomo_rce._policy.plan import Plan, valued
from pyomo_rce._policy.policy import Policy
from pyomo_rce._policy.verification import plan_violation
from pyomo_rce._problem.forms import Rule
from pyomo_rce._problem.problem import Problem
from pyomo_rce._problem.scaling import TYPICAL, Scaling
from pyomo_rce._problem.standard import Standard, standardise
from pyomo_rce._tolerances import TOLERANCE

# Typical quantities and unit costs in these ranges suit a solver's default tolerances as they are.
_PLAIN_SIZES = (0.01, 1e8)
_PLAIN_COSTS = (1e-3, 1e7)


def transformed_copy(model: Any, method: str, options: dict[str, Any]) -> Any:
    limit = {"size_limit": options.pop("size_limit", SIZE_LIMIT)}
    keywords = Keywords.parse(options)
    check_is_model(model)
    refuse_transformed(model, "transformed again")
    # Cloned with the model, the keywords come to hold the copy's components.
    model._rce_keywords = keywords
    try:
        copy = model.clone()
    finally:
        del model._rce_keywords
    transform(copy, method, vars(vars(copy).pop("_rce_keywords")) | limit)
    return copy


def transform(model: Any, method: str, options: dict[str, Any]) -> None:
    size_limit = options.pop("size_limit", SIZE_LIMIT)
    if not isinstance(size_limit, Real) or not float(size_limit) >= 0:
        raise ModelError(f"size_limit is {size_limit!r}. Give a number that is not negative.")
    keywords = Keywords.parse(options)
    refuse_transformed(model, "transformed again")
    extraction = extract(model, keywords)
    problem = extraction.problem
    warn_of_slips(model, extraction, keywords)
    if method == "aarc":
        check_fixed_recourse(problem, method)
    standard, is_scaled = _standard_for_any_solver(problem)
    _warn_if_objective_is_tiny(problem, standard.scaling)
    uncertain = standard.uncertain_rows[:-1] | problem.rows.uncertain
    standard = standard if method == "aarc" else standard.static()
    counterpart = build_counterpart(standard, float(size_limit))
    check_set_leaves_an_answer(problem, counterpart, float(size_limit))

    # A ranged constraint goes as a whole, even if only one of its sides is uncertain.
    replaced = {
        id(source): source
        for source, flag in zip(extraction.sources, uncertain, strict=True)
        if flag or is_scaled or source.ctype is pyo.Var
    }
    emitted = np.array([id(source) in replaced for source in extraction.sources] + [True])
    with PauseGC():
        emission = Emission(extraction, counterpart, emitted)
    record = _change(extraction, counterpart, list(replaced.values()), method, keywords, emission)
    emission.block._rce_record = record
    model.add_component(unique_component_name(model, "rce"), emission.block)


def _standard_for_any_solver(problem: Problem) -> tuple[Standard, bool]:
    """In the user's own units, unless they would defeat a solver's absolute tolerances."""
    scaled = standardise(problem)
    scaling = scaled.scaling
    columns = scaling.columns[:-1][problem.columns_in_use & ~problem.variables.integer]
    rows = 1 / scaling.rows[:-1][np.diff(problem.rows.linear.indptr) > 0]
    sizes = TYPICAL * np.r_[columns, rows]
    costs = scaling.columns[-1] / np.r_[columns, TYPICAL]
    if _are_within(sizes, _PLAIN_SIZES) and _are_within(np.median(costs), _PLAIN_COSTS):
        identity = Scaling.identity(len(scaled.rows), len(scaled.variables))
        return standardise(problem, identity), False
    return scaled, True


def _warn_if_objective_is_tiny(problem: Problem, scaling: Scaling) -> None:
    """The objective must keep the user's units, so no scaling can help here."""
    if scaling.columns[-1] < _PLAIN_COSTS[0]:
        warnings.warn(
            f"The values of {problem.objective_name} are so small that a solver may take any "
            "feasible policy for optimal. Multiply it by a large number, or use rce.solve.",
            RCEWarning,
            stacklevel=4,
        )


def _are_within(values: Any, ends: tuple[float, float]) -> bool:
    return bool(np.all((ends[0] <= values) & (values <= ends[1])))


def _change(
    extraction: Extraction,
    counterpart: Counterpart,
    replaced: list[Any],
    method: str,
    keywords: Keywords,
    emission: Emission,
) -> Record:
    """Make every change to the user's components. Nothing from here on can fail."""
    standard = counterpart.problem
    deactivated = [source for source in replaced if source.ctype is pyo.Constraint]
    deactivated += [] if extraction.objective is None else [extraction.objective]
    for component in deactivated:
        component.deactivate()
    bounds = ComponentMap()
    for variable, adjustable in zip(
        extraction.variables, standard.variables.adjustable, strict=False
    ):
        if adjustable:
            lift_bounds(variable, bounds)
    for source in replaced:
        if source.ctype is pyo.Var and source not in bounds:
            sides = [side for side in (0, 1) if (id(source), side) in extraction.uncertain_bounds]
            lift_bounds(source, bounds, None if source.fixed else sides)
    for expression, value in extraction.ceilings:
        expression.set_value(value)
    region = standard.region
    return Record(
        method=method,
        keywords=keywords,
        variables=extraction.variables,
        columns=emission.columns,
        rules=counterpart.rules,
        scaling=standard.scaling,
        coordinates=(region.offset, region.lift),
        deactivated=deactivated,
        bounds=bounds,
        sources=emission.sources,
    )


def policy(model: Any) -> Policy:
    """The policy that a solver found for a model after `rce.rc` or `rce.aarc`.

    It is checked against the model as that now stands, so that a failed solve, or a constraint
    added after the transformation, cannot pass as robust.
    """
    block = _solved_block(model)
    record = block._rce_record
    with as_written(block):
        extraction = extract(block.parent_block(), record.keywords)
    problem = extraction.problem
    rule = _solved_rule(record, extraction)
    standard = standardise(problem)
    _check_values(rule, extraction, standard.scaling)
    plan = valued(Plan(problem, standard.scaling, record.method, rule, math.inf, np.empty(0)))
    found = plan_violation(plan)
    message = (
        f"The solution misses {found.name} somewhere in the set, by up to {found.largest:.3g}. "
        "Check that the solver ended with a feasible solution, and tighten its tolerances. If "
        "you changed the model after transforming it, make the change first."
    )
    if found.relative > 100 * TOLERANCE:
        raise ModelError(message)
    if found.relative > TOLERANCE:
        warnings.warn(message, RCEWarning, stacklevel=2)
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
    if block.worst_case.value is None:
        raise ModelError(
            f"The model has not been solved: {block.worst_case.name} has no value. Solve it, and "
            "load the solution. If the solver found it infeasible, rce.solve explains why."
        )
    for column in block._rce_record.columns:
        if not math.isfinite(column.value or 0.0):
            raise ModelError(f"{column.name} is {column.value}. Solve the model again.")
    return block


def _check_values(rule: Rule, extraction: Extraction, scaling: Scaling) -> None:
    """Users read first-stage decisions from the model, so those must be the ones checked."""
    variables = extraction.problem.variables
    for at in np.flatnonzero(~variables.adjustable & extraction.problem.columns_in_use):
        variable, value = extraction.variables[at], rule.intercept[at]
        size = max(abs(value), TYPICAL * scaling.columns[at])
        if variable.value is not None and not abs(variable.value - value) <= 1e-5 * size:
            raise ModelError(
                f"{variable.name} is {variable.value:.6g}, but {value:.6g} in the solver's "
                "solution. Solve the model again; to impose a value, fix the variable first."
            )


def _solved_rule(record: Record, extraction: Extraction) -> Rule:
    problem = extraction.problem
    offset, lift = record.coordinates
    if len(offset) != len(problem.parameters):
        raise ModelError(
            "The uncertain parameters changed after the transformation. Declare them all first."
        )
    solution = np.array([_value(column) for column in record.columns])
    found = record.scaling.user_rule(record.rules.rule(solution, lift.shape[1]), offset, lift)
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
    nearly_whole = problem.variables.integer & (np.abs(intercept - intercept.round()) < 1e-5)
    slopes = sparse.vstack([found.slopes, sparse.csr_array((1, len(offset)))], format="csr")
    return Rule(np.where(nearly_whole, intercept.round(), intercept), slopes[places])


def _value(variable: Any) -> float:
    """A solver gives no value to a variable that is in no row. Any within its bounds will do."""
    if variable.value is not None:
        return variable.value
    lower, upper = variable.bounds
    return min(max(0.0, -np.inf if lower is None else lower), np.inf if upper is None else upper)
