from dataclasses import replace

import numpy as np
import pyomo.environ as pyo
import pytest

import pyomo_rce as rce
from pyomo_rce._algorithms import pointwise
from pyomo_rce._algorithms.saddle import search as saddle
from pyomo_rce._network import search
from tests import random_models
from tests.networks import kite, three_periods, worked_example
from tests.routes import cover, stock_solve, transformed

pytestmark = pytest.mark.filterwarnings("ignore:.*(nothing is uncertain|in no constraint)")
STEP = 1e-4


def assert_is_the_slope(price, value_at, tolerance=1e-4):
    """A value that is no number stands for an infinite slope on that side."""
    down, here, up = map(value_at, (-STEP, 0, STEP))
    slopes = [
        (a - b) / STEP for a, b in ((here, down), (up, here)) if not {type(a), type(b)} & {str}
    ]
    slack = tolerance * (1 + abs(price))
    assert len(slopes) < 2 or min(slopes) - slack <= price <= max(slopes) + slack


@pytest.mark.parametrize("seed", range(28))
def test_prices_are_finite_differences_of_a_model_of_every_vertex(seed):
    case = replace(random_models.random_case(seed), unit=1.0, cost_unit=1.0)
    method = ("rc", "aarc", "arc")[seed % (2 + case.sees.all())]
    aim = random_models.vertices(case).mean(axis=0, keepdims=True)[: seed % 4 == 0]
    m, declared = random_models.pyomo_model(case)
    m.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    declared |= {"objective": aim} if len(aim) else {}
    if (result := rce.solve(m, method, **declared)).status != "optimal":
        assert random_models.by_vertices(case, method, aim) == result.status and not m.dual
        return
    found = [[result.price(row) for row in m.rows.values()]]
    assert found[0] == [m.dual[row] for row in m.rows.values()] == [*result.price(m.rows).values()]
    whole = np.array([[x.value] * 2 for x in m.x.values()], float)
    fixed = replace(case, x_bounds=np.where(case.integer[:, None], whole, case.x_bounds))
    if method != "arc" and not case.integer.any():
        stock_solve(robust := transformed(m, method, **declared))
        rce.policy(robust)
        found.append([robust.dual[row] for row in robust.rows.values()])
    for at, prices in enumerate(zip(*found, strict=True)):

        def value_at(step, at=at):
            moved = replace(fixed, b=case.b - step * np.eye(len(case.b))[at])
            return random_models.by_vertices(moved, method, aim)

        for price in {*prices}:
            assert_is_the_slope(price * case.row_units[at], value_at, 1e-3)


@pytest.mark.parametrize("sense", [pyo.minimize, pyo.maximize])
def test_signs_are_those_of_pyomo_s_duals(sense):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(5))
    m.floor = pyo.Constraint(expr=m.x[0] >= 1)
    m.cap = pyo.Constraint(expr=m.x[1] <= 2)
    m.tie = pyo.Constraint(expr=m.x[2] == 3)
    m.range = pyo.Constraint(expr=(1, m.x[3], 4))
    m.sides = pyo.Constraint(expr=m.x[4] >= m.x[0])
    m.free = pyo.Constraint(expr=m.x[4] <= float("inf"))
    weights = (2, -3, 5, -7, 11)
    m.cost = pyo.Objective(expr=int(sense) * pyo.sum_product(weights, m.x, index=m.x), sense=sense)
    m.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    pyo.SolverFactory("highs").solve(m)
    theirs = {row.name: price for row, price in m.dual.items()}
    m.dual.clear()
    result = pyo.SolverFactory("rce").solve(m).result
    assert {name: result.price(m.component(name)) for name in theirs} == pytest.approx(theirs)
    assert all(price == pytest.approx(theirs[row.name]) for row, price in m.dual.items())
    assert len(m.dual) >= 5 and result.price("cap") == -3 * int(sense)


def short_of_budget(more, within=None):
    return worked_example(within, capacity=800, budget=100 + more, unserved_cost=900)


ROUTES = {
    "generation": (short_of_budget, {}),
    "re-optimised": (short_of_budget, {"method": "arc"}),
    "cone": (lambda more: short_of_budget(more, rce.Ellipsoid(deviation=0.2)), {}),
    "paths": (lambda more: kite("paths", budget=40 + more, unserved_cost=20), {}),
    "cuts": (lambda more: kite("static", budget=40 + more, unserved_cost=20), {}),
    "failures": (
        lambda more: kite("paths", budget=40 + more, unserved_cost=20, failures=rce.Failures(True)),
        {},
    ),
    "steps": (
        lambda more: three_periods(rce.Growth(0.1, 1), budget=20 + more, unserved_cost=40),
        {},
    ),
}


@pytest.mark.parametrize("route", ROUTES)
def test_the_price_of_a_budget_on_each_route(route, monkeypatch):
    monkeypatch.setattr(saddle, "MANY_SLOPES", 0)
    monkeypatch.setattr(pointwise, "MANY_PRODUCTS", 0)
    monkeypatch.setattr(search, "FEW_VARIABLES", 0 if route != "cuts" else 400)
    build, keywords = ROUTES[route]
    result = rce.solve(m := build(0), **keywords)
    more = rce.solve(build(0.1), **keywords).objective
    assert result.price(m.net.budget) == pytest.approx((more - result.objective) / 0.1, rel=2e-3)
    assert result.price(m.net.budget) < -1


def test_every_row_of_a_block_with_paths_has_its_price():
    result = rce.solve(m := kite("paths"))
    for row in (*m.net.capacity.values(), *m.net.balance.values()):

        def value_at(step, row=row):
            twin = kite("static")
            own = twin.find_component(row.name) or twin.net.balance[*row.index(), row.index()[1]]
            own.set_value(own.body <= own.upper + step if own.has_ub() else own.body >= 1 + step)
            return rce.solve(twin, refine=False).objective

        assert_is_the_slope(result.price(row), value_at, 0.01)


def test_what_has_no_price():
    result = rce.solve(m := cover())
    with pytest.raises(rce.ModelError, match="x has no price"):
        result.price(m.x)
    m.never = pyo.Constraint(expr=m.x >= 5)
    with pytest.raises(rce.ModelError, match="has no plan"):
        rce.solve(m).price(m.meet)
