import pyomo.environ as pyo
import pytest
from pyomo.contrib import appsi
from pyomo.contrib.solver.solvers.highs import Highs

import pyomo_rce as rce
from tests import published
from tests.networks import worked_example
from tests.routes import (
    by_solve,
    by_transformation,
    cover,
)
from tests.versions import need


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
