"""Components' names, worked out only when they are asked for."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cached_property
from itertools import chain
from typing import Any

from pyomo.core.base.component_namer import index_repr

from pyomo_rce._pyomo_private import index_in_parent


class Names(Sequence[str]):
    """It keeps no hold on the model."""

    def __init__(self, find: Callable[[], Iterable[str]], count: int | None = None) -> None:
        self._find, self._count = find, count

    @classmethod
    def of(cls, components: Sequence[Any]) -> "Names":
        """The names that these have now."""
        prefixes: dict[int, tuple[str, bool]] = {}
        parts = []
        for component in components:
            parent = component.parent_component()
            if id(parent) not in prefixes:
                prefixes[id(parent)] = parent.name, parent.is_indexed()
            parts.append((prefixes[id(parent)], index_in_parent(component)))
        return cls(
            lambda: (name + index_repr(at) if indexed else name for (name, indexed), at in parts),
            len(parts),
        )

    @classmethod
    def indexed(cls, name: str, indices: Callable[[], Iterable[Any]]) -> "Names":
        """Of the members of an indexed component, which need not exist."""
        return cls(lambda: (name + index_repr(at) for at in indices()))

    @classmethod
    def joined(cls, *parts: Sequence[str]) -> "Names":
        return cls(lambda: chain(*parts))

    @cached_property
    def _names(self) -> list[str]:
        return list(self._find())

    def __len__(self) -> int:
        return len(self._names) if self._count is None else self._count

    def __getitem__(self, position: Any) -> Any:
        return self._names[position]

    def __iter__(self) -> Iterator[str]:
        return iter(self._names)

    def __reduce__(self) -> tuple[Any, ...]:
        return list, (self._names,)
