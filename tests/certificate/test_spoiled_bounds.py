"""Let a solver lie. What it claims must never reach the user as proven."""

import math
from dataclasses import replace

import numpy as np
import pytest
from scipy import sparse

import pyomo_rce as rce
from pyomo_rce._algorithms.run import Run
from pyomo_rce._attempts import attempt
from pyomo_rce._problem.methods import Method
from pyomo_rce._sets import floors
from pyomo_rce._solvers.duality import proven_bound
from pyomo_rce._solvers.highs import HighsModel
from tests.large_constants import shortage, switch, triangle
from tests.networks import worked_example
from tests.solvers.test_back_ends import LINEAR

MODELS = [worked_example, lambda: shortage(1e9), lambda: triangle((0, 1e10)), lambda: switch(1e9)]
models = pytest.mark.parametrize("build", MODELS, ids=["network", "penalty", "loose", "switch"])


def spoil_runs(monkeypatch, spoil, times=math.inf):
    optimise, runs = attempt.optimise, []

    def spoiled(run, *arguments):
        optimise(run, *arguments)
        runs.append(run)
        for each in filter(None, (run, run.unrefined)) if len(runs) <= times else ():
            spoil(each)

    monkeypatch.setattr(attempt, "optimise", spoiled)


def raise_bound(run):
    run.offer_bound(run.value + 1e-4 * abs(run.value), Method.ARC)


def shrink_plan(run):
    whole = run.problem.variables.integer
    run.rule = replace(run.rule, intercept=run.rule.intercept * np.where(whole, 1, 1 - 1e-4))


@models
@pytest.mark.parametrize(
    ("spoil", "words"), [(raise_bound, "claims that"), (shrink_plan, "misses")]
)
def test_a_solver_that_always_errs_gives_an_error(build, spoil, words, monkeypatch):
    spoil_runs(monkeypatch, spoil)
    with pytest.raises(rce.SolverError, match=f"({words}|not be proven).*numbers run from"):
        rce.solve(build())


@models
@pytest.mark.parametrize("spoil", [raise_bound, shrink_plan])
def test_one_error_leads_to_another_solve(build, spoil, monkeypatch):
    right = rce.solve(build()).objective
    spoil_runs(monkeypatch, spoil, times=1)
    result = rce.solve(build())
    assert result.status == "optimal" and result.policy.verify().ok
    assert (result.objective, result.bound) == pytest.approx((right, right))


def test_with_a_time_limit_the_plan_is_kept_and_the_bound_is_not(monkeypatch):
    spoil_runs(monkeypatch, raise_bound)
    with pytest.warns(rce.RCEWarning, match="may not be the best"):
        result = rce.solve(worked_example(), time_limit=100)
    assert result.status == "feasible" and result.policy.verify().ok
    assert result.bound <= 206_270 - 1


def test_an_lp_that_stops_short_proves_nothing(monkeypatch):
    """The plan is 1% too dear, and the solver calls its value the bound."""
    solution, offer = HighsModel._solution, Run.offer

    def overstated(model, optimal):
        found = solution(model, optimal)
        return replace(found, objective=1.01 * found.objective, bound=1.01 * found.bound)

    def dearer(run, rule):
        offer(run, replace(rule, intercept=1.01 * rule.intercept))

    monkeypatch.setattr(HighsModel, "_solution", overstated)
    monkeypatch.setattr(Run, "offer", dearer)
    with pytest.raises(rce.SolverError, match="not be proven"):
        rce.solve(triangle((0, 10)), "rc", refine=False)


@pytest.mark.parametrize("seed", range(20))
def test_no_duals_prove_more_than_the_optimum(seed):
    right, rng = HighsModel(LINEAR).solve(), np.random.default_rng(seed)
    assert proven_bound(LINEAR, right) == pytest.approx(9)
    noise = rng.normal(size=4) * 10.0 ** rng.integers(-6, 1) * (rng.random(4) < 0.5)
    wrong = replace(right, duals=right.duals + noise, objective=10, bound=10)
    assert proven_bound(LINEAR, wrong) <= 9 + 1e-9


def test_a_search_that_misses_the_worst_case_passes_no_plan(monkeypatch):
    plan = rce.solve(triangle((0, 1e10)), "nominal").policy

    def idle(region, directions, prices):
        count = directions.shape[0]
        return np.full(count, 1e6), sparse.csr_array((count, region.size))

    monkeypatch.setattr(floors, "lowest", idle)
    assert not plan.verify().ok
