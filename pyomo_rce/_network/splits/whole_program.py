"""One program that covers every path, for a search in whole numbers that proves its answer."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from pyomo_rce._network.splits.backbone import Backbone
from pyomo_rce._network.splits.enumeration import Flow, every_path
from pyomo_rce._network.splits.master import PathMaster, build_master, demand_terms
from pyomo_rce._network.splits.paths import Paths
from pyomo_rce._solvers.program import Program

# Where the paths are limited, up to this many are written out.
_MOST_PATHS = 20_000


@dataclass(frozen=True)
class WholeProgram:
    """`routed` gives a solution's splits, or `None` if they break a limit on the paths."""

    program: Program
    routed: Callable[[np.ndarray], Paths | None]


def size_of(backbone: Backbone) -> int:
    """About the entries of the program with a flow on each arc."""
    graph = backbone.graph
    count = len(np.unique(_commodities(backbone))) * (2 - backbone.is_certain)
    return 3 * count * len(graph.tails)


def _commodities(backbone: Backbone) -> np.ndarray:
    """For each pair, a key that is its own or, where demand is certain, that of its origin."""
    graph = backbone.graph
    is_merged = backbone.is_certain and (backbone.base >= 0).all() and not len(graph.drops)
    return (
        graph.layers * graph.node_count + graph.origins
        if is_merged
        else np.arange(graph.pair_count)
    )


def whole_program(backbone: Backbone, size_limit: float) -> WholeProgram | None:
    """If there are too many paths to list, it ignores their limits, and so is a relaxation."""
    graph = backbone.graph
    if not graph.is_free and (paths := every_path(graph, _MOST_PATHS)) is not None:
        built = PathMaster.over(backbone, paths.carrying(np.ones(len(paths))), None)
        return WholeProgram(built.master.program, built.routed)
    return _on_arcs(backbone) if size_of(backbone) <= size_limit else None


def _on_arcs(backbone: Backbone) -> WholeProgram:
    graph, sizes = backbone.graph, backbone.sizes
    pairs, nodes, arcs = np.flatnonzero(sizes > 0), graph.node_count, len(graph.tails)
    keys = _commodities(backbone)[pairs]
    _, firsts, commodity = np.unique(keys, return_index=True, return_inverse=True)
    origins, count = graph.origins[pairs[firsts]], len(firsts)
    layers = graph.layers[pairs[firsts]]
    is_usable = (graph.heads != origins[:, None]) & (graph.heads != graph.tails)
    own, arc = np.nonzero(is_usable & ~graph.down[layers])
    # What is not served goes straight from the origin to the target.
    drops = graph.drops.take(sizes[graph.drops.owner] > 0)
    every = np.r_[own, commodity[np.searchsorted(pairs, drops.owner)]]
    flows = np.arange(len(every))
    into = np.r_[graph.heads[arc], graph.targets[drops.owner]]
    out_of = np.r_[graph.tails[arc], graph.origins[drops.owner]]
    ends = np.r_[every * nodes + into, every * nodes + out_of]
    entries = (np.repeat([1.0, -1.0], len(every)), (ends, np.tile(flows, 2)))
    balances = sparse.csr_array(entries, shape=(count * nodes, len(every)))
    numbers = np.r_[layers[own] * graph.width + arc, drops.arcs]
    wanted = np.bincount(commodity * nodes + graph.targets[pairs], sizes[pairs], count * nodes)
    rows = np.setdiff1d(np.arange(count * nodes), np.arange(count) * nodes + origins)
    master = build_master(
        backbone,
        sparse.csr_array(
            (np.ones(len(every)), (flows, numbers)), shape=(len(every), graph.arc_count)
        ),
        demand_terms(backbone, pairs[firsts][every]),
        (balances[rows], wanted[rows]),
    )
    tails, heads = graph.tails.tolist(), graph.heads.tolist()

    def routed(values: np.ndarray) -> Paths | None:
        amounts = np.zeros((count, arcs))
        amounts[own, arc] = values[master.flows[: len(own)]]
        lost = np.bincount(drops.owner, values[master.flows[len(own) :]], len(sizes))
        sources = [
            Flow(tails, heads, *each) for each in zip(amounts, origins.tolist(), strict=True)
        ]
        found = [
            (pair, np.add(path, layers[source] * graph.width), amount / sizes[pair])
            for pair, source in zip(pairs.tolist(), commodity.tolist(), strict=True)
            for path, amount in sources[source]
            .take(int(graph.targets[pair]), sizes[pair] - lost[pair])
            .items()
        ]
        paths = Paths.of((pair, path) for pair, path, _ in found)
        is_allowed = ~graph.is_listed[paths.owner] | np.isin(paths.keys, graph.listed.keys)
        if not (is_allowed & (paths.hops <= graph.most_hops[paths.owner])).all():
            return None
        # A demand that is too small for the solver to see takes any path.
        paths = replace(paths, share=np.array([share for *_, share in found]))
        paths = Paths.joined(paths, replace(drops, share=lost[drops.owner] / sizes[drops.owner]))
        paths = paths.extended(graph.fewest_hops)
        return paths.carrying(paths.share).used()

    return WholeProgram(master.program, routed)
