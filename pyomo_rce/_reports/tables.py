"""The tables of the page."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import networkx as nx
import numpy as np

from pyomo_rce._network.description import networks_in
from pyomo_rce._network.planned import total_added
from pyomo_rce._policy.plan import Plan
from pyomo_rce._policy.policy import Policy, plan_of
from pyomo_rce._policy.result import Result
from pyomo_rce._reports.coverage import Coverage
from pyomo_rce._reports.drawing import BUSY, edges_of, load_colour
from pyomo_rce._reports.words import (
    METHODS,
    amount,
    change,
    in_arrows,
    link_name,
    method_words,
    share,
)
from pyomo_rce._text.numbers import number
from pyomo_rce._text.tables import printable, without_empty_columns

_NO_PLAN = {"infeasible": "no plan exists", "unbounded": "unbounded", "time_limit": "out of time"}


@dataclass(frozen=True)
class Row:
    """`note` goes under the first cell. `bar` is a length from 0 to 1, and a colour."""

    cells: list[str]
    note: str = ""
    bar: tuple[float, str] | None = None
    marked: bool = False


@dataclass(frozen=True)
class Table:
    """Rows past the first `shown` are folded away."""

    header: list[str]
    rows: list[Row] = field(default_factory=list)
    shown: int | None = None


def build_table(graph: nx.Graph) -> Table:
    grown = sorted((e for e in edges_of(graph) if e[1]["added"]), key=lambda e: -e[1]["added"])
    rows = []
    for ends, link in grown:
        # These are orders to place, so they keep more digits than other amounts.
        sizes = (link["capacity"], link["added"], link["capacity"] + link["added"])
        name = link_name(ends, graph.is_directed(), link.get("label", ""))
        rows.append(
            [name, *map(number, sizes), link.get("bought", ""), in_arrows(link.get("sized_by", ""))]
        )
    header = ["Link", "Capacity now", "Add", "Capacity after", "Modules", "Sized by the failure of"]
    header, *rows = without_empty_columns([header, *rows])
    return Table(header, [Row(cells) for cells in rows])


def bottleneck_table(graph: nx.Graph) -> Table:
    """The links that reach half their capacity, fullest first."""
    busy = [edge for edge in edges_of(graph) if edge[1]["utilisation"] >= BUSY]
    busy.sort(key=lambda edge: (-round(edge[1]["utilisation"], 4), -edge[1]["worst_load"]))
    rows = [
        Row(
            [
                link_name(ends, graph.is_directed(), link.get("label", "")),
                amount(link["capacity"] + link["added"]),
                amount(link["worst_load"]),
                share(link["utilisation"]),
            ],
            bar=(min(link["utilisation"], 1), load_colour(link)),
        )
        for ends, link in busy
    ]
    return Table(["Link", "Capacity after", "Load", "Used"], rows, shown=10)


def decision_table(plan: Plan) -> Table:
    """The variables outside the networks that are settled in advance, and are not zero."""
    problem, values = plan.problem, plan.rule.intercept
    is_shown = (~problem.variables.adjustable | (not plan.method.adapts)) & (values != 0)
    for network in networks_in(problem):
        is_shown[np.concatenate(list(network.columns.values()))] = False
    rows = [
        Row([printable(problem.column_names[at]), number(values[at])])
        for at in np.flatnonzero(is_shown).tolist()
    ]
    return Table(["Variable", "Value"], rows, shown=40)


def scenario_table(coverage: Coverage, worst: np.ndarray | None) -> Table:
    """Each parameter's range and its worst-case value, those that move most first."""
    nominal = coverage.nominal
    moves = coverage.high - coverage.low if worst is None else np.abs(worst - nominal)
    rows = []
    for at in np.lexsort((-np.abs(nominal), -moves)).tolist():
        ends = (coverage.low[at], nominal[at], coverage.high[at])
        cells = [coverage.names[at], *map(amount, ends)]
        cells += [] if worst is None else [amount(worst[at]), change(worst[at], nominal[at])]
        rows.append(Row(cells))
    header = [coverage.noun.capitalize(), "Lowest", "Forecast", "Highest"]
    return Table(header + ([] if worst is None else ["Worst case", "Change"]), rows, shown=12)


def limit_table(coverage: Coverage) -> Table:
    rows = [Row([members, amount(level)]) for members, level in coverage.joint_limits]
    return Table([f"Coupled {coverage.noun}s", "Together at most"], rows, shown=4)


def price_table(limits: list[tuple[str, float, bool]]) -> Table:
    rows = [Row([in_arrows(name), amount(price)]) for name, price, _ in limits]
    return Table(["Limit", "One unit more is worth"], rows, shown=10)


def comparison_table(results: Mapping[str, Result], shown: Policy | None) -> Table:
    """`shown` is the plan that the page is about."""
    plans = [plan_of(result.policy) for result in results.values() if result.policy]
    builds = any(networks_in(plan.problem) for plan in plans)
    base = next((plan.objective for plan in plans if not plan.method.is_robust), None)
    values = [plan.objective for plan in plans]
    longest = max(values) if values and min(values) >= 0 else 0
    header = ["Method", *["Capacity added"] * builds, *["Against forecast"] * (base is not None)]
    rows = []
    for label, result in results.items():
        name, note = METHODS.get(label, (printable(str(label)), ""))
        policy = result.policy
        if policy is None:
            blanks = ["–"] * (len(header) - 1)
            rows.append(Row([name, *blanks, _NO_PLAN.get(result.status, result.status)], note))
            continue
        plan = plan_of(policy)
        if not plan.method.is_robust:
            note = METHODS[plan.method][1]
        elif label == plan.method:
            name, note = method_words(plan)
        if result.status == "time_limit":
            note += " Stopped at its time limit."
        elif result.status == "feasible":
            note += " Not proven the best."
        cells = [name + (": this plan" if policy is shown else "")]
        cells += [amount(total_added(plan))] if builds else []
        cells += [] if base is None else [change(policy.objective, base)]
        colour = "#4a8cc2" if plan.method.is_robust else "#ccd2d9"
        bar = (policy.objective / longest, colour) if longest else None
        rows.append(Row([*cells, amount(policy.objective)], note, bar, policy is shown))
    return Table([*header, "Cost" if builds else "Objective"], rows)
