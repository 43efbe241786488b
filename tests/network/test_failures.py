"""The costs of the worked example come from writing out every state and vertex."""

import json
import pickle
import warnings
from pathlib import Path

import networkx as nx
import pyomo.environ as pyo
import pytest

import pyomo_rce as rce
from pyomo_rce._attempts import cases
from pyomo_rce._network import failure_blocks, search
from tests import random_failures
from tests.networks import kite, network_model, through_transformation

LINKS = rce.Failures(links=True)
DUCT = {"duct": [("a", "b"), ("a", "c")]}
# By "rc" with affine routing, by fixed splits, and by affine rules.
EXAMPLE = {
    "links": ({"failures": LINKS}, 952, 808, 808),
    "share": ({"failures": rce.Failures(links=True, share=0.5)}, 546, 482, 442),
    "nodes": ({"failures": rce.Failures(nodes=True)}, 602, 554, 554),
    "duct": ({"failures": rce.Failures(groups=DUCT)}, 722, 650, 650),
    "two": ({"failures": rce.Failures(links=True, at_once=2)}, 2030, 1714, 1714),
    "unserved": ({"failures": LINKS, "unserved_cost": 20}, 938.4131, 797.3464, 775.8021),
    "modules": ({"failures": LINKS, "module": 25}, 210, 186, 186),
}
WAYS = [("affine", "rc", 1), ("static", "rc", 2), ("paths", "rc", 2), ("affine", "aarc", 3)]


@pytest.mark.parametrize(("routing", "method", "column"), [*WAYS, ("affine", "arc", 3)])
@pytest.mark.parametrize("name", EXAMPLE)
def test_the_worked_example(name, routing, method, column):
    keywords, cost = EXAMPLE[name][0], EXAMPLE[name][column]
    result = rce.solve(kite(routing, **keywords), method, refine=name == "unserved")
    assert (result.status, result.objective) == ("optimal", pytest.approx(cost, abs=1e-4))
    if method != "arc":
        policy = through_transformation(kite(routing, **keywords), method)
        assert policy.objective == pytest.approx(cost, abs=1e-4)


@pytest.mark.parametrize("seed", range(12))
def test_random_networks_agree_with_every_state_and_vertex(monkeypatch, seed):
    if seed % 4 < 2:
        monkeypatch.setattr(cases, "FEW_COLUMNS", 0)
        monkeypatch.setattr(search, "FEW_VARIABLES", 0)
        monkeypatch.setattr(failure_blocks, "FEW_VARIABLES", 0)
    random_failures.compare(random_failures.random_network(seed), ("rc", "aarc", "arc")[seed % 3])


@pytest.fixture(scope="module", params=["paths", "affine"])
def solved(request):
    m = kite(request.param, failures=LINKS)
    return m, rce.solve(m)


def test_each_state_has_its_own_flows_and_cost(solved):
    m, result = solved
    policy, peak = result.policy, {("a", "c"): 42}
    assert result.cut_off == {(("d", "e"),): [("a", "e")]}
    for answer in (policy.evaluate, policy.reoptimize):
        outcome = answer(peak, failed=[("c", "a")])
        flows = outcome[m.net.flow]
        assert outcome.feasible and flows["a", "c"] == flows["c", "a"] == 0
        assert flows["b", "c"] + flows["d", "c"] >= 42 - 1e-6
        cost = outcome[m.net.investment_cost] + sum(flows.values())
        assert outcome.objective == pytest.approx(cost) == outcome[m.net.total_cost]
    assert policy.evaluate().objective < policy.objective == pytest.approx(808)
    assert policy.evaluate(policy.worst_case, policy.worst_failure).objective == pytest.approx(808)
    assert policy.failures().loc["d <-> e", "lost"] == pytest.approx(14)
    assert pyo.value(m.net.total_cost) == pytest.approx(808)
    assert rce.cross_check(m, policy).verdict == "confirmed"


def test_a_link_is_sized_by_a_failure_that_cannot_do_with_less(solved):
    m, result = solved
    assert result.policy.sized_by["d", "e"] == ()
    for link, failed in result.policy.sized_by.items():
        alone = kite("paths", failures=rce.Failures(links=failed))
        for other, added in m.net.expansion.items():
            alone.net.expansion[other].fix(added.value - (other == link))
        assert rce.solve(alone).status == "infeasible", link


def test_a_unit_less_on_a_link_that_only_a_failure_needs_fails_the_check(solved, tmp_path):
    path = tmp_path / "plan.json"
    solved[1].policy.save(path)
    plan = json.loads(path.read_text())
    plan["rule"]["intercept"][plan["variables"]["names"].index("net.expansion[c,d]")] -= 1
    path.write_text(json.dumps(plan))
    cut = rce.load_policy(path)
    found = cut.verify()
    assert cut.evaluate().feasible and not found.ok and found.max_violation == pytest.approx(1)
    assert "capacity[c,d] when" in found.constraint
    assert rce.cross_check(solved[0], cut).verdict == "refuted"


def test_copies_keep_the_failures(solved, tmp_path):
    m, result = solved
    result.policy.save(tmp_path / "plan.json")
    for policy in (
        rce.load_policy(tmp_path / "plan.json"),
        pickle.loads(pickle.dumps(result.policy)),
    ):
        assert policy.verify().ok and policy.sized_by == result.policy.sized_by
        assert policy.failures().equals(result.policy.failures())
    for model in (m.clone(), pickle.loads(pickle.dumps(m))):
        assert rce.solve(model, refine=False).objective == pytest.approx(808)


@pytest.mark.parametrize("routing", ["paths", "affine"])
def test_plans_of_format_4_open(routing):
    policy = rce.load_policy(Path(__file__).parents[1] / "released" / f"version-4-{routing}.json")
    assert policy.verify().ok and policy.evaluate(failed=["duct"])["net.flow[a,b]"] == 0
    assert policy.failures()["cost"].max() == pytest.approx(policy.objective)


@pytest.mark.parametrize(
    ("key", "value"),
    [
        ("down", [99]),
        ("down", [1]),
        ("cut_off", [-1]),
        ("paths", [999]),
        ("shares", [1.0]),
        ("names", []),
    ],
)
def test_a_damaged_state_is_refused(key, value, tmp_path):
    plan = json.loads((Path(__file__).parents[1] / "released/version-4-paths.json").read_text())
    plan["networks"][0]["failures"]["states"][0][key] = value
    (tmp_path / "plan.json").write_text(json.dumps(plan))
    with pytest.raises(rce.FileError, match="damaged"):
        rce.load_policy(tmp_path / "plan.json")


def test_more_failures_are_never_cheaper():
    edges = [("a", "b"), ("c", "d"), ("a", "c"), ("a", "d")]
    failures = (rce.Failures(links=edges[:count]) for count in range(5))
    costs = [
        round(rce.solve(kite("paths", failures=each), refine=False).objective, 4)
        for each in failures
    ]
    assert costs == sorted(costs) and costs[0] == 482 < costs[-1]


@pytest.mark.parametrize("routing", ["paths", "static", "affine"])
def test_no_solver_gets_a_model_without_its_failures(monkeypatch, routing):
    monkeypatch.setattr(failure_blocks, "FEW_VARIABLES", 0)
    m = kite(routing, failures=LINKS)
    for solver in ("highs", "glpk"):
        with pytest.raises(rce.ModelError, match="write_failures"):
            pyo.SolverFactory(solver).solve(m)
    assert through_transformation(m, "aarc").objective == pytest.approx(808)
    assert rce.solve(m.clone()).objective == pytest.approx(808)
    m.net.write_failures()
    pyo.SolverFactory("highs").solve(m)
    assert pyo.value(m.cost) == pytest.approx(600)
    m.net.failure[2].deactivate()
    with pytest.raises(rce.ModelError, match="deactivated"):
        rce.solve(m)


@pytest.mark.parametrize("routing", ["paths", "affine"])
def test_what_a_user_adds_is_honoured(routing):
    m = kite(routing, failures=LINKS)
    m.floor = pyo.Constraint(expr=m.net.flow["b", "a"] >= 5)
    m.least = pyo.Constraint(expr=m.net.expansion["d", "e"] >= 9)
    policy = rce.solve(m).policy
    assert policy.objective == pytest.approx(818) and policy.evaluate()[m.net.flow["b", "a"]] > 4.99
    assert policy.evaluate(failed=[("a", "b")]).feasible


@pytest.mark.parametrize("routing", ["paths", "affine"])
def test_a_small_budget_names_the_failures_at_fault(routing):
    result = rce.solve(kite(routing, failures=LINKS, budget=80))
    assert result.status == "infeasible" and "The failures at fault: " in result.explanation


def test_a_cheap_shortage_is_no_supply():
    line = nx.path_graph("sab", nx.DiGraph)
    nx.set_edge_attributes(line, {("s", "a"): 0, ("a", "b"): 99}, "capacity")
    prices = {"demand": {"a": 1, "b": 10}, "unserved_cost": {"a": 1, "b": 50}}
    m = network_model(line, rce.Box(deviation=0.1), source="s", weight=0, budget=0, **prices)
    result = rce.solve(m)
    assert result.objective == pytest.approx(1.1 * 501) and "Unserved at worst" in str(result)
    assert result.policy.reoptimize()[m.net.unserved] == pytest.approx({"a": 1, "b": 10})


@pytest.mark.parametrize("routing", ["paths", "affine"])
@pytest.mark.parametrize(
    ("graph", "keywords", "cost"),
    [
        # A peak of 7 takes 6 more units at 2 each, and costs 1 each to carry. A cut ends it.
        (nx.path_graph(2), {"capacity": 1, "expansion_cost": 2, "unserved_cost": 9}, 19),
        (nx.cycle_graph(4), {"weight": 0}, 0),
    ],
)
def test_states_without_rows(graph, keywords, cost, routing):
    given = {"weight": 1, "demands": {(0, 1): 5}, "routing": routing, "failures": LINKS} | keywords
    m = network_model(graph, rce.Budget(deviation=0.4, gamma=1), **given)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "No active constraint")
        policy = rce.solve(m).policy
    assert policy.objective == pytest.approx(cost)
    assert policy.evaluate(failed=[(0, 1)]).feasible


def test_a_nominal_plan_is_saved_with_its_states(tmp_path):
    rce.solve(kite("paths", failures=LINKS), "nominal").policy.save(tmp_path / "plan.json")
    policy = rce.load_policy(tmp_path / "plan.json")
    assert policy.evaluate(failed=[("a", "b")]).feasible
    assert not policy.verify().ok


def test_a_failed_supply_and_parallel_links():
    graph = nx.MultiGraph([("p", "t"), ("p", "t"), ("q", "t")])
    links = {"capacity": 0, "weight": 0, "expansion_cost": 1, "link_model": "undirected"}
    demand = {"p": -9, "q": -9, "t": 6}
    for failures, cost in [
        ({"links": True}, 9),
        ({"nodes": ["p", "q"]}, 12),
        ({"links": [("t", "p")]}, 6),
    ]:
        m = network_model(graph, demand=demand, failures=rce.Failures(**failures), **links)
        assert rce.solve(m).objective == pytest.approx(cost)


def test_groups_from_an_attribute():
    graph = nx.cycle_graph(4)
    cells = ["x; y", ["y", "z"], float("nan"), "x y"]
    nx.set_edge_attributes(graph, dict(zip(graph.edges, cells, strict=True)), "duct")
    with pytest.warns(rce.RCEWarning, match="'x y' is taken as one group"):
        m = network_model(
            graph, demands={(0, 2): 1}, weight=1, failures=rce.Failures(groups="duct")
        )
    assert rce.solve(m).cut_off == {("y",): [(0, 2)]}


@pytest.mark.parametrize("slip", ["North", "north.", "\uff4eorth"])
def test_a_group_that_is_spelt_in_two_ways_is_pointed_out(slip):
    with pytest.warns(rce.RCEWarning, match="taken as two groups"):
        kite("paths", failures=rce.Failures(groups={"north": [("a", "b")], slip: [("a", "c")]}))


@pytest.mark.parametrize(
    ("failures", "words"),
    [
        ({"links": [("a", "x")]}, r"no edge of the network. Did you mean \('a'"),
        ({"nodes": ["aa"]}, "no node of the network. Did you mean 'a'"),
        ({"groups": {"duct": [("e", "a")]}}, "The group 'duct' names"),
        ({"groups": "wieght"}, "Did you mean 'weight'"),
        ({"groups": {"a": [("d", "e")]}, "nodes": True}, "Rename the group"),
        ({"groups": [("a", "b")]}, "name: edges"),
        ({"links": "ab"}, "Give True, or a list"),
        ({"links": True, "at_once": 0}, "at_once is 0"),
        ({"links": True, "share": 50}, "from 0 to 1"),
    ],
)
def test_slips_are_named(failures, words):
    with pytest.raises(rce.ModelError, match=words):
        kite("paths", failures=rce.Failures(**failures))


@pytest.mark.parametrize(
    ("failed", "words"),
    [
        (["dukt"], "Did you mean 'duct'"),
        ([("a", "b")], r"It covers \['duct'\]"),
        ("duct", "a list"),
    ],
)
def test_a_failure_that_is_not_covered_is_refused(failed, words):
    policy = rce.solve(kite("paths", failures=rce.Failures(groups=DUCT)), refine=False).policy
    with pytest.raises(rce.ModelError, match=words):
        policy.evaluate(failed=failed)


def test_too_many_states_are_counted_and_refused():
    failures = rce.Failures(links=True, at_once=3)
    with pytest.raises(rce.SizeError, match="20,833,750 states"):
        network_model(nx.cycle_graph(500), demands={(0, 9): 1}, weight=1, failures=failures)


def test_the_price_of_protection_leaves_the_model_as_it_was():
    m = kite("paths", failures=LINKS)
    table = rce.compare(m, ["unprotected", "aarc"])
    assert table.loc["aarc", "price_of_protection"] == pytest.approx(808 / 482 - 1)
