"""Components' names, worked out only when they are asked for."""

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any

from pyomo.core.base.component_namer import index_repr


class Names(Sequence[str]):
    """The names that these components have now. It keeps no hold on the model."""

    def __init__(self, components: Sequence[Any]) -> None:
        prefixes: dict[int, tuple[str, bool]] = {}
        self._parts = []
        for component in components:
            parent = component.parent_component()
            if id(parent) not in prefixes:
                prefixes[id(parent)] = parent.name, parent.is_indexed()
            self._parts.append((prefixes[id(parent)], component._index))

    def followed_by(self, name: str, indices: Sequence[Any]) -> "Names":
        """With more members of an indexed component, which need not exist yet."""
        longer = Names([])
        longer._parts = [*self._parts, *(((name, True), at) for at in indices)]
        return longer

    @cached_property
    def _names(self) -> list[str]:
        return [name + index_repr(at) if indexed else name for (name, indexed), at in self._parts]

    def __len__(self) -> int:
        return len(self._parts)

    def __getitem__(self, position: Any) -> Any:
        return self._names[position]

    def __iter__(self) -> Iterator[str]:
        return iter(self._names)

    def __reduce__(self) -> tuple[Any, ...]:
        return list, (self._names,)
