"""What may fail and what may go unserved, by the flags; and what a plan then says of it."""

import textwrap
from argparse import Namespace
from typing import Any

import networkx as nx

from pyomo_rce._cli.flags import refuse, text_options
from pyomo_rce._cli.traffic import Traffic
from pyomo_rce._errors import ModelError, listing
from pyomo_rce._network.failures import Failures, edges_of
from pyomo_rce._network.horizon import undated
from pyomo_rce._network.planned import PlannedNetwork
from pyomo_rce._network.survivor import NetworkSurvivor
from pyomo_rce._readers.csv_output import write_csv
from pyomo_rce._readers.groups import Groups, read_groups
from pyomo_rce._readers.names import loosely
from pyomo_rce._readers.ranges import read_unserved_costs
from pyomo_rce._readers.vocabulary import GROUP_COLUMNS, group_names, meaning
from pyomo_rce._text.numbers import number
from pyomo_rce._text.tables import printable, text_table, without_empty_columns

_MOST_ROWS = 15


def keywords_of(
    arguments: Namespace, graph: nx.Graph, traffic: Traffic, notes: list[str]
) -> dict[str, Any]:
    """`NetworkFlow`'s `failures` and `unserved_cost`, where the flags ask for them."""
    keywords: dict[str, Any] = {}
    if isinstance(price := arguments.unserved_cost, str):
        prices = read_unserved_costs(price, nodes=graph, **text_options(arguments))
        if not (price := {key: each for key, each in prices.items() if key in traffic.values}):
            raise ModelError(f"{arguments.unserved_cost} has no price for any demand. Fill it in.")
    if price is not None:
        keywords["unserved_cost"] = price
    kinds = {*(arguments.fail or ()), *["groups"] * (arguments.groups is not None)}
    groups = _groups_in(graph)
    if arguments.groups is not None:
        for name, edges in read_groups(
            arguments.groups, graph, encoding=arguments.encoding, columns=arguments.columns
        ).items():
            groups.setdefault(name, []).extend(edges)
    if "groups" in kinds and not groups:
        raise ModelError(
            "--fail groups needs groups. Give the table of links a column srlg, duct or risk "
            "group, or name a table with --groups."
        )
    if groups and "groups" not in kinds:
        notes.append("The file's groups of links do not fail; --fail groups changes that.")
    if not kinds:
        refuse(arguments, "--at-once --failure-share", "nothing fails; give --fail")
        return keywords
    if "links" in kinds and graph.is_directed():
        notes.append("Each one-way link fails alone; a group takes both directions down together.")
    share = 1.0 if arguments.failure_share is None else arguments.failure_share
    groups = groups if "groups" in kinds else {}
    groups = {f"{name} (group)" if name in graph else name: own for name, own in groups.items()}
    chosen = Failures("links" in kinds, "nodes" in kinds, groups, arguments.at_once or 1, share)
    return keywords | {"failures": chosen}


def _groups_in(graph: nx.Graph) -> Groups:
    """Where several columns have groups, a name begins with its column's."""
    columns = {key for *_, link in graph.edges(data=True) for key in link}
    columns = {key for key in columns if meaning(str(key), GROUP_COLUMNS)}
    groups: Groups = {name: [*edges] for name, edges in graph.graph.get("groups", {}).items()}
    for edge in edges_of(graph):
        for column in sorted(columns):
            for name in group_names(graph.edges[edge].get(column)):
                groups.setdefault(f"{column} {name}" if len(columns) > 1 else name, []).append(edge)
    return groups


def rough_count(failures: Failures | None, graph: nx.Graph) -> int:
    """Of the states, with the intact one."""
    if failures is None:
        return 1
    count = failures.links * graph.number_of_edges() + failures.nodes * len(graph)
    return 1 + (count + len(failures.groups)) ** min(failures.at_once, 4)


def facts_of(keywords: dict[str, Any]) -> list[tuple[str, str]]:
    facts = []
    if isinstance(failures := keywords.get("failures"), Failures):
        kinds = ["link"] * failures.links + ["node"] * failures.nodes
        kinds += [f"group ({len(failures.groups):,})"] * bool(failures.groups)
        text = " and ".join(f"each {kind}" for kind in kinds)
        text += f", up to {failures.at_once} at once" * (failures.at_once > 1)
        text += f"; {100 * failures.share:g}% of each demand is then carried" * (failures.share < 1)
        facts.append(("Failures", text))
    elif failures:
        facts.append(("Failures", f"the plan's {len(failures.states):,}"))
    if (price := keywords.get("unserved_cost")) is not None:
        text = "the prices given" if isinstance(price, dict) else f"{number(price)} for each unit"
        facts.append(("Unserved demand", f"allowed, at {text}"))
    return facts


def settings_record(keywords: dict[str, Any]) -> dict[str, Any]:
    record: dict[str, Any] = {}
    if isinstance(failures := keywords.get("failures"), Failures):
        record["failures"] = vars(failures) | {"groups": list(failures.groups)}
    if (price := keywords.get("unserved_cost")) is not None:
        record["unserved_cost"] = "file" if isinstance(price, dict) else price
    return record


def plan_record(planned: PlannedNetwork) -> dict[str, Any]:
    record: dict[str, Any] = {"unserved": planned.most_unserved} if planned.network.prices else {}
    if survivor := planned.survivor:
        cut_off = survivor.cut_off().items()
        record["cut_off"] = [{"failed": failed, "demands": keys} for failed, keys in cut_off]
        record["states"] = survivor.table().reset_index().to_dict("records")
    return record


def write_states(survivor: NetworkSurvivor, path: str) -> None:
    table, cut_off = survivor.table(), survivor.cut_off()
    names = [
        "; ".join(map(survivor.demand_name, cut_off.get(each, ()))) for each in table["failed"]
    ]
    table = table.drop(columns="failed").assign(demands_cut_off=names).reset_index()
    write_csv(path, list(table), table.itertuples(index=False))


def print_losses(survivor: NetworkSurvivor) -> None:
    """The failures in which demand is lost, those that lose most first."""
    table, cut_off = survivor.table(), survivor.cut_off()
    rows = [["Failure", "Lost at worst", "Unserved", "Cut off"]]
    for row in table[table["lost"] > 0].itertuples():
        amounts = (row.lost, row.unserved, row.cut_off)
        rows.append([row.Index, *(number(amount) if amount else "" for amount in amounts)])
    if len(rows) > 1:
        print(text_table(without_empty_columns(rows[: _MOST_ROWS + 1])))
        if len(rows) > _MOST_ROWS + 1:
            print(f"and {len(rows) - _MOST_ROWS - 1} more; --failures-csv lists them all")
        print()
    if cut_off:
        print("Cut off, and so left out of these failures at no cost")
        for failed, keys in list(cut_off.items())[:_MOST_ROWS]:
            name = survivor.protection.parts.in_words(failed)
            line = printable(f"{name}: {listing(map(survivor.demand_name, keys), 8)}")
            print(textwrap.fill(line, 100, initial_indent="- ", subsequent_indent="  "))
        if len(cut_off) > _MOST_ROWS:
            print(f"and {len(cut_off) - _MOST_ROWS} more; --failures-csv lists them all")
        print()


def failed_by(listed: list[list[str]], planned: PlannedNetwork) -> list[Any]:
    """Each `--failed` has a group or a node; or a link's ends, and perhaps its key or name."""
    network = planned.network
    groups = planned.survivor.protection.parts.groups if planned.survivor else {}
    plain = list(map(undated, network.nodes))
    nodes = {loosely(node): node for node in plain} | {str(node): node for node in plain}
    singles = (
        {loosely(name): name for name in groups} | nodes | {str(name): name for name in groups}
    )
    found: list[Any] = []
    for words in listed:
        if len(words) > 3:
            raise ModelError(
                f"--failed has {len(words)} words. Repeat it for each thing that fails."
            )
        known = singles if len(words) == 1 else nodes
        ends = [known.get(word, known.get(loosely(word), word)) for word in words[:2]]
        keys = (
            link.ends[2]
            for link in network.links
            if {*undated(link.ends[:2])} == {*ends}
            and words[2:] in ([link.label], [str(link.ends[-1])])
            if len(link.ends) > 2
        )
        key = [next(keys, words[2])] if words[2:] else []
        found.append(ends[0] if len(words) == 1 else (*ends, *key))
    return found
