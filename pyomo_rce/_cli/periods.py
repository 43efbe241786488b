"""Periods, by the flags and by a table of years; and the schedule that a plan then has."""

from argparse import Namespace
from itertools import pairwise
from typing import Any

import networkx as nx

from pyomo_rce._cli.flags import refuse
from pyomo_rce._cli.traffic import Traffic
from pyomo_rce._errors import ModelError
from pyomo_rce._network.description import Link
from pyomo_rce._network.horizon import public, undated
from pyomo_rce._network.periods import Periods
from pyomo_rce._network.planned import PlannedNetwork
from pyomo_rce._network.schedule import Step, steps_of, triggers_in_words
from pyomo_rce._text.numbers import number
from pyomo_rce._text.tables import text_table, without_empty_columns

_MOST_ROWS = 25


def keywords_of(
    arguments: Namespace, graph: nx.Graph, traffic: Traffic, notes: list[str]
) -> dict[str, Any]:
    """`NetworkFlow`'s `periods`, and the limits of each, where there are any."""
    growth: dict[Any, Any] = traffic.growth
    if growth:
        refuse(arguments, "--period", "the table of demands has a column for each year")
    elif arguments.period:
        if len(growth := dict(arguments.period)) < len(arguments.period):
            raise ModelError("--period names one period twice. Give each once.")
    else:
        flags = "--discount --duration --scheduled --period-budget --period-investment-limit"
        refuse(arguments, flags, "there is one period; give --period")
        return {}
    if arguments.history is not None:
        raise ModelError("A history shows one period. Leave out --history or --period.")
    has_cost = arguments.unserved_cost or any(cost for *_, cost in graph.edges(data="weight"))
    if has_cost and arguments.duration is None and any(b - a != 1 for a, b in pairwise(growth)):
        notes.append("Each period's operating cost counts once; --duration changes that.")
    duration = 1.0 if arguments.duration is None else arguments.duration
    keywords: dict[str, Any] = {
        "periods": Periods(growth, arguments.discount or 0.0, not arguments.scheduled, duration)
    }
    for name in ("budget", "investment_limit"):
        if given := getattr(arguments, f"period_{name}"):
            refuse(arguments, f"--{name.replace('_', '-')}", "each period has a limit of its own")
            keywords[name] = dict(given)
    return keywords


def facts_of(keywords: dict[str, Any]) -> list[tuple[str, str]]:
    if (periods := keywords.get("periods")) is None:
        return []
    listed = (
        f"{period}" + (f" (x {number(factor)})" if isinstance(factor, float) else "")
        for period, factor in periods.growth.items()
    )
    text = ", ".join(listed) + f"; discounted by {100 * periods.discount:g}%" * bool(
        periods.discount
    )
    return [("Periods", text + "; all scheduled now" * (not periods.adaptive))]


def settings_record(keywords: dict[str, Any]) -> dict[str, Any]:
    if (periods := keywords.get("periods")) is None:
        return {}
    listed = [
        {"period": period, "growth": factor if isinstance(factor, float) else "file"}
        for period, factor in periods.growth.items()
    ]
    return {"periods": listed, "discount": periods.discount, "adaptive": periods.adaptive}


def step_record(step: Step) -> dict[str, Any]:
    triggers = [{"demand": public(key), "slope": slope} for key, slope in step.triggers.items()]
    amounts = {"added": step.at_forecast, "least": step.least, "most": step.most}
    return {"period": step.period} | named_ends(step.link) | amounts | {"triggers": triggers}


def named_ends(link: Link) -> dict[str, Any]:
    return dict(zip(("from", "to", "key"), undated(link.ends), strict=False))


def print_later(planned: PlannedNetwork) -> None:
    """What the periods after the first add."""
    network = planned.network
    assert network.horizon
    steps = steps_of(planned.plan, network)
    for period in network.horizon.periods[1:]:
        own = [step for step in steps if step.period == period]
        rows = [
            [
                f"To expand in {period}",
                "At forecast",
                "Least",
                "Most",
                "Modules",
                "For each unit over forecast of",
            ]
        ]
        for step in own[:_MOST_ROWS]:
            ends = (number(end) * (step.least < step.most) for end in (step.least, step.most))
            bought, triggers = planned.bought(step.link), triggers_in_words(step, network)
            rows.append([step.link.lasting_name, number(step.at_forecast), *ends, bought, triggers])
        rows[0][1] = rows[0][1] if any(row[2] for row in rows[1:]) else "Added"
        print(text_table(without_empty_columns(rows)) if own else f"Nothing to expand in {period}")
        if len(own) > _MOST_ROWS:
            print(f"and {len(own) - _MOST_ROWS} more; --csv lists them all")
        print()
