"""Let a solver lie. What it claims must never reach the user as proven."""

import math
from dataclasses import replace

import numpy as np
import pytest

import pyomo_rce as rce
from pyomo_rce._attempts import attempt
from pyomo_rce._problem.methods import Method
from tests.large_constants import shortage, switch, triangle
from tests.networks import worked_example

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
