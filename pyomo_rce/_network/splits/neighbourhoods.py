"""Better plans in whole numbers, by solving for a few links at a time over a few paths."""

import numpy as np

from pyomo_rce._network.splits.graph import Lengths
from pyomo_rce._network.splits.master import NEAR, PathMaster, near_cells
from pyomo_rce._network.splits.paths import Paths
from pyomo_rce._network.splits.run import SplitRun
from pyomo_rce._solvers.clock import Clock
from pyomo_rce._solvers.highs import HighsModel
from pyomo_rce._tolerances import THIN

# The search of one neighbourhood ends after this long. The next is larger if it ended sooner.
_SECONDS = 2.0
_FIRST_LINKS = 12
_MOST_PAIRS = 1_000
_NEW_PATHS = 5
# These parts of HiGHS pay only in a long search.
_LEAN = {
    "mip_heuristic_run_feasibility_jump": False,
    "mip_allow_restart": False,
    "mip_detect_symmetry": False,
    "mip_find_analytic_centre": False,
    "mip_pscost_minreliable": 0,
}


class Neighbourhoods:
    def __init__(self, run: SplitRun, random: np.random.Generator) -> None:
        self._run = run
        self._random = random
        self._size = float(_FIRST_LINKS)

    def search(self, clock: Clock) -> tuple[Paths, np.ndarray] | None:
        """Splits and columns that may be better than the run's. The run is not changed."""
        run, (paths, values) = self._run, self._run.incumbent
        backbone, variables = run.backbone, run.problem.variables
        is_free = self._links(values)
        lower, upper = variables.lower.copy(), variables.upper.copy()
        for supply in (each for each, free in zip(run.supplies, is_free, strict=True) if not free):
            whole = supply.whole_columns
            lower[whole] = upper[whole] = values[whole].round()
        paths = self._with_detours(paths.used(), values, is_free, clock)
        loads = backbone.loads(paths)
        cells = near_cells(backbone, paths, loads, None)
        built = PathMaster.over(backbone.with_variables(lower=lower, upper=upper), paths, cells)
        if cells is not None:
            # With the limits' prices at least this high, the pairs without a cell need none.
            multipliers = built.master.dualised.multipliers
            is_shared = np.isin(multipliers.columns, backbone.region.shared_usage.indices)
            prices = loads.prices[multipliers.rows, multipliers.columns]
            built.master.program.lower[multipliers.values] = NEAR * prices * is_shared
        model = HighsModel(
            built.master.program,
            clock.within(_SECONDS),
            mip_rel_gap=max(run.allowed_gap / 2, THIN / 10),
        )
        model.prefer(**_LEAN)
        whole = np.flatnonzero(variables.integer)
        model.start_at(whole, values[whole].round())
        solution = model.solve()
        self._size *= 1.15 if solution.status == "optimal" else 0.85
        self._size = float(np.clip(self._size, 4, max(len(run.supplies), 4)))
        if solution.values is None:
            return None
        return built.routed(solution.values), np.r_[
            solution.values[: len(values) - 1], solution.objective
        ]

    def _links(self, values: np.ndarray) -> np.ndarray:
        """A connected group, grown from one link in use."""
        graph, supplies = self._run.backbone.graph, self._run.supplies
        first = [supply.arcs[0] for supply in supplies]
        tails, heads = graph.places_of(first)
        is_used = np.array([values[supply.expansion] > 0 for supply in supplies])
        is_free, is_reached = np.zeros(len(first), bool), np.zeros(graph.node_count, int)
        for _ in range(min(round(self._size), len(first))):
            # A link that closes a ring opens another way round, and so is preferred.
            touching = is_reached[tails] + is_reached[heads]
            weights = ~is_free * np.array([THIN, 1.0, 4.0])[touching] * (1 + 2 * is_used)
            link = self._random.choice(len(first), p=weights / weights.sum())
            is_free[link], is_reached[[tails[link], heads[link]]] = True, 1
        return is_free

    def _with_detours(
        self, paths: Paths, values: np.ndarray, is_free: np.ndarray, clock: Clock
    ) -> Paths:
        """More paths for the largest pairs that use the free links, or could fill their gaps."""
        backbone, supplies = self._run.backbone, self._run.supplies
        graph = backbone.graph
        is_near, is_shut = np.zeros((2, len(graph.tails)), bool)
        prices = np.zeros(len(graph.tails))
        for supply, free in zip(supplies, is_free, strict=True):
            arcs = list(supply.arcs)
            capacity = supply.installed + values[supply.expansion] * supply.unit
            is_near[arcs], is_shut[arcs] = free, not free and supply.is_whole and capacity <= 0
            prices[arcs] = supply.unit_price
        prices += backbone.use[[-1]].toarray()[0, : len(prices)].clip(0)
        prices = graph.in_layers(prices + (0.1 * prices.mean() or 1.0), np.inf)
        is_near, is_shut = (graph.in_layers(marks) > 0 for marks in (is_near, is_shut))
        pairs = np.unique(paths.owner[paths.sums(1.0 * is_near[paths.arcs]) > 0])
        pairs = pairs[np.argsort(-backbone.sizes[pairs], kind="stable")[:_MOST_PAIRS]]
        for _ in range(_NEW_PATHS):
            noise = self._random.lognormal(0, np.where(is_near, 1.2, 0.3))
            common = np.where(is_shut, 1 / THIN, noise) * prices
            found = graph.shortest(Lengths.alike(common, graph.pair_count), clock)[0]
            is_wanted = np.isin(found.owner, pairs) & (found.sums(1.0 * is_shut[found.arcs]) == 0)
            paths = paths.extended(found.take(is_wanted))
        return paths.extended(graph.drops.take(np.isin(graph.drops.owner, pairs)))
