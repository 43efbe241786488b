"""Replace a model's uncertain constraints by their counterpart."""

import sys
import warnings
from numbers import Real
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.common.collections import ComponentMap
from pyomo.common.gc_manager import PauseGC
from pyomo.common.modeling import unique_component_name

from pyomo_rce._counterpart.counterpart import Counterpart, build_counterpart
from pyomo_rce._counterpart.size import SIZE_LIMIT
from pyomo_rce._errors import ModelError, RCEWarning
from pyomo_rce._frontends.aims import check_aim, read_model
from pyomo_rce._frontends.changes import Snapshot
from pyomo_rce._frontends.emission import Emission
from pyomo_rce._frontends.record import (
    Record,
    lift_bounds,
    refuse_transformed,
)
from pyomo_rce._frontends.refusals import (
    check_fixed_recourse,
    check_set_leaves_an_answer,
    warn_of_slips,
)
from pyomo_rce._frontends.squares import square_cones
from pyomo_rce._model.extracted import Extraction
from pyomo_rce._model.kinds import check_is_model
from pyomo_rce._model.uncertainty import Keywords
from pyomo_rce._problem.extremes import number_range
from pyomo_rce._problem.implied import implied_bounds
from pyomo_rce._problem.methods import Method
from pyomo_rce._problem.problem import Problem
from pyomo_rce._problem.scaling import TYPICAL, Scaling
from pyomo_rce._problem.standard import Standard, standardise
from pyomo_rce._problem.switches import giants, tightened

# Typical quantities and unit costs in these ranges suit a solver's default tolerances as they are.
_PLAIN_SIZES = (0.01, 1e8)
_PLAIN_COSTS = (0.001, 1e7)
# How far apart the coefficients of the rows may be, and those of the objective.
_PLAIN_SPREAD, _PLAIN_COST_SPREAD = 1e6, 1e8
_DEEPEST = 10_000_000


def transformed_copy(model: Any, method: Method, options: dict[str, Any]) -> Any:
    own = {name: options.pop(name) for name in ("size_limit", "cones") if name in options}
    keywords = Keywords.parse(options)
    check_is_model(model)
    refuse_transformed(model, "transformed again")
    # Cloned with the model, the keywords come to hold the copy's components.
    model._rce_keywords = keywords
    # A sum of Params nests as deep as it is long. At the limit, Pyomo tries again for hours.
    limit = sys.getrecursionlimit()
    try:
        sys.setrecursionlimit(max(limit, _DEEPEST))
        copy = model.clone()
    finally:
        sys.setrecursionlimit(limit)
        del model._rce_keywords
    transform(copy, method, vars(vars(copy).pop("_rce_keywords")) | own)
    return copy


def transform(model: Any, method: Method, options: dict[str, Any]) -> None:
    size_limit = options.pop("size_limit", SIZE_LIMIT)
    if not isinstance(size_limit, Real) or not float(size_limit) >= 0:
        raise ModelError(f"size_limit is {size_limit!r}. Give a number that is not negative.")
    if (cones := options.pop("cones", "norm")) not in ("norm", "squares"):
        raise ModelError(f"cones is {cones!r}. Use 'norm' or 'squares'.")
    keywords = Keywords.parse(options)
    refuse_transformed(model, "transformed again")
    extraction = read_model(model, keywords, passes_through=True)
    problem = extraction.problem
    warn_of_slips(model, extraction, keywords)
    check_fixed_recourse(extraction, method)
    check_aim(problem)
    tight, scaled = _with_tight_big_ms(problem)
    standard, is_scaled = _standard_for_any_solver(tight, scaled)
    _warn_if_objective_is_tiny(problem, standard.scaling)
    uncertain = standard.uncertain_rows[:-1] | problem.rows.uncertain
    uncertain |= (tight.rows.linear != problem.rows.linear).sum(axis=1) > 0
    if problem.nominal_rows is not None:
        uncertain[problem.nominal_rows] = False
    standard = standard if method.adapts else standard.without_recourse()
    counterpart = build_counterpart(standard, float(size_limit))
    check_set_leaves_an_answer(problem, counterpart, float(size_limit))

    is_linear = ~problem.rows.holds(
        np.isin(range(len(problem.variables)), extraction.nonlinear.columns)
    )
    # A ranged constraint goes as a whole, even if only one of its sides is uncertain.
    replaced = {
        id(source): source
        for source, flag in zip(
            extraction.sources, uncertain | (is_scaled & is_linear), strict=True
        )
        if flag or source.ctype is pyo.Var
    }
    emitted = np.array([id(source) in replaced for source in extraction.sources] + [True])
    with PauseGC():
        emission = Emission(extraction, counterpart, emitted)
    record = _change(extraction, counterpart, list(replaced.values()), method, keywords, emission)
    record.snapshot = Snapshot.of(extraction, is_all_used=is_scaled or tight is not problem)
    emission.block._rce_record = record
    if cones == "squares":
        square_cones(emission.block)
    model.add_component(unique_component_name(model, "rce"), emission.block)


def _with_tight_big_ms(problem: Problem) -> tuple[Problem, Standard]:
    """Also the problem scaled. Warns of the large numbers that are left."""
    tight, scaled = problem, standardise(problem)
    sizes = np.r_[scaled.scaling.row_sizes[:-1], np.inf]
    # A row that holds only at the nominal data implies no bound elsewhere.
    if giants(problem, sizes).nnz and problem.nominal_rows is None:
        tight = tightened(problem, sizes, *implied_bounds(problem, np.inf))
        scaled = standardise(tight)
    costs = np.abs(scaled.epigraph.linear[:, :-1].data)
    has_penalty = (costs.max(initial=0) > _PLAIN_COST_SPREAD * costs[costs > 0]).any()
    if giants(tight, sizes).nnz or scaled.spread > _PLAIN_SPREAD or has_penalty:
        warnings.warn(
            f"{number_range(tight)} Beside such numbers a solver may call a wrong plan optimal. "
            "rce.policy refuses a plan that is not robust, but only rce.solve proves the best.",
            RCEWarning,
            stacklevel=4,
        )
    return tight, scaled


def _standard_for_any_solver(problem: Problem, scaled: Standard) -> tuple[Standard, bool]:
    """In the user's own units, unless they would defeat a solver's absolute tolerances."""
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
    method: Method,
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
        method=method.value,
        keywords=keywords,
        variables=extraction.variables,
        columns=emission.columns,
        rules=counterpart.rules,
        scaling=standard.scaling,
        coordinates=(region.offset, region.lift),
        deactivated=deactivated,
        bounds=bounds,
        sources=emission.sources,
        descent=region.descent,
    )
