import pyomo.environ as pyo
import pytest

import pyomo_rce as rce
from tests import published
from tests.networks import worked_example
from tests.routes import assert_optimum, by_solve, by_transformation, stock_solve, transformed
from tests.versions import need


@pytest.mark.parametrize(("deviation", "lag"), [at for at in published.INVENTORY if at != (0.2, 1)])
def test_inventory(deviation, lag):
    model, expected = published.inventory(deviation, lag), published.INVENTORY[deviation, lag]
    if expected is None:
        assert stock_solve(transformed(model)) == "infeasible"
        result = rce.solve(model)
        assert result.status == "infeasible"
        assert any(name.startswith("stock") for name in result.explanation.constraints)
    else:
        assert by_transformation(model).objective == pytest.approx(expected)
        assert by_solve(model, refine=False).objective == pytest.approx(expected)


def test_inventory_is_refined_to_the_least_nominal_cost():
    model = published.inventory()
    for policy in (by_solve(model), by_transformation(model).refine()):
        assert policy.objective == pytest.approx(published.INVENTORY[0.2, 1])
        assert policy.verify().ok
        assert policy.evaluate().objective == pytest.approx(35076.73676)
        assert set(policy.rule(model.make[1, 5]).coefficients) == {1, 2, 3, 4}
    assert pyo.value(model.cost) == pytest.approx(35076.73676)


def test_inventory_counterpart_is_no_larger_than_the_papers():
    assert len(list(transformed(published.inventory()).component_data_objects(pyo.Var))) <= 2719


@pytest.mark.parametrize("method", ["rc", "aarc", "arc"])
@pytest.mark.parametrize(
    ("build", "optima"),
    [(published.location, published.LOCATION), (published.lot_sizing, published.LOT_SIZING)],
    ids=["location", "lot sizing"],
)
def test_two_stage_models(build, optima, method):
    if method != "arc":
        policy = assert_optimum(build(), optima[method], method)
    else:
        policy = by_solve(build(), method)
        assert policy.objective == pytest.approx(optima[method])
        assert policy.verify().ok
    assert policy.evaluate(policy.worst_case).objective == pytest.approx(optima[method])


@pytest.mark.parametrize("kind", ["box", "budget"])
def test_portfolio(kind):
    assert_optimum(published.portfolio(kind), published.PORTFOLIO[kind], "rc")


def test_portfolio_in_a_ball():
    policy = by_solve(published.portfolio("ball"), "rc")
    assert policy.objective == pytest.approx(published.PORTFOLIO["ball"])
    policy = by_transformation(published.portfolio("ball"), "rc", solver=need("scip_direct"))
    assert policy.objective == pytest.approx(published.PORTFOLIO["ball"], rel=1e-5)


def test_worked_example():
    model = worked_example()
    peak = rce.Box(bounds={1: (618, 754), 2: (234, 284), 4: (802, 980)})
    assert_optimum(worked_example(peak), 220_400, "rc")
    assert_optimum(model, 214_640, "rc")
    for policy in (assert_optimum(model, 206_270), by_transformation(model).refine()):
        outcome = policy.evaluate({1: 677, 2: 259, 4: 891})
        added = {arc: amount for arc, amount in outcome[model.net.expansion].items() if amount}
        assert added == pytest.approx({(3, 1): 13})
        assert outcome.objective == pytest.approx(199_690)
        assert outcome[model.net.flow[3, 1]] == pytest.approx(936)
        assert policy.worst_case == pytest.approx({1: 754, 2: 284, 4: 823})
