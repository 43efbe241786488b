import math
import subprocess
import sys

import highspy
import pyomo.environ as pyo
import pytest
from pyomo.contrib import appsi
from pyomo.contrib.solver.solvers.highs import Highs

import pyomo_rce as rce
from tests.core import published
from tests.core.routes import (
    assert_refused,
    by_solve,
    by_transformation,
    cover,
    printed,
    stock_solve,
    transformed,
)
from tests.networks import instance, worked_example

SCRIPT = """
import pyomo.environ as pyo
import pyomo_rce as rce

model = pyo.ConcreteModel()
model.p = pyo.Param(initialize=2, mutable=True)
model.x, model.y = pyo.Var(bounds=(0, 2)), pyo.Var(bounds=(0, 10))
model.meet = pyo.Constraint(expr=model.x + model.y >= model.p)
model.cost = pyo.Objective(expr=model.x + 3 * model.y)
model.swing = rce.Uncertainty(model.p, within=rce.Box(deviation=0.5))
model.later = rce.Adjustable(model.y)
"""


def need(solver):
    if not pyo.SolverFactory(solver).available(exception_flag=False):
        pytest.skip(f"{solver} is not installed")
    return solver


def solved(model, method="aarc"):
    robust = transformed(model, method)
    assert stock_solve(robust) == "optimal"
    return robust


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


@pytest.mark.parametrize(
    "arguments",
    [
        ["--solver", "glpk", "--transform", "rce.aarc"],
        ["--solver", "rce", "--solver-options", "method=rc gap=1e-7"],
    ],
)
def test_the_pyomo_command(arguments, tmp_path):
    need(arguments[1])
    (tmp_path / "model.py").write_text(SCRIPT)
    command = [sys.executable, "-m", "pyomo.scripting.pyomo_main", "solve", "model.py"]
    run = subprocess.run([*command, *arguments], cwd=tmp_path, capture_output=True, text=True)
    assert "Number of solutions: 1" in run.stdout, run.stdout + run.stderr
    assert "Upper bound: 5" in next(tmp_path.glob("results.*")).read_text()
    assert "Function Value: 5" in run.stdout, run.stdout + run.stderr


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


@pytest.mark.parametrize("solver", ["cbc", "glpk", "appsi_highs", "scip_direct"])
@pytest.mark.parametrize(
    ("build", "best"), [(worked_example, 206_270), (published.location, 33680)]
)
def test_other_solvers(solver, build, best):
    assert by_transformation(build(), solver=need(solver)).objective == pytest.approx(best)
    assert by_solve(build(), solver=solver).objective == pytest.approx(best)


@pytest.mark.parametrize("solver", ["cbc", "glpk", "appsi_highs", "scip_direct", "clarabel"])
def test_other_solvers_without_an_optimum(solver):
    solver = solver if solver == "clarabel" else pyo.SolverFactory(need(solver))
    m = cover()
    del m.later
    m.y.setub(0.5)
    assert rce.solve(m, solver=solver).status == "infeasible"
    m.y.setub(None)
    m.cost.set_value(-m.y)
    assert rce.solve(m, solver=solver).status == "unbounded"


def test_solver_objects_of_pyomos_new_interface():
    assert by_solve(worked_example(), solver=Highs()).objective == pytest.approx(206_270)
    with pytest.raises(rce.SolverError, match="SolverFactory"):
        rce.solve(cover(), solver=appsi.solvers.Highs())


class Stopping:
    """HiGHS, but it says that it ended in another way."""

    name = "stopping"

    def __init__(self, ending):
        self.ending = ending

    def available(self, exception_flag=True):
        return True

    def solve(self, model, **keywords):
        results = pyo.SolverFactory("highs").solve(model, **keywords)
        results.solver.termination_condition = self.ending
        return results


def test_a_solvers_incumbent_is_kept_at_its_time_limit():
    solver = Stopping(pyo.TerminationCondition.maxTimeLimit)
    result = rce.solve(published.location(), "rc", solver=solver)
    assert result.objective == pytest.approx(35616)
    assert result.policy.verify().ok


def test_a_solvers_failure_is_not_taken_for_infeasibility():
    with pytest.raises(rce.SolverError, match="stopping stopped with 'other'"):
        rce.solve(cover(), "rc", solver=Stopping(pyo.TerminationCondition.other))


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


def add_constraint(m):
    m.extra = pyo.Constraint(expr=m.y <= 0.5)


def drop_adjustability(m):
    del m.later


def widen(m):
    m.swing._declared.detail.deviation = 0.9


def declare_more(m):
    m.q = pyo.Param(initialize=1, mutable=True)
    m.more = rce.Uncertainty(m.q, within=rce.Box(0.1))


def drop_row_and_solve(m):
    m.rce.robust.deactivate()
    m.rce.worst_case.setlb(0)
    m.rce.slope.deactivate()
    m.x.fix(0)
    stock_solve(m)


@pytest.mark.parametrize("factor", [1, 1e12], ids=["plain", "scaled"])
@pytest.mark.parametrize(
    "change",
    [
        add_constraint,
        drop_adjustability,
        widen,
        declare_more,
        drop_row_and_solve,
        lambda m: m.p.set_value(0.5),
        lambda m: m.y.setub(0.5),
        lambda m: m.x.setub(0.5),
        lambda m: m.y.fix(0),
        lambda m: m.meet.set_value(m.x + m.y == m.p + 1),
        lambda m: m.x.set_value(0.5),
        lambda m: m.x.set_value(math.nan, skip_validation=True),
        lambda m: [weight.set_value(0) for weight in m.rce.rule.values()],
        lambda m: [weight.set_value(math.nan, True) for weight in m.rce.rule.values()],
    ],
)
def test_a_changed_model_or_solution_never_passes_as_robust(change, factor):
    m = cover()
    m.meet.set_value(factor * (m.x + m.y) == factor * m.p)
    robust = solved(m)
    change(robust)
    with pytest.raises(rce.ModelError):
        rce.policy(robust)


def test_the_guarantee_is_worked_out_and_not_read():
    robust = solved(cover())
    robust.rce.worst_case.set_value(1)
    assert rce.policy(robust).objective == pytest.approx(5)
    robust.cost.set_value(robust.cost.expr + robust.p)
    assert rce.policy(robust).objective == pytest.approx(8)


def test_a_guarantee_that_an_unbounded_set_breaks():
    robust = solved(cover(rce.Box(bounds=(-math.inf, 3))))
    robust.cost.set_value(robust.cost.expr - 100 * robust.p)
    with pytest.raises(rce.ModelError, match="guaranteed objective"):
        rce.policy(robust)


def test_harmless_changes_pass():
    robust = transformed(cover())
    robust.less = pyo.Constraint(expr=robust.x <= 1)
    robust.rce.objective.deactivate()
    robust.tie_break = pyo.Objective(expr=robust.rce.worst_case + 1e-3 * robust.y)
    stock_solve(robust)
    before = printed(robust)
    assert rce.policy(robust).objective == pytest.approx(7)
    assert printed(robust) == before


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


def test_solver_factory(capsys):
    model = worked_example()
    with pyo.SolverFactory("rce") as solver:
        solver.options["method"] = "rc"
        results = solver.solve(model, tee=True)
    pyo.assert_optimal_termination(results)
    assert results.problem.upper_bound == results.policy.objective == pytest.approx(214_640)
    assert results.problem.lower_bound == pytest.approx(206_270)
    assert "214,640" in capsys.readouterr().out
    assert "214640" in str(results)


def test_solver_factory_takes_pyros_order_and_warns_of_state_variables():
    m, solver = cover(), pyo.SolverFactory("rce")
    del m.swing, m.later
    declaration = ([m.x], [m.y], [m.p], rce.Box(deviation=0.5))
    assert solver.solve(m, *declaration).policy.objective == pytest.approx(5)
    with pytest.raises(rce.RCEError, match="by keyword"):
        solver.solve(m, *declaration, "highs", "highs", 1)
    m.state = pyo.Var()
    m.follow = pyo.Constraint(expr=m.state == m.y)
    with pytest.warns(rce.RCEWarning, match="Neither list of variables has state"):
        solver.solve(m, *declaration)


def test_solver_factory_without_loading():
    m = cover()
    results = pyo.SolverFactory("rce").solve(m, load_solutions=False)
    assert m.x.value is None
    m.solutions.load_from(results)
    assert m.x.value == pytest.approx(2)


def test_solver_factory_without_an_optimum():
    results = pyo.SolverFactory("rce").solve(worked_example(budget=1, capacity=900))
    assert results.solver.termination_condition == pyo.TerminationCondition.infeasible
    assert "budget" in results.solver.message
    results = pyo.SolverFactory("rce").solve(worked_example(), timelimit=0)
    assert results.solver.termination_condition == pyo.TerminationCondition.maxTimeLimit
    assert str(results.result).startswith("Status  time_limit")


def test_solve_is_quiet(capfd):
    rce.solve(published.location())
    assert capfd.readouterr() == ("", "")
