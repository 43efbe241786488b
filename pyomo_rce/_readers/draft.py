"""What a file says about a network, and the graph that it makes once the gaps are filled."""

from collections.abc import Hashable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import networkx as nx

from pyomo_rce._errors import listing
from pyomo_rce._readers.assumptions import Assumption, assumed, said
from pyomo_rce._readers.entries import Entry, match_entries
from pyomo_rce._readers.groups import sheet_groups
from pyomo_rce._readers.names import NodeIndex, numbered_names
from pyomo_rce._readers.path_limits import PathLimits, place_path_limits
from pyomo_rce._readers.sheets import Sheet
from pyomo_rce._readers.slips import warn_of_odd_directions
from pyomo_rce._readers.source import MAX_NODES, Place, Source, UnusedCapacity
from pyomo_rce._readers.yearly import forecast_of

Attributes = dict[str, Any]

_DIRECTIONS = {
    True: (
        "Links are taken as one-way, since the file lists both directions",
        "directed=False",
        "--undirected",
    ),
    False: (
        "Links are taken as two-way, since the file gives no direction",
        "directed=True",
        "--directed",
    ),
}
_LINK_MODEL_SENTENCES = {
    "independent": "each direction has its own capacity",
    "bidirected": "each direction gets the link's capacity",
    "undirected": "both directions share the link's capacity",
}


class Link(NamedTuple):
    place: Place
    tail: Hashable
    head: Hashable
    attributes: Attributes


@dataclass
class Draft:
    """A parser's result. `directed` is None where the file does not say."""

    source: Source
    directed: bool | None = None
    likely_directed: bool = False
    likely_link_model: str | None = None
    names_are_text: bool = True
    may_have_slips: bool = False
    nodes: dict[Hashable, Attributes] = field(default_factory=dict)
    links: list[Link] = field(default_factory=list)
    demands: list[Entry] = field(default_factory=list)
    path_limits: list[PathLimits] = field(default_factory=list)
    groups: Sheet | None = None
    attributes: Attributes = field(default_factory=dict)
    assumptions: list[Assumption] = field(default_factory=list)

    def add_node(self, place: Place, node: Hashable, attributes: Attributes) -> None:
        if node in self.nodes:
            raise self.source.error(place, f"expected each node once, found {node!r} again")
        if len(self.nodes) >= MAX_NODES:
            raise self.source.too_large(f"{MAX_NODES:,} nodes")
        self.nodes[node] = attributes

    def add_link(self, place: Place, tail: Hashable, head: Hashable, values: Attributes) -> None:
        """Add a link. A capacity of None says that it is unlimited on purpose."""
        for name in ("capacity", "length", "min_flow", "expansion_cost", "fixed_cost"):
            if (values.get(name) or 0) < 0:
                raise self.source.expected(place, f"zero or more for {name}", values[name])
        capacity = values.get("capacity")
        if capacity is not None and values.get("min_flow", 0) > capacity:
            raise self.source.expected(
                place, f"a lower bound of at most the capacity, {capacity}", values["min_flow"]
            )
        for size, cost in values.get("modules", ()):
            if size <= 0 or cost < 0:
                raise self.source.expected(
                    place, "a module of positive size, costing zero or more", (size, cost)
                )
        self.links.append(Link(place, tail, head, values))

    def take_directions(self, are_one_way: list[bool]) -> None:
        """Where some links are one-way, each of the others becomes two arcs."""
        self.directed = any(are_one_way)
        two_way = [link for link, flag in zip(self.links, are_one_way, strict=True) if not flag]
        if self.directed and two_way:
            self.links += [Link(place, head, tail, dict(own)) for place, tail, head, own in two_way]
            self.assumptions.append(
                said(
                    f"Some links are one-way, so each two-way link ({len(two_way):,}) is taken as "
                    "two one-way links, each with its own capacity."
                )
            )

    def share_listed_both_ways(self) -> float:
        arcs = {(link.tail, link.head) for link in self.links if link.tail != link.head}
        return sum((head, tail) in arcs for tail, head in arcs) / max(len(arcs), 1)


def build_graph(draft: Draft, directed: bool | None, capacity: float | None) -> nx.Graph:
    """Make the graph, and record in it each assumption that this takes."""
    source = draft.source
    names = numbered_names(draft.nodes) if draft.names_are_text else {n: n for n in draft.nodes}
    links = _links_between_nodes(draft, names)
    directed = _settle_direction(draft, directed)
    _settle_capacities(draft, links, capacity)
    _settle_costs(draft, links)

    ends = {(u, v) if directed else frozenset((u, v)) for _, u, v, _ in links}
    parallel = len(ends) < len(links)
    kinds = (nx.DiGraph, nx.MultiDiGraph) if directed else (nx.Graph, nx.MultiGraph)
    graph = kinds[parallel]()
    graph.graph.update(draft.attributes, assumptions=draft.assumptions)
    graph.add_nodes_from((names[node], values) for node, values in draft.nodes.items())
    for place, tail, head, values in links:
        key = values.pop("key", None)
        if parallel and key is not None and graph.has_edge(tail, head, key):
            raise source.expected(place, "a key that no parallel link has", key)
        graph.add_edges_from([(tail, head, key, values) if parallel else (tail, head, values)])
    if draft.demands:
        place_demands(graph, source, draft.demands)
        place_path_limits(graph, source, draft.path_limits)
    if draft.groups:
        graph.graph["groups"] = sheet_groups(draft.groups, graph)
    return graph


def place_demands(graph: nx.Graph, source: Source, entries: list[Entry]) -> None:
    """Put node demands on the nodes, or a traffic matrix, less its zeros, on the graph."""
    demands, growth = forecast_of(source, match_entries(source, entries, NodeIndex(graph)))
    if growth:
        graph.graph["growth"] = growth
        fact = "The demands are those of each one's first year"
        sentence = assumed(fact, "{} changes", 'Periods(graph.graph["growth"])', "--period")
        sentence.topic = "growth"
        graph.graph.setdefault("assumptions", []).append(sentence)
    if len(entries[0].ends) == 1:
        nx.set_node_attributes(graph, demands, "demand")
    else:
        graph.graph["demands"] = {pair: value for pair, value in demands.items() if value}


def _links_between_nodes(draft: Draft, names: dict[Hashable, Hashable]) -> list[Link]:
    source = draft.source
    links, loops = [], []
    for place, tail, head, values in draft.links:
        for end in (tail, head):
            if end not in names:
                raise source.expected(place, "a link between nodes that the file declares", end)
        if names[tail] == names[head]:
            loops.append(tail)
        else:
            links.append(Link(place, names[tail], names[head], values))
    if loops:
        source.warn(f"self-loops carry nothing between nodes and are left out: {listing(loops)}")
    if not links:
        raise source.error(
            None, "expected links, found none; a file of demands goes in demands= (--demands)"
        )
    return links


def _settle_direction(draft: Draft, requested: bool | None) -> bool:
    stated = draft.directed
    if stated is not None and requested not in (None, stated):
        raise draft.source.error(
            None,
            f"the file says that its links are {'directed' if stated else 'undirected'}; "
            f"leave out directed={requested}, or change the file",
        )
    directed = next(d for d in (stated, requested, draft.likely_directed) if d is not None)
    if stated is None and requested is None:
        fact, keyword, flag = _DIRECTIONS[directed]
        draft.assumptions.append(assumed(fact, "{} changes", keyword, flag))
        if draft.may_have_slips:
            warn_of_odd_directions(draft.source, draft.links)
    if not directed and "link_model" not in draft.attributes:
        if draft.likely_link_model:
            draft.attributes["link_model"] = draft.likely_link_model
        sentence = _LINK_MODEL_SENTENCES[draft.likely_link_model or "independent"]
        draft.assumptions.append(
            assumed(f"On a two-way link, {sentence}", "{} changes", "link_model=", "--link-model")
        )
    return directed


def _share(some: list[Attributes], links: list[Link]) -> str:
    return "any link" if len(some) == len(links) else f"{len(some)} of {len(links)} links"


def _settle_capacities(draft: Draft, links: list[Link], capacity: float | None) -> None:
    lacking = [link.attributes for link in links if "capacity" not in link.attributes]
    if capacity is not None:
        for values in lacking:
            values["capacity"] = capacity
        if not lacking:
            draft.source.warn(
                f"capacity={capacity} is not used: the file gives every capacity",
                kind=UnusedCapacity,
            )
    elif lacking:
        fact = (
            f"The file gives no capacity for {_share(lacking, links)}, so it is taken as unlimited"
        )
        draft.assumptions.append(assumed(fact, "{} changes", "capacity=", "--capacity"))
    for link in links:
        if link.attributes.get("capacity", 0) is None:
            del link.attributes["capacity"]


def _settle_costs(draft: Draft, links: list[Link]) -> None:
    lacking = [link.attributes for link in links if "weight" not in link.attributes]
    if not lacking:
        return
    partly = len(lacking) < len(links)
    if partly or any({"expansion_cost", "fixed_cost", "modules"} & set(v) for v in lacking):
        taken, weights = "0", [0] * len(lacking)
    elif all("length" in values for values in lacking):
        taken, weights = "the length", [values["length"] for values in lacking]
    else:
        taken, weights = "1", [1] * len(lacking)
    fact = (
        f"The file gives no routing cost for {_share(lacking, links)}, so it is taken as {taken} "
        "for each unit of flow"
    )
    sentence = assumed(fact, "a column named weight, or {}, changes", "weight=", "--weight")
    draft.assumptions.append(sentence)
    if partly:
        draft.source.warn(sentence, next(k.place for k in links if "weight" not in k.attributes))
    for values, weight in zip(lacking, weights, strict=True):
        values["weight"] = weight
