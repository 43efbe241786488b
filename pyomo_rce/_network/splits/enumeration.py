"""List a pair's paths one by one, or find those that make up a flow."""

import math
from collections.abc import Iterator
from itertools import islice

import networkx as nx
import numpy as np

from pyomo_rce._network.splits.graph import PairGraph
from pyomo_rce._network.splits.paths import Paths
from pyomo_rce._tolerances import PRODUCTS, ZERO

Path = tuple[int, ...]

# If a hop limit leaves fewer paths than this, all are listed to find the shortest.
_FEW = 200


def every_path(graph: PairGraph, most: int) -> Paths | None:
    """All that the pairs may take, unless there are more than `most` beside those listed."""
    walker = _Walker(graph)
    pairs = np.flatnonzero(~graph.is_listed).tolist()
    found = list(islice(((pair, path) for pair in pairs for path in walker.paths(pair)), most + 1))
    return None if len(found) > most else Paths.joined(graph.listed, Paths.of(found), graph.drops)


def shortest_few(graph: PairGraph, lengths: np.ndarray, count: int) -> Paths:
    """Each pair's `count` shortest within its hop limit. Of equals, fewer arcs come first."""
    lengths = lengths + (PRODUCTS * lengths.max() or 1.0)
    # networkx lists paths by their nodes, so an arc that is parallel to another gets a node too.
    plain = nx.DiGraph()
    plain.add_nodes_from(range(graph.node_count))
    for arc, (tail, head) in enumerate(
        zip(graph.tails.tolist(), graph.heads.tolist(), strict=True)
    ):
        if plain.has_edge(tail, head):
            plain.add_edge(-1 - arc, head, weight=0.0)
            head = -1 - arc
        plain.add_edge(tail, head, weight=lengths[arc], arc=arc)
    walker = _Walker(graph)

    def in_order(pair: int) -> Iterator[Path]:
        is_limited = graph.most_hops[pair] < math.inf
        some = list(islice(walker.paths(pair), count + _FEW if is_limited else 1))
        if len(some) < (count + _FEW if is_limited else 1):
            yield from sorted(some, key=lambda path: lengths[list(path)].sum())
            return
        ends = int(graph.origins[pair]), int(graph.targets[pair])
        for nodes in nx.shortest_simple_paths(plain, *ends, weight="weight"):
            path = tuple(
                plain.edges[step]["arc"] for step in nx.utils.pairwise(nodes) if step[0] >= 0
            )
            if len(path) <= graph.most_hops[pair]:
                yield path

    pairs = range(graph.pair_count)
    return Paths.of((pair, path) for pair in pairs for path in islice(in_order(pair), count))


class _Walker:
    def __init__(self, graph: PairGraph) -> None:
        self._graph = graph
        self._leaving: list[list[tuple[int, int]]] = [[] for _ in range(graph.node_count)]
        self._before: list[list[tuple[int, int]]] = [[] for _ in range(graph.node_count)]
        ends = zip(graph.tails.tolist(), graph.heads.tolist(), strict=True)
        for arc, (tail, head) in enumerate(ends):
            self._leaving[tail].append((arc, head))
            self._before[head].append((arc, tail))

    def paths(self, pair: int) -> Iterator[Path]:
        """Every step that it takes leads to a path, so dead ends cost nothing."""
        graph = self._graph
        target, limit = int(graph.targets[pair]), float(graph.most_hops[pair])
        layer = int(graph.layers[pair])
        down, first = set(np.flatnonzero(graph.down[layer]).tolist()), layer * graph.width
        stack: list[tuple[Path, Path]] = [((int(graph.origins[pair]),), ())]
        while stack:
            nodes, arcs = stack.pop()
            if nodes[-1] == target:
                yield arcs
                continue
            hops = self._hops_to(target, set(nodes), down)
            stack += [
                ((*nodes, head), (*arcs, first + arc))
                for arc, head in self._leaving[nodes[-1]]
                if head in hops and arc not in down and len(arcs) + 1 + hops[head] <= limit
            ]

    def _hops_to(self, target: int, avoided: set[int], down: set[int]) -> dict[int, int]:
        hops, queue = {target: 0}, [target]
        for node in queue:
            for arc, tail in self._before[node]:
                if tail not in hops and tail not in avoided and arc not in down:
                    hops[tail] = hops[node] + 1
                    queue.append(tail)
        return hops


class Flow:
    """A flow out of one origin, from which paths are taken. What goes round a loop is left."""

    def __init__(
        self, tails: list[int], heads: list[int], amounts: np.ndarray, origin: int
    ) -> None:
        self._tails, self._origin = tails, origin
        self._left = {arc: float(amounts[arc]) for arc in np.flatnonzero(amounts > 0).tolist()}
        self._arriving: dict[int, list[int]] = {}
        for arc in self._left:
            self._arriving.setdefault(heads[arc], []).append(arc)

    def take(self, target: int, wanted: float) -> dict[Path, float]:
        """Paths that bring so much to the target, or as much as the flow has."""
        found: dict[Path, float] = {}
        least = ZERO * wanted
        while wanted > least and (path := self._path_to(target)):
            amount = self._remove(path, wanted)
            found[path] = found.get(path, 0.0) + amount
            wanted -= amount
        return found

    def _path_to(self, target: int) -> Path:
        """Backwards, by the fullest arc into each node."""
        nodes: list[int] = [target]
        arcs: list[int] = []
        while nodes[-1] != self._origin:
            arc = max(self._arriving.get(nodes[-1], ()), key=self._left.__getitem__, default=None)
            if arc is None or self._left[arc] <= 0:
                if not arcs:
                    return ()
                # A solver's rounding let this flow start from nowhere.
                self._left[arcs.pop()] = 0.0
                nodes.pop()
            elif (tail := self._tails[arc]) in nodes:
                at = nodes.index(tail)
                self._remove((*arcs[at:], arc), math.inf)
                del nodes[at + 1 :], arcs[at:]
            else:
                nodes.append(tail)
                arcs.append(arc)
        return tuple(reversed(arcs))

    def _remove(self, arcs: Path, most: float) -> float:
        amount = min(most, *(self._left[arc] for arc in arcs))
        for arc in arcs:
            self._left[arc] -= amount
        return amount
