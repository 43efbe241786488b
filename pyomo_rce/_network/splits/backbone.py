"""A problem whose flows are made by fixed splits, in the units that the search works in."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import pairwise, starmap
from typing import Any

import numpy as np
from scipy import sparse

from pyomo_rce._entries import entries_of, from_sorted
from pyomo_rce._network.splits.graph import Lengths, PairGraph
from pyomo_rce._network.splits.paths import Paths
from pyomo_rce._problem.forms import rescaled
from pyomo_rce._problem.standard import Standard
from pyomo_rce._sets.region import Region
from pyomo_rce._sets.search import lowest
from pyomo_rce._solvers.program import Program, ProgramBuilder
from pyomo_rce._threads import side_by_side

# The worst cases of about so many loads are searched at once.
_BATCH = 300_000


@dataclass(frozen=True)
class Cuts:
    """`matrix·x ≥ levels`, which every plan in whole numbers meets."""

    matrix: sparse.csr_array = field(default_factory=lambda: sparse.csr_array((0, 0)))
    levels: np.ndarray = field(default_factory=lambda: np.empty(0))

    def impose(self, builder: ProgramBuilder) -> np.ndarray:
        rows = builder.rows(len(self.levels), self.levels)
        builder.block(rows, np.arange(self.matrix.shape[1]), self.matrix)
        return rows


@dataclass(frozen=True)
class Loads:
    """The most that some splits take from each row, which is at its row of `points`.

    `prices` are the duals of the set's limits there.
    """

    need: np.ndarray
    points: sparse.csr_array
    prices: sparse.csr_array

    def thresholds(self, region: Region, rows: np.ndarray, at: np.ndarray) -> np.ndarray:
        """What each of these coordinates must take from its row, to be in that row's worst case."""
        entry, limit, amount = entries_of(region.shared_usage, at)
        used, place = np.unique(limit, return_inverse=True)
        prices = self.prices[:, used].toarray()[rows[entry], place]
        return np.bincount(entry, amount * prices, len(rows))


@dataclass(frozen=True)
class Drift:
    """The demands `base + moves·z` over the whole set, where a backbone has only some of it.

    `periods` has the period of each arc of a layer.
    """

    region: Region
    base: np.ndarray
    moves: sparse.csr_array
    periods: np.ndarray

    def rows_across_periods(self, use: sparse.csr_array) -> np.ndarray:
        row, arc, _ = entries_of(use)
        periods = self.periods[arc % len(self.periods)]
        return np.unique(row[periods != periods[use.indptr[row]]])


@dataclass(frozen=True)
class Backbone:
    """Minimise the last of the columns `x`, with `rows(x, z) − use·flow(z) ≥ 0` on the region.

    `standard` has those rows and columns, all decided in advance. An arc's flow is the sum of each
    pair's share on it, times the pair's demand `base + moves·z`. A row of `moves` has at most one
    entry. If `is_rising`, more of any coordinate of `z` is worse for every row.
    `start` has splits to begin from, and perhaps a rough price for each row.

    With a `usual` point, the cost is taken there alone. With a `drift`, the region serves for
    bounds and for each link, but a row over several periods may be worse elsewhere in the set.
    """

    standard: Standard
    use: sparse.csr_array
    graph: PairGraph
    base: np.ndarray
    moves: sparse.csr_array
    is_rising: bool
    cuts: Cuts = field(default_factory=Cuts)
    start: tuple[Paths, np.ndarray | None] | None = None
    usual: np.ndarray | None = None
    drift: Drift | None = None

    def demands_of(self, pairs: np.ndarray, shares: np.ndarray) -> dict[str, Any]:
        """The fields of a backbone with these shares of these pairs."""

        def taken(own: "Backbone | Drift") -> dict[str, Any]:
            moves = rescaled(own.moves[pairs], shares, np.ones(own.moves.shape[1]))
            return {"base": shares * own.base[pairs], "moves": moves}

        return taken(self) | {"drift": self.drift and replace(self.drift, **taken(self.drift))}

    def with_usual(self, points: sparse.csr_array) -> sparse.csr_array:
        """These scenarios of the rows, but with the cost's at the `usual` point."""
        if self.usual is None:
            return points
        return sparse.vstack([points[:-1], sparse.csr_array(self.usual[None])], format="csr")

    @property
    def region(self) -> Region:
        return self.standard.region

    @property
    def is_certain(self) -> bool:
        return not (self.moves.nnz or self.standard.rows.shift.nnz)

    @property
    def is_packing(self) -> bool:
        """Whether a row's worst case packs its largest demands into the set's limits."""
        return self.is_certain or (self.is_rising and bool(self.region.down_closed.all()))

    @property
    def is_sortable(self) -> bool:
        """Whether a sort finds each worst case, as over a budget."""
        if self.is_certain or not self.is_packing:
            return self.is_certain
        return bool(np.diff(self.region.shared_usage.indptr).max() <= 1)

    @cached_property
    def sizes(self) -> np.ndarray:
        """Of each demand, roughly."""
        return np.abs(self.base) + abs(self.moves).sum(axis=1)

    @cached_property
    def use_by_arc(self) -> sparse.csr_array:
        return self.use.T.tocsr()

    @cached_property
    def loaded_rows(self) -> np.ndarray:
        """Those that hold a flow, but for the objective's."""
        return np.flatnonzero(np.diff(self.use.indptr)[:-1])

    def with_variables(self, **parts: Any) -> "Backbone":
        variables = replace(self.standard.variables, **parts)
        return replace(self, standard=replace(self.standard, variables=variables))

    def with_cuts(self, new: Cuts) -> "Backbone":
        parts = [cuts for cuts in (self.cuts, new) if len(cuts.levels)]
        if not parts:
            return self
        matrix = sparse.vstack([cuts.matrix for cuts in parts], format="csr")
        return replace(self, cuts=Cuts(matrix, np.concatenate([cuts.levels for cuts in parts])))

    def relaxed(self) -> "Backbone":
        """In fractions, and with no care for idle capacity."""
        none = np.zeros(len(self.standard.variables))
        whole = replace(self, standard=replace(self.standard, size_weights=none))
        return whole.with_variables(integer=none > 0)

    def loads(self, paths: Paths) -> Loads:
        by_arc = paths.splits(self.graph.pair_count, self.graph.arc_count).T.tocsr()
        loads = self._in_region(by_arc)
        if drift := self.drift:
            rows = drift.rows_across_periods(self.use)
            carried = self.use[rows] @ by_arc
            least = lowest(drift.region, -carried @ drift.moves)[0]
            loads.need[rows] = carried @ drift.base - least
        if self.usual is not None:
            loads.need[-1] = (self.use[[-1]] @ by_arc @ (self.base + self.moves @ self.usual))[0]
        return replace(loads, points=self.with_usual(loads.points))

    def _in_region(self, by_arc: sparse.csr_array) -> Loads:
        shift = self.standard.rows.shift

        def of(rows: slice) -> tuple[np.ndarray, sparse.csr_array, sparse.csr_array]:
            carried = (self.use[rows] if count > 1 else self.use) @ by_arc
            prices = ProgramBuilder(carried.shape[0], len(self.region.levels))
            slopes = (shift[rows] if count > 1 else shift) - carried @ self.moves
            least, points = lowest(self.region, slopes, prices)
            return carried @ self.base - least, points, prices.build().matrix

        if (count := 1 + by_arc.nnz // _BATCH) == 1:
            return Loads(*of(slice(None)))
        ends = np.linspace(0, shift.shape[0], count + 1).astype(int).tolist()
        needs, *others = zip(*side_by_side(of, starmap(slice, pairwise(ends))), strict=True)
        return Loads(np.concatenate(needs), *(sparse.vstack(each, format="csr") for each in others))

    def lengths(self, duals: np.ndarray, points: sparse.csr_array) -> Lengths:
        """What each pair pays on each arc, if each row has this price, in its own scenario."""
        weighed = rescaled(points, duals, np.ones(self.region.size))
        at, arc, value = entries_of((weighed.T @ self.use).tocsr())
        # A pair moves with the same coordinate in every layer, but pays only in its own.
        graph, size = self.graph, self.region.size
        shape = (len(graph.down) * size, graph.arc_count)
        paid = sparse.csr_array((value, (arc // graph.width * size + at, arc)), shape)
        pair, at, slope = entries_of(self.moves)
        moves = from_sorted(pair, graph.layers[pair] * size + at, slope, (len(self.base), shape[0]))
        return Lengths(duals @ self.use, self.base, moves @ paid)

    def program(self, need: np.ndarray) -> Program:
        """The problem in `x` alone, once the flows take `need` from the rows. Cuts come last."""
        variables, rows = self.standard.variables, self.standard.rows
        cost = np.zeros(len(variables))
        cost[-1] = 1.0
        levels = need - rows.constant
        matrix, cut_count = rows.linear, len(self.cuts.levels)
        return Program(
            cost,
            sparse.vstack([matrix, self.cuts.matrix], format="csr") if cut_count else matrix,
            np.r_[levels, self.cuts.levels],
            np.r_[np.where(self.standard.equality, levels, np.inf), np.full(cut_count, np.inf)],
            variables.lower,
            variables.upper,
            variables.integer,
        )
