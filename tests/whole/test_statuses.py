"""A solver's doubt, or its stop on its own gap, is never passed on as something else."""

import numpy as np
import pyomo.environ as pyo
import pytest

import pyomo_rce as rce
from pyomo_rce._solvers.highs import _STATUS, HighsModel
from tests.large_constants import triangle
from tests.networks import instance
from tests.solvers.test_choice import LINEAR

UNKNOWN, EITHER, OPTIMAL = _STATUS.kUnknown, _STATUS.kUnboundedOrInfeasible, _STATUS.kOptimal


@pytest.mark.parametrize(
    "answers",
    [
        [UNKNOWN] * 3,
        [EITHER, UNKNOWN],
        [EITHER, OPTIMAL, UNKNOWN],
        [EITHER, OPTIMAL, _STATUS.kInfeasible],
    ],
)
def test_an_inconclusive_highs_run_is_an_error(answers, monkeypatch):
    said = iter(answers)
    monkeypatch.setattr(HighsModel, "_run", lambda _: next(said))
    with pytest.raises(rce.SolverError, match="HiGHS stopped with 'Unknown'"):
        HighsModel(LINEAR).solve()


def test_a_doubt_that_a_second_run_settles(monkeypatch):
    run, said = HighsModel._run, [EITHER]
    monkeypatch.setattr(HighsModel, "_run", lambda model: said.pop() if said else run(model))
    assert HighsModel(LINEAR).solve().objective == pytest.approx(9)


@pytest.mark.parametrize("ending", ["unknown", "error", "other", "maxIterations"])
def test_a_pyomo_solver_that_does_not_know(ending):
    class Doubtful:
        name = "doubtful"

        def available(self, exception_flag=False):
            return True

        def solve(self, model, **options):
            results = pyo.SolverFactory("highs").solve(model, **options)
            results.solver.termination_condition = pyo.TerminationCondition[ending]
            return results

    with pytest.raises(rce.SolverError, match=f"stopped with '{ending}'"):
        rce.solve(triangle((0, 10)), solver=Doubtful())


def knapsack():
    rng, items = np.random.default_rng(3), range(20)
    weights, prices = rng.integers(20, 90, (4, 20)).tolist(), rng.integers(50, 60, 20).tolist()
    m = pyo.ConcreteModel()
    m.need = pyo.Param(initialize=450, mutable=True)
    m.take = pyo.Var(items, domain=pyo.Binary)
    m.enough = pyo.Constraint(
        range(4), rule=lambda m, k: sum(weights[k][i] * m.take[i] for i in items) >= m.need
    )
    m.cost = pyo.Objective(expr=sum(prices[i] * m.take[i] for i in items))
    m.swing = rce.Uncertainty(m.need, within=rce.Box(deviation=0.1))
    return m


@pytest.mark.parametrize(("name", "option"), [("highs", "mip_rel_gap"), ("glpk", "mipgap")])
def test_a_stop_on_the_solvers_own_gap_is_not_optimal(name, option):
    best, solver = rce.solve(knapsack()).objective, pyo.SolverFactory(name)
    solver.options[option] = 0.3
    result = rce.solve(knapsack(), solver=solver)
    assert result.status == "feasible" and result.policy.verify().ok
    assert result.bound < best <= result.objective


def test_a_refusal_that_comes_late_does_not_lose_the_plan():
    """With little time the static plan is returned, before the counterpart is found too large."""
    given = {"solver": "clarabel", "size_limit": 5_000}
    with pytest.raises(rce.SizeError):
        rce.solve(instance("norway-main"), **given)
    with pytest.warns(rce.RCEWarning, match="may not be the best.*non-zeros"):
        result = rce.solve(instance("norway-main"), time_limit=100, **given)
    assert result.status == "feasible" and result.policy.verify().ok
