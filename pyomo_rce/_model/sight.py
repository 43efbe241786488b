"""An `on=` that gives each variable its own parameters: a function of its index, or a mapping."""

import types
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

from pyomo.common.collections import ComponentMap
from pyomo.core.base.component import ComponentBase
from pyomo.core.base.indexed_component_slice import IndexedComponent_slice

from pyomo_rce._errors import ModelError
from pyomo_rce._model.listing import as_list


def is_by_index(on: Any) -> bool:
    """Components and expressions can be called too, and a slice has every attribute."""
    if isinstance(on, ComponentBase | IndexedComponent_slice) or hasattr(on, "is_expression_type"):
        return False
    return callable(on) or isinstance(on, Mapping)


class Sight:
    """Asks `on` once for each variable, and again for all if the variables change.

    They change when an AbstractModel is instantiated, or when time is discretised.
    """

    def __init__(self, on: Any) -> None:
        self._known: list[tuple[Any, list[Any]]] = []
        self._on: Any
        if isinstance(on, Mapping):
            lists = ((key, as_list(seen)) for key, seen in on.items() if seen is not None)
            self._on = ComponentMap(lists) if isinstance(on, ComponentMap) else dict(lists)
        else:
            self._on = _Function(on)

    def of(self, variables: list[Any]) -> list[tuple[Any, list[Any]]]:
        """Each variable, with what it may see."""
        if list(map(id, variables)) != [id(variable) for variable, _ in self._known]:
            ask = self._on if isinstance(self._on, Mapping) else self._on.rebound()
            self._known = [(variable, _seen_by(variable, ask)) for variable in variables]
        return self._known


def _seen_by(variable: Any, on: Any) -> list[Any]:
    if not isinstance(variable, ComponentBase):
        return []  # Refused later, with all else that is not a Var.
    if on is None:
        raise ModelError(
            f"{variable.name} is new since the model was pickled, and its on= function could not "
            "be stored. Declare the Adjustable again."
        )
    index = variable.index()
    if isinstance(on, Mapping):
        seen = on.get(variable if isinstance(on, ComponentMap) else index)
    else:
        seen = on(*(index if isinstance(index, tuple) else () if index is None else (index,)))
    if seen is None:
        raise ModelError(
            f"on= gives nothing for {variable.name}. Give the parameters that it may see, or an "
            "empty list if it is decided in advance."
        )
    return as_list(seen)


class _Function:
    """A function that follows a copy of its model.

    `lambda t: [m.d[t]]` would name the first model's `m` for ever. So the components that it names
    are kept as data, which cloning maps to the copy's, and are put back in before a call.
    """

    def __init__(self, function: Any) -> None:
        names = _names_in(function) if isinstance(function, types.FunctionType) else {}
        self._components = {k: v for k, v in names.items() if isinstance(v, ComponentBase)}
        self._code: _NotCopied | None = _NotCopied(function, names)

    def rebound(self) -> Any:
        if self._code is None:
            return None
        function, names = self._code.function, self._code.names | self._components
        if not names:
            return function
        code = function.__code__
        cells = [
            types.CellType(names[name]) if name in names else cell
            for name, cell in zip(code.co_freevars, function.__closure__ or (), strict=True)
        ]
        defaults = tuple(names[at] for at in range(len(function.__defaults__ or ())))
        own = {name: names[name] for name in _globals_in(code) if name in names}
        copy = types.FunctionType(code, function.__globals__ | own, None, defaults, tuple(cells))
        copy.__kwdefaults__ = function.__kwdefaults__
        return copy


class _NotCopied:
    """Clones share it. Pickling leaves it out, as a lambda cannot be stored."""

    def __init__(self, function: Any, names: dict[Any, Any]) -> None:
        self.function = function
        self.names = names

    def __deepcopy__(self, memo: Any) -> "_NotCopied":
        return self

    def __reduce__(self) -> tuple[Any, ...]:
        return type(None), ()


def _names_in(function: types.FunctionType) -> dict[Any, Any]:
    """What each outer name, and the position of each default, stands for at this moment."""
    code, known = function.__code__, function.__globals__
    names: dict[Any, Any] = {name: known[name] for name in _globals_in(code) if name in known}
    for name, cell in zip(code.co_freevars, function.__closure__ or (), strict=True):
        with suppress(ValueError):  # The name has no value yet.
            names[name] = cell.cell_contents
    return names | dict(enumerate(function.__defaults__ or ()))


def _globals_in(code: types.CodeType) -> set[str]:
    inner = (_globals_in(part) for part in code.co_consts if isinstance(part, types.CodeType))
    return set(code.co_names).union(*inner)
