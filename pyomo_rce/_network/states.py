"""The states that a network must survive, and the names by which a user asks for one."""

from collections.abc import Hashable, Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from pyomo_rce._errors import ModelError, listing, nearest
from pyomo_rce._policy.survivor import Failure


@dataclass(frozen=True)
class State:
    """The positions of the links that are `down`, and of the demands that are then `cut_off`.

    `names` has each failure that leads to it.
    """

    names: list[Failure]
    down: tuple[int, ...]
    cut_off: tuple[int, ...]


@dataclass(frozen=True)
class Parts:
    """What can be named in a failure, and the links that each takes down."""

    ends: list[tuple[Hashable, ...]]
    nodes: list[Hashable]
    is_two_way: bool
    groups: dict[Hashable, frozenset[int]]

    @cached_property
    def _by_edge(self) -> dict[Hashable, set[int]]:
        found: dict[Hashable, set[int]] = {}
        for at, ends in enumerate(self.ends):
            for own in (ends, (ends[1], ends[0], *ends[2:]))[: 1 + self.is_two_way]:
                for name in (own, own[:2]):
                    found.setdefault(name, set()).add(at)
        return found

    @cached_property
    def _by_node(self) -> dict[Hashable, set[int]]:
        found: dict[Hashable, set[int]] = {node: set() for node in self.nodes}
        for at, ends in enumerate(self.ends):
            for node in ends[:2]:
                found[node].add(at)
        return found

    def of_edge(self, edge: Any, owner: str) -> frozenset[int]:
        """`(u, v)` names all the edges between the two."""
        return _found(self._by_edge, edge, owner, "edge")

    def of_node(self, node: Any, owner: str) -> frozenset[int]:
        return _found(self._by_node, node, owner, "node")

    def of_any(self, failed: Iterable[Any]) -> tuple[int, ...]:
        known = {**self._by_edge, **self._by_node, **self.groups}
        links = (_found(known, name, "failed=", "edge, node or group") for name in failed)
        return tuple(sorted(frozenset[int]().union(*links)))

    def in_words(self, failure: Failure) -> str:
        return " + ".join(map(self._in_words, failure)) or "none"

    def _in_words(self, name: Any) -> str:
        if name in self.groups or name in self._by_node:
            return f"{'group' if name in self.groups else 'node'} {name}"
        is_parallel = self._by_edge[name] != self._by_edge[name[:2]]
        key = f" ({name[2]})" if is_parallel else ""
        return f"{name[0]} {'<->' if self.is_two_way else '->'} {name[1]}{key}"


@dataclass(frozen=True)
class Protection:
    """Every state but the intact one. In each, `share` of every demand is to be carried."""

    parts: Parts
    share: float
    states: list[State]

    @cached_property
    def _number(self) -> dict[tuple[int, ...], int]:
        return {state.down: at for at, state in enumerate(self.states)}

    def find(self, failed: Failure) -> int:
        if (at := self._number.get(self.parts.of_any(failed))) is None:
            covered = listing((list(state.names[0]) for state in self.states), 3)
            raise ModelError(
                f"The plan has no routing for the failure of {list(failed)!r}. It covers "
                f"{covered}. Give one of those, or solve again with this one among the Failures."
            )
        return at

    def in_words(self, at: int) -> str:
        return self.parts.in_words(self.states[at].names[0])


def _found(known: dict[Hashable, Any], name: Any, owner: str, kind: str) -> frozenset[int]:
    try:
        return frozenset(known[tuple(name) if isinstance(name, list) else name])
    except (KeyError, TypeError):
        raise ModelError(
            f"{owner} names {name!r}, which is no {kind} of the network.{nearest(name, known)}"
        ) from None
