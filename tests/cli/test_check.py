import pytest


def test_check_confirms_a_plan_and_refutes_it_on_a_wider_set(cli):
    cli("solve example.json --save plan.json --json")
    confirmed = cli("check example.json --plan plan.json --json")
    assert (confirmed.status, confirmed.json["verdict"]) == (0, "confirmed")
    refuted = cli("check example.json --plan plan.json --deviation 0.3")
    assert (refuted.status, refuted.fact("Verdict")) == (1, "refuted")
    solved = cli("check example.json --mode solve --json").json
    assert solved["pyros_objective"] == pytest.approx(206_456, rel=1e-4)
