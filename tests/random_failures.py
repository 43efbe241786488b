"""Small random networks with failures, against a model of every state and vertex.

`python -m tests.random_failures 300` compares that many with `rce.solve` and the transformations.
"""

import itertools
import sys
import warnings

import networkx as nx
import numpy as np
import pyomo.environ as pyo

import pyomo_rce as rce
from pyomo_rce._attempts import cases
from pyomo_rce._network import failure_blocks, search
from tests.networks import network_model, through_transformation
from tests.random_matrices import links_of, price_of, random_case, states_of, with_failures


def random_network(seed):
    """Half have a traffic matrix. The others have demands by node, and a source."""
    draw, case = np.random.default_rng([seed, 2]), random_case(seed, "none", limits_paths=False)
    case.graph.nodes[0].pop("through", None)
    amounts = list(case.matrix.values())[:3]
    if seed % 2:
        case.matrix = dict(zip(case.matrix, amounts, strict=False))
    else:
        case.matrix = dict(zip(range(1, 4), amounts, strict=False))
        case.keywords["source"] = 0
    case.gamma = int(draw.integers(1, 3))
    case.within = rce.Budget(deviation=0.4, gamma=case.gamma, one_sided=True)
    return with_failures(case, seed)


def model_of(case):
    given = {"demand" if "source" in case.keywords else "demands": case.matrix}
    m = network_model(case.graph, case.within, **given, **case.keywords)
    m.caps = pyo.ConstraintList(rule=[m.net.flow[arc] <= most for arc, most in case.caps.items()])
    return m


def best_cost(case, method):
    """`None` if there is no plan. Amounts are in a unit that makes the largest demand 30."""
    unit, keys = max(case.matrix.values()) / 30, list(case.matrix)
    ends = {key: (0, key) if "source" in case.keywords else key for key in keys}
    rises = [v for v in itertools.product((0, 1), repeat=len(keys)) if sum(v) <= case.gamma]
    terms = {"rc": [[1]] * len(rises), "aarc": [[1, *v] for v in rises], "arc": np.eye(len(rises))}
    m = pyo.ConcreteModel()
    m.x, m.n, m.rows = (
        pyo.VarList(),
        pyo.VarList(domain=pyo.NonNegativeIntegers),
        pyo.ConstraintList(),
    )

    def require(relation):
        if isinstance(relation, bool | np.bool_):
            relation = m.x[1] >= 0 if relation else m.x[1] <= -1
        m.rows.add(relation)

    def rule():
        """Its value at each vertex, which is never negative."""
        weights = [m.x.add() for _ in terms[method][0]]
        values = [
            sum(k * w for k, w in zip(row, weights, strict=True) if k) for row in terms[method]
        ]
        for value in values:
            require(value >= 0)
        return values

    worst, investment, added, room = m.x.add(), 0, [], []
    require(worst >= 0)
    for _, data, groups in (link for link in links_of(case) if "capacity" in link[1]):
        added.append(extra := m.x.add())
        require(extra >= 0)
        if "modules" in data:
            counts = [(m.n.add(), size / unit, cost) for size, cost in data["modules"]]
            require(extra == sum(count * size for count, size, _ in counts))
            require(sum(count for count, *_ in counts) <= case.keywords.get("module_limit", 999))
            investment += sum(count * cost for count, _, cost in counts)
        else:
            investment += unit * data["expansion_cost"] * extra
        if data["fixed_cost"]:
            require((on := m.n.add()) <= 1)
            require(extra <= 500 * on)
            investment += data["fixed_cost"] * on
        room += [(arcs, data["capacity"] / unit + extra) for arcs in groups]
    require(sum(added) <= case.keywords.get("budget", 1e5 * unit) / unit)
    require(investment <= case.keywords.get("investment_limit", 1e7))
    whole = nx.MultiDiGraph([arc[:2] for arc in case.arcs])
    for failed, down, share in states_of(case):
        arcs = [arc for arc in case.arcs if arc not in down]
        left = nx.MultiDiGraph([arc[:2] for arc in arcs])
        left.add_nodes_from(case.graph)
        owed = [k for k in keys if nx.has_path(left, *ends[k]) or not nx.has_path(whole, *ends[k])]
        flows = {o: {arc: rule() for arc in arcs} for o in {ends[key][0] for key in owed}}
        short = {key: rule() for key in owed if price_of(case, key) is not None}
        for at, rise in enumerate(rises):
            for origin, own in flows.items():
                for node in set(case.graph) - {origin}:
                    net = sum(
                        own[a][at] * ((a[1] == node) - (a[0] == node))
                        for a in arcs
                        if node in a[:2]
                    )
                    require(net >= 0)
                    for key in (key for key in owed if ends[key] == (origin, node)):
                        wanted = share * case.matrix[key] / unit * (1 + 0.4 * rise[keys.index(key)])
                        require(net + (short[key][at] if key in short else 0) >= float(wanted))
            load = {arc: sum(own[arc][at] for own in flows.values()) for arc in arcs}
            for group, capacity in room:
                require(sum(load.get(arc, 0) for arc in group) <= capacity)
            for arc, most in () if failed else case.caps.items():
                require(load[arc] <= float(most / unit))
            cost = sum(unit * case.graph.edges[arc]["weight"] * load[arc] for arc in arcs)
            require(cost + sum(unit * price_of(case, k) * v[at] for k, v in short.items()) <= worst)
    m.cost = pyo.Objective(expr=investment + worst)
    found = pyo.SolverFactory("highs").solve(m, load_solutions=False, options={"mip_rel_gap": 0})
    return found.problem.upper_bound if pyo.check_optimal_termination(found) else None


def compare(case, method, by_transformation=False):
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Some edges have")
        result, best = rce.solve(m := model_of(case), method), best_cost(case, method)
        if best is None:
            assert result.status == "infeasible", result
            return
        assert result.status == "optimal", (result, best)
        policies = [result.policy]
        policies += [through_transformation(model_of(case), method)] if by_transformation else []
    for policy, gap in zip(policies, (2e-5, 2e-4), strict=False):
        assert abs(policy.objective - best) <= gap * abs(best) + 1e-6, (policy.objective, best)
        assert policy.verify().ok
    assert result.bound <= best * (1 + 2e-5) + 1e-6
    for failed, down, _ in states_of(case):
        outcome = result.policy.evaluate(result.policy.worst_case, failed)
        assert outcome.feasible and outcome.objective <= best * (1 + 2e-5) + 1e-6
        assert not any(outcome[m.net.flow[arc]] for arc in down)
    return result


if __name__ == "__main__":
    count, first = [*map(int, sys.argv[1:]), 0][:2]
    limits = cases.FEW_COLUMNS, search.FEW_VARIABLES, failure_blocks.FEW_VARIABLES
    failed = 0
    for seed in range(first, first + count):
        # Each route that larger networks take is taken now and then.
        kept = np.random.default_rng([seed, 3]).integers(2, size=3) * limits
        cases.FEW_COLUMNS, search.FEW_VARIABLES, failure_blocks.FEW_VARIABLES = kept.tolist()
        method = ("rc", "aarc", "arc")[seed % 3]
        try:
            compare(random_network(seed), method, method != "arc")
        except Exception as error:
            failed += 1
            print(f"seed {seed}: {type(error).__name__}: {error}"[:300], flush=True)
    print(f"{count} networks, {failed} disagreements")
    raise SystemExit(failed > 0)
