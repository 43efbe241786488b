"""Big-Ms and penalty costs, on which a solver's tolerances would give a wrong answer."""

import numpy as np
import pyomo.environ as pyo
import pytest

import pyomo_rce as rce
from pyomo_rce._algorithms import compact
from pyomo_rce._algorithms.generation import Generation
from pyomo_rce._algorithms.master import Master
from pyomo_rce._algorithms.run import Algorithm
from pyomo_rce._errors import SolverError
from pyomo_rce._network.routing.single import SingleCommodity
from pyomo_rce._problem.forms import Rule
from pyomo_rce._solvers.program import Solution
from tests.networks import EXPECTED, instance, worked_example


def depots(big_m, penalty):
    """Open some of four depots. Without a penalty, all demand must be served."""
    rng, four = np.random.default_rng(0), range(4)
    m = pyo.ConcreteModel()
    demands = dict(enumerate(rng.integers(5, 50, 4).tolist()))
    m.demand = pyo.Param(four, initialize=demands, mutable=True)
    m.open = pyo.Var(four, domain=pyo.Binary)
    m.ship = pyo.Var(four, four, bounds=(0, None))
    m.short = pyo.Var(four, bounds=(0, None if penalty else 0))
    m.rows = pyo.ConstraintList()
    for at in four:
        m.rows.add(sum(m.ship[at, :]) <= big_m * m.open[at])
        m.rows.add(sum(m.ship[:, at]) + m.short[at] >= m.demand[at])
    opening = sum(int(rng.integers(100, 900)) * depot for depot in m.open.values())
    shipping = sum(int(rng.integers(1, 30)) * amount for amount in m.ship.values())
    m.cost = pyo.Objective(expr=opening + shipping + penalty * sum(m.short.values()))
    m.swing = rce.Uncertainty(m.demand, within=rce.Budget(deviation=0.4, gamma=1.5))
    m.later = rce.Adjustable([m.ship, m.short])
    return m


@pytest.mark.parametrize("method", ["rc", "aarc", "arc"])
@pytest.mark.parametrize("penalty", [0, 200])
@pytest.mark.parametrize("big_m", [1e8, 1e12])
def test_a_needlessly_big_m_changes_nothing(big_m, penalty, method):
    result = rce.solve(depots(big_m, penalty), method, refine=False)
    assert result.status == "optimal" and result.policy.verify().ok
    assert result.objective == pytest.approx(rce.solve(depots(1e3, penalty), method).objective)


@pytest.mark.parametrize("status", ["infeasible", "unbounded"])
def test_a_verdict_against_a_known_policy_or_bound_is_an_error(monkeypatch, status):
    solve_program, calls = compact.solve_program, []

    def wrong_after_the_static_plan(*arguments):
        calls.append(arguments)
        return solve_program(*arguments) if len(calls) == 1 else Solution(status)

    monkeypatch.setattr(compact, "solve_program", wrong_after_the_static_plan)
    with pytest.raises(rce.RCEError, match=f"calls the model {status}"):
        rce.solve(depots(1e3, 0), solver=pyo.SolverFactory("highs"))


def fail(*_):
    raise SolverError("HiGHS stopped")


def test_the_counterpart_takes_over_where_generation_fails(monkeypatch):
    expected = rce.solve(depots(1e3, 0)).objective
    monkeypatch.setattr(Master, "solve", fail)
    assert rce.solve(depots(1e3, 0)).objective == pytest.approx(expected)


def test_a_refinement_that_is_too_large_keeps_the_policy(monkeypatch):
    monkeypatch.setattr(Generation, "refine", fail)
    with pytest.warns(rce.RCEWarning, match="size limit"):
        result = rce.solve(instance("norway-main"), size_limit=5_000)
    assert result.objective == pytest.approx(EXPECTED["norway-main"]["aarc"])


def test_a_routing_brings_its_own_algorithm(monkeypatch):
    class Careless(Algorithm):
        """Its first plan is to do nothing, and it claims that this is free."""

        turns = 0

        def accepts(self, run):
            return not self.turns

        def improve(self, run):
            self.turns += 1
            run.offer(Rule.constant(np.zeros(len(run.problem.variables)), run.problem.region.size))

    monkeypatch.setattr(SingleCommodity, "algorithms", [careless := Careless()])
    result = rce.solve(worked_example())
    assert careless.turns and result.objective == pytest.approx(206_270)
