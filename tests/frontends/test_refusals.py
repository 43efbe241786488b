"""An error names the component and the remedy, and leaves the model untouched."""

import math

import pyomo.environ as pyo
import pytest
from pyomo import gdp, mpec
from pyomo.common.collections import ComponentMap
from pyomo.contrib import pyros

import pyomo_rce as rce
from tests.networks import worked_example
from tests.routes import assert_optimum, assert_refused, cover, stock_solve, transformed
from tests.versions import needs_new_pyomo


def test_the_empty_set_that_the_thesis_prints():
    m = worked_example()
    del m.swing
    demand = m.net.demand
    box = rce.Box(bounds={1: (686, 754), 2: (259, 284), 4: (891, 980)})
    pairs = rce.Polyhedron([demand[1] + demand[4] <= 1420, demand[2] + demand[4] <= 1036])
    m.swing = rce.Uncertainty(demand, within=box & pairs)
    assert_refused(m, "empty", "net.demand[4]", "raise the limits")


@pytest.mark.parametrize(
    ("within", "words"),
    [
        (rce.Box(bounds={1: (7, 6)}), ["empty", "net.demand[1]"]),
        (rce.Box(deviation=0.1) & rce.Box(bounds={2: (0, 1)}), ["empty", "net.demand[2]"]),
        (rce.Ellipsoid(0.1) & rce.Box(bounds=(0, 1)), ["empty", "net.demand"]),
        (rce.Ellipsoid(0.1) & rce.Box(bounds=(1, 1)), ["empty", "net.demand"]),
        (rce.Scenarios([]), ["empty"]),
        (rce.Box(bounds={1: (0, math.inf)}), ["unbounded", "net.demand[1]", "limits"]),
        (pyros.BoxSet([(0, 1)] * 2), ["dimension 2", "3 uncertain", "net.demand[1]"]),
        (rce.Scenarios([(1, 2)]), ["2 values for 3"]),
        (rce.Scenarios([1, 2, 3]), ["single number", "list of points"]),
        (rce.CoupledBox(0.1, pairs=[(1, 9)]), ["(1, 9)", "Use one of: 1, 2, 4"]),
        (rce.CoupledBox(0.1, pairs=[(1, 1)]), ["twice"]),
        (rce.CoupledBox(0.1, pairs=[1, 4]), ["two members"]),
        (rce.Box(deviation=math.nan), ["deviation", "finite"]),
        (rce.Box(deviation={2: -0.1}), ["net.demand[2]", "not negative"]),
        (rce.Box(bounds={1: (math.nan, 9)}), ["net.demand[1]", "two numbers"]),
        (rce.Box(bounds=[(0, 1)]), ["a pair for each"]),
        (rce.Box(), ["deviation= or bounds="]),
        (rce.Ellipsoid(), ["deviation="]),
        (rce.Budget(deviation=0.1), ["gamma"]),
        (rce.Budget(bounds={1: (0, 1)}, gamma=1), ["net.demand[1]", "nominal"]),
        (rce.Ellipsoid(0.1, radius=math.inf), ["radius"]),
        (rce.Hose(egress=5), ["(origin, destination)"]),
        (pyros.EllipsoidalSet([0] * 3, [[1, 5, 0], [0, 1, 0], [0, 0, 1]]), ["symmetric"]),
        (0.1, ["not an uncertainty set", "rce.Box"]),
        (rce.Box, ["not an uncertainty set"]),
    ],
    ids=lambda value: value[0] if isinstance(value, list) else "",
)
def test_bad_sets(within, words):
    assert_refused(worked_example(within), *words)


def test_a_mapping_is_not_taken_for_a_list_of_its_keys():
    with pytest.raises(rce.SetError, match="list of scenarios"):
        rce.Scenarios({1: 5, 2: 6})


@pytest.mark.parametrize(
    ("relation", "words"),
    [
        (lambda m: m.p**3 <= 4, "not linear"),
        (lambda m: m.p <= m.x, "variable x"),
        (lambda m: m.p <= math.nan, "NaN"),
        (lambda m: True, "not a relation"),
    ],
)
def test_bad_polyhedra(relation, words):
    m = cover()
    del m.swing
    m.swing = rce.Uncertainty(m.p, within=rce.Polyhedron([relation(m)]))
    assert_refused(m, words)


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: pyo.Param(initialize=1), ["q", "mutable=True"]),
        (lambda: pyo.Param([1, 2], initialize=1), ["q", "mutable=True"]),
        (lambda: pyo.Param(mutable=True), ["q has no value"]),
        (lambda: pyo.Param(mutable=True, initialize=math.nan), ["q is nan", "finite"]),
        (lambda: pyo.Param(mutable=True, initialize=math.inf), ["q is inf", "finite"]),
        (lambda: pyo.Param(mutable=True, initialize=(1, 2), within=pyo.Any), ["q is", "finite"]),
        (lambda: pyo.Param([1, 2], mutable=True, initialize={1: 1}), ["q[2] has no value"]),
        (lambda: pyo.Var(initialize=1), ["q", "not fixed"]),
        (lambda: pyo.Expression(expr=1), ["q", "mutable Param"]),
    ],
)
def test_bad_parameters(make, words):
    m = cover()
    m.q = make()
    assert_refused(m, *words, uncertain_params=m.q, uncertainty_set=rce.Box(deviation=0.1))


def test_components_of_another_model():
    m, other, box = cover(), cover(), rce.Box(deviation=0.1)
    assert_refused(m, "p belongs to another model", uncertain_params=other.p, uncertainty_set=box)
    assert_refused(m, "y belongs to another model", second_stage_variables=other.y)
    assert_refused(m, "p belongs to another model", depends_on=ComponentMap([(m.y, other.p)]))
    m.mixed = pyo.Constraint(expr=other.x >= 1)
    assert_refused(m, "x belongs to another model")


def test_bad_keywords():
    m = cover()
    assert_refused(m, "decision_rule_order", "'aarc'", decision_rule_order=1)
    assert_refused(m, "uncertain_parms", "uncertain_params", uncertain_parms=m.p)
    assert_refused(m, "go together", uncertain_params=m.p)
    assert_refused(m, "p is declared uncertain twice", uncertain_params=m.p, uncertainty_set=1)
    assert_refused(m, "y is declared in both", first_stage_variables=m.y)
    assert_refused(m, "p", "not a Var", second_stage_variables=m.p)
    assert_refused(m, "y is to depend on x", depends_on=ComponentMap([(m.y, m.x)]))
    assert_refused(m, "ComponentMap", depends_on=[m.y])
    assert_refused(m, "size_limit", size_limit="large")


@pytest.mark.parametrize(
    "keywords", [{"method": "AARC"}, {"gap": -1}, {"time_limit": "1"}, {"solver": "none such"}]
)
def test_bad_arguments_of_solve(keywords):
    with pytest.raises(rce.RCEError, match=next(iter(keywords))):
        rce.solve(cover(), **keywords)


@pytest.mark.parametrize(
    ("term", "words"),
    [
        (lambda m: m.x * m.y, ["nonlinear", "x*y", "PyROS"]),
        (lambda m: pyo.exp(m.y), ["nonlinear"]),
        (lambda m: m.x / m.p, ["nonlinear"]),
        (lambda m: m.x + abs(m.p), ["nonlinear"]),
        (lambda m: m.x + pyo.Expr_if(m.p >= 2, 1, 0), ["nonlinear"]),
        (lambda m: m.p * (m.p + m.x), ["multiplies uncertain", "of its own"]),
        (lambda m: m.p * m.y, ["adjustable variable y", "coefficient p", "first-stage"]),
        (lambda m: math.inf * m.x, ["infinite"]),
        (lambda m: m.x + math.nan, ["NaN"]),
    ],
)
def test_bad_terms(term, words):
    m = cover()
    m.odd = pyo.Constraint(expr=term(m) <= 50)
    assert_refused(m, "odd", *words)
    m.odd.deactivate()
    m.cost.set_value(term(m))
    assert_refused(m, "cost", *words)


def test_rc_takes_an_uncertain_coefficient_on_an_adjustable_variable():
    m = cover()
    m.cost.set_value(m.x + m.p * m.y)
    assert assert_optimum(m, 5, "rc").reoptimize({"p": 2.5}).objective == pytest.approx(3.25)


def test_bad_variables():
    m = cover()
    m.y.domain = pyo.Integers
    assert_refused(m, "y is adjustable and not continuous", "first-stage")
    m = cover()
    m.z = pyo.Var(domain=pyo.Set(initialize=[1, 3, 7]))
    assert_refused(m, "z", "binary")
    m = cover()
    m.x.fix(math.nan)
    assert_refused(m, "x is fixed at nan")


@needs_new_pyomo
def test_pyros_is_pointed_to_the_conversion():
    m, highs = cover(), pyo.SolverFactory("highs")
    with pytest.raises(rce.SetError, match="to_pyros"):
        pyo.SolverFactory("pyros").solve(m, [m.x], [m.y], [m.p], rce.Box(0.1), highs, highs)


def test_two_objectives():
    m = cover()
    m.other = pyo.Objective(expr=m.x)
    assert_refused(m, "cost and other", "Deactivate")


@pytest.mark.parametrize(
    "make",
    [
        lambda m: gdp.Disjunct(),
        lambda m: pyo.LogicalConstraint(expr=m.flag),
        lambda m: mpec.Complementarity(expr=mpec.complements(m.x >= 0, m.z[1] >= 0)),
    ],
)
def test_components_that_have_no_counterpart(make):
    m = cover()
    m.z, m.flag = pyo.Var([1, 2], bounds=(0, 1)), pyo.BooleanVar()
    m.odd = make(m)
    assert_refused(m, "odd is an active", "Deactivate")
    m.odd.deactivate()
    assert rce.solve(m).objective == pytest.approx(5)


def test_a_disjunction_after_big_m():
    m = cover()
    m.either = gdp.Disjunction(expr=[[m.x <= 1], [m.x >= m.p]])
    assert_refused(m, "either", "gdp.bigm")
    pyo.TransformationFactory("gdp.bigm").apply_to(m, bigM=100)
    assert_optimum(m, 7)


def test_a_second_transformation():
    robust = transformed(cover())
    assert_refused(robust, "already transformed", "original")
    robust.rce.deactivate()
    assert_refused(robust, "already transformed")


def test_policy_needs_a_transformed_and_solved_model():
    with pytest.raises(rce.ModelError, match="not been transformed"):
        rce.policy(cover())
    with pytest.raises(rce.ModelError, match="not been solved"):
        rce.policy(transformed(cover()))
    infeasible = transformed(worked_example(budget=1, capacity=900))
    assert stock_solve(infeasible) == "infeasible"
    with pytest.raises(rce.ModelError, match=r"rce\.solve explains"):
        rce.policy(infeasible)


def test_indices_that_print_alike():
    class Site:
        def __str__(self):
            return "site"

    m = cover()
    m.z = pyo.Var([Site(), Site()])
    with pytest.raises(rce.ModelError, match=r"both named z\[site\]"):
        transformed(m)
    with pytest.raises(rce.ModelError, match=r"both named z\[site\]"):
        rce.solve(m).policy.evaluate()[m.z]
