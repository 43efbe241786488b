"""The values of tests/instances/expected.csv, and the thesis's worked example."""

import pyomo.environ as pyo
import pytest

import pyomo_rce as rce
from tests.networks import (
    EXPECTED,
    SMALL,
    instance,
    load_graph,
    network_model,
    polska,
    through_transformation,
    worked_example,
)

LARGE = [name for name in EXPECTED if name not in SMALL]


def close(value):
    return pytest.approx(value, rel=1e-6)


def peak_model(name):
    """The thesis's RC puts every demand at the top of its interval, whatever the pairs say."""
    graph = load_graph(name)
    keywords = {key: graph.graph.get(key) for key in ("source", "budget", "module")}
    return network_model(graph, rce.Box(deviation=graph.graph["deviation"]), **keywords)


def cost_inside(name, model, policy):
    share = 1 - load_graph(name).graph["deviation"] / 2
    return policy.evaluate({n: share * d.value for n, d in model.net.demand.items()}).objective


@pytest.mark.parametrize("route", ["transformation", "solve"])
def test_worked_example(route):
    model = worked_example()
    if route == "solve":
        policy = rce.solve(model).policy
    else:
        policy = through_transformation(model, "aarc").refine()
    assert policy.objective == close(206_270)
    assert dict(policy.worst_case) == close({1: 754, 2: 284, 4: 823})
    outcome = policy.evaluate({1: 677, 2: 259, 4: 891})
    assert outcome.objective == close(199_690)
    assert {arc: x for arc, x in outcome[model.net.expansion].items() if x} == close({(3, 1): 13})
    used = {arc: x for arc, x in outcome[model.net.flow].items() if x > 1e-6}
    assert used == close({(1, 2): 259, (3, 1): 936, (3, 4): 891})


def test_static_plan_of_the_worked_example():
    box = rce.Box(bounds={1: (618, 754), 2: (234, 284), 4: (802, 980)})
    assert through_transformation(worked_example(box), "rc").objective == close(220_400)
    # The pair (2, 4) keeps node 4 at or below 259 + 891 − 234 = 916, and a unit there costs 90.
    exact = through_transformation(worked_example(), "rc")
    assert exact.objective == close(220_400 - 90 * (980 - 916))
    assert exact.verify().ok


def test_worked_example_with_unrounded_bounds():
    within = rce.CoupledBox(deviation=0.1, pairs=[(1, 4), (2, 4)])
    assert rce.solve(worked_example(within)).objective == close(206_456)


@pytest.mark.parametrize("name", EXPECTED)
def test_nominal_and_peak(name):
    assert rce.solve(instance(name), "nominal").objective == close(EXPECTED[name]["nominal"])
    assert rce.solve(peak_model(name), "rc", refine=False).objective == close(EXPECTED[name]["rc"])


@pytest.mark.parametrize("name", SMALL)
def test_refined_affine_policy(name):
    model = instance(name)
    result = rce.solve(model)
    assert result.status == "optimal"
    assert result.objective == close(EXPECTED[name]["aarc"])
    assert cost_inside(name, model, result.policy) == close(EXPECTED[name]["aarc_inside"])
    assert result.policy.verify().ok


@pytest.mark.parametrize("name", [*(n for n in SMALL if "fixed" not in n), "atlanta-fixed-charge"])
def test_transformation_route(name):
    model = instance(name)
    robust = pyo.TransformationFactory("rce.aarc").create_using(model)
    pyo.SolverFactory("highs").solve(robust, options={"mip_rel_gap": 1e-7})
    policy = rce.policy(robust).refine()
    assert policy.objective == close(EXPECTED[name]["aarc"])
    assert cost_inside(name, model, policy) == close(EXPECTED[name]["aarc_inside"])
    assert through_transformation(peak_model(name), "rc").objective == pytest.approx(
        EXPECTED[name]["rc"], rel=1e-4 if "fixed" in name else 1e-6
    )


def test_transformation_route_at_fifty_nodes():
    robust = pyo.TransformationFactory("rce.aarc").create_using(instance("germany50-main"))
    pyo.SolverFactory("highs").solve(robust, options={"solver": "ipm"})
    assert rce.policy(robust).objective == close(EXPECTED["germany50-main"]["aarc"])


@pytest.mark.parametrize("name", [name for name in EXPECTED if "arc" in EXPECTED[name]])
def test_exact_optimum(name):
    result = rce.solve(instance(name), "arc", refine=name in SMALL)
    assert result.status == "optimal"
    assert result.objective == close(EXPECTED[name]["arc"])
    assert result.gap <= 1.1e-6
    assert result.policy.verify().ok
    assert result.policy.evaluate(result.policy.worst_case).objective == close(result.objective)


@pytest.mark.parametrize("name", [name for name in LARGE if EXPECTED[name]["nodes"] <= 200])
def test_affine_optimum_of_large_networks(name):
    result = rce.solve(instance(name), refine=False)
    assert result.objective == close(EXPECTED[name]["aarc"])
    assert result.bound == close(EXPECTED[name]["arc"])


def test_largest_network_lies_within_the_known_range():
    result = rce.solve(instance("gabriel500-tight"), gap=0.03, refine=False)
    assert result.gap <= 0.03
    assert result.bound <= 208_166_740 and result.objective >= 207_800_109


def test_exact_policy_can_beat_every_affine_rule():
    affine, exact = (rce.solve(instance("di-yuan-gap"), method) for method in ("aarc", "arc"))
    assert exact.objective < affine.objective * 0.998
    assert affine.status == "optimal" and affine.gap > 0.002
    assert affine.bound <= exact.objective * (1 + 1e-9)


@pytest.mark.parametrize(
    ("routing", "method", "value"),
    [
        ("affine", "nominal", 558_721),
        ("affine", "rc", 782_209.4),
        ("affine", "aarc", 678_688.6),
        ("affine", "arc", 678_688.6),
        ("static", "aarc", 781_312.4),
    ],
)
def test_traffic_matrix(routing, method, value):
    assert rce.solve(polska(routing), method).objective == close(value)
