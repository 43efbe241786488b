import pyomo.environ as pyo
import pytest
from pyomo.common.collections import ComponentMap

import pyomo_rce as rce
from tests.whole.existing import WEEKS, earlier, supply_chain


@pytest.mark.parametrize(
    "on",
    [
        lambda m: lambda p, t: earlier(m, t),
        lambda m: {("nut", t): earlier(m, t) for t in WEEKS},
        lambda m: ComponentMap((m.make["nut", t], earlier(m, t)) for t in WEEKS),
    ],
    ids=["function", "dict", "ComponentMap"],
)
def test_information_by_index(on):
    m = supply_chain()
    m.orders = rce.Adjustable(m.make, on=on(m))
    m.states = rce.Adjustable(m.stock)
    # Each week is topped up to 60 before its demand is known, which may be 40.
    policy = rce.solve(m).policy
    assert policy.objective == pytest.approx(3 * 20)
    assert list(policy.rule(m.make["nut", 2]).coefficients) == [("nut", 1)]
    assert policy.evaluate({("nut", 1): 40})[m.stock[:, 1]] == pytest.approx({("nut", 1): 20})
    robust = pyo.TransformationFactory("rce.aarc").create_using(m)
    pyo.SolverFactory("highs").solve(robust)
    assert rce.policy(robust).objective == pytest.approx(3 * 20)


def test_a_variable_left_out_of_on_is_not_given_all_information():
    m = supply_chain()
    with pytest.raises(rce.RCEError, match=r"nothing for make\[nut,2\]"):
        rce.Adjustable(m.make, on={("nut", 1): []})
