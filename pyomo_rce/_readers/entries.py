"""Demands as a file lists them, and their sum by node or by pair."""

from collections.abc import Hashable, Iterable
from typing import Any, NamedTuple

from pyomo_rce._errors import listing
from pyomo_rce._readers.names import NodeIndex, loosely, numbered_names
from pyomo_rce._readers.source import Place, Source

# Keyed by node, or by (origin, destination).
Demands = dict[Any, float]


class Entry(NamedTuple):
    """One demand: `ends` is a node alone, or an origin and a destination."""

    place: Place
    ends: tuple[Hashable, ...]
    value: float


def match_entries(source: Source, entries: Iterable[Entry], index: NodeIndex) -> list[Entry]:
    """Replace the names in a file by the nodes they stand for."""
    entries = list(entries)
    found: dict[Hashable, Hashable] = {}
    for place, ends, value in entries:
        if len(ends) == 2 and value < 0:
            raise source.expected(place, f"zero or more from {ends[0]} to {ends[1]}", value)
        for name in ends:
            if name not in found:
                found[name] = index.find(source, place, name)
    if index.nodes is None:
        found = _first_spellings(source, found)
    return [Entry(place, tuple(found[n] for n in ends), value) for place, ends, value in entries]


def _first_spellings(source: Source, found: dict[Hashable, Hashable]) -> dict[Hashable, Hashable]:
    """With no network to say how a name is spelled, its first spelling stands."""
    numbered = numbered_names(found.values())
    spellings: dict[str, Hashable] = {}
    first = {node: spellings.setdefault(loosely(node), node) for node in numbered.values()}
    if merged := [f"{node!r} as {kept!r}" for node, kept in first.items() if node != kept]:
        source.warn(f"took {listing(merged)}; pass nodes= if these are different nodes")
    return {name: first[numbered[node]] for name, node in found.items()}


def is_diagonal(ends: tuple[Hashable, ...]) -> bool:
    return len(ends) == 2 and ends[0] == ends[1]


def warn_of_diagonal(source: Source, nodes: Iterable[Hashable]) -> None:
    if distinct := list(dict.fromkeys(nodes)):
        source.warn(
            f"demand from a node to itself uses no link and is left out: {listing(distinct)}"
        )


def sum_entries(source: Source, matched: list[Entry]) -> Demands:
    """Add up repeated entries and drop the diagonal."""
    warn_of_diagonal(source, (ends[0] for _, ends, value in matched if value and is_diagonal(ends)))
    totals: Demands = {}
    for _, ends, value in matched:
        if not is_diagonal(ends):
            key = ends if len(ends) == 2 else ends[0]
            totals[key] = totals.get(key, 0) + value
    return totals
