"""The best splits where every column may be a fraction.

A round solves the master over the paths found so far, makes a plan of its flows, and prices paths
with its duals. Early rounds solve it roughly, which is enough for a plan and a bound. Exact ones
finish where more is asked.
"""

import math
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING

import numpy as np
from scipy import sparse

from pyomo_rce._algorithms.run import NoOptimum, proven_gap
from pyomo_rce._counterpart.dualisation import Table
from pyomo_rce._network.splits.backbone import Backbone, Loads
from pyomo_rce._network.splits.graph import Lengths
from pyomo_rce._network.splits.master import Master, PathMaster, near_cells
from pyomo_rce._network.splits.paths import Paths
from pyomo_rce._network.splits.pricing import Hopeless, Pricing, check_hope, feasible_duals, priced
from pyomo_rce._network.splits.run import SplitRun
from pyomo_rce._problem.methods import Method
from pyomo_rce._solvers.choice import solve_program
from pyomo_rce._solvers.clock import Clock, OutOfTime
from pyomo_rce._solvers.first_order import Iterate, stepped
from pyomo_rce._solvers.highs import HighsModel
from pyomo_rce._solvers.program import Solution
from pyomo_rce._tolerances import FINE, NOISE, SAME, TINY

if TYPE_CHECKING:
    from pyomo_rce._network.splits.balancing import Balance

# A master with fewer entries than this is solved exactly from the start.
_SMALL = 2_000
_FIRST_STEPS, _MOST_STEPS = 100, 3_000
# Rough rounds end when this many long ones have not closed a tenth of the gap. They are given
# longer on a master with more entries than `_LARGE`, which is slow to solve exactly.
_PATIENCE, _LARGE = 4, 150_000
# A path that has carried nothing for this many rough rounds is dropped, unless it is within this
# share of the shortest.
_IDLE_ROUNDS, _NEARLY_SHORTEST = 4, 0.05
# A missed row first costs this many times the dearest price; the factor is then raised in turn.
_PENALTIES = (1e2, 1e4, 1e6)


# Layers with more pairs than this in all are balanced. A sweep counts for so many steps.
MANY_PAIRS, _STEPS_IN_A_SWEEP = 800, 4
# So few pairs reach so loose a gap in less time than the sweeps take to compile.
_FEW_PAIRS, _LOOSE_GAP = 3_000, 0.005
_UNPRICED = Pricing(-math.inf, np.empty(0), Lengths.alike(np.empty(0), 0), Paths.of([]))


class Stuck(Exception):
    """The search can add nothing more."""


@dataclass
class Generation:
    """What one round leaves for the next. `paths` are all that are held, with the last shares.

    `margin` is the share by which rough rounds overstate the loads, so that their plans keep
    within hard limits in spite of their errors.
    """

    paths: Paths
    loads: Loads
    dearest: float
    idle: np.ndarray
    pricing: Pricing = field(default=_UNPRICED, repr=False)
    penalty_step: int = 0
    margin: float = 0.0
    least_margin: float = 0.0
    steps: int = _FIRST_STEPS
    is_restarted: bool = False
    balance: "Balance | None" = None
    cells: Table | None = None
    last: tuple[PathMaster, Iterate] | None = field(default=None, repr=False)

    @classmethod
    def start(cls, run: SplitRun) -> "Generation":
        """Without a start, each pair takes its cheapest path if every link is priced as in use."""
        backbone, rows = run.backbone, run.problem.rows
        costs = abs(rows.linear[[-1]][:, :-1]).sum() + abs(backbone.use[[-1]]).sum()
        dearest = float(costs) / max(len(backbone.loaded_rows), 1) or 1.0
        paths, duals = backbone.start or (_first_paths(run, _PENALTIES[0] * dearest), None)
        loads = backbone.loads(paths)
        if not np.isfinite(loads.need).all():
            raise Stuck
        self = cls(paths, loads, dearest, np.zeros(len(paths), int))
        run.offer_paths(paths, loads.need)
        self._price(run, duals, self._worst_points(backbone))
        return self

    @property
    def penalty(self) -> float:
        return _PENALTIES[self.penalty_step] * self.dearest

    def restarted(self, least_margin: float = 0.0) -> "Generation":
        """A copy, for a variant of the problem."""
        steps = (4 if least_margin else 2) * _FIRST_STEPS
        steps //= 1 + (self.balance is not None)
        return replace(self, steps=steps, least_margin=least_margin, is_restarted=True)

    def converge(self, run: SplitRun, rounds: float = math.inf) -> None:
        """Until the gap is met, or the rounds are spent and there is a plan.

        Raises `Stuck`, `NoOptimum` or `OutOfTime`.
        """
        if self.last is None and self.balance is None and self.is_restarted and not run.finished:
            self._price(run, None, self._worst_points(run.backbone))
        best_gap, stalled, is_rough = math.inf, 0, True
        while not run.finished and (rounds > 0 or run.rule is None):
            rounds -= 3 if self._sweeps(run) else 1
            if not (is_rough := is_rough and stalled < _PATIENCE and self.rough_round(run)):
                self.exact_round(run)
            elif (gap := run.value - run.bound) < 0.9 * best_gap:
                best_gap, stalled = gap, 0
            else:
                entries = (
                    self.last[0].master.program.matrix.nnz
                    if self.last
                    else 3 * len(self.paths.arcs)
                )
                is_slow = entries > _LARGE
                stalled += self.steps >= _MOST_STEPS / (1 if is_slow else 4)
                self.steps = min(int(1.5 * self.steps), _MOST_STEPS)

    def _sweeps(self, run: SplitRun) -> bool:
        is_quick = run.backbone.graph.pair_count < _FEW_PAIRS and run.allowed_gap >= _LOOSE_GAP
        return is_balanced(run.backbone) and (self.balance is not None or not is_quick)

    def rough_round(self, run: SplitRun) -> bool:
        """Whether the master suits one."""
        backbone = run.backbone
        if self._sweeps(run):
            return self.balancing_round(run)
        if not backbone.is_packing or (self.last is None and len(self.paths.arcs) < _SMALL / 4):
            return False
        self.cells = near_cells(backbone, self.paths, self.loads, self._cells_in_play())
        rows = np.ones(len(run.problem.rows))
        rows[backbone.loaded_rows] += max(self.margin, self.least_margin)
        padded = replace(backbone, use=sparse.diags_array(rows, format="csr") @ backbone.use)
        built = PathMaster.over(padded, self.paths, self.cells, self.penalty)
        master, count = built.master, len(run.problem.variables)
        units = np.ones(len(master.program.cost))
        largest = abs(master.program.matrix[:, :count]).max(axis=0).toarray()
        units[:count] = 1 / np.where(largest > 0, largest, 1.0)
        reached = stepped(master.program, self._iterate(run, built), self.steps, units, run.clock)
        self.last = built, reached
        self._plan_roughly(run, built.routed(reached.values))
        self._prune()
        self._price(run, reached.duals, master.scenarios(reached.duals, self.loads.points))
        return True

    def balancing_round(self, run: SplitRun) -> bool:
        """A rough round for many layers, which writes no master."""
        # Numba takes half a second to import.
        from pyomo_rce._network.splits.balancing import Balance, balanced

        if self.balance is None:
            values = run.best.intercept if run.rule else np.zeros(len(run.problem.variables))
            duals = run.backbone.start and run.backbone.start[1]
            self.balance = Balance(
                values, self.pricing.duals if duals is None else duals, self.loads.points
            )
        settings = self.steps // _STEPS_IN_A_SWEEP, max(self.margin, self.least_margin)
        gap = min(
            proven_gap(run.value, run.bound), 0.1 if run.rule and not self.is_restarted else 0.02
        )
        paths, self.balance = balanced(
            run.backbone, self.paths, self.loads, self.balance, *settings, gap, run.clock
        )
        # What a stop has cut short is still worth the moment that it takes to make a plan of it.
        clock, run.clock = run.clock, Clock()
        try:
            self._plan_roughly(run, paths)
        finally:
            run.clock = clock
        self.idle = np.zeros(len(paths), int)
        self._price(run, self.balance.duals, self.balance.points)
        return True

    def _plan_roughly(self, run: SplitRun, paths: Paths) -> None:
        if not self._plan(run, paths):
            gap = (run.value - run.bound) / abs(run.value) if run.rule else 0.02
            self.margin = max(min(gap, 0.02), run.allowed_gap) / 4
        else:
            self.margin /= 2

    def _prune(self) -> None:
        self.idle = np.where(self.paths.share > 0, 0, self.idle + 1)
        if (self.idle > _IDLE_ROUNDS).any():
            limits = (1 + _NEARLY_SHORTEST) * self._distances()[self.paths.owner]
            is_kept = (self.idle <= _IDLE_ROUNDS) | (
                self.pricing.lengths.along(self.paths) <= limits
            )
            self.paths, self.idle = self.paths.take(is_kept), self.idle[is_kept]

    def exact_round(self, run: SplitRun) -> None:
        backbone = run.backbone
        if len(self.paths.arcs) > run.size_limit / 10:
            raise Stuck
        self.cells = near_cells(backbone, self.paths, self.loads, self.cells)
        built = PathMaster.over(backbone, self.paths, self.cells, self.penalty)
        before = len(self.paths), 0 if self.cells is None else len(self.cells.keys)
        # Central duals suggest far better paths than a vertex's do.
        solution = _solved(run, built.master, is_central=True)
        is_planned = self._plan(run, built.routed(solution.point))
        points = built.master.scenarios(solution.prices, self._worst_points(backbone))
        self._price(run, solution.prices, points)
        if _is_large(built.master) and (run.finished or not is_planned):
            # An interior point has dust on paths that it does not need, and may miss a limit.
            run.offer_paths(built.routed(_solved(run, built.master).point), takes_ties=True)
        cells = near_cells(backbone, self.paths, self.loads, self.cells)
        if run.finished or before != (len(self.paths), 0 if cells is None else len(cells.keys)):
            return
        if solution.point[built.master.shortfalls].max(initial=0) <= NOISE:
            raise Stuck
        if self.penalty_step == len(_PENALTIES) - 1:
            raise Stuck
        self.penalty_step += 1

    def _plan(self, run: SplitRun, paths: Paths) -> bool:
        self.paths, self.loads = paths, run.backbone.loads(paths)
        return run.offer_paths(paths, self.loads.need) < math.inf

    def _price(self, run: SplitRun, rough: np.ndarray | None, points: sparse.csr_array) -> None:
        """Offer a bound, and take in each path that is shorter than those its pair has."""
        self.pricing = pricing = _priced(run, self.loads.need, rough, points, self.penalty)
        if run.rule is None and rough is not None:
            check_hope(run.backbone, self.loads.need, pricing.duals, points, run.clock)
        found = pricing.paths
        is_shorter = pricing.lengths.along(found) < (1 - SAME) * self._distances()[found.owner]
        self.paths = self.paths.extended(found.take(is_shorter))
        self.idle = np.r_[self.idle, np.zeros(len(self.paths) - len(self.idle), int)]

    def _distances(self) -> np.ndarray:
        least = np.full(len(self.pricing.lengths.weight), np.inf)
        np.minimum.at(least, self.paths.owner, self.pricing.lengths.along(self.paths))
        return least

    def _worst_points(self, backbone: Backbone) -> sparse.csr_array:
        """A search leaves 0 where a row has no say, which only some sets hold."""
        region, points = backbone.region, self.loads.points
        if region.down_closed.all():
            return points
        return sparse.csr_array(region.completed(points.toarray(), points, region.inside))

    def _cells_in_play(self) -> Table | None:
        if self.last is None or self.cells is None:
            return None
        cells, kept = self.last[0].master.dualised.cells, Table(self.loads.points.shape[1])
        is_priced = self.last[1].duals[cells.values] > 0
        kept.add(cells.keys[is_priced], cells.values[is_priced])
        return kept

    def _iterate(self, run: SplitRun, built: PathMaster) -> Iterate:
        """Where the last round ended, as far as this master has the same rows and columns."""
        master, program = built.master, built.master.program
        multipliers, cells = master.dualised.multipliers, master.dualised.cells
        values, duals = np.zeros(len(program.cost)), np.zeros(len(program.row_lower))
        count, rows = len(run.problem.variables), len(run.problem.rows)
        values[master.flows] = self.paths.share[built.is_open] * built.sizes
        duals[master.balances] = (self._distances() / run.backbone.sizes.clip(TINY))[built.pairs]
        if len(multipliers.keys):
            values[multipliers.values] = self.loads.prices[multipliers.rows, multipliers.columns]
            lack = (program.row_lower - program.matrix @ values)[cells.values].clip(0)
            caps = multipliers.get(multipliers.key(cells.rows, cells.columns))
            values[caps[caps >= 0]] = lack[caps >= 0]
        if self.last is None:
            values[:count] = 0.0 if run.rule is None else run.best.intercept
            duals[:rows] = self.pricing.duals[:rows]
            if len(cells.keys):
                duals[cells.values] = (
                    duals[cells.rows] * self.loads.points[cells.rows, cells.columns]
                )
            prices = duals[run.backbone.loaded_rows]
            price = prices[prices > 0].mean() if prices.any() else self.dearest
            size = run.backbone.sizes.mean() or 1.0
            return Iterate(values.clip(program.lower, program.upper), duals, 3 * size / price)
        before, reached = self.last
        old = before.master
        values[:count], duals[:rows] = reached.values[:count], reached.duals[:rows]
        for mine, theirs, new, known in (
            (multipliers, old.dualised.multipliers, values, reached.values),
            (cells, old.dualised.cells, duals, reached.duals),
        ):
            at = theirs.get(mine.keys)
            new[mine.values[at >= 0]] = known[at[at >= 0]]
        _, here, there = np.intersect1d(built.pairs, before.pairs, return_indices=True)
        duals[master.balances[here]] = reached.duals[old.balances[there]]
        shared = min(len(master.cuts), len(old.cuts))
        duals[master.cuts[:shared]] = reached.duals[old.cuts[:shared]]
        return Iterate(values.clip(program.lower, program.upper), duals, reached.balance)


def is_balanced(backbone: Backbone) -> bool:
    is_large = len(backbone.graph.down) > 1 and backbone.graph.pair_count > MANY_PAIRS
    return is_large and backbone.is_sortable and bool((backbone.base >= 0).all())


def _first_paths(run: SplitRun, penalty: float) -> Paths:
    backbone, rows, region = run.backbone, run.problem.rows, run.backbone.region
    centre = region.inside * ~region.down_closed[region.component]
    points = sparse.csr_array(np.ones((len(rows), 1))) @ sparse.csr_array(centre[None, :])
    paths = _priced(run, -(rows.shift @ centre), None, points, penalty).paths
    if len(paths) < backbone.graph.pair_count:
        lost = np.setdiff1d(np.arange(backbone.graph.pair_count), paths.owner)
        raise Hopeless(np.empty(0, int), lost, points[:0])
    return paths


def _priced(
    run: SplitRun, need: np.ndarray, rough: np.ndarray | None, points: sparse.csr_array, most: float
) -> Pricing:
    duals = feasible_duals(run.backbone, need, rough, most, run.clock)
    if duals.status == "infeasible":
        raise NoOptimum("infeasible")
    if duals.values is None:
        raise Stuck
    pricing = priced(run.backbone, duals, points, run.clock)
    run.pricing = pricing if pricing.bound >= run.bound else run.pricing
    run.offer_bound(pricing.bound, Method.RC)
    return pricing


def _is_large(master: Master) -> bool:
    """Whether it is an LP for the interior-point method."""
    return not master.program.cones and master.program.matrix.nnz > _SMALL


def _solved(run: SplitRun, master: Master, is_central: bool = False) -> Solution:
    program = master.program
    if program.matrix.nnz > run.size_limit:
        raise Stuck
    if program.cones:
        solution = solve_program(program, run.clock)
    else:
        solver = "ipm" if _is_large(master) else "simplex"
        model = HighsModel(program, run.clock, solver=solver, dual_feasibility_tolerance=FINE)
        model.configure(run_crossover="off" if is_central else "on", ipm_optimality_tolerance=FINE)
        solution = model.solve()
    if solution.status == "time_limit":
        raise OutOfTime
    if solution.values is None:
        raise Stuck
    return solution
