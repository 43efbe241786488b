"""The components by which a model says what is uncertain and what may wait."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from pyomo.common.collections import ComponentMap
from pyomo.core.base.block import ScalarBlock
from pyomo.core.base.component import ComponentBase
from pyomo.core.base.component_namer import index_repr
from pyomo.core.base.indexed_component_slice import IndexedComponent_slice

from pyomo_rce._errors import ModelError


@dataclass
class Declared:
    """Holds components without a block adopting them. Cloning maps them to the clone's."""

    members: list[Any]
    detail: Any
    overridable: bool = False


class Uncertainty(ScalarBlock):
    """Declares that `params` may take any value `within` a set.

    Args:
        params: Mutable Params or fixed Vars: one, an indexed one, or a list.
        within: One of this package's sets, or any PyROS set.

    Several declarations are independent of each other.
    """

    def __init__(self, params: Any, within: Any) -> None:
        super().__init__(concrete=True)
        self._declared = Declared(as_list(params), within)


class Adjustable(ScalarBlock):
    """Declares that `variables` are decided after the uncertain parameters are known.

    Args:
        variables: Continuous Vars: one, an indexed one, or a list.
        on: The uncertain parameters, or linear expressions of them, that the variables may
            depend on. The default is all of them. To give each variable its own, pass a function
            of its index, as in `lambda p, t: [m.demand[p, s] for s in range(t)]`, or a mapping
            from its index.
    """

    def __init__(self, variables: Any, on: Any = None) -> None:
        super().__init__(concrete=True)
        listed = as_list(variables)
        if _is_by_index(on):
            self._declared = [Declared([each], _seen_by(each, on)) for each in members(listed)]
        else:
            self._declared = [Declared(listed, None if on is None else as_list(on))]


def _is_by_index(on: Any) -> bool:
    """Components and expressions can be called too, and a slice has every attribute."""
    if isinstance(on, ComponentBase | IndexedComponent_slice) or hasattr(on, "is_expression_type"):
        return False
    return callable(on) or isinstance(on, Mapping)


def _seen_by(variable: Any, on: Any) -> list[Any]:
    if not isinstance(variable, ComponentBase):
        return []  # Refused later, with all else that is not a Var.
    index = variable.index()
    if isinstance(on, Mapping):
        key = variable if isinstance(on, ComponentMap) else index
        seen = on.get(key)
    else:
        seen = on(*(index if isinstance(index, tuple) else () if index is None else (index,)))
    if seen is None:
        raise ModelError(
            f"on= gives nothing for {variable.name}. Give the parameters that it may see, or an "
            "empty list if it is decided in advance."
        )
    return as_list(seen)


def as_list(given: Any) -> list[Any]:
    """A plain list, as cloning cannot follow generators, views or slices. Nesting is flattened."""
    is_one = isinstance(given, ComponentBase | str) or hasattr(given, "is_expression_type")
    if not isinstance(given, IndexedComponent_slice) and (is_one or not hasattr(given, "__iter__")):
        return [given]
    return [member for item in given for member in as_list(item)]


def members(given: list[Any]) -> Iterator[Any]:
    """The items, with each indexed component replaced by its members."""
    for item in given:
        if isinstance(item, ComponentBase) and item.is_indexed():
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
