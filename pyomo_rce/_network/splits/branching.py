"""The search in whole numbers. One thread proves, while the other looks near the best plan."""

import contextlib
import math
import queue
from concurrent.futures import Future, ThreadPoolExecutor, wait
from dataclasses import replace

import numpy as np

from pyomo_rce._errors import SolverError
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
from pyomo_rce._tolerances import FINE

# The proof runs alone for this long, so that a small problem has one answer every time.
_HEAD_START = 1.0
# A proof is tried only if the time limit has a second for each so many entries of its program.
_ENTRIES_A_SECOND = 5_000
# With no proof under way and no time limit, the search ends after so many fruitless tries.
_PATIENCE = 20

Found = tuple[Paths | None, np.ndarray]


class Branching(SplitAlgorithm):
    stage = "search"

    def suits(self, run: SplitRun) -> bool:
        return run.has_integers and not run.finished

    def search(self, run: SplitRun) -> None:
        _Search(run).perform()


class _Search:
    """Only the calling thread changes the run's plan. The other leaves its finds in a queue."""

    def __init__(self, run: SplitRun) -> None:
        self._run, self._clock = run, run.clock.within()
        self._relaxed: Relaxation | None = run.kept.get(Relaxation)
        self._found: queue.SimpleQueue[Found] = queue.SimpleQueue()

    def perform(self) -> None:
        run, clock = self._run, self._clock
        whole = self._whole_program()
        has_cones = bool(run.problem.region.cones) and not run.backbone.is_certain
        can_look = bool(run.supplies) and not has_cones
        if whole is None and not (can_look and run.rule):
            return
        with ThreadPoolExecutor(1) as pool:
            try:
                if whole:
                    task = pool.submit(self._prove, whole)
                    self._wait(task, _HEAD_START)
                else:
                    task = pool.submit(self._look_on, Neighbourhoods(run, 1))
                near, fruitless = Neighbourhoods(run, 0), 0
                while not (clock.expired or run.finished):
                    value = run.value
                    if (
                        can_look
                        and run.rule
                        and (whole or fruitless < _PATIENCE or run.clock.is_limited)
                    ):
                        self._look(near)
                    elif whole:
                        self._wait(task, 0.1)
                    else:
                        break
                    self._take_in()
                    fruitless = fruitless + 1 if run.value == value else 0
            finally:
                clock.run_out()
                wait([task])
                # A plan that was found just before the limit is worth the moment that it takes.
                run.clock, before = Clock(), run.clock
                self._take_in()
                run.clock = before
        if task.result() == "infeasible":
            run.tried = self._relaxed.generation.paths if self._relaxed else None
            raise run.verdict("infeasible", Method.RC)
        if not run.finished:
            run.clock.check()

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

        def best() -> tuple[float, np.ndarray, np.ndarray] | None:
            rule = run.rule
            return (rule.intercept[-1], columns, rule.intercept[columns].round()) if rule else None

        def backend(program: Program, clock: Clock, allowed_gap: float) -> Solution:
            # Later calls are for parts of the problem, whose bounds are not the whole's.
            if program is not whole.program:
                return solve_with_highs(program, clock, allowed_gap, mip_feasibility_tolerance=FINE)
            model = HighsModel(program, clock, mip_rel_gap=allowed_gap)
            model.exchange(best, found, lambda bound: run.offer_bound(bound, Method.RC))
            return model.solve()

        try:
            chosen = None if whole.program.cones else backend
            solution = solve_program(whole.program, self._clock, run.allowed_gap / 2, chosen)
            if solution.values is not None:
                found(solution.values)
                run.offer_bound(solution.bound, Method.RC)
            return solution.status
        finally:
            self._clock.run_out()

    def _look(self, near: Neighbourhoods) -> None:
        with contextlib.suppress(OutOfTime, SolverError):
            if found := near.search(self._clock):
                self._found.put(found)

    def _look_on(self, near: Neighbourhoods) -> str:
        try:
            while not self._clock.expired:
                self._look(near)
        finally:
            self._clock.run_out()
        return "time_limit"

    def _take_in(self) -> None:
        run = self._run
        while not self._found.empty():
            paths, values = self._found.get()
            if paths is not None:
                run.offer_paths(paths, whole=values, takes_ties=True)
            elif (self._relaxed and not self._clock.expired) or (self._relaxed and run.seeks_proof):
                self._route_within(self._relaxed, values)

    def _route_within(self, relaxed: Relaxation, values: np.ndarray) -> None:
        """Find splits that keep their limits, for whole numbers that were found without those."""
        run, variables = self._run, self._run.problem.variables
        lower = np.where(variables.integer, values.round(), variables.lower)
        backbone = run.backbone.relaxed().with_variables(lower=lower)
        relaxed.solved(run, backbone, math.inf, run.allowed_gap / 2)
