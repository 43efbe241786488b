"""The hop limits and the admissible paths of a file's demands, as `NetworkFlow` takes them."""

from collections.abc import Hashable
from typing import Any, NamedTuple

import networkx as nx

from pyomo_rce._errors import listing
from pyomo_rce._readers.names import NodeIndex
from pyomo_rce._readers.source import Place, Source


class PathLimits(NamedTuple):
    """Of one demand. Each path has its place in the file, and the names of its links."""

    place: Place
    ends: tuple[str, str]
    most_hops: int | None
    paths: list[tuple[Place, list[str]]]


def place_path_limits(graph: nx.Graph, source: Source, given: list[PathLimits]) -> None:
    """Put `hop_limit` and `paths` on the graph, if there are any."""
    if not any(each.most_hops is not None or each.paths for each in given):
        return
    index, by_pair = NodeIndex(graph), dict[tuple[Hashable, ...], list[PathLimits]]()
    for each in given:
        pair = tuple(index.find(source, each.place, name) for name in each.ends)
        if pair in graph.graph["demands"]:
            by_pair.setdefault(pair, []).append(each)
    edges = {graph.edges[edge]["name"]: edge for edge in graph.edges}
    hop_limit, paths, unlike = {}, {}, []
    for pair, own in by_pair.items():
        limits = {each.most_hops for each in own}
        lists = [[_arcs(source, edges, pair, *path) for path in each.paths] for each in own]
        if hops := [limit for limit in limits if limit is not None]:
            hop_limit[pair] = min(hops)
        if stated := [each for each in lists if each]:
            paths[pair] = [path for path in stated[0] if all(path in each for each in stated)]
        if len(limits) > 1 or any(each != lists[0] for each in lists):
            unlike.append(pair)
    if unlike:
        source.warn(
            f"the demands of {listing(unlike)} are added up, but differ in the paths that they "
            "may take; their sum may take only those that all may"
        )
    graph.graph.update({k: v for k, v in (("hop_limit", hop_limit), ("paths", paths)) if v})


def _arcs(
    source: Source, edges: dict[str, Any], pair: Any, place: Place, names: list[str]
) -> list[tuple[Hashable, ...]]:
    """The links may be listed from either end."""
    for name in names:
        if name not in edges:
            raise source.expected(place, "a link that the file declares", name)
    for order in (names, names[::-1]):
        at, arcs = pair[0], []
        for tail, head, *key in map(edges.__getitem__, order):
            if at in (tail, head):
                arcs.append((at, at := head if at == tail else tail, *key))
        if at == pair[1] and len(arcs) == len(names):
            return arcs
    raise source.expected(place, f"links that lead from {pair[0]} to {pair[1]}", " ".join(names))
