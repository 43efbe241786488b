"""The best affine rule by row and column generation, with a valid policy and a gap on the way."""

import os
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from pyomo_rce._algorithms.master import Goal, Master
from pyomo_rce._algorithms.run import NOISE, NoOptimum, Run
from pyomo_rce._algorithms.scenario_bound import ScenarioBound, shortfall_price
from pyomo_rce._algorithms.tableau import make_tableau
from pyomo_rce._problem.forms import Rule
from pyomo_rce._problem.standard import Standard
from pyomo_rce._solvers.choice import solve_program
from pyomo_rce._solvers.clock import OutOfTime
from pyomo_rce._solvers.program import Program, Solution

_TIE_BREAK = float(os.environ.get("TIE", 1e-3))
EACH = int(os.environ.get("EACH", 3))
MOST = int(os.environ.get("MOST", 200))
BOTH = int(os.environ.get("BOTH", 0))
DEBUG = int(os.environ.get("DEBUG", 0))


def suits(problem: Standard) -> bool:
    """Whether the basis can be eliminated: that mixes the variables, so all must see the same."""
    region = problem.region
    return bool(
        problem.variables.adjustable.any()
        and region.is_polytope
        and problem.fixed_recourse
        and problem.full_information
    )


class Generation:
    def __init__(self, run: Run, master: Master) -> None:
        self._run = run
        self._master = master
        variables = run.problem.variables
        self._static = static = ~variables.adjustable
        self._integers = np.flatnonzero(variables.integer[static])
        self._range = (
            variables.lower[static][self._integers],
            variables.upper[static][self._integers],
        )
        self._worst = int(static.sum()) - 1
        # With auxiliary variables, the generators miss some of the set's inequalities.
        self.is_complete = run.problem.region.visible == run.problem.region.size

    @classmethod
    def start(
        cls, run: Run, base: Program, decisions: np.ndarray, point: np.ndarray
    ) -> "Generation | None":
        tableau = make_tableau(run, decisions, point)
        if tableau is None:
            return None
        cost = np.zeros(int((~tableau.adjustable).sum()))
        cost[-1] = 1.0
        goal = Goal(cost, 0.0, _TIE_BREAK, shortfall_price(run.problem))
        return cls(run, Master(run, tableau, base, goal))

    def minimise_worst_case(self, scenarios: ScenarioBound) -> None:
        """Run until the bound is met, or as far as generation can take this problem."""
        run = self._run
        tried: list[np.ndarray] = []
        while len(self._integers) and len(tried) < 8:
            whole = scenarios.decisions[self._static][self._integers]
            if any(np.array_equal(whole, before) for before in tried):
                break
            tried.append(whole)
            self._fix_integers(whole)
            solution = self._descend(scenarios)
            if run.finished:
                return
            self._tighten(scenarios, solution)
        self._fix_integers(None)
        solution = self._descend(scenarios)
        if not run.finished:
            solution = self._prove(scenarios)
        if len(self._integers) and not run.finished and self._branch():
            self._descend(scenarios)

    def _descend(self, scenarios: ScenarioBound) -> Solution:
        run, master = self._run, self._master
        last = [np.inf]

        def finished(solution: Solution) -> bool:
            # While the value falls the rule is the weak side; once it stalls, the bound may be.
            if last[0] - solution.objective < 0.05 * (solution.objective - run.bound):
                self._tighten(scenarios, solution)
            last[0] = solution.objective
            return run.finished

        master.model.set_bounds(self._worst, run.bound, np.inf)
        return self._generate(run.offer, finished)

    def _tighten(self, scenarios: ScenarioBound, solution: Solution) -> None:
        if solution.duals is None or self._run.finished:
            return
        _, prices, points = self._master.binding(solution.duals)
        if scenarios.tighten(points[np.argsort(-prices)[:12]], rounds=2):
            self._master.model.set_bounds(self._worst, self._run.bound, np.inf)
        if DEBUG:
            print("tighten", self._run.clock.elapsed, len(scenarios.scenarios), self._run.bound)

    def _prove(self, scenarios: ScenarioBound) -> Solution:
        """Without the tie-break, an LP that no column improves bounds every affine rule."""
        run, master = self._run, self._master
        for _ in range(4):
            master.aim(replace(master.goal, tie_break=0.0))
            solution = self._descend(scenarios)
            if run.finished or solution.values is None or not self.is_complete:
                break
            run.kind_bound = max(run.kind_bound, solution.objective)
            if master.shortfall(solution.values) <= NOISE:
                break
            goal = master.goal
            master.aim(Goal(0 * goal.first_stage, 0.0, 0.0, 1.0))
            if self._generate(run.offer, lambda _: False).objective > 100 * NOISE:
                raise NoOptimum("infeasible")
            master.aim(replace(goal, artificial=100 * goal.artificial))
        self._tighten(scenarios, solution)
        return solution

    def refine(self, inside_floor: float) -> bool:
        """Hold the worst case; minimise the cost at the interior point, then the expansion.

        Says whether it could. `inside_floor` is the hindsight cost there, which keeps the LP
        bounded while rows are missing.
        """
        run, master = self._run, self._master
        nothing = 0 * master.goal.first_stage
        master.model.set_bounds(self._worst, run.value, run.value)
        master.model.set_bounds(master.inside_column, inside_floor, np.inf)
        if run.problem.uncertain_rows[-1] and not self._improve(nothing, 1.0):
            return False
        if run.problem.expansion.any():
            master.model.set_bounds(master.inside_column, inside_floor, self._inside_cost(run.best))
            return self._improve(run.problem.expansion[self._static], 0.0)
        return True

    def _improve(self, first_stage: np.ndarray, inside: float) -> bool:
        run, master = self._run, self._master
        found = []

        def score(rule: Rule) -> float:
            return first_stage @ rule.intercept[self._static] + inside * self._inside_cost(rule)

        def keep(rule: Rule) -> None:
            found.append(True)
            if score(rule) < score(run.best):
                run.rule = run.valued(rule)
            run.report()

        penalty = max(master.goal.artificial, shortfall_price(run.problem))
        for _ in range(3):
            master.aim(Goal(first_stage, inside, 0.0, penalty))
            self._fix_integers(None)
            solution = self._generate(keep, lambda _: False)
            if solution.values is None or master.shortfall(solution.values) <= NOISE:
                break
            penalty *= 100
        if len(self._integers) and score(run.best) > solution.objective + NOISE:
            for start in (True, False):
                if start:
                    self._fix_integers(run.best.intercept[self._static][self._integers])
                elif not self._branch():
                    break
                self._generate(keep, lambda _: False)
        return bool(found)

    def _inside_cost(self, rule: Rule) -> float:
        problem = self._run.problem
        inside = problem.region.inside
        return float(
            rule.intercept[-1] - problem.rows.take([-1]).values(rule.at(inside), inside)[0]
        )

    def _generate(
        self, keep: Callable[[Rule], None], finished: Callable[[Solution], bool]
    ) -> Solution:
        """Add rows until the rule is valid, then columns, until there are none or it is enough."""
        master = self._master
        while True:
            t0 = self._run.clock.elapsed
            solution = master.solve()
            t1 = self._run.clock.elapsed
            if solution.values is None:
                return solution
            rows = master.violated(solution.values)
            if DEBUG:
                print(
                    f"{t1:.3f} lp {t1 - t0:.3f} it {master.model.iterations} size {master.model.row_count}x{master.model.column_count} act {len(master.active)} w {len(master._weight)} used {(solution.values[master._weight] > 0).sum()} obj {solution.objective:.4f} t {solution.values[self._worst]:.4f} b {self._run.bound:.4f} art {master.shortfall(solution.values):.3f} viol {len(rows)}"
                )
            if len(rows) and not BOTH:
                master.grow(rows)
                continue
            if not len(rows):
                if master.shortfall(solution.values) <= NOISE and self._is_whole(solution.values):
                    x, slacks = master.policy(solution.values)
                    x = x.copy()
                    x[self._integers] = x[self._integers].round()
                    keep(master.tableau.rule(x, slacks))
                if finished(solution):
                    return solution
            owners, generators = master.priced(solution.prices, EACH, MOST)
            if not len(owners) and not len(rows):
                return solution
            master.grow(rows, owners, generators)

    def _is_whole(self, values: np.ndarray) -> bool:
        return (
            np.abs(values[self._integers] - values[self._integers].round()).max(initial=0) < 1e-11
        )

    def _fix_integers(self, values: np.ndarray | None) -> None:
        bounds = self._range if values is None else (values, values)
        self._master.model.set_bounds(self._integers, *bounds)
        self._master.model.configure(simplex_strategy=1)

    def _branch(self) -> bool:
        """Fix the integers at the best values for the columns at hand. Says whether there are any."""
        run, master = self._run, self._master
        self._fix_integers(None)
        while True:
            program = master.model.program()
            program.integer[self._integers] = True
            solution = solve_program(program, run.clock, run.gap / 4)
            if solution.status == "time_limit":
                raise OutOfTime
            if solution.values is None:
                return False
            rows = master.violated(solution.values)
            if not len(rows):
                self._fix_integers(solution.values[self._integers])
                return True
            master.grow(rows)
