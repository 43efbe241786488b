"""Rough splits for a master that is too large even to write down, by an augmented Lagrangian.

Each row has a price that rises with what it lacks. In a sweep, one pair after another moves flow to
its cheapest path, as in traffic assignment, and so sees what those before it have done. Then the
columns follow the prices, and the prices become the duals. A row's worst case is
`π·level + Σ max(rise − π·usage, 0)`, where each `max` is smoothed around its last slope, and `π` is
found anew in each sweep. Layers share no row, so they are swept side by side.
"""

import math
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from pyomo_rce._entries import entries_of
from pyomo_rce._network.splits import kernels
from pyomo_rce._network.splits.backbone import Backbone, Loads
from pyomo_rce._network.splits.kernels import DUAL, FLOOR, HEIGHT, NEED, PLAIN, ROOM, STIFFNESS
from pyomo_rce._network.splits.paths import Paths
from pyomo_rce._solvers.clock import Clock
from pyomo_rce._solvers.program import Program
from pyomo_rce._threads import CORES
from pyomo_rce._tolerances import NOISE, PRODUCTS, TINY

# A row that lacks all of its load would cost this many times what a link's rows do together.
_STIFFNESS = 0.25
# The smoothing, as a share of a cell's rise; and how far past the prices the duals step.
_SOFTNESS, _PACE = 0.3, 1.7
# As shares of the gap: what each arc costs beside its rows' usual price, and by how much a new
# path must be shorter. Both keep the paths few while the prices are rough.
_TOLL, _HURDLE = 0.3, 0.03
# The duals that are given back are a moving average, with this weight on the last.
_MEMORY = 0.2
_PAIRS_IN_A_PART = 60_000


@dataclass(frozen=True)
class Balance:
    """Where the sweeps ended. `points` has each row's worst case, and `thresholds` each `π`."""

    values: np.ndarray
    duals: np.ndarray
    points: sparse.csr_array
    thresholds: np.ndarray | None = None


def balanced(
    backbone: Backbone,
    paths: Paths,
    loads: Loads,
    start: Balance,
    sweeps: int,
    margin: float,
    gap: float,
    clock: Clock,
) -> tuple[Paths, Balance]:
    """The loads are overstated by the share `margin`. It ends early if the time does."""
    kernels.compile_all(clock)
    program = backbone.program(np.zeros(len(loads.need)))
    columns = np.array([start.values, program.lower, program.upper])[:, :-1].copy()
    columns[0] = columns[0].clip(columns[1], columns[2])
    matrix = program.matrix[:, :-1].tocsc()
    compressed = matrix.indptr.astype(np.int32), matrix.indices.astype(np.int32), matrix.data
    rows = _rows(backbone, program, loads, start)
    rows[:, ROOM] = matrix @ columns[0] - program.row_lower
    shared = _Shared(backbone, loads, rows, start, margin, gap)
    count = min(
        max(CORES, math.ceil(len(backbone.base) / _PAIRS_IN_A_PART)), len(backbone.graph.down)
    )
    with ThreadPoolExecutor(CORES) as pool:
        groups = np.array_split(np.arange(len(backbone.graph.down)), count)
        parts = list(pool.map(lambda layers: _Part(shared, layers, paths, start.points), groups))
        kernels.move_columns(compressed, columns, rows)
        mean = rows[:, DUAL].copy()
        for turn in range(sweeps):
            if clock.expired:
                break
            list(pool.map(_Part.sweep, parts, [turn] * count))
            kernels.move_columns(compressed, columns, rows)
            lack = rows[:, STIFFNESS] * (rows[:, NEED] - rows[:, ROOM])
            prices = np.maximum(rows[:, DUAL] + lack, rows[:, FLOOR])
            rows[:, DUAL] += _PACE * (prices - rows[:, DUAL])
            mean += _MEMORY * (prices - mean)
    row, pair, height = map(np.concatenate, zip(*(part.heights() for part in parts), strict=True))
    points = shared.points(row, pair, height, loads.points.shape)
    # The parts hold most of the memory, so each is let go before the next is copied.
    found = Paths.joined(*(parts.pop(0).paths().used() for _ in range(count)))
    return found.carrying(found.share), Balance(
        np.r_[columns[0], 0.0], mean, points, shared.thresholds
    )


def _rows(backbone: Backbone, program: Program, loads: Loads, start: Balance) -> np.ndarray:
    """The objective's row has the price 1, whatever it holds."""
    rows, last, loaded = (
        np.zeros((len(program.row_lower), 6)),
        len(loads.need) - 1,
        backbone.loaded_rows,
    )
    rows[: len(start.duals), DUAL], rows[last, DUAL] = start.duals[: len(rows)], 1.0
    rows[:, FLOOR] = np.where(np.isinf(program.row_upper), 0.0, -np.inf)
    needs = np.abs(loads.need[loaded])
    usual = needs.mean() or 1.0
    price = len(backbone.graph.down) * (rows[loaded, DUAL] @ needs) / needs.sum().clip(TINY) or 1.0
    # Any other row is measured by its columns, each in the unit in which it meets a load.
    sizes = abs(program.matrix)
    units = sizes[:last].max(axis=0).toarray()
    norms = sizes.power(2) @ np.divide(1, units**2, out=np.zeros(len(units)), where=units > 0)
    rows[:, STIFFNESS] = np.divide(1 / usual, norms, out=np.zeros(len(rows)), where=norms > 0)
    rows[loaded, STIFFNESS], rows[last, STIFFNESS] = 1 / np.maximum(needs, usual), 0.0
    rows[:, STIFFNESS] *= _STIFFNESS * price
    return rows


class _Shared:
    """What all parts read, in the form that the kernels take."""

    def __init__(
        self,
        backbone: Backbone,
        loads: Loads,
        rows: np.ndarray,
        start: Balance,
        margin: float,
        gap: float,
    ) -> None:
        graph, region, use = backbone.graph, backbone.region, backbone.use_by_arc
        self.backbone, self.rows = backbone, rows
        order = np.argsort(graph.tails, kind="stable")
        leaving = np.searchsorted(graph.tails[order], np.arange(graph.node_count + 1))
        barrier = np.zeros((len(graph.down), graph.width))
        barrier[:, : len(order)][graph.down] = np.inf
        self.graph = leaving, np.array([graph.tails, graph.heads, order]), barrier.ravel()
        self.use = use.indptr.astype(np.int32), use.indices.astype(np.int32), use.data
        moving, at, slope = entries_of(backbone.moves)
        entry, limits, amounts = entries_of(region.shared_usage, at)
        used, place = np.unique(limits, return_inverse=True)
        self.coordinates = np.zeros(graph.pair_count, int)
        self.coordinates[moving] = at
        self.ends, self.sizes = (
            np.zeros((graph.pair_count, 6), np.int32),
            np.zeros((graph.pair_count, 3)),
        )
        hops = graph.most_hops.clip(max=graph.node_count) * ~graph.is_listed
        self.ends.T[:5] = (
            graph.origins,
            graph.targets,
            hops,
            -np.ones(len(hops)),
            graph.layers * graph.width,
        )
        self.ends[graph.drops.owner, kernels.DROP] = graph.drops.arcs
        self.ends[moving[entry], kernels.LIMIT] = place
        # A demand that no limit holds back is always at its top.
        self.is_limited = np.bincount(moving[entry], minlength=graph.pair_count) > 0
        swing = np.bincount(moving, slope, graph.pair_count)
        base = backbone.base + swing * ~self.is_limited
        self.sizes.T[:2] = (1 + margin) * base, (1 + margin) * swing * self.is_limited
        self.sizes[moving[entry], kernels.USAGE] = amounts
        self.levels = region.levels[used] if len(used) else np.ones(1)
        self.thresholds = np.zeros((len(rows), len(self.levels)))
        known = loads.prices[:, used].toarray() if start.thresholds is None else start.thresholds
        self.thresholds[: len(loads.need), : known.shape[1]] = known[: len(loads.need)]
        self.settings = (
            _TOLL * gap * float(rows[backbone.loaded_rows, DUAL].mean()),
            _HURDLE * gap + NOISE,
            _SOFTNESS,
        )

    def points(
        self, row: np.ndarray, pair: np.ndarray, height: np.ndarray, shape: tuple[int, int]
    ) -> sparse.csr_array:
        """These heights, lowered where they pass a limit."""
        limit = self.ends[pair, kernels.LIMIT]
        keys = row * len(self.levels) + limit
        used = np.bincount(keys, height * self.sizes[pair, kernels.USAGE])[keys]
        height = height / np.maximum(used / self.levels[limit].clip(TINY), 1.0)
        return sparse.csr_array((height, (row, self.coordinates[pair])), shape)


class _Part:
    """Some layers, with their paths and their near cells. A sweep writes those afresh."""

    def __init__(
        self, shared: _Shared, layers: np.ndarray, paths: Paths, points: sparse.csr_array
    ) -> None:
        self._shared, graph, use = shared, shared.backbone.graph, shared.backbone.use_by_arc
        pairs = np.flatnonzero((graph.layers >= layers[0]) & (graph.layers <= layers[-1]))
        self._pairs = pairs = pairs[np.lexsort((graph.origins[pairs], graph.layers[pairs]))]
        self._data = shared.ends[pairs], shared.sizes[pairs]
        span = use.indptr[[layers[0] * graph.width, (layers[-1] + 1) * graph.width]]
        self._rows = np.unique(use.indices[slice(*span)]).astype(np.int32)
        place = np.full(graph.pair_count, -1)
        place[pairs] = np.arange(len(pairs))
        chosen = np.flatnonzero(place[paths.owner] >= 0)
        own = paths.take(chosen[np.argsort(place[paths.owner[chosen]], kind="stable")])
        # A path that carries nothing would be dropped before it had its turn.
        own = replace(own, owner=place[own.owner], share=own.share + PRODUCTS)
        taken = (own.splits(len(pairs), graph.arc_count) @ use).tocsr()
        pair, row, fill = entries_of(taken)
        base, swing, usage = self._data[1][pair].T
        shared.rows[self._rows, PLAIN] = np.bincount(row, base * fill, len(shared.rows))[self._rows]
        level = usage * shared.thresholds[row, self._data[0][pair, kernels.LIMIT]]
        near = np.flatnonzero(swing * fill > kernels.NEAR * level)
        pair, row = pair[near], row[near]
        heights = points[row, shared.coordinates[pairs[pair]]] if len(near) else np.empty(0)
        numbers = np.c_[fill[near], heights, _SOFTNESS * np.maximum(swing * fill, level)[near]]
        every = np.arange(len(pairs) + 1)
        firsts = np.c_[np.searchsorted(own.owner, every), np.searchsorted(pair, every)]
        whole = [
            np.ascontiguousarray(k, np.int32)
            for k in (firsts, own.starts, own.arcs, np.c_[row, pair])
        ]
        self._state = (*whole[:3], own.share, whole[3], numbers)
        self._width = int(np.diff(use.indptr[:: graph.width]).max())
        self._heads = np.full(shared.thresholds.shape, -1, np.int32)
        self._move_worst_cases()

    def sweep(self, turn: int) -> None:
        shared, (firsts, starts, _, _, _, _) = self._shared, self._state
        (path_count, near_count), nodes = firsts[-1].tolist(), len(shared.graph[0])
        width, arcs = self._width, shared.graph[1].shape[1]
        prices, saved = (shared.rows, shared.thresholds), shared.rows[self._rows]
        for factor in (2, 8, 64, nodes + width):
            paths, steps = factor * path_count + 8, factor * int(starts[path_count]) + 2 * nodes
            near = factor * (near_count + len(firsts)) + 2 * width
            new = (
                np.zeros(firsts.shape, np.int32),
                np.zeros(paths + 1, np.int32),
                np.empty(steps, np.int32),
                np.empty(paths),
                np.empty((near, 2), np.int32),
                np.empty((near, 3)),
            )
            scratch = (
                np.full(len(shared.rows), -1, np.int32),
                np.empty(width, np.int32),
                np.empty((width, 7)),
                np.empty((2, max(arcs, int(np.diff(firsts[:, 0]).max(initial=0)) + 2))),
                np.empty((2, nodes - 1), np.int32),
                np.empty((3, arcs + nodes + 2)),
            )
            if kernels.sweep(
                shared.graph,
                shared.use,
                self._data,
                prices,
                shared.settings,
                self._state,
                new,
                scratch,
                turn,
            ):
                self._state = new
                self._move_worst_cases()
                return
            shared.rows[self._rows] = saved

    def _cells(self) -> tuple[np.ndarray, np.ndarray]:
        count = self._state[0][-1, 1]
        return self._state[4][:count], self._state[5][:count]

    def _move_worst_cases(self) -> None:
        shared, cells = self._shared, self._cells()
        most = min(len(cells[0]), len(self._pairs))
        scratch = self._heads, np.empty(len(cells[0]), np.int32), np.empty((most, 3))
        kernels.move_worst_cases(
            self._data, shared.rows, shared.thresholds, shared.levels, self._rows, cells, scratch
        )

    def paths(self) -> Paths:
        firsts, starts, steps, shares, _, _ = self._state
        count, owner = firsts[-1, 0], np.repeat(self._pairs, np.diff(firsts[:, 0]))
        return Paths(owner, starts[: count + 1], steps[: starts[count]], shares[:count])

    def heights(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The row, the pair and the height of each cell that has one."""
        keys, near = self._cells()
        is_held = near[:, HEIGHT] > 0
        return keys[is_held, 0].astype(int), self._pairs[keys[is_held, 1]], near[is_held, HEIGHT]
