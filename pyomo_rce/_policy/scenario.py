"""Scenarios as users write and read them."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from pyomo.common.collections import ComponentMap
from pyomo.core.base.component_namer import index_repr

from pyomo_rce._errors import ModelError
from pyomo_rce._sets.parameters import Parameters, flattened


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
        if hasattr(value, "items"):
            name = getattr(key, "name", key)
            pairs += [(f"{name}{index_repr(flattened(at))}", x) for at, x in value.items()]
        else:
            pairs.append((key, value))
    return parameters.values(_Pairs(pairs), "The scenario", parameters.nominal)


def scenario_table(scenarios: Any, parameters: Parameters) -> np.ndarray:
    """A row of values for each scenario."""
    if hasattr(scenarios, "itertuples"):
        rows = scenarios.itertuples(index=False, name=None)
        scenarios = [dict(zip(scenarios.columns, row, strict=True)) for row in rows]
    if hasattr(scenarios, "items") or isinstance(scenarios, str) or not np.iterable(scenarios):
        raise ModelError(
            f"The scenarios are a {type(scenarios).__name__}. Give a DataFrame or a list of "
            "scenarios; put a single one in a list."
        )
    points = []
    for number, scenario in enumerate(scenarios, 1):
        if isinstance(scenario, list | tuple | np.ndarray):
            points.append(parameters.values(scenario, f"Scenario {number}", parameters.nominal))
            continue
        try:
            points.append(scenario_values(scenario, parameters))
        except ModelError as error:
            raise type(error)(f"Scenario {number}: {error}") from None
    if not points:
        raise ModelError("There are no scenarios. Give at least one.")
    return np.array(points)


class _Pairs:
    """Items whose keys may be scalar Params, which a dict cannot hold."""

    def __init__(self, pairs: list[tuple[Any, Any]]) -> None:
        self._pairs = pairs

    def items(self) -> list[tuple[Any, Any]]:
        return self._pairs


class _AnyKey:
    """Looks a parameter up by its index, its name or any model's component of that name.

    A parameter that is not listed reads as 0, as in the coefficients of a rule.
    """

    _parameters: Parameters
    _keys: Sequence[Any]
    _base: Any

    def __getitem__(self, key: Any) -> float:
        position = self._parameters.find(key)
        if position is None:
            raise KeyError(getattr(key, "name", key))
        return self._base.__getitem__(self, self._keys[position]) if key in self else 0.0

    def __contains__(self, key: Any) -> bool:
        position = self._parameters.find(key)
        return position is not None and self._base.__contains__(self, self._keys[position])

    def get(self, key: Any, default: Any = None) -> Any:
        return self[key] if self.__contains__(key) else default

    def __setitem__(self, key: Any, value: float) -> None:
        self._base.__setitem__(self, self._keys[self._parameters.position(key, "The key")], value)


class _ByIndex(_AnyKey, dict[Any, float]):
    _base = dict

    def __reduce__(self) -> tuple[Any, ...]:
        return dict, (dict(self),)


class _ByComponent(_AnyKey, ComponentMap):
    _base = ComponentMap

    def _by_name(self) -> dict[str, float]:
        return {parameter.name: value for parameter, value in self.items()}

    def __repr__(self) -> str:
        return repr(self._by_name())

    __str__ = __repr__

    # A copy is keyed by name, so that it does not take the whole model with it.
    def __reduce__(self) -> tuple[Any, ...]:
        return dict, (self._by_name(),)

    def __deepcopy__(self, memo: Any) -> dict[str, float]:
        return self._by_name()


def by_parameter(
    parameters: Parameters,
    components: Sequence[Any] | None,
    numbers: np.ndarray,
    listed: Sequence[int] | None = None,
) -> Mapping[Any, float]:
    """A dict by index where one indexed Param is uncertain; else a ComponentMap, or by name."""
    mapping: Any = _ByComponent() if components and not parameters.keys else _ByIndex()
    keys = mapping._keys = parameters.keys or components or parameters.names
    mapping._parameters = parameters
    for position in range(len(parameters)) if listed is None else listed:
        mapping._base.__setitem__(mapping, keys[position], float(numbers[position]) + 0.0)
    return mapping
