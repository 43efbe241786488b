"""Set `rce.solve` and the transformations against exact arithmetic, on one untidy model."""

import warnings
from collections import Counter
from math import inf, isinf

import pyomo.environ as pyo

import pyomo_rce as rce
from tests.untidy_models import changed, dear_variable, larger_big_m, random_sketch
from tests.untidy_reference import audit, optimum
from tests.untidy_writing import pyomo_model, unit

# The solver's gap and the certificate's tolerance are each 1e-6.
CLOSE = 1e-5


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


def by_solve(sketch, method, right, refine=True):
    """Returns how it ended. `right` has the exact optimum of each method."""
    try:
        result = rce.solve(pyomo_model(sketch), method, refine=refine)
    except rce.SolverError as error:
        return "refused", str(error)
    expected = {inf: "infeasible", -inf: "unbounded"}.get(right[method], "optimal")
    assert result.status == expected, f"{result.status}, not {expected}"
    if result.policy is None:
        return expected, ""
    value, best = _cost(sketch, result.objective), float(right[method])
    assert abs(value - best) <= _slack(best), f"optimal at {value}, not {best}"
    bound, least = _cost(sketch, result.bound), float(right["arc"])
    assert bound == -inf or bound <= least + _slack(least), f"the bound {bound} passes {least}"
    is_verified = result.policy.verify().ok
    assert is_verified or method == "nominal", "the plan fails verify()"
    if is_verified:
        _check_plan(sketch, result.policy)
    return expected, ""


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
    """Raise `AssertionError` at a wrong answer. Returns how the solves ended."""
    sketch = random_sketch(seed)
    twin, change = changed(sketch, seed)
    methods = ("nominal", "rc", "aarc", "arc")
    right = {method: optimum(sketch, method) for method in methods}
    chosen = methods[1 + seed // 6 % 3]
    cases = [(sketch, method, right, "") for method in methods]
    if change in (larger_big_m, dear_variable):
        right = {method: optimum(twin, method) for method in {chosen, "arc"}}
    cases.append((twin, chosen, right, f" after {change.__name__}"))
    made = Counter()
    with warnings.catch_warnings(action="ignore", category=rce.RCEWarning):
        for case, method, known, label in cases:
            try:
                ending, why = by_solve(case, method, known, refine=seed % 5 > 0)
            except AssertionError as error:
                raise AssertionError(f"{method}{label}: {error}") from None
            made[ending] += 1
            if ending == "refused":
                made["refused, with constants up to 1e9"] += sketch.largest <= 10**9
                report(f"{method}{label}, constants up to {sketch.largest:.0e}: {why}")
        if chosen != "arc" and not isinf(cases[0][2][chosen]):
            made[f"transformed: {by_transformation(sketch, chosen, cases[0][2][chosen])}"] += 1
    return made
