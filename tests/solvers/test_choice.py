"""Every back end gives the same statuses, points, bounds and signs of duals."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import sparse

from pyomo_rce._errors import SolverError
from pyomo_rce._solvers.choice import BACKEND_NAMES, backend_named, solve_program
from pyomo_rce._solvers.clock import Clock
from pyomo_rce._solvers.program import ProgramBuilder

INF = np.inf


def program(cost, matrix, row_lower, row_upper, lower=0.0, upper=INF, integer=False):
    builder = ProgramBuilder()
    columns = builder.columns(len(cost), lower, upper, cost, integer)
    rows = builder.rows(len(matrix), row_lower, row_upper)
    builder.block(rows, columns, sparse.csr_array(np.array(matrix, float)))
    return builder.build()


# One row of each kind: ≥, ≤, = and slack. The optimum is (3, 1, 2).
LINEAR = program(
    [2, 5, -1],
    [[1, 1, 0], [1, 0, 0], [0, -1, 1], [1, 1, 1]],
    [4, -INF, 1, 0],
    [INF, 3, 1, 50],
    lower=[0, 0, -INF],
)


@pytest.fixture(params=BACKEND_NAMES)
def name(request):
    pytest.importorskip({"ipopt": "cyipopt", "scip": "pyscipopt"}.get(request.param, "numpy"))
    return request.param


def solved(name, given, clock=None):
    return solve_program(given, clock, backend=backend_named(name))


def test_optimum_bound_and_duals(name):
    solution = solved(name, LINEAR)
    assert solution.status == "optimal"
    assert solution.values == pytest.approx([3, 1, 2], abs=1e-6)
    assert (solution.objective, solution.bound) == pytest.approx((9, 9), abs=1e-6)
    if name != "scip":
        assert solution.duals == pytest.approx([4, -2, -1, 0], abs=1e-6)


@pytest.mark.parametrize(
    ("given", "status"),
    [
        (program([1, 1], [[1, 1], [1, 1]], [3, -INF], [INF, 2]), "infeasible"),
        (program([-1, 0], [[1, -1]], -INF, 1), "unbounded"),
        # The first column is a direction of descent, and there is no point to start from.
        (program([-1, 0, 0], [[0, 1, 1], [0, 1, 1]], [3, -INF], [INF, 2]), "infeasible"),
    ],
)
def test_no_optimum(name, given, status):
    solution = solved(name, given)
    assert (solution.status, solution.values) == (status, None)


def test_no_time(name):
    solution = solved(name, LINEAR, Clock(0))
    assert solution.status == "time_limit" and solution.bound <= 9


def test_cone(name):
    given = program([1, 0, 0], [[0, 1, 0], [0, 0, 1]], [3, 4], INF)
    given = replace(given, cones=[np.arange(3)])
    if name == "highs":
        with pytest.raises(SolverError, match="cone"):
            solved(name, given)
    else:
        assert solved(name, given).objective == pytest.approx(5, abs=1e-5)


def test_integers(name):
    given = program([-5, -4], [[6, 4], [1, 2]], -INF, [24, 6], integer=True)
    if name in ("clarabel", "ipopt"):
        with pytest.raises(SolverError, match="integer"):
            solved(name, given)
    else:
        solution = solved(name, given)
        assert solution.values.tolist() == [4, 0] and solution.bound == pytest.approx(-20)
        endless = program([-1, 0], [[1, -1]], -INF, 1, integer=True)
        assert solved(name, endless).status == "unbounded"
        assert solved(name, program([1], [[2]], 1, 1, integer=True)).status == "infeasible"
