"""Declarations that a model has, but that have no effect on its problem."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.core.base.piecewise import PiecewiseData

from pyomo_rce._errors import RCEError, listing
from pyomo_rce._model.declarations import Declared, all_declared
from pyomo_rce._model.extracted import Extraction
from pyomo_rce._model.listing import members, variables_in

_EFFECTS = {"Uncertainty": "is taken as certain", "Adjustable": "is decided in advance"}


def lost_declarations(model: Any, extraction: Extraction) -> Iterator[str]:
    """A warning for each."""
    variables = extraction.problem.variables
    covered = {*map(id, extraction.uncertain.components), *extraction.staged}
    in_use = {*extraction.data}
    is_free = extraction.problem.columns_in_use & (variables.lower < variables.upper)
    in_use.update(id(extraction.variables[at]) for at in np.flatnonzero(is_free).tolist())
    for declared, listed, cause in _doubtful(model):
        try:
            left = [
                item
                for item in variables_in(members(listed))
                if id(item) in in_use and id(item) not in covered
            ]
        except RCEError:
            continue  # What could never have been declared is not lost.
        if left and not declared.overridable:
            yield f"{listing(item.name for item in left)} {_EFFECTS[declared.kind]}: {cause}."
    yield from _unused_parameters(extraction)
    yield from _tied_variables(extraction)


def _doubtful(model: Any) -> Iterator[tuple[Declared, list[Any], str]]:
    seen = set()
    for block, declared, counts in all_declared(model):
        seen.add(id(declared))
        if not counts:
            cause = (
                f"its {declared.kind} {block.name} is deactivated, or on a block that is. Activate "
                "or move it; if this is meant, delete it"
            )
            yield declared, declared.members, cause
        elif declared.complete:
            cause = (
                f"it was added after {block.name} had listed the other members. Declare the whole "
                "component or a slice, or declare it later"
            )
            yield declared, list(declared.complete), cause
    for component in model.component_objects((pyo.Param, pyo.Var, pyo.Block)):
        for declared in vars(component).get("_rce_declared", ()):
            if not declared.is_attached and id(declared) not in seen:
                seen.add(id(declared))
                cause = (
                    f"its {declared.kind} was never added to the model. Make that a component, as "
                    f"in m.name = rce.{declared.kind}(...); a list of them does not count"
                )
                yield declared, declared.members, cause


def _unused_parameters(extraction: Extraction) -> Iterator[str]:
    """`value(p)` in a constraint would otherwise give a nominal plan that passes for robust."""
    problem = extraction.problem
    is_idle = problem.region.extent[1] > 0
    for forms in (problem.rows, problem.objective):
        is_idle[np.r_[forms.shift.indices, forms.product_entries()[2]]] = False
    inputs = {*map(id, extraction.interior.inputs)}
    is_idle &= np.array([id(each) not in inputs for each in extraction.uncertain.components], bool)
    # What a variable may observe has a use too.
    for view in problem.variables.views[1:]:
        is_idle[view.indices] = False
    if is_idle.any():
        yield (
            "No active constraint, bound or objective holds "
            f"{problem.parameters.listed(np.flatnonzero(is_idle))}, so that uncertainty has no "
            "effect. Write the Param itself there, not its value."
        )


def _tied_variables(extraction: Extraction) -> Iterator[str]:
    """An equation with first-stage variables of Pyomo's making stops a variable from adjusting."""
    problem, variables = extraction.problem, extraction.problem.variables
    rows, is_in_advance = problem.rows, ~variables.adjustable & ~variables.integer
    lone = (abs(rows.linear).sign() @ variables.adjustable == 1) & ~rows.uncertain
    for row in np.flatnonzero(problem.equality & lone & rows.holds(is_in_advance)).tolist():
        columns = rows.linear[[row]].indices
        tied, own = columns[is_in_advance[columns]], columns[variables.adjustable[columns]][0]
        if any(_is_generated(extraction.variables[at]) for at in tied):
            names = problem.column_names
            yield (
                f"{names[own]} cannot adjust, as {problem.row_names[row]} ties it to "
                f"{listing(names[at] for at in tied)}, which Pyomo added and which are decided "
                "in advance. Declare those Adjustable too; for a convex Piecewise, write one "
                "inequality for each piece instead."
            )
            return


def _is_generated(variable: Any) -> bool:
    block = variable.parent_block()
    return (
        isinstance(block, PiecewiseData)
        or "_expanded" in block.name
        or block.local_name.startswith("_")
    )
