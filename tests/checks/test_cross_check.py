import io
import logging
from dataclasses import replace

import networkx as nx
import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo.common.collections import ComponentMap
from pyomo.contrib import pyros

import pyomo_rce as rce
from pyomo_rce._checks import pyros_run
from pyomo_rce._problem.forms import Rule
from pyomo_rce._solvers.clock import OutOfTime
from tests.networks import EXPECTED, SMALL, example_graph, instance, network_model, worked_example


@pytest.fixture(scope="module")
def example():
    model = worked_example()
    return model, rce.solve(model).policy


def tampered(policy, name, by=0.0, slopes=0.0):
    plan = policy._plan
    column = plan.problem.column_of[name]
    intercept, matrix = plan.rule.intercept.copy(), plan.rule.slopes.toarray()
    intercept[column] += by
    matrix[column] += slopes
    return rce.Policy(replace(plan, rule=Rule(intercept, type(plan.rule.slopes)(matrix))))


def claiming(policy, change):
    return rce.Policy(replace(policy._plan, guarantee=policy._plan.guarantee + change))


def shop(within=None, scale=1.0):
    """Order now at 2, or top up later at 3, to sell exactly the demand at 5."""
    m = pyo.ConcreteModel()
    m.d = pyo.Param([1, 2], initialize={1: 4 * scale, 2: 6 * scale}, mutable=True)
    m.order = pyo.Var(bounds=(0, None))
    m.top_up = pyo.Var(bounds=(0, None))
    m.sold = pyo.Var([1, 2])
    m.serve = pyo.Constraint([1, 2], rule=lambda m, i: m.sold[i] == m.d[i])
    m.stock = pyo.Constraint(expr=m.sold[1] + m.sold[2] <= m.order + m.top_up)
    margin = 5 * (m.sold[1] + m.sold[2]) - 2 * m.order - 3 * m.top_up
    m.profit = pyo.Objective(expr=margin / scale, sense=pyo.maximize)
    if within is not None:
        m.swing = rce.Uncertainty(m.d, within=within)
        m.later = rce.Adjustable([m.top_up, m.sold])
    return m


@pytest.mark.parametrize("mode", ["verify", "solve"])
@pytest.mark.parametrize(("method", "value"), [("aarc", 206270), ("rc", 214640), ("arc", 206270)])
def test_confirms_the_worked_example(method, value, mode):
    model = worked_example()
    report = rce.cross_check(model, rce.solve(model, method).policy, mode=mode)
    assert report.verdict == "confirmed"
    assert [report.objective, report.pyros_objective] == pytest.approx([value] * 2, rel=1e-6)


@pytest.mark.parametrize("name", SMALL)
def test_verifies_the_reference_instances(name):
    model = instance(name)
    report = rce.cross_check(model, rce.solve(model, refine=False).policy)
    assert report.verdict == "confirmed"
    assert report.pyros_objective == pytest.approx(EXPECTED[name]["aarc"], rel=1e-5)
    assert ("fixed at the plan's values" in str(report)) == name.endswith(("modular", "charge"))


@pytest.mark.parametrize("mode", ["verify", "solve"])
def test_refutes_a_rule_that_is_right_only_at_the_nominal_demand(example, mode):
    model, policy = example
    wrong = tampered(policy, "net.flow[3,4]", by=0.01 * 891, slopes=np.array([0, 0, -0.01]))
    assert wrong.evaluate().feasible
    report = rce.cross_check(model, wrong, mode=mode)
    assert (report.verdict, report.violated) == ("refuted", "net.balance[4]")
    assert not wrong.evaluate(report.scenario).feasible


def test_refutes_a_first_stage_that_builds_too_little(example):
    model, policy = example
    report = rce.cross_check(model, tampered(policy, "net.expansion[3,1]", by=-0.1))
    assert (report.verdict, report.violated) == ("refuted", "net.capacity[3,1]")


@pytest.mark.parametrize("mode", ["verify", "solve"])
def test_refutes_an_understated_objective(example, mode):
    model, policy = example
    report = rce.cross_check(model, claiming(policy, -20), mode=mode)
    assert (report.verdict, report.violated) == ("refuted", None)
    assert report.pyros_objective == pytest.approx(206270)


def test_a_loose_guarantee_holds_but_is_not_optimal(example):
    model, policy = example
    assert rce.cross_check(model, claiming(policy, 20)).verdict == "confirmed"
    report = rce.cross_check(model, claiming(policy, 20), mode="solve")
    assert report.verdict == "refuted"
    assert "not optimal" in str(report)


def test_refutes_a_nominal_plan():
    model = worked_example()
    assert rce.cross_check(model, rce.solve(model, "nominal").policy).verdict == "refuted"


def test_reads_the_model_and_not_the_policys_record_of_it(example):
    _, policy = example
    narrower = worked_example()
    narrower.limit = pyo.Constraint(expr=narrower.net.flow[3, 1] <= 1000)
    assert rce.cross_check(narrower, policy).violated == "limit"
    assert rce.cross_check(worked_example(rce.Box(0.1)), policy).verdict == "refuted"
    closed = worked_example()
    closed.net.expansion[3, 1].fix(0)
    assert rce.cross_check(closed, policy).violated == "the fixed value of net.expansion[3,1]"


def test_is_silent_and_leaves_the_model_alone(example, capfd, caplog):
    def state():
        text = io.StringIO()
        model.pprint(ostream=text)
        return text.getvalue()

    model, policy = example
    before = state()
    with caplog.at_level(logging.INFO):
        rce.cross_check(model, policy, mode="solve")
    assert state() == before
    assert (*capfd.readouterr(), caplog.text) == ("", "", "")


@pytest.mark.parametrize("mode", ["verify", "solve"])
def test_no_time_is_no_confirmation(example, mode):
    report = rce.cross_check(*example, mode=mode, time_limit=0)
    assert (report.verdict, report.pyros_objective) == ("consistent", None)


@pytest.mark.parametrize("calls", [2, 8, 30, 45])
def test_a_time_out_at_any_point_gives_a_valid_bound(example, monkeypatch, calls):
    left, solve = iter(range(calls)), pyros_run._Subsolver.solve

    def rationed(*arguments, **keywords):
        if next(left, None) is None:
            raise OutOfTime
        return solve(*arguments, **keywords)

    monkeypatch.setattr(pyros_run._Subsolver, "solve", rationed)
    report = rce.cross_check(*example, mode="solve")
    assert report.verdict == "consistent"
    assert (report.pyros_objective or 0) <= 206270.1


def test_takes_a_transformed_model_and_a_loaded_policy(tmp_path):
    m = shop()
    keywords = {
        "uncertain_params": m.d,
        "uncertainty_set": pyros.BoxSet([(3, 5), (5, 7)]),
        "second_stage_variables": [m.top_up, m.sold],
    }
    robust = pyo.TransformationFactory("rce.aarc").create_using(m, **keywords)
    pyo.SolverFactory("highs").solve(robust)
    rce.policy(robust).save(tmp_path / "plan.json")
    policy = rce.load_policy(tmp_path / "plan.json")
    for model, given in ((robust, {}), (m, keywords)):
        report = rce.cross_check(model, policy, mode="solve", **given)
        assert (report.verdict, report.pyros_objective) == ("confirmed", pytest.approx(24))
    assert not robust.stock.active
    assert rce.cross_check(robust, tampered(policy, "top_up", by=-5)).verdict == "refuted"
    with pytest.raises(rce.ModelError, match=r"policy has the uncertain parameter d\[1\]"):
        rce.cross_check(m, policy)


SETS = {
    "budget": rce.Budget(0.25, gamma=1.5),
    "flat": rce.Scenarios([(2, 9), (7, 5)]),
    "without the nominal point": rce.Box(bounds={1: (5, 6), 2: (1, 2)}),
    "one point": rce.Box(0),
    "cardinality": pyros.CardinalitySet(origin=[4, 6], positive_deviation=[1, 2], gamma=1),
    "discrete": pyros.DiscreteScenarioSet([(1, 2), (5, 1), (4, 7)]),
    "factors": pyros.FactorModelSet([4, 6], 1, [[1], [-2]], 0.5),
    "polyhedral": pyros.PolyhedralSet([[-1, 0], [0, -1], [1, 1]], [-1, -1, 12]),
}


@pytest.mark.parametrize("name", SETS)
def test_maximisation_with_equalities_over_each_kind_of_set(name):
    model = shop(SETS[name])
    policy = rce.solve(model).policy
    report = rce.cross_check(model, policy, mode="solve")
    assert (report.verdict, report.pyros_objective) == (
        "confirmed",
        pytest.approx(policy.objective),
    )
    assert rce.cross_check(model, tampered(policy, "sold[1]", by=0.01)).verdict == "refuted"


@pytest.mark.parametrize("scale", [1e-7, 1e10])
def test_units_do_not_hide_a_violation(scale):
    policy = rce.solve(shop(rce.Box(0.1), scale)).policy
    assert rce.cross_check(shop(rce.Box(0.1), scale), policy, mode="solve").verdict == "confirmed"
    wider = pyros.BoxSet([(3.5 * scale, 4.4 * scale), (5.4 * scale, 6.6 * scale)])
    assert rce.cross_check(shop(wider, scale), policy).verdict == "refuted"


@pytest.mark.parametrize(
    "within",
    [
        rce.Ellipsoid(0.2, 1.5),
        pyros.AxisAlignedEllipsoidalSet([4, 6], [0, 2]),
        pyros.EllipsoidalSet([4, 6], [[2, 1], [1, 3]], 1),
    ],
)
def test_ellipsoids(within):
    pytest.importorskip("cyipopt")
    model = shop(within)
    policy = rce.solve(model).policy
    report = rce.cross_check(model, policy, mode="solve")
    assert report.verdict == "confirmed"
    assert report.pyros_objective == pytest.approx(policy.objective, rel=1e-5)
    assert rce.cross_check(model, tampered(policy, "order", by=-0.01)).violated == "stock"


def test_no_objective_and_an_uncertain_bound_in_a_fixed_var():
    m = pyo.ConcreteModel()
    m.need = pyo.Var(initialize=2)
    m.need.fix()
    m.floor = pyo.Param(initialize=2, mutable=True)
    m.x = pyo.Var(domain=pyo.NonNegativeReals, bounds=(m.floor, 3))
    m.y = pyo.Var()
    m.cover = pyo.Constraint(expr=(1, m.need * m.y, 3))
    m.swing = rce.Uncertainty([m.need, m.floor], within=rce.Box(0.5))
    policy = rce.solve(m, "rc").policy
    assert rce.cross_check(m, policy, mode="solve").verdict == "confirmed"
    assert rce.cross_check(m, tampered(policy, "x", by=-0.5)).violated == "a bound of x"
    assert rce.cross_check(m, tampered(policy, "y", by=0.1)).violated == "cover"


@pytest.mark.parametrize("routing", ["static", "origin", "affine"])
def test_traffic_matrices(routing):
    graph = nx.cycle_graph(3)
    demands = {(0, 1): 8, (0, 2): 4, (1, 2): 6}
    keywords = {"capacity": 7, "weight": 1, "expansion_cost": 3, "link_model": "undirected"}
    within = rce.Budget(0.5, gamma=1, one_sided=True)
    model = network_model(graph, within, demands=demands, routing=routing, **keywords)
    policy = rce.solve(model).policy
    assert rce.cross_check(model, policy).verdict == "confirmed"
    if routing == "origin":
        with pytest.raises(rce.ModelError, match="information sets"):
            rce.cross_check(model, policy, mode="solve")
    else:
        assert rce.cross_check(model, policy, mode="solve").verdict == "confirmed"


def test_refutes_a_rule_that_sees_too_much():
    model = shop(rce.Box(0.25))
    policy = rce.solve(model).policy
    blinkered = ComponentMap([(model.top_up, [model.d[1]])])
    assert rce.cross_check(model, policy, depends_on=blinkered).violated == "top_up"


def test_a_fixed_charge_gets_the_big_m_of_the_set():
    graph = nx.DiGraph([(0, 1)])
    keywords = {"demand": {1: 100}, "capacity": 0, "weight": 1, "fixed_cost": 50}
    model = network_model(graph, rce.Box(0.5), source=0, **keywords)
    policy = rce.solve(model).policy
    report = rce.cross_check(model, policy, mode="solve")
    assert (report.verdict, report.pyros_objective) == ("confirmed", pytest.approx(200))
    assert "Integer decisions (1)" in str(report)
    assert "not whole" in str(rce.cross_check(model, tampered(policy, "net.expanded[0,1]", -0.5)))


def test_a_plan_without_a_rule_is_checked_at_the_corners():
    m = pyo.ConcreteModel()
    m.d = pyo.Param([1, 2], initialize=1, mutable=True)
    m.x, m.y = pyo.Var(), pyo.Var([1, 2])
    m.rows = pyo.ConstraintList()
    for i in (1, 2):
        m.rows.add(m.y[i] >= m.d[i] - 1)
        m.rows.add(m.y[i] >= 1 - m.d[i])
    m.rows.add(m.x >= m.y[1] + m.y[2])
    m.cost = pyo.Objective(expr=m.x)
    m.swing = rce.Uncertainty(m.d, within=rce.Budget(1, gamma=1))
    m.later = rce.Adjustable(m.y)
    policy = rce.solve(m, "arc").policy
    report = rce.cross_check(m, policy)
    assert (report.verdict, report.pyros_objective) == ("confirmed", pytest.approx(1))
    assert "corners" in str(report)
    assert rce.cross_check(m, tampered(policy, "x", by=-0.01)).verdict == "refuted"
    assert rce.cross_check(m, claiming(policy, -0.01)).verdict == "refuted"
    affine = rce.cross_check(m, policy, mode="solve")
    assert (affine.verdict, affine.pyros_objective) == ("consistent", pytest.approx(2))


def test_bad_arguments(example):
    model, policy = example
    with pytest.raises(rce.ModelError, match="mode is 'fast'"):
        rce.cross_check(model, policy, mode="fast")
    with pytest.raises(rce.ModelError, match=r"result\.policy"):
        rce.cross_check(model, None)
    with pytest.raises(rce.ModelError, match="time_limit"):
        rce.cross_check(model, policy, time_limit=-1)
    larger = example_graph()
    larger.add_edge(3, 5, weight=1)
    with pytest.raises(rce.ModelError, match=r"net\.flow\[3,5\]"):
        rce.cross_check(network_model(larger, rce.Box(0.1), source=3), policy)
