"""Steps first and then, if the gap asks for more, an LP over the variables that they have used.

Rules that tie in the worst case are many, so both mix a little of the ordinary cost into it: so
little that the gap can still be met. That does the work of refinement, with no second solve.
"""

import contextlib
import math
from dataclasses import replace

import numpy as np

from pyomo_rce._algorithms.generation import can_generate
from pyomo_rce._algorithms.refinement import in_turn
from pyomo_rce._algorithms.run import Algorithm, NoOptimum, Run, proven_gap
from pyomo_rce._algorithms.saddle.centred import Centred
from pyomo_rce._algorithms.saddle.program import CentredProgram
from pyomo_rce._algorithms.saddle.steps import Steps
from pyomo_rce._errors import SolverError
from pyomo_rce._problem.forms import Rule
from pyomo_rce._problem.methods import Method
from pyomo_rce._solvers.choice import solve_program
from pyomo_rce._solvers.highs import HighsModel
from pyomo_rce._solvers.program import ProgramBuilder
from pyomo_rce._tolerances import FINEST, NOISE, THIN

# With fewer slopes than this, the whole counterpart is as quick.
MANY_SLOPES = 2_500
# The steps between two looks at the gap, and the most before an LP that is small, or large.
_STRIDE, _FEW_STEPS, _MOST_STEPS = 200, 1_600, 30_000
_SMALL_LP = 15_000
# The mixture may use up this share of the gap, and has at most so much of the ordinary cost.
_SPENT, _MOST_MIXED = 0.3, 0.1
# A row with more room than this, in scaled units, is first left out of the LP.
_ROOM = 50.0


class SaddleSearch(Algorithm):
    stage = "affine rule"

    def accepts(self, run: Run) -> bool:
        problem = run.problem
        if not run.kind.adapts or run.backend or can_generate(run) or problem.nominal:
            return False
        counts = np.array([*(view.shape[0] for view in problem.variables.views), 0])
        is_wanted = not run.finished or run.value < run.to_beat
        return counts[problem.variables.view].sum() > MANY_SLOPES and is_wanted

    def improve(self, run: Run) -> None:
        if (centred := Centred.of(run.problem)) is None:
            return
        with contextlib.suppress(SolverError):
            search = _Search(run, centred)
            if run.problem.variables.integer.any():
                search.in_whole_numbers()
            else:
                search.to_the_end()
            if search.is_mixed and run.finished:
                run.unrefined, run.is_refined = replace(run), True


class _Search:
    def __init__(self, run: Run, centred: Centred) -> None:
        self._run, self._centred = run, centred
        self._steps = Steps(centred, run.clock)
        self._cuts = ProgramBuilder.around(centred.relaxation)
        self._weights: list[np.ndarray] = []
        self._premium, self.is_mixed = 0.5, run.to_beat > -math.inf
        self._offer_cut(self._steps.prices)

    def _share(self, gap: float) -> float:
        """Of the second cost in the mixture."""
        # A cut on an aim knows nothing of the worst cost, and loses all that is mixed in.
        is_open = self._run.problem.aim and not self._run.has_best(Method.AARC)
        loss = max(self._premium, 1.0) if is_open else self._premium
        return float(self.is_mixed * min(_SPENT * gap / loss, _MOST_MIXED))

    def to_the_end(self) -> None:
        run, steps = self._run, self._steps
        ordinary, is_taken = math.inf, False
        while steps.count < _MOST_STEPS:
            # A bound from elsewhere may leave more of the gap to spend.
            has_room = proven_gap(run.value, run.bound_on(Method.AARC)) < run.allowed_gap * 0.6
            steps.mix(self._share(run.allowed_gap * (4 if has_room and is_taken else 1)))
            steps.go(_STRIDE * (1 + steps.count // _FEW_STEPS))
            self._offer_cut(steps.prices)
            latest = self._offer_slopes(steps.slopes)
            before, ordinary = ordinary, self._second_cost(latest) if latest else math.inf
            is_settled = before - ordinary < 5 * THIN * abs(ordinary) or not self.is_mixed
            is_late, is_taken = steps.count >= _FEW_STEPS, self._takes(latest)
            if is_taken and (is_settled or is_late or run.allowed_gap < THIN):
                return
            is_far = proven_gap(run.value, run.bound_on(Method.AARC)) > 10 * run.allowed_gap
            if (
                is_late
                and (is_far or steps.count > 5 * _FEW_STEPS)
                and self._used.sum() < _SMALL_LP
            ):
                break
        self._by_programs()

    def in_whole_numbers(self) -> None:
        """The fractional slopes choose the integers, and then are made to suit them."""
        run, variables = self._run, self._run.problem.variables
        for _ in range(_FEW_STEPS // _STRIDE):
            self._steps.go(_STRIDE)
            self._offer_cut(self._steps.prices)
        if (rule := self._offer_slopes(self._steps.slopes)) is None:
            return
        self._offer_cut(self._steps.prices, in_fractions=False)
        ends = (variables.lower, variables.upper)
        lower, upper = (np.where(variables.integer, rule.intercept.round(), k) for k in ends)
        fixed = replace(variables, lower=lower, upper=upper, integer=variables.integer & False)
        problem = replace(run.problem, variables=fixed)
        side = run.aside(problem=problem, to_beat=run.to_beat, allowed_gap=run.allowed_gap / 2)
        side.listener = lambda _: run.offer(side.rule) if side.rule else None
        with contextlib.suppress(NoOptimum):
            _Search(side, replace(self._centred, problem=problem)).to_the_end()
        self.is_mixed &= self._takes(side.rule)

    @property
    def _used(self) -> np.ndarray:
        """Marks every slope of each variable that has some."""
        return self._centred.sight & (np.abs(self._steps.slopes).max(axis=1) > THIN)[:, None]

    def _by_programs(self) -> None:
        """Over what the steps have used; then over all rows; then over all; and last unmixed."""
        run, centred, used = self._run, self._centred, self._used
        fitting, every = centred.fitting(self._steps.slopes), np.ones(len(centred.constant), bool)
        near = fitting.matrix @ self._steps.intercepts - fitting.row_lower < _ROOM
        near[-1] = True
        share = self._share(run.allowed_gap)
        rounds = [(used, near, share), (used, every, share), (centred.sight, every, share)]
        is_valued = False
        for sight, rows, mixed in [*rounds, *[(centred.sight, every, 0.0)] * (share > 0)]:
            if sight is used and rows is every and is_valued:
                continue
            built = CentredProgram.over(centred, sight, rows)
            if built.program.matrix.nnz > run.size_limit:
                return
            program = replace(built.program, cost=built.mixed_cost(mixed))
            options = {"run_crossover": "off", "ipm_optimality_tolerance": FINEST}
            solution = HighsModel(program, run.clock, solver="ipm", **options).finish()
            if solution.values is not None:
                self._offer_cut(built.prices(solution.prices))
                rule = self._offer_slopes(built.slopes(solution.values))
                is_valued = bool(rule) and run.meets(built.value(solution.values))
                if self._takes(rule) or run.finished:
                    return

    def _takes(self, rule: Rule | None) -> bool:
        """If it is within the gap, the latest rule is kept, as it is the best on ordinary days."""
        run = self._run
        if rule is None or not (trial := replace(run, rule=rule)).has_best(Method.AARC):
            return False
        run.adopt(trial.best)
        return True

    def _second_cost(self, rule: Rule) -> float:
        problem = self._run.problem
        return float(rule.intercept[-1]) if problem.aim else problem.cost_inside(rule)

    def _offer_slopes(self, slopes: np.ndarray) -> Rule | None:
        run, centred = self._run, self._centred
        program, sizes = centred.fitting(slopes), run.problem.size_weights
        solution = solve_program(program, run.clock, max(run.allowed_gap / 4, THIN))
        if solution.status == "unbounded":
            raise run.verdict("unbounded", Method.AARC)
        if solution.values is None:
            run.clock.check()
            return None
        if self.is_mixed and sizes.any() and not program.integer.any():
            solution = next(
                in_turn(run, program, program.cost, solution.objective, [sizes]), solution
            )
        rule = run.valued(centred.rule(solution.point, slopes))
        run.offer(rule)
        value = run.problem.value(rule)
        spread = abs(value - self._second_cost(rule)) / max(abs(value), NOISE)
        self._premium = max(spread, _MOST_MIXED)
        return rule

    def _offer_cut(self, prices: np.ndarray, in_fractions: bool = True) -> None:
        run, cuts = self._run, self._cuts
        terms, level, weights = self._centred.cut(prices)
        self._weights.append(weights)
        cuts.entries(cuts.rows(1, level), np.arange(len(terms)), terms)
        program = cuts.build()
        program = replace(program, integer=program.integer & (not in_fractions))
        solution = solve_program(program, run.clock, run.allowed_gap / 4)
        if solution.status == "infeasible":
            raise run.verdict("infeasible", Method.AARC)
        duals, found = solution.duals, None
        if duals is not None and not run.problem.variables.integer.any():
            own, of_cuts = np.split(duals, [len(weights)])
            found = self._centred.row_prices(own + of_cuts @ self._weights)
        run.offer_bound(solution.bound, Method.AARC, found)
