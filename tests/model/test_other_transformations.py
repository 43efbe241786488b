import pyomo.environ as pyo
import pytest

import pyomo_rce as rce
from tests.model.declared import (
    COPIES,
    ONE_RISES,
    apply,
    at_five_points,
    declared_shops,
    pump,
    shops,
    total,
    value,
)

pytestmark = pytest.mark.filterwarnings("error::pyomo_rce.RCEWarning")


def test_a_discretisation_after_the_counterpart():
    m = pump()
    m.swing = rce.Uncertainty(m.demand, within=ONE_RISES)
    with pytest.warns(rce.RCEWarning, match=r"dae.finite_difference has added cover\["):
        at_five_points(apply("rce.rc", m))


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
