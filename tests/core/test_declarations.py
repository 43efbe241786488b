"""A declaration is honoured, or an error or a warning names it."""

import pickle

import pyomo.environ as pyo
import pytest
from pyomo.dae import ContinuousSet
from pyomo.gdp import Disjunct, Disjunction
from pyomo.network import Arc, Port

import pyomo_rce as rce

pytestmark = pytest.mark.filterwarnings("error::pyomo_rce.RCEWarning")

ONE_RISES = rce.Budget(deviation=0.2, gamma=1)


def apply(name, m, **options):
    if name == "gdp.mbigm":
        options["solver"] = pyo.SolverFactory("highs")
    pyo.TransformationFactory(name).apply_to(m, **options)
    return m


def value(m, method="aarc"):
    return pytest.approx(rce.solve(m, method).objective)


def covers(m, i):
    return m.ship[i] >= m.demand[i]


def total(m):
    return sum(m.ship.values())


def shops(kind=pyo.ConcreteModel):
    """It costs 20 as it is, 22 if shipments follow one rising demand, and 24 if they do not."""
    m = kind()
    m.demand = pyo.Param([1, 2], initialize=10, mutable=True)
    m.ship = pyo.Var([1, 2], bounds=(0, 50))
    m.cover = pyo.Constraint([1, 2], rule=covers)
    m.cost = pyo.Objective(rule=total)
    return m


def declared_shops():
    m = shops()
    m.swing = rce.Uncertainty(m.demand, within=ONE_RISES)
    m.timing = rce.Adjustable(m.ship)
    return m


COPIES = {
    "itself": lambda m: m,
    "clone": lambda m: m.clone(),
    "pickle": lambda m: pickle.loads(pickle.dumps(m)),
}
copies = pytest.mark.parametrize("copy", COPIES.values(), ids=COPIES)


@copies
def test_a_declaration_that_a_rule_returns(copy):
    m = shops()
    m.swing = pyo.Block(rule=lambda b: rce.Uncertainty(m.demand, within=ONE_RISES))
    m.timing = pyo.Block([1, 2], rule=lambda b, i: rce.Adjustable(m.ship[i]))
    m.swing._rule = m.timing._rule = None  # Pyomo cannot pickle a lambda.
    assert value(copy(m)) == 22


@copies
def test_a_declaration_that_was_never_attached(copy):
    m = shops()
    m.swing = rce.Uncertainty(m.demand[1], within=rce.Box(deviation=0.2))
    m.others = [rce.Uncertainty(m.demand[2], within=rce.Box(deviation=0.2))]
    with pytest.warns(rce.RCEWarning, match=r"demand\[2\] is taken as certain.*never added"):
        rce.solve(copy(m))
    m = shops()
    m.swing = rce.Uncertainty(m.demand, within=ONE_RISES)
    rce.Adjustable(m.ship[:])
    with pytest.warns(rce.RCEWarning, match=r"ship\[1\], ship\[2\] is decided in advance"):
        rce.solve(copy(m))


def test_a_declaration_that_was_deleted_or_replaced_is_not_missed():
    m = declared_shops()
    m.del_component(m.timing)
    m.swing.deactivate()
    m.wider = rce.Uncertainty(m.demand, within=rce.Box(deviation=0.5))
    assert value(m) == 30


def test_a_declaration_on_a_deactivated_block():
    m = shops()
    m.study = pyo.Block()
    m.study.swing = rce.Uncertainty(m.demand, within=ONE_RISES)
    m.study.deactivate()
    with pytest.warns(rce.RCEWarning, match="study.swing is deactivated"):
        assert value(m) == 20


def test_a_param_of_a_group_that_went_in_as_a_number():
    m = shops()
    m.price = pyo.Param(initialize=3, mutable=True)
    m.cost.expr *= pyo.value(m.price)
    m.swing = rce.Uncertainty([m.demand, m.price], within=rce.Box(deviation=0.2))
    with pytest.warns(rce.RCEWarning, match="holds price, so"):
        rce.solve(m)


@pytest.mark.parametrize("named_by", ["closure", "default", "global"])
def test_on_follows_an_abstract_model_to_its_instance(named_by):
    m = shops(pyo.AbstractModel)
    functions = {
        "closure": lambda i: [m.demand[j] for j in (1, 2) if j == i],
        "default": lambda i, demand=m.demand: demand[i],
        "global": type(covers)(_own_demand.__code__, {"MODEL": m}),
    }
    m.swing = rce.Uncertainty(m.demand, within=ONE_RISES)
    m.timing = rce.Adjustable(m.ship, on=functions[named_by])
    assert value(m.create_instance()) == 22
    assert value(m.create_instance().clone()) == 22


MODEL = None


def _own_demand(i):
    return MODEL.demand[i]


def pump():
    m = pyo.ConcreteModel()
    m.time = ContinuousSet(bounds=(0, 4))
    m.demand = pyo.Param(m.time, default=10, mutable=True)
    m.ship = pyo.Var(m.time, bounds=(0, 50))
    m.cover = pyo.Constraint(m.time, rule=covers)
    return m


def at_five_points(m):
    apply("dae.finite_difference", m, nfe=4)
    m.cost = pyo.Objective(rule=total)
    return m


@copies
def test_slices_follow_a_discretisation(copy):
    m = pump()
    m.swing = rce.Uncertainty(m.demand[:], within=ONE_RISES)
    m.timing = rce.Adjustable(m.ship[:], on=m.demand[:])
    assert value(at_five_points(copy(m))) == 52


def test_on_follows_a_discretisation():
    m = pump()
    m.swing = rce.Uncertainty(m.demand, within=ONE_RISES)
    m.timing = rce.Adjustable(m.ship, on=lambda t: [m.demand[s] for s in m.time if s <= t])
    with pytest.raises(rce.ModelError, match=r"ship\[0\].*pickled"):
        rce.solve(at_five_points(COPIES["pickle"](m)))
    copy = at_five_points(m.clone())
    policy = rce.solve(copy).policy
    assert policy.objective == pytest.approx(52)
    assert len(policy.rule(copy.ship[4]).coefficients) == 5
    assert value(COPIES["pickle"](copy)) == 52


def test_a_list_that_a_discretisation_outgrows():
    m = pump()
    m.swing = rce.Uncertainty([m.demand[t] for t in m.time], within=ONE_RISES)
    with pytest.warns(rce.RCEWarning, match=r"demand\[1.0\].*added after swing"):
        rce.solve(at_five_points(m))


def test_a_discretisation_after_the_counterpart():
    m = pump()
    m.swing = rce.Uncertainty(m.demand, within=ONE_RISES)
    with pytest.warns(rce.RCEWarning, match=r"dae.finite_difference has added cover\["):
        at_five_points(apply("rce.rc", m))


def machines(written=lambda m: m.output >= m.demand):
    """The small machine is the cheaper, and costs 2·12 − 2 = 22 at the highest demand."""
    m = pyo.ConcreteModel()
    m.demand = pyo.Param(initialize=10, mutable=True)
    m.output, m.bill = pyo.Var(bounds=(0, 20)), pyo.Var(bounds=(0, 100))
    m.small, m.large = Disjunct(), Disjunct()
    m.small.price = pyo.Constraint(expr=m.bill >= 2 * m.output - 2)
    m.large.price = pyo.Constraint(expr=m.bill >= m.output + 15)
    for machine in (m.small, m.large):
        machine.cover = pyo.Constraint(expr=written(m))
    m.choice = Disjunction(expr=[m.small, m.large])
    m.cost = pyo.Objective(expr=m.bill)
    m.small.swing = rce.Uncertainty(m.demand, within=rce.Box(deviation=0.2))
    return m


@copies
@pytest.mark.parametrize(("name", "options"), [("gdp.bigm", {"bigM": 100}), ("gdp.hull", {})])
def test_a_declaration_on_a_disjunct(name, options, copy):
    assert value(copy(apply(name, machines(), **options))) == 22


@copies
@pytest.mark.parametrize("name", ["gdp.hull", "gdp.mbigm"])
def test_gdp_turns_a_param_into_a_number(name, copy):
    m = machines(lambda m: m.output - m.demand >= 0)
    m.small.del_component("swing")
    m = copy(apply(name, m))
    with pytest.raises(rce.ModelError, match=r"demand in small.cover into a number"):
        rce.solve(m, uncertain_params=m.demand, uncertainty_set=rce.Box(deviation=0.2))


def test_a_big_m_that_gdp_estimated():
    with pytest.warns(rce.RCEWarning, match=r"small.cover.*from the nominal data"):
        rce.solve(apply("gdp.bigm", machines(lambda m: m.output - m.demand >= 0)))


def test_a_variable_still_adjusts_after_gdp_hull():
    m = machines()
    m.exact = pyo.Constraint(expr=m.output == m.demand)
    m.timing = rce.Adjustable([m.output, m.bill])
    assert value(apply("gdp.hull", m)) == 22


def test_a_disjunct_that_is_ruled_out_loses_nothing():
    m = machines()
    m.small.indicator_var.fix(True)
    m.large.indicator_var.fix(False)
    assert value(apply("gdp.fix_disjuncts", m)) == 22


@pytest.mark.parametrize("in_place", [True, False])
@pytest.mark.parametrize(
    "name", ["contrib.constraints_to_var_bounds", "core.tighten_constraints_from_vars"]
)
def test_presolve_turns_a_param_into_a_number(name, in_place):
    m = declared_shops()
    m.joint = pyo.Constraint(expr=total(m) >= sum(m.demand.values()))
    m = apply(name, m) if in_place else pyo.TransformationFactory(name).create_using(m)
    for copy in COPIES.values():
        with pytest.raises(rce.ModelError, match=rf"{name} has turned demand\[1\] in cover\[1\]"):
            rce.solve(copy(m))


def test_presolve_before_anything_is_declared():
    m = shops()
    m.other = pyo.Param(initialize=1, mutable=True)
    m.joint = pyo.Constraint(expr=total(m) >= m.other * sum(m.demand.values()))
    apply("contrib.constraints_to_var_bounds", m)
    within = {"uncertainty_set": rce.Box(deviation=0.2)}
    assert rce.solve(m, uncertain_params=m.other, **within).objective == pytest.approx(24)
    with pytest.raises(rce.ModelError, match=r"turned demand\[1\] in cover\[1\]"):
        rce.solve(m, uncertain_params=m.demand, **within)


def test_presolve_replaces_an_adjustable_variable():
    m = declared_shops()
    m.sent = pyo.Var(bounds=(0, 50))
    m.same = pyo.Constraint(expr=m.sent == m.ship[1])
    m.more = rce.Adjustable(m.sent)
    with pytest.warns(rce.RCEWarning) as said:
        rce.solve(apply("contrib.aggregate_vars", m))
    assert any("replaced the adjustable ship[1]" in str(each.message) for each in said)


HARMLESS = [
    "contrib.deactivate_trivial_constraints",
    "contrib.detect_fixed_vars",
    "contrib.init_vars_midpoint",
    "contrib.propagate_eq_var_bounds",
    "contrib.propagate_fixed_vars",
    "contrib.propagate_zero_sum",
    "contrib.strip_var_bounds",
    "core.relax_integer_vars",
]


@pytest.mark.parametrize("name", HARMLESS)
def test_presolve_that_loses_nothing_is_silent(name):
    assert value(apply(name, declared_shops())) == 22


@pytest.mark.parametrize(
    "name", sorted({*HARMLESS, "contrib.constraints_to_var_bounds"} - {"contrib.strip_var_bounds"})
)
def test_presolve_after_the_counterpart(name):
    m = apply(name, apply("rce.aarc", declared_shops()))
    pyo.SolverFactory("highs").solve(m)
    assert rce.policy(m).objective == pytest.approx(22)


def test_scaling_before_and_after_the_counterpart():
    scaling = pyo.TransformationFactory("core.scale_model")
    m = declared_shops()
    m.scaling_factor = pyo.Suffix(direction=pyo.Suffix.EXPORT)
    m.scaling_factor[m.ship[1]], m.scaling_factor[m.cover[2]] = 10, 0.1
    assert value(scaling.create_using(m)) == 22
    scaled = scaling.create_using(apply("rce.aarc", m))
    pyo.SolverFactory("highs").solve(scaled)
    with pytest.raises(rce.ModelError, match="propagate_solution"):
        rce.policy(scaled)
    scaling.propagate_solution(scaled, m)
    assert rce.policy(m).objective == pytest.approx(22)


def test_scaling_an_uncertain_variable():
    m = shops()
    m.extra = pyo.Var(initialize=1)
    m.extra.fix()
    m.more = pyo.Constraint(expr=m.ship[1] >= 10 + m.extra)
    m.swing = rce.Uncertainty(m.extra, within=rce.Box(bounds=(0, 2)))
    m.scaling_factor = pyo.Suffix(direction=pyo.Suffix.EXPORT)
    m.scaling_factor[m.extra] = 100
    with pytest.warns(rce.RCEWarning, match="changed the value of the uncertain .*extra"):
        rce.solve(apply("core.scale_model", m))


def test_arcs_that_split_an_adjustable_flow():
    m = declared_shops()
    m.supply = pyo.Var(bounds=(0, None))
    m.later = rce.Adjustable(m.supply)
    m.source = Port(initialize={"flow": (m.supply, Port.Extensive)})
    m.sink = Port([1, 2], rule=lambda m, i: {"flow": (m.ship[i], Port.Extensive)})
    m.pipe = Arc([1, 2], rule=lambda m, i: (m.source, m.sink[i]), directed=True)
    with pytest.warns(rce.RCEWarning, match=r"cannot adjust.*pipe_expanded"):
        rce.solve(apply("network.expand_arcs", m))
    m.inside = rce.Adjustable(m.pipe_expanded[:].flow)
    assert value(m) == 22


def test_a_piecewise_cost_of_an_adjustable_variable():
    m = declared_shops()
    m.bill = pyo.Var()
    points = {"pw_pts": [0, 20, 50], "f_rule": [0, 30, 40]}
    m.tariff = pyo.Piecewise(m.bill, m.ship[1], pw_constr_type="EQ", pw_repn="CC", **points)
    with pytest.warns(rce.RCEWarning, match=r"ship\[1\] cannot adjust.*tariff"):
        rce.solve(m)


def with_margin():
    m = declared_shops()
    m.margin, m.most = (pyo.Param(initialize=given, mutable=True) for given in (1, 9))
    m.spare = pyo.Var(bounds=(0, None))
    m.room = pyo.Constraint(expr=m.spare <= m.most)
    m.cost.expr -= m.spare
    for i in (1, 2):
        m.cover[i].set_value(m.ship[i] >= m.margin * m.demand[i])
    return apply("rce.rc", m)


def solved(m):
    pyo.SolverFactory("highs").solve(m)
    return rce.policy(m)


@copies
def test_a_param_that_changes_after_the_counterpart(copy):
    m = copy(with_margin())
    m.most = 4
    assert solved(m).objective == pytest.approx(24 - 4)
    m.margin = 0.5
    with pytest.warns(rce.RCEWarning, match="old numbers for margin, which"):
        solved(m)
    m.margin = 2
    with pytest.raises(rce.ModelError, match=r"misses cover.*old numbers for margin, which"):
        solved(m)


def test_a_set_or_a_stage_that_changes_after_the_counterpart():
    m = with_margin()
    m.demand[2] = 5
    with pytest.warns(rce.RCEWarning, match=r"the uncertainty set of demand\[2\]"):
        solved(m)
    m = with_margin()
    m.later = rce.Adjustable(m.spare)
    with pytest.warns(rce.RCEWarning, match="what spare may see"):
        solved(m)
