"""Small traffic matrices with a random mixture of features, and of the user's own rows and costs.

`python -m tests.random_mixtures 500` compares the search for splits with the transformations.
"""

import itertools
import sys
import warnings

import networkx as nx
import numpy as np
import pandas as pd
import pyomo.environ as pyo

import pyomo_rce as rce
from pyomo_rce._network import failure_blocks, search
from tests.networks import network_model
from tests.routes import stock_solve, transformed


def mixture(seed, has_all_paths=False):
    """A model, a method and an `objective=`. A transformation sees all paths only as "static"."""
    draw = np.random.default_rng([seed, 16])

    def any_of(*choices):
        return choices[draw.integers(len(choices))]

    graph, has_weights = nx.Graph(["ab", "bc", "cd", "da", "ac"]), draw.integers(2)
    for *_, data in graph.edges(data=True):
        numbers = draw.integers((0, 0, 2), (15, 1 + 3 * has_weights, 12)).tolist()
        data.update(zip(("capacity", "weight", "expansion_cost"), numbers, strict=True))
    if draw.random() < 0.2:
        del graph.edges["c", "d"]["capacity"]
    graph.nodes["b"]["through"] = draw.random() < 0.85
    pairs = draw.permutation([*itertools.permutations(graph, 2)])[:3].tolist()
    demands = {tuple(pair): int(draw.integers(5, 30)) for pair in pairs}
    offers = {
        "failures": rce.Failures([("a", "b"), ("a", "c")], any_of([], ["d"]), share=any_of(0.6, 1)),
        "periods": rce.Periods({1: 1.0, 3: 1.4}, any_of(0, 0.1), any_of(True, False)),
        "unserved_cost": draw.uniform(8, 30),
        any_of("module", "fixed_cost"): 10,
        any_of("budget", "investment_limit"): any_of(90, 900),
    }
    keywords = {name: value for name, value in offers.items() if draw.random() < 0.35}
    routing = any_of("paths", "paths", "static", "origin", "affine")
    keywords["routing"] = "static" if has_all_paths and routing == "paths" else routing
    keywords["link_model"] = any_of("independent", "bidirected", "undirected")
    model = network_model(graph, demands=demands, **keywords)

    nominal = pd.Series({key: each.value for key, each in model.net.demand.items()})
    days = [(nominal * draw.uniform(0.9, 1.12, len(nominal))).to_dict() for _ in range(3)]
    within = any_of(
        rce.Budget(0.5, 1.5, one_sided=True),
        rce.Budget(0.5, 2),
        rce.Box(0.3),
        rce.Budget(0.6, 2) & rce.Box(0.4),
        rce.Scenarios([*days, nominal.to_dict(), (1.3 * nominal).to_dict()]),
        rce.Growth(0.3, 1.5) if "periods" in keywords else rce.Hose(egress=90),
    )
    model.swing = rce.Uncertainty(model.net.demand, within=within)
    for addition in _ADDITIONS:
        if draw.random() < 0.25:
            addition(model, draw)
    is_covered = not isinstance(within, rce.Budget) or not within.one_sided
    objective = any_of("worst", "nominal", days if is_covered else "nominal")
    return model, any_of("aarc", "aarc", "rc"), objective


def _some(component, draw, count):
    members = list(component.values())
    return [members[at] for at in draw.permutation(len(members))[:count]]


def _tolls(model, draw):
    model.cost.expr += sum(draw.uniform(1, 6) * each for each in _some(model.net.flow, draw, 6))


def _revenue(model, draw):
    model.cost.expr -= draw.uniform(1, 9) * _some(model.net.demand, draw, 1)[0]


def _shared_limit(model, draw):
    model.shared = pyo.Constraint(expr=sum(_some(model.net.flow, draw, 3)) <= draw.uniform(5, 40))


def _limit_by_demand(model, draw):
    most = draw.uniform(0.3, 1) * _some(model.net.demand, draw, 1)[0]
    model.follows = pyo.Constraint(expr=sum(_some(model.net.flow, draw, 2)) <= most)


def _rented_peak(model, draw):
    model.peak, model.below = pyo.Var(bounds=(0, None)), pyo.ConstraintList()
    for each in _some(model.net.flow, draw, 5):
        model.below.add(each <= model.peak)
    model.cost.expr += draw.uniform(1, 8) * model.peak


def _twin_links(model, draw):
    first, second = _some(model.net.expansion, draw, 2)
    model.twins = pyo.Constraint(expr=first >= second)


def _stated_bounds(model, draw):
    least, most = _some(model.net.expansion, draw, 2)
    if not least.has_ub():
        least.setlb(10)
    most.setub(min(most.ub if most.has_ub() else 10, 10))


def _maximised(model, _):
    model.cost.expr, model.cost.sense = -model.cost.expr, pyo.maximize


_ADDITIONS = (_tolls, _revenue, _shared_limit, _limit_by_demand, _rented_peak, _twin_links)
_ADDITIONS += (_stated_bounds, _maximised)


def compared(seed):
    """The status of `rce.solve`. It fails if that claims what the transformed model refutes."""
    model, method, objective = mixture(seed, has_all_paths=True)
    robust = transformed(model, method, objective=objective)
    has_plan = stock_solve(robust) == "optimal"
    result = rce.solve(mixture(seed)[0], method, objective=objective, time_limit=5)
    assert result.status == "time_limit" or (result.policy is not None) == has_plan, result
    if result.policy:
        best, sense = rce.policy(robust).focus_value, int(model.cost.sense)
        slack, found = 2e-4 * (abs(best) + 1), result.policy.focus_value
        assert result.policy.verify().ok
        assert sense * (result.bound - best) <= slack, (result.bound, best)
        assert result.status != "optimal" or abs(found - best) <= slack, (found, best)
    return result.status


if __name__ == "__main__":
    count, first = (*map(int, sys.argv[1:]), 0)[:2]
    search.FEW_VARIABLES, faults = 0, 0
    warnings.simplefilter("ignore")
    for seed in range(first, first + count):
        # Each route that larger networks take is taken now and then.
        failure_blocks.FEW_VARIABLES, search.MOST_PATHS = 5_000 * (seed % 2), 5_000 * (seed % 3 > 0)
        try:
            if (status := compared(seed)) not in ("optimal", "infeasible"):
                print(seed, status, flush=True)
        except (AssertionError, rce.RCEError) as error:
            faults += "cannot search all paths" not in str(error)
            print(seed, repr(error)[:300], flush=True)
    print(f"{faults} of {count} disagree")
    sys.exit(bool(faults))
