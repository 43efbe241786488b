"""Made-up traffic with daily and weekly cycles, drift and bursts, to calibrate plans on.

`python -m tests.random_histories 30` prints what that many plans carry of fresh traffic.
"""

import itertools
import sys

import networkx as nx
import numpy as np
import pandas as pd

import pyomo_rce as rce
from pyomo_rce._studies.calibration.rule_of_thumb import RuleOfThumb
from tests.networks import network_model


def backbone(seed, nodes=6):
    """A ring with two chords. With an even seed, capacity costs the same on every link."""
    graph, draw = nx.cycle_graph(nodes), np.random.default_rng([seed, 15])
    graph.add_edges_from([(0, nodes // 2), (1, nodes - 2)])
    for *_, link in graph.edges(data=True):
        link.update(capacity=0, weight=0, expansion_cost=draw.uniform(1, 3) if seed % 2 else 1)
    return graph


def traffic(seed, keys, days=14, per_day=48):
    """So many days, and as many again that follow them."""
    draw, count = np.random.default_rng([seed, 16]), 2 * days * per_day
    day = np.arange(count)[:, None] / per_day
    daily = 1 + draw.uniform(0.2, 0.5) * np.sin(2 * np.pi * (day + draw.normal(0, 0.06, len(keys))))
    weekly = np.where(day % 7 >= 5, draw.uniform(0.6, 0.9), 1)
    drift = 1 + draw.uniform(0, 0.005) * day
    noise = draw.lognormal(0, 0.1, (count, len(keys)))
    values = 10 * draw.lognormal(0, 0.8, len(keys)) * daily * weekly * drift * noise
    bursty = draw.choice(len(keys), max(len(keys) // 6, 1), replace=False)
    for start in np.flatnonzero(draw.random(count) < 0.012):
        values[start : start + draw.integers(1, 4), draw.choice(bursty)] += 20 * (
            1 + draw.pareto(2)
        )
    times = pd.date_range("2026-03-02", periods=count, freq=pd.Timedelta(days=1) / per_day)
    table = pd.DataFrame(values, times, pd.Index(keys))
    return table[: count // 2], table[count // 2 :]


def judged(seed, carry=0.99, nodes=6, **sizes):
    """The cost and the share of fresh traffic carried: ours, and then the rule of thumb's."""
    known, fresh = traffic(seed, list(itertools.permutations(range(nodes), 2)), **sizes)
    m = network_model(backbone(seed, nodes), demands=known.mean().to_dict(), routing="static")
    result = rce.calibrate(m, known, carry)
    table = result.calibration
    thumb = table[table["enough"] & (table["kind"] == "rule of thumb")].iloc[0]
    rule = RuleOfThumb.of(m.net._network, np.r_[known * table.attrs["trend"], fresh], carry)
    is_known = np.arange(2 * len(known)) < len(known)
    theirs = rule.carries(rule.plan(is_known, thumb["headroom"])[1], ~is_known).mean()
    return result.objective, rce.replay(result, fresh)["carried"].mean(), thumb["cost"], theirs


if __name__ == "__main__":
    for carry, days in ((0.99, 7), (0.99, 28), (0.95, 14)):
        rows = [judged(seed, carry, days=days) for seed in range(int(sys.argv[1]))]
        found = pd.DataFrame(rows, columns=["cost", "carried", "their cost", "they carried"])
        found["cost ratio"] = found.pop("cost") / found.pop("their cost")
        print(
            f"carry={carry}, {days} days",
            found.groupby(found.index % 2).describe().round(4).T,
            sep="\n",
            flush=True,
        )
