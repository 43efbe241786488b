"""Which Params and variables an expression, a constraint or a variable's bounds hold."""

from collections.abc import Iterator
from typing import Any

import pyomo.environ as pyo

from pyomo_rce._pyomo_private import stated_bounds


def nodes_of(*expressions: Any) -> Iterator[Any]:
    """Each leaf that is no plain number, once. No depth is too great."""
    stack = [*expressions]
    visited: set[int] = set()
    while stack:
        node = stack.pop()
        if id(node) in visited or not hasattr(node, "is_expression_type"):
            continue
        visited.add(id(node))
        if node.is_expression_type():
            stack += node.args
        else:
            yield node


def has_units(expression: Any) -> bool:
    """Pyomo needs pint to say which, so it is asked only where there are any."""
    nodes = (node for node in nodes_of(expression) if hasattr(node, "get_units"))
    return any(node.get_units() is not None for node in nodes)


def leaves(source: Any) -> Iterator[Any]:
    """The mutable Params and the variables in it."""
    parts = stated_bounds(source) if source.ctype is pyo.Var else [source.expr]
    return (node for node in nodes_of(*parts) if hasattr(node, "parent_component"))


def held(source: Any, wanted: dict[int, Any]) -> dict[int, Any]:
    """Those of the `wanted` components that it holds. Both are by `id`."""
    return {id(leaf): leaf for leaf in leaves(source) if id(leaf) in wanted}
