"""What Pyomo's GDP transformations have done to uncertain Params and adjustable variables.

They work out some numbers from the nominal data, and they leave a record of what became of what.
"""

from collections.abc import Iterator, Sequence
from typing import Any

import pyomo.environ as pyo

from pyomo_rce._errors import ModelError, listing
from pyomo_rce._model.declarations import blocks_of
from pyomo_rce._model.holdings import held, leaves
from pyomo_rce._pyomo_private import is_transformed_disjunct, stored_data

_REMEDY = "Use 'gdp.bigm', and give it a bigM= that holds on the whole set."


def hull_copies(model: Any) -> Iterator[tuple[Any, Any]]:
    """Each copy that `gdp.hull` made of a variable for one Disjunct, and that variable."""
    originals = {
        id(copy): (copy, original)
        for block, _ in blocks_of(model)
        for copy, original in _record(block, "pyomo.gdp.plugins.hull", "original_var_map").items()
    }
    for copy, original in originals.values():
        while id(original) in originals and originals[id(original)][1] is not original:
            original = originals[id(original)][1]
        yield copy, original


def gdp_slips(model: Any, parameters: Sequence[Any]) -> list[str]:
    """Warnings. Raises `ModelError` where an uncertain Param has become a number."""
    uncertain, doubtful = {id(parameter): parameter for parameter in parameters}, []
    for disjunct, counts in blocks_of(model):
        if not counts or not is_transformed_disjunct(disjunct):
            continue
        home = disjunct.transformation_block
        images = _record(home, "pyomo.gdp", "transformed_constraints")
        for constraint in disjunct.component_data_objects(pyo.Constraint):
            if not images.get(constraint):
                continue
            own = held(constraint, uncertain)
            kept = {key for image in images[constraint] for key in held(image, uncertain)}
            lost = [own[key].name for key in own.keys() - kept if own[key].ctype is pyo.Param]
            if lost:
                raise ModelError(
                    f"A GDP transformation has turned {listing(sorted(lost))} in {constraint.name} "
                    f"into a number, so the plan would ignore that uncertainty. {_REMEDY}"
                )
            limits = (leaf for leaf in leaves(constraint) if leaf.ctype is pyo.Var)
            has_moving_bound = any(held(variable, uncertain) for variable in limits)
            if (own or has_moving_bound) and _is_estimated(home, constraint, has_moving_bound):
                doubtful.append(constraint.name)
    if not doubtful:
        return []
    return [
        f"A GDP transformation took the limits of {listing(doubtful)} from the nominal data. In "
        "other scenarios they may bind where they should not, and make the plan dearer or "
        f"infeasible. {_REMEDY}"
    ]


def _is_estimated(home: Any, constraint: Any, has_moving_bound: bool) -> bool:
    if "_pyomo_gdp_hull_" in home.name:
        return has_moving_bound
    sides = _record(home, "pyomo.gdp.plugins.bigm", "bigm_src").get(constraint)
    return sides is None or any(value is not None and source is None for value, source, _ in sides)


def _record(block: Any, scope: str, name: str) -> Any:
    """From the nearest block that has it."""
    while block is not None:
        if found := getattr(stored_data(block, scope), name, None):
            return found
        block = block.parent_block()
    return {}
