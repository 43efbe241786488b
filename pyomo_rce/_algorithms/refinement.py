"""Among the policies with the best worst case, find one that is good on ordinary days too.

The worst case is held. The cost at a point inside the set is minimised and held in turn, and last
the variables that are to be kept small. The first algorithm that succeeds ends the refinement.
With an aim it is that which is held, and the worst case takes the place of the cost inside.
"""

import contextlib
import warnings
from abc import abstractmethod
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from pyomo_rce._algorithms.exact import failures
from pyomo_rce._algorithms.generation import Generation, can_generate
from pyomo_rce._algorithms.recourse import Recourse
from pyomo_rce._algorithms.run import Algorithm, Run
from pyomo_rce._algorithms.scenario_bound import ScenarioBound, add_scenario, first_stage_program
from pyomo_rce._counterpart.counterpart import build_counterpart
from pyomo_rce._errors import RCEWarning, SizeError, SolverError
from pyomo_rce._solvers.choice import solve_program
from pyomo_rce._solvers.clock import OutOfTime
from pyomo_rce._solvers.program import Program, ProgramBuilder, Solution
from pyomo_rce._tolerances import GIVE, GIVE_WITH_CONES, NOISE, ZERO


class _Refinement(Algorithm):
    stage = "refinement"

    def accepts(self, run: Run) -> bool:
        return run.value < run.to_beat and not run.is_refined

    def improve(self, run: Run) -> None:
        run.unrefined = run.unrefined or replace(run)
        run.is_refined = self.refine(run)

    @abstractmethod
    def refine(self, run: Run) -> bool:
        """Whether it has done all that can be done."""


class ExactRefinement(_Refinement):
    def accepts(self, run: Run) -> bool:
        return super().accepts(run) and run.first_stage_only

    def refine(self, run: Run) -> bool:
        if run.problem.aim:
            return True
        if (scenarios := run.kept.get(ScenarioBound)) is None:
            assert run.worst_point is not None
            scenarios = ScenarioBound(run)
            scenarios.add([run.worst_point])
        problem, value = run.problem, run.value
        inside, in_advance = problem.region.inside, ~problem.variables.adjustable
        while True:
            builder = ProgramBuilder.around(scenarios.program())
            columns = add_scenario(builder, problem, np.flatnonzero(problem.recourse_rows), inside)
            program = builder.build()
            ordinary, size = np.zeros((2, len(program.cost)))
            ordinary[columns[:-1]] = -problem.epigraph.at(inside)[1].toarray()[0, :-1]
            size[columns[in_advance]] = problem.size_weights[in_advance]
            solutions = list(in_turn(run, program, program.cost, value, [ordinary, size]))
            if len(solutions) < 2:
                return True
            decisions = scenarios.decisions_in(solutions[-1])
            decisions[-1] = max(decisions[-1], value)
            before = run.best.intercept[in_advance]
            is_same = np.allclose(decisions[in_advance], before, rtol=ZERO, atol=ZERO)
            if is_same or not (worse := failures(run, scenarios, decisions)):
                run.adopt_first_stage(decisions, scenarios.dearest_for(decisions))
                return True
            scenarios.add(worse)


class GenerationRefinement(_Refinement):
    def accepts(self, run: Run) -> bool:
        return super().accepts(run) and can_generate(run)

    def refine(self, run: Run) -> bool:
        problem, decisions = run.problem, run.best.intercept
        if (generation := run.kept.get(Generation)) is None:
            base = first_stage_program(run)
            _, dearest = Recourse.of(problem).climb(decisions, run.default_point, problem.region)
            generation = Generation.start(run, base, decisions, dearest)
        least = Recourse.in_hindsight(problem).solve(decisions, problem.region.inside).cost
        if generation and np.isfinite(least):
            with contextlib.suppress(SolverError):
                return generation.refine(least - NOISE * (1 + abs(least)))
        return False


class CounterpartRefinement(_Refinement):
    def refine(self, run: Run) -> bool:
        problem, inside = run.sought, run.problem.region.inside
        if not (problem.uncertain_rows[-1] or problem.size_weights.any() or problem.aim):
            return True
        try:
            counterpart = build_counterpart(problem, run.size_limit)
        except SizeError:
            warnings.warn(
                "Refining this policy needs a counterpart above the size limit. Its guarantee "
                "holds, but it may cost more than it need on ordinary days. Pass a larger "
                "size_limit=, or refine=False.",
                RCEWarning,
                stacklevel=2,
            )
            return True
        worst = np.zeros(len(counterpart.program.cost))
        worst[counterpart.worst_case_column] = 1.0
        goals = [counterpart.cost_at(inside)] if problem.uncertain_rows[-1] else []
        goals = [worst] if problem.aim else goals
        if problem.size_weights.any():
            goals.append(problem.size_weights @ counterpart.rules.at(inside, len(worst)))
        program, level = counterpart.program, run.value - counterpart.offset
        for solution in in_turn(run, program, program.cost, level, goals):
            run.adopt(counterpart.rule(solution.point))
        return True


def in_turn(
    run: Run, program: Program, held: np.ndarray, level: float, goals: list[np.ndarray]
) -> Iterator[Solution]:
    """Keep `held·v ≤ level`; minimise each goal and keep its optimum too, until a solve fails."""
    for goal in goals:
        program, solution = _minimise_holding(run, program, held, level, goal)
        if solution.status == "time_limit":
            raise OutOfTime
        if solution.values is None:
            return
        yield solution
        held, level = goal, solution.objective


def _minimise_holding(
    run: Run, program: Program, held: np.ndarray, level: float, goal: np.ndarray
) -> tuple[Program, Solution]:
    """Minimise `goal` with `held·v ≤ level`, giving way by as little as the solver needs."""
    solution = Solution("infeasible")
    for slack in GIVE_WITH_CONES if program.cones else GIVE:
        builder = ProgramBuilder.around(program)
        row = builder.rows(1, upper=level + slack * (1 + abs(level)))
        builder.entries(row, np.flatnonzero(held), held[held != 0])
        limited = replace(builder.build(), cost=goal)
        try:
            solution = solve_program(limited, run.clock, run.allowed_gap / 2, run.backend)
        except SolverError:
            continue
        if solution.status != "infeasible":
            break
    return limited, solution
