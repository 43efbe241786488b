"""`"arc"` over a list of scenarios, against a Pyomo model that writes each of them out."""

import json
import math
from pathlib import Path

import numpy as np
import pyomo.environ as pyo
import pytest

import pyomo_rce as rce
from tests.routes import assert_refused, pickled, stock_solve


def trucks(points=((25, 5), (5, 25))):
    m = pyo.ConcreteModel()
    m.demand = pyo.Param([1, 2], initialize={1: 25, 2: 5}, mutable=True)
    m.trucks = pyo.Var([1, 2], domain=pyo.NonNegativeIntegers)
    m.cover = pyo.Constraint([1, 2], rule=lambda m, i: 10 * m.trucks[i] >= m.demand[i])
    m.cost = pyo.Objective(expr=7 * sum(m.trucks.values()))
    m.cases = rce.Uncertainty(m.demand, within=rce.Scenarios(points))
    m.timing = rce.Adjustable(m.trucks)
    return m


def compare(seed):
    """Two stages with some whole numbers, uncertain yields, and one that may see `p[0]` only."""
    rng = np.random.default_rng(seed)
    points = np.unique(rng.integers(1, 4, (rng.integers(2, 9), 3)), axis=0).astype(float)
    a, b, yields = (
        rng.integers(0, 4, (3, 2)),
        rng.integers(-1, 4, (3, 3)),
        rng.integers(0, 2, (3, 3)),
    )
    first, later = rng.uniform(1, 3, 2), rng.uniform(0.5, 4, 3)
    sense, is_mean, is_blind = rng.choice([1, -1]), rng.random() < 0.3, rng.random() < 0.5

    def add(m, name, p, y):
        rows = [
            sum(a[i, j] * m.x[j] for j in range(2))
            + sum((b[i, j] + yields[i, j] * p[j]) * y[j] for j in range(3))
            >= 5.5 * p[i]
            for i in range(3)
        ]
        m.add_component(name, pyo.Constraint(range(3), rule=dict(enumerate(rows))))
        return (
            sum(first[j] * m.x[j] for j in range(2))
            + sum(later[j] * y[j] for j in range(3))
            + p[0] * y[2]
        )

    m, whole = pyo.ConcreteModel(), pyo.ConcreteModel()
    for each in (m, whole):
        each.x = pyo.Var(range(2), bounds=(0, 3))
    m.p = pyo.Param(range(3), initialize=dict(enumerate(points[0])), mutable=True)
    m.y = pyo.Var(range(3), bounds=(0, 4))
    whole.y, whole.worst = pyo.Var(range(max(len(points), 4)), range(3), bounds=(0, 4)), pyo.Var()
    for variable in (m.y[0], *whole.y[:, 0]):
        variable.domain = pyo.Integers
    m.cost = pyo.Objective(expr=sense * add(m, "need", m.p, m.y), sense=sense)
    m.cases = rce.Uncertainty(m.p, within=rce.Scenarios(points))
    m.timing = rce.Adjustable([m.y[1], m.y[2]])
    m.early = rce.Adjustable(m.y[0], on=[m.p[0]] if is_blind else None)
    costs = [
        add(
            whole,
            f"need{s}",
            p,
            [whole.y[int(p[0]) if is_blind else s, 0], whole.y[s, 1], whole.y[s, 2]],
        )
        for s, p in enumerate(points)
    ]
    whole.limit = pyo.Constraint(range(len(costs)), rule=lambda m, s: m.worst >= costs[s])
    whole.cost = pyo.Objective(expr=sum(costs) / len(costs) if is_mean else whole.worst)
    result = rce.solve(m, "arc", objective=points if is_mean else "worst")
    if stock_solve(whole) != "optimal":
        assert result.status == "infeasible" and "need" in result.explanation
        return
    assert result.status == "optimal"
    assert result.objective == pytest.approx(sense * whole.cost(), rel=2e-4)
    static = rce.solve(m, "rc", objective=points if is_mean else "worst")
    assert not static.policy or sense * (static.bound - result.objective) < 1e-5
    assert static.policy or "No static plan" in static.explanation
    assert result.gap < 1e-5 and result.policy.verify().ok
    outcomes = [result.policy.evaluate(dict(enumerate(point))) for point in points]
    assert all(outcome.feasible for outcome in outcomes)
    assert max(sense * k.objective for k in outcomes) == pytest.approx(
        sense * result.policy.objective
    )


@pytest.mark.parametrize("seed", range(12))
def test_it_equals_the_model_that_writes_out_every_scenario(seed):
    compare(seed)


def test_the_plan_covers_its_points_and_none_between_them():
    m = trucks()
    result = rce.solve(m, "arc")
    policy = result.policy
    assert (result.objective, m.trucks[1].value, m.trucks[2].value) == (28, 3, 1)
    assert "at the listed points only" in str(result)
    assert policy.evaluate({1: 5, 2: 25})[m.trucks[2]] == 3
    with pytest.warns(rce.RCEWarning, match="outside"):
        assert policy.evaluate({1: 11, 2: 21}).objective == 35
    table = rce.simulate(policy, 20)
    assert {*table["demand[1]"]} == {5, 25} and {*table["cost"], *table["hindsight_cost"]} == {28}
    assert not rce.simulate(policy, scenarios=[{1: 15, 2: 15}])["in_set"][0]
    assert pickled(policy).refine().objective == 28
    with pytest.raises(rce.ModelError, match="verify"):
        rce.cross_check(m, policy)


def test_other_sets_and_methods_are_refused():
    assert_refused(trucks(), "trucks[1] is adjustable and not continuous", "Scenarios", "'arc'")
    m = trucks()
    m.del_component("cases")
    m.cases = rce.Uncertainty(m.demand, within=rce.Scenarios([(25, 5), (5, 25)]) & rce.Box(0.5))
    with pytest.raises(rce.ModelError, match="not continuous"):
        rce.solve(m, "arc")


def test_a_static_plan_claims_nothing_of_a_recourse_in_whole_numbers():
    m = trucks()
    table = rce.compare(m, ["rc", "arc"])
    assert (table["objective"].tolist(), table["bound"].max()) == ([42, 28], 28)
    m.few = pyo.Constraint(expr=sum(m.trucks.values()) <= 4)
    assert rce.solve(m, "rc").explanation.startswith("No static plan")


def test_a_first_stage_that_is_just_enough():
    """The best x is 2.25, and a hair less needs a whole unit more."""
    draw = np.random.default_rng(5)
    points, costs = draw.integers(3, 25, (3, 4)), draw.integers(2, 9, 3)
    m = pyo.ConcreteModel()
    m.a = pyo.Param(range(4), initialize=dict(enumerate(points[0])), mutable=True)
    m.x, m.y = pyo.Var(bounds=(0, 3)), pyo.Var([0, 1], domain=pyo.NonNegativeIntegers)
    m.need = pyo.Constraint([0, 1], rule=lambda m, i: m.a[i] * m.y[i] + 4 * m.x >= m.a[2 + i])
    m.cost = pyo.Objective(expr=costs[0] * m.y[0] + costs[1] * m.y[1] + costs[2] * m.x)
    m.cases, m.later = rce.Uncertainty(m.a, within=rce.Scenarios(points)), rce.Adjustable(m.y)
    assert rce.solve(m, "arc").objective == pytest.approx(9.5)


def test_an_uncertain_yield_and_its_prices(tmp_path):
    """10 or 16 go in. Capacity 16 at 2 each and the input at 1: 48, and 6 for a unit of demand."""
    m = pyo.ConcreteModel()
    m.demand, m.rate = (pyo.Param(initialize=k, mutable=True) for k in (10, 1))
    m.capacity, m.fed = pyo.Var(bounds=(0, 100)), pyo.Var(bounds=(0, 100))
    m.limit = pyo.Constraint(expr=m.fed <= m.capacity)
    m.cover = pyo.Constraint(expr=m.rate * m.fed == m.demand)
    m.cost = pyo.Objective(expr=2 * m.capacity + m.fed)
    m.cases = rce.Uncertainty([m.demand, m.rate], within=rce.Scenarios([(10, 1), (8, 0.5)]))
    m.timing = rce.Adjustable(m.fed)
    result = rce.solve(m, "arc")
    assert (result.objective, result.price(m.cover)) == pytest.approx((48, 6))
    assert result.policy.reoptimize({"demand": 20}).objective == math.inf
    rce.write_report(result, tmp_path / "plan.html")
    assert "Guaranteed." in (tmp_path / "plan.html").read_text()


def test_a_stored_plan_opens_and_is_checked(tmp_path):
    stored = Path(__file__).parents[1] / "released" / "version-6-listed.json"
    policy = rce.load_policy(stored)
    assert policy.verify().ok and policy.evaluate({1: 5, 2: 25}).objective == 28
    policy.save(tmp_path / "plan.json")
    document = json.loads(stored.read_text())
    assert document == json.loads((tmp_path / "plan.json").read_text())
    for values in ([1, 2], [0.5, 3]):
        document["listed"]["values"][1] = values
        (tmp_path / "plan.json").write_text(json.dumps(document))
        assert not rce.load_policy(tmp_path / "plan.json").verify().ok
