"""The sizes of a set that are Params, or expressions in them, as the numbers that they are now."""

import copy
from collections.abc import Sequence
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.core.base.component import ComponentBase
from pyomo.core.base.units_container import UnitsError

from pyomo_rce._errors import SetError
from pyomo_rce._model.holdings import has_units
from pyomo_rce._model.terms import TermReader, Unreadable
from pyomo_rce._sets.base import Intersection, UncertaintySet

# These are in the parameters' own units. Any other size is a plain number.
_AMOUNTS = ("bounds", "points", "egress", "ingress")
_SIZES = ("deviation", "gamma", "radius", *_AMOUNTS)


def with_numbers(described: Any, own: Sequence[Any], foreign: Sequence[Any] = ()) -> Any:
    """A copy of one of our sets that holds no Param as a size. A user's own set reads its own."""
    if isinstance(described, Intersection):
        return Intersection(*(with_numbers(part, own, foreign) for part in described.parts))
    is_ours = isinstance(described, UncertaintySet) and described._takes_params
    sizes = {k: v for k, v in vars(described).items() if k in _SIZES} if is_ours else {}
    if not (sizes := {name: size for name, size in sizes.items() if _holds_component(size)}):
        return described
    settled = copy.copy(described)
    reader = TermReader([*own, *foreign], lambda _: 0)
    for name, size in sizes.items():
        role = f"{name}= of the {type(described).__name__}"
        setattr(settled, name, _Size(reader, role, own if name in _AMOUNTS else ()).of(size))
    return settled


def _holds_component(size: Any) -> bool:
    if isinstance(size, ComponentBase) or hasattr(size, "is_expression_type"):
        return True
    if hasattr(size, "items"):
        return any(_holds_component(value) for _, value in size.items())
    is_array = isinstance(size, np.ndarray) and size.ndim > 0 and size.dtype.hasobject
    return (is_array or isinstance(size, list | tuple)) and any(map(_holds_component, size))


class _Size:
    """One argument of a set. It is in the units of the parameters `measured`, if there are any."""

    def __init__(self, reader: TermReader, role: str, measured: Sequence[Any]) -> None:
        self._reader, self._role, self._measured = reader, role, measured

    def of(self, size: Any) -> Any:
        if isinstance(size, ComponentBase) and size.is_indexed():
            has_default = size.ctype is pyo.Param and size.default() is not pyo.Param.NoValue
            indices = size.index_set() if has_default else size
            return {index: self.of(size[index]) for index in indices}
        if hasattr(size, "is_expression_type"):
            return self._number(size)
        if not _holds_component(size):
            return size
        if hasattr(size, "items"):
            # A component is no key of a dict, but its name serves as well.
            return {getattr(key, "name", key): self.of(value) for key, value in size.items()}
        return tuple(map(self.of, size))

    def _number(self, size: Any) -> float:
        try:
            terms = self._reader.read(self._converted(size))
        except (Unreadable, UnitsError) as error:
            raise SetError(f"{self._role} {str(error).rstrip('.')}.") from None
        if any(terms):
            raise SetError(
                f"{self._role} is {size}, which holds a variable or an uncertain parameter. Give "
                "a certain Param, or pyo.value(...). To relate parameters, use a Polyhedron."
            )
        return terms.get(0, 0.0)

    def _converted(self, size: Any) -> Any:
        if not has_units(size):
            return size
        wanted = {str(each.get_units()): each.get_units() for each in self._measured} or {"": None}
        if len(wanted) > 1:
            raise Unreadable("has units, but the parameters differ in theirs. Give plain numbers")
        try:
            return pyo.units.convert(size, to_units=wanted.popitem()[1] or pyo.units.dimensionless)
        except UnitsError:
            unit = pyo.units.get_units(size)
            raise Unreadable(f"is in {unit}, which does not suit it. Correct its units") from None
