from tests.routes import (
    stock_solve,
    transformed,
)


def solved(model, method="aarc"):
    robust = transformed(model, method)
    assert stock_solve(robust) == "optimal"
    return robust
