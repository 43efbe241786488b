"""Plan Abilene's capacity on five days of measured traffic, and replay the next two.

    python abilene.py DATA_FOLDER

The folder holds `Abilene` and `AbileneTM.gz` (or `AbileneTM`), from github.com/yanghu-bit/CFR-RL.
"""

import argparse
import warnings
from pathlib import Path

import networkx as nx
import numpy as np
import pyomo.environ as pyo

import pyomo_rce as rce

PER_DAY = 288
MBIT_PER_SECOND = 800 / 300 / 1e6


def load(folder):
    """The 30 arcs, with nothing installed and a unit cost of capacity, and the week's matrices."""
    graph = nx.DiGraph()
    graph.add_nodes_from(range(12))
    for _, tail, head, _, _ in np.loadtxt(folder / "Abilene", skiprows=2, dtype=int).tolist():
        graph.add_edge(tail, head, capacity=0, weight=0, expansion_cost=1)
    packed = folder / "AbileneTM.gz"
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*from a node to itself")
        week = rce.read_history(packed if packed.exists() else folder / "AbileneTM", nodes=graph)
    return graph, week * MBIT_PER_SECOND


def plans(known):
    """A name, a routing and a set for each plan. None of them sees days 6 and 7."""
    peaks = rce.Box(bounds={pair: (0, most) for pair, most in known.max().items()})
    budget = rce.fit_set(known, "budget", gamma=2)
    return [
        ("each pair's mean", "shortest paths", rce.Box(deviation=0)),
        ("each pair's peak", "shortest paths", peaks),
        ("budget, gamma 2", "shortest paths", budget),
        ("budget, gamma 2", "static", budget),
        ("budget, gamma 2", "origin", budget),
        ("budget, 95% coverage", "static", rce.fit_set(known, "budget", coverage=0.95)),
        ("hose, 95% coverage", "static", rce.fit_set(known, "hose", coverage=0.95)),
    ]


def plan(graph, demands, within, routing):
    """The policy that needs the least capacity in all."""
    fixed = routing == "shortest paths"
    model = pyo.ConcreteModel()
    model.net = rce.NetworkFlow(
        graph=graph, demands=demands, routing="static" if fixed else routing
    )
    model.cost = pyo.Objective(expr=model.net.total_cost)
    model.swing = rce.Uncertainty(model.net.demand, within=within)
    if fixed:
        model.net.share.fix(0)
        for pair in demands:
            for arc in nx.utils.pairwise(nx.shortest_path(graph, *pair)):
                model.net.share[*pair, *arc].fix(1)
    return rce.solve(model).policy


def calibrated(graph, known):
    """The cheapest plan that carries 99% of the matrices of days that it has not seen."""
    model = pyo.ConcreteModel()
    model.net = rce.NetworkFlow(graph=graph, demands=known.mean().to_dict(), routing="paths")
    model.cost = pyo.Objective(expr=model.net.total_cost)
    return rce.calibrate(model, known, carry=0.99)


def carried(policy, matrices, can_reroute):
    """The shares of the matrices that the plan's rule carries, and that any routing does."""
    scenarios = matrices.to_dict("records")
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The scenario lies outside")
        failed = [scenario for scenario in scenarios if not policy.evaluate(scenario).feasible]
    lost = [s for s in failed if not (can_reroute and policy.reoptimize(s).feasible)]
    return 1 - len(failed) / len(scenarios), 1 - len(lost) / len(scenarios)


def main():
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("folder", type=Path, metavar="DATA_FOLDER")
    folder = parser.parse_args().folder
    if not (folder / "Abilene").is_file():
        parser.error(f"{folder} has no file named Abilene")
    graph, week = load(folder)
    known, unseen = week.iloc[: 5 * PER_DAY], week.iloc[5 * PER_DAY :]
    peak_capacity = sum(
        most * nx.shortest_path_length(graph, *pair) for pair, most in known.max().items()
    )
    row = "{:<22}{:<16}{:>10}{:>10}{:>10}{:>10}".format
    print(row("Planned for", "Routing", "Mbit/s", "Of peaks", "By rule", "Carried"))
    for name, routing, within in plans(known):
        policy = plan(graph, known.mean().to_dict(), within, routing)
        shares = (policy.objective / peak_capacity, *carried(policy, unseen, routing == "origin"))
        cells = (f"{policy.objective:,.0f}", *(f"{share:.1%}" for share in shares))
        print(row(name, routing, *cells), flush=True)
    result = calibrated(graph, known)
    shares = (result.objective / peak_capacity, *carried(result.policy, unseen, False))
    cells = (f"{result.objective:,.0f}", *(f"{share:.1%}" for share in shares))
    print(row("calibrated to 99%", "paths", *cells))


if __name__ == "__main__":
    main()
