"""Seeded random networks, against an LP with one copy of the flows for each vertex of the set."""

import itertools

import networkx as nx
import numpy as np
import pyomo.environ as pyo
import pytest
from scipy.optimize import linprog

import pyomo_rce as rce
from tests.networks import network_model, thesis_model, through_transformation
from tests.random_models import polytope_vertices


def close(value):
    return pytest.approx(value, rel=2e-6, abs=1e-6)


def random_network(seed, demands=4):
    """Capacities run from ample to too small, so that some cases are tight and some infeasible."""
    rng = np.random.default_rng(seed)
    graph = nx.connected_watts_strogatz_graph(int(rng.integers(6, 10)), 4, 0.4, seed=seed)
    graph = graph.to_directed()
    nodes = rng.permutation(len(graph))[1:].tolist()
    wanting = nodes[:demands]
    nx.set_node_attributes(graph, {n: int(rng.integers(50, 500)) for n in wanting}, "demand")
    most = int(rng.choice([200, 350, 600]))
    for _, _, data in graph.edges(data=True):
        data.update(weight=int(rng.integers(1, 100)), capacity=int(rng.integers(20, most)))
    pairs = list(itertools.combinations(wanting, 2))
    graph.graph.update(
        source=next(node for node in graph if node not in nodes),
        budget=int(rng.choice([0, 100, 400, 2000])),
        deviation=float(rng.choice([0.1, 0.3, 0.6])),
        pairs=[pairs[at] for at in rng.permutation(len(pairs))[:3]],
    )
    return graph


def demand_vertices(graph):
    demand = nx.get_node_attributes(graph, "demand")
    nodes, nominal = list(demand), np.array(list(demand.values()), float)
    eye, swing = np.eye(len(nodes)), graph.graph["deviation"] * nominal
    sums = np.array([eye[nodes.index(a)] + eye[nodes.index(b)] for a, b in graph.graph["pairs"]])
    limits = np.r_[nominal + swing, swing - nominal, sums @ nominal]
    points = polytope_vertices(np.vstack([eye, -eye, sums]), limits)
    return [dict(zip(nodes, point, strict=True)) for point in points]


def exact_by_enumeration(graph, side=None):
    """Columns: expansion, the worst cost, and the flows of each vertex. `side` caps some flows."""
    points, arcs = demand_vertices(graph), list(graph.edges)
    nodes = [node for node in graph if node != graph.graph["source"]]
    count, eye = len(arcs), np.eye(len(arcs))
    inflow = np.array([[(n == v) - (n == u) for u, v in arcs] for n in nodes])
    weight, capacity = (np.array([graph.edges[a][k] for a in arcs]) for k in ("weight", "capacity"))
    capped, most = side or ([], 0)
    own = np.vstack([-inflow, eye, weight, [arc in capped for arc in arcs]])
    shared = np.zeros((len(own), count + 1))
    shared[len(nodes) : len(nodes) + count + 1] = -np.eye(count + 1)
    rows = np.c_[np.tile(shared, (len(points), 1)), np.kron(np.eye(len(points)), own)]
    limits = [np.r_[[-point.get(n, 0) for n in nodes], capacity, 0, most] for point in points]
    spending = np.arange(rows.shape[1]) < count
    cost = np.arange(rows.shape[1]) == count
    found = linprog(1.0 * cost, np.vstack([rows, spending]), np.r_[*limits, graph.graph["budget"]])
    return found.fun if found.status == 0 else None


@pytest.mark.parametrize("seed", range(40))
def test_every_method_against_enumeration(seed):
    graph = random_network(seed)
    model, side = thesis_model(graph), None
    if seed % 3 == 0:
        side = list(graph.edges)[::5], 250
        model.side = pyo.Constraint(expr=sum(model.net.flow[arc] for arc in side[0]) <= side[1])
    exact = exact_by_enumeration(graph, side)
    results = {method: rce.solve(model, method) for method in ("nominal", "arc", "aarc", "rc")}
    values = [np.inf if r.objective is None else r.objective for r in results.values()]
    assert all(low <= high * (1 + 2e-6) for low, high in itertools.pairwise(values))
    if exact is None:
        assert results["arc"].status == "infeasible" and results["arc"].explanation.constraints
        return
    assert results["arc"].objective == close(exact)
    for method in ("arc", "aarc", "rc"):
        policy = results[method].policy
        if policy:
            assert results[method].bound <= exact * (1 + 1e-7)
            assert policy.verify().ok
            outcomes = [policy.evaluate(point) for point in demand_vertices(graph)]
            assert all(outcome.feasible for outcome in outcomes)
            assert max(outcome.objective for outcome in outcomes) == close(policy.objective)
    if results["aarc"].policy:
        assert through_transformation(model, "aarc").objective == close(results["aarc"].objective)


@pytest.mark.parametrize("seed", range(12))
def test_integer_plans_equal_the_transformation_route(seed):
    graph = random_network(100 + seed, demands=3)
    graph.graph.update(module=20, budget=1500)
    rng = np.random.default_rng(seed)
    for _, _, data in graph.edges(data=True) if seed % 2 else ():
        data.update(fixed_cost=int(rng.integers(0, 1000)), expansion_cost=int(rng.integers(0, 100)))
    model = thesis_model(graph)
    robust = pyo.TransformationFactory("rce.aarc").create_using(model)
    pyo.SolverFactory("highs").solve(robust, options={"mip_rel_gap": 1e-7})
    result = rce.solve(model)
    assert result.objective == close(rce.policy(robust).objective)
    assert all(
        added.value / 20 == close(round(added.value / 20)) for added in model.net.expansion.values()
    )
    assert (
        result.bound * (1 - 1e-6)
        <= rce.solve(model, "arc").objective
        <= result.objective * (1 + 2e-6)
    )


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize("proposition", ["a plain box", "one uncertain demand"])
def test_adapting_gains_nothing_with(proposition, seed):
    graph = random_network(seed)
    first = graph.graph["pairs"][0][0]
    within = rce.Box(deviation=0.2)
    if proposition == "one uncertain demand":
        within = rce.Budget(deviation={first: 0.3}, gamma=0.7)
    model = network_model(graph, within, source=graph.graph["source"], budget=3000)
    static = rce.solve(model, "rc").objective
    assert [rce.solve(model, method).objective for method in ("aarc", "arc")] == close([static] * 2)


@pytest.mark.parametrize("seed", range(8))
def test_refinement_equals_that_of_the_whole_counterpart(seed):
    graph = random_network(seed)
    graph.graph["budget"] = 2000
    model = thesis_model(graph)
    share = 1 - graph.graph["deviation"] / 2
    inside = {node: share * demand.value for node, demand in model.net.demand.items()}
    fast, whole = (
        rce.solve(model, solver=solver).policy for solver in (None, pyo.SolverFactory("highs"))
    )
    fast, whole = fast.evaluate(inside), whole.evaluate(inside)
    assert fast.objective == close(whole.objective)
    added = [sum(outcome[model.net.expansion].values()) for outcome in (fast, whole)]
    assert added[0] == pytest.approx(added[1], abs=0.01)


@pytest.mark.parametrize(("flows", "costs"), [(1e9, 1), (1, 1e-6), (1e9, 1e-6), (1e-6, 1e6)])
@pytest.mark.parametrize("seed", [3, 5, 11])
def test_units_do_not_change_the_plan(seed, flows, costs):
    def plan(flow_unit, cost_unit):
        graph = random_network(seed)
        graph.graph.update(budget=900 * flow_unit, module=20 * flow_unit if seed == 5 else None)
        for _, _, data in graph.edges(data=True):
            data["capacity"] *= flow_unit
            data["weight"] *= cost_unit
        for node in nx.get_node_attributes(graph, "demand"):
            graph.nodes[node]["demand"] *= flow_unit
        model = thesis_model(graph)
        objective = rce.solve(model).objective / flow_unit / cost_unit
        return objective, [added.value / flow_unit for added in model.net.expansion.values()]

    (value, added), (scaled_value, scaled_added) = plan(1, 1), plan(flows, costs)
    assert sum(added) > 0
    assert scaled_value == close(value)
    assert scaled_added == pytest.approx(added, abs=1e-3)


@pytest.mark.parametrize("seed", range(9))
def test_routings_are_ordered(seed):
    rng = np.random.default_rng(seed)
    graph = nx.connected_watts_strogatz_graph(6, 4, 0.3, seed=seed)
    for _, _, data in graph.edges(data=True):
        data.update(capacity=int(rng.integers(0, 30)), expansion_cost=int(rng.integers(5, 50)))
    pairs = [pair for pair in itertools.permutations(graph, 2) if pair[0] < 3]
    demands = {pairs[at]: int(rng.integers(10, 100)) for at in rng.permutation(len(pairs))[:6]}
    within = (
        rce.Budget(deviation=0.6, gamma=2, one_sided=seed % 2) if seed % 3 else rce.Hose(90, 70)
    )
    links = ("independent", "bidirected", "undirected")[seed // 3]

    def model(routing):
        return network_model(
            graph, within, demands=demands, routing=routing, link_model=links, weight=1
        )

    results = [rce.solve(model("affine"), "arc")]
    results += [rce.solve(model(routing)) for routing in ("affine", "origin", "static")]
    assert all(result.policy.verify().ok for result in results)
    assert all(a.objective <= b.objective * (1 + 2e-6) for a, b in itertools.pairwise(results))
    assert results[1].objective == close(through_transformation(model("affine"), "aarc").objective)
