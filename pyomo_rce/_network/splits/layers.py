"""Several states of a network as one backbone, in which each is a layer.

A layer has its own pairs and arcs, and its own copy of the rows that limit loads and their cost.
The layers share the columns. So the search for splits needs to know nothing of failures.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from pyomo_rce._network.splits.backbone import Backbone
from pyomo_rce._network.splits.graph import Lengths, PairGraph
from pyomo_rce._network.splits.paths import Paths
from pyomo_rce._network.splits.price_lists import Supply


@dataclass(frozen=True)
class Layers:
    """Each state repeats these `rows` of the `intact` backbone, for `share` of its demands.

    `is_down` and `is_served` have a row for each state, with a mark for each arc and each pair.
    `limit` is the row among them that keeps the operating cost within the column `worst`, or −1.
    """

    intact: Backbone
    rows: np.ndarray
    is_down: np.ndarray
    is_served: np.ndarray
    share: float
    limit: int
    worst: int

    def __len__(self) -> int:
        return len(self.is_down)

    def graph(self, states: Sequence[int]) -> PairGraph:
        """The first layer is the intact network's."""
        graph, chosen = self.intact.graph, list(states)
        is_down = np.vstack([graph.down, self.is_down[chosen]])
        is_served = np.vstack([np.ones(graph.pair_count, bool), self.is_served[chosen]])
        layers, bases = np.nonzero(is_served)
        stacked = replace(graph.in_pairs(bases, layers, bases), is_down=is_down)
        lists = [graph.listed.avoiding(row) for row in is_down]
        return replace(stacked, listed=self.joined(stacked, lists))

    def stacked(self, states: Sequence[int]) -> Backbone:
        """The objective's row is still the last."""
        intact, graph = self.intact, self.graph(states)
        standard, source = intact.standard, self.sources(len(states))
        copies = [intact.use[:-1], *[intact.use[self.rows]] * len(states)]
        last = intact.use[[-1]]
        last.resize((1, graph.arc_count))
        factors = np.where(graph.layers > 0, self.share, 1.0)
        return Backbone(
            replace(standard, rows=standard.rows.take(source), equality=standard.equality[source]),
            sparse.vstack([sparse.block_diag(copies, format="csr"), last], format="csr"),
            graph,
            is_rising=intact.is_rising,
            usual=intact.usual,
            **intact.demands_of(graph.bases, factors),
        )

    def sources(self, count: int) -> np.ndarray:
        """For each row of so many states stacked, the intact row that it repeats."""
        last = len(self.intact.standard.rows) - 1
        return np.r_[np.arange(last), np.tile(self.rows, count), last]

    def by_state(self, values: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
        """A number for each stacked row: those of the intact rows, and a table of the others."""
        last = len(self.intact.standard.rows) - 1
        return np.r_[values[:last], values[-1]], values[last:-1].reshape(count, len(self.rows))

    def supplies(self, supplies: list[Supply], count: int) -> list[Supply]:
        firsts = len(self.intact.standard.rows) - 1 + len(self.rows) * np.arange(count)[:, None]
        return [
            replace(
                each,
                rows=np.r_[each.rows, (firsts + np.searchsorted(self.rows, each.rows)).ravel()],
                row_units=np.tile(each.row_units, count + 1),
            )
            for each in supplies
        ]

    def joined(self, graph: PairGraph, routings: Sequence[Paths]) -> Paths:
        """Each layer's paths, in the numbers of the stacked graph."""
        place = np.full((len(routings), self.intact.graph.pair_count), -1)
        place[graph.layers, graph.bases] = np.arange(graph.pair_count)
        parts = []
        for layer, paths in enumerate(routings):
            arcs = paths.arcs + np.int32(layer * graph.width)
            moved = replace(paths, owner=place[layer, paths.owner], arcs=arcs)
            parts.append(moved if (moved.owner >= 0).all() else moved.take(moved.owner >= 0))
        return Paths.joined(*parts)

    @staticmethod
    def parted(graph: PairGraph, paths: Paths) -> list[Paths]:
        """The reverse of `joined`."""
        layers = graph.layers[paths.owner]
        own = replace(
            paths, owner=graph.bases[paths.owner], arcs=paths.arcs % np.int32(graph.width)
        )
        ends = np.cumsum(np.bincount(layers, minlength=len(graph.down)))[:-1]
        return [own.take(some) for some in np.split(np.argsort(layers, kind="stable"), ends)]

    def repaired(self, graph: PairGraph, intact: Paths, lengths: np.ndarray) -> Paths:
        """In each layer, what the intact routing sends over a failed arc takes a shortest path."""
        kept = self.joined(graph, [intact.avoiding(row) for row in graph.down])
        lost = 1 - np.bincount(kept.owner, kept.share, graph.pair_count)
        pairs = np.flatnonzero(np.round(lost, 12) > 0)
        common = Lengths.alike(np.tile(lengths, len(graph.down)), len(pairs))
        found = graph.with_pairs(pairs).shortest(common)[0]
        found = replace(found, owner=pairs[found.owner], share=lost[pairs[found.owner]])
        both = kept.extended(found)
        return both.carrying(both.share + both.shares_of(found)) if len(found) else kept

    def alone(self, state: int | None, values: np.ndarray) -> Backbone:
        """The least operating cost of one state or of the intact network, with these columns."""
        intact, standard = self.intact, self.intact.standard
        own = intact.loaded_rows if state is None else self.rows
        source = np.r_[own[own != self.limit], self.limit]
        rows = standard.rows.take(source).without_column(self.worst)
        last = sparse.csr_array(([1.0], ([len(source) - 1], [len(values) - 1])), rows.linear.shape)
        ends = (np.r_[values[:-1], end] for end in (-np.inf, np.inf))
        variables = replace(standard.variables, lower=next(ends), upper=next(ends))
        graph, pairs, share = intact.graph, np.arange(len(intact.base)), 1.0
        if state is not None:
            pairs, share = np.flatnonzero(self.is_served[state]), self.share
            graph = graph.without(self.is_down[state], np.empty(0, int)).with_pairs(pairs)
        standard = replace(
            standard,
            rows=replace(rows, linear=rows.linear + last),
            equality=standard.equality[source],
            variables=variables,
        )
        demands = intact.demands_of(pairs, np.full(len(pairs), share))
        use = intact.use[source]
        return Backbone(standard, use, graph, is_rising=intact.is_rising, **demands).relaxed()
