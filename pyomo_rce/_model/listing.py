"""The lists of components that declarations take: indexed ones, slices, and any nesting of them."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

from pyomo.core import Block, Var
from pyomo.core.base.block import BlockData
from pyomo.core.base.component import ComponentBase
from pyomo.core.base.component_namer import index_repr
from pyomo.core.base.indexed_component_slice import IndexedComponent_slice
from pyomo.core.expr import ExpressionBase, NPV_SumExpression, SumExpression
from pyomo.gdp import Disjunct

from pyomo_rce._errors import ModelError

_SUMS = (SumExpression, NPV_SumExpression)
_SHORT = 8


@dataclass
class Sliced:
    """A slice, which is followed if its index grows. A bare one answers to every attribute."""

    slice: IndexedComponent_slice


def as_list(given: Any) -> list[Any]:
    """A plain list, as cloning cannot follow generators or views. Nesting is flattened."""
    if isinstance(given, IndexedComponent_slice):
        return [Sliced(given)]
    is_one = isinstance(given, ComponentBase | str) or hasattr(given, "is_expression_type")
    if is_one or not hasattr(given, "__iter__"):
        return [flat(given)]
    return [member for item in given for member in as_list(item)]


def flat(given: Any) -> Any:
    """A sum of Params nests as deep as it is long, which copying and printing cannot follow."""
    if not isinstance(given, ExpressionBase) or given.is_named_expression_type():
        return given
    if not isinstance(given, _SUMS):
        parts = tuple(map(flat, given.args))
        is_same = all(new is old for new, old in zip(parts, given.args, strict=True))
        return given if is_same else given.create_node_with_local_data(parts)
    terms, stack = [], [given]
    while stack:
        if isinstance(node := stack.pop(), _SUMS):
            stack += reversed(node.args)
        else:
            terms.append(flat(node))
    return SumExpression(terms) if len(terms) > max(given.nargs(), _SHORT) else given


def variables_in(given: Iterable[Any]) -> Iterator[Any]:
    """The items, with each block replaced by the variables on it and below it."""
    for item in given:
        if not isinstance(item, BlockData):
            yield item
            continue
        for component in item.component_objects(Var, descend_into=(Block, Disjunct)):
            yield from () if component.is_reference() else component.values()


def members(given: list[Any]) -> Iterator[Any]:
    """The items, with each indexed component or slice replaced by its members."""
    for item in given:
        if isinstance(item, Sliced):
            yield from members(as_list(list(item.slice)))
        elif isinstance(item, ComponentBase) and item.is_indexed():
            yield from _indexed_members(item)
        else:
            yield item


def _indexed_members(component: Any) -> Iterator[Any]:
    if not component.is_constructed():
        raise ModelError(
            f"{component.name} belongs to an abstract model. Use the component of the instance "
            "that create_instance() returned."
        )
    if component.is_reference() or component.ctype.__name__ != "Param":
        yield from component.values()
        return
    if not component.mutable:
        raise ModelError(
            f"Param {component.name} is not mutable, so its values are already plain numbers in "
            "the model. Declare it with mutable=True."
        )
    # A Param leaves out the members that have no value, and those must not pass unnoticed.
    for index in component.index_set() if component.index_set().isfinite() else component:
        if index not in component:
            raise ModelError(
                f"{component.name}{index_repr(index)} has no value. Give it its nominal value."
            )
        yield component[index]
