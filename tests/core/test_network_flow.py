import collections
import math
import random

import networkx as nx
import numpy as np
import pyomo.environ as pyo
import pytest

import pyomo_rce as rce
from tests.core.routes import assert_optimum, by_solve, by_transformation, stock_solve
from tests.networks import (
    EXPECTED,
    example_graph,
    instance,
    network_model,
    polska,
    worked_example,
)

Site = collections.namedtuple("Site", "town floor")
SWING = rce.Box(deviation=0.5)


def line(kind=nx.DiGraph, **attributes):
    """One link from s to t, where 10 units are wanted."""
    graph = kind()
    graph.add_edge("s", "t", **{"weight": 1, "capacity": 4, **attributes})
    graph.nodes["t"]["demand"] = 10
    return graph


def nominal_cost(model):
    assert stock_solve(model) == "optimal"
    return pyo.value(model.cost)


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


def test_limited_supplies():
    graph = nx.DiGraph([("near", "t", {"weight": 1}), ("far", "t", {"weight": 5})])
    nx.set_node_attributes(graph, {"near": -8, "far": -20, "t": 10}, "demand")
    assert_optimum(network_model(graph, rce.Box(deviation={"t": 0.5})), 8 + 35)
    assert_optimum(network_model(graph, rce.Box(deviation=0.25)), 6 + 32.5)


def test_modules():
    model = network_model(line(expansion_cost=7), SWING, source="s", module=5)
    assert_optimum(model, 15 + 3 * 7)
    assert model.net.expansion["s", "t"].value == pytest.approx(15)
    tight = network_model(line(), SWING, source="s", module=5, budget=14)
    assert "whole numbers" in rce.solve(tight).explanation


def test_a_choice_of_modules():
    assert_optimum(network_model(line(modules=[(2, 3), (10, 11)]), SWING, source="s"), 15 + 14)
    assert rce.solve(network_model(line(modules=[]), SWING, source="s")).status == "infeasible"


@pytest.mark.parametrize(
    ("budget", "module", "added", "method"),
    [
        (None, None, 15, "rc"),
        (20, None, 15, "aarc"),
        (1e12, None, 15, "aarc"),
        (math.inf, 40, 40, "aarc"),
    ],
)
def test_the_big_m_of_a_fixed_charge_covers_the_set(budget, module, added, method):
    graph = line(capacity=0, fixed_cost=100)
    model = network_model(graph, SWING, source="s", budget=budget, module=module)
    assert_optimum(model, 115, method)
    assert model.net.expansion["s", "t"].value == pytest.approx(added)
    assert nominal_cost(model) == pytest.approx(110)


def test_the_big_m_follows_a_demand_that_is_changed():
    model = network_model(line(capacity=0, fixed_cost=100), SWING, source="s")
    model.net.demand["t"] = 1000
    assert nominal_cost(model) == pytest.approx(1100)
    assert_optimum(model, 1600)


def test_min_flow():
    graph = line(capacity=20)
    graph.add_edge("s", "u", weight=2, min_flow=6)
    graph.add_edge("u", "t", weight=0)
    assert_optimum(network_model(graph, SWING, source="s"), 12 + 9)


@pytest.mark.parametrize("keywords", [{"source": "s"}, {"demands": {("s", "t"): 10}}])
def test_a_node_that_passes_nothing_on(keywords):
    graph = line(capacity=20, weight=9)
    nx.add_path(graph, "sut", weight=1)
    assert_optimum(network_model(graph, SWING, **keywords), 30)
    nx.set_node_attributes(graph, False, "through")
    assert_optimum(network_model(graph, SWING, **keywords), 135)


def test_investment_limit():
    graph = line(expansion_cost=1)
    nx.add_path(graph, "sut", weight=5)
    assert_optimum(network_model(graph, SWING, source="s", investment_limit=3), 3 + 7 + 80)
    stuck = network_model(line(expansion_cost=1), SWING, source="s", investment_limit=3)
    assert "investment limit is too small" in rce.solve(stuck).explanation
    assert_optimum(network_model(line(), SWING, source="s", investment_limit=0), 15)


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


@pytest.mark.parametrize(
    ("routing", "method", "best"),
    [("affine", "rc", 782_209.4), ("affine", "aarc", 678_688.6), ("static", "aarc", 781_312.4)],
)
def test_polska(routing, method, best):
    model = polska(routing)
    assert nominal_cost(model) == pytest.approx(558_721)
    assert_optimum(model, best, method)


def test_routing_by_origin_sees_only_that_origins_demands():
    model = polska("origin")
    policy = by_solve(model)
    assert 678_688.6 * (1 - 1e-6) <= policy.objective <= 781_312.4 * (1 + 1e-6)
    for index, flow in model.net.origin_flow.items():
        assert {pair[0] for pair in policy.rule(flow).coefficients} == {index[0]}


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


def test_attributes_by_other_names():
    graph = nx.DiGraph([("s", "t", {"km": 3, "room": 4, "price": 2})])
    graph.nodes["t"]["load"] = 10
    keywords = {"weight": "km", "capacity": "room", "expansion_cost": "price", "demand": "load"}
    assert_optimum(network_model(graph, SWING, source="s", **keywords), 45 + 22)


@pytest.mark.parametrize(
    ("graph", "keywords", "words"),
    [
        (line(capacity=-1), {}, "capacity of edge ('s', 't') is -1"),
        (line(capacity=math.nan), {}, "capacity of edge ('s', 't') is nan"),
        (line(capacity="4"), {}, "capacity of edge ('s', 't') is '4'"),
        (line(weight=math.inf), {}, "weight of edge ('s', 't') is inf"),
        (line(weight=None), {}, "no attribute 'weight'"),
        (line(expansion_costs=3), {}, "'expansion_costs' but no 'expansion_cost'"),
        (line(fixedcost=3), {}, "'fixedcost' but no 'fixed_cost'"),
        (line(), {"expansion_cost": "price"}, "no attribute 'price'"),
        (line(), {"demand": "load"}, "'load'"),
        (line(), {"demand": {"t": math.nan}}, "demand of node 't' is nan"),
        (line(), {"demand": {"x": 1}}, "node 'x'"),
        (line(), {"source": "S"}, "Did you mean 's'?"),
        (line(), {"source": ["s", "t"]}, "source="),
        (line(), {"source": None}, "Nothing supplies"),
        (line(), {"budget": -1}, "budget is -1"),
        (line(), {"budget": np.array([1, 2])}, "budget is"),
        (line(), {"module": 0}, "module is 0"),
        (line(modules=[5]), {}, "list of (size, cost)"),
        (line(), {"budgt": 5}, "budgt"),
        (line(), {"link_model": "undirected"}, "graph is directed"),
        (line(), {"link_model": "shared"}, "link_model is 'shared'"),
        (line(), {"routing": "static"}, "demands="),
        (line(), {"demands": {("s", "t"): 1}}, "Leave source= out"),
        (line(), {"source": None, "demands": {("s", "x"): 1}}, "node 'x'"),
        (line(), {"source": None, "demands": {("s", "t"): -1}}, "('s', 't') is -1"),
        (line(), {"source": None, "demands": {"t": 1}}, "(origin, destination)"),
        (line(), {"source": None, "demands": {("s", "t"): 1}, "routing": "x"}, "routing is 'x'"),
        (line(nx.Graph, min_flow=1), {}, "no direction"),
        (line(weight=-1, fixed_cost=1), {}, "budget="),
        (nx.DiGraph(), {}, "at least one edge"),
        ("network.json", {}, "networkx graph"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_bad_input(graph, keywords, words):
    with pytest.raises(rce.ModelError) as caught:
        network_model(graph, **{"source": "s", **keywords})
    assert words in str(caught.value)


def test_a_block_that_failed_to_build_is_not_solved():
    m = pyo.ConcreteModel()
    with pytest.raises(rce.ModelError):
        m.net = rce.NetworkFlow(graph=line(capacity=-1), source="s")
    with pytest.raises(rce.ModelError, match="net was not built"):
        rce.solve(m)


def test_a_cost_that_some_edges_lack_is_not_silently_zero():
    graph = line(expansion_cost=1)
    graph.add_edge("t", "u", weight=1, capacity=1)
    with pytest.warns(rce.RCEWarning, match=r"\('t', 'u'\)"):
        network_model(graph, source="s")
