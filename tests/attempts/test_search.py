"""Big-Ms, penalties, loose boxes and huge bounds must not change an answer."""

import itertools
import math

import networkx as nx
import numpy as np
import pyomo.environ as pyo
import pytest

import pyomo_rce as rce
from tests.attempts.cases import assert_optimal
from tests.large_constants import shortage, switch

HUGE = [1e6, 1e9, 1e12]


@pytest.mark.parametrize("big_m", HUGE)
def test_a_switch_keeps_its_row_to_the_last_digit(big_m):
    m = switch(big_m, margin=0.3)
    assert_optimal(rce.solve(m), 2 * 8.3)
    assert m.x.value == pytest.approx(8.3, rel=1e-9)


def test_a_fixed_switch_keeps_a_small_constant():
    m = switch(1e12, margin=0.001)
    m.on.fix(1)
    assert_optimal(rce.solve(m), 2 * 8.001)
    m.x.fix(8)
    assert rce.solve(m).status == "infeasible"


@pytest.mark.parametrize("big_m", HUGE)
def test_a_transformation_tightens_a_big_m(big_m):
    m = switch(big_m, margin=0.3)
    pyo.TransformationFactory("rce.rc").apply_to(m)
    pyo.SolverFactory("glpk").solve(m)
    assert rce.policy(m).objective == pytest.approx(2 * 8.3)


def test_a_transformation_warns_of_numbers_that_it_cannot_shrink():
    with pytest.warns(rce.RCEWarning, match=r"1e\+12 \(the coefficient of short.*rce.solve"):
        pyo.TransformationFactory("rce.aarc").apply_to(shortage(1e12))


@pytest.mark.parametrize("penalty", HUGE)
@pytest.mark.parametrize(("method", "right"), [("rc", 150), ("aarc", 110), ("arc", 110)])
def test_an_unpaid_penalty_changes_neither_value_nor_bound(penalty, method, right):
    result = rce.solve(shortage(penalty), method)
    assert_optimal(result, right)
    assert result.bound == pytest.approx(110)
    assert result.policy.refine().objective == pytest.approx(right)


@pytest.mark.parametrize("penalty", HUGE)
def test_a_penalty_that_must_be_paid(penalty):
    m = shortage(penalty)
    m.capacity.setub(52)
    result = rce.solve(m, "arc")
    assert_optimal(result, 104 + 3 * penalty)
    assert result.policy.evaluate().objective == pytest.approx(2 * m.capacity.value)


def ellipsoid(reach, box=None, penalty=None):
    """x = d is best, and costs at most 140 + 10·‖(3, 4)‖ = 190."""
    m = pyo.ConcreteModel()
    m.d = pyo.Param([1, 2], initialize=20, mutable=True)
    m.x = pyo.Var([1, 2], bounds=(-reach, reach))
    m.short = pyo.Var([1, 2], bounds=(0, None if penalty else 0))
    m.cover = pyo.Constraint([1, 2], rule=lambda m, i: m.x[i] + m.short[i] >= m.d[i])
    m.cost = pyo.Objective(expr=3 * m.x[1] + 4 * m.x[2] + (penalty or 0) * sum(m.short.values()))
    ball = rce.Ellipsoid(deviation=0.5, radius=1)
    m.swing = rce.Uncertainty(m.d, within=ball & rce.Box(bounds=(0, box)) if box else ball)
    m.wait = rce.Adjustable([m.x, m.short])
    return m


@pytest.mark.parametrize("given", [(1e15,), (1e3, 1e12), (1e3, None, 1e6), (1e9, 1e9, 1e12)])
def test_an_ellipsoid_beside_large_constants(given):
    assert_optimal(rce.solve(ellipsoid(*given)), 190)


@pytest.mark.parametrize("far", HUGE)
def test_a_huge_limit_that_binds(far):
    m = switch(1e3)
    m.sold = pyo.Var(bounds=(0, far))
    m.cost.expr -= m.sold
    assert_optimal(rce.solve(m), 16 - far)


def test_a_big_m_that_is_needed():
    """Selling pays, and only the big-M limits it."""
    m = switch(1e3)
    m.sold, m.shop = pyo.Var(bounds=(0, None)), pyo.Var(domain=pyo.Binary)
    m.open = pyo.Constraint(expr=m.sold <= 1e9 * m.shop)
    m.cost.expr += 5000 * m.shop - 1e-3 * m.sold
    assert_optimal(rce.solve(m), 16 + 5000 - 1e6)


@pytest.mark.parametrize("big_m", [1e9, 1e12])
def test_many_depots_whose_shipments_cost_nothing(big_m):
    """Nothing bounds a shipment, so the model is a set cover, which enumeration solves."""
    rng, depots, shops = np.random.default_rng(1), range(12), range(15)
    fees, reaches = rng.integers(50, 150, 12), rng.random((12, 15)) < 0.3
    reaches[rng.integers(0, 12, 15), shops] = True
    m = pyo.ConcreteModel()
    m.d = pyo.Param(shops, initialize=10, mutable=True)
    m.open = pyo.Var(depots, domain=pyo.Binary)
    m.ship = pyo.Var(depots, shops, bounds=lambda _, i, j: (0, None if reaches[i, j] else 0))
    m.use = pyo.Constraint(depots, rule=lambda m, i: sum(m.ship[i, :]) <= big_m * m.open[i])
    m.cover = pyo.Constraint(shops, rule=lambda m, j: sum(m.ship[:, j]) >= m.d[j])
    m.cost = pyo.Objective(expr=sum(int(fees[i]) * m.open[i] for i in depots))
    m.swing = rce.Uncertainty(m.d, within=rce.Budget(deviation=0.3, gamma=2, one_sided=True))
    m.later = rce.Adjustable(m.ship)
    choices = np.array(list(itertools.product([0, 1], repeat=12)))
    assert_optimal(rce.solve(m), (choices @ fees)[(choices @ reaches).all(axis=1)].min())


@pytest.mark.parametrize("big_m", [1e7, 1e9, 1e11])
def test_a_network_whose_flows_cost_nothing(big_m):
    """Every node has a demand, so the cheapest design is a minimum spanning tree."""
    graph, rng = nx.gnm_random_graph(9, 20, seed=2), np.random.default_rng(2)
    nx.set_edge_attributes(graph, {e: int(rng.integers(10, 99)) for e in graph.edges}, "weight")
    links, arcs = list(graph.edges), list(graph.to_directed().edges)
    m = pyo.ConcreteModel()
    m.d = pyo.Param(range(1, 9), initialize=10, mutable=True)
    m.built, m.flow = pyo.Var(links, domain=pyo.Binary), pyo.Var(arcs, bounds=(0, None))
    m.use = pyo.Constraint(
        links, rule=lambda m, u, v: m.flow[u, v] + m.flow[v, u] <= big_m * m.built[u, v]
    )
    m.balance = pyo.Constraint(
        range(1, 9), rule=lambda m, v: sum(m.flow[:, v]) - sum(m.flow[v, :]) == m.d[v]
    )
    m.cost = pyo.Objective(expr=sum(graph.edges[e]["weight"] * m.built[e] for e in links))
    m.swing = rce.Uncertainty(m.d, within=rce.Box(deviation=0.3))
    m.later = rce.Adjustable(m.flow)
    assert_optimal(rce.solve(m), nx.minimum_spanning_tree(graph).size("weight"))


@pytest.mark.parametrize("big_m", [1e9, 1e12])
def test_a_schedule_with_a_big_m_for_each_pair(big_m):
    """On one machine, the sum of the finishing times is least with the shortest job first."""
    lengths = [4.3, 2.1, 7.7, 3.2, 5.9]
    jobs, pairs = range(5), list(itertools.combinations(range(5), 2))
    m = pyo.ConcreteModel()
    m.time = pyo.Param(jobs, initialize=dict(enumerate(lengths)), mutable=True)
    m.start, m.first = pyo.Var(jobs, bounds=(0, None)), pyo.Var(pairs, domain=pyo.Binary)
    m.apart = pyo.ConstraintList()
    for i, j in pairs:
        m.apart.add(m.start[i] + m.time[i] <= m.start[j] + big_m * (1 - m.first[i, j]))
        m.apart.add(m.start[j] + m.time[j] <= m.start[i] + big_m * m.first[i, j])
    m.cost = pyo.Objective(expr=sum(m.start[j] + m.time[j] for j in jobs))
    m.swing = rce.Uncertainty(m.time, within=rce.Box(deviation=0.1))
    assert_optimal(rce.solve(m), 1.1 * np.cumsum(sorted(lengths)).sum())


@pytest.mark.parametrize("big_m", HUGE)
def test_hindsight_does_not_leak_through_a_big_m(big_m):
    table = rce.simulate(rce.solve(switch(big_m)).policy, scenarios=[[3], [7], [60]])
    assert table.hindsight_cost.tolist() == pytest.approx([6, 14, 100])


@pytest.mark.parametrize("top", [1e4, 1e6, 3e6, 1e9])
def test_whole_numbers_that_fill_a_row_exactly_in_a_loose_box(top):
    """d[0] is at most 22 − 5, so 12 units fit in 204."""
    m = pyo.ConcreteModel()
    m.d = pyo.Param([0, 1], initialize=11, mutable=True)
    m.n = pyo.Var(domain=pyo.NonNegativeIntegers)
    m.room = pyo.Constraint(expr=m.d[0] * m.n + m.d[1] <= 204 + 5)
    m.gain = pyo.Objective(expr=m.n, sense=pyo.maximize)
    m.swing = rce.Uncertainty(m.d, within=rce.CoupledBox(bounds=(5, top), pairs=[(0, 1)]))
    result = rce.solve(m)
    assert_optimal(result, 12)
    assert result.policy._plan.problem.region.stated.upper == pytest.approx([17, 17], rel=1e-13)


@pytest.mark.parametrize("big_m", HUGE)
def test_a_big_m_on_an_integer_beside_a_penalty(big_m):
    """Two batches of 30 cover the 55, at 7 each and a fee of 5."""
    m = shortage(1e6)
    m.batches, m.on = pyo.Var(domain=pyo.NonNegativeIntegers), pyo.Var(domain=pyo.Binary)
    m.fits = pyo.Constraint(expr=m.capacity <= 30 * m.batches)
    m.switch = pyo.Constraint(expr=m.batches <= big_m * m.on)
    m.cost.expr += 7 * m.batches + 5 * m.on
    assert_optimal(rce.solve(m), 110 + 14 + 5)


def test_the_nominal_optimum_is_no_bound_outside_the_set():
    m = switch(1e3)
    m.del_component(m.swing)
    m.swing = rce.Uncertainty(m.d, within=rce.Box(bounds=(1, 2)))
    result = rce.solve(m, "nominal")
    assert (result.objective, result.bound) == (10, -math.inf)
