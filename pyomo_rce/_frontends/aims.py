"""Read a model together with what `objective=` and `targets=` ask of it."""

import warnings
from dataclasses import replace
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.gdp import Disjunct

from pyomo_rce._errors import ModelError, RCEWarning
from pyomo_rce._model.extracted import Extraction
from pyomo_rce._model.extraction import extract
from pyomo_rce._model.listing import members
from pyomo_rce._model.uncertainty import Keywords, check_ownership
from pyomo_rce._policy.scenario import scenario_table
from pyomo_rce._problem.aims import MEAN, NOMINAL, WORST, Aim
from pyomo_rce._problem.problem import Problem
from pyomo_rce._sets.membership import contains

_TARGETS = (pyo.Block, Disjunct, pyo.Constraint, pyo.Var, pyo.Objective)


def read_model(
    model: Any, keywords: Keywords, at_peak: bool = False, *settings: Any, **more: Any
) -> Extraction:
    """Takes what `extract` does."""
    extraction = extract(model, keywords, at_peak, *settings, **more)
    problem = extraction.problem
    if keywords.targets is not None:
        problem = _with_targets(problem, _is_targeted(model, keywords.targets, extraction.sources))
    if not (isinstance(keywords.objective, str) and keywords.objective == WORST):
        if at_peak:
            problem = problem.aimed_at(problem.region.offset)
        else:
            problem = problem.changed(aim=_aim(problem, keywords.objective))
    return replace(extraction, problem=problem)


def _aim(problem: Problem, given: Any) -> Aim:
    if isinstance(given, str) and given != NOMINAL:
        raise ModelError(
            f"objective is {given!r}. Use 'worst', 'nominal', or a DataFrame or a list of the "
            "scenarios whose mean cost is to be least."
        )
    is_nominal, parameters = isinstance(given, str), problem.parameters
    points = parameters.nominal[None] if is_nominal else scenario_table(given, parameters)
    return Aim(
        NOMINAL if is_nominal else MEAN, points, bool(contains(problem.region, points).all())
    )


def check_aim(problem: Problem, reoptimises: bool = False) -> None:
    """Outside the set a rule keeps no constraint, and its cost there could be made anything."""
    aim = problem.aim
    if aim is None or aim.is_covered:
        return
    is_ruled = problem.usual_objective.holds(problem.variables.adjustable)[0]
    if is_ruled and (reoptimises or not contains(problem.region, aim.centre[None])[0]):
        where = {NOMINAL: "the nominal data", MEAN: "the mean of its scenarios"}[aim.name]
        raise ModelError(
            f"objective= asks for the cost at {'its scenarios' if reoptimises else where}, outside "
            "the uncertainty set, where the adjustable variables need meet no constraint. Widen "
            "the set, or give scenarios within it."
        )
    warnings.warn(
        "Some scenarios of objective= lie outside the uncertainty set. Their cost counts, but the "
        "policy need not be feasible in them.",
        RCEWarning,
        stacklevel=4,
    )


def _is_targeted(model: Any, targets: list[Any], sources: list[Any]) -> np.ndarray:
    chosen = list(members(targets))
    for target in chosen:
        if getattr(target, "ctype", None) not in _TARGETS:
            raise ModelError(
                f"targets= holds {getattr(target, 'name', target)!r}, which is no block or "
                "constraint. List the components themselves."
            )
        check_ownership(target, model.model())
        if not _is_within(target, {id(model)}):
            raise ModelError(
                f"The target {target.name} is not in {model.name}. Transform a block that has it."
            )
        if not target.active:
            raise ModelError(f"The target {target.name} is not active. Activate it, or drop it.")
    known = {*map(id, chosen)}
    return np.array([_is_within(source, known) for source in sources], bool)


def _is_within(component: Any, known: set[int]) -> bool:
    while component is not None and id(component) not in known:
        component = component.parent_block()
    return component is not None


def _with_targets(problem: Problem, is_targeted: np.ndarray) -> Problem:
    rows = problem.rows
    is_nominal = ~is_targeted & (rows.uncertain | rows.holds(problem.variables.adjustable))
    if not is_nominal.any():
        return problem
    return problem.changed(
        nominal_rows=np.flatnonzero(is_nominal),
        set_description=f"{problem.set_description}; for the targets only",
    )
