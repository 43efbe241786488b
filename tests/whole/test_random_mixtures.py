"""Features that were built apart, together, against the transformed model."""

import warnings

import networkx as nx
import pyomo.environ as pyo
import pytest

import pyomo_rce as rce
from pyomo_rce._network import failure_blocks, search
from pyomo_rce._policy.policy import plan_of
from tests.networks import kite, network_model, through_transformation
from tests.random_mixtures import compared


@pytest.mark.filterwarnings("ignore::pyomo_rce.RCEWarning")
@pytest.mark.parametrize("seed", range(200, 220))
def test_mixtures_agree_with_the_transformation(seed, monkeypatch):
    monkeypatch.setattr(search, "FEW_VARIABLES", 0)
    assert compared(seed) in ("optimal", "infeasible")


def test_the_users_own_tolls_count_at_the_forecast_under_failures():
    def tolled(routing):
        m = kite(routing, weight=0, failures=rce.Failures(links=[("a", "b"), ("a", "c")]))
        m.cost.expr += 3 * sum(m.net.flow.values())
        return m

    result = rce.solve(tolled("paths"), objective="nominal")
    best = through_transformation(tolled("static"), "aarc", objective="nominal").focus_value
    assert result.status == "optimal"
    assert (result.policy.focus_value, result.bound) == pytest.approx((best, best), rel=1e-5)


def test_a_row_over_two_periods_holds_for_uneven_growth(monkeypatch):
    """Its worst case raises one demand first, and then the other."""

    def peaked(routing):
        given = {"demands": {("a", "b"): 20, ("c", "d"): 30}, "routing": routing}
        given |= {"capacity": 0, "weight": 0, "expansion_cost": 1}
        years = rce.Periods({1: 1, 2: 1.2}, adaptive=False)
        m = network_model(nx.cycle_graph("abcd"), rce.Growth(0.3, 1), periods=years, **given)
        m.peak = pyo.Var(bounds=(0, None))
        m.row = pyo.Constraint(expr=3 * m.net.flow[1, "a", "b"] + m.net.flow[2, "c", "d"] <= m.peak)
        m.cost.expr += 0.1 * m.peak
        return m

    monkeypatch.setattr(search, "MOST_PATHS", 0)
    with warnings.catch_warnings(action="ignore"):
        result = rce.solve(peaked("paths"))
    assert result.policy.verify().ok
    assert result.bound <= through_transformation(peaked("static"), "aarc").objective + 1e-6


def test_flows_by_origin_where_a_priced_demand_is_cut_off(monkeypatch):
    monkeypatch.setattr(search, "FEW_VARIABLES", 0)
    m = kite("origin", failures=rce.Failures(nodes=["e"]), unserved_cost=20)
    assert rce.solve(m).objective == pytest.approx(through_transformation(m, "aarc").objective)


@pytest.mark.parametrize("routing", ["affine", "origin"])
def test_pyros_checks_the_flows_of_states_that_have_only_splits(routing, monkeypatch):
    monkeypatch.setattr(failure_blocks, "FEW_VARIABLES", 0)

    def line(share):
        given = {"demands": {("a", "c"): 20}, "capacity": 0, "weight": 0, "expansion_cost": 1}
        failures = rce.Failures(links=[("a", "c")], share=share)
        graph = nx.cycle_graph("abc")
        return network_model(graph, rce.Box(0.5), routing=routing, failures=failures, **given)

    policy = rce.solve(line(0.5)).policy
    assert not plan_of(policy).problem.parts[0].survival.written
    assert rce.cross_check(line(0.5), policy).verdict == "confirmed"
    assert rce.cross_check(line(0.9), policy).verdict == "refuted"
