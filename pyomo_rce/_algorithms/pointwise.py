"""Large problems whose variables are all first-stage, without their whole counterpart.

Both algorithms rest on one relaxation: each row is imposed at some points of the set only.
"""

import itertools
from dataclasses import replace

import numpy as np

from pyomo_rce._algorithms.run import Algorithm, Run
from pyomo_rce._counterpart.counterpart import Counterpart, build_counterpart
from pyomo_rce._problem.forms import Forms, Rule
from pyomo_rce._problem.methods import Method
from pyomo_rce._problem.standard import Standard
from pyomo_rce._sets.membership import contains
from pyomo_rce._sets.search import lowest
from pyomo_rce._solvers.duality import proven_bound
from pyomo_rce._solvers.highs import PRIMAL_SIMPLEX, HighsModel
from pyomo_rce._solvers.program import ProgramBuilder, Solution
from pyomo_rce._tolerances import FINEST, NOISE, ZERO

# With fewer uncertain coefficients than this, the whole counterpart is as quick.
MANY_PRODUCTS = 2_000
_MOST_CUT_ROUNDS = 30


def _suits(run: Run) -> bool:
    problem = run.problem
    return bool(
        run.kind is Method.RC
        and not run.finished
        and run.backend is None
        and problem.is_plain
        and problem.region.is_polytope
        and problem.rows.products.nnz >= MANY_PRODUCTS
        and not problem.variables.integer.any()
        and not (problem.equality & problem.rows.uncertain).any()
    )


class Cuts(Algorithm):
    """Add each row at its worst point, until none is violated."""

    stage = "static plan"

    def accepts(self, run: Run) -> bool:
        return _suits(run) and not run.problem.region.down_closed.all()

    def improve(self, run: Run) -> None:
        _generate_cuts(run, run.sought)


class Columns(Algorithm):
    """Solve the counterpart of a few columns, with the rest at zero.

    Its duals give each row a scenario. The LP with each row in its own scenario is a relaxation,
    so it either proves the answer or uses columns that are missing.
    """

    stage = "static plan"

    def accepts(self, run: Run) -> bool:
        # Few columns make a small counterpart only where a row needs just its own coordinates.
        return _suits(run) and bool(run.problem.region.down_closed.all())

    def improve(self, run: Run) -> None:
        _generate_columns(run, run.sought)


def _generate_cuts(run: Run, problem: Standard) -> None:
    rows, region = problem.rows, problem.region
    listed = np.flatnonzero(rows.uncertain)
    uncertain, sources = rows.take(listed), np.argsort(rows.uncertain, kind="stable")
    model = _relaxation(run, problem, np.tile(region.inside, (len(uncertain), 1)))
    # A hull has few corners. Elsewhere cuts can tail off, and the counterpart then takes over.
    for _ in range(_MOST_CUT_ROUNDS) if region.corners is None else itertools.count():
        solution = model.finish()
        if solution.values is None:
            return
        run.offer_bound(
            proven_bound(model.program(), solution),
            Method.RC,
            np.bincount(sources, solution.prices),
        )
        constant, slopes = uncertain.given(solution.values)
        least, points = lowest(region, slopes)
        violated = np.flatnonzero(constant + least < -NOISE)
        if not len(violated):
            run.offer(Rule.constant(solution.values, region.size))
            return
        extension, sources = model.extension(), np.r_[sources, listed[violated]]
        impose(extension, uncertain.take(violated), points[violated].toarray())
        model.extend(extension)


def _generate_columns(run: Run, problem: Standard) -> None:
    region, variables = problem.region, problem.variables
    uncertain = np.flatnonzero(problem.rows.uncertain)
    points = np.tile(region.inside, (len(uncertain), 1))
    # A column without an uncertain coefficient does not enlarge the counterpart, so it starts in.
    in_product = np.bincount(problem.rows.product_entries()[1], minlength=len(variables)) > 0
    chosen = (variables.lower != 0) | ~in_product
    model = _relaxation(run, problem, points)
    counterpart = None
    while (relaxed := model.finish()).values is not None:
        prices = np.bincount(np.argsort(problem.rows.uncertain, kind="stable"), relaxed.prices)
        run.offer_bound(proven_bound(model.program(), relaxed), Method.RC, prices)
        missing = (relaxed.values > ZERO) & ~chosen
        if run.finished or not missing.any():
            break
        chosen |= missing
        rows = problem.rows.restricted(chosen)
        part = replace(problem, variables=variables.restricted(chosen), rows=rows)
        counterpart = build_counterpart(part, run.size_limit, fold_signed=False)
        # Without crossover the duals are central, and suggest far better columns than a vertex's.
        solution = HighsModel(
            counterpart.program, run.clock, solver="ipm", run_crossover="off"
        ).finish()
        if solution.values is None:
            return
        run.offer(_widened(counterpart, solution, chosen))
        binding = solution.prices[uncertain] > ZERO
        found = counterpart.dual_scenarios(solution.prices, uncertain[binding], region.inside)
        # A ratio of tiny duals can lie outside the set, where a row need not hold.
        within = contains(region, region.to_parameters(found))
        points[np.flatnonzero(binding)[within]] = found[within]
        model, before = _relaxation(run, problem, points), model
        model.start_from(before)
        model.configure(simplex_strategy=PRIMAL_SIMPLEX)
    if counterpart and run.finished:
        # An interior point has tiny values in columns that it does not need. A vertex has none.
        vertex = HighsModel(counterpart.program, run.clock, solver="ipm").finish()
        if vertex.values is not None:
            run.adopt(_widened(counterpart, vertex, chosen))


def _widened(counterpart: Counterpart, solution: Solution, chosen: np.ndarray) -> Rule:
    values = np.zeros(len(chosen))
    values[chosen] = counterpart.rule(solution.point).intercept
    return Rule.constant(values, counterpart.problem.region.size)


def _relaxation(run: Run, problem: Standard, points: np.ndarray) -> HighsModel:
    """The LP with each uncertain row at its own point."""
    variables, rows = problem.variables, problem.rows
    builder = ProgramBuilder()
    is_last = np.arange(len(variables)) == len(variables) - 1
    columns = builder.columns(len(variables), variables.lower, variables.upper, is_last)
    certain = np.flatnonzero(~rows.uncertain)
    levels = -rows.constant[certain]
    added = builder.rows(len(certain), levels, np.where(problem.equality[certain], levels, np.inf))
    builder.block(added, columns, rows.linear[certain])
    impose(builder, rows.take(np.flatnonzero(rows.uncertain)), points)
    # At HiGHS's usual tolerance the duals are too rough to prove a bound.
    return HighsModel(builder.build(), run.clock, dual_feasibility_tolerance=FINEST)


def impose(builder: ProgramBuilder, rows: Forms, points: np.ndarray) -> None:
    added = builder.rows(len(rows), -rows.constant - rows.shift.multiply(points).sum(axis=1))
    builder.block(added, np.arange(rows.linear.shape[1]), rows.linear)
    row, column, coordinate, value = rows.product_entries()
    builder.entries(added[row], column, value * points[row, coordinate])
