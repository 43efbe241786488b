"""Compare rce.solve, the transformations, vertex enumeration and RSOME on random models.

    python -m tests.differential 2200
    python -m tests.differential 10000 --untidy

Untidy models have big-Ms, penalties and loose boxes, and are compared with exact arithmetic.
The tests run a few seeds of this; the long run is for after a change to the mathematics.
"""

import argparse
import contextlib
import io
import warnings
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np
import pyomo.environ as pyo
from pyomo.repn import generate_standard_repn

import pyomo_rce as rce
from tests import untidy_comparison
from tests.random_models import (
    CURVED,
    POLYTOPES,
    by_rsome,
    by_vertices,
    halfspaces,
    pyomo_model,
    random_case,
)


def same(found, expected, tolerance=2e-6):
    if isinstance(found, str) or isinstance(expected, str):
        return found == expected
    return abs(found - expected) <= tolerance * (1 + abs(expected))


def by_solve(case, method, refine):
    model, declaration = pyomo_model(case)
    result = rce.solve(model, method, refine=refine, **declaration)
    if result.status != "optimal":
        assert result.status == "unbounded" or result.explanation.constraints, "no explanation"
        return result.status, None
    assert result.policy.verify().ok, "the policy fails verify()"
    unit = case.unit * case.cost_unit
    return result.objective / unit, result.bound / unit


def by_transformation(case, method):
    model, declaration = pyomo_model(case)
    with warnings.catch_warnings(action="ignore", category=rce.RCEWarning):
        pyo.TransformationFactory(f"rce.{method}").apply_to(model, **declaration)
    # The objective keeps the user's units, which at these extremes defeat a stock solver.
    unit = case.unit * case.cost_unit
    coefficient = abs(generate_standard_repn(model.rce.objective.expr).linear_coefs[0])
    model.rce.objective.expr /= coefficient
    curved = hasattr(model.rce, "cone")
    solver = pyo.SolverFactory("scip_direct" if curved else "highs")
    options = {"limits/time": 5} if curved else {"mip_rel_gap": 0, "mip_abs_gap": 0}
    results = solver.solve(model, load_solutions=False, options=options)
    # SCIP may find the best point at once and never close its bound. That point is compared.
    is_cut_short = results.solver.termination_condition == pyo.TerminationCondition.maxTimeLimit
    if not pyo.check_optimal_termination(results) and not (is_cut_short and results.solution):
        return "no optimum"
    model.solutions.load_from(results)
    objective = rce.policy(model).objective
    assert same(pyo.value(model.rce.objective) * coefficient / unit, objective / unit, 1e-4), (
        "two objectives"
    )
    return objective / unit


def suits_rsome(case):
    """It is wrong where a set has no interior, and its cone solver takes no integers."""
    if case.kind in CURVED:
        return not case.integer.any()
    described = halfspaces(case)
    is_diagonal = case.kind not in ("factor", "hose", "pyros_budget")
    return (
        described is not None
        and is_diagonal
        and case.kind != "flat"
        and (case.swing.all() and case.data["gamma"] > 0)
    )


def compare(seed, with_rsome=False):
    """Raise `AssertionError` at a disagreement. Returns the comparisons that were made."""
    case = random_case(seed, POLYTOPES + CURVED)
    curved = case.kind in CURVED
    tolerance = 1e-4 if curved else 2e-6
    made = Counter()
    # The bound may use that a variable sees nothing, and enumeration knows only full information.
    exact = None if curved else by_vertices(case, "arc" if case.sees.all() else "aarc")
    for method in ("rc", "aarc", "arc")[: 3 if case.sees.all() and not curved else 2]:
        found, bound = by_solve(case, method, refine=seed % 3 > 0)
        made[found if isinstance(found, str) else "optimal"] += 1
        others = {} if curved else {"vertices": by_vertices(case, method)}
        if method != "arc":
            others["transformation"] = by_transformation(case, method)
        if method != "arc" and with_rsome and suits_rsome(case):
            with (
                warnings.catch_warnings(action="ignore"),
                contextlib.redirect_stdout(io.StringIO()),
            ):
                value = by_rsome(case, method)
            others["RSOME"] = "no optimum" if value is None else value
        for name, value in others.items():
            agrees = (
                isinstance(found, str) if value == "no optimum" else same(found, value, tolerance)
            )
            assert agrees, f"{case.kind}, {method}: rce.solve gives {found}, {name} {value}"
            made[name] += 1
        if bound is not None and isinstance(exact, float):
            beyond = (exact - bound) if case.maximise else (bound - exact)
            assert beyond <= tolerance * (1 + abs(exact)), f"bound {bound} passes {exact}"
        if bound is not None and exact == "unbounded":
            assert np.isinf(bound), f"bound {bound} on an unbounded problem"
    return made


def counted(seed, is_untidy):
    def report(text):
        print(f"seed {seed}: {text}", flush=True)

    try:
        return untidy_comparison.compare(seed, report) if is_untidy else compare(seed, True)
    except Exception as error:
        report(f"{type(error).__name__}: {error}")
        return Counter(disagreements=1)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("count", type=int)
    parser.add_argument("--first", type=int, default=0)
    parser.add_argument("--untidy", action="store_true")
    parser.add_argument("--workers", type=int)
    given = parser.parse_args()
    seeds = range(given.first, given.first + given.count)
    with ProcessPoolExecutor(given.workers) as pool:
        totals = sum(pool.map(partial(counted, is_untidy=given.untidy), seeds), Counter())
    print(f"{given.count} models:", dict(sorted(totals.items())))
    return 1 if totals["disagreements"] else 0


if __name__ == "__main__":
    raise SystemExit(main())
