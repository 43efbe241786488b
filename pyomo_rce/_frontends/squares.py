"""A cone `√Σx² ≤ t` as the quadratic row `Σx² ≤ t²`, which is all that LP and MPS files can hold.

A solver's tolerance of 1e-6 on squares is 1e-3 near the tip, so the norm is kept where it can be.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import pyomo.environ as pyo
from pyomo.core.expr import UnaryFunctionExpression


def square_cones(model: Any) -> list[tuple[Any, Any]]:
    """In every generated block. Returns each constraint that changed, with what it was."""
    changed = []
    for block in model.block_data_objects(active=True):
        cones = block.component("cone") if hasattr(block, "_rce_record") else None
        for cone in cones.values() if isinstance(cones, pyo.Constraint) else ():
            norm, head = cone.expr.args
            if isinstance(norm, UnaryFunctionExpression):
                changed.append((cone, cone.expr))
                cone.set_value(norm.args[0] <= head**2)
    return changed


@contextmanager
def cones_squared(model: Any) -> Iterator[None]:
    changed = square_cones(model)
    try:
        yield
    finally:
        for cone, relation in changed:
            cone.set_value(relation)
