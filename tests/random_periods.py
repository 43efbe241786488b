"""Small random networks over several periods, against a model of every state and vertex.

`python -m tests.random_periods 300` compares that many with `rce.solve` and the transformations.
"""

import itertools
import sys
from collections import defaultdict
from dataclasses import dataclass

import networkx as nx
import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp

import pyomo_rce as rce
from pyomo_rce._algorithms.saddle import search as saddle
from pyomo_rce._network import failure_blocks, search
from tests.networks import network_model, through_transformation

DEVIATION = 0.15


@dataclass
class Case:
    graph: nx.DiGraph
    demands: dict
    routing: str | None
    periods: rce.Periods
    gamma: int | None
    keywords: dict
    objective: object = "worst"
    centre: np.ndarray | None = None


def random_case(seed):
    draw = np.random.default_rng([seed, 14])
    graph = nx.DiGraph()
    for arc in [(0, 1), (0, 2), (1, 2), (2, 3), (1, 3), (3, 1), (0, 3)][: draw.integers(5, 8)]:
        numbers = draw.integers((0, 0, 2), (25, 4, 15)).tolist()
        graph.add_edge(
            *arc, **dict(zip(("capacity", "weight", "expansion_cost"), numbers, strict=True))
        )
    routing = [None, None, "static", "paths", "affine"][seed % 5]
    keys = [(0, 3), (1, 2)] if routing else [2, 3]
    demands = dict(zip(keys, draw.integers(5, 30, 2).tolist(), strict=True))
    years = [2027, 2029, 2034][: draw.integers(2, 4)]
    growth = {year: draw.uniform(0.8, 1.3) + 0.3 * at for at, year in enumerate(years)}
    if draw.random() < 0.3:
        growth[years[draw.integers(len(years))]] = {keys[0]: draw.choice([0, 2.0]), keys[1]: 1.2}
    duration = dict(zip(years, draw.integers(1, 4, 3).tolist(), strict=False))
    periods = rce.Periods(growth, draw.choice([0, 0.07]), bool(draw.random() < 0.7), duration)
    offers = {
        "failures": rce.Failures(links=[(0, 2), (1, 3)], share=draw.choice([0.6, 1])),
        "unserved_cost": draw.uniform(5, 30),
        "module": 10,
        "fixed_cost": 25,
        "budget": [150, {years[0]: 70, years[-1]: 25}][draw.integers(2)],
        "investment_limit": [1500, {years[0]: 500, years[1]: 200}][draw.integers(2)],
    }
    keywords = {name: value for name, value in offers.items() if draw.random() < 0.25}
    case = Case(graph, demands, routing, periods, [None, 1][draw.integers(2)], keywords)
    kind, moves = draw.integers(4), draw.uniform(-0.5, 0.5, (3, len(years), 2))
    case.objective = ["worst", "worst", "nominal", [scenario_at(case, k) for k in moves]][kind]
    case.centre = moves.mean(axis=0) * (kind == 3)
    return case


def demands_at(case, moves):
    """By period and by demand."""
    factors = [
        [own[key] if isinstance(own, dict) else own for key in case.demands]
        for own in case.periods.growth.values()
    ]
    ratios = 1 + DEVIATION * np.cumsum(moves, axis=0)
    return np.array(factors) * list(case.demands.values()) * ratios


def scenario_at(case, moves):
    keys = [key if case.routing else (key,) for key in case.demands]
    rows = zip(case.periods.growth, demands_at(case, moves), strict=True)
    return {(year, *key): x for year, row in rows for key, x in zip(keys, row, strict=True)}


def model_of(case):
    given = {"demand": case.demands, "source": 0}
    given = {"demands": case.demands, "routing": case.routing} if case.routing else given
    within = rce.Growth(DEVIATION, case.gamma)
    return network_model(case.graph, within, periods=case.periods, **given, **case.keywords)


class Program:
    """A quantity is a dict from a column, or from `None` for the constant, to a number a point."""

    def __init__(self, count):
        self.ones, self.is_whole, self.rows = np.ones(count), [], []

    def rule(self, terms, is_whole=False):
        """It is never negative."""
        self.is_whole += [is_whole] * len(terms)
        self.require(found := dict(enumerate(terms, len(self.is_whole) - len(terms))))
        return found

    def require(self, quantity):
        self.rows += [quantity] * bool(quantity)

    def least(self, cost):
        """The last point is the objective's alone."""
        width, blocks = len(self.is_whole) + 1, []
        for row in [*self.rows, cost]:
            table = np.array([self.ones * values for values in row.values()]).T
            table = (
                table[-1:] if row is cost else np.array(sorted({*map(tuple, table[:-1].tolist())}))
            )
            columns = [width - 1 if column is None else column for column in row]
            places = np.tile(columns, len(table)), np.arange(0, table.size + 1, len(row))
            blocks.append(sparse.csr_array((table.ravel(), *places), (len(table), width)))
        matrix, blocks[-1] = sparse.vstack(blocks[:-1], format="csr"), blocks[-1].toarray()[0]
        rows = LinearConstraint(matrix[:, :-1], -matrix[:, [-1]].toarray()[:, 0])
        found = milp(
            blocks[-1][:-1],
            constraints=rows,
            integrality=self.is_whole,
            bounds=Bounds(-np.inf),
            options={"mip_rel_gap": 0, "time_limit": 20},
        )
        if found.status == 1:
            raise TimeoutError("the model of every vertex was not solved")
        return found.fun + blocks[-1][-1] if found.status == 0 else None


def total(*terms):
    """Of pairs of a factor and a quantity."""
    found = defaultdict(float)
    for factor, quantity in terms:
        for column, values in quantity.items():
            found[column] = found[column] + factor * values
    return found


def best_cost(case, method):
    """`None` if there is no plan."""
    years, keywords, arcs = list(case.periods.growth), case.keywords, case.graph.edges
    corners = [*np.eye(2), *-np.eye(2)] if case.gamma else itertools.product((-1, 1), repeat=2)
    moves = [*itertools.product(corners, repeat=len(years)), case.centre]
    demands = np.array([demands_at(case, each) for each in moves])
    lp = Program(len(moves))
    one = {None: lp.ones}

    def seeing(count):
        return [lp.ones, *demands[:, : count * (method == "aarc")].reshape(len(moves), -1).T]

    worth = [(1 + case.periods.discount) ** (years[0] - year) for year in years]
    added, spent = defaultdict(dict), defaultdict(list)
    for at, arc in itertools.product(range(len(years)), arcs):
        bought = lp.rule(
            seeing(at * case.periods.adaptive * ("module" not in keywords)), "module" in keywords
        )
        added[at][arc] = total((keywords.get("module", 1), bought))
        spent[at].append((arcs[arc]["expansion_cost"], bought))
        if "fixed_cost" in keywords:
            lp.require(total((1, one), (-1, on := lp.rule([lp.ones], True))))
            lp.require(total((600, on), (-1, added[at][arc])))
            spent[at].append((keywords["fixed_cost"], on))
    paid = [total(*spent[at]) for at in added]
    gained = [total(*((1, each) for each in own.values())) for own in added.values()]
    investment = total(*zip(worth, paid, strict=True))
    limited = {
        "budget": (gained, total(*((1, k) for k in gained))),
        "investment_limit": (paid, investment),
    }
    for name, (by_period, together) in limited.items():
        given = keywords.get(name, {})
        listed = (
            zip(by_period, map(given.get, years), strict=True)
            if isinstance(given, dict)
            else [(together, given)]
        )
        for amount, most in listed:
            lp.require(total((most or 1e5, one), (-1, amount)))

    def operating_cost(down, share):
        left, costs = nx.restricted_view(case.graph, [], down), []
        ends = [key if case.routing else (0, key) for key in case.demands]
        owed = [k for k, pair in enumerate(ends) if nx.has_path(left, *pair)]
        is_split = case.routing in ("static", "paths")
        for at, year in enumerate(years):
            loads, weight = defaultdict(list), worth[at] * case.periods.duration[year]
            terms = [lp.ones] if is_split else seeing(at + 1)
            for own in [[k] for k in owed] if case.routing else [owed]:
                size = share * demands[:, at, own[0]] if is_split else 1
                flows, wanted = {arc: lp.rule(terms) for arc in left.edges}, defaultdict(list)
                for k in own:
                    wanted[ends[k][1]].append((-1 if is_split else -share * demands[:, at, k], one))
                    if "unserved_cost" in keywords:
                        wanted[ends[k][1]].append((1, short := lp.rule(terms)))
                        costs.append((weight * keywords["unserved_cost"] * size, short))
                for node in set(left) - {ends[own[0]][0]}:
                    net = [
                        ((arc[1] == node) - (arc[0] == node), flow) for arc, flow in flows.items()
                    ]
                    lp.require(total(*net))
                    lp.require(total(*net, *wanted[node]))
                for arc, flow in flows.items():
                    loads[arc].append((-size, flow))
                    costs.append((weight * arcs[arc]["weight"] * size, flow))
            for arc, load in loads.items():
                built = [(1, added[before][arc]) for before in range(at + 1)]
                lp.require(total((arcs[arc]["capacity"], one), *built, *load))
        return total((1, investment), *costs)

    failures, worst = keywords.get("failures"), lp.rule([lp.ones])
    states = (
        [([], 1), *(([arc], failures.share) for arc in failures.links)] if failures else [([], 1)]
    )
    costs = [operating_cost(*state) for state in states]
    for cost in costs:
        lp.require(total((1, worst), (-1, cost)))
    return lp.least(dict(worst if case.objective == "worst" else costs[0]))


def compare(case, method="aarc", by_transformation=False):
    result = rce.solve(m := model_of(case), method, objective=case.objective)
    if (best := best_cost(case, method)) is None:
        assert result.status == "infeasible", result
        return None
    assert result.status == "optimal", (result, best)
    policies = [result.policy]
    if by_transformation:
        # A block with paths holds those that are needed only once it has been solved.
        fresh = m if case.routing == "paths" else model_of(case)
        policies.append(through_transformation(fresh, method, objective=case.objective))
    for policy, gap in zip(policies, (2e-5, 2e-4), strict=False):
        assert abs(policy.focus_value - best) <= gap * abs(best) + 1e-6, (policy.focus_value, best)
        assert policy.verify().ok
    assert result.bound <= best * (1 + 2e-5) + 1e-6
    assert_blind_to_the_future(case, m, result.policy)
    return result


def assert_blind_to_the_future(case, m, policy):
    years = list(case.periods.growth)
    moves = np.random.default_rng(0).uniform(-0.5, 0.5, (len(years), 2))
    for at, year in enumerate(years):
        other = np.r_[moves[:at], -moves[at:]]
        for answer in (policy.evaluate, policy.reoptimize):
            first, second = (answer(scenario_at(case, each)) for each in (moves, other))
            assert first.feasible and second.feasible
            decided = [x for key, x in m.net.expansion.items() if key[0] <= year]
            decided += [x for key, x in m.net.flow.items() if key[0] < year]
            assert all(abs(first[x] - second[x]) < 1e-7 for x in decided)


if __name__ == "__main__":
    count, start = [*map(int, sys.argv[1:]), 0][:2]
    limits = saddle.MANY_SLOPES, search.FEW_VARIABLES, failure_blocks.FEW_VARIABLES
    failed = 0
    for seed in range(start, start + count):
        # Each route that larger networks take is taken now and then.
        kept = np.random.default_rng([seed, 3]).integers(2, size=3) * limits
        saddle.MANY_SLOPES, search.FEW_VARIABLES, failure_blocks.FEW_VARIABLES = kept.tolist()
        try:
            compare(random_case(seed), "aarc" if seed % 7 else "rc", True)
        except Exception as error:
            failed += 1
            print(f"seed {seed}: {type(error).__name__}: {error}"[:300], flush=True)
    print(f"{count} networks, {failed} disagreements")
    raise SystemExit(failed > 0)
