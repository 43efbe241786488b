"""The best affine rule by row and column generation, with a valid policy and a gap on the way."""

import contextlib
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from pyomo_rce._algorithms.master import Goal, Master
from pyomo_rce._algorithms.pricing import binding, priced
from pyomo_rce._algorithms.run import Algorithm, NoOptimum, Run, imprecise
from pyomo_rce._algorithms.scenario_bound import ScenarioBound, shortfall_price
from pyomo_rce._algorithms.tableau import make_tableau
from pyomo_rce._errors import SolverError
from pyomo_rce._problem.forms import Rule
from pyomo_rce._problem.methods import Method
from pyomo_rce._solvers.choice import solve_program
from pyomo_rce._solvers.clock import OutOfTime
from pyomo_rce._solvers.duality import with_proven_bound
from pyomo_rce._solvers.program import Program, Solution
from pyomo_rce._tolerances import LEFTOVER, NOISE, TIE_BREAK, ZERO

# Refinement may take this multiple of the work of the solve, and in any case this much work.
_REFINEMENT_SHARE = 3
_REFINEMENT_WORK = 1e7
_FEW_INTEGERS = 40
_MOST_IDLE_ROUNDS = 20


def can_generate(run: Run) -> bool:
    """Eliminating a basis mixes the adjustable variables, so all must see the same."""
    problem = run.problem
    return (
        run.kind.adapts
        and run.backend is None
        and problem.is_plain
        and problem.region.is_polytope
        and problem.fixed_recourse
        and problem.full_information
    )


class RuleGeneration(Algorithm):
    stage = "affine rule"

    def accepts(self, run: Run) -> bool:
        return can_generate(run) and run.kept[ScenarioBound].first_stage is not None

    def improve(self, run: Run) -> None:
        scenarios = run.kept[ScenarioBound]
        generation = Generation.start(run, scenarios.base, scenarios.decisions, scenarios.dearest)
        if generation is None:
            return
        run.kept[Generation] = None
        # The artificials' price on top of huge costs can defeat HiGHS. What follows has none.
        with contextlib.suppress(SolverError):
            if not run.finished:
                generation.minimise_worst_case(scenarios)
            run.kept[Generation] = generation


class Generation:
    """Drives a `Master`. Integers are first fixed as in the bound's best plan, then set free."""

    def __init__(self, run: Run, master: Master) -> None:
        self._run = run
        self._master = master
        self._in_advance = ~run.problem.variables.adjustable
        first_stage = run.problem.variables.restricted(self._in_advance)
        self._integers = np.flatnonzero(first_stage.integer)
        self._range = np.array([first_stage.lower, first_stage.upper])[:, self._integers]
        self._worst = len(first_stage) - 1

    @classmethod
    def start(
        cls, run: Run, base: Program, decisions: np.ndarray, point: np.ndarray
    ) -> "Generation | None":
        tableau = make_tableau(run, decisions, point)
        if tableau is None:
            return None
        cost = np.zeros(int((~tableau.adjustable).sum()))
        cost[-1] = 1.0
        # At a high price for artificials, the first columns would be chosen for feasibility alone.
        goal = Goal(cost, 0.0, TIE_BREAK, shortfall_price(run.problem) * 0.01)
        return cls(run, Master(run, tableau, base, goal))

    def minimise_worst_case(self, scenarios: ScenarioBound) -> None:
        """Run until the bound is met, or as far as generation can take this problem."""
        run = self._run
        tried: list[np.ndarray] = []
        while len(self._integers) and len(tried) < 8:
            whole = self._whole(scenarios.decisions)
            if any(np.array_equal(whole, before) for before in tried):
                break
            tried.append(whole)
            self._fix_integers(whole)
            self._tighten(scenarios, self._descend(scenarios))
            if run.has_best(Method.AARC):
                return
        self._fix_integers(None)
        self._descend(scenarios)
        if not run.has_best(Method.AARC):
            self._prove(scenarios)
        if len(self._integers) and not run.has_best(Method.AARC) and self._branch():
            self._descend(scenarios)

    def _descend(self, scenarios: ScenarioBound) -> Solution:
        """Add rows and columns to the master, and offer the run each valid rule."""
        run = self._run
        last, patience, stalled = np.inf, 1, 0

        def finished(solution: Solution) -> bool:
            # Once the value stops falling, the gap may be the bound's fault, so work on that. Each
            # time that this fails, wait twice as long.
            nonlocal last, patience, stalled
            stalled += last - solution.objective < 0.1 * (solution.objective - run.bound)
            last = solution.objective
            if stalled >= patience:
                patience, stalled = 1 if self._tighten(scenarios, solution) else 2 * patience, 0
            return run.has_best(Method.AARC)

        self._master.set_bounds(self._worst, run.bound, np.inf)
        return self._generate(run.offer, finished)

    def _tighten(self, scenarios: ScenarioBound, solution: Solution, rounds: int = 2) -> bool:
        """Look for scenarios near those in which the rule binds. Says whether the bound rose."""
        run, before = self._run, self._run.bound
        if solution.duals is None or run.meets(before):
            return False
        rows = binding(self._master, solution.duals, run.default_point)
        scenarios.tighten(rows.points[np.argsort(-rows.prices)[:12]], rounds)
        self._master.set_bounds(self._worst, run.bound, np.inf)
        return run.bound - before > 0.02 * (solution.objective - before)

    def _prove(self, scenarios: ScenarioBound) -> None:
        """Without the tie-break, an LP that no column improves bounds every affine rule."""
        run, master = self._run, self._master
        goal = replace(master.goal, tie_break=0.0)
        master.aim(goal)
        solution = self._descend(scenarios)
        if run.has_best(Method.AARC) or solution.values is None:
            return
        proven = with_proven_bound(master.model.program(), solution, run.clock).bound
        run.offer_bound(proven, Method.AARC)
        self._tighten(scenarios, solution, rounds=10)
        if run.rule is None and master.shortfall(solution.values) > NOISE:
            master.aim(Goal(0 * goal.first_stage, 0.0, 0.0, 1.0))
            if self._add_while_it_pays(run.offer, lambda _: False).objective > 100 * NOISE:
                raise NoOptimum("infeasible", Method.AARC)
            master.aim(goal)

    def refine(self, inside_floor: float) -> bool:
        """Hold the worst case; minimise the cost at the interior point, then what is kept small.

        `inside_floor` is the hindsight cost there, which keeps the LP bounded while rows are
        missing. On a large model the search ends with its allowance of work, and keeps its best.
        Returns False if it met no valid rule at all.
        """
        run, master = self._run, self._master
        allowance = max(_REFINEMENT_SHARE * master.work, _REFINEMENT_WORK)
        master.set_bounds(self._worst, run.value, run.value)
        master.set_bounds(master.inside_column, inside_floor, np.inf)
        if len(self._integers) > _FEW_INTEGERS:
            # Another investment seldom ties in the worst case, and looking for one takes long.
            costs = run.problem.rows.linear[[-1]].toarray()[0]
            whole, priced_in = self._whole(run.best.intercept), self._whole(costs) != 0
            self._range = np.where(priced_in, whole, self._range)
        found = []
        if run.problem.uncertain_rows[-1]:
            limit = master.work + 0.75 * allowance
            found.append(self._improve(0 * master.goal.first_stage, 1.0, limit))
        size = run.problem.size_weights[self._in_advance]
        if size @ (run.best.intercept - run.problem.variables.lower.clip(0))[self._in_advance] > 0:
            master.set_bounds(master.inside_column, inside_floor, run.problem.cost_inside(run.best))
            found.append(self._improve(size, 0.0, master.work + 0.25 * allowance))
        return not found or found[0]

    def _improve(self, first_stage: np.ndarray, inside: float, work_limit: float) -> bool:
        run, master = self._run, self._master
        found = False

        def score(rule: Rule) -> float:
            size = first_stage @ rule.intercept[self._in_advance]
            return size + inside * run.problem.cost_inside(rule)

        def keep(rule: Rule) -> None:
            nonlocal found
            found = True
            if score(rule) < score(run.best):
                run.adopt(rule)

        def spent(_: Solution) -> bool:
            return found and master.work > work_limit

        master.aim(Goal(first_stage, inside, 0.0, shortfall_price(run.problem)))
        if len(self._integers):
            self._fix_integers(self._whole(run.best.intercept))
            self._generate(keep, spent)
            self._fix_integers(None)
        relaxed = self._generate(keep, spent).objective
        short = score(run.best) - relaxed > run.allowed_gap * abs(relaxed) / 4 + NOISE
        if len(self._integers) and short and self._branch():
            self._generate(keep, spent)
        return found

    def _generate(
        self, keep: Callable[[Rule], None], finished: Callable[[Solution], bool]
    ) -> Solution:
        """Generate to the end, and raise the artificials' price for as long as they are used."""
        master = self._master
        while True:
            solution = self._add_while_it_pays(keep, finished)
            if (
                solution.values is None
                or master.shortfall(solution.values) <= NOISE
                or master.goal.artificial >= 100 * shortfall_price(self._run.problem)
                or finished(solution)
            ):
                return solution
            master.aim(replace(master.goal, artificial=30 * master.goal.artificial))

    def _add_while_it_pays(
        self, keep: Callable[[Rule], None], finished: Callable[[Solution], bool]
    ) -> Solution:
        """Add rows until the rule is valid, then columns, until there are none or it is enough."""
        master, pruned_at, idle = self._master, np.inf, 0
        while True:
            solution = master.solve()
            if solution.values is None:
                return solution
            rows = master.violated(solution.values)
            if len(rows):
                master.grow(rows)
                continue
            is_served = master.shortfall(solution.values) <= NOISE
            whole = solution.values[self._integers].round()
            if (
                is_served
                and np.abs(solution.values[self._integers] - whole).max(initial=0) < LEFTOVER
            ):
                x, slacks = master.policy(solution.values)
                x[self._integers] = whole
                keep(master.tableau.rule(x, slacks))
            if finished(solution):
                return solution
            owners, generators = priced(master, solution.prices, self._run.default_point)
            if not len(owners):
                return solution
            idle = 0 if master.model.iterations else idle + 1
            if idle > _MOST_IDLE_ROUNDS:
                raise imprecise("The solver takes none of the columns that its own prices favour")
            # Pruning only after progress rules out cycling.
            progress = solution.objective < pruned_at - ZERO * abs(solution.objective)
            if progress and master.is_bloated(solution.values):
                pruned_at = solution.objective
                master.prune()
            master.grow(rows, owners, generators)

    def _whole(self, decisions: np.ndarray) -> np.ndarray:
        return decisions[self._in_advance][self._integers]

    def _fix_integers(self, values: np.ndarray | None) -> None:
        bounds = self._range if values is None else (values, values)
        self._master.set_bounds(self._integers, *bounds)

    def _branch(self) -> bool:
        """Fix the integers at the best values for the columns at hand, if there are any."""
        run, master = self._run, self._master
        self._fix_integers(None)
        while True:
            program = master.model.program()
            program.integer[self._integers] = True
            solution = solve_program(program, run.clock, run.allowed_gap / 4)
            if solution.status == "time_limit":
                raise OutOfTime
            if solution.values is None:
                return False
            rows = master.violated(solution.values)
            if not len(rows):
                self._fix_integers(solution.values[self._integers])
                return True
            master.grow(rows)
