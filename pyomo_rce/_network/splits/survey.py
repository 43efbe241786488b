"""Fixed splits for every failure, without taking all failures at once.

Each state starts from the intact routing, which makes a first plan. The states that ask for most
are then searched together, and that bounds the whole. Every other state is routed within the
capacities found; one that does not fit joins the next search.
"""

import contextlib
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from pyomo_rce._algorithms.run import NoOptimum, Run
from pyomo_rce._errors import SolverError
from pyomo_rce._network.splits.algorithms import ALGORITHMS
from pyomo_rce._network.splits.backbone import Backbone
from pyomo_rce._network.splits.generation import Generation, Stuck
from pyomo_rce._network.splits.graph import PairGraph
from pyomo_rce._network.splits.layers import Layers
from pyomo_rce._network.splits.paths import Paths
from pyomo_rce._network.splits.pricing import Hopeless
from pyomo_rce._network.splits.refinement import Refinement
from pyomo_rce._network.splits.run import SplitAlgorithm, SplitRun
from pyomo_rce._problem.methods import Method
from pyomo_rce._solvers.clock import OutOfTime
from pyomo_rce._threads import side_by_side
from pyomo_rce._tolerances import NOISE, THIN

# Until it is known which states matter, this gap will do.
_ROUGH = 10 * THIN
# States with no more pairs than this in all are searched together from the start.
FEW_PAIRS = 2_000
_ROUNDS = 12
# The states that are routed at once have about so many pairs.
_BATCH_PAIRS = 100_000


@dataclass(frozen=True)
class _Routings:
    """Those of the states `seen` are layers of `paths`, and the rest are in `others`."""

    others: list[Paths]
    seen: Sequence[int] = ()
    graph: PairGraph | None = None
    paths: Paths | None = None

    def listed(self) -> list[Paths]:
        found = list(self.others)
        if self.graph and self.paths:
            for state, own in zip(
                self.seen, Layers.parted(self.graph, self.paths)[1:], strict=True
            ):
                found[state] = own.used()
        return found


class Survey(SplitAlgorithm):
    """The run is on the intact backbone. It is offered the most that any state takes from a row.

    `prices` has the last price of each state's rows, the intact network's first.
    """

    stage = "failures"

    def __init__(self, layers: Layers) -> None:
        self._layers, self.rows = layers, layers.rows
        self._routings: list[Paths] = []
        self._needs = np.zeros((len(layers), len(layers.rows)))
        self._best = _Routings([])
        self.prices = np.zeros((1 + len(layers), len(layers.rows)))
        self.at_fault: list[int] = []

    @property
    def routings(self) -> list[Paths]:
        """Of each state, in the run's best plan."""
        return self._best.listed()

    def search(self, run: SplitRun) -> None:
        with contextlib.suppress(Stuck):
            self._start(run)
            self._improve(run)
        if run.value < run.to_beat and run.finished and self._layers.limit >= 0:
            run.unrefined = replace(run)
            run.report("refinement")
            self._ease(run)
            run.is_refined = True

    def _start(self, run: SplitRun) -> None:
        layers, side = self._layers, run.beside(run.backbone.relaxed(), 2 * _ROUGH)
        generation = Generation.start(side)
        side.clock = run.clock.within(run.clock.remaining / 20)
        with contextlib.suppress(Stuck, OutOfTime):
            generation.converge(side, _ROUNDS / 2)
        run.offer_bound(side.bound, Method.RC)
        self._intact = (side.paths or generation.paths).used()
        self._need, self._duals = run.backbone.loads(self._intact).need, generation.pricing.duals
        # A link that is not priced now will be needed when others fail.
        lengths = generation.pricing.lengths.common
        lengths = lengths + 0.1 * np.median(lengths[: len(run.backbone.graph.tails)])

        def repair(states: np.ndarray) -> list[Paths]:
            run.clock.check()
            backbone = layers.stacked(states.tolist())
            paths = layers.repaired(backbone.graph, self._intact, lengths)
            self._needs[states] = layers.by_state(backbone.loads(paths).need, len(states))[1]
            return layers.parted(backbone.graph, paths)[1:]

        found = side_by_side(repair, self._batches(np.arange(len(layers))))
        self._routings = [paths for batch in found for paths in batch]
        self._offer(run, _Routings(self._routings), self._intact, self._need, self._needs)

    def _batches(self, states: np.ndarray) -> list[np.ndarray]:
        pairs = len(states) * self._layers.intact.graph.pair_count
        return np.array_split(states, min(math.ceil(pairs / _BATCH_PAIRS), len(states)) or 1)

    def _improve(self, run: SplitRun) -> None:
        layers, seen = self._layers, list[int]()
        # As many states can matter as there are rows, which each have one that fills them.
        step = max(len(layers.rows), FEW_PAIRS // layers.intact.graph.pair_count)
        is_rough = len(layers) > 2 * step
        new = self._hardest(self._need[layers.rows], seen, step) if is_rough else range(len(layers))
        while not run.finished or not seen:
            seen += new
            is_all = len(seen) == len(layers)
            is_rough &= not is_all
            run.report(f"{len(seen):,} of {len(layers):,} failures")
            master = self._searched(run, seen, is_rough)
            # A search that its share of the time has cut short goes on with what is left.
            is_cut_short = master.clock.expired and not run.clock.expired
            if master.rule is None and is_cut_short:
                new, is_rough = [], False
                continue
            if is_all or master.rule is None:
                break
            rows = run.problem.rows.take(layers.rows)
            room = rows.constant + rows.linear @ master.best.intercept
            self._fit_others(run, seen, master.best.intercept, room)
            whole = None if is_rough else master.best.intercept
            self._offer(
                run, _Routings(list(self._routings)), self._intact, self._need, self._needs, whole
            )
            new = self._hardest(room, seen, step)
            if not (new or is_rough or is_cut_short):
                break
            is_rough &= bool(new) and master.value < (1 - 2 * _ROUGH) * run.value
        if not run.finished:
            run.clock.check()

    def _hardest(self, room: np.ndarray, seen: list[int], most: int) -> list[int]:
        """The states that take more than the room: first each row's worst, then those by most."""
        excess = (self._needs - room - NOISE).clip(0)
        excess[seen] = 0.0
        leads = np.bincount(excess.argmax(axis=0), excess.max(axis=0), len(excess))
        order = np.lexsort((-excess.sum(axis=1), -leads))
        return order[excess.any(axis=1)[order]][:most].tolist()

    def _stacked(self, states: list[int]) -> Backbone:
        """It starts from the routings at hand, and from the last prices or else from even ones."""
        layers, backbone = self._layers, self._layers.stacked(states)
        routings = [self._intact, *(self._routings[at] for at in states)]
        known = self.prices[np.r_[0, np.array(states, int) + 1]]
        even = self._duals[layers.rows] / len(routings)
        prices = np.where(known.any(axis=1, keepdims=True), known, even)
        duals = np.r_[self._duals[: len(self._need) - 1], prices[1:].ravel(), 1.0]
        duals[layers.rows] = prices[0]
        return replace(backbone, start=(layers.joined(backbone.graph, routings), duals))

    def _searched(self, run: SplitRun, seen: list[int], is_rough: bool) -> SplitRun:
        """Some of the time is kept for the other states."""
        layers, backbone = self._layers, self._stacked(seen)
        others = np.delete(self._needs, seen, axis=0)
        share = 1.0 if not len(others) else 0.25 if is_rough else 0.7
        master = SplitRun.on(
            backbone.relaxed() if is_rough else backbone,
            run.clock.within(share * run.clock.remaining),
            allowed_gap=max(run.allowed_gap, _ROUGH * is_rough),
            size_limit=run.size_limit,
            to_beat=-math.inf if is_rough else run.to_beat,
            seeks_proof=run.seeks_proof,
            supplies=[] if is_rough else layers.supplies(run.supplies, len(seen)),
        )
        routings, heard = list(self._routings), None

        def hear(_: Run) -> None:
            nonlocal heard
            run.stage = run.stage.partition(": ")[0] + f": {master.stage}"
            run.offer_bound(master.bound, Method.RC)
            if master.rule is not heard and master.paths is not None:
                heard, (paths, values) = master.rule, master.incumbent
                need, needs = layers.by_state(master.need, len(seen))
                held = _Routings(routings, list(seen), backbone.graph, paths)
                intact = paths.take(backbone.graph.layers[paths.owner] == 0)
                whole = None if is_rough else values
                self._offer(run, held, intact, need, np.vstack([needs, others]), whole)

        master.listener = hear
        try:
            master.perform(ALGORITHMS)
        except Hopeless as proof:
            raise self._explained(proof, seen, backbone.graph) from None
        except OutOfTime:
            if share == 1:
                raise
            master.clock.run_out()
            run.clock.check()
        finally:
            master.listener = None
            if master.duals is not None:
                duals = master.duals[: len(backbone.standard.rows)]
                intact, table = layers.by_state(duals, len(seen))
                run.pricing = master.pricing and replace(master.pricing, duals=intact)
                self.prices[np.r_[0, np.array(seen, int) + 1]] = np.vstack(
                    [intact[layers.rows], table]
                )
        if master.paths is not None and len(others):
            self._intact, self._need = self._keep(seen, backbone, master.paths, master.need)
        return master

    def _keep(
        self, states: list[int], backbone: Backbone, paths: Paths, need: np.ndarray
    ) -> tuple[Paths, np.ndarray]:
        """Returns the intact layer's paths and needs."""
        intact, *routings = self._layers.parted(backbone.graph, paths.used())
        own, self._needs[states] = self._layers.by_state(need, len(states))
        for state, each in zip(states, routings, strict=True):
            self._routings[state] = each
        return intact, own

    def _fit_others(
        self, run: SplitRun, seen: list[int], values: np.ndarray, room: np.ndarray
    ) -> None:
        """Route the states that pass the room so that they add least to it."""
        variables = run.problem.variables
        is_used = abs(run.problem.rows.linear[self._layers.rows]).sum(axis=0) > 0
        lower = np.where(is_used, values.clip(max=variables.upper), variables.lower)

        def fit(states: np.ndarray) -> None:
            backbone = self._stacked(states.tolist()).relaxed().with_variables(lower=lower)
            side = run.beside(backbone, max(run.allowed_gap / 4, THIN / 10))
            with contextlib.suppress(Stuck, NoOptimum, SolverError, OutOfTime):
                generation = Generation.start(side).restarted(2 * THIN)
                with contextlib.suppress(Stuck, NoOptimum, OutOfTime):
                    generation.converge(side, _ROUNDS)
                paths = side.paths or generation.paths
                need = side.need if side.paths else generation.loads.need
                self._keep(states.tolist(), backbone, paths, need)

        if states := self._hardest(room, seen, len(self._layers)):
            side_by_side(fit, self._batches(np.array(states)))

    def _offer(
        self,
        run: SplitRun,
        routings: _Routings,
        intact: Paths,
        need: np.ndarray,
        needs: np.ndarray,
        whole: np.ndarray | None = None,
    ) -> None:
        before, most, rows = run.rule, need.copy(), self._layers.rows
        most[rows] = np.maximum(need[rows], needs.max(axis=0, initial=-np.inf))
        run.offer_paths(intact, most, whole if run.has_integers else None, takes_ties=True)
        if run.rule is not before:
            self._best = routings

    def _explained(self, proof: Hopeless, seen: list[int], graph: PairGraph) -> Hopeless:
        """In the intact backbone's rows and pairs."""
        self.at_fault = [seen[at - 1] for at in np.unique(graph.layers[proof.pairs]).tolist() if at]
        rows = np.unique(self._layers.sources(len(seen))[proof.rows])
        return Hopeless(rows, np.unique(graph.bases[proof.pairs]), proof.points)

    def _ease(self, run: SplitRun) -> None:
        """Only the dearest state sets the worst cost, so the search leaves the rest to chance."""
        layers, (intact, values) = self._layers, run.incumbent
        routings = [intact.used(), *self.routings]

        def eased(at: int) -> tuple[Paths, np.ndarray]:
            backbone = layers.alone(at - 1 if at else None, values)
            paths = layers.joined(backbone.graph, [routings[at]])
            if at or not run.backbone.use[[-1]].nnz:
                paths = (
                    _cheapest(run, replace(backbone, start=(paths, None)), is_usual=not at) or paths
                )
            whole = replace(backbone, use=run.backbone.use, standard=run.problem)
            return layers.parted(backbone.graph, paths.used())[0], whole.loads(paths).need

        found = side_by_side(eased, range(len(routings)))
        need = found[0][1]
        need[layers.rows] = np.max([own[layers.rows] for _, own in found], axis=0)
        run.clock.check()
        if run.take_if_tied(found[0][0], run.fitted_within(need, values), need):
            self._best = _Routings([paths for paths, _ in found[1:]])


def _cheapest(run: SplitRun, backbone: Backbone, is_usual: bool) -> Paths | None:
    """The usual state is also made cheap on ordinary days."""
    side = run.beside(backbone, run.allowed_gap)
    if not backbone.graph.pair_count:
        return None
    with contextlib.suppress(Stuck, NoOptimum, SolverError, OutOfTime):
        generation = Generation.start(side)
        if side.rule:
            generation.converge(side, 2 * _ROUNDS)
            side.candidates = run.candidates if is_usual else side.candidates
            side.perform([Refinement()] * is_usual)
    return side.paths
