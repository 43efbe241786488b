"""The search in whole numbers. One thread proves, while the other looks near the best plan."""

import contextlib
import math
import queue
from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor, wait
from dataclasses import replace

import numpy as np

from pyomo_rce._errors import SolverError
from pyomo_rce._network.splits.annealing import Walk, can_anneal
from pyomo_rce._network.splits.backbone import Backbone, Cuts
from pyomo_rce._network.splits.neighbourhoods import Neighbourhoods
from pyomo_rce._network.splits.paths import Paths
from pyomo_rce._network.splits.run import SplitAlgorithm, SplitRun
from pyomo_rce._network.splits.whole_numbers import Relaxation
from pyomo_rce._network.splits.whole_program import WholeProgram, size_of, whole_program
from pyomo_rce._problem.methods import Method
from pyomo_rce._solvers.choice import solve_program
from pyomo_rce._solvers.clock import Clock, OutOfTime
from pyomo_rce._solvers.highs import HighsModel, solve_with_highs
from pyomo_rce._solvers.program import Program, Solution
from pyomo_rce._tolerances import FINE, THIN

# The proof runs alone for this long, so that a small problem has one answer every time.
_HEAD_START = 1.0
# A proof is tried only if the time limit has a second for each so many entries of its program.
_ENTRIES_A_SECOND = 5_000
# With no proof under way and no time limit, the search ends after so many fruitless tries. A walk
# counts for ten.
_PATIENCE = 30
# Where the general algorithms follow, they are quicker than walks on a program of this size.
_SMALL = 50_000
_WALKING_SHARE = 0.85
_GRACE = 0.3

Found = tuple[Paths | None, np.ndarray]


class Branching(SplitAlgorithm):
    stage = "search"

    def suits(self, run: SplitRun) -> bool:
        is_worthwhile = run.seeks_proof or size_of(run.backbone) > _SMALL
        return run.has_integers and is_worthwhile and not run.finished

    def search(self, run: SplitRun) -> None:
        _Search(run).perform()


class _Search:
    """Only the calling thread changes the run's plan. The other leaves its finds in a queue."""

    def __init__(self, run: SplitRun) -> None:
        self._run, self._clock = run, run.clock.within()
        self._is_over, self._rested = False, 0.0
        self._nearly: np.ndarray | None = None
        self._relaxed: Relaxation | None = run.kept.get(Relaxation)
        self._found: queue.SimpleQueue[Found] = queue.SimpleQueue()

    def perform(self) -> None:
        run, clock, whole = self._run, self._clock, self._whole_program()
        has_cones = bool(run.problem.region.cones) and not run.backbone.is_certain
        can_look = bool(run.supplies) and not has_cones
        if whole is None and not (can_look and run.rule):
            return
        pool = ThreadPoolExecutor(1)
        task = pool.submit(self._prove, whole) if whole else pool.submit(self._look_on)
        try:
            self._wait(task, _HEAD_START if whole else 0)
            looking = self._looking(0, is_endless=bool(whole) or run.clock.is_limited)
            while not (clock.expired or run.finished):
                if not (can_look and run.rule):
                    self._wait(task, 0.1)
                elif not next(looking, False):
                    break
                self._take_in()
                self._repair()
        finally:
            clock.run_out()
            # HiGHS can take seconds to notice a stop, and the user need not wait for that.
            wait([task], _GRACE if run.clock.expired or run.finished else None)
            pool.shutdown(wait=False)
            self._is_over = True
        # A plan that was found just before the limit is worth the moment that it takes.
        before, run.clock = run.clock, Clock() if run.clock.expired else run.clock
        self._take_in(can_route=not before.expired)
        run.clock = before
        if task.done() and task.result() == "infeasible":
            raise run.verdict("infeasible", Method.RC)
        if not run.finished:
            run.clock.check()
            # HiGHS has a clock of its own, which may end a moment before ours.
            if whole and task.done() and task.result() == "time_limit":
                raise OutOfTime

    def _wait(self, task: "Future[str]", seconds: float) -> None:
        wait([task], min(seconds, self._clock.remaining))

    def _whole_program(self) -> WholeProgram | None:
        run = self._run
        limit = min(run.size_limit, _ENTRIES_A_SECOND * max(run.clock.remaining, 10))
        if not run.seeks_proof or (run.rule and size_of(run.backbone) > limit):
            return None
        return whole_program(self._with_binding_cuts(), run.size_limit)

    def _with_binding_cuts(self) -> Backbone:
        """The others would slow every step of the search."""
        backbone = self._run.backbone
        if not self._relaxed or not len((cuts := self._relaxed.backbone.cuts).levels):
            return backbone
        is_near = cuts.matrix @ self._relaxed.values - cuts.levels < 0.1
        return replace(backbone, cuts=Cuts(cuts.matrix[is_near], cuts.levels[is_near]))

    def _prove(self, whole: WholeProgram) -> str:
        run, count = self._run, len(self._run.problem.variables)
        columns = np.flatnonzero(run.problem.variables.integer)

        def found(values: np.ndarray) -> None:
            self._found.put((whole.routed(values), values[:count]))

        def proven(bound: float) -> None:
            if not self._is_over:
                run.offer_bound(bound, Method.RC)

        def best() -> tuple[float, np.ndarray, np.ndarray] | None:
            rule = run.rule
            return (rule.intercept[-1], columns, rule.intercept[columns].round()) if rule else None

        def backend(program: Program, clock: Clock, allowed_gap: float) -> Solution:
            # Later calls are for parts of the problem, whose bounds are not the whole's.
            if program is not whole.program:
                return solve_with_highs(program, clock, allowed_gap, mip_feasibility_tolerance=FINE)
            model = HighsModel(program, clock, mip_rel_gap=allowed_gap)
            model.exchange(best, found, proven)
            return model.solve()

        try:
            chosen = None if whole.program.cones else backend
            solution = solve_program(whole.program, self._clock, run.allowed_gap / 2, chosen)
            if solution.values is not None:
                found(solution.values)
                proven(solution.bound)
            return solution.status
        finally:
            self._clock.run_out()

    def _looking(self, seed: int, is_endless: bool) -> Iterator[bool]:
        """Walks and neighbourhoods, a step at a time."""
        run, clock, random = self._run, self._clock, np.random.default_rng(seed)
        near, fruitless, lead = Neighbourhoods(run, random), 0, 0.0
        while (is_endless or fruitless < _PATIENCE) and not clock.expired:
            is_walk, value, began = can_anneal(run) and lead <= 0, run.value, clock.elapsed
            with contextlib.suppress(OutOfTime, SolverError):
                # After fruitless walks, the next strays further from the best plan.
                walk = Walk(run, random, clock, 1 + fruitless // 10 % 4) if is_walk else None
                for found in walk.finds() if walk else [near.search(clock)]:
                    if found:
                        self._found.put(found)
                    yield True
            # How far the walks are ahead of their share. A neighbourhood that succeeds is free.
            if is_walk or run.value == value:
                lead += (clock.elapsed - began) * (is_walk - _WALKING_SHARE)
            fruitless = 0 if run.value < value else fruitless + 1 + 9 * is_walk

    def _look_on(self) -> str:
        for _ in self._looking(1, is_endless=True):
            pass
        return "time_limit"

    def _take_in(self, can_route: bool = True) -> None:
        run = self._run
        while not self._found.empty():
            paths, values = self._found.get()
            if paths is not None:
                cost = run.offer_paths(paths, whole=values, takes_ties=True)
                if values[-1] < cost * (1 - THIN) and not run.backbone.is_certain:
                    self._nearly = values
            elif self._relaxed and can_route:
                self._route_within(self._relaxed, values)

    def _repair(self) -> None:
        """Under a set a walk's loads are a little off, so its best capacities are routed again."""
        run, values, began = self._run, self._nearly, self._clock.elapsed
        if values is None or not self._relaxed or values[-1] >= run.value or began < self._rested:
            return
        variables, self._nearly = run.problem.variables, None
        with contextlib.suppress(OutOfTime, SolverError):
            for _ in self._relaxed.dive(
                run, np.where(variables.integer, values.round(), variables.lower)
            ):
                if self._clock.expired:
                    break
        self._rested = 2 * self._clock.elapsed - began

    def _route_within(self, relaxed: Relaxation, values: np.ndarray) -> None:
        """Find splits that keep their limits, for whole numbers that were found without those."""
        run, variables = self._run, self._run.problem.variables
        lower = np.where(variables.integer, values.round(), variables.lower)
        backbone = run.backbone.relaxed().with_variables(lower=lower)
        relaxed.solved(run, backbone, math.inf, run.allowed_gap / 2)
