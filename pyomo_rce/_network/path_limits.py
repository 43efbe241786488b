"""Read and check `paths=` and `hop_limit=`, and number a network's nodes, arcs and pairs."""

from collections.abc import Hashable
from numbers import Integral
from typing import Any

import numpy as np
from networkx.utils import pairwise

from pyomo_rce._errors import ModelError
from pyomo_rce._network.data import Arc, NetworkData, by_key, count_of
from pyomo_rce._network.splits.enumeration import shortest_few
from pyomo_rce._network.splits.graph import PairGraph
from pyomo_rce._network.splits.paths import Paths


def pair_graph(network: NetworkData, paths: Any = None, hop_limit: Any = None) -> PairGraph:
    arrival = {node: at for at, node in enumerate(network.positions)}
    closed = [node for node in arrival if node in network.closed]
    departure = arrival | {node: len(arrival) + at for at, node in enumerate(closed)}
    arcs, pairs = network.arcs, list(network.demands)
    limits = by_key(hop_limit, pairs, "hop_limit", "demand")
    graph = PairGraph(
        tails=np.array([departure[arc[0]] for arc in arcs]),
        heads=np.array([arrival[arc[1]] for arc in arcs]),
        places=np.array([arrival[node] for node in [*arrival, *closed]]),
        origins=np.array([departure[origin] for origin, _ in pairs], int),
        targets=np.array([arrival[target] for _, target in pairs], int),
        most_hops=np.array([count_of(limit, "hop_limit", 1) for limit in limits], float),
        is_listed=np.zeros(len(pairs), bool),
        listed=Paths.of([]),
        can_drop=None if network.prices is None else np.array(network.may_fall_short),
    )
    if paths is None:
        return graph
    if isinstance(paths, Integral) and not isinstance(paths, bool) and int(paths) >= 1:
        weights = np.array([link.weight for link in network.links for _ in link.arcs])
        if weights.min() < 0:
            raise ModelError(f"paths={paths} needs weights that are not negative. List the paths.")
        return graph.with_lists(shortest_few(graph, weights, int(paths)), ~graph.is_listed)
    if not hasattr(paths, "items"):
        raise ModelError(
            f"paths is {paths!r}. Give a whole number of 1 or more, or {{pair: [path, ...]}}."
        )
    reader, given = _PathReader(network), by_key(paths, pairs, "paths", "demand")
    listed = [(at, arcs) for at, own in enumerate(given) for arcs in reader.all_of(pairs[at], own)]
    return graph.with_lists(Paths.of(listed), np.array([own is not None for own in given]))


class _PathReader:
    def __init__(self, network: NetworkData) -> None:
        self._network = network
        self._number = {arc: at for at, arc in enumerate(network.arcs)}
        self._between: dict[tuple[Hashable, ...], list[Arc]] = {}
        for arc in self._number:
            self._between.setdefault(arc[:2], []).append(arc)

    def all_of(self, pair: Any, given: Any) -> list[tuple[int, ...]]:
        if given is None:
            return []
        try:
            paths = [[_hashable(step) for step in path] for path in given]
        except TypeError:
            paths = None
        if not paths or any(isinstance(path, str) for path in given):
            raise ModelError(
                f"The paths of {pair} are {given!r}. Give a list of one or more paths, each a list "
                "of nodes or of arcs."
            )
        return list(dict.fromkeys(self._numbered(pair, path) for path in paths))

    def _numbered(self, pair: Any, path: list[Any]) -> tuple[int, ...]:
        def wrong(cause: str) -> ModelError:
            return ModelError(f"The path {path} of {pair} {cause}.")

        is_by_arcs = all(isinstance(step, tuple) and len(step) > 1 for step in path) and not (
            path and path[0] == pair[0]
        )
        arcs: list[Arc] = []
        for step in path if is_by_arcs else pairwise(path):
            found = [step] if step in self._number else self._between.get(step, [])
            if not found:
                raise wrong(f"takes {step}, which is no arc of the graph. Correct the path")
            if len(found) > 1:
                raise wrong(f"takes one of the parallel arcs {found}. Give the path as its arcs")
            arcs += found
        nodes = [pair[0], *(arc[1] for arc in arcs)]
        if nodes[-1] != pair[1] or [arc[0] for arc in arcs] != nodes[:-1]:
            raise wrong(f"does not lead from {pair[0]!r} to {pair[1]!r}. Give its steps in order")
        if len(set(nodes)) < len(nodes):
            raise wrong("visits a node twice. Take the loop out")
        for node in self._network.closed.intersection(nodes[1:-1]):
            raise wrong(f"passes through {node!r}, which has through=False. Leave the path out")
        return tuple(self._number[arc] for arc in arcs)


def _hashable(step: Any) -> Hashable:
    step = tuple(step) if isinstance(step, list) else step
    hash(step)
    return step
