"""Inequalities that whole modules meet and fractions of them do not.

The links that leave a set of nodes must carry the most that the set can send. If they add `a·y`
in modules and `s` in any amount, and lack `b`, then `a·y + s ≥ b`. For a size `δ`, let `r` be what
the last of `⌈b/δ⌉` modules must carry. Rounding gives `Σ (r⌊a/δ⌋ + min(r, a mod δ))·y + s ≥ r⌈b/δ⌉`
(Raack, Koster, Orlowski and Wessäly, 2011; for sets, Koster, Kutschka and Raack, 2013).
A set is also tried in the state that takes most of its capacity away.
"""

from collections.abc import Iterator

import numpy as np
from networkx.utils import UnionFind
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from pyomo_rce._network.splits.backbone import Backbone, Cuts
from pyomo_rce._network.splits.price_lists import Supply
from pyomo_rce._sets.search import lowest
from pyomo_rce._tolerances import SAME, THIN, TOLERANCE

# The graph is shrunk to this many groups of nodes, and every way to split those is tried.
_GROUPS = 8
_SHRINKINGS = 6
_MOST_DIVISORS = 4
# Limits on the cuts times the pairs that are weighed at once, where sorting finds a worst case
# and where it does not.
_MOST_ENTRIES = (50_000, 2_000_000)


class CutSets:
    def __init__(self, backbone: Backbone, supplies: list[Supply]) -> None:
        graph, self._backbone, self._supplies = backbone.graph, backbone, supplies
        place = graph.places
        self._count = int(place.max()) + 1
        self._tails, self._heads = place[graph.tails], place[graph.heads]
        self._origins, self._targets = place[graph.origins], place[graph.targets]
        self._is_owed = np.bincount(graph.drops.owner, minlength=graph.pair_count) == 0
        self._first = np.array([supply.arcs[0] for supply in supplies])
        self._is_two_way = np.array([len(supply.arcs) > 1 for supply in supplies])
        self._is_shared = any(len(k.arcs) * len(graph.down) > len(k.rows) for k in supplies)
        self._unlimited = np.setdiff1d(
            range(len(graph.tails)), [a for s in supplies for a in s.arcs]
        )
        self._installed = np.array([supply.installed for supply in supplies])
        # An entry for each way to buy capacity: its link, its column, and what a unit of it adds.
        ways = [
            (at, column, size, bool(supply.sizes))
            for at, last in enumerate(supplies)
            for supply in (*last.earlier, last)
            for column, size in (
                zip(supply.counts, supply.sizes, strict=True)
                if supply.sizes
                else [(supply.expansion, supply.unit)] * supply.can_grow
            )
        ]
        self._link, self._column, self._size, self._is_whole = map(
            np.array, zip(*ways, strict=True)
        )
        self._switch = np.array([-1 if each.earlier else each.switch for each in supplies])
        self._random = np.random.default_rng(0)
        self._promising = np.zeros((0, self._count), bool)

    def connecting(self) -> Cuts:
        """Nodes that exchange traffic must be joined, which takes a link for all but one."""
        backbone = self._backbone
        is_sent = self._is_owed & (backbone.base + backbone.moves @ backbone.region.inside > 0)
        has_room = self._first[self._installed > 0]
        joined = np.r_[self._unlimited, has_room].astype(int)

        def groups(*edges: np.ndarray) -> int:
            links = sparse.coo_array((np.ones(len(edges[0])), edges), (self._count, self._count))
            return int(connected_components(links, directed=False)[0])

        tails, heads = self._tails[joined], self._heads[joined]
        wanted = np.r_[tails, self._origins[is_sent]], np.r_[heads, self._targets[is_sent]]
        needed = groups(tails, heads) - groups(*wanted)
        is_new = self._installed == 0
        if (
            not needed
            or not (self._is_whole | (self._switch >= 0)[self._link])[is_new[self._link]].all()
        ):
            return Cuts()
        return Cuts(self._opening(is_new[None], np.ones(1)), np.array([float(needed)]))

    def violated(self, values: np.ndarray, need: np.ndarray, most: int) -> Cuts:
        """The cuts that these fractions miss by most. `need` shows which links are full."""
        sides = self._candidates(values, need)
        sides, crossing, lack = self._in_states(sides, values)
        is_short = lack > 0
        sides, crossing, lack = sides[is_short], crossing[is_short], lack[is_short]
        found = list(self._rounded(crossing, lack, values))
        if not len(lack) or not found:
            return Cuts()
        matrix = sparse.vstack([each for each, _ in found], format="csr")
        levels = np.concatenate([each for _, each in found])
        missed = levels - matrix @ values
        # The distance from the cut, over the columns in use, so that idle sizes do not count.
        norms = np.sqrt(matrix.power(2) @ (values > TOLERANCE) + 1)
        depth = np.where(missed > 10 * THIN, missed / norms, missed.clip(max=0))
        best = depth.reshape(len(found), -1).argmax(axis=0) * len(lack) + np.arange(len(lack))
        order = np.argsort(-depth[best], kind="stable")
        self._promising = sides[order[:20]]
        chosen = best[order][depth[best[order]] > 0][:most]
        return Cuts(matrix[chosen], levels[chosen])

    def _candidates(self, values: np.ndarray, need: np.ndarray) -> np.ndarray:
        """Sets of nodes, as masks: the smallest, those near the last best, and by shrinking."""
        nodes = np.eye(self._count, dtype=bool)
        tails, heads = self._tails[self._first], self._heads[self._first]
        added = np.bincount(self._link, self._size * values[self._column], len(tails))
        slack = self._installed + added - [supply.load(need) for supply in self._supplies]
        others = [(self._promising[:, None] ^ nodes).reshape(-1, self._count)]
        for _ in range(_SHRINKINGS):
            # A cut across a link with much room or much capacity is seldom violated.
            weights = (slack + 0.2 * added + THIN) * self._random.lognormal(0, 0.7, len(tails))
            others.append(self._splits(tails, heads, weights))
        mixed = self._random.permutation(np.vstack([nodes[tails] | nodes[heads], *others]))
        sides = np.vstack([nodes, mixed])
        sides ^= sides[:, :1]
        firsts = np.unique(np.packbits(sides, axis=1), axis=0, return_index=True)[1]
        room = _MOST_ENTRIES[self._backbone.is_sortable]
        room //= max(int((self._backbone.graph.layers == 0).sum()), len(self._link))
        sides = sides[np.sort(firsts)[: max(room, self._count)]]
        return sides if self._is_shared else np.vstack([sides, ~sides])

    def _splits(self, tails: np.ndarray, heads: np.ndarray, weights: np.ndarray) -> np.ndarray:
        groups, count = UnionFind(range(self._count)), self._count
        for at in np.argsort(-weights).tolist():
            if count > _GROUPS and groups[tails[at]] != groups[heads[at]]:
                groups.union(tails[at], heads[at])
                count -= 1
        group = np.unique([groups[node] for node in range(self._count)], return_inverse=True)[1]
        count = min(count, _GROUPS)
        return (np.arange(1, 2 ** (count - 1))[:, None] >> (group % count)) & 1 > 0

    def _in_states(self, sides: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, ...]:
        """The sets, each once or twice, with what `_crossing` gives."""
        found = [(sides, *self._crossing(sides, 0))]
        added = np.bincount(self._link, self._size * values[self._column], len(self._first))
        lost = (
            found[0][1] @ (self._backbone.graph.down[:, self._first] * (self._installed + added)).T
        )
        layers = lost.argmax(axis=1)
        for layer in np.unique(layers[layers > 0]).tolist():
            found.append((sides[layers == layer], *self._crossing(sides[layers == layer], layer)))
        return tuple(map(np.concatenate, zip(*found, strict=True)))

    def _crossing(self, sides: np.ndarray, layer: int) -> tuple[np.ndarray, np.ndarray]:
        """For each set, the working links that leave it, and the capacity that they lack."""

        def leaving(starts: np.ndarray, ends: np.ndarray, both: np.ndarray | bool) -> np.ndarray:
            return (sides[:, starts] != sides[:, ends]) & (sides[:, starts] | both)

        backbone, is_shared = self._backbone, self._is_shared
        crossing = leaving(self._tails[self._first], self._heads[self._first], self._is_two_way)
        is_open = leaving(self._tails[self._unlimited], self._heads[self._unlimited], is_shared)
        is_working = ~backbone.graph.down[layer]
        crossing, is_open = (
            crossing & is_working[self._first],
            is_open & is_working[self._unlimited],
        )
        pairs = np.flatnonzero((backbone.graph.layers == layer) & self._is_owed)
        sent = leaving(self._origins[pairs], self._targets[pairs], is_shared)
        demand = sent @ backbone.base[pairs]
        if backbone.moves.nnz:
            demand -= lowest(backbone.region, -(sparse.csr_array(sent) @ backbone.moves[pairs]))[0]
        # A plan may miss its rows by a hair, so a demand of exactly 2 modules must not ask for 3.
        lack = demand * (1 - TOLERANCE) - crossing @ self._installed
        return crossing, np.where(is_open.any(axis=1), 0.0, lack)

    def _rounded(
        self, crossing: np.ndarray, lack: np.ndarray, values: np.ndarray
    ) -> Iterator[tuple[sparse.csr_array, np.ndarray]]:
        """One family of cuts after another, each with a row for every set."""
        width, whole = len(values), self._is_whole
        row, way = np.nonzero(crossing[:, self._link])
        sizes, size = np.unique(self._size[whole], return_inverse=True)
        bought = np.bincount(size, values[self._column[whole]], len(sizes))
        favoured = sizes[np.argsort(-bought, kind="stable")[:_MOST_DIVISORS]]
        for divisor in np.union1d(favoured, sizes[:1]).tolist():
            count = np.ceil(lack / divisor)
            rest = (lack - (count - 1) * divisor).clip(SAME * divisor)
            times, over = np.divmod(self._size[way], divisor)
            steps = np.minimum(times + np.minimum(over / rest[row], 1), count[row])
            slopes = np.where(whole[way], steps, self._size[way] / rest[row])
            matrix = sparse.csr_array((slopes, (row, self._column[way])), (len(lack), width))
            # A tiny rest gives huge coefficients to capacity that comes in any amount.
            is_mixed = np.bincount(row, ~whole[way], len(lack)) > 0
            yield matrix, np.where(is_mixed & (rest < THIN * divisor), 0.0, count)
        if (self._switch >= 0).any():
            yield self._opening(crossing, lack), np.ones(len(lack))

    def _opening(self, crossing: np.ndarray, lack: np.ndarray) -> sparse.csr_array:
        """For each set, a sum that is at least 1 for a link that alone adds what is lacking."""
        row, link = np.nonzero(crossing & (self._switch >= 0))
        other, way = np.nonzero((crossing & (self._switch < 0))[:, self._link])
        slopes = np.where(self._is_whole[way], 1.0, self._size[way] / lack[other])
        places = np.r_[row, other], np.r_[self._switch[link], self._column[way]]
        shape = (len(lack), len(self._backbone.standard.variables))
        return sparse.csr_array((np.r_[np.ones(len(row)), slopes], places), shape)
