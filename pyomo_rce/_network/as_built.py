"""Whether a block still is what `NetworkFlow` built, so that its structure can be relied on."""

from collections.abc import Iterable
from typing import Any

import pyomo.environ as pyo

# By the name of each component, the expression of each member; a Var has none to keep.
Record = dict[str, list[Any]]


def record(block: Any) -> Record:
    kinds = (pyo.Constraint, pyo.Expression)
    components = block.component_objects(kinds, descend_into=False)
    return {each.local_name: [member.expr for member in each.values()] for each in components}


def changed(block: Any, names: Iterable[str]) -> str | None:
    """The first of these components, or of their members, that is not as it was."""
    for name in names:
        component, before = block.component(name), block._as_built.get(name)
        if component is None or (before is not None and len(component) != len(before)):
            return f"{block.name}.{name}"
        if before is not None:
            members = zip(component.values(), before, strict=True)
            others = (each for each, expr in members if each.expr is not expr or not each.active)
        else:
            others = (each for each in component.values() if name != "flow" and _is_limited(each))
        if (other := next(others, None)) is not None:
            return str(other.name)
    return None


def _is_limited(variable: Any) -> bool:
    is_plain = variable.domain is pyo.NonNegativeReals and not variable.fixed
    return not is_plain or variable._lb is not None or variable._ub is not None
