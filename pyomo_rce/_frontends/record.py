"""What a transformation changed in a model, so that it can be read again as it was written."""

from collections.abc import Collection, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.common.autoslots import AutoSlots
from pyomo.common.collections import ComponentMap
from pyomo.core.base.block import BlockData

from pyomo_rce._counterpart.rules import Rules
from pyomo_rce._errors import ModelError
from pyomo_rce._frontends.changes import Snapshot
from pyomo_rce._model.uncertainty import Keywords
from pyomo_rce._problem.forms import Rule
from pyomo_rce._problem.scaling import Scaling
from pyomo_rce._pyomo_private import set_stated_bounds, stated_bounds


@dataclass
class Record(AutoSlots.Mixin):
    """Kept on the generated block. Cloning and pickling map it to the copy's components.

    `columns` are the counterpart's variables, from which `rules` gives the user's `variables`.
    `bounds` holds the bounds and the domains that were lifted, and `sources` the component that
    each name in the block's indices stands for; that of `None` is the objective.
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
    sources: dict[str | None, Any] = field(default_factory=dict)
    snapshot: Snapshot | None = None
    descent: Any = None

    def rule(self, solution: np.ndarray) -> Rule:
        """For the user's `variables`, from the values of the `columns`."""
        offset, lift = self.coordinates
        # A record of release 1 has none, and its coordinates are scaled parameters.
        descent = lift.T.tocsr().power(-1) if self.descent is None else self.descent
        return self.scaling.user_rule(self.rules.rule(solution, lift.shape[1]), offset, descent)


def generated_block(model: Any) -> Any | None:
    """The block that a transformation added to this model, or to a block in it.

    Deactivating that block does not bring back the constraints that it replaced, so it counts.
    """
    blocks = model.block_data_objects(active=True) if hasattr(model, "block_data_objects") else ()
    children = (block.component_objects(pyo.Block, descend_into=False) for block in blocks)
    return next((child for own in children for child in own if hasattr(child, "_rce_record")), None)


def refuse_transformed(model: Any, action: str) -> None:
    block = generated_block(model.model() if isinstance(model, BlockData) else model)
    # Blocks side by side may be transformed one by one.
    if block is not None and not _holds(block.parent_block(), model):
        block = generated_block(model)
    if block is not None:
        raise ModelError(
            f"The model is already transformed (see its block {block.name}), so it cannot be "
            f"{action}. Use the original model; create_using leaves that as it was."
        )


def _holds(outer: Any, inner: Any) -> bool:
    while inner is not None and inner is not outer:
        inner = inner.parent_block()
    return inner is outer


@contextmanager
def as_written(block: Any) -> Iterator[None]:
    """Undo the transformation that made this block, for a moment."""
    record = block._rce_record
    lifted = [(variable, *stated_bounds(variable), variable.domain) for variable in record.bounds]
    # An objective that was added since only broke ties: the guarantee is of the original one.
    objectives = block.parent_block().component_data_objects(pyo.Objective, active=True)
    paused = [*objectives, *([block] if block.active else [])]
    restored = [component for component in record.deactivated if not component.active]
    try:
        for component in paused:
            component.deactivate()
        for component in record.deactivated:
            component.activate()
        for variable, low, high, _ in lifted:
            lower, upper, variable.domain = record.bounds[variable]
            set_stated_bounds(
                variable, lower if low is None else low, upper if high is None else high
            )
        yield
    finally:
        for variable, lower, upper, domain in lifted:
            set_stated_bounds(variable, lower, upper)
            variable.domain = domain
        for component in restored:
            component.deactivate()
        for component in paused:
            component.activate()


def source_of(component: Any) -> Any:
    """The user's constraint, objective or variable that a generated component comes from.

    Examples:
        >>> import pyomo_rce as rce
        >>> import pyomo.environ as pyo
        >>> m = rce.example(rce.Box(deviation=0.25))
        >>> pyo.TransformationFactory("rce.rc").apply_to(m)
        >>> rce.source_of(m.rce.robust["net.balance[a]", 0]).name
        'net.balance[a]'
    """
    block: Any = component.parent_block() if hasattr(component, "parent_block") else None
    if not hasattr(block, "_rce_record") or component.is_indexed():
        raise ModelError(
            f"{getattr(component, 'name', component)} is not a single component that rce.rc or "
            "rce.aarc generated. Give one member of a component of the generated block."
        )
    index = component.index()
    key = index[0] if isinstance(index, tuple) else index
    return block._rce_record.sources[key]


def lift_bounds(variable: Any, bounds: ComponentMap, sides: Collection[int] | None = None) -> None:
    """Remove a variable's lower (0) or upper (1) bound; by default both, and its domain's."""
    bounds[variable] = (*stated_bounds(variable), variable.domain)
    if sides is None:
        variable.domain = pyo.Reals
    if sides is None or 0 in sides:
        variable.setlb(None)
    if sides is None or 1 in sides:
        variable.setub(None)
