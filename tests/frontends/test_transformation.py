import highspy
import pyomo.environ as pyo
import pytest

import pyomo_rce as rce
from tests import published
from tests.frontends.cases import solved
from tests.networks import instance, worked_example
from tests.routes import (
    assert_refused,
    by_solve,
    by_transformation,
    cover,
    printed,
    stock_solve,
    transformed,
)
from tests.versions import need


def test_apply_to_leaves_an_ordinary_model_with_values():
    m = cover()
    m.meet.set_value(m.x + m.y == m.p)
    m.cost.set_value(-m.cost.expr)
    m.cost.sense = pyo.maximize
    pyo.TransformationFactory("rce.aarc").apply_to(m)
    (objective,) = m.component_data_objects(pyo.Objective, active=True)
    stock_solve(m)
    assert objective.sense == pyo.maximize
    assert [pyo.value(x) for x in (objective, m.x, m.y)] == pytest.approx([-7, 1, 1])
    before = printed(m)
    assert rce.policy(m).objective == pytest.approx(-7)
    assert printed(m) == before


def test_create_using_leaves_the_original():
    model = worked_example()
    before = printed(model)
    solved(model)
    assert printed(model) == before


def test_solve_changes_nothing_but_values():
    model = worked_example()
    before = printed(model)
    rce.solve(model)
    assert model.net.flow[3, 1].value == pytest.approx(945)
    for variable in model.component_data_objects(pyo.Var):
        variable.set_value(None)
    assert printed(model) == before


@pytest.mark.parametrize("suffix", ["lp", "mps"])
def test_files_with_readable_names(suffix, tmp_path):
    path = str(tmp_path / f"robust.{suffix}")
    transformed(worked_example()).write(path, io_options={"symbolic_solver_labels": True})
    highs = highspy.Highs()
    highs.silent()
    highs.readModel(path)
    highs.run()
    assert highs.getObjectiveValue() == pytest.approx(206_270)
    assert "net_expansion(3_1)" in highs.getLp().col_names_
    assert any("net_capacity(3_1)" in name for name in highs.getLp().row_names_)


def test_cones():
    model = worked_example(rce.Ellipsoid(deviation=0.1))
    policy = by_transformation(model, solver=need("scip_direct"))
    assert policy.objective == pytest.approx(by_solve(model).objective, rel=1e-5)
    assert policy.refine().verify().ok


@pytest.mark.parametrize("factor", [1, 1e12])
def test_every_generated_component_has_a_source(factor):
    m = cover(rce.Ellipsoid(0.5))
    m.q = pyo.Param([1, 2], initialize=1, mutable=True)
    m.other = rce.Uncertainty(m.q, within=rce.Ellipsoid(0.5))
    m.objective = pyo.Constraint(expr=factor * m.q[1] * m.x + m.q[2] * m.x >= factor)
    robust = transformed(m)
    generated = robust.rce.component_data_objects((pyo.Var, pyo.Constraint, pyo.Objective))
    sources = {component.name: rce.source_of(component) for component in generated}
    assert all(source.parent_block() is robust for source in sources.values())
    assert sources["rce.robust[meet,0]"] is robust.meet
    assert sources["rce.robust[objective,0]"] is robust.objective
    assert sources["rce.objective"] is sources["rce.worst_case"] is robust.cost
    assert sources["rce.value_at_nominal[y]"] is robust.y
    with pytest.raises(rce.ModelError, match="meet is not"):
        rce.source_of(robust.meet)


def test_one_block_of_a_model():
    m = pyo.ConcreteModel()
    m.shop, m.other = cover(), cover()
    m.other.cost.deactivate()
    pyo.TransformationFactory("rce.aarc").apply_to(m.shop)
    stock_solve(m)
    assert rce.policy(m.shop).objective == pytest.approx(5)
    with pytest.raises(rce.ModelError, match="Only the block shop"):
        rce.policy(m)
    pyo.TransformationFactory("rce.aarc").apply_to(m.other)


def test_size_limit():
    model = instance("atlanta-main")
    words = ("non-zeros", "size limit is 100", "size_limit=")
    assert_refused(model, *words, size_limit=100, method="rc")
    with pytest.raises(rce.SizeError):
        transformed(model, size_limit=1000)


def test_solve_is_quiet(capfd):
    rce.solve(published.location())
    assert capfd.readouterr() == ("", "")
