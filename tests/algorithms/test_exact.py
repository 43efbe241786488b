import pyomo.environ as pyo
import pytest

import pyomo_rce as rce
from pyomo_rce._algorithms import exact
from pyomo_rce._algorithms.run import NoOptimum
from pyomo_rce._algorithms.scenario_bound import ScenarioBound
from tests.algorithms.steps import run_of


@pytest.mark.parametrize(
    ("highest", "need", "status", "objective"),
    [(0.5, 0, "optimal", -20), (0.0, 0, "unbounded", None), (0.0, 11, "infeasible", None)],
)
def test_a_cost_that_falls_without_end_in_the_first_scenarios(highest, need, status, objective):
    # At the nominal a = 0 nothing limits x. Only scenarios with a > 0 do, if the set has any.
    m = pyo.ConcreteModel()
    m.a = pyo.Param(initialize=0.0, mutable=True)
    m.b = pyo.Param(initialize=0.0, mutable=True)
    m.x = pyo.Var(bounds=(0, None))
    m.y = pyo.Var(bounds=(0, 10))
    m.rows = pyo.ConstraintList()
    m.rows.add(m.y >= m.a * m.x)
    m.rows.add(m.y >= need * m.b)
    m.cost = pyo.Objective(expr=-m.x)
    ranges = [m.a >= -1, m.a <= highest, m.b >= 0, m.b <= 1]
    m.swing = rce.Uncertainty([m.a, m.b], within=rce.Polyhedron(ranges))
    m.later = rce.Adjustable(m.y)
    run = run_of(m)
    scenarios = ScenarioBound(run)
    scenarios.add([run.default_point])
    assert scenarios.first_stage is None
    if objective is None:
        with pytest.raises(NoOptimum) as verdict:
            exact.solve_exact(run, scenarios)
        assert verdict.value.status == status
    else:
        exact.solve_exact(run, scenarios)
        assert run.value * run.problem.scaling.columns[-1] == pytest.approx(objective)
    assert rce.solve(m, "arc").status == status
