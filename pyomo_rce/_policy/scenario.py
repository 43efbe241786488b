"""Scenarios as users write and read them."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from pyomo.common.collections import ComponentMap

from pyomo_rce._errors import ModelError
from pyomo_rce._sets.parameters import Parameters


def scenario_values(scenario: Any, parameters: Parameters) -> np.ndarray:
    """The value of every parameter. Those that the scenario leaves out are nominal."""
    if scenario is None:
        return parameters.nominal
    if not hasattr(scenario, "items"):
        raise ModelError(
            f"The scenario {scenario!r} is not a mapping. Give a dict from index to value, or a "
            "ComponentMap from parameter to value."
        )
    pairs = []
    for key, value in scenario.items():
        if hasattr(value, "items") and hasattr(key, "is_indexed"):
            pairs += [(key[index], number) for index, number in value.items()]
        else:
            pairs.append((key, value))
    return parameters.values(_Pairs(pairs), "The scenario", parameters.nominal)


class _Pairs:
    """Items whose keys may be scalar Params, which a dict cannot hold."""

    def __init__(self, pairs: list[tuple[Any, Any]]) -> None:
        self._pairs = pairs

    def items(self) -> list[tuple[Any, Any]]:
        return self._pairs


class _AnyKey:
    """Looks a parameter up by its index, its name or any model's component of that name."""

    _parameters: Parameters
    _numbers: np.ndarray
    _listed: set[int]

    def __getitem__(self, key: Any) -> float:
        position = self._parameters.find(key)
        if position is None:
            raise KeyError(getattr(key, "name", key))
        return float(self._numbers[position])

    def __contains__(self, key: Any) -> bool:
        return self._parameters.find(key) in self._listed

    def get(self, key: Any, default: Any = None) -> Any:
        return self[key] if self.__contains__(key) else default

    def __setitem__(self, key: Any, value: float) -> None:
        position = self._parameters.position(key, "The key")
        self._numbers[position] = value
        self._listed.add(position)
        super().__setitem__(self._keys[position], value)  # type: ignore[misc, attr-defined]


class _ByIndex(_AnyKey, dict[Any, float]):
    def copy(self) -> dict[Any, float]:
        return dict(self)

    def __reduce__(self) -> tuple[Any, ...]:
        return dict, (dict(self),)


class _ByComponent(_AnyKey, ComponentMap):
    def __repr__(self) -> str:
        return repr({parameter.name: value for parameter, value in self.items()})

    __str__ = __repr__


def by_parameter(
    parameters: Parameters,
    components: Sequence[Any] | None,
    numbers: np.ndarray,
    listed: Sequence[int] | None = None,
) -> Mapping[Any, float]:
    """A dict by index where one indexed Param is uncertain; else a ComponentMap, or by name."""
    mapping: Any = _ByComponent() if components and not parameters.keys else _ByIndex()
    keys = mapping._keys = parameters.keys or components or parameters.names
    positions = range(len(parameters)) if listed is None else listed
    mapping._parameters, mapping._numbers = parameters, numbers.copy()
    mapping._listed = set(positions)
    for position in positions:
        super(_AnyKey, mapping).__setitem__(keys[position], float(numbers[position]))
    return mapping
