"""The demands that the flags and the files describe."""

from argparse import Namespace
from collections.abc import Hashable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import networkx as nx

from pyomo_rce._cli.flags import refuse, text_options
from pyomo_rce._errors import ModelError, listing
from pyomo_rce._readers.history import read_history
from pyomo_rce._readers.names import NodeIndex
from pyomo_rce._readers.source import Source
from pyomo_rce._text.numbers import number

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True)
class Traffic:
    """Nominal demands, by node or by pair. With a history they are its means.

    `growth` has each year's factors on them, where a table has a column for each year.
    """

    values: dict[Any, float]
    is_matrix: bool = False
    source: Hashable | None = None
    history: "pd.DataFrame | None" = None
    growth: dict[Any, dict[Any, float]] = field(default_factory=dict)


def find_node(graph: nx.Graph, flag: str, name: str) -> Hashable:
    return NodeIndex(graph).find(Source(flag), None, name)


def read_traffic(
    arguments: Namespace, graph: nx.Graph, is_topohub: bool, notes: list[str]
) -> Traffic:
    named = None if arguments.source is None else find_node(graph, "--source", arguments.source)
    source = graph.graph.get("source") if named is None else named
    if named is not None:
        refuse(arguments, "--routing", "with --source there is one commodity, not a matrix")
    by_node = nx.get_node_attributes(graph, "demand")
    if arguments.history is not None:
        return _measured(arguments, graph, source, by_node, notes)
    growth = graph.graph.get("growth", {})
    if "demands" not in graph.graph:
        growth = {year: _without_source(own, source, []) for year, own in growth.items()}
        return Traffic(_without_source(by_node, source, notes), source=source, growth=growth)

    matrix = graph.graph["demands"]
    if not matrix:
        raise ModelError("Every demand in the traffic matrix is 0. Give one with some traffic.")
    if any(by_node.values()):
        notes.append("The file has demands by pair and by node; those by node are left out.")
    if named is None and is_topohub and arguments.routing is None and arguments.demands is None:
        named = _best_connected(graph, matrix)
        notes.append(f"The source is {named}, a node with most links; --source changes that.")
    if named is None:
        return Traffic(matrix, is_matrix=True, growth=growth)
    values = _exchanged_with(named, matrix)
    whole = "--routing, without --source," if arguments.source is not None else "--routing"
    notes.append(
        f"A node's demand is its real traffic to and from {named}; {whole} plans for the whole "
        "matrix."
    )
    by_year = {
        year: _exchanged_with(named, {pair: own[pair] * value for pair, value in matrix.items()})
        for year, own in growth.items()
    }
    growth = {year: {k: own[k] / values[k] for k in values} for year, own in by_year.items()}
    return Traffic(values, source=named, growth=growth)


def _best_connected(graph: nx.Graph, matrix: dict[Any, float]) -> Hashable:
    active = {node for pair in matrix for node in pair}
    return max((node for node in graph if node in active), key=graph.degree)


def _exchanged_with(source: Hashable, matrix: dict[Any, float]) -> dict[Any, float]:
    """Both directions count, as many matrices list each pair once, in either order."""
    values: dict[Any, float] = {}
    for (origin, destination), value in matrix.items():
        if source in (origin, destination):
            other = destination if origin == source else origin
            values[other] = values.get(other, 0) + value
    if not values:
        raise ModelError(
            f"The matrix has no traffic to or from {source!r}. Give --source a node that has "
            f"some, such as {next(iter(matrix))[0]!r}."
        )
    return values


def _without_source(values: dict[Any, float], source: Any, notes: list[str]) -> dict[Any, float]:
    if values.get(source):
        notes.append(
            f"The source {source} has an unlimited supply, so its own demand of "
            f"{number(values[source])} is left out."
        )
    return {node: value for node, value in values.items() if node != source}


def _measured(
    arguments: Namespace, graph: nx.Graph, source: Any, by_node: dict[Any, float], notes: list[str]
) -> Traffic:
    history = read_history(arguments.history, nodes=graph, **text_options(arguments))
    notes.append(f"The nominal demands are the means of {len(history):,} observations.")
    if history.columns.nlevels == 2:
        refuse(arguments, "--source", "the history's matrices name their own origins")
        history = history.loc[:, history.any().to_numpy()]
        return Traffic(history.mean().to_dict(), is_matrix=True, history=history)
    values = _without_source(by_node | history.mean().to_dict(), source, notes)
    history = history.loc[:, [node != source for node in history.columns]]
    if unmeasured := [node for node, value in values.items() if value and node not in history]:
        notes.append(
            f"The history has no column for {listing(unmeasured)}, so the network's own value is "
            "taken as certain there."
        )
    return Traffic(values, source=source, history=history)
