"""Sets with norms, and with Params for their sizes. Each value is the set's highest total."""

import math

import pyomo.environ as pyo
import pytest

import pyomo_rce as rce
from tests.routes import assert_optimum, assert_refused


def shops(within):
    m = pyo.ConcreteModel()
    m.d = pyo.Param([1, 2, 3], initialize=10, mutable=True)
    m.size = pyo.Param(initialize=1, mutable=True)
    m.sizes = pyo.Param([1, 2, 3], initialize={1: 0.1, 2: 0.2, 3: 0.5}, mutable=True)
    m.later = pyo.Block()
    m.later.sold, m.stock = pyo.Var(), pyo.Var()
    m.cover = pyo.Constraint(expr=m.later.sold == sum(m.d.values()))
    m.limit = pyo.Constraint(expr=m.later.sold <= m.stock)
    m.cost = pyo.Objective(expr=m.stock)
    m.swing, m.timing = rce.Uncertainty(m.d, within=within(m)), rce.Adjustable(m.later)
    return m


def moves(m):
    return [each - 10 for each in m.d.values()]


@pytest.mark.parametrize(
    ("within", "rise"),
    [
        (lambda m: rce.Budget(0.2, gamma=m.size), 2),
        (lambda m: rce.Box(deviation=m.size / 10), 3),
        (lambda m: rce.Box(bounds=(0, 10 + m.size)), 3),
        (lambda m: rce.Ellipsoid(0.1, radius=m.size), math.sqrt(3)),
        (lambda m: rce.Polyhedron([sum(map(abs, moves(m))) <= m.size]), 1),
        (lambda m: rce.Polyhedron([abs(k) <= m.size for k in moves(m)]), 3),
        (lambda m: rce.Polyhedron([rce.norm(moves(m), 1) <= 2 * m.size]), 2),
        (lambda m: rce.Polyhedron([rce.norm(moves(m)) <= m.size]), math.sqrt(3)),
        (lambda m: rce.Polyhedron([rce.norm(moves(m), math.inf) <= m.size]), 3),
        (lambda m: rce.Polyhedron([sum(k**2 for k in moves(m)) <= m.size**2]), math.sqrt(3)),
        (
            lambda m: rce.Polyhedron(
                [rce.norm(moves(m), 1) + 3 * rce.norm(moves(m), math.inf) <= m.size]
            ),
            0.5,
        ),
        (lambda m: rce.Box(0.1) & rce.Polyhedron([m.size >= sum(map(abs, moves(m)))]), 1),
    ],
)
def test_a_sweep_needs_no_new_model(within, rise):
    m = shops(within)
    for m.size in (1, 2):
        assert rce.solve(m).objective == pytest.approx(30 + m.size.value * rise, rel=1e-6)


def test_an_indexed_param_on_both_routes():
    assert_optimum(shops(lambda m: rce.Box(deviation=m.sizes)), 38)


@pytest.mark.parametrize(
    "relation",
    [lambda m: abs(m.d[1] - 10) >= 1, lambda m: abs(m.d[1]) == 10, lambda m: m.d[1] * m.d[2] <= 99],
)
def test_a_set_that_is_not_convex_is_refused(relation):
    assert_refused(shops(lambda m: rce.Box(0.5) & rce.Polyhedron([relation(m)])), "smaller side")
