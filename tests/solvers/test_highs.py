"""What the warm model relies on in HiGHS."""

import numpy as np
import pytest

from pyomo_rce._errors import SolverError
from pyomo_rce._solvers.highs import _STATUS, HighsModel
from tests.solvers.test_choice import INF, LINEAR, program


@pytest.mark.parametrize("options", [{}, {"presolve": "off"}, {"solver": "ipm", "presolve": "off"}])
def test_the_basis_after_any_method(options):
    model = HighsModel(LINEAR, **options)
    model.solve()
    columns, rows = model.basic()
    assert columns.all() and rows.tolist() == [False, False, False, True]


def test_the_basis_of_an_empty_matrix():
    model = HighsModel(program([1, 1], [[0, 0]], -1, INF))
    model.solve()
    assert [mask.tolist() for mask in model.basic()] == [[False, False], [True]]


@pytest.mark.parametrize("basic", [True, False])
def test_a_start_with_the_wrong_count_is_repaired(basic):
    model = HighsModel(LINEAR, presolve="off")
    model.set_basic(np.full(3, basic), np.full(4, basic))
    assert model.solve().objective == pytest.approx(9)


def misreporting(monkeypatch, statuses):
    run, statuses = HighsModel._run, iter(statuses)
    monkeypatch.setattr(HighsModel, "_run", lambda model: next(statuses, None) or run(model))
    return HighsModel(LINEAR)


@pytest.mark.parametrize("mistake", [_STATUS.kInfeasible, _STATUS.kUnbounded])
def test_a_mistaken_verdict_is_overturned(monkeypatch, mistake):
    solution = misreporting(monkeypatch, [mistake]).solve()
    assert (solution.status, solution.objective) == ("optimal", pytest.approx(9))


def test_a_failure_is_not_infeasibility(monkeypatch):
    model = misreporting(monkeypatch, [_STATUS.kUnboundedOrInfeasible, _STATUS.kUnknown])
    with pytest.raises(SolverError, match="Unknown"):
        model.solve()
