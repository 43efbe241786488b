"""Small random traffic matrices, and their best fixed splits by a method that shares no code.

`python -m tests.random_matrices 500` compares that many with `rce.solve`, and `--failures` lets
their links fail and their demands go unserved.
"""

import itertools
import sys
import warnings
from dataclasses import dataclass, field

import networkx as nx
import numpy as np
import pyomo.environ as pyo
from scipy.optimize import Bounds, LinearConstraint, linprog, milp

import pyomo_rce as rce
from pyomo_rce._network import search
from pyomo_rce._network.splits import generation, survey
from tests.networks import network_model

SETS = ("none", "box", "budget", "two_sided", "hose", "scenarios", "boxed_budget", "ellipsoid")
INVESTMENTS = ("any", "any", "module", "sizes", "charge", "sizes_and_charge", "mixed")


@dataclass
class Case:
    """`worst` gives the point of the set at which a vector of weights on the demands is highest."""

    graph: nx.Graph
    matrix: dict
    keywords: dict
    within: object
    worst: object
    kind: str
    caps: dict = field(default_factory=dict)
    states: dict = field(default_factory=dict)

    @property
    def arcs(self):
        edges = list(self.graph.edges)
        return edges if self.graph.is_directed() else edges + [(v, u, *k) for u, v, *k in edges]

    def model(self, routing="paths"):
        given = {"demands": self.matrix, "routing": routing, **self.keywords}
        m = network_model(self.graph, self.within, **given)
        m.caps = pyo.ConstraintList()
        for arc, most in self.caps.items():
            m.caps.add(m.net.flow[arc] <= most)
        return m


def random_case(seed, kind=None, limits_paths=None):
    draw = np.random.default_rng(seed)
    count, unit = int(draw.integers(4, 7)), float(draw.choice([1, 1, 1e-3, 1e6]))
    shape = draw.choice([nx.Graph, nx.Graph, nx.MultiGraph, nx.DiGraph])
    graph = nx.cycle_graph(count, shape)
    for _ in range(draw.integers(1, 4) + 3 * graph.is_directed()):
        graph.add_edge(*draw.choice(count, 2, replace=False).tolist())
    investment, has_weights = draw.choice(INVESTMENTS), draw.random() < 0.6
    for *_, link in graph.edges(data=True):
        link["capacity"] = unit * draw.choice([0, 0, 0, 7, 25])
        link["weight"] = draw.uniform(0.1, 2) * has_weights / unit
        link["expansion_cost"] = draw.integers(1, 10) / unit
        link["fixed_cost"] = float(draw.integers(0, 60)) * ("charge" in investment)
        sizes = [
            (10 * unit, float(draw.integers(20, 60))),
            (35 * unit, float(draw.integers(60, 150))),
        ]
        if (
            "sizes" in investment
            or investment == "module"
            or (investment == "mixed" and draw.random() < 0.5)
        ):
            link["modules"] = sizes[: 1 if investment == "module" else 2]
        if draw.random() < 0.08:
            link["modules"] = []
        elif draw.random() < 0.05:
            del link["capacity"]
    if draw.random() < 0.15:
        graph.nodes[0]["through"] = False
    pairs = list(itertools.permutations(range(count), 2))
    chosen = draw.choice(len(pairs), draw.integers(2, 7), replace=False)
    matrix = {pairs[at]: unit * float(draw.integers(1, 30)) for at in chosen}
    keywords = {}
    if not graph.is_directed():
        keywords["link_model"] = str(draw.choice(["independent", "bidirected", "undirected"]))
    total = sum(matrix.values())
    if draw.random() < 0.25:
        keywords["budget"] = total * draw.uniform(0.8, 2.2)
    if draw.random() < 0.1:
        keywords["investment_limit"] = total / unit * draw.uniform(5, 15)
    if investment in ("module", "sizes") and draw.random() < 0.4:
        keywords["module_limit"] = int(draw.integers(1, 4))
    if draw.random() < 0.4 if limits_paths is None else limits_paths:
        keywords |= [{"hop_limit": 2}, {"hop_limit": 3}, {"paths": 2}][
            draw.integers(3 if has_weights and shape != nx.MultiGraph else 2)
        ]
    kind = kind or str(draw.choice(SETS))
    case = Case(graph, matrix, keywords, *_set(kind, matrix, draw), kind)
    if draw.random() < 0.3:
        case.caps = {case.arcs[draw.integers(len(case.arcs))]: total * draw.uniform(0, 0.3)}
    return case


def with_failures(case, seed):
    """`states` maps each failure, as `failed=` takes it, to the arcs that are then down."""
    draw, graph = np.random.default_rng([seed, 1]), case.graph
    edges, kinds = list(graph.edges), draw.choice(["links", "nodes", "groups", "links nodes", ""])
    given, items = {"at_once": 1 + (draw.random() < 0.15), "share": draw.choice([1, 1, 0.6])}, {}
    if "links" in kinds:
        given["links"] = [edge for edge in edges if draw.random() < 0.8]
        items |= {edge: [edge] for edge in given["links"]}
    if "nodes" in kinds:
        given["nodes"] = [node for node in graph if draw.random() < 0.6]
        items |= {node: [edge for edge in edges if node in edge[:2]] for node in given["nodes"]}
    if "groups" in kinds:
        given["groups"] = {name: [edges[at] for at in draw.choice(len(edges), 2)] for name in "xyz"}
        items |= given["groups"]
    for size in range(given["at_once"]):
        for names in itertools.combinations(items, size + 1):
            down = [edge for name in names for edge in items[name]]
            back = [] if graph.is_directed() else [(v, u, *key) for u, v, *key in down]
            case.states[names] = {*down, *back}
    case.keywords["failures"] = rce.Failures(**given)
    if not kinds or draw.random() < 0.4:
        unit = 30 / max(case.matrix.values() if case.matrix else [30])
        prices = {
            key: unit * draw.choice([3, 15, 400]) for key in case.matrix if draw.random() < 0.8
        }
        case.keywords["unserved_cost"] = prices if draw.random() < 0.5 else 20 * unit
    return case


def states_of(case):
    """Each failure, its arcs and the share of demand to carry. The intact network comes first."""
    return [((), set(), 1.0)] + [
        (name, down, case.keywords["failures"].share) for name, down in case.states.items()
    ]


def price_of(case, key):
    prices = case.keywords.get("unserved_cost")
    return prices.get(key) if isinstance(prices, dict) else prices


def _set(kind, matrix, draw):
    nominal = np.array(list(matrix.values()))
    swing, gamma = 0.4 * nominal, float(draw.choice([1, 1.5, 2]))

    def in_budget(weights, most=1.0):
        room = {"A_ub": np.ones((1, len(nominal))), "b_ub": [gamma], "bounds": (0, most)}
        return nominal + swing * linprog(-weights * swing / nominal.max(), **room).x

    if kind == "hose":
        ends = [[pair[end] == node for pair in matrix] for end in (0, 1) for node in range(7)]
        most = nominal.max()
        return (
            rce.Hose(egress=most, ingress=most),
            lambda weights: (
                most * linprog(-weights, A_ub=np.array(ends, float), b_ub=np.ones(len(ends))).x
            ),
        )
    if kind == "scenarios":
        points = np.vstack([nominal, nominal * draw.uniform(0.3, 1.8, (3, len(nominal)))])
        listed = [dict(zip(matrix, point, strict=True)) for point in points]
        return rce.Scenarios(listed), lambda weights: points[(points @ weights).argmax()]
    return {
        "none": (None, lambda _: nominal),
        "box": (rce.Box(deviation=0.4), lambda _: nominal + swing),
        "budget": (rce.Budget(deviation=0.4, gamma=gamma, one_sided=True), in_budget),
        "two_sided": (rce.Budget(deviation=0.4, gamma=gamma), in_budget),
        "boxed_budget": (
            rce.Budget(deviation=0.4, gamma=gamma) & rce.Box(deviation=0.3),
            lambda weights: in_budget(weights, 0.75),
        ),
        "ellipsoid": (
            rce.Ellipsoid(deviation=0.4, radius=1),
            lambda weights: nominal + swing**2 * weights / (np.linalg.norm(swing * weights) or 1),
        ),
    }[kind]


def allowed_paths(case, pair):
    graph, limit = case.graph, case.keywords.get("hop_limit")
    found = [
        tuple(path)
        for path in nx.all_simple_edge_paths(graph, *pair, cutoff=limit)
        if all(graph.nodes[arc[0]].get("through", True) for arc in path[1:])
    ]
    found.sort(key=lambda path: sum(graph.edges[arc]["weight"] for arc in path))
    return found[: case.keywords.get("paths")]


def links_of(case):
    """Each capacity: its data, and the groups of arcs whose load it must hold."""
    model = case.keywords.get("link_model")
    for edge in case.graph.edges:
        data, back = case.graph.edges[edge], (edge[1], edge[0], *edge[2:])
        if model == "independent":
            yield back, data, [[back]]
        groups = {"bidirected": [[edge], [back]], "undirected": [[edge, back]]}
        yield edge, data, groups.get(model, [[edge]])


def best_cost(case):
    """By writing out every path, and each row at its worst points. `None` if there is no plan."""
    unit = max(case.matrix.values()) / 30
    paths, rows, states = [], [], states_of(case)
    for at, pair in enumerate(case.matrix):
        allowed = allowed_paths(case, pair)
        for state, (_, down, _) in enumerate(states):
            own = [path for path in allowed if not down & {*path}]
            if allowed and not own:
                continue
            # What is not served takes a path of one arc, which is named by its pair's number.
            own += [(at,)] * (price_of(case, pair) is not None)
            if not own:
                return None
            rows.append((dict.fromkeys(range(len(paths), len(paths) + len(own)), 1), 1, 1))
            paths += [(at, path, state) for path in own]
    columns = [(0.0, np.inf, False)] * len(paths)

    def column(cost=0.0, most=np.inf, is_whole=False):
        columns.append((cost, most, is_whole))
        return len(columns) - 1

    routing = column(1.0)
    weights = {arc: unit * case.graph.edges[arc]["weight"] for arc in case.arcs}
    weights |= {at: unit * (price_of(case, pair) or 0) for at, pair in enumerate(case.matrix)}
    loaded = [(weights, {routing: 1}, 0.0)]
    added = []
    for _, data, groups in links_of(case):
        if "capacity" not in data:
            continue
        extra = column(0.0 if "modules" in data else unit * data["expansion_cost"])
        added.append(extra)
        if "modules" in data:
            counts = {column(cost, np.inf, True): size / unit for size, cost in data["modules"]}
            rows.append(({extra: -1} | counts, 0, 0))
            rows.append((dict.fromkeys(counts, 1), 0, case.keywords.get("module_limit", np.inf)))
        if data["fixed_cost"]:
            rows.append(({extra: -1, column(data["fixed_cost"], 1, True): 500}, 0, np.inf))
        loaded += [(dict.fromkeys(arcs, 1), {extra: 1}, data["capacity"] / unit) for arcs in groups]
    rows.append((dict.fromkeys(added, 1), 0, case.keywords.get("budget", np.inf) / unit))
    prices = {at: cost for at, (cost, *_) in enumerate(columns) if at != routing}
    rows.append((prices, 0, case.keywords.get("investment_limit", np.inf)))
    cost, most, is_whole = map(np.array, zip(*columns, strict=True))
    owner = np.array([at for at, *_ in paths])
    loaded = [(*each, state) for each in loaded for state in range(len(states))]
    loaded += [({arc: 1}, {}, limit / unit, 0) for arc, limit in case.caps.items()]
    while True:
        matrix = np.zeros((len(rows), len(columns)))
        for line, (terms, *_) in zip(matrix, rows, strict=True):
            line[list(terms)] = list(terms.values())
        limits = LinearConstraint(matrix, *zip(*(sides for _, *sides in rows), strict=True))
        found = milp(
            cost,
            constraints=limits,
            integrality=is_whole,
            bounds=Bounds(0, most),
            options={"mip_rel_gap": 0},
        )
        if found.x is None:
            return None
        before = len(rows)
        for uses, supply, room, state in loaded:
            use = [sum(uses.get(arc, 0) for arc in path) * (own == state) for _, path, own in paths]
            use = states[state][2] * np.array(use, float)
            point = case.worst(np.bincount(owner, use * found.x[: len(paths)])) / unit
            terms = dict(enumerate(-use * point[owner])) | supply
            if room + sum(found.x[at] * value for at, value in terms.items()) < -1e-5:
                rows.append((terms, -room, np.inf))
        if len(rows) == before:
            return found.fun


def check_loads(case, m, policy):
    """Each link's worst load, worked out from `policy.paths` alone, fits its capacity."""
    for state in states_of(case):
        _check_state(case, m, policy, *state)


def _check_state(case, m, policy, failed, down, factor):
    splits = [policy.paths(pair, failed) for pair in case.matrix]
    for pair, own in zip(case.matrix, splits, strict=True):
        allowed = {path for path in allowed_paths(case, pair) if not down & {*path}}
        lost = bool(allowed) - sum(share for _, share in own)
        assert -1e-9 < lost < 1e-9 + (price_of(case, pair) is not None)
        assert {path for path, _ in own} <= allowed
    for ends, data, groups in links_of(case):
        for arcs in groups:
            use = np.array(
                [sum(s * len({*path} & {*arcs}) for path, s in own) for own in splits], float
            )
            capacity = data.get("capacity", np.inf) + m.net.expansion[ends].value
            assert factor * use @ case.worst(use) <= capacity + 1e-5 * max(case.matrix.values()), (
                ends
            )


def compare(case, routing="paths", **options):
    m = case.model(routing)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Some edges have")
        result, best = rce.solve(m, **options), best_cost(case)
    if best is None:
        assert result.status == "infeasible", result
        return result
    assert result.status == "optimal", (result, best)
    slack = 2e-5 * abs(best) + 1e-6
    assert best - slack <= result.objective <= best / (1 - options.get("gap", 0)) + slack, best
    assert result.bound <= best + slack
    assert result.policy.verify().ok
    check_loads(case, m, result.policy)
    return result


if __name__ == "__main__":
    count, first = [*(int(word) for word in sys.argv[1:] if word.isdigit()), 0][:2]
    failed = 0
    # The search is on its own, and on every other matrix begins with rough rounds.
    search.MOST_PATHS, small, few = -1, generation._SMALL, survey.FEW_PAIRS
    for seed in range(first, first + count):
        generation._SMALL = small * (seed % 2)
        generation.MANY_PAIRS = generation._FEW_PAIRS = 800 * (seed % 5 < 3)
        survey.FEW_PAIRS = few * (seed % 3 == 0)
        try:
            case = random_case(seed)
            compare(with_failures(case, seed) if "--failures" in sys.argv else case)
        except Exception as error:
            failed += 1
            print(f"seed {seed}: {type(error).__name__}: {error}"[:300], flush=True)
    print(f"{count} matrices, {failed} disagreements")
    raise SystemExit(failed > 0)
