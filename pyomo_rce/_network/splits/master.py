"""The counterpart over some paths: a program in `x`, in their flows and in the set's multipliers.

Two things keep it small. A pair with one path is data. And where a worst case packs the largest
demands into the set, a pair that is far too small to be among them gets no cell in that row.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from pyomo_rce._counterpart.cells import Cells
from pyomo_rce._counterpart.dualisation import Dualisation, Table
from pyomo_rce._entries import entries_of, from_sorted
from pyomo_rce._network.splits.backbone import Backbone, Loads
from pyomo_rce._network.splits.paths import Paths
from pyomo_rce._problem.forms import rescaled
from pyomo_rce._sets.membership import contains
from pyomo_rce._sets.region import pattern
from pyomo_rce._solvers.program import Program, ProgramBuilder
from pyomo_rce._tolerances import TINY, ZERO

# A pair gets a cell if it could reach this share of what a row's worst case now takes in.
NEAR = 0.7


@dataclass(frozen=True)
class Master:
    """The columns are `x`, then `flows`; the first rows are the backbone's, then its cells.

    The objective's row is moved into the cost, where a solver finds it easier.
    """

    backbone: Backbone
    program: Program
    dualised: Dualisation
    flows: np.ndarray
    shortfalls: np.ndarray
    balances: np.ndarray
    cuts: np.ndarray

    def scenarios(self, duals: np.ndarray, others: sparse.csr_array) -> sparse.csr_array:
        """For each row, the point of the set that its duals give, or else its row of `others`."""
        region, cells = self.backbone.region, self.dualised.cells
        weights = np.r_[duals[: len(self.dualised.heads) - 1], 1.0]
        is_priced = weights > ZERO
        row, at = cells.rows, cells.columns
        heights = duals[cells.values] / np.where(is_priced, weights, np.inf)[row]
        if not len(row):
            return others
        if region.down_closed.all():
            points = from_sorted(row, at, heights.clip(0, 1), others.shape)
            # Each coordinate is lowered by the most that any of its limits is exceeded.
            excess = (points @ region.usage).tocsr()
            excess.data /= region.levels[excess.indices].clip(TINY)
            entry, limit, _ = entries_of(region.usage, at)
            most = np.ones(len(row))
            np.maximum.at(most, entry, excess[row[entry], limit])
            points.data /= most
        else:
            points = from_sorted(row, at, heights, others.shape)
            touched = from_sorted(row, at, np.ones(len(row)), others.shape)
            dense = region.completed(points.toarray(), touched, region.inside)
            # A ratio of tiny duals can lie outside the set, where a row need not hold.
            is_priced[is_priced] = contains(region, region.to_parameters(dense[is_priced]))
            points = sparse.csr_array(dense)
        ones = np.ones(region.size)
        return rescaled(points, 1.0 * is_priced, ones) + rescaled(others, 1.0 * ~is_priced, ones)


def build_master(
    backbone: Backbone,
    columns: sparse.csr_array,
    demands: sparse.csr_array,
    balance: tuple[sparse.csr_array, np.ndarray],
    settled: sparse.csr_array | None = None,
    cells: Table | None = None,
    penalty: float | None = None,
) -> Master:
    """A unit of each flow puts its row of `demands`, which is `(1, z)`, on its row of `columns`.

    Args:
        backbone: The problem.
        columns: The arcs of each flow.
        demands: What a unit of each flow amounts to: a constant, and then slopes in `z`.
        balance: The matrix and the right side of the equations that the flows meet.
        settled: The splits of the pairs that have no flows here.
        cells: The only cells to write.
        penalty: The price at which a row with a load may be missed.
    """
    standard, region = backbone.standard, backbone.region
    variables, rows = standard.variables, standard.rows
    builder = ProgramBuilder()
    builder.columns(len(variables), variables.lower, variables.upper, 0.0, variables.integer)
    flows = builder.columns(columns.shape[0])
    constant, shift = rows.constant, rows.shift
    if settled is not None:
        carried = backbone.use @ settled.T
        constant, shift = constant - carried @ backbone.base, shift - carried @ backbone.moves
    flow, row, amount = entries_of((columns @ backbone.use.T).tocsr())
    entry, term, slope = entries_of(demands, flow)
    flow, row, value = flow[entry], row[entry], -amount[entry] * slope
    if (usual := backbone.usual) is not None:
        is_cost, last = row == len(rows) - 1, np.arange(len(rows)) == len(rows) - 1
        value, term = value * np.where(is_cost, np.r_[1.0, usual][term], 1.0), term * ~is_cost
        constant = constant + last * (shift @ usual)
        shift = rescaled(shift, 1.0 * ~last, np.ones(region.size))
    if cells is not None:
        is_kept = (term == 0) | (cells.get(cells.key(row, term - 1)) >= 0)
        flow, row, term, value = (part[is_kept] for part in (flow, row, term, value))
        mask = from_sorted(cells.rows, cells.columns, np.ones(len(cells.keys)), shift.shape)
        shift = shift.multiply(mask).tocsr()
    own_row, own_column, own_value = entries_of(rows.linear)
    entries = (own_row, 0 * own_row, own_column, own_value), (row, term, flows[flow], value)
    dualised = Dualisation(region)
    shift.sum_duplicates()
    new = Cells(constant, shift, *map(np.concatenate, zip(*entries, strict=True)))
    dualised.add(builder, new, standard.equality)
    loaded = backbone.loaded_rows[: None if penalty else 0]
    shortfalls = builder.columns(len(loaded), cost=penalty or 0.0)
    builder.entries(loaded, shortfalls, 1.0)
    balances = builder.rows(len(balance[1]), balance[1], balance[1])
    builder.block(balances, flows, balance[0])
    cuts = backbone.cuts.impose(builder)
    program = _with_row_as_cost(builder.build(), len(rows) - 1, len(variables) - 1)
    return Master(backbone, program, dualised, flows, shortfalls, balances, cuts)


def _with_row_as_cost(program: Program, row: int, column: int) -> Program:
    """`column` was the worst cost, which `row` limits. It now holds that row's constant."""
    matrix, span = program.matrix, slice(*program.matrix.indptr[row : row + 2])
    program.cost[matrix.indices[span]] -= matrix.data[span]
    program.cost[column] = 1.0
    program.lower[column] = program.upper[column] = program.row_lower[row]
    matrix.data[span], program.row_lower[row] = 0.0, -np.inf
    matrix.eliminate_zeros()
    return program


def demand_terms(backbone: Backbone, pairs: np.ndarray) -> sparse.csr_array:
    """What a unit of flow amounts to, for each of these pairs. A whole demand is `sizes` units."""
    terms = sparse.hstack([sparse.csr_array(backbone.base[:, None]), backbone.moves], format="csr")
    return rescaled(terms, 1 / backbone.sizes.clip(TINY), np.ones(terms.shape[1]))[pairs]


@dataclass(frozen=True)
class PathMaster:
    """The master's flows are those of the paths that are `is_open`, and serve `pairs`."""

    master: Master
    paths: Paths
    is_open: np.ndarray
    pairs: np.ndarray

    @classmethod
    def over(
        cls, backbone: Backbone, paths: Paths, cells: Table | None, penalty: float | None = None
    ) -> "PathMaster":
        graph = backbone.graph
        is_open = (np.bincount(paths.owner)[paths.owner] > 1) & (backbone.sizes[paths.owner] > 0)
        some = paths.take(is_open)
        pairs, row = np.unique(some.owner, return_inverse=True)
        sums = sparse.csr_array(
            (np.ones(len(row)), (row, np.arange(len(row)))), (len(pairs), len(row))
        )
        master = build_master(
            backbone,
            some.incidence(graph.arc_count),
            demand_terms(backbone, some.owner),
            (sums, backbone.sizes[pairs]),
            replace(paths, share=paths.share * ~is_open).splits(graph.pair_count, graph.arc_count),
            cells,
            penalty,
        )
        return cls(master, paths, is_open, pairs)

    @property
    def sizes(self) -> np.ndarray:
        """The flow on each open path if it carries all of its demand."""
        return self.master.backbone.sizes[self.paths.owner[self.is_open]]

    def routed(self, values: np.ndarray) -> Paths:
        share = self.paths.share.copy()
        share[self.is_open] = values[self.master.flows] / self.sizes
        return self.paths.carrying(share)


def near_cells(backbone: Backbone, paths: Paths, loads: Loads, kept: Table | None) -> Table | None:
    """The cells that the master needs beside those `kept`; or `None` for all."""
    if not backbone.is_packing or backbone.is_certain:
        return None
    graph, region = backbone.graph, backbone.region
    every = replace(paths, share=np.ones(len(paths)))
    reach = (
        backbone.use @ pattern(every.splits(graph.pair_count, graph.arc_count)).T @ backbone.moves
    )
    row, at, most = entries_of(reach.tocsr())
    is_near = most >= NEAR * loads.thresholds(region, row, at)
    cells = Table(region.size)
    keys = cells.key(row[is_near], at[is_near])
    keys = keys if kept is None else np.union1d(keys, kept.keys)
    cells.add(keys, np.zeros(len(keys), int))
    return cells
