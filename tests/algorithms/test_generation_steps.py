"""The steps that only large or unusual models reach, each against the whole counterpart."""

import networkx as nx
import numpy as np
import pyomo.environ as pyo
import pytest

import pyomo_rce as rce
from pyomo_rce._algorithms import compact, exact, pointwise
from pyomo_rce._algorithms.generators import Generators
from pyomo_rce._algorithms.master import Master
from pyomo_rce._algorithms.run import NoOptimum, Run
from pyomo_rce._algorithms.scenario_bound import ScenarioBound
from pyomo_rce._model.extraction import extract
from pyomo_rce._model.uncertainty import Keywords
from pyomo_rce._problem.methods import Method
from pyomo_rce._problem.standard import standardise
from tests.networks import EXPECTED, instance, network_model, through_transformation


def spy(monkeypatch, owner, name):
    """The list of what each call of a function returns."""
    function, results = getattr(owner, name), []

    def watched(*arguments):
        results.append(function(*arguments))
        return results[-1]

    monkeypatch.setattr(owner, name, watched)
    return results


def some_set(kind, nominal, rng):
    if kind in ("hull", "flat"):
        draws = rng.uniform(0.5, 1.5, (3 if kind == "flat" else 12, len(nominal)))
        days = draws * list(nominal.values())
        return rce.Scenarios([dict(zip(nominal, day, strict=True)) for day in days])
    return rce.Budget(deviation=0.5, gamma=2.5, one_sided=kind == "one-sided")


def tight_network(seed, kind, traffic):
    rng = np.random.default_rng(seed)
    graph = nx.connected_watts_strogatz_graph(8, 4, 0.4, seed=seed).to_directed()
    for _, _, data in graph.edges(data=True):
        data.update(weight=int(rng.integers(1, 50)), capacity=int(rng.integers(20, 150)))
        data.update(expansion_cost=int(rng.integers(20, 90)))
    if traffic:
        pairs = [tuple(rng.choice(8, 2, replace=False).tolist()) for _ in range(10)]
        demands = {pair: int(rng.integers(30, 150)) for pair in pairs}
        return network_model(graph, some_set(kind, demands, rng), demands=demands, routing="static")
    demands = {node: int(rng.integers(30, 150)) for node in range(1, 6)}
    nx.set_node_attributes(graph, demands, "demand")
    return network_model(graph, some_set(kind, demands, rng), source=0)


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("kind", ["one-sided", "two-sided", "hull", "flat"])
def test_static_columns_and_cuts(monkeypatch, kind, seed):
    model = tight_network(seed, kind, traffic=True)
    expected = through_transformation(model, "rc").objective
    monkeypatch.setattr(pointwise, "MANY_PRODUCTS", 1)
    whole = spy(monkeypatch, compact, "_solve")
    result = rce.solve(model, "rc", refine=False)
    assert result.objective == pytest.approx(expected, rel=2e-6)
    assert result.bound <= expected * (1 + 1e-7) and result.policy.verify().ok and not whole


@pytest.mark.parametrize("kind", ["two-sided", "hull", "flat"])
def test_generators_found_by_separation(monkeypatch, kind):
    model = tight_network(0, kind, traffic=False)
    expected = through_transformation(model, "aarc").objective
    separated = spy(monkeypatch, Generators, "separate")
    result = rce.solve(model)
    assert result.objective == pytest.approx(expected, rel=2e-6) and result.policy.verify().ok
    assert any(len(places) for places, _ in separated)


def run_of(model):
    problem = extract(model, Keywords.parse({})).problem
    return Run(standardise(problem), Method.ARC, problem.default_point)


@pytest.mark.parametrize("size", [1.0, 1e12])
def test_separation_cuts_off_outside_points_only(size):
    region = run_of(tight_network(0, "hull", traffic=False)).problem.region
    generators = Generators(region)
    beyond = region.inside + 1.5 * (region.corners - region.inside)
    points = np.vstack([region.inside + 0.9 * (region.corners - region.inside), beyond])
    moments = size * np.c_[np.ones(len(points)), points]
    places, found = generators.separate(moments, len(points))
    functions = generators.matrix[found].toarray()
    assert len(places) and places.min() >= len(region.corners)
    assert ((functions * moments[places]).sum(axis=1) < 0).all()
    assert (functions[:, :1] + functions[:, 1:] @ region.corners.T > -1e-9).all()


def test_pruning_at_every_step_keeps_the_optimum(monkeypatch):
    monkeypatch.setattr(Master, "is_bloated", lambda *_: True)
    pruned = spy(monkeypatch, Master, "prune")
    result = rce.solve(instance("di-yuan-gap"))
    assert pruned and result.policy.verify().ok
    assert result.objective == pytest.approx(EXPECTED["di-yuan-gap"]["aarc"], rel=2e-6)


def test_a_start_outside_the_set_does_not_raise_the_bound():
    model = tight_network(0, "one-sided", traffic=False)
    run = run_of(model)
    scenarios = ScenarioBound(run)
    scenarios.start()
    scenarios.tighten([np.ones(run.problem.region.size)])
    bound = run.bound * run.problem.scaling.columns[-1]
    assert bound <= through_transformation(model, "aarc").objective * (1 + 1e-7)


@pytest.mark.parametrize(
    ("highest", "need", "status", "objective"),
    [(0.5, 0, "optimal", -20), (0.0, 0, "unbounded", None), (0.0, 11, "infeasible", None)],
)
def test_a_cost_that_falls_without_end_in_the_first_scenarios(highest, need, status, objective):
    # At the nominal a = 0 nothing limits x. Only scenarios with a > 0 do, if the set has any.
    m = pyo.ConcreteModel()
    m.a = pyo.Param(initialize=0.0, mutable=True)
    m.b = pyo.Param(initialize=0.0, mutable=True)
    m.x = pyo.Var(bounds=(0, None))
    m.y = pyo.Var(bounds=(0, 10))
    m.rows = pyo.ConstraintList()
    m.rows.add(m.y >= m.a * m.x)
    m.rows.add(m.y >= need * m.b)
    m.cost = pyo.Objective(expr=-m.x)
    ranges = [m.a >= -1, m.a <= highest, m.b >= 0, m.b <= 1]
    m.swing = rce.Uncertainty([m.a, m.b], within=rce.Polyhedron(ranges))
    m.later = rce.Adjustable(m.y)
    run = run_of(m)
    scenarios = ScenarioBound(run)
    scenarios.add([run.default_point])
    assert scenarios.first_stage is None
    if objective is None:
        with pytest.raises(NoOptimum) as verdict:
            exact.solve_exact(run, scenarios)
        assert verdict.value.status == status
    else:
        exact.solve_exact(run, scenarios)
        assert run.value * run.problem.scaling.columns[-1] == pytest.approx(objective)
    assert rce.solve(m, "arc").status == status
