from dataclasses import replace

import numpy as np
import pytest

import pyomo_rce as rce
from pyomo_rce._algorithms.run import Run
from pyomo_rce._solvers.duality import proven_bound
from pyomo_rce._solvers.highs import HighsModel
from tests.large_constants import triangle
from tests.solvers.test_choice import LINEAR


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
