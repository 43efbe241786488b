"""A policy in a few lines, for a terminal or a notebook."""

import html
import math
from collections.abc import Hashable
from dataclasses import dataclass, field

import numpy as np

from pyomo_rce._policy.plan import Plan
from pyomo_rce._problem.problem import Link, Network
from pyomo_rce._problem.scaling import TYPICAL

METHOD_TITLES = {
    "nominal": "nominal plan",
    "rc": "static plan (RC)",
    "aarc": "affine rules (AARC)",
    "arc": "re-optimised recourse (ARC)",
}
_MOST_ROWS = 15


@dataclass
class Summary:
    """Labelled facts, and a table whose first row is its header."""

    facts: list[tuple[str, str]]
    table: list[list[str]] = field(default_factory=list)

    def text(self) -> str:
        width = max(len(label) for label, _ in self.facts)
        lines = [f"{label:<{width}}  {printable(fact)}" for label, fact in self.facts]
        return "\n".join([*lines, *(["", text_table(self.table)] if self.table else [])])

    def html(self) -> str:
        def row(cells: list[str] | tuple[str, str], first: str, rest: str, side: str) -> str:
            styles = [(first, "left"), *[(rest, side)] * (len(cells) - 1)]
            inner = "".join(
                f'<{tag} style="text-align: {align}">{html.escape(text)}</{tag}>'
                for (tag, align), text in zip(styles, cells, strict=True)
            )
            return f"<tr>{inner}</tr>"

        tables = ["".join(row(fact, "th", "td", "left") for fact in self.facts)]
        if self.table:
            body = "".join(row(cells, "td", "td", "right") for cells in self.table[1:])
            tables.append(row(self.table[0], "th", "th", "right") + body)
        inner = "".join(f"<table>{rows}</table>" for rows in tables)
        # Notebooks would otherwise join lines, and typeset a name that holds dollar signs.
        return (
            '<div class="tex2jax_ignore mathjax_ignore" style="white-space: pre-line">'
            f"{inner}</div>"
        )


def policy_summary(plan: Plan) -> Summary:
    problem = plan.problem
    scope = "the nominal data" if plan.method == "nominal" else problem.set_description
    if not len(problem.parameters):
        scope = "the nominal data, as the model has no rce.Uncertainty"
    facts = [
        ("Method", plan_title(plan)),
        ("Guaranteed" if is_robust(plan) else "Objective", number(problem.sense * plan.guarantee)),
        ("Holds for", scope),
    ]
    if problem.networks:
        header = ["Link", "Added", "Modules"]
        rows = [
            [
                f"{network.name}: " * (len(problem.networks) > 1) + link_label(link),
                number(added),
                modules_bought(plan, link),
            ]
            for network in problem.networks
            for link, added in expansions(plan, network)
        ]
        facts.append(("Links to expand", str(len(rows) or "none")))
    else:
        taken = np.flatnonzero(~problem.variables.adjustable & (plan.rule.intercept != 0))
        header = ["First-stage variable", "Value"]
        rows = [
            [problem.column_names[at], number(plan.rule.intercept[at])] for at in taken.tolist()
        ]
    if len(rows) > _MOST_ROWS:
        rows[_MOST_ROWS:] = [[f"and {len(rows) - _MOST_ROWS} more", *[""] * (len(header) - 1)]]
    return Summary(facts, without_empty_columns([header, *rows]) if rows else [])


def is_robust(plan: Plan) -> bool:
    return plan.method != "nominal" and len(plan.problem.parameters) > 0


def plan_title(plan: Plan) -> str:
    if only_splits(plan):
        return "fixed split ratios" + (", nominal plan" if plan.method == "nominal" else "")
    return METHOD_TITLES[plan.method]


def only_splits(plan: Plan) -> bool:
    """Whether nothing adapts but the flows along fixed splits, whichever method was named."""
    return plan.problem.has_fixed_splits and not plan.problem.variables.adjustable.any()


def modules_bought(plan: Plan, link: Link) -> str:
    """As in '2 x 40 + 1 x 10', largest first; empty where any amount may be added."""
    columns, values = plan.problem.column_of, plan.rule.intercept
    counts = [
        (size, round(values[columns[name]])) for size, name in link.modules if name in columns
    ]
    return " + ".join(f"{n:,} x {number(size)}" for size, n in sorted(counts, reverse=True) if n)


def without_empty_columns(rows: list[list[str]]) -> list[list[str]]:
    """The first row is the header."""
    kept = [column for column in zip(*rows, strict=True) if any(column[1:]) or len(rows) == 1]
    return [list(row) for row in zip(*kept, strict=True)]


def expansions(plan: Plan, network: Network) -> list[tuple[Link, float]]:
    """The links that grow, and by how much, largest first."""
    grown = []
    for link in network.links:
        column = plan.problem.column_of[link.expansion]
        added = float(plan.rule.intercept[column])
        if added > 1e-8 * TYPICAL * plan.scaling.columns[column]:
            grown.append((link, float(f"{added:.12g}")))
    return sorted(grown, key=lambda pair: -pair[1])


def link_label(link: Link) -> str:
    return ends_label(link.ends, "<->" if len(link.flows) > 1 else "->", link.label)


def ends_label(ends: tuple[Hashable, ...], arrow: str, label: str) -> str:
    return f"{ends[0]} {arrow} {ends[1]}" + (f" ({label})" if label else "")


def relative_gap(objective: float, bound: float) -> float:
    distance = abs(objective - bound)
    if not math.isfinite(distance):
        return math.inf
    return distance / max(abs(objective), abs(bound)) if distance else 0.0


def number(value: float) -> str:
    """Thousands are separated, and digits that say nothing are left out."""
    if not math.isfinite(value):
        return "none"
    if value and not 1e-4 <= abs(value) < 1e15:
        return f"{value:.6g}"
    decimals = 2 if abs(value) >= 100 or not value else 5 - math.floor(math.log10(abs(value)))
    return f"{value + 0.0:,.{decimals}f}".rstrip("0").rstrip(".")


def printable(text: str) -> str:
    """Users' names must not steer the terminal."""
    return "".join(letter if letter.isprintable() else repr(letter)[1:-1] for letter in text)


def text_table(rows: list[list[str]]) -> str:
    """The first column is set left, and the others right."""
    cells = [[printable(cell) for cell in row] for row in rows]
    first, *widths = (max(map(len, column)) for column in zip(*cells, strict=True))
    lines = [
        "  ".join([row[0].ljust(first), *map(str.rjust, row[1:], widths)]).rstrip() for row in cells
    ]
    return "\n".join([lines[0], "  ".join("-" * width for width in (first, *widths)), *lines[1:]])
