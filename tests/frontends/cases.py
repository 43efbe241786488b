import pyomo.environ as pyo
import pytest

from tests.routes import (
    stock_solve,
    transformed,
)


def need(solver):
    if not pyo.SolverFactory(solver).available(exception_flag=False):
        pytest.skip(f"{solver} is not installed")
    return solver


def solved(model, method="aarc"):
    robust = transformed(model, method)
    assert stock_solve(robust) == "optimal"
    return robust
