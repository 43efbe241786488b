import subprocess
import sys

import pyomo.environ as pyo
import pytest

import pyomo_rce as rce
from tests.networks import worked_example
from tests.routes import (
    cover,
)
from tests.versions import need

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
