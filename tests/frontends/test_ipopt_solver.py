import math
import sys

import numpy as np
import pyomo.environ as pyo
import pytest

import pyomo_rce as rce
from pyomo_rce._solvers import clarabel
from pyomo_rce._solvers.clock import Clock
from pyomo_rce._solvers.ipopt import solve_with_ipopt
from pyomo_rce._solvers.program import ProgramBuilder
from tests.networks import load_graph, network_model, through_transformation, worked_example

pytest.importorskip("cyipopt")


def atlanta(within):
    graph = load_graph("atlanta-main")
    return network_model(graph, within, source=graph.graph["source"], budget=graph.graph["budget"])


@pytest.mark.parametrize(
    ("build", "within", "refine"),
    [
        (worked_example, rce.Ellipsoid(0.1, radius=1.5), True),
        (worked_example, rce.Ellipsoid(0.1, radius=1.5) & rce.Box(0.1), True),
        (atlanta, rce.Ellipsoid(0.15, radius=1.5), False),
    ],
)
def test_agrees_with_clarabel_on_both_routes(build, within, refine):
    model = build(within)
    expected = pytest.approx(rce.solve(model, solver="clarabel", refine=False).objective, rel=1e-5)
    assert rce.solve(model, solver="ipopt", refine=refine).objective == expected
    assert through_transformation(model, "aarc", "rce.ipopt").objective == expected


def test_solves_a_linear_counterpart_in_silence(capfd):
    assert rce.solve(worked_example(), solver="ipopt").objective == pytest.approx(206270)
    assert through_transformation(worked_example(), "aarc", "rce.ipopt").objective == pytest.approx(
        206270
    )
    assert capfd.readouterr() == ("", "")


def cone_program(tail, most=np.inf, cost=1.0):
    """Minimise `cost·h` with `‖t‖ ≤ h ≤ most`, `t₁ ≥ tail₁` and `−t₂ ≤ −tail₂`."""
    builder = ProgramBuilder()
    columns = builder.columns(3, -np.inf, [most, np.inf, np.inf], [cost, 0, 0])
    rows = builder.rows(2, [tail[0], -np.inf], [np.inf, -tail[1]])
    builder.entries(rows, columns[1:], [1.0, -1.0])
    builder.cones.append(columns)
    return builder.build()


def test_duals_are_the_objectives_slopes(monkeypatch):
    monkeypatch.setattr(clarabel, "solve_with_clarabel", None)
    solution = solve_with_ipopt(cone_program((3, 4)), Clock(), 0)
    assert solution.duals == pytest.approx([0.6, -0.8], abs=1e-6)
    assert 5 - 1e-6 < solution.bound <= 5 + 1e-9 < solution.objective + 1e-8 < 5 + 1e-6


def test_an_optimum_at_the_tip():
    assert solve_with_ipopt(cone_program((-1, -1)), Clock(), 0).point == pytest.approx(0, abs=1e-6)


def test_statuses():
    assert solve_with_ipopt(cone_program((3, 4), most=4.9), Clock(), 0).status == "infeasible"
    assert solve_with_ipopt(cone_program((3, 4), cost=-1.0), Clock(), 0).status == "unbounded"
    assert solve_with_ipopt(cone_program((3, 4)), Clock(0), 0).status == "time_limit"


def test_the_clock_stops_a_solve_under_way():
    class Rationed(Clock):
        looks = iter(range(3))
        expired = property(lambda self: next(self.looks, None) is None)

    assert solve_with_ipopt(cone_program((3, 4)), Rationed(), 0).status == "time_limit"


def hock_schittkowski_71():
    m = pyo.ConcreteModel()
    x = m.x = pyo.Var(range(4), bounds=(1, 5), initialize=dict(enumerate([1, 5, 5, 1])))
    m.cost = pyo.Objective(expr=x[0] * x[3] * (x[0] + x[1] + x[2]) + x[2])
    m.product = pyo.Constraint(expr=x[0] * x[1] * x[2] * x[3] >= 25)
    m.squares = pyo.Constraint(expr=sum(v**2 for v in x.values()) == 40)
    return m


def test_a_nonlinear_model_passes_ipopts_own_derivative_test(capfd):
    m = hock_schittkowski_71()
    m.h, m.t = pyo.Var(bounds=(0, 1)), pyo.Var([1, 2])
    m.cone = pyo.Constraint(expr=pyo.sqrt(m.t[1] ** 2 + m.t[2] ** 2) <= m.h)
    m.other = pyo.Constraint(expr=pyo.exp(m.t[1] / 20) + m.t[1] * m.t[2] <= 9)
    options = {
        "derivative_test": "second-order",
        "derivative_test_perturbation": 1e-7,
        "derivative_test_tol": 1e-3,
    }
    results = pyo.SolverFactory("rce.ipopt").solve(m, tee=True, options=options)
    assert pyo.check_optimal_termination(results)
    assert pyo.value(m.cost) == pytest.approx(17.0140173)
    assert "No errors detected by derivative checker" in capfd.readouterr().out


def test_values_wait_until_they_are_loaded():
    m = hock_schittkowski_71()
    results = pyo.SolverFactory("rce.ipopt").solve(m, load_solutions=False)
    assert [v.value for v in m.x.values()] == [1, 5, 5, 1]
    m.solutions.load_from(results)
    assert pyo.value(m.cost) == pytest.approx(17.0140173)


@pytest.mark.parametrize("sense", [pyo.minimize, pyo.maximize])
def test_duals_follow_pyomos_convention(sense):
    found = []
    for solver in ("highs", "rce.ipopt"):
        m = pyo.ConcreteModel()
        m.x, m.y = pyo.Var(), pyo.Var()
        m.floor = pyo.Constraint(expr=m.x + m.y >= 3)
        m.cap = pyo.Constraint(expr=m.y <= 1)
        m.cost = pyo.Objective(expr=int(sense) * (2 * m.x + m.y + 7), sense=sense)
        m.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
        pyo.SolverFactory(solver).solve(m)
        found.append([pyo.value(m.cost), m.dual[m.floor], m.dual[m.cap]])
    assert found[1] == pytest.approx(found[0], abs=1e-6)


@pytest.mark.parametrize("copies", [0, 2, 3])
def test_repeated_equalities_do_not_hide_the_objective(copies):
    m = pyo.ConcreteModel()
    m.x = pyo.Var([1, 2], bounds=(0, 1))
    m.same = pyo.Constraint(range(copies), rule=lambda m, k: (k + 1) * (m.x[1] - m.x[2]) == 0)
    m.gain = pyo.Objective(expr=m.x[1] + m.x[2], sense=pyo.maximize)
    pyo.SolverFactory("rce.ipopt").solve(m)
    assert pyo.value(m.gain) == pytest.approx(2)


def test_a_step_outside_a_functions_domain_is_shortened():
    m = pyo.ConcreteModel()
    m.x = pyo.Var(initialize=30)
    m.cost = pyo.Objective(expr=m.x * pyo.log(m.x))
    pyo.SolverFactory("rce.ipopt").solve(m)
    assert m.x.value == pytest.approx(1 / math.e)


@pytest.mark.parametrize(
    ("ending", "keywords"),
    [
        ("maxIterations", {"options": {"max_iter": 1}}),
        ("maxTimeLimit", {"timelimit": 0}),
        ("infeasible", {}),
    ],
)
def test_endings_without_a_solution(ending, keywords):
    m = hock_schittkowski_71()
    m.squares.set_value(sum(m.x.values()) <= 3)
    with pytest.warns(rce.RCEWarning, match=ending):
        results = pyo.SolverFactory("rce.ipopt").solve(m, **keywords)
    assert results.solver.termination_condition == ending
    assert [v.value for v in m.x.values()] == [1, 5, 5, 1]


def test_refusals(monkeypatch):
    m = hock_schittkowski_71()
    with pytest.raises(rce.SolverError, match="no_such=1"):
        pyo.SolverFactory("rce.ipopt", no_such=1).solve(m)
    m.x[2].domain = pyo.Integers
    with pytest.raises(rce.SolverError, match=r"integer variables, such as x\[2\]"):
        pyo.SolverFactory("rce.ipopt").solve(m)
    with pytest.raises(rce.SolverError, match="integer variables"):
        rce.solve(worked_example(module=20), "rc", solver="ipopt")
    monkeypatch.setitem(sys.modules, "cyipopt", None)
    assert not pyo.SolverFactory("rce.ipopt").available()
    with pytest.raises(rce.SolverError, match="pip install cyipopt"):
        rce.solve(worked_example(), solver="ipopt")
