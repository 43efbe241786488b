import pyomo.environ as pyo
import pytest
from pyomo.contrib import pyros

import pyomo_rce as rce


def run_script(name, **options):
    m = pyo.ConcreteModel()
    m.d = pyo.Param(initialize=40, mutable=True)
    m.x, m.y = pyo.Var(bounds=(0, 30)), pyo.Var(bounds=(0, 80))
    m.cover = pyo.Constraint(expr=m.x + m.y >= m.d)
    m.spare = pyo.Constraint(expr=m.x + m.y <= m.d + 5)
    m.cost = pyo.Objective(expr=2 * m.x + 3 * m.y)
    highs = pyo.SolverFactory("highs")
    usual = {"objective_focus": pyros.ObjectiveType.worst_case, "solve_master_globally": True}
    return pyo.SolverFactory(name).solve(
        m, [m.x], [m.y], [m.d], pyros.BoxSet([(30, 50)]), highs, highs, options=usual | options
    )


@pytest.mark.parametrize("order", [0, 1])
def test_a_pyros_script_changes_one_word(order):
    theirs = run_script("pyros", decision_rule_order=order)
    with pytest.warns(rce.RCEWarning, match="no effect here: local_solver, global_solver"):
        ours = run_script("rce", decision_rule_order=order)
    assert ours.pyros_termination_condition is theirs.pyros_termination_condition
    assert ours.time > 0
    if order:
        assert ours.final_objective_value == pytest.approx(theirs.final_objective_value)


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("decision_rule_order", 2),
        ("nominal_uncertain_param_vals", [45]),
        ("p_robustness", {"rho": 0.1}),
    ],
)
def test_pyros_options_for_another_problem_are_refused(name, value):
    with pytest.raises(rce.RCEError, match=name):
        run_script("rce", **{name: value})
