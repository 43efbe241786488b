import networkx as nx
import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest

import pyomo_rce as rce
from pyomo_rce._studies import optima
from tests.networks import instance, thesis_model, worked_example

COSTS = ["cost", "reoptimized_cost", "hindsight_cost"]


def solved_by_pyomo(model, parameter, row):
    for member in parameter.values():
        member.set_value(row[member.name])
    solver = pyo.SolverFactory("highs")
    result = solver.solve(model, load_solutions=False, options={"mip_rel_gap": 0})
    if not pyo.check_optimal_termination(result):
        return np.inf
    model.solutions.load_from(result)
    return pyo.value(model.cost)


@pytest.fixture(scope="module")
def example():
    return rce.solve(worked_example()).policy


def test_the_thesis_scenario_costs_what_the_thesis_says(example):
    table = rce.simulate(example, [{1: 677, 2: 259, 4: 891}, {1: 754, 2: 284, 4: 823}])
    assert table.hindsight_cost.tolist() == pytest.approx([199_690, 206_270])
    assert table.reoptimized_cost.tolist() == pytest.approx([199_690, 206_270])
    assert table["net.demand[1]"].tolist() == [677, 754]


def test_samples_follow_the_seed_and_keep_the_guarantee(example):
    table = rce.simulate(example, 500, seed=3)
    pd.testing.assert_frame_equal(table, rce.simulate(example, 500, seed=3))
    assert not table.equals(rce.simulate(example, 500, seed=4))
    assert len(table) == 500
    assert table.feasible.all()
    assert (table.cost <= example.objective + 1e-6).all()
    assert (table[COSTS].diff(axis=1).iloc[:, 1:] <= 1e-6).all(axis=None)
    assert (table["net.demand[1]"] + table["net.demand[4]"] <= 686 + 891).all()


@pytest.mark.parametrize("name", ["norway-main", "newyork-modular", "newyork-fixed-charge"])
def test_each_cost_matches_a_solve_of_its_own(name):
    model = instance(name)
    policy = rce.solve(model, refine=False).policy
    table = rce.simulate(policy, 400)
    # The extremes take the rarest bases.
    ends = table.sort_values("hindsight_cost").iloc[[0, 1, 200, -2, -1]]
    built = {arc: added.value for arc, added in model.net.expansion.items()}
    for _, row in ends.iterrows():
        assert row.hindsight_cost == pytest.approx(solved_by_pyomo(model, model.net.demand, row))
        scenario = {node: row[demand.name] for node, demand in model.net.demand.items()}
        assert row.cost == pytest.approx(policy.evaluate(scenario).objective)
    for arc, added in built.items():
        model.net.expansion[arc].fix(round(added, 6))
    for _, row in ends.iterrows():
        assert row.reoptimized_cost == pytest.approx(solved_by_pyomo(model, model.net.demand, row))


@pytest.mark.parametrize("seed", range(4))
def test_hindsight_is_exact_where_modules_compete_for_a_small_budget(seed):
    graph = nx.gnm_random_graph(8, 16, seed=seed)
    options = {"deviation": 0.4, "budget": 250, "module": 60, "fixed_charge": seed % 2 == 1}
    model = thesis_model(rce.random_instance(graph, seed=seed, **options))
    table = rce.simulate(rce.solve(model, "nominal").policy, 200)
    for _, row in table.nlargest(5, "hindsight_cost").iterrows():
        expected = solved_by_pyomo(model, model.net.demand, row)
        assert row.hindsight_cost == pytest.approx(expected, rel=1e-8)


def random_milp(seed):
    """Dense rows, with equalities, free and bounded columns, and scenarios with no solution."""
    random = np.random.default_rng(seed)
    model = pyo.ConcreteModel()
    model.level = pyo.Param(range(5), initialize=dict(enumerate(-np.ones(5))), mutable=True)
    model.whole = pyo.Var(range(4), domain=pyo.Integers, bounds=(-2, 4))
    model.part = pyo.Var(range(3), bounds=(0, 2))
    model.free = pyo.Var()
    columns = [*model.whole.values(), *model.part.values()]

    def mixture():
        return sum(float(a) * v for a, v in zip(random.normal(size=7), columns, strict=True))

    model.rows = pyo.Constraint(range(4), rule=lambda m, at: mixture() >= m.level[at])
    model.tie = pyo.Constraint(expr=model.free + mixture() == model.level[4])
    model.cost = pyo.Objective(expr=mixture() + 0.3 * model.free + model.level[0])
    model.swing = rce.Uncertainty(model.level, within=rce.Box(deviation=9))
    return model


@pytest.mark.parametrize("seed", range(5))
def test_hindsight_is_exact_on_any_milp(seed):
    model = random_milp(seed)
    table = rce.simulate(rce.solve(model, "nominal").policy, 100)
    for _, row in table.head(10).iterrows():
        expected = solved_by_pyomo(model, model.level, row)
        assert row.hindsight_cost == pytest.approx(expected, abs=1e-5)


def test_the_solver_finishes_what_bunching_leaves(monkeypatch):
    policy = rce.solve(random_milp(0), "nominal").policy
    whole = rce.simulate(policy, 20)
    monkeypatch.setattr(optima, "_MILP_STEPS", 1)
    pd.testing.assert_frame_equal(rce.simulate(policy, 20), whole, atol=1e-5)


def test_an_uncertain_price_and_a_maximum():
    model = pyo.ConcreteModel()
    model.price = pyo.Param(initialize=2.0, mutable=True)
    model.stake = pyo.Var(bounds=(0, 10))
    model.cost = pyo.Objective(expr=(model.price - 1.5) * model.stake + 1, sense=pyo.maximize)
    model.swing = rce.Uncertainty(model.price, within=rce.Box(deviation=0.5))
    table = rce.simulate(rce.solve(model, "rc").policy, 50)
    assert table.cost.tolist() == pytest.approx([1] * 50)
    assert table.reoptimized_cost.tolist() == pytest.approx([1] * 50)
    assert table.hindsight_cost.tolist() == pytest.approx(
        list(1 + 10 * (table.price - 1.5).clip(0))
    )


def test_scenarios_outside_the_set_are_marked(example):
    days = pd.DataFrame({1: [686, 1500, 9000]}, index=["calm", "busy", "flood"])
    table = rce.simulate(example, scenarios=days)
    assert table.index.tolist() == ["calm", "busy", "flood"]
    assert table.in_set.tolist() == table.feasible.tolist() == [True, False, False]
    assert np.isfinite(table.reoptimized_cost).tolist() == [True, False, False]
    assert np.isfinite(table.hindsight_cost).tolist() == [True, True, False]
    assert (table["net.demand[4]"] == 891).all()
    again = rce.simulate(example, table.filter(like="demand").to_numpy())
    assert again.hindsight_cost.tolist() == table.hindsight_cost.tolist()


def test_an_exact_policy_reoptimises_and_a_nominal_one_fails():
    table = rce.simulate(rce.solve(worked_example(), "arc").policy, 100)
    assert table.cost.equals(table.reoptimized_cost)
    assert table.feasible.all()
    table = rce.simulate(rce.solve(worked_example(), "nominal").policy, 100)
    served = (table.filter(like="demand") <= [686, 259, 891]).all(axis=1)
    assert 0 < served.sum() < 100
    assert table.feasible.tolist() == served.tolist()


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"samples": 0}, "samples is 0"),
        ({"samples": 2.5}, "samples is 2.5"),
        ({"seed": -1}, "seed is -1"),
        ({"scenarios": []}, "no scenarios"),
        ({"scenarios": {1: 700}}, "put a single one in a list"),
        ({"scenarios": [{1: 700}, {7: 1}]}, "Scenario 2.*names 7"),
        ({"scenarios": pd.DataFrame({1: [np.nan]})}, "Scenario 1.*nan"),
    ],
)
def test_bad_arguments_are_named(example, keywords, message):
    with pytest.raises(rce.RCEError, match=message):
        rce.simulate(example, **keywords)
