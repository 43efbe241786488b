import collections
import random

import networkx as nx
import numpy as np
import pyomo.environ as pyo
import pytest

import pyomo_rce as rce
from tests.network.graphs import SWING, line, nominal_cost
from tests.networks import (
    EXPECTED,
    example_graph,
    instance,
    network_model,
    worked_example,
)
from tests.routes import assert_optimum, by_solve, by_transformation

Site = collections.namedtuple("Site", "town floor")


@pytest.mark.parametrize("name", ["atlanta-modular", "atlanta-fixed-charge"])
def test_reference_instances(name):
    model = instance(name)
    assert nominal_cost(model) == pytest.approx(EXPECTED[name]["nominal"])
    assert by_solve(model, "nominal").objective == pytest.approx(EXPECTED[name]["nominal"])
    assert by_transformation(model).objective == pytest.approx(EXPECTED[name]["aarc"], rel=1e-4)
    assert by_solve(model).objective == pytest.approx(EXPECTED[name]["aarc"])


@pytest.mark.parametrize("kind", [nx.DiGraph, nx.Graph, nx.MultiDiGraph, nx.MultiGraph])
@pytest.mark.parametrize("seed", range(3))
def test_nominal_is_the_minimum_cost_flow(kind, seed):
    draw, graph = random.Random(seed), kind()
    for node in range(8):
        graph.add_edge(node, (node + 1) % 8, weight=50)
    for _ in range(20):
        ends = draw.randrange(8), draw.randrange(8)
        if graph.is_multigraph() or not graph.has_edge(*ends):
            graph.add_edge(*ends, weight=draw.randint(0, 9), capacity=draw.randint(0, 9))
    demands = [draw.randint(-9, 9) for _ in range(7)]
    nx.set_node_attributes(graph, dict(enumerate([*demands, -sum(demands)])), "demand")
    model, best = network_model(graph, budget=0), nx.min_cost_flow_cost(graph.to_directed())
    assert nominal_cost(model) == pytest.approx(best)
    assert by_solve(model, "nominal").objective == pytest.approx(best)


@pytest.mark.parametrize(
    "names",
    [
        [(0, 1), (1, 1), (0, 0), (2, 1), (3, 3)],
        [frozenset({1}), frozenset({"a", "b"}), frozenset(), frozenset({4}), frozenset({5, 6})],
        [1, "1", ("x", 2.5), frozenset({7}), "it's, [odd]\n"],
        [np.int64(n) for n in range(5)],
        [(1,), ((2, 3), 4), 0, np.str_("Tromsø"), b"e"],
        [Site("a", 1), Site("b", 2), Site("c", 3), Site("d", 4), ()],
    ],
    ids=["tuples", "frozensets", "mixed", "numpy", "nested", "named tuples"],
)
def test_any_hashable_names(names, tmp_path):
    one, two, three, four, _ = names
    graph = nx.relabel_nodes(example_graph(), dict(enumerate(names, 1)))
    within = rce.CoupledBox(deviation=0.1, pairs=[(one, four), (two, four)])
    model = network_model(graph, within, source=three, budget=2000)
    policy = assert_optimum(model, 206_456)
    policy.save(tmp_path / "plan.json")
    for known in (policy, rce.load_policy(tmp_path / "plan.json")):
        outcome = known.evaluate({one: 677, two: 259, four: 891})
        assert outcome[model.net.flow[three, one]] == pytest.approx(936)
        assert known.worst_case[two] == pytest.approx(284.9)
        assert "Links to expand  1" in str(known)


def test_names_that_pyomo_would_confuse():
    graph = nx.DiGraph([((1, 2), 3), (1, (2, 3))])
    with pytest.raises(rce.ModelError, match="relabel_nodes"):
        network_model(graph, source=1, demand={3: 1}, weight=1)


def test_parallel_links():
    graph = line(nx.MultiGraph, expansion_cost=100)
    graph.add_edge("s", "t", key="new", weight=3, capacity=0, expansion_cost=2)
    model = network_model(graph, SWING, source="s")
    assert_optimum(model, 4 + 11 * 5)
    assert model.net.expansion["s", "t", "new"].value == pytest.approx(11)


def test_min_flow():
    graph = line(capacity=20)
    graph.add_edge("s", "u", weight=2, min_flow=6)
    graph.add_edge("u", "t", weight=0)
    assert_optimum(network_model(graph, SWING, source="s"), 12 + 9)


@pytest.mark.parametrize("routing", ["static", "origin", "affine"])
@pytest.mark.parametrize(
    ("link_model", "added"), [("independent", 11 + 5), ("bidirected", 11), ("undirected", 17)]
)
def test_link_models(link_model, added, routing):
    model = network_model(
        line(nx.Graph, weight=0, expansion_cost=1),
        rce.Budget(deviation=0.5, gamma=1),
        demands={("s", "t"): 10, ("t", "s"): 6},
        link_model=link_model,
        routing=routing,
    )
    outcome = assert_optimum(model, added).evaluate({("s", "t"): 15})
    assert outcome[model.net.flow["s", "t"]] == pytest.approx(15)


def test_constraints_around_the_block():
    model = worked_example(rce.Box(deviation=0.1))
    plain = by_solve(model).objective
    model.limit = pyo.Constraint(expr=model.net.flow[3, 4] <= 900)
    assert_optimum(model, plain + 70 * (980.1 - 900))
    model.local = pyo.Var(bounds=(0, 50))
    model.net.balance[4].set_value(
        model.net.flow[3, 4] + model.net.flow[1, 4] - model.net.flow[4, 5] + model.local
        >= model.net.demand[4]
    )
    assert_optimum(model, plain + 70 * (980.1 - 900) - 50 * 160)


def test_the_blocks_flows_can_be_given_less_information():
    model = worked_example()
    assert_optimum(model, 214_640, first_stage_variables=model.net.flow)
    model.blind = rce.Adjustable(model.net.flow, on=[])
    assert_optimum(model, 214_640)


def test_indexed_block():
    m = pyo.ConcreteModel()
    m.net = rce.NetworkFlow([2030, 2040], graph=line(expansion_cost=2), source="s")
    m.net[2040].demand["t"] = 20
    m.cost = pyo.Objective(expr=sum(block.total_cost for block in m.net.values()))
    m.swing = rce.Uncertainty(m.net[:].demand, within=rce.Budget(deviation=0.5, gamma=1))
    policy = assert_optimum(m, 2 * (11 + 26) + 40)
    assert "net[2040]: s -> t" in str(policy)


@pytest.mark.parametrize("solver", ["highs", "appsi_highs", "glpk", "cbc", "scip_direct"])
def test_the_untransformed_model_is_an_ordinary_one(solver):
    if not pyo.SolverFactory(solver).available(exception_flag=False):
        pytest.skip(f"{solver} is not installed")
    graph = example_graph()
    graph.add_node("alone")
    model = network_model(graph, SWING, source=3, capacity=900, fixed_cost=5, investment_limit=9)
    pyo.SolverFactory(solver).solve(model)
    assert pyo.value(model.cost) == pytest.approx(686 * 100 + 259 * 200 + 891 * 90 + 5)


def test_a_block_that_failed_to_build_is_not_solved():
    m = pyo.ConcreteModel()
    with pytest.raises(rce.ModelError):
        m.net = rce.NetworkFlow(graph=line(capacity=-1), source="s")
    with pytest.raises(rce.ModelError, match="net was not built"):
        rce.solve(m)
