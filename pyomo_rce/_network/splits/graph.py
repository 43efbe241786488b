"""The paths that each pair may take, and the shortest of them when each has its own lengths."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from pyomo_rce._entries import entries_of
from pyomo_rce._network.splits.paths import Paths
from pyomo_rce._solvers.clock import Clock
from pyomo_rce._tolerances import PRODUCTS

# One search handles copies of the graph with about this many arcs in all, which fit the cache.
_BATCH = 20_000


@dataclass(frozen=True)
class Lengths:
    """Pair `k` pays `weight[k]·common + own[k]` on the arcs."""

    common: np.ndarray
    weight: np.ndarray
    own: sparse.csr_array

    @classmethod
    def alike(cls, common: np.ndarray, pair_count: int) -> "Lengths":
        return cls(common, np.ones(pair_count), sparse.csr_array((pair_count, len(common))))

    def surcharges(self, paths: Paths) -> np.ndarray:
        """The part of each path's length that comes from `own`."""
        found = np.zeros(len(paths))
        if (has_own := np.diff(self.own.indptr)[paths.owner] > 0).any():
            some = paths.take(has_own)
            found[has_own] = some.sums(self.own[np.repeat(some.owner, some.hops), some.arcs])
        return found

    def along(self, paths: Paths) -> np.ndarray:
        shared = paths.sums(self.common[paths.arcs])
        return self.weight[paths.owner] * shared + self.surcharges(paths)


@dataclass(frozen=True)
class PairGraph:
    """Arcs and pairs by the numbers of their nodes.

    A node that traffic may not pass through has two numbers, one to arrive at and one to leave
    from; `places` has the first for each. A pair that `is_listed` may take only its paths in
    `listed`, and any other those with at most `most_hops` arcs. A pair that `can_drop` may also go
    unserved, by a path of one further arc that is its alone.

    The graph may stand for several states of the network. Each is a layer, with pairs and arc
    numbers of its own, and with a row of `is_down`. `bases` has each pair's number in its layer.
    """

    tails: np.ndarray
    heads: np.ndarray
    places: np.ndarray
    origins: np.ndarray
    targets: np.ndarray
    most_hops: np.ndarray
    is_listed: np.ndarray
    listed: Paths
    can_drop: np.ndarray | None = None
    is_down: np.ndarray | None = None
    layering: tuple[np.ndarray, np.ndarray, int] | None = None

    @cached_property
    def layers(self) -> np.ndarray:
        return self.layering[0] if self.layering else np.zeros(self.pair_count, int)

    @cached_property
    def bases(self) -> np.ndarray:
        return self.layering[1] if self.layering else np.arange(self.pair_count)

    @property
    def width(self) -> int:
        """The arcs of one layer."""
        drops = 0 if self.can_drop is None else self.pair_count
        return self.layering[2] if self.layering else len(self.tails) + drops

    @cached_property
    def down(self) -> np.ndarray:
        return np.zeros((1, len(self.tails)), bool) if self.is_down is None else self.is_down

    @cached_property
    def drops(self) -> Paths:
        """The paths of what is not served."""
        owner = np.flatnonzero(False if self.can_drop is None else self.can_drop)
        arcs = self.layers[owner] * self.width + len(self.tails) + self.bases[owner]
        return Paths(owner, np.arange(len(owner) + 1), arcs.astype(np.int32), np.ones(len(owner)))

    @property
    def node_count(self) -> int:
        return len(self.places)

    @cached_property
    def fewest_hops(self) -> Paths:
        ones = self.in_layers(np.ones(len(self.tails)), np.inf)
        return self.shortest(Lengths.alike(ones, self.pair_count))[0]

    @property
    def arc_count(self) -> int:
        return len(self.down) * self.width

    @property
    def pair_count(self) -> int:
        return len(self.origins)

    @property
    def is_free(self) -> bool:
        """Whether every pair may take every path."""
        return not self.is_listed.any() and bool((self.most_hops >= self.node_count - 1).all())

    def in_layers(self, values: np.ndarray, for_drops: float = 0.0) -> np.ndarray:
        """From a number for each real arc of one layer, one for every arc."""
        return np.tile(np.r_[values, np.full(self.width - len(values), for_drops)], len(self.down))

    def connects(self, is_down: np.ndarray) -> np.ndarray:
        """Marks the pairs of a single layer that have a path without these arcs."""
        ends, shape = (self.tails[~is_down], self.heads[~is_down]), (self.node_count,) * 2
        origins, row = np.unique(self.origins, return_inverse=True)
        links = sparse.csr_array((np.ones(len(ends[0])), ends), shape)
        hops = dijkstra(links, indices=origins, unweighted=True)[row, self.targets]
        has_listed = np.bincount(self.listed.avoiding(is_down).owner, minlength=len(hops)) > 0
        return np.where(self.is_listed, has_listed, np.isfinite(hops) & (hops <= self.most_hops))

    def shortest(self, lengths: Lengths, clock: Clock | None = None) -> tuple[Paths, float]:
        """A path for each pair that has one, and a floor on the sum of the least lengths.

        One tree serves all pairs of an origin. A pair gets a search of its own only if its path
        in the tree has a surcharge or too many hops, or if it has a discount anywhere.
        """
        clock = clock or Clock()
        free = np.flatnonzero(~self.is_listed)
        found = self._in_trees(lengths.common, free, clock)
        pair, _, own = entries_of(lengths.own)
        has_discount = (np.bincount(pair, own < 0, self.pair_count) > 0) | (lengths.weight < 0)
        is_doubtful = has_discount[found.owner] | (lengths.surcharges(found) > 0)
        parts, rebate = [found.take(~is_doubtful)], 0.0
        for pairs in self._batches(found.owner[is_doubtful], clock):
            table = self._last_arcs(self._dense(lengths, pairs), self.origins[pairs])
            parts.append(self._walked(table[None], np.arange(len(pairs)), pairs))
        found = Paths.joined(*parts)
        is_long = found.hops > self.most_hops[found.owner]
        parts = [found.take(~is_long) if is_long.any() else found]
        for pairs in self._batches(found.owner[is_long], clock):
            parts.append(self._within_hops(self._dense(lengths, pairs), pairs))
        found = Paths.joined(*parts)
        # A search takes a negative length for 0. No path can gain more than all that it missed.
        for pairs in self._batches(np.flatnonzero(has_discount[found.owner]), clock):
            some, gains = found.take(pairs), self._dense(lengths, found.owner[pairs]).clip(max=0)
            gains[np.repeat(np.arange(len(some)), some.hops), some.arcs % self.width] = 0.0
            rebate += gains.sum()
        if len(self.listed) or len(self.drops):
            found = Paths.joined(found, self.listed, self.drops)
            order = np.lexsort((lengths.along(found), found.owner))
            found = found.take(order[np.unique(found.owner[order], return_index=True)[1]])
        return replace(found, share=np.ones(len(found))), float(lengths.along(found).sum() + rebate)

    def _dense(self, lengths: Lengths, pairs: np.ndarray) -> np.ndarray:
        """For each of these pairs, the length of each real arc in its layer."""
        layers = self.layers[pairs]
        table = lengths.weight[pairs, None] * self._by_layer(lengths.common, layers)
        row, arc, value = entries_of(lengths.own, pairs)
        is_real = (arc := arc % self.width) < len(self.tails)
        table[row[is_real], arc[is_real]] += value[is_real]
        return self._barred(table, layers)

    def _by_layer(self, common: np.ndarray, layers: np.ndarray) -> np.ndarray:
        return common.reshape(-1, self.width)[layers, : len(self.tails)]

    def _barred(self, table: np.ndarray, layers: np.ndarray) -> np.ndarray:
        return table if self.is_down is None else np.where(self.is_down[layers], np.inf, table)

    def _batches(self, items: np.ndarray, clock: Clock) -> Iterator[np.ndarray]:
        size = max(_BATCH // len(self.tails), 1)
        for start in range(0, len(items), size):
            clock.check()
            yield items[start : start + size]

    def _in_trees(self, common: np.ndarray, pairs: np.ndarray, clock: Clock) -> Paths:
        keys = self.layers[pairs] * self.node_count + self.origins[pairs]
        keys, tree = np.unique(keys, return_inverse=True)
        via = []
        for some in self._batches(keys, clock):
            layers, origins = np.divmod(some, self.node_count)
            via.append(
                self._last_arcs(self._barred(self._by_layer(common, layers), layers), origins)
            )
        return self._walked(np.vstack(via)[None], tree, pairs) if via else Paths.of([])

    @cached_property
    def _by_ends(self) -> "_Groups":
        return _Groups(self.tails * self.node_count + self.heads)

    def _last_arcs(self, table: np.ndarray, origins: np.ndarray) -> np.ndarray:
        """For each row of lengths and each node, the arc by which it is reached, or −1.

        All rows make one graph of separate copies, so that SciPy is called once.
        """
        count, nodes, groups = len(origins), self.node_count, self._by_ends
        least, best = groups.least(_positive(table))
        tails, heads = np.divmod(groups.keys, nodes)
        shifts = np.arange(count) * nodes
        starts = np.r_[0, np.cumsum(np.tile(np.bincount(tails, minlength=nodes), count))]
        ends = (heads + shifts[:, None]).ravel()
        entries = (least.ravel(), ends.astype(np.int32), starts.astype(np.int32))
        copies = sparse.csr_array(entries, shape=(count * nodes, count * nodes))
        found = dijkstra(copies, indices=origins + shifts, min_only=True, return_predecessors=True)
        before = found[1].reshape(count, nodes) - shifts[:, None]
        row, group = np.nonzero(before[:, heads] == tails)
        via = np.full((count, nodes), -1, np.int32)
        via[row, heads[group]] = best[row, group]
        return via

    def _within_hops(self, table: np.ndarray, pairs: np.ndarray) -> Paths:
        """By Bellman and Ford's method, whose round `h` finds the best paths of `h` arcs."""
        table, rows, groups = _positive(table), np.arange(len(pairs)), _Groups(self.heads)
        distance = np.full((len(pairs), self.node_count), np.inf)
        distance[rows, self.origins[pairs]] = 0.0
        limits, layers = self.most_hops[pairs], []
        for hop in range(int(limits.max())):
            reach, best = groups.least(distance[:, self.tails] + table)
            row, group = np.nonzero((reach < distance[:, groups.keys]) & (hop < limits)[:, None])
            distance[row, groups.keys[group]] = reach[row, group]
            layers.append(np.full(distance.shape, -1, np.int32))
            layers[-1][row, groups.keys[group]] = best[row, group]
        return self._walked(np.array(layers[::-1]), rows, pairs) if layers else Paths.of([])

    def _walked(self, layers: np.ndarray, rows: np.ndarray, pairs: np.ndarray) -> Paths:
        """Go back from each target, by one layer of last arcs at each step or always by the one."""
        is_reached = (layers[:, rows, self.targets[pairs]] >= 0).any(axis=0)
        rows, pairs = rows[is_reached], pairs[is_reached]
        at, hops, walking = self.targets[pairs], np.zeros(len(pairs), int), np.arange(len(pairs))
        steps: list[tuple[np.ndarray, ...]] = []
        while len(walking):
            arcs = layers[min(len(steps), len(layers) - 1), rows[walking], at[walking]]
            moving, arcs = walking[arcs >= 0], arcs[arcs >= 0]
            at[moving] = self.tails[arcs]
            hops[moving] += 1
            steps.append((moving, hops[moving], arcs))
            walking = walking[at[walking] != self.origins[pairs[walking]]]
        starts = np.r_[0, np.cumsum(hops)]
        ordered = np.empty(starts[-1], np.int32)
        for moving, back, arcs in steps:
            ordered[starts[moving + 1] - back] = arcs + self.width * self.layers[pairs[moving]]
        return Paths(pairs, starts, ordered, np.ones(len(pairs)))

    def places_of(self, arcs: Sequence[int] | np.ndarray) -> np.ndarray:
        """A row for the tails of these arcs, and a row for their heads."""
        return self.places[[self.tails[arcs], self.heads[arcs]]]

    def in_pairs(self, pairs: np.ndarray, layers: np.ndarray, bases: np.ndarray) -> "PairGraph":
        """With copies of these pairs, in these layers. The listed paths are left as they are."""
        names = ("origins", "targets", "most_hops", "is_listed")
        return replace(
            self,
            can_drop=None if self.can_drop is None else self.can_drop[pairs],
            layering=(layers, bases, self.width),
            **{name: getattr(self, name)[pairs] for name in names},
        )

    def with_pairs(self, pairs: np.ndarray) -> "PairGraph":
        """Only these, which are in order, numbered anew."""
        listed = self.listed.take(np.isin(self.listed.owner, pairs))
        listed = replace(listed, owner=np.searchsorted(pairs, listed.owner))
        return replace(self.in_pairs(pairs, self.layers[pairs], self.bases[pairs]), listed=listed)

    def without(self, is_down: np.ndarray, cut_off: np.ndarray) -> "PairGraph":
        """A single layer with these arcs down. The pairs that are cut off get no path at all."""
        listed = self.listed.avoiding(is_down)
        is_left = ~np.isin(np.arange(self.pair_count), cut_off)
        can_drop = None if self.can_drop is None else self.can_drop & is_left
        return replace(self, listed=listed, can_drop=can_drop, is_down=is_down[None])

    def repeated(self, count: int) -> "PairGraph":
        """So many separate copies of a graph with one layer."""
        nodes, arcs, listed = self.node_count, len(self.tails), self.listed

        def tiled(values: np.ndarray, step: int = 0) -> np.ndarray:
            steps = np.repeat(step * np.arange(count), len(values))
            return np.tile(values, count) + steps.astype(values.dtype)

        ends = (self.tails, self.heads, self.places, self.origins, self.targets)
        starts = np.r_[0, np.cumsum(tiled(listed.hops))]
        owner = tiled(listed.owner, self.pair_count)
        tails, heads, places, origins, targets = (tiled(each, nodes) for each in ends)
        return PairGraph(
            tails,
            heads,
            places,
            origins,
            targets,
            tiled(self.most_hops),
            tiled(self.is_listed),
            Paths(owner, starts, tiled(listed.arcs, arcs), tiled(listed.share)),
            None if self.can_drop is None else tiled(self.can_drop),
        )

    def with_lists(self, listed: Paths, is_listed: np.ndarray) -> "PairGraph":
        short = listed.take(listed.hops <= self.most_hops[listed.owner])
        return replace(self, listed=short, is_listed=is_listed)


class _Groups:
    """The arcs that have the same key."""

    def __init__(self, keys: np.ndarray) -> None:
        self._order = np.argsort(keys, kind="stable")
        self.keys, self._starts, self._sizes = np.unique(
            keys[self._order], return_index=True, return_counts=True
        )

    def least(self, table: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For each row and group, the least entry and the arc that has it."""
        table = table[:, self._order]
        if len(self.keys) == len(self._order):
            return table, np.broadcast_to(self._order, table.shape)
        least = np.minimum.reduceat(table, self._starts, axis=1)
        winners = np.where(table == np.repeat(least, self._sizes, axis=1), self._order, -1)
        return least, np.maximum.reduceat(winners, self._starts, axis=1)


def _positive(table: np.ndarray) -> np.ndarray:
    """With a hair added, so that of two equal paths the one with fewer arcs wins."""
    table = table.clip(0)
    largest = table.max(axis=1, keepdims=True, where=np.isfinite(table), initial=0)
    return table + np.where(largest > 0, PRODUCTS * largest / table.shape[1], 1.0)
