"""The parameters that a set ranges over, and the keys by which users name them."""

import math
from collections.abc import Hashable, Iterable, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from pyomo_rce._errors import ModelError, SetError, listing
from pyomo_rce._sets.form import SetForm


class Parameters:
    """`keys` are the indices of one indexed Param, and `None` for any other collection."""

    def __init__(
        self, names: Sequence[str], keys: Sequence[Hashable] | None, nominal: np.ndarray
    ) -> None:
        self.names = names
        self.keys = keys
        self.nominal = nominal

    def __len__(self) -> int:
        return len(self.nominal)

    @cached_property
    def _by_key(self) -> dict[Hashable, int]:
        return {key: position for position, key in enumerate(self.keys or ())}

    @cached_property
    def _by_name(self) -> dict[str, int]:
        return positions_by_name(self.names)

    def find(self, key: Any) -> int | None:
        """The position of a parameter given by its index, as a component, or by its name."""
        if hasattr(key, "parent_component"):
            return self._by_name.get(key.name)
        key = flattened(key)
        if not isinstance(key, Hashable):
            return None
        found = self._by_key.get(key)
        if found is None and isinstance(key, str):
            return self._by_name.get(key)
        return self._by_key.get(plain_index(key)) if found is None else found

    def listed(self, positions: Iterable[int]) -> str:
        """Some parameters' names, for a message."""
        return listing(self.names[int(position)] for position in positions)

    def position(self, key: Any, role: str) -> int:
        found = self.find(key)
        if found is None:
            shown = key.name if hasattr(key, "parent_component") else repr(key)
            known = listing(map(repr, self.keys or self.names), 8) or "none"
            raise SetError(
                f"{role} names {shown}, which is not an uncertain parameter. Use one of: {known}."
            )
        return found

    def values(self, given: Any, role: str, default: np.ndarray | float) -> np.ndarray:
        """One finite number for each parameter, from a number, a mapping or a sequence."""
        values = np.full(len(self), default, float)
        if hasattr(given, "items"):
            for key, value in given.items():
                position = self.position(key, role)
                values[position] = finite(value, f"{role} for {self.names[position]}")
        elif isinstance(given, Sequence | np.ndarray) and not isinstance(given, str):
            if len(given) != len(self):
                raise SetError(
                    f"{role} has {len(given)} values for {len(self)} parameters "
                    f"({listing(self.names)}). Give one value for each, or a mapping."
                )
            for position, value in enumerate(given):
                values[position] = finite(value, f"{role} for {self.names[position]}")
        else:
            values[:] = finite(given, role)
        return values

    def form_of(self, described: Any) -> SetForm:
        form = described._form(self)
        if not isinstance(form, SetForm) or form.dimension != len(self):
            raise SetError(
                f"{type(described).__name__}.form() does not describe a set of {len(self)} "
                f"parameters ({listing(self.names)}). Return an rce.SetForm of that dimension."
            )
        if form.has_bad_numbers:
            raise SetError(
                f"The {type(described).__name__} of {listing(self.names)} holds NaN or an infinite "
                "number. Correct its data."
            )
        return form


def positions_by_name(names: Sequence[str]) -> dict[str, int]:
    """A policy knows components by name, so two of one name would be taken for each other."""
    positions = {name: position for position, name in enumerate(names)}
    if len(positions) < len(names):
        twice = next(name for position, name in enumerate(names) if positions[name] != position)
        raise ModelError(
            f"Two components are both named {twice}, as their indices print alike",
            "Index them by objects that print differently, such as strings or numbers.",
        )
    return positions


def plain_index(key: Any) -> Any:
    """An index as a plan file keeps it: what is not a string, a number or a tuple becomes text."""
    key = key.item() if isinstance(key, np.generic) else key
    if isinstance(key, tuple):
        return tuple(map(plain_index, key))
    if isinstance(key, frozenset):
        # The order in which a set prints differs from one process to the next.
        return "{" + ", ".join(sorted(repr(plain_index(member)) for member in key)) + "}"
    is_number = isinstance(key, int) or (isinstance(key, float) and math.isfinite(key))
    return key if key is None or is_number or isinstance(key, str) else str(key)


def flattened(key: Any) -> Any:
    """A key as Pyomo stores it: nested tuples become one, and a tuple of one its member."""
    if not isinstance(key, tuple | list):
        return key
    parts: list[Any] = []
    for part in map(flattened, key):
        parts += part if isinstance(part, tuple) else [part]
    return parts[0] if len(parts) == 1 else tuple(parts)


def finite(value: Any, role: str, least: float = -math.inf) -> float:
    try:
        number = math.nan if isinstance(value, str) else float(value)
    except (TypeError, ValueError):
        number = math.nan
    if not math.isfinite(number) or number < least:
        wanted = "a finite number" + (f" of at least {least:g}" if math.isfinite(least) else "")
        raise SetError(f"{role} is {value!r}. Give {wanted}.")
    return number
