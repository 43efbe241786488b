"""Whether a block still is what `NetworkFlow` built, so that its structure can be relied on."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any

import pyomo.environ as pyo

from pyomo_rce._pyomo_private import stated_bounds

# By the name of each component, the expression of each member; a Var has none to keep.
Record = dict[str, list[Any]]
# A bound on these is read like any other row.
_OUTPUTS = ("flow", "unserved")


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
            others = (
                each for each in component.values() if name not in _OUTPUTS and _is_limited(each)
            )
        if (other := next(others, None)) is not None:
            return str(other.name)
    return None


def limited(block: Any, network: Any) -> str | None:
    """The first flow or shortage of a failure that the user has fixed or bounded."""
    prices = network.prices or ()
    outputs = [*block.flow.values(), *(block.unserved.values() if prices else ())]
    for each in (each for each in outputs if each.is_variable_type()):
        lower, upper = stated_bounds(each)
        is_ours = each.parent_component() is not block.flow and upper == 0
        if each.fixed or lower is not None or (upper is not None and not is_ours):
            return str(each.name)
    return None


@contextmanager
def kept(block: Any, names: Iterable[str]) -> Iterator[None]:
    """While we change these. What the user has changed must still count as changed afterwards."""
    intact = [name for name in names if not changed(block, [name])]
    yield
    now = record(block)
    block._as_built = block._as_built | {name: now[name] for name in intact}


def _is_limited(variable: Any) -> bool:
    is_plain = variable.domain is pyo.NonNegativeReals and not variable.fixed
    return not is_plain or any(end is not None for end in stated_bounds(variable))
