import pyomo.environ as pyo
import pytest

import pyomo_rce as rce
from pyomo_rce._network import roles
from pyomo_rce._policy.policy import plan_of
from tests.released import record


@pytest.mark.parametrize("name", ["static", "fixed-charge", "tuple-nodes", "two-networks"])
def test_a_saved_plan_has_the_roles_of_its_model(name, tmp_path):
    policy = rce.solve(*record.models()[name]).policy
    policy.save(tmp_path / "plan.json")
    plans = map(plan_of, (policy, rce.load_policy(tmp_path / "plan.json")))
    for live, saved in zip(*(plan.problem.parts for plan in plans), strict=True):
        for kind in ("rows", "columns"):
            before, after = (
                {r: list(at) for r, at in vars(p)[kind].items()} for p in (live, saved)
            )
            assert before == after
        assert (live.links, live.parameters, live.costs) == (
            saved.links,
            saved.parameters,
            saved.costs,
        )


def test_a_row_that_only_looks_like_the_block_s_has_no_role():
    m = record.network()
    m.balance = pyo.Constraint(expr=m.net.expansion["a", "b"] <= 99)
    m.net.capacity["a", "b"].deactivate()
    problem = plan_of(rce.solve(m).policy).problem
    (network,) = problem.parts
    assert [problem.row_names[at] for at in network.rows[roles.BALANCE]] == [
        row.name for row in m.net.balance.values()
    ]
    assert len(network.rows[roles.CAPACITY]) == 9 and network.links[0].rows == ()
