"""Models that trip up other tools, with optima that can be worked out by hand."""

import pyomo.environ as pyo
import pytest
from pyomo.common.collections import ComponentMap
from pyomo.contrib import pyros

import pyomo_rce as rce
from tests.networks import example_graph, network_model
from tests.routes import (
    assert_optimum,
    bare,
    by_solve,
    by_transformation,
    cover,
    pickled,
    stock_solve,
    transformed,
)


def pair(within, nominal=(2, 2)):
    """Like `bare`, with two parameters. `within` gets the model."""
    m = pyo.ConcreteModel()
    m.p = pyo.Param([0, 1], initialize=dict(enumerate(nominal)), mutable=True)
    m.x, m.y = pyo.Var(), pyo.Var()
    m.swing = rce.Uncertainty(m.p, within=within(m))
    return m


@pytest.mark.parametrize("name", ["x", "y"])
@pytest.mark.parametrize(("side", "sign", "best"), [("setlb", 1, 3), ("setub", -1, -1)])
def test_parameter_in_a_bound(name, side, sign, best):
    m = bare()
    getattr(m.component(name), side)(m.p)
    m.cost = pyo.Objective(expr=sign * m.component(name))
    assert_optimum(m, best)
    assert_optimum(m, best, "rc")


def test_bound_beside_a_domain():
    m = bare()
    m.z = pyo.Var(domain=pyo.NonNegativeReals, bounds=(m.p - 4, None))
    m.cost = pyo.Objective(expr=m.z)
    assert_optimum(m, 0)


def test_certain_bound_beside_an_uncertain_one():
    m = bare()
    m.most = pyo.Param(initialize=7, mutable=True)
    m.z = pyo.Var(bounds=(m.p, m.most))
    m.cost = pyo.Objective(expr=-m.z)
    assert_optimum(m, -7)


def test_parameter_in_a_fixed_variables_bound():
    m = cover()
    m.z = pyo.Var(bounds=(m.p, None))
    m.z.fix(3)
    assert_optimum(m, 5)
    m.z.fix(2.5)
    assert stock_solve(transformed(m)) == "infeasible"
    assert rce.solve(m).explanation.constraints == ["z"]


def test_parameter_in_a_named_expression():
    m = bare()
    m.need = pyo.Expression(expr=2 * m.p + 1)
    m.short = pyo.Expression(expr=m.need - m.x)
    m.meet = pyo.Constraint(expr=m.short <= 0)
    m.cost = pyo.Objective(expr=m.x)
    assert assert_optimum(m, 7).evaluate({"p": 1})[m.short] == pytest.approx(-4)


@pytest.mark.parametrize(("sense", "best"), [(pyo.minimize, 3), (pyo.maximize, 6)])
@pytest.mark.parametrize(
    "relation",
    [
        lambda m: (m.p, m.x, m.p + 5),
        lambda m: (m.p, m.x, 6),
        lambda m: (3, m.x, m.p + 5),
        lambda m: (0, m.x - m.p, 5),
    ],
)
def test_ranged_constraint(relation, sense, best):
    m = bare()
    m.within = pyo.Constraint(expr=relation(m))
    m.goal = pyo.Objective(expr=m.x, sense=sense)
    assert_optimum(m, best)


def test_ranged_constraint_between_variables():
    m = bare()
    m.within = pyo.Constraint(expr=pyo.inequality(m.p, m.y, m.x))
    m.cost = pyo.Objective(expr=m.x)
    assert_optimum(m, 3)


@pytest.mark.parametrize(("fixed", "best"), [(4, 12), (-4, -4)])
def test_coefficient_of_either_sign(fixed, best):
    m = bare()
    m.x.bounds = (fixed, 10)
    m.cost = pyo.Objective(expr=m.p * m.x)
    assert_optimum(m, best)


def test_coefficient_of_a_free_variable():
    m = bare()
    m.x.bounds = (None, None)
    m.limit = pyo.Constraint(expr=(m.p - 2.5) * m.x <= 3)
    m.goal = pyo.Objective(expr=m.x)
    assert_optimum(m, -2)
    m.goal.sense = pyo.maximize
    assert_optimum(m, 6)


def test_data_in_fixed_variables():
    m = pyo.ConcreteModel()
    m.data = pyo.Var([1, 2], initialize={1: 2, 2: 4})
    m.data.fix()
    m.x = pyo.Var(domain=pyo.NonNegativeReals)
    m.meet = pyo.Constraint(expr=m.data[1] * m.x >= m.data[2])
    m.cost = pyo.Objective(expr=m.x)
    m.swing = rce.Uncertainty(m.data, within=rce.Box(deviation=0.5))
    assert_optimum(m, 6)
    assert m.data.get_values() == {1: 2, 2: 4}


def test_nominal_value_of_zero():
    m = bare(rce.Box(bounds=(-1, 1)))
    m.p = 0
    m.limit = pyo.Constraint(expr=m.x + m.p * m.x <= 4)
    m.goal = pyo.Objective(expr=m.x, sense=pyo.maximize)
    assert_optimum(m, 2)


def test_a_relative_deviation_of_zero_is_not_passed_over():
    m = cover()
    m.p = 0
    with pytest.warns(rce.RCEWarning, match="is 0 for p.*bounds="):
        rce.solve(m)


def test_a_parameter_that_was_evaluated_is_not_passed_over():
    m = cover()
    m.meet.set_value(m.x + m.y >= pyo.value(m.p))
    for route in (by_solve, by_transformation):
        with pytest.warns(rce.RCEWarning, match="holds p, so that uncertainty has no effect"):
            route(m)


def test_each_row_has_its_own_worst_case():
    m = bare()
    m.rows = pyo.ConstraintList()
    m.rows.add(m.x >= m.p)
    m.rows.add(m.y >= 5 - m.p)
    m.cost = pyo.Objective(expr=m.x + m.y + m.p)
    assert_optimum(m, 10, "rc")
    assert_optimum(m, 8)


def test_objectives():
    m = cover()
    m.cost.deactivate()
    assert_optimum(m, 0)
    assert m.x.value + m.y.value >= 2 - 1e-9
    m.spare = pyo.Objective(expr=m.x**2)
    m.spare.deactivate()
    m.profit = pyo.Objective(expr=100 - m.x - 3 * m.y, sense=pyo.maximize)
    assert_optimum(m, 95)
    m.profit.set_value(7 + m.p)
    assert_optimum(m, 8)
    m.profit.set_value(7)
    assert_optimum(m, 7)


def test_equality_with_an_adjustable_variable():
    m = cover()
    m.meet.set_value(m.x + m.y == m.p)
    assert str(assert_optimum(m, 7).rule(m.y)) == "y = -1 + 1*p"


@pytest.mark.parametrize(
    "tie",
    [
        lambda m: [m.p[0] + m.p[1] == 4],
        lambda m: [m.p[0] + m.p[1] <= 4, m.p[0] + m.p[1] >= 4],
    ],
    ids=["stated", "implied"],
)
def test_equalities_on_a_flat_set(tie):
    m = pair(lambda m: rce.Box(deviation=0.5) & rce.Polyhedron(tie(m)))
    m.later = rce.Adjustable(m.y, on=m.p[0])
    m.total = pyo.Constraint(expr=m.x == m.p[0] + m.p[1])
    m.follow = pyo.Constraint(expr=m.y == m.p[1])
    m.cost = pyo.Objective(expr=m.x + m.y)
    assert_optimum(m, 7)


@pytest.mark.parametrize(
    ("within", "worst"),
    [
        (lambda m: rce.Box(bounds={0: (5, 5), 1: (0, 1)}), 7),
        (lambda m: rce.Box(deviation=0), 6),
        (lambda m: rce.Scenarios([(1, 7)]), 15),
        (lambda m: rce.Polyhedron([m.p[0] >= 1, m.p[1] >= 1, m.p[0] + m.p[1] <= 2]), 3),
        (lambda m: rce.Polyhedron([m.p[0] == 3 * m.p[1], m.p[0] <= 3, m.p[0] >= 0]), 5),
        (lambda m: rce.Ellipsoid(deviation=0.5) & rce.Box(deviation=0), 6),
        (lambda m: pyros.FactorModelSet([2, 2], 2, [[1, -1], [-2, 0.5]], 0.25), 9),
    ],
)
def test_thin_sets(within, worst):
    m = pair(within)
    m.meet = pyo.Constraint(expr=m.x >= m.p[0] + 2 * m.p[1])
    m.cost = pyo.Objective(expr=m.x)
    assert by_solve(m).objective == pytest.approx(worst)
    assert_optimum(m, worst)


def test_negative_nominal_values():
    m = pair(lambda m: rce.Budget(deviation=0.5, gamma=1), nominal=(-2, -4))
    m.meet = pyo.Constraint(expr=m.x >= m.p[0] + m.p[1])
    m.cost = pyo.Objective(expr=m.x)
    assert_optimum(m, -4)


def test_independent_sets_in_one_row():
    m = pair(lambda m: rce.Budget(deviation=0.5, gamma=1))
    m.q = pyo.Param(initialize=1, mutable=True)
    m.other = rce.Uncertainty(m.q, within=pyros.BoxSet([(0, 5)]))
    m.meet = pyo.Constraint(expr=m.q * m.x >= m.p[0] + m.p[1] - m.y)
    m.x.bounds = (1, 1)
    m.cost = pyo.Objective(expr=m.y + m.q)
    assert_optimum(m, 10)


def test_unbounded_set_that_leaves_an_answer():
    m = pair(lambda m: rce.Polyhedron([m.p[0] <= 3, m.p[1] <= m.p[0]]))
    m.meet = pyo.Constraint(expr=m.x >= m.p[0] + m.p[1])
    m.cost = pyo.Objective(expr=m.x)
    assert_optimum(m, 6)


def test_blocks():
    m = pyo.ConcreteModel()
    m.site = pyo.Block([1, 2, 3])
    for site in m.site.values():
        site.shop = cover()
        site.shop.cost.deactivate()
    m.site[3].deactivate()
    m.site[3].shop.x.setlb(1.5)
    m.never = pyo.Constraint(expr=m.site[1].shop.x >= 99)
    m.never.deactivate()
    m.bought = pyo.Reference(m.site[:].shop.x)
    m.cost = pyo.Objective(expr=sum(m.bought.values()) + 3 * sum(m.site[:].shop.y))
    with pytest.warns(rce.RCEWarning, match=r"site\[3\].shop.later is deactivated"):
        assert_optimum(m, 11.5)
    assert m.site[3].shop.x.value == pytest.approx(1.5)


def test_declaring_through_references():
    m = pyo.ConcreteModel()
    m.shop = pyo.Block([1, 2])
    for shop in m.shop.values():
        shop.p, shop.y = pyo.Param(initialize=2, mutable=True), pyo.Var()
        shop.meet = pyo.Constraint(expr=shop.y >= shop.p)
    m.ps, m.ys, m.rows = (pyo.Reference(m.shop[:].component(name)) for name in ("p", "y", "meet"))
    m.cost = pyo.Objective(expr=sum(m.ys.values()))
    m.swing = rce.Uncertainty(m.ps, within=rce.Budget(deviation=0.5, gamma=1))
    m.later = rce.Adjustable(m.ys)
    assert_optimum(m, 5)


@pytest.mark.parametrize(("name", "value", "best"), [("x", 1, 7), ("y", 2, 7)])
def test_fixed_variables(name, value, best):
    m = cover()
    m.component(name).fix(value)
    assert assert_optimum(m, best).evaluate()[name] == value
    assert m.component(name).fixed


@pytest.mark.parametrize("method", ["nominal", "rc", "aarc"])
def test_variables_fixed_at_a_solvers_rounded_values(method):
    m = cover()
    m.z = pyo.Var(range(4), domain=pyo.NonNegativeReals)
    for variable, value in zip(m.z.values(), (0.1, 0.2, -1e-9, 1e-14), strict=True):
        variable.fix(value)
    m.rows = pyo.ConstraintList()
    m.rows.add(m.z[0] + m.z[1] == 0.3)
    m.rows.add(m.z[0] + m.z[1] + m.z[2] >= 0.3)
    m.rows.add(m.x + m.z[0] + m.z[1] >= 0.3)
    m.rows.add(m.x + m.y >= m.z[3])
    assert by_solve(m, method).objective == pytest.approx(2 if method == "nominal" else 5)


def test_variables_in_no_row():
    m = cover()
    m.unused = pyo.Var()
    m.stale = pyo.Var(domain=pyo.Integers, bounds=(0.5, 3), initialize=9)
    m.idle = pyo.Var(bounds=(1, 2))
    m.also_later = rce.Adjustable(m.idle)
    assert_optimum(m, 5)


def test_units():
    pytest.importorskip("pint")
    units = pyo.units
    m = pyo.ConcreteModel()
    m.p = pyo.Param(initialize=2, mutable=True, units=units.km)
    m.x = pyo.Var(units=units.m, bounds=(0, 9 * units.km))
    m.meet = pyo.Constraint(expr=m.x >= units.convert(m.p, units.m) + 5 * units.m)
    m.cost = pyo.Objective(expr=m.x)
    m.swing = rce.Uncertainty(m.p, within=rce.Box(deviation=0.5))
    assert_optimum(m, 3005)


def test_instance_of_an_abstract_model():
    m = pyo.AbstractModel()
    m.shops = pyo.Set()
    m.p = pyo.Param(m.shops, mutable=True)
    m.y = pyo.Var(m.shops)
    m.meet = pyo.Constraint(m.shops, rule=lambda m, shop: m.y[shop] >= m.p[shop])
    m.cost = pyo.Objective(rule=lambda m: sum(m.y.values()))
    m.swing = rce.Uncertainty(m.p, within=rce.Budget(deviation=0.5, gamma=1))
    m.later = rce.Adjustable(m.y)
    instance = m.create_instance({None: {"shops": {None: ["a", "b"]}, "p": {"a": 2, "b": 4}}})
    assert_optimum(instance, 8)
    with pytest.raises(rce.ModelError, match="create_instance"):
        rce.solve(m)
    with pytest.raises(rce.ModelError, match="create_instance"):
        rce.solve(instance, second_stage_variables=[m.y])


def test_nothing_adjustable_or_nothing_uncertain():
    m = cover()
    del m.later
    assert_optimum(m, 5)
    m = cover()
    del m.swing
    assert assert_optimum(m, 2).worst_case == {}
    assert by_solve(m, "arc").objective == pytest.approx(2)


@pytest.mark.parametrize("route", [by_solve, by_transformation])
@pytest.mark.parametrize("wrap", [lambda p: p.values(), lambda p: (x for x in p.values()), list])
def test_keywords_of_any_iterable(route, wrap):
    m = pair(lambda m: None)
    del m.swing
    m.meet = pyo.Constraint(expr=m.y >= m.p[0] + m.p[1])
    m.cost = pyo.Objective(expr=m.y - m.p[0])
    policy = route(
        m,
        uncertain_params=wrap(m.p) if wrap is not list else m.p[:],
        uncertainty_set=rce.Box(deviation=0.5) & rce.Polyhedron([m.p[1] <= 2.5]),
        depends_on=ComponentMap([(m.y, (p for p in [m.p[0]]))]),
    )
    assert policy.objective == pytest.approx(2.5)


@pytest.mark.parametrize("copy", [pickled, lambda model: model.clone()], ids=["pickle", "clone"])
@pytest.mark.parametrize("build", ["network", "plain"])
def test_copies_before_and_after(copy, build):
    model, best = cover(), 5
    if build == "network":
        model, best = network_model(example_graph(), None, source=3), 206_456
        demand = model.net.demand
        pairs = rce.Polyhedron([demand[1] + demand[4] <= 1577, demand[2] + demand[4] <= 1150])
        model.swing = rce.Uncertainty(demand, within=rce.Box(deviation=0.1) & pairs)
    assert_optimum(copy(model), best)
    robust = copy(transformed(model))
    stock_solve(robust)
    assert rce.policy(copy(robust)).objective == pytest.approx(best)


def test_more_information_never_costs_more():
    optima = []
    for seen in (lambda p: [], lambda p: [p[0]], lambda p: [p[0] + 2 * p[1]], lambda p: p):
        m = pair(lambda m: rce.Box(deviation=0.5))
        m.later = rce.Adjustable(m.y, on=seen(m.p))
        m.above = pyo.Constraint(expr=m.y >= m.p[0] + 2 * m.p[1])
        m.cost = pyo.Objective(expr=m.y - m.p[0] - 2 * m.p[1])
        optima.append(by_solve(m).objective)
        assert_optimum(m, optima[-1])
    assert optima == pytest.approx([6, 4, 0, 0], abs=1e-8)


def test_a_variable_that_sees_nothing_is_never_reoptimised():
    m = cover()
    del m.later
    m.later = rce.Adjustable(m.y, on=[])
    assert by_solve(m, "arc").evaluate({"p": 1})[m.y] == pytest.approx(1)


def test_arc_never_uses_what_a_variable_may_not_see():
    m = pair(lambda m: rce.Box(deviation=0.5))
    m.later = rce.Adjustable(m.y, on=m.p[0])
    m.above = pyo.Constraint(expr=m.y >= m.p[0] + m.p[1])
    m.cost = pyo.Objective(expr=m.y)
    policy = by_solve(m, "arc")
    assert policy.evaluate({1: 1})[m.y] == pytest.approx(policy.evaluate({1: 3})[m.y])
