"""Plans in whole modules and with fixed charges: cuts, quick plans, and then a search."""

import contextlib
import math
from abc import abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from pyomo_rce._algorithms.run import NoOptimum
from pyomo_rce._errors import SolverError
from pyomo_rce._network.splits.backbone import Backbone, Cuts
from pyomo_rce._network.splits.cut_sets import CutSets
from pyomo_rce._network.splits.generation import MANY_PAIRS, Generation, Stuck, is_balanced
from pyomo_rce._network.splits.run import SplitAlgorithm, SplitRun
from pyomo_rce._problem.methods import Method
from pyomo_rce._solvers.clock import Clock, OutOfTime
from pyomo_rce._tolerances import NOISE, THIN

# A problem in fractions only guides the search in whole numbers, so this gap will do.
ROUGH = 2 * THIN
_MOST_CUT_ROUNDS = 40
_SLOPE_ROUNDS = 8
_DIVE_STEPS = 12


@dataclass
class Relaxation:
    """The problem in fractions with its cuts, and the best that was found for it."""

    backbone: Backbone
    generation: Generation
    values: np.ndarray

    def solved(
        self,
        run: SplitRun,
        backbone: Backbone,
        rounds: float,
        gap: float = ROUGH,
        margin: float = 0.0,
    ) -> "Relaxation | None":
        """A variant, started from this one. Its splits are offered to the run."""
        side, generation = run.beside(backbone, gap), self.generation.restarted(margin)
        with contextlib.suppress(Stuck, NoOptimum):
            generation.converge(side, rounds)
        if side.paths is None:
            return None
        run.offer_paths(side.paths, side.need)
        return Relaxation(backbone, generation, side.best.intercept)

    def dive(self, run: SplitRun, lower: np.ndarray | None = None) -> Iterator[None]:
        """Round up the fractions that are nearest to it, a few at a time, and route again.

        With `lower`, it starts from those columns, which are nearly enough.
        """
        whole, relaxed = np.flatnonzero(run.problem.variables.integer), self
        is_near = lower is not None
        for step in range(3 * _DIVE_STEPS):
            if lower is not None:
                # A link that overflows by a hair would buy a module, so the loads get a margin.
                care = (5, THIN / 10, ROUGH) if is_near else (4, ROUGH, 0.0)
                # Sweeps miss by more than a hair, in every step.
                care = (3, ROUGH, 5 * ROUGH) if is_balanced(self.backbone) else care
                found = relaxed.solved(run, self.backbone.with_variables(lower=lower), *care)
                if found is None or found.values[-1] >= run.value:
                    return
                relaxed = found
                yield
            lower, values = relaxed.backbone.standard.variables.lower.copy(), relaxed.values[whole]
            fraction = (values - NOISE) % 1 * (values > lower[whole] + NOISE)
            order = np.argsort(-fraction, kind="stable")[: np.count_nonzero(fraction)]
            if not len(order):
                return
            is_whole = fraction[order] > 1 - 20 * THIN
            count = is_whole.sum() + math.ceil((~is_whole).sum() / max(_DIVE_STEPS - step, 4))
            is_near |= fraction.sum() < 0.1 * len(order)
            chosen = order[: 1 if is_near else count]
            lower[whole[chosen]] = np.ceil(values[chosen] - NOISE)


def _share_of(run: SplitRun, if_balanced: float) -> Clock:
    """Most of the time is for the search that follows, unless the problem is too large for that."""
    is_large = is_balanced(run.backbone) and run.backbone.graph.pair_count > 10 * MANY_PAIRS
    return run.clock.within(run.clock.remaining * (if_balanced if is_large else 1 / 8))


class Fractions(SplitAlgorithm):
    """Solve in fractions, and add cuts while they raise the bound. Each plan is rounded up."""

    stage = "cut-sets"

    def suits(self, run: SplitRun) -> bool:
        return run.has_integers

    def search(self, run: SplitRun) -> None:
        side = run.beside(run.backbone.relaxed(), ROUGH)
        side.listener = _Forwarding(run)
        with contextlib.suppress(Stuck, SolverError):
            self._search(run, side)

    def _search(self, run: SplitRun, side: SplitRun) -> None:
        generation = Generation.start(side)
        side.clock = _share_of(run, 0.25)
        can_cut = any(supply.is_whole for supply in run.supplies)
        sets = CutSets(run.backbone, run.supplies) if can_cut else None
        bounds, new = [-math.inf] * 4, sets.connecting() if sets else Cuts()
        for _ in range(_MOST_CUT_ROUNDS):
            side = replace(side, backbone=side.backbone.with_cuts(new), rule=None, paths=None)
            generation = generation.restarted()
            try:
                side.offer_paths(generation.paths, generation.loads.need)
                generation.converge(side, 8 if side.rule else math.inf)
            except OutOfTime:
                if Relaxation in run.kept or side.rule:
                    break
                side.clock = run.clock
                generation.converge(side)
            finally:
                if side.rule:
                    run.kept[Relaxation] = Relaxation(
                        side.backbone, generation, side.best.intercept
                    )
            run.pricing = side.pricing or run.pricing
            bounds.append(side.value)
            if not sets or run.finished or bounds[-1] - bounds[-5] < THIN / 2 * abs(bounds[-1]):
                break
            new = sets.violated(side.best.intercept, generation.loads.need, len(run.supplies))
        run.clock.check()


class _Forwarding:
    """Passes on the bounds and the splits of a run in fractions."""

    def __init__(self, run: SplitRun) -> None:
        self._run = run
        self._last: object = None

    def __call__(self, side: object) -> None:
        assert isinstance(side, SplitRun)
        self._run.offer_bound(side.bound, Method.RC)
        if side.paths is not self._last and side.paths is not None:
            self._last = side.paths
            self._run.offer_paths(side.paths, side.need)


class _Heuristic(SplitAlgorithm):
    def suits(self, run: SplitRun) -> bool:
        return Relaxation in run.kept and bool(run.supplies) and not run.finished

    def search(self, run: SplitRun) -> None:
        """One that fails, or uses up its share of the time, leaves the rest to the next."""
        whole, run.clock = run.clock, _share_of(run, 0.9)
        try:
            with contextlib.suppress(OutOfTime, SolverError):
                for _ in self.steps(run, run.kept[Relaxation]):
                    if run.finished:
                        break
        finally:
            run.clock = whole

    @abstractmethod
    def steps(self, run: SplitRun, relaxed: Relaxation) -> Iterator[None]: ...


class SlopeScaling(_Heuristic):
    """Price each link at what a unit of its last load really cost, and route again."""

    stage = "slope scaling"

    def steps(self, run: SplitRun, relaxed: Relaxation) -> Iterator[None]:
        plain, rows = run.backbone.relaxed(), run.problem.rows
        slopes = np.array([supply.unit_price for supply in run.supplies])
        for _ in range(_SLOPE_ROUNDS):
            costs = rows.linear[[-1]].toarray()[0]
            for at, supply in enumerate(run.supplies):
                load = supply.load(relaxed.generation.loads.need)
                cost = supply.cost(load)[0]
                if 0 < cost < math.inf:
                    slope = cost / (load - supply.installed)
                    slopes[at] = min(
                        math.sqrt(slopes[at] * slope) or slope, 3 * slopes[at] or slope
                    )
                costs[supply.whole_columns], costs[supply.expansion] = (
                    0.0,
                    -slopes[at] * supply.unit,
                )
            linear = sparse.vstack([rows.linear[:-1], sparse.csr_array(costs[None])], format="csr")
            standard = replace(plain.standard, rows=replace(rows, linear=linear))
            if not (found := relaxed.solved(run, replace(plain, standard=standard), 3)):
                return
            relaxed = found
            yield


class Dive(_Heuristic):
    stage = "diving"

    def steps(self, run: SplitRun, relaxed: Relaxation) -> Iterator[None]:
        return relaxed.dive(run)
