"""What a transformation changed in a model, so that it can be read again as it was written."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.common.autoslots import AutoSlots
from pyomo.common.collections import ComponentMap

from pyomo_rce._counterpart.rules import Rules
from pyomo_rce._errors import ModelError
from pyomo_rce._model.uncertainty import Keywords
from pyomo_rce._problem.scaling import Scaling


@dataclass
class Record(AutoSlots.Mixin):
    """Kept on the generated block. Cloning and pickling map it to the copy's components.

    `columns` are the counterpart's variables, from which `rules` gives the user's `variables`.
    `bounds` holds the bounds and the domains that were lifted, and `sources` the component that
    each name in the block's indices stands for.
    """

    method: str
    keywords: Keywords
    variables: list[Any]
    columns: list[Any]
    rules: Rules
    scaling: Scaling
    coordinates: tuple[np.ndarray, Any]
    deactivated: list[Any]
    bounds: ComponentMap
    sources: dict[str, Any] = field(default_factory=dict)


def generated_block(model: Any) -> Any | None:
    """The block that a transformation added to this model, or to a block in it."""
    blocks = model.block_data_objects(active=True) if hasattr(model, "block_data_objects") else ()
    return next((block for block in blocks if hasattr(block, "_rce_record")), None)


def refuse_transformed(model: Any, action: str) -> None:
    block = generated_block(model)
    if block is not None:
        raise ModelError(
            f"The model is already transformed (see its block {block.name}), so it cannot be "
            f"{action}. Use the original model; create_using leaves that as it was."
        )


@contextmanager
def as_written(block: Any) -> Iterator[None]:
    """Undo the transformation that made this block, for a moment."""
    record = block._rce_record
    lifted = [(variable, variable._lb, variable._ub, variable.domain) for variable in record.bounds]
    block.deactivate()
    try:
        for component in record.deactivated:
            component.activate()
        for variable, _, _, _ in lifted:
            lower, upper, variable.domain = record.bounds[variable]
            variable._lb = lower if variable._lb is None else variable._lb
            variable._ub = upper if variable._ub is None else variable._ub
        yield
    finally:
        for variable, lower, upper, domain in lifted:
            variable._lb, variable._ub, variable.domain = lower, upper, domain
        for component in record.deactivated:
            component.deactivate()
        block.activate()


def source_of(component: Any) -> Any:
    """The user's constraint, objective or variable that a generated component comes from."""
    block: Any = component.parent_block() if hasattr(component, "parent_block") else None
    if not hasattr(block, "_rce_record") or component.is_indexed():
        raise ModelError(
            f"{getattr(component, 'name', component)} is not a single component that rce.rc or "
            "rce.aarc generated. Give one member of a component of the generated block."
        )
    index = component.index()
    key = index[0] if isinstance(index, tuple) else index
    return block._rce_record.sources.get("objective" if key is None else key)


def lift_bounds(variable: Any, bounds: ComponentMap, whole: bool) -> None:
    """Remove a variable's bounds: all of them, or those that are not plain numbers."""
    bounds[variable] = (variable._lb, variable._ub, variable.domain)
    if whole:
        variable.domain = pyo.Reals
    if whole or hasattr(variable._lb, "is_expression_type"):
        variable.setlb(None)
    if whole or hasattr(variable._ub, "is_expression_type"):
        variable.setub(None)
