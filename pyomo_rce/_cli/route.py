"""`pyomo-rce route`."""

import math
import warnings
from argparse import Namespace
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import networkx as nx
import numpy as np
import pandas as pd

from pyomo_rce._cli import failures, output
from pyomo_rce._cli.flags import reading_files, refuse, text_options
from pyomo_rce._errors import listing
from pyomo_rce._network.description import ends_label
from pyomo_rce._network.loading import load_policy
from pyomo_rce._network.one_period import in_period
from pyomo_rce._policy.policy import plan_of
from pyomo_rce._policy.summary import remark_facts
from pyomo_rce._readers.csv_output import write_csv
from pyomo_rce._readers.history import read_observations
from pyomo_rce._studies.replay import Replay, only_network, play
from pyomo_rce._text.numbers import number
from pyomo_rce._text.tables import text_table
from pyomo_rce._tolerances import SAME

_MOST_ARCS = 60
_MOST_TIMES = 10


def run(arguments: Namespace) -> int:
    output.check_destinations(arguments)
    whole = only_network(plan_of(load_policy(arguments.plan)))
    failed = failures.failed_by(arguments.failed or [], whole)
    planned = in_period(whole.in_state(failed), arguments.period)
    plan, network = planned.plan, planned.network
    if not plan.has_recourse:
        refuse(arguments, "--reroute", "the plan's split ratios are fixed")
    if plan.method.reoptimises:
        refuse(arguments, "--reroute", "an arc plan always reroutes")
    observations = pd.DataFrame([dict(network.demands)])
    if arguments.demands is not None:
        graph = nx.Graph(units=network.units)
        graph.add_nodes_from(network.nodes)
        with reading_files(arguments):
            text = text_options(arguments) | {"year": arguments.period}
            observations = read_observations(arguments.demands, nodes=graph, **text)
    played = play(planned, observations, reroute=bool(arguments.reroute))
    is_history, facts, extra = len(observations) > 1, [], {}
    if failed and (survivor := whole.survivor):
        with warnings.catch_warnings(action="ignore"):
            intact = play(
                in_period(whole.in_state(()), arguments.period),
                observations,
                reroute=bool(arguments.reroute),
            )
        played = replace(played, intact_flows=intact.flows)
        at, share = survivor.number(tuple(failed)), survivor.protection.share
        cut_off = survivor.cut_off().get(survivor.failure(at), [])
        cut_off = [
            key for key in cut_off if not whole.network.horizon or key[0] == arguments.period
        ]
        facts = [("Failed", survivor.protection.parts.in_words(tuple(failed)))]
        facts += [("To carry", f"{100 * share:g}% of each demand")] * (share < 1)
        facts += [("Cut off", listing(map(survivor.demand_name, cut_off), 8))] * bool(cut_off)
        extra = {"failed": failed, "cut_off": cut_off}
    if arguments.csv is not None:
        write_csv(arguments.csv, *_flow_table(played, is_history))
    if arguments.summary_csv is not None:
        records = _time_records(played)
        write_csv(arguments.summary_csv, records[0], (record.values() for record in records))
    if arguments.json:
        output.print_json(_document(played, is_history) | extra)
    else:
        title = f"{network.title}, " if network.title else ""
        said = [fact for fact in remark_facts(whole.plan) if fact[0] != "Assumed"]
        said += [("Units", units)] if (units := whole.network.units_in_words) else []
        said += [("Assumed", note) for note in arguments.columns.notes] if arguments.demands else []
        facts = [("Plan", title + plan.heading), *said, *facts]
        (_print_history if is_history else _print_flows)(played, facts)
    return 0 if played.times["carried"].all() else 1


def _print_flows(played: Replay, facts: list[tuple[str, str]]) -> None:
    time = played.times.iloc[0]
    if time["by_rule"]:
        verdict = "yes, by the plan's rule"
    elif time["carried"]:
        verdict = "yes, rerouted" + (", as the plan's rule fails" if played.has_rule else "")
    else:
        verdict = "no, by any routing" if played.can_reroute else "no, by the plan's fixed splits"
    facts += [("In the set", "yes" if time["in_set"] else "no"), ("Carried", verdict)]
    if time.get("unserved"):
        facts[-1] = ("Carried", f"no, {number(time['unserved'])} goes unserved")
    if not math.isnan(time["cost"]):
        facts.append(("Cost", number(time["cost"])))
    if time["missed"]:
        facts.append(("Not met", time["missed"]))
    output.print_facts(facts)

    flows, loads = played.flows[0], played.loads[0]
    excesses = {"Overload": played.overloads[0], "Overload by the rule": played.rule_overloads[0]}
    if not played.can_reroute:
        del excesses["Overload by the rule"]
    excesses = {title: excess for title, excess in excesses.items() if excess.any()}
    worst = played.overloads[0] + played.rule_overloads[0]
    before = flows if played.intact_flows is None else played.intact_flows[0]
    is_used = np.maximum(flows, before) > SAME * max(flows.max(), before.max())
    shown = [
        at
        for at in np.lexsort((-flows, -np.abs(flows - before), -worst))
        if is_used[at] or worst[at]
    ]
    compared = {} if played.intact_flows is None else {"Flow if intact": before}
    rows = [["Arc", "Flow", *compared, "Capacity", "Used", *excesses]]
    for at in shown[:_MOST_ARCS]:
        link, ends, capacity = played.arcs[at]
        label = ends_label(ends, "->", link.label)
        size = number(capacity) if capacity < math.inf else "unlimited"
        used = f"{loads[at] / capacity:.0%}" if 0 < capacity < math.inf else ""
        over = [number(excess[at]) if excess[at] else "" for excess in excesses.values()]
        rows.append(
            [label, *(number(each[at]) for each in (flows, *compared.values())), size, used, *over]
        )
    if shown:
        print("", text_table(rows), sep="\n")
    if len(shown) > _MOST_ARCS:
        print(f"and {len(shown) - _MOST_ARCS} more; --csv lists them all")


def _print_history(played: Replay, facts: list[tuple[str, str]]) -> None:
    times = played.times

    def share(which: Any) -> str:
        return f"{which.sum():,} ({which.mean():.1%})"

    facts += [("Observations", f"{len(times):,}"), ("In the set", share(times["in_set"]))]
    if played.has_rule and played.can_reroute:
        facts.append(("Carried by the rule", share(times["by_rule"])))
        facts.append(("Carried only if rerouted", share(times["carried"] & ~times["by_rule"])))
    facts += [("Carried", share(times["carried"])), ("Not carried", share(~times["carried"]))]
    if times["carried"].any():
        own = times["cost"][times["carried"]]
        costs = f"mean {number(own.mean())}, most {number(own.max())}"
        facts.append(("Cost where carried", costs))
    if "unserved" in times:
        facts.append(("Most unserved", number(times["unserved"].max())))
    output.print_facts(facts)
    if len(rows := _overloaded_links(played)) > 1:
        print("", text_table(rows), sep="\n")
    failed = times[~times["carried"]].sort_values("overload", ascending=False, kind="stable")
    if len(failed):
        rows = [["Worst times", "Overload", "Not met"]] + [
            [str(time), number(row["overload"]), row["missed"]]
            for time, row in failed.head(_MOST_TIMES).iterrows()
        ]
        print("", text_table([row[: 3 if any(failed["missed"]) else 2] for row in rows]), sep="\n")


def _overloaded_links(played: Replay) -> list[list[str]]:
    kinds = {"Times": played.overloads}
    if played.has_rule and played.can_reroute:
        kinds = {"Times by the rule": played.rule_overloads, "Times if rerouted": played.overloads}
    counts = sum((excess > 0).sum(axis=0) for excess in kinds.values())
    rows = [["Overloaded link", "Capacity", *(c for title in kinds for c in (title, "Worst"))]]
    for at in np.argsort(-counts, kind="stable")[: min(np.count_nonzero(counts), _MOST_ARCS)]:
        link, ends, capacity = played.arcs[at]
        label = link.name if link.shared else ends_label(ends, "->", link.label)
        rows.append([label, number(capacity)])
        for excess in kinds.values():
            rows[-1] += [f"{np.count_nonzero(excess[:, at]):,}", number(excess[:, at].max())]
    return rows


def _flow_table(played: Replay, with_times: bool) -> tuple[list[str], Iterator[list[Any]]]:
    table, first = played.by_arc(), 0 if with_times else 1
    rows = (
        [*key[first:], *(float(f"{value:.12g}") + 0.0 for value in values)]
        for key, *values in table.itertuples()
    )
    return [*table.index.names[first:], *table], rows


def _time_records(played: Replay) -> list[dict[str, Any]]:
    records = played.times.to_dict("records")
    return [
        {"time": time if isinstance(time, int | float) else str(time)}
        | record
        | {"cost": None if math.isnan(record["cost"]) else record["cost"]}
        for time, record in zip(played.times.index.tolist(), records, strict=True)
    ]


def _document(played: Replay, is_history: bool) -> dict[str, Any]:
    records = _time_records(played)
    if is_history:
        counts = {name: int(played.times[name].sum()) for name in ("in_set", "by_rule", "carried")}
        return {"observations": len(records), **counts, "times": records}
    del records[0]["time"]
    header, rows = _flow_table(played, with_times=False)
    flows = [dict(zip(header, row, strict=True)) for row in rows]
    return records[0] | {"flows": flows}
