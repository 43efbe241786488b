"""From rough duals to a proven bound, and to better paths.

Give each row a price `y ≥ 0` and a scenario of its own. Every plan then costs at least the least
of `cost·x − y·rows(x)`, plus each pair's shortest path under the lengths that the prices give.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from pyomo_rce._algorithms.run import NoOptimum
from pyomo_rce._errors import SolverError
from pyomo_rce._network.splits.backbone import Backbone
from pyomo_rce._network.splits.graph import Lengths
from pyomo_rce._network.splits.paths import Paths
from pyomo_rce._solvers.clock import Clock
from pyomo_rce._solvers.duality import bound_from
from pyomo_rce._solvers.highs import HighsModel
from pyomo_rce._solvers.program import ProgramBuilder, Solution
from pyomo_rce._tolerances import FINEST, NOISE, THIN, TINY, TOLERANCE, ZERO

# The share of its load that a row may buy or sell at its rough price.
_LEEWAY = 0.3


@dataclass(frozen=True)
class Pricing:
    """`duals` has a price for each row and then for each cut. `paths` are the shortest."""

    bound: float
    duals: np.ndarray
    lengths: Lengths
    paths: Paths


def feasible_duals(
    backbone: Backbone, need: np.ndarray, rough: np.ndarray | None, penalty: float, clock: Clock
) -> Solution:
    """Prices that prove a bound, near the `rough` ones, and as high as costs nothing.

    They are the duals of the problem in `x` for these loads, with two changes. A row may miss its
    load at the `penalty`. And it may trade some of it at its rough price, so its dual is that price
    unless the costs demand another.
    """
    rows, need = backbone.loaded_rows, need.copy()
    # A link without load gets a little, so that it is priced as if it were used. It gets more in
    # each period, whose row has one more column, so that every period has a price.
    least = THIN * np.diff(backbone.standard.rows.linear.indptr)[rows].clip(1)
    need[rows] = np.where(np.abs(need[rows]) < THIN, least, need[rows])
    builder = ProgramBuilder.around(backbone.relaxed().program(need))
    builder.entries(rows, builder.columns(len(rows), cost=penalty), 1.0)
    if rough is not None:
        room = _LEEWAY * np.abs(need[rows])
        traded = builder.columns(len(rows), -room, room, rough[rows].clip(0, penalty))
        builder.entries(rows, traded, 1.0)
    try:
        return HighsModel(builder.build(), clock, dual_feasibility_tolerance=FINEST).finish()
    except SolverError:
        # Rougher duals may prove less, but never too much.
        return HighsModel(builder.build(), clock).finish()


def priced(backbone: Backbone, duals: Solution, points: sparse.csr_array, clock: Clock) -> Pricing:
    """`points` has a scenario in the set for each row."""
    rows, points = backbone.standard.rows, backbone.with_usual(points)
    program = backbone.program(-rows.shift.multiply(points).sum(axis=1))
    prices = np.where(np.isinf(program.row_upper), duals.prices.clip(0), duals.prices)
    lengths = backbone.lengths(prices[: len(rows)], points)
    paths, distance = backbone.graph.shortest(lengths, clock)
    bound = bound_from(program, prices, duals.point[: len(program.cost)]) + distance
    return Pricing(bound, prices, lengths, paths)


class Hopeless(NoOptimum):
    """These rows, each in its row of `points`, leave no room for these pairs on any paths."""

    def __init__(self, rows: np.ndarray, pairs: np.ndarray, points: sparse.csr_array) -> None:
        super().__init__("infeasible")
        self.rows, self.pairs, self.points = rows, pairs, points


def check_hope(
    backbone: Backbone, need: np.ndarray, duals: np.ndarray, points: sparse.csr_array, clock: Clock
) -> None:
    """Raise `Hopeless` if the largest of these prices prove a bound above 0 without the costs."""
    free = _without_costs(backbone)
    rough = duals / duals[backbone.loaded_rows].max(initial=TINY)
    for least in (_LEEWAY, 0.0):
        kept = np.where(rough > least, rough, 0.0)
        found = feasible_duals(free, np.r_[need[:-1], 0.0], kept, 1.0, clock)
        if found.values is None:
            return
        proof = priced(free, found, points, clock)
        lengths = proof.lengths.along(proof.paths)
        if proof.bound > 10 * TOLERANCE * lengths.sum() + NOISE:
            rows = np.flatnonzero(np.abs(proof.duals[: len(need) - 1]) > ZERO)
            raise Hopeless(rows, proof.paths.owner[lengths > 0], points[rows])


def _without_costs(backbone: Backbone) -> Backbone:
    rows = backbone.standard.rows
    keep = sparse.diags_array(1.0 * (np.arange(len(rows)) < len(rows) - 1), format="csr")
    shape = rows.linear.shape
    worst = sparse.csr_array(([1.0], ([shape[0] - 1], [shape[1] - 1])), shape=shape)
    rows = rows.mixed(keep)
    standard = replace(backbone.standard, rows=replace(rows, linear=rows.linear + worst))
    return replace(backbone, standard=standard, use=keep @ backbone.use)
