import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
from pyomo.contrib import pyros

import pyomo_rce as rce
from tests import random_models
from tests.networks import kite, worked_example
from tests.routes import assert_refused, bare, by_transformation, cover, stock_solve, transformed

pytestmark = pytest.mark.filterwarnings("ignore:.*(nothing is uncertain|in no constraint)")


@pytest.mark.parametrize("seed", range(28))
def test_the_mean_cost_equals_a_model_of_every_vertex(seed):
    case = random_models.random_case(seed)
    corners = random_models.vertices(case)
    aim = np.random.default_rng(seed).dirichlet([0.5] * len(corners), 1 + seed % 3) @ corners
    given = {"objective": (aim * case.unit).tolist()}
    for method in ("rc", "aarc", "arc")[: 2 + case.sees.all()]:
        m, declared = random_models.pyomo_model(case)
        best = random_models.by_vertices(case, method, aim)
        result = rce.solve(m, method, **declared, **given)
        if isinstance(best, str):
            assert result.status == best
            continue
        unit, sign = case.unit * case.cost_unit, -1 if case.maximise else 1
        assert result.status == "optimal" and result.policy.verify().ok
        assert result.objective / unit == pytest.approx(best, rel=2e-6, abs=1e-4)
        costs = [result.policy.evaluate(dict(zip(m.d, k, strict=True))) for k in given["objective"]]
        assert np.mean([k.objective for k in costs]) / unit == pytest.approx(
            best, rel=1e-5, abs=1e-4
        )
        freest = random_models.by_vertices(case, "arc" if case.sees.all() else "aarc", aim)
        assert isinstance(freest, str) or sign * (result.bound / unit - freest) < 1e-4
        if method != "arc" and case.unit == 1:
            policy = by_transformation(m, method, **declared, **given)
            assert policy.focus_value == pytest.approx(best, rel=1e-4, abs=1e-4)


@pytest.mark.parametrize(("method", "at_nominal"), [("rc", 5), ("aarc", 3), ("arc", 2)])
def test_the_guarantee_stays_the_worst_case(method, at_nominal):
    """An affine rule buys 1 now and `p − 1` later, or 2 now and half of that; so 4, or 3.5."""
    m = cover()
    m.x.setub(2 if method != "aarc" else 3)
    result = rce.solve(m, method, objective="nominal")
    assert result.objective == result.policy.focus_value == pytest.approx(at_nominal)
    assert result.policy.objective == pytest.approx(3 if method == "aarc" else 5)
    assert result.policy.evaluate(result.policy.worst_case).objective == pytest.approx(
        result.policy.objective
    )
    assert result.policy.focus == "nominal" and "At the forecast" in str(result)


def test_of_plans_that_tie_at_the_forecast_the_safest_is_taken():
    m = bare()
    m.cost = pyo.Objective(expr=(m.p - 2) * (m.x - 4) + m.y)
    assert rce.solve(m, objective="nominal").policy.objective == pytest.approx(0, abs=1e-7)
    rough = by_transformation(m, objective="nominal")
    assert rough.refine().objective == pytest.approx(0, abs=1e-7) == rough.focus_value


@pytest.mark.parametrize("routing", ["paths", "static", "affine"])
def test_with_failures_the_forecast_is_the_intact_network_s(routing):
    m = kite(routing, failures=rce.Failures(links=True))
    result = rce.solve(m, objective="nominal")
    assert result.status == "optimal" and result.policy.verify().ok
    assert result.objective == pytest.approx(result.policy.evaluate().objective)
    assert result.objective < 808 <= result.policy.objective + 1e-6


@pytest.mark.parametrize("routing", ["paths", "affine"])
def test_every_row_of_a_comparison_counts_the_same_cost(routing):
    m = kite(routing, failures=rce.Failures(links=True))
    table = rce.compare(m, ["nominal", "peak", "aarc"], objective="nominal")
    nominal, peak, _ = (result.policy for result in table["result"])
    assert table["objective"]["nominal"] == pytest.approx(nominal.evaluate().objective)
    assert table["objective"]["peak"] == pytest.approx(peak.evaluate(peak.worst_case).objective)
    assert nominal.objective > table["objective"]["nominal"] < table["objective"]["aarc"]


def test_a_saved_plan_keeps_its_objective(tmp_path):
    history = pd.DataFrame({1: [650, 700], 4: [850, 860]})
    result = rce.solve(worked_example(), objective=history)
    result.policy.save(tmp_path / "plan.json")
    policy = rce.load_policy(tmp_path / "plan.json")
    assert (policy.focus, policy.focus_value) == ("mean", result.objective)
    assert policy.objective == result.policy.objective > result.objective
    assert policy.refine().focus_value == pytest.approx(result.objective)


@pytest.mark.parametrize("focus", [pyros.ObjectiveType.nominal, "nominal", "worst_case"])
def test_objective_focus_means_what_it_does_in_pyros(focus):
    def solved(name, **more):
        m = cover()
        del m.swing, m.later
        highs, box = pyo.SolverFactory("highs"), pyros.BoxSet([(1, 3)])
        given = {"decision_rule_order": 1, "objective_focus": focus, **more}
        return pyo.SolverFactory(name).solve(m, [m.x], [m.y], [m.p], box, highs, highs, **given)

    with pytest.warns(rce.RCEWarning, match="no effect"):
        ours = solved("rce").final_objective_value
    theirs = solved("pyros", solve_master_globally=True).final_objective_value
    assert ours == pytest.approx(theirs) == pytest.approx(5 if focus == "worst_case" else 3.5)


@pytest.mark.parametrize("objective", ["nominal", [[1.5], [3]]])
def test_the_cross_check_covers_it(objective):
    result = rce.solve(m := cover(), objective=objective)
    check = rce.cross_check(m, result.policy, mode="solve")
    assert check.verdict == "confirmed"
    assert check.pyros_objective == pytest.approx(result.objective) == check.objective
    m.cost.expr = m.x + 2.5 * m.y
    assert "claims" in rce.cross_check(m, result.policy).notes[-1]
    assert rce.cross_check(m, result.policy).verdict == "refuted"


def test_scenarios_outside_the_set():
    with pytest.warns(rce.RCEWarning, match="outside the uncertainty set"):
        assert rce.solve(cover(), objective=[[0], [4]]).objective == pytest.approx(3.5)
    assert_refused(cover(), "mean of its scenarios", "Widen", objective=[[4]])
    with pytest.raises(rce.ModelError, match="its scenarios, outside"):
        rce.solve(cover(), "arc", objective=[[0], [4]])


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ({"objective": "best"}, "Use 'worst', 'nominal'"),
        ({"objective": []}, "no scenarios"),
        ({"objective": 3}, "Give a DataFrame or a list"),
        ({"objective_focus": "mean"}, "'worst_case' or 'nominal'"),
        ({"objective_focus": "worst_case", "objective": "nominal"}, "disagree"),
    ],
)
def test_bad_objectives_are_refused(given, words):
    assert_refused(cover(), words, **given)


def two_blocks():
    """Each block needs `p` of its own, now at 1 or later at 3."""
    m = bare()
    m.part = pyo.Block([1, 2])
    for part in m.part.values():
        part.now, part.later = pyo.Var(bounds=(0, 1)), pyo.Var(domain=pyo.NonNegativeReals)
        part.meet = pyo.Constraint(expr=part.now + part.later >= m.p)
        part.waits = rce.Adjustable(part.later)
    m.cost = pyo.Objective(expr=sum(part.now + 3 * part.later for part in m.part.values()))
    return m


@pytest.mark.parametrize("method", ["rc", "aarc"])
@pytest.mark.parametrize(
    ("targets", "cost"),
    [
        (lambda m: m.part, 14),
        (lambda m: [m.part[1]], 11),
        (lambda m: m.part[2].meet, 11),
        (lambda m: m.part[:].meet, 14),
        (lambda m: [], 8),
    ],
)
def test_only_the_targets_are_made_robust(method, targets, cost, tmp_path):
    m = two_blocks()
    robust = transformed(m, method, targets=targets(m))
    assert sum(part.meet.active for part in robust.part.values()) == (14 - cost) // 3
    assert stock_solve(robust) == "optimal"
    # A rule that need not serve a high demand may fall with it, and offset the other.
    expected = cost if method == "rc" or cost != 11 else 8
    rce.policy(robust).save(tmp_path / "plan.json")
    policy = rce.load_policy(tmp_path / "plan.json")
    assert policy.objective == pytest.approx(expected) == policy.refine().objective
    assert policy.verify().ok and policy.evaluate().feasible
    assert policy.evaluate({"p": 3}).feasible == (cost == 14) == ("targets only" not in str(policy))


def test_a_report_does_not_vouch_for_what_was_no_target(tmp_path):
    m = two_blocks()
    robust = transformed(m, targets=m.part[1])
    stock_solve(robust)
    rce.write_report(policy := rce.policy(robust), tmp_path / "page.html")
    assert "though not the others" in (tmp_path / "page.html").read_text()
    assert "part[2].meet" in rce.cross_check(m, policy).notes[0]


def test_bad_targets_are_refused():
    m = two_blocks()
    for targets, words in (([m.p], "no block or constraint"), (cover().meet, "belongs to another")):
        with pytest.raises(rce.ModelError, match=words):
            transformed(m, targets=targets)
    with pytest.raises(rce.ModelError, match="an option of the transformations"):
        rce.solve(m, targets=m.part)
