"""How well given capacities serve the demands: a small LP that is solved again and again.

Its value is the routing cost, a toll on each unit of flow, and a penalty on each unit by which a
link overflows. Under a set, the prices `π` of its limits are held at those of some splits. A pair
then adds to a row its base, and the part of its rise that passes `π`, which is linear.
"""

from dataclasses import dataclass, field, replace

import numpy as np
from scipy import sparse

from pyomo_rce._entries import entries_of
from pyomo_rce._network.splits.backbone import Backbone
from pyomo_rce._network.splits.graph import Lengths
from pyomo_rce._network.splits.paths import Paths
from pyomo_rce._solvers.clock import Clock
from pyomo_rce._solvers.highs import PRIMAL_SIMPLEX, HighsModel
from pyomo_rce._solvers.program import ProgramBuilder, Solution
from pyomo_rce._tolerances import TINY

# Smaller pairs than these keep their paths.
_MOST_PAIRS = 1_500
# A solve takes in so many paths at most, each of which saves this share of its pair's cost.
_NEW_PATHS, _LEAST_GAIN = 60, 0.01


@dataclass(frozen=True)
class Overflow:
    """`duals` and `excess` are for the backbone's rows, and `flows` for the paths held.

    A solve that passed its ceiling has only `duals`, and a `value` that is too low.
    """

    value: float
    duals: np.ndarray
    excess: np.ndarray = field(default_factory=lambda: np.empty(0))
    flows: np.ndarray = field(default_factory=lambda: np.empty(0))
    routing_cost: float = 0.0


class OverflowModel:
    """The tolls make flows thrifty, and keep the simplex method from wandering."""

    def __init__(
        self, backbone: Backbone, paths: Paths, penalty: float, tolls: np.ndarray, clock: Clock
    ) -> None:
        graph, loads = backbone.graph, backbone.loads(paths)
        self._backbone, self._tolls, self._count = backbone, tolls, len(tolls)
        self._penalties = np.full(self._count, penalty)
        self._loads = loads
        pairs = np.argsort(-backbone.sizes, kind="stable")[:_MOST_PAIRS]
        self._pairs = pairs = np.sort(pairs[backbone.sizes[pairs] > 0])
        self._graph = graph.with_pairs(pairs)
        is_open = np.isin(paths.owner, pairs)
        self._settled, paths = paths.take(~is_open), paths.take(is_open)
        # What the flows do not explain, so that these splits have their true loads.
        self._rest = loads.need - (paths.share * backbone.sizes[paths.owner]) @ self._columns(paths)
        self._is_pinned = np.zeros(self._count, bool)
        self._is_pinned[backbone.use_by_arc[np.unique(self._settled.arcs)].indices] = True
        builder = ProgramBuilder()
        rows = builder.rows(self._count)
        builder.rows(len(pairs), backbone.sizes[pairs], backbone.sizes[pairs])
        builder.entries(rows, builder.columns(self._count, cost=penalty), 1.0)
        self._model = HighsModel(builder.build(), clock, presolve="off", simplex_scale_strategy=0)
        self._paths, self._costs = Paths.of([]), np.empty(0)
        self._add(paths)

    def solve(self, room: np.ndarray, ceiling: float = np.inf) -> Overflow:
        """`room` is what the flows may take from each row."""
        rows = self._backbone.loaded_rows
        # A link without capacity carries nothing, whatever it carried before.
        rest = np.where((room > 0) | self._is_pinned, self._rest, 0.0)
        self._model.set_row_bounds(rows, (rest - room)[rows], np.inf)
        solution = self._model.finish_below(ceiling)
        if solution.values is None:
            return Overflow(solution.bound, self._duals(solution))
        if len(better := self._better_paths(solution)):
            self._add(better)
            self._model.configure(simplex_strategy=PRIMAL_SIMPLEX)
            solution = self._model.finish()
        excess, flows = np.split(solution.point, [self._count])
        cost = float(flows @ self._costs + self._rest[-1])
        return Overflow(solution.objective, self._duals(solution), excess, flows, cost)

    def raise_penalties(self, rows: np.ndarray, factor: float) -> None:
        self._penalties[rows] *= factor
        self._model.set_costs(rows, self._penalties[rows])

    def routed(self, flows: np.ndarray) -> Paths:
        some = self._paths.take(np.arange(len(flows)))
        share = np.r_[flows / self._backbone.sizes[some.owner], self._settled.share]
        return Paths.joined(some, self._settled).carrying(share).used()

    def _duals(self, solution: Solution) -> np.ndarray:
        return np.r_[solution.prices[: self._count - 1].clip(0), 1.0]

    def _better_paths(self, solution: Solution) -> Paths:
        backbone, prices = self._backbone, self._duals(solution) + self._tolls
        found = self._graph.shortest(Lengths.alike(prices @ backbone.use, len(self._pairs)))[0]
        paid = solution.prices[self._count :][found.owner]
        found = replace(found, owner=self._pairs[found.owner])
        gains = (1 - _LEAST_GAIN) * paid - self._columns(found) @ prices
        best = np.argsort(-gains * backbone.sizes[found.owner])[:_NEW_PATHS]
        return found.take(best[gains[best] > 0])

    def _columns(self, paths: Paths) -> sparse.csr_array:
        """What a unit of flow on each path takes from each row."""
        backbone = self._backbone
        taken = paths.incidence(backbone.graph.arc_count) @ backbone.use_by_arc
        if backbone.is_certain:
            return taken
        path, row, amount = entries_of(taken)
        pair = paths.owner[path]
        whole = amount * backbone.base[pair]
        entry, at, swing = entries_of(backbone.moves, pair)
        least = self._loads.thresholds(backbone.region, row[entry], at)
        whole[entry] += (amount[entry] * swing - least).clip(0)
        taken.data = whole / backbone.sizes[pair].clip(TINY)
        return taken

    def _add(self, paths: Paths) -> None:
        path, row, amount = entries_of(self._columns(paths))
        is_cost = row == self._count - 1
        costs = np.bincount(path, amount * is_cost, len(paths))
        tolls = np.bincount(path, amount * self._tolls[row], len(paths))
        builder = self._model.extension()
        columns = builder.columns(len(paths), cost=costs + tolls)
        builder.entries(row[~is_cost], columns[path[~is_cost]], -amount[~is_cost])
        builder.entries(self._count + np.searchsorted(self._pairs, paths.owner), columns, 1.0)
        self._model.extend(builder)
        self._paths, self._costs = Paths.joined(self._paths, paths), np.r_[self._costs, costs]
