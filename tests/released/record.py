"""Write what a release gives its users, for every later one to be held to.

    PYTHONPATH=<checkout of the release> python tests/released/record.py <number>

The folder of a release is written once, and never again.
"""

import argparse
import inspect
import json
import pickle
import re
import sys
import warnings
from pathlib import Path

import networkx as nx
import pandas as pd
import pyomo.environ as pyo

import pyomo_rce as rce
from pyomo_rce._cli.main import _parser

BLOCK = re.compile(r"^```(?:python|console)\n.*?^```", re.MULTILINE | re.DOTALL)
MATRIX = {("a", "c"): 30, ("b", "d"): 20, ("a", "d"): 10}
RISES = rce.Budget(deviation=0.4, gamma=1, one_sided=True)


def ring(kind=nx.Graph, **values):
    graph = kind(name="ring")
    for at, (u, v) in enumerate(["ab", "bc", "cd", "da", "ac"]):
        graph.add_edge(u, v, **{"capacity": 10, "weight": 1, "expansion_cost": 3 + at} | values)
    nx.set_node_attributes(graph, {"b": 12, "c": 25, "d": 8}, "demand")
    nx.set_node_attributes(graph, {"a": (0, 0), "b": (1, 0), "c": (1, 1)}, "pos")
    return graph


def network(within=RISES, graph=None, **keywords):
    m = pyo.ConcreteModel()
    keywords = keywords if "demands" in keywords else {"source": "a"} | keywords
    m.net = rce.NetworkFlow(graph=graph or ring(), **keywords)
    m.cost = pyo.Objective(expr=m.net.total_cost)
    m.swing = rce.Uncertainty(m.net.demand, within=within)
    return m


def parallel():
    graph = ring(nx.MultiGraph, modules=[(10, 7), (25, 12)])
    graph.add_edge("a", "c", name="spare", weight=20)
    return network(graph=graph, link_model="bidirected")


def two_networks():
    m = network(budget=60)
    m.rail = rce.NetworkFlow(graph=ring(nx.DiGraph, min_flow=1), source="a", investment_limit=999)
    m.toll = pyo.Var(bounds=(2, 5))
    m.cost.expr += m.rail.total_cost + m.toll
    return m


def portfolio():
    m = pyo.ConcreteModel()
    m.gain = pyo.Param(range(3), initialize={0: 1.05, 1: 1.1, 2: 1.2}, mutable=True)
    m.share = pyo.Var(range(3), bounds=(0, 1))
    m.whole = pyo.Constraint(expr=sum(m.share.values()) == 1)
    m.worth = pyo.Objective(expr=sum(m.gain[i] * m.share[i] for i in range(3)), sense=pyo.maximize)
    m.swing = rce.Uncertainty(m.gain, within=rce.Ellipsoid(deviation={0: 0.02, 1: 0.1, 2: 0.2}))
    return m


def beyond_rules():
    """The least `y₀ + y₁` with `y₀ ≥ |p + q|` and `y₁ ≥ |p − q|` is 2, and affine rules need 4."""
    m = pyo.ConcreteModel()
    m.p, m.q = (pyo.Param(initialize=0, mutable=True) for _ in range(2))
    m.y, m.x = pyo.Var(range(2)), pyo.Var()
    m.rows = pyo.ConstraintList(rule=[m.x >= m.y[0] + m.y[1]])
    for at, sign in enumerate((1, -1)):
        m.rows.add(m.y[at] >= m.p + sign * m.q)
        m.rows.add(m.y[at] >= -m.p - sign * m.q)
    m.cost = pyo.Objective(expr=m.x)
    m.swing = rce.Uncertainty([m.p, m.q], within=rce.Box(bounds=(-1, 1)))
    m.later = rce.Adjustable(m.y)
    return m


def transformed(model):
    pyo.TransformationFactory("rce.aarc").apply_to(model)
    pyo.SolverFactory("highs").solve(model)
    return model


def models():
    """Each kind of plan, as a model and a method."""
    days = pd.DataFrame({"b": [9, 14, 12, 11], "c": [30, 20, 26, 24], "d": [7, 9, 12, 8]})
    grid = nx.relabel_nodes(ring(), {"a": (0, 0), "b": (0, 1), "c": (1, 1), "d": (1, 0)})
    shared = {"demands": MATRIX, "link_model": "undirected"}
    cuts = rce.Failures(links=[("a", "b")], groups={"duct": [("a", "c"), ("c", "d")]})
    return {
        **{method: (network(), method) for method in ("nominal", "rc", "aarc", "arc")},
        **{name: (network(**shared, routing=name), "aarc") for name in ("static", "origin")},
        "hose": (network(rce.Hose(egress=40), **shared), "aarc"),
        "fixed-charge": (network(rce.Box(0.2), module=10, fixed_cost=15), "aarc"),
        "parallel-modules": (parallel(), "aarc"),
        "tuple-nodes": (network(rce.Box(0.1) & RISES, grid, source=(0, 0)), "aarc"),
        "scenarios": (network(rce.Scenarios(days)), "aarc"),
        "fitted": (network(rce.fit_set(days, "box", 0.5)), "aarc"),
        "two-networks": (two_networks(), "aarc"),
        "ellipsoid-maximised": (portfolio(), "rc"),
        "no-rule": (beyond_rules(), "arc"),
        "paths-failures": (network(**shared, routing="paths", failures=cuts), "aarc"),
        "unserved-failures": (network(unserved_cost=9, failures=cuts), "aarc"),
        "periods": (network(rce.Growth(0.1, 1), periods=rce.Periods({1: 1, 4: 1.5}, 0.05)), "aarc"),
    }


def answers(policy, folder):
    """All that a user can read from a policy, as JSON."""
    policy.save(folder / "scratch.json")
    document = json.loads((folder / "scratch.json").read_text("utf-8"))
    rce.write_report(policy, folder / "scratch.html")
    page = (folder / "scratch.html").read_text("utf-8")
    outcome = policy.evaluate(policy.worst_case)
    found = {
        "text": str(policy),
        "report": " ".join(re.sub(r"(?s)<(style|svg).*?</\1>|<[^>]*>", " ", page).split()),
        "holds": policy.verify().ok,
        "reoptimized": policy.reoptimize(policy.worst_case).objective,
        "cost": outcome.objective,
    }
    if policy.method != "arc":
        names = document["variables"]["names"] + document["expressions"]["names"]
        found |= {name: outcome[name] for name in names}
    for each in document["networks"]:
        for *ends, data in rce.plan_graph(policy, network=each["name"]).edges(data=True):
            found |= {f"{each['name']} {ends} {key}": value for key, value in data.items()}
    for name in ("scratch.json", "scratch.html"):
        (folder / name).unlink()
    return found


def signature(function):
    """The names that may be given by position, in order; and the default of each argument."""
    given = [p for p in inspect.signature(function).parameters.values() if p.name[0] != "_"]
    return {
        "positional": [p.name for p in given if p.kind is p.POSITIONAL_OR_KEYWORD],
        "defaults": {p.name: None if p.default is p.empty else repr(p.default) for p in given},
    }


def interface():
    """The public names, their arguments and members, and each command's flags."""
    policy = rce.solve(network()).policy
    returned = (policy.evaluate(), policy.verify(), policy.rule("net.total_cost"), policy)
    things = {name: getattr(rce, name) for name in rce.__all__}
    things |= {type(each).__name__: type(each) for each in returned}
    calls = {"NetworkFlow": signature(type(network().net).build)}
    for name, thing in things.items():
        if name == "NetworkFlow" or (inspect.isclass(thing) and issubclass(thing, Exception)):
            continue
        if not any(isinstance(each, thing) for each in returned if inspect.isclass(thing)):
            calls[name] = signature(thing)
        for member, value in vars(thing).items() if inspect.isclass(thing) else ():
            if member[0] != "_" and inspect.isfunction(value) and name in ("Policy", "Result"):
                calls[f"{name}.{member}"] = signature(value)
    members = [f"{type(each).__name__}.{name}" for each in returned for name in dir(each)]
    parser = _parser(["experiment"])
    (commands,) = (a for a in parser._actions if isinstance(a, argparse._SubParsersAction))
    flags = [
        f"{name} {word} {choice}".strip()
        for name, command in commands.choices.items()
        for action in command._actions
        for word in action.option_strings or [action.dest]
        for choice in action.choices or [""]
    ]
    components = {
        f"{name} {component.local_name} {component.ctype.__name__}"
        for name, (model, _) in models().items()
        if hasattr(model, "net")
        for component in model.net.component_objects(descend_into=False)
    }
    return {
        "names": sorted([*rce.__all__, *(name for name in members if "._" not in name)]),
        "calls": calls,
        "flags": flags,
        "components": sorted(components),
    }


def record(folder):
    (plans := folder / "plans").mkdir(parents=True)
    expected, kept = {}, {}
    for name, (model, method) in models().items():
        result = rce.solve(model, method)
        result.policy.save(plans / f"{name}.json")
        expected[name] = answers(rce.load_policy(plans / f"{name}.json"), folder)
        if name in ("static", "hose", "fixed-charge", "two-networks", "paths-failures", "periods"):
            kept[name] = (model, result)
    kept["transformed"] = transformed(network(module=10, fixed_cost=15))
    rce.policy(kept["transformed"]).save(plans / "transformed.json")
    expected["transformed"] = answers(rce.load_policy(plans / "transformed.json"), folder)
    (folder / "objects.pickle").write_bytes(pickle.dumps(kept))
    root = Path(rce.__file__).parents[1]
    pages = [root / "README.md", *sorted((root / "docs").glob("*.md"))]
    examples = {page.name: BLOCK.findall(page.read_text("utf-8")) for page in pages}
    for name, content in (("answers", expected), ("interface", interface()), ("docs", examples)):
        (folder / f"{name}.json").write_text(json.dumps(content, indent=0))


if __name__ == "__main__":
    with warnings.catch_warnings(action="ignore"):
        record(Path(__file__).parent / sys.argv[1])
