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
    count = len(np.unique(graph.origins)) if backbone.is_certain else 2 * graph.pair_count
    return 3 * count * graph.arc_count


def whole_program(backbone: Backbone, size_limit: float) -> WholeProgram | None:
    """If there are too many paths to list, it ignores their limits, and so is a relaxation."""
    graph = backbone.graph
    if not graph.is_free and (paths := every_path(graph, _MOST_PATHS)) is not None:
        built = PathMaster.over(backbone, paths.carrying(np.ones(len(paths))), None)
        return WholeProgram(built.master.program, built.routed)
    return _on_arcs(backbone) if size_of(backbone) <= size_limit else None


def _on_arcs(backbone: Backbone) -> WholeProgram:
    """A commodity is a pair or, where demand is certain, all the pairs of an origin."""
    graph, sizes = backbone.graph, backbone.sizes
    pairs, nodes, arcs = np.flatnonzero(sizes > 0), graph.node_count, graph.arc_count
    is_merged = backbone.is_certain and bool((backbone.base >= 0).all())
    keys = graph.origins[pairs] if is_merged else pairs
    _, firsts, commodity = np.unique(keys, return_index=True, return_inverse=True)
    origins, count = graph.origins[pairs[firsts]], len(firsts)
    own, arc = np.nonzero((graph.heads != origins[:, None]) & (graph.heads != graph.tails))
    flows = np.arange(len(own))
    ends = np.r_[own * nodes + graph.heads[arc], own * nodes + graph.tails[arc]]
    entries = (np.repeat([1.0, -1.0], len(own)), (ends, np.tile(flows, 2)))
    balances = sparse.csr_array(entries, shape=(count * nodes, len(own)))
    wanted = np.bincount(commodity * nodes + graph.targets[pairs], sizes[pairs], count * nodes)
    rows = np.setdiff1d(np.arange(count * nodes), np.arange(count) * nodes + origins)
    master = build_master(
        backbone,
        sparse.csr_array((np.ones(len(own)), (flows, arc)), shape=(len(own), arcs)),
        demand_terms(backbone, pairs[firsts][own]),
        (balances[rows], wanted[rows]),
    )
    tails, heads = graph.tails.tolist(), graph.heads.tolist()

    def routed(values: np.ndarray) -> Paths | None:
        amounts = np.zeros((count, arcs))
        amounts[own, arc] = values[master.flows]
        sources = [
            Flow(tails, heads, *each) for each in zip(amounts, origins.tolist(), strict=True)
        ]
        found = [
            (pair, path, amount / sizes[pair])
            for pair, source in zip(pairs.tolist(), commodity.tolist(), strict=True)
            for path, amount in sources[source].take(int(graph.targets[pair]), sizes[pair]).items()
        ]
        paths = Paths.of((pair, path) for pair, path, _ in found)
        is_allowed = ~graph.is_listed[paths.owner] | np.isin(paths.keys, graph.listed.keys)
        if not (is_allowed & (paths.hops <= graph.most_hops[paths.owner])).all():
            return None
        # A demand that is too small for the solver to see takes any path.
        paths = replace(paths, share=np.array([share for *_, share in found]))
        paths = paths.extended(graph.fewest_hops)
        return paths.carrying(paths.share).used()

    return WholeProgram(master.program, routed)
