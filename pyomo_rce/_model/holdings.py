"""Which Params and variables a constraint, an objective or a variable's bounds hold."""

from collections.abc import Iterator
from typing import Any

import pyomo.environ as pyo


def leaves(source: Any) -> Iterator[Any]:
    """The mutable Params and the variables in it."""
    stack = [source._lb, source._ub] if source.ctype is pyo.Var else [source.expr]
    visited: set[int] = set()
    while stack:
        node = stack.pop()
        if id(node) in visited or not hasattr(node, "is_expression_type"):
            continue
        visited.add(id(node))
        if node.is_expression_type():
            stack += node.args
        elif hasattr(node, "parent_component"):
            yield node


def held(source: Any, wanted: dict[int, Any]) -> dict[int, Any]:
    """Those of the `wanted` components that it holds. Both are by `id`."""
    return {id(leaf): leaf for leaf in leaves(source) if id(leaf) in wanted}
