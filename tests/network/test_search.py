"""The search for fixed splits, against enumeration of the paths and against the general route."""

import pickle
from pathlib import Path

import networkx as nx
import pyomo.environ as pyo
import pytest

import pyomo_rce as rce
from pyomo_rce._network import search
from pyomo_rce._network.splits import generation
from pyomo_rce._solvers import clock
from tests import random_matrices
from tests.networks import network_model, polska, through_transformation
from tests.random_matrices import SETS, compare, random_case

MATRIX = {("a", "c"): 30, ("b", "d"): 20, ("a", "e"): 10}


def example(routing="paths", **keywords):
    graph = nx.Graph()
    costs = {"ab": 4, "bc": 5, "cd": 3, "da": 6, "ac": 8, "de": 2}
    graph.add_edges_from((*ends, {"expansion_cost": cost}) for ends, cost in costs.items())
    given = {"capacity": 10, "weight": 1, "link_model": "undirected", "routing": routing}
    within = rce.Budget(deviation=0.4, gamma=1, one_sided=True)
    return network_model(graph, within, demands=MATRIX, **given | keywords)


@pytest.fixture
def alone(monkeypatch):
    """The search takes every model, and may hand none on for its paths to be written out."""
    monkeypatch.setattr(search, "FEW_VARIABLES", 0)
    monkeypatch.setattr(search, "MOST_PATHS", -1)


@pytest.mark.parametrize(("keywords", "cost"), [({}, 482), ({"routing": "static"}, 482)])
def test_the_worked_example(alone, keywords, cost):
    m = example(**keywords)
    result = rce.solve(m)
    assert (result.status, result.objective) == ("optimal", pytest.approx(cost))
    assert result.bound == pytest.approx(cost)
    for arc in m.net.flow:
        sent = [
            d * s for k, d in MATRIX.items() for path, s in result.policy.paths(k) if arc in path
        ]
        assert pyo.value(m.net.flow[arc]) == pytest.approx(sum(sent), abs=1e-6)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("kind", SETS)
def test_it_equals_enumeration(alone, kind, seed):
    compare(random_case(100 * SETS.index(kind) + seed, kind))


@pytest.mark.parametrize("seed", [1345, 2203, 2325, 2635, 2640])
def test_modules_under_an_ellipsoid(alone, seed):
    compare(random_case(seed))


@pytest.mark.parametrize("seed", range(8))
def test_rough_rounds_lose_nothing(alone, monkeypatch, seed):
    monkeypatch.setattr(generation, "_SMALL", 0)
    compare(random_case(seed, SETS[seed % 5]))


@pytest.mark.parametrize("kind", SETS[:-1])
def test_paths_equal_static_by_a_stock_solver(alone, kind):
    case = random_case(7, kind, limits_paths=False)
    stock = through_transformation(case.model("static"), "rc").objective
    assert compare(case).objective == pytest.approx(stock, rel=2e-4)
    assert compare(case, "static").objective == pytest.approx(stock, rel=2e-4)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("routing", ["origin", "affine"])
@pytest.mark.parametrize("method", ["nominal", "rc", "aarc"])
def test_a_head_start_changes_no_answer(monkeypatch, seed, routing, method):
    case = random_case(seed, SETS[1 + seed % 3], limits_paths=False)
    plain = rce.solve(case.model(routing), method)
    monkeypatch.setattr(search, "FEW_VARIABLES", 0)
    result = rce.solve(case.model(routing), method)
    assert result.status == plain.status
    if plain.policy:
        assert result.objective == pytest.approx(plain.objective, rel=1e-5)
        assert result.bound <= rce.solve(case.model(), method).objective * (1 + 1e-5)
        assert method == "nominal" or result.policy.verify().ok


def test_a_stock_solver_gets_the_best_over_the_candidates_and_a_solve_adds_to_them():
    m = polska("paths")
    before = len(m.net.share)
    assert before <= 4 * len(m.net.demand)
    stock, result = through_transformation(m, "rc"), rce.solve(m)
    assert stock.objective >= result.objective * (1 - 1e-6)
    assert sum(share for _, share in stock.paths(next(iter(m.net.demand)))) == pytest.approx(1)
    assert through_transformation(m, "rc").objective == pytest.approx(result.objective, rel=1e-6)
    assert rce.solve(m.clone()).objective == pytest.approx(result.objective, rel=2e-6)


def test_pyros_checks_a_plan_whose_paths_the_model_lacks(tmp_path, monkeypatch):
    monkeypatch.setattr("pyomo_rce._network.routing.paths._FEW", 1)
    rce.solve(example()).policy.save(tmp_path / "plan.json")
    fresh = example()
    assert len(fresh.net.share) == 3
    assert rce.cross_check(fresh, rce.load_policy(tmp_path / "plan.json")).verdict == "confirmed"


def test_a_plan_is_stored_whole(tmp_path):
    m = example()
    policy = rce.solve(m).policy
    policy.save(tmp_path / "plan.json")
    stored = rce.load_policy(Path(__file__).parents[1] / "released" / "version-3-paths.json")
    assert stored.verify().ok and stored.objective == pytest.approx(482)
    assert stored.paths(("a", "e"))[0][0][-1] == ("d", "e")
    for copy in (rce.load_policy(tmp_path / "plan.json"), pickle.loads(pickle.dumps(policy))):
        assert copy.verify().ok
        assert all(copy.paths(pair) == policy.paths(pair) for pair in MATRIX)
    assert rce.solve(pickle.loads(pickle.dumps(m))).objective == pytest.approx(482)


def floor(m):
    m.floor = pyo.Constraint(expr=m.net.flow["b", "c"] >= 25)


def dear_link(m):
    m.price = pyo.Param(initialize=2, mutable=True)
    m.cost.expr += m.price * m.net.expansion["a", "c"]
    m.prices = rce.Uncertainty(m.price, within=rce.Box(deviation=0.5))


def waiting(m):
    m.later = rce.Adjustable(m.net.expansion)


@pytest.mark.parametrize("change", [floor, dear_link, waiting])
def test_what_the_search_cannot_honour_is_solved_over_every_path_or_refused(change, monkeypatch):
    m, listed = example(), example(paths=9)
    change(m), change(listed)
    stock = through_transformation(listed, "aarc").objective
    assert rce.solve(m.clone()).objective == pytest.approx(stock)
    monkeypatch.setattr(search, "MOST_PATHS", 2)
    assert rce.solve(listed).objective == pytest.approx(stock)
    with pytest.raises(
        rce.ModelError, match=r"cannot search all paths of net, as (floor|cost|net)"
    ):
        rce.solve(m)


@pytest.mark.parametrize(
    "change",
    [
        lambda net: net.share["a", "c", 0].fix(1),
        lambda net: net.share["a", "c", 0].setub(0.1),
        lambda net: setattr(net.share["a", "c", 0], "domain", pyo.Binary),
        lambda net: net.balance["a", "c"].deactivate(),
        lambda net: net.add_component("mine", pyo.Constraint(expr=net.share["a", "c", 0] <= 0.1)),
    ],
)
def test_a_change_inside_the_routing_is_never_ignored(change):
    m, listed = example(), example(paths=9)
    change(m.net), change(listed.net)
    with pytest.raises(rce.ModelError, match=r"net\.(share|balance)\[a,c"):
        rce.solve(m)
    stock = through_transformation(listed, "rc").objective
    assert rce.solve(listed).objective == pytest.approx(stock)


def test_a_cross_check_does_not_hide_a_change():
    m = example()
    policy = rce.solve(m).policy
    m.net.balance["a", "c"].set_value(m.net.share["a", "c", 0] == 1)
    rce.cross_check(m, policy)
    with pytest.raises(rce.ModelError, match="was changed"):
        rce.solve(m)


def test_shares_that_are_declared_adjustable_are_refused():
    m = example()
    m.later = rce.Adjustable(m.net.share)
    with pytest.raises(rce.ModelError, match=r"net\.share"):
        rce.solve(m)


def test_an_arc_may_be_shut_by_an_equation(alone):
    m, other = example(), example("static")
    for each in (m, other):
        each.shut = pyo.Constraint(expr=each.net.flow["a", "c"] == 0)
    assert rce.solve(m).objective == pytest.approx(through_transformation(other, "rc").objective)


def test_no_plan_names_the_demands_and_the_links(alone):
    assert (
        "No path that is allowed serves b -> d, a -> e"
        in rce.solve(example(hop_limit=1)).explanation
    )
    why = rce.solve(example(module=2, module_limit={("e", "d"): 1})).explanation
    assert "The demands a -> e do not fit on the links d <-> e" in why
    assert "limit on a link's modules" in why


def test_free_capacity_is_not_wasted(alone):
    m = example(expansion_cost=0, weight=0, capacity=25)
    rce.solve(m)
    assert sum(each.value for each in m.net.expansion.values()) == pytest.approx(0, abs=1e-6)


@pytest.mark.parametrize("routing", ["paths", "static", "affine"])
def test_a_stop_at_any_moment_leaves_a_plan_that_fits_and_a_bound(alone, monkeypatch, routing):
    case = random_case(3, "budget", limits_paths=False)
    case.keywords = {
        "link_model": "undirected",
        "modules": [(10 * max(case.matrix.values()) / 30, 40)],
    }
    case.caps, plans = {}, 0
    best = random_matrices.best_cost(case)
    for looks in (30, 60, 100, 200):
        ticks = iter(range(10**9))
        monkeypatch.setattr(clock.time, "perf_counter", lambda ticks=ticks: next(ticks) / 1e4)
        m = case.model(routing)
        result = rce.solve(m, time_limit=looks / 1e4, refine=False)
        if result.policy:
            plans += result.status == "time_limit"
            assert 0 < result.bound <= min(best, result.objective) * (1 + 1e-6)
            assert result.policy.verify().ok
            if routing != "affine":
                random_matrices.check_loads(case, m, result.policy)
    assert plans
