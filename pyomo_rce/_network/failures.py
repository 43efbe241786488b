"""`rce.Failures`, and the states of a network that it stands for."""

import math
import re
import unicodedata
import warnings
from collections.abc import Callable, Hashable, Iterable
from dataclasses import dataclass, replace
from itertools import combinations
from typing import Any

import numpy as np

from pyomo_rce._errors import ModelError, RCEWarning, SizeError, nearest
from pyomo_rce._network.data import NetworkData, checked, count_of
from pyomo_rce._network.horizon import undated
from pyomo_rce._network.path_limits import pair_graph
from pyomo_rce._network.states import Parts, Protection, State
from pyomo_rce._readers.vocabulary import GROUP_COLUMNS, group_names, meaning

# A plan holds a routing for each state, and each is checked.
MOST_STATES, MOST_ROUTED = 20_000, 10_000_000


@dataclass(frozen=True)
class Failures:
    """What may fail in a `NetworkFlow`. One expansion must serve the network in every such state.

    Args:
        links: `True` for each edge, or a list of edges. An undirected edge fails both ways; an arc
            of a directed graph fails alone.
        nodes: `True` for each node but the `source`, or a list. A node takes its edges with it.
        groups: `{name: edges}` for edges that fail together, as in one duct. A string names an edge
            attribute, which holds a group, a list of groups, or names parted by `;`, `,` or `|`.
        at_once: Up to so many of the above fail together.
        share: The part of each demand that must be carried during a failure.

    Examples:
        >>> import pyomo_rce as rce
        >>> m = rce.example(failures=rce.Failures(links=[("plant", "b")]))
        >>> rce.solve(m).policy.sized_by
        {('plant', 'a'): ()}
    """

    links: Any = False
    nodes: Any = False
    groups: Any = None
    at_once: int = 1
    share: float = 1.0

    def __post_init__(self) -> None:
        count_of(checked(self.at_once, "at_once"), "at_once", 1)
        if checked(self.share, "The share of Failures") > 1:
            raise ModelError(f"The share of Failures is {self.share!r}. Give one from 0 to 1.")
        if not isinstance(self.groups, str | None) and not hasattr(self.groups, "items"):
            raise ModelError(
                f"groups is {self.groups!r}. Give {{name: edges}}, or an edge attribute's name."
            )
        for name in ("links", "nodes"):
            given = getattr(self, name)
            is_flag = isinstance(given, bool | np.bool_ | None)
            if not is_flag and (isinstance(given, str) or not isinstance(given, Iterable)):
                raise ModelError(f"{name} is {given!r}. Give True, or a list of them.")
            object.__setattr__(self, name, bool(given) if is_flag else list(given))


def protection_of(failures: Any, graph: Any, network: NetworkData) -> Protection | None:
    """`None` if nothing can fail."""
    if failures is None:
        return None
    if isinstance(failures, Protection):
        return _as_planned(failures, network)
    if not isinstance(failures, Failures):
        raise ModelError(f"failures is {failures!r}. Give rce.Failures(links=True), or the like.")
    parts = Parts(
        [undated(k.ends) for k in network.links], list(graph), not graph.is_directed(), {}
    )
    parts = replace(parts, groups=_groups(failures.groups, graph, parts))
    items = _items(failures, graph, parts, network.source)
    most = min(int(failures.at_once), len(items))
    _check_count(sum(math.comb(len(items), size + 1) for size in range(most)), network, most)
    names: dict[frozenset[int], list[tuple[Hashable, ...]]] = {}
    for size in range(most):
        for chosen in combinations(items, size + 1):
            down = frozenset[int]().union(*(items[name] for name in chosen))
            names.setdefault(down, []).append(chosen)
    cut_off = _cutting(network)
    states = [State(own, tuple(sorted(down)), cut_off(down)) for down, own in names.items() if down]
    return Protection(parts, float(failures.share), states) if states else None


def _as_planned(saved: Protection, network: NetworkData) -> Protection:
    """The states of a plan that is to be checked."""
    if saved.parts.ends != [undated(link.ends) for link in network.links]:
        raise ModelError("The plan is for other links. Give the network that it was made for.")
    cut_off = _cutting(network)
    states = [replace(each, cut_off=cut_off(frozenset(each.down))) for each in saved.states]
    return replace(saved, states=states)


def edges_of(graph: Any) -> list[tuple[Hashable, ...]]:
    return list(graph.edges(keys=True) if graph.is_multigraph() else graph.edges)


def _groups(given: Any, graph: Any, parts: Parts) -> dict[Hashable, frozenset[int]]:
    if isinstance(given, str):
        known = {key for *_, data in graph.edges(data=True) for key in data}
        # A reader gives a column of groups our spelling of its heading.
        ours = meaning(given, GROUP_COLUMNS)
        attribute, given = ours if given not in known and ours in known else given, {}
        for edge in edges_of(graph):
            for name in group_names(graph.edges[edge].get(attribute)):
                given.setdefault(name, []).append(edge)
        if not given:
            raise ModelError(
                f"No edge has a group in the attribute {attribute!r}. Name the attribute that "
                f"holds the groups.{nearest(attribute, known - {attribute})}"
            )
    _warn_of_slips(given or {})
    groups = {}
    for name, edges in (given or {}).items():
        if isinstance(edges, str) or not isinstance(edges, Iterable):
            raise ModelError(f"The group {name!r} is {edges!r}. Give a list of edges.")
        links = (parts.of_edge(edge, f"The group {name!r}") for edge in edges)
        groups[name] = frozenset[int]().union(*links)
    return groups


def _warn_of_slips(groups: Iterable[Hashable]) -> None:
    """A slip in a name makes a new group, and leaves the one that was meant too small."""
    names, spelt = {name for name in groups if isinstance(name, str)}, dict[str, str]()
    for name in sorted(names):
        plain = unicodedata.normalize("NFKC", name).casefold().strip(" .")
        if (other := spelt.setdefault(plain, name)) != name:
            slip = f"{other!r} and {name!r} are taken as two groups. For one, spell them alike."
        elif len(words := re.split(r"[\s/+&]+", name)) > 1 and names >= {*words}:
            slip = f"{name!r} is taken as one group. If it lists several, part them with ';'."
        else:
            continue
        warnings.warn(slip, RCEWarning, stacklevel=2)


def _items(
    failures: Failures, graph: Any, parts: Parts, source: Hashable | None
) -> dict[Hashable, frozenset[int]]:
    """The links that each thing takes down. Of parallel edges that are named as one, each fails."""
    edges = {edge: parts.of_edge(edge, "") for edge in edges_of(graph)}
    if failures.links is not True:
        named = {at for edge in failures.links or () for at in parts.of_edge(edge, "links=")}
        edges = {edge: links for edge, links in edges.items() if links <= named}
    nodes = (node for node in graph if node != source) if failures.nodes is True else failures.nodes
    items: dict[Hashable, frozenset[int]] = dict(edges.items())
    for name, links in [
        *((n, parts.of_node(n, "nodes=")) for n in nodes or ()),
        *parts.groups.items(),
    ]:
        if items.setdefault(name, links) != links:
            raise ModelError(f"Two things that can fail are called {name!r}. Rename the group.")
    return items


def _check_count(count: int, network: NetworkData, at_once: int) -> None:
    most = min(MOST_STATES, MOST_ROUTED // max(len(network.demands), 1))
    if count > most:
        remedy = "Lower at_once, or list" if at_once > 1 else "List"
        raise SizeError(
            f"These failures make {count:,} states beside the intact network, and with so many "
            f"demands {most:,} can be checked. {remedy} only the failures that matter."
        )


def _cutting(network: NetworkData) -> Callable[[frozenset[int]], tuple[int, ...]]:
    """A function from the links that are down to the demands that lose their last path."""
    keys = list(network.demands)
    owner = np.arange(len(keys))
    if not network.is_matrix:
        supplies = [node for node, demand in network.demands.items() if demand < 0]
        supplies += network.sources
        wanting = [at for at, demand in enumerate(network.demands.values()) if demand >= 0]
        pairs = {(start, keys[at]): 1.0 for start in supplies for at in wanting}
        owner = np.array(wanting * len(supplies), int)
        network = replace(network, demands=pairs, prices=None)
    graph = network.graph or pair_graph(network)

    def served(down: frozenset[int]) -> np.ndarray:
        return np.bincount(owner, graph.connects(network.arcs_of(down)), len(keys)) > 0

    before = served(frozenset())
    return lambda down: tuple(np.flatnonzero(before & ~served(down)).tolist())
