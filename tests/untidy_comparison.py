"""Set `rce.solve` and the transformations against exact arithmetic, on one untidy model."""

import warnings
from collections import Counter
from dataclasses import replace
from math import inf, isinf

import pyomo.environ as pyo

import pyomo_rce as rce
from tests.untidy_models import changed, corners, dear_variable, larger_big_m, random_sketch
from tests.untidy_reference import audit, optimum
from tests.untidy_writing import in_units, pyomo_model, unit

# The solver's gap and the certificate's tolerance are each 1e-6.
CLOSE = 1e-5
METHODS = ("rc", "aarc", "arc", "aarc", "nominal", "arc", "aarc")
ROUTES = ("twin", "transformation", "twin", "simulation", "twin", "transformation", "PyROS")


def _cost(sketch, value):
    return (-value if sketch.maximise else value) / float(unit(sketch, "cost"))


def _slack(right):
    """The sketch's ordinary costs are about 100."""
    return CLOSE * (100 + abs(right))


def _check_plan(sketch, policy):
    miss, worst = audit(sketch, policy)
    claimed = _cost(sketch, policy.objective)
    assert miss <= CLOSE, f"the plan misses a row by {float(miss):.3g} of its size"
    assert worst <= claimed + _slack(claimed), (
        f"the plan claims {claimed}, and costs {float(worst)}"
    )


def by_solve(sketch, method, refine):
    """The result, which agrees with the exact optimum. Raises `SolverError` if it is refused."""
    right = {name: optimum(sketch, name) for name in {method, "arc"}}
    result = rce.solve(pyomo_model(sketch), method, refine=refine)
    expected = {inf: "infeasible", -inf: "unbounded"}.get(right[method], "optimal")
    assert result.status == expected, f"{result.status}, not {expected}"
    if result.policy is None:
        return result
    value, best = _cost(sketch, result.objective), float(right[method])
    assert abs(value - best) <= _slack(best), f"optimal at {value}, not {best}"
    bound, least = _cost(sketch, result.bound), float(right["arc"])
    assert bound == -inf or bound <= least + _slack(least), f"the bound {bound} passes {least}"
    is_verified = result.policy.verify().ok
    assert is_verified or method == "nominal", "the plan fails verify()"
    if is_verified:
        _check_plan(sketch, result.policy)
    return result


def by_simulation(sketch, policy):
    """The hindsight costs are exact, and the others are those of the policy's own methods."""
    points = corners(sketch)[:2]
    table = rce.simulate(policy, scenarios=[in_units(sketch, point) for point in points])
    for point, row in zip(points, table.itertuples(), strict=True):
        scenario = dict(enumerate(in_units(sketch, point)))
        expected = {
            "cost": _cost(sketch, policy.evaluate(scenario).objective),
            "reoptimized_cost": _cost(sketch, policy.reoptimize(scenario).objective),
            "hindsight_cost": float(optimum(replace(sketch, nominal=point), "nominal")),
        }
        for name, right in expected.items():
            found = _cost(sketch, getattr(row, name))
            is_close = not isinf(right) and abs(found - right) <= _slack(right)
            assert found == right or is_close, f"{name} is {found}, not {right}"


def by_transformation(sketch, method, right):
    """A stock solver may go wrong on such numbers, but `rce.policy` must then not pass its plan."""
    model = pyomo_model(sketch)
    with warnings.catch_warnings(record=True, action="always") as said:
        pyo.TransformationFactory(f"rce.{method}").apply_to(model)
    warned = (
        ", after a warning" if any("a solver may" in str(each.message) for each in said) else ""
    )
    results = pyo.SolverFactory("highs").solve(model, load_solutions=False, timelimit=5)
    if not pyo.check_optimal_termination(results):
        return f"no plan{warned}"
    model.solutions.load_from(results)
    try:
        policy = rce.policy(model)
    except rce.ModelError:
        return f"refused{warned}"
    if not policy.verify().ok:
        return f"refused{warned}"
    _check_plan(sketch, policy)
    is_best = abs(_cost(sketch, policy.objective) - right) <= 20 * _slack(right)
    return "best plan" if is_best else f"dearer plan{warned}"


def compare(seed, report=lambda text: None):
    """Raise `AssertionError` at a wrong answer. Returns how the solves ended.

    Each seed takes one method, and one more route: a changed twin, a transformation, a
    simulation or PyROS.
    """
    sketch, made = random_sketch(seed), Counter()
    method = METHODS[seed // 6 % len(METHODS)]
    route = ROUTES[seed // 42 % len(ROUTES)]

    def solved(case, label):
        try:
            result = by_solve(case, method, refine=seed % 5 > 0)
        except AssertionError as error:
            raise AssertionError(f"{label}: {error}") from None
        except rce.SolverError as error:
            made.update(["refused", *["refused up to 1e9"] * (case.largest <= 10**9)])
            report(f"{label}, constants up to {case.largest:.0e}: {error}")
            return None
        made[result.status] += 1
        return result.policy

    with warnings.catch_warnings(action="ignore", category=rce.RCEWarning):
        policy = solved(sketch, method)
        if route == "twin" or policy is None or method == "nominal":
            twin, change = changed(sketch, seed)
            again = solved(twin, f"{method} after {change.__name__}")
            if policy and again and change not in (larger_big_m, dear_variable):
                before, after = _cost(sketch, policy.objective), _cost(twin, again.objective)
                assert abs(before - after) <= 2 * _slack(before), f"{change.__name__} matters"
        elif route == "transformation" and method != "arc":
            right = _cost(sketch, policy.objective)
            made[f"transformed: {by_transformation(sketch, method, right)}"] += 1
        elif route == "PyROS":
            verdict = rce.cross_check(pyomo_model(sketch), policy).verdict
            assert verdict != "refuted", f"PyROS refutes the {method} plan"
            made[f"PyROS: {verdict}"] += 1
        else:
            by_simulation(sketch, policy)
            made["simulated"] += 1
    return made
