"""What we are measured against. Each builds its model from the graph, and returns the optimum."""

import networkx as nx
import numpy as np
import pyomo.environ as pyo
from scipy import sparse
from scipy.optimize import linprog


def plain_model(graph):
    """The deterministic model in plain Pyomo."""
    m = pyo.ConcreteModel()
    demand = nx.get_node_attributes(graph, "demand")
    m.demand = pyo.Param(list(demand), initialize=demand, mutable=True)
    m.flow = pyo.Var(list(graph.edges), domain=pyo.NonNegativeReals)
    m.added = pyo.Var(list(graph.edges), domain=pyo.NonNegativeReals)

    @m.Constraint([node for node in graph if node != graph.graph["source"]])
    def balance(m, node):
        inflow = sum(m.flow[arc] for arc in graph.in_edges(node))
        outflow = sum(m.flow[arc] for arc in graph.out_edges(node))
        return inflow - outflow >= (m.demand[node] if node in demand else 0)

    @m.Constraint(list(graph.edges))
    def capacity(m, *arc):
        return m.flow[arc] <= graph.edges[arc]["capacity"] + m.added[arc]

    m.budget = pyo.Constraint(expr=sum(m.added.values()) <= graph.graph["budget"])
    m.cost = pyo.Objective(expr=sum(w * m.flow[u, v] for u, v, w in graph.edges(data="weight")))
    return m


def nominal_solve(graph):
    model = plain_model(graph)
    pyo.SolverFactory("highs").solve(model)
    return pyo.value(model.cost)


def _coupled_set(graph):
    """The demand nodes, and the set as `G d ≤ h`."""
    demand = nx.get_node_attributes(graph, "demand")
    nodes, nominal = list(demand), np.array(list(demand.values()), float)
    eye, swing = np.eye(len(nodes)), graph.graph["deviation"] * nominal
    sums = np.array([eye[nodes.index(a)] + eye[nodes.index(b)] for a, b in graph.graph["pairs"]])
    return (
        nodes,
        np.vstack([eye, -eye, sums]),
        np.r_[nominal + swing, swing - nominal, sums @ nominal],
    )


def worst_cost(graph, rule):
    """The most that `intercept + Σ coefficient·demand` reaches in the graph's set, by SciPy."""
    nodes, rows, limits = _coupled_set(graph)
    slopes = np.array([rule.coefficients[node] for node in nodes])
    return rule.intercept - linprog(-slopes, rows, limits, bounds=(None, None)).fun


def rsome_solve(graph):
    """Affine rules in RSOME, vectorised, with its default solver."""
    from rsome import ro

    wanting, rows, limits = _coupled_set(graph)
    nodes = [node for node in graph if node != graph.graph["source"]]
    inflow = np.array([[(n == v) - (n == u) for u, v in graph.edges] for n in nodes], float)
    placed = np.array([[n == other for other in wanting] for n in nodes], float)
    weight, capacity = (
        np.array([x for *_, x in graph.edges(data=k)]) for k in ("weight", "capacity")
    )
    model = ro.Model()
    demand, added, flow = model.rvar(len(wanting)), model.dvar(len(weight)), model.ldr(len(weight))
    flow.adapt(demand)
    model.minmax(weight @ flow, rows @ demand <= limits)
    model.st(inflow @ flow >= placed @ demand, flow >= 0, flow <= capacity + added)
    model.st(added >= 0, added.sum() <= graph.graph["budget"])
    model.solve(display=False)
    return model.get()


def rsome_periods(graph, periods, deviation, gamma, budget):
    """The same over several periods, with the moves as RSOME's random variables."""
    from rsome import norm, ro

    demand = nx.get_node_attributes(graph, "demand")
    nodes = [node for node in graph if node != graph.graph["source"]]
    inflow = np.array([[(n == v) - (n == u) for u, v in graph.edges] for n in nodes], float)
    placed = np.array([[(n == k) * value for k, value in demand.items()] for n in nodes], float)
    weight, capacity, price = (
        np.array([x for *_, x in graph.edges(data=k, default=0)])
        for k in ("weight", "capacity", "expansion_cost")
    )
    model, years = ro.Model(), list(periods.growth)
    moves = [model.rvar(len(demand)) for _ in years]
    flows, added = ([model.ldr(len(weight)) for _ in years] for _ in range(2))
    for t in range(len(years)):
        for before in range(t + 1):
            flows[t].adapt(moves[before])
            if before < t:
                added[t].adapt(moves[before])
    worth = [(1 + periods.discount) ** (years[0] - year) for year in years]
    cost = sum(w * (weight @ f + price @ x) for w, f, x in zip(worth, flows, added, strict=True))
    model.minmax(cost, [k for u in moves for k in (norm(u, np.inf) <= 1, norm(u, 1) <= gamma)])
    for t, year in enumerate(years):
        wanted = periods.growth[year] * (placed @ (1 + deviation * sum(moves[: t + 1])))
        model.st(inflow @ flows[t] >= wanted, flows[t] >= 0, added[t] >= 0)
        model.st(flows[t] <= capacity + sum(added[: t + 1]))
    if budget is not None:
        model.st(sum(each.sum() for each in added) <= budget)
    model.solve(display=False)
    return model.get()


def pyros_solve(graph, time_limit):
    """Whether PyROS finished, and its objective, which means nothing if it did not."""
    from pyomo.contrib import pyros

    m, highs = plain_model(graph), pyo.SolverFactory("highs")
    _, rows, limits = _coupled_set(graph)
    found = pyo.SolverFactory("pyros").solve(
        *(m, [m.added], [m.flow], [m.demand], pyros.PolyhedralSet(rows, limits), highs, highs),
        decision_rule_order=1,
        objective_focus="worst_case",
        solve_master_globally=True,
        bypass_local_separation=True,
        time_limit=time_limit,
    )
    ended = found.pyros_termination_condition
    return ended == pyros.pyrosTerminationCondition.robust_optimal, found.final_objective_value


def dualised_static_routing(graph, deviation, gamma, links_fail=False):
    """Bertsimas and Sim's LP for fixed splits on shared links, from arrays, by interior point.

    Its columns are the shares, a threshold for each link, an excess for each link and demand, and
    the capacities. If links fail, each state has its own copy of all but the capacities.
    """
    nodes, demands = list(graph), graph.graph["demands"]
    volume, links = np.array(list(demands.values())), graph.number_of_edges()
    one_way = nx.incidence_matrix(graph, oriented=True)
    balance = sparse.kron(sparse.eye(len(volume)), sparse.hstack([one_way, -one_way]))
    wanted = np.array([[(n == d) - (n == o) for n in nodes] for o, d in demands], float).ravel()
    eye = sparse.eye(links)
    both = sparse.hstack([eye, eye])
    ones = np.ones((1, len(volume)))
    rows = sparse.block_array(
        [
            [sparse.kron(volume[None, :], both), gamma * eye, sparse.kron(ones, eye), -eye],
            [
                sparse.kron(sparse.diags(deviation * volume), both),
                -sparse.kron(ones.T, eye),
                -sparse.eye(links * len(volume)),
                None,
            ],
        ]
    )
    cost = np.r_[np.zeros(rows.shape[1] - links), [x for *_, x in graph.edges(data="length")]]
    balance = sparse.hstack(
        [balance, sparse.coo_array((len(wanted), len(cost) - balance.shape[1]))]
    )
    states, own = 1 + links * links_fail, len(cost) - links
    upper = np.full((states, own), np.inf)
    for link in range(states - 1):
        upper[1 + link, link : 2 * links * len(volume) : links] = 0

    def copied(matrix):
        shared = sparse.kron(np.ones((states, 1)), matrix.tocsc()[:, own:])
        return sparse.hstack([sparse.kron(sparse.eye(states), matrix.tocsc()[:, :own]), shared])

    cost, upper = np.r_[np.zeros(upper.size), cost[own:]], np.r_[upper.ravel(), [np.inf] * links]
    sides = copied(rows), np.zeros(states * rows.shape[0]), copied(balance), np.tile(wanted, states)
    return linprog(cost, *sides, bounds=np.c_[0 * cost, upper], method="highs-ipm").fun


def modular_milp(graph, time_limit):
    """A flow for each origin on shared links, with modules. Returns the cost and the bound."""
    m, edges = pyo.ConcreteModel(), [(u, v, data) for u, v, data in graph.edges(data=True)]
    demands, links = graph.graph["demands"], range(len(edges))
    origins = sorted({origin for origin, _ in demands}, key=str)
    unit = np.mean(list(demands.values()))
    m.flow = pyo.Var(origins, links, (0, 1), domain=pyo.NonNegativeReals)
    sizes = [(e, at) for e in links for at in range(len(edges[e][2]["modules"]))]
    m.modules = pyo.Var(sizes, domain=pyo.NonNegativeIntegers)
    m.rows, cost = pyo.ConstraintList(), 0
    for origin in origins:
        inflow = dict.fromkeys(graph, 0)
        for e, (u, v, _) in enumerate(edges):
            onward = m.flow[origin, e, 0] - m.flow[origin, e, 1]
            inflow[u], inflow[v] = inflow[u] - onward, inflow[v] + onward
        for node in (node for node in graph if node != origin and graph.degree(node)):
            m.rows.add(inflow[node] == demands.get((origin, node), 0) / unit)
    for e, (*_, data) in enumerate(edges):
        load = sum(m.flow[origin, e, way] for origin in origins for way in (0, 1))
        bought = [
            (size, price, m.modules[e, at]) for at, (size, price) in enumerate(data["modules"])
        ]
        m.rows.add(load <= (data["capacity"] + sum(size * n for size, _, n in bought)) / unit)
        cost += data["weight"] * unit * load + sum(price * n for _, price, n in bought)
    m.cost = pyo.Objective(expr=cost)
    found = pyo.SolverFactory("highs").solve(m, load_solutions=False, timelimit=time_limit)
    return found.problem.upper_bound, found.problem.lower_bound
