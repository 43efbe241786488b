"""Read and check the numbers that a networkx graph holds for `NetworkFlow`."""

import difflib
import math
import warnings
from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from pyomo_rce._errors import ModelError, RCEWarning, listing, nearest
from pyomo_rce._network.horizon import Horizon, copies_of
from pyomo_rce._network.splits.graph import PairGraph

LINK_MODELS = ("independent", "bidirected", "undirected")
_KNOWN = {
    *("capacity", "weight", "expansion_cost", "fixed_cost", "min_flow", "modules", "length"),
    *("demand", "through", "pos"),
}

Arc = tuple[Hashable, ...]
Items = list[tuple[Any, Mapping[Any, Any]]]


@dataclass(frozen=True)
class LinkData:
    """One capacity and its `arcs`. `modules` is `None` where any amount may be added."""

    ends: tuple[Hashable, ...]
    arcs: tuple[Arc, ...]
    capacity: float
    weight: float
    min_flow: float
    expansion_cost: float
    fixed_cost: float
    modules: list[tuple[float, float]] | None
    label: str
    module_limit: float = math.inf

    @property
    def unit_cost(self) -> float:
        """Of a unit of flow and the capacity for it, roughly."""
        prices = [cost / size for size, cost in self.modules or [(1.0, self.expansion_cost)]]
        return self.weight + min(prices) * self.expandable

    @property
    def expandable(self) -> bool:
        return self.capacity < math.inf and self.modules != []


@dataclass(frozen=True)
class NetworkData:
    """A network in one state. No traffic passes through a `closed` node.

    Both arcs of a link use one capacity if `shared`. `demands` are nominal, by node or by pair.
    `graph` has the limits on paths, where the routing is by paths. `prices` has the cost of leaving
    a unit of each demand unserved, or `None` where it must be served. `down` and `cut_off` are the
    positions of the links that have failed, and of the demands that are left out. With a `horizon`,
    every node but the `source` is `Dated`.
    """

    title: str
    positions: dict[Hashable, Any]
    closed: set[Hashable]
    links: list[LinkData]
    shared: bool
    source: Hashable | None
    demands: dict[Any, float]
    expansion_limit: float | None
    graph: PairGraph | None = None
    is_matrix: bool = False
    prices: list[float | None] | None = None
    down: frozenset[int] = frozenset()
    cut_off: frozenset[int] = frozenset()
    horizon: Horizon | None = None
    units: dict[str, str] | None = None

    @property
    def sources(self) -> list[Hashable]:
        return copies_of(self.source, self.horizon)

    @property
    def arcs(self) -> list[Arc]:
        return [arc for link in self.links for arc in link.arcs]

    @property
    def working_arcs(self) -> list[Arc]:
        return [arc for at, k in enumerate(self.links) if at not in self.down for arc in k.arcs]

    @property
    def may_fall_short(self) -> list[bool]:
        prices = self.prices or [None] * len(self.demands)
        return [price is not None and at not in self.cut_off for at, price in enumerate(prices)]

    @property
    def has_operating_cost(self) -> bool:
        return any(link.weight for link in self.links) or any(self.prices or ())

    def arcs_of(self, links: Iterable[int]) -> np.ndarray:
        """Marks the arcs of the links at these positions."""
        counts = [len(link.arcs) for link in self.links]
        return np.repeat(np.bincount(list(links), minlength=len(counts)) > 0, counts)


def read_links(
    graph: Any, names: dict[str, Any], module: float | None, link_model: str
) -> list[LinkData]:
    """`names` maps each quantity to the attribute that holds it, or to one value for all."""
    if link_model not in LINK_MODELS:
        raise ModelError(f"link_model is {link_model!r}. Use one of {listing(LINK_MODELS)}.")
    if graph.is_directed() and link_model != "independent":
        raise ModelError(
            f"link_model={link_model!r} joins two directions, but the graph is directed. Leave "
            "it out, or give an undirected graph."
        )
    listed = graph.edges(keys=True, data=True) if graph.is_multigraph() else graph.edges(data=True)
    edges: Items = [(edge[:-1], edge[-1]) for edge in listed]
    taken = {name for name in names.values() if isinstance(name, str)}

    def numbers(quantity: str, default: float | None, least: float = 0.0) -> list[float]:
        found = _attribute(edges, "edge", quantity, names[quantity], taken, default is None)
        if quantity in ("expansion_cost", "fixed_cost"):
            _warn_if_partial(edges, found, quantity)
        return [
            checked(value, f"The {quantity} of edge {ends}", least, quantity == "capacity")
            if value is not None
            else default or 0.0
            for (ends, _), value in zip(edges, found, strict=True)
        ]

    columns = zip(
        edges,
        numbers("capacity", math.inf),
        numbers("weight", None, -math.inf),
        numbers("min_flow", 0.0),
        numbers("expansion_cost", 0.0),
        numbers("fixed_cost", 0.0),
        _attribute(edges, "edge", "modules", names["modules"], taken, False),
        strict=True,
    )
    links = []
    for (ends, data), capacity, weight, least, cost, fixed, sizes in columns:
        modules = _modules(sizes, ends) if sizes is not None else None
        if modules is None and module is not None:
            modules = [(module, cost)]
        one_way = graph.is_directed() or ends[0] == ends[1]
        arcs = (ends,) if one_way else (ends, (ends[1], ends[0], *ends[2:]))
        if least and not one_way:
            raise ModelError(f"Edge {ends} has a min_flow but no direction. Give a directed graph.")
        is_parallel = len(ends) > 2 and graph.number_of_edges(*ends[:2]) > 1
        label = str(data.get("name") or ends[2]) if is_parallel else ""
        for group in [(arc,) for arc in arcs] if link_model == "independent" else [arcs]:
            links.append(
                LinkData(group[0], group, capacity, weight, least, cost, fixed, modules, label)
            )
    return links


def with_module_limits(links: list[LinkData], given: Any, is_directed: bool) -> list[LinkData]:
    """An undirected edge may be named either way round, and `(u, v)` names all between them."""
    if given is None:
        return links
    limits = [given] * len(links)
    if hasattr(given, "items"):
        names = [[link.ends, link.ends[:2]] for link in links]
        for own in [] if is_directed else names:
            own += [(name[1], name[0], *name[2:]) for name in own]
        by_key(given, [name for own in names for name in own], "module_limit", "edge")
        limits = [next((given[name] for name in own if name in given), None) for own in names]
    limited = [
        replace(link, module_limit=count_of(most, "module_limit", 0))
        for link, most in zip(links, limits, strict=True)
    ]
    lacking = [
        k.ends for k in limited if k.module_limit < math.inf and k.expandable and not k.modules
    ]
    if lacking and (hasattr(given, "items") or not any(link.modules for link in links)):
        raise ModelError(
            f"module_limit= limits {listing(lacking)}, where capacity comes in any amount. Give "
            "module= or modules=, or leave the limit out."
        )
    return limited


def by_key(given: Any, keys: Sequence[Any], keyword: str, kind: str) -> list[Any]:
    """One value for all, or a mapping's. A key that the mapping lacks gets `None`."""
    if not hasattr(given, "items"):
        return [given] * len(keys)
    known, given = set(keys), dict(given.items())
    for key in (key for key in given if key not in known):
        raise ModelError(f"{keyword}= names {key!r}, which is no {kind}.{nearest(key, keys)}")
    return [given.get(key) for key in keys]


def count_of(value: Any, keyword: str, least: int) -> float:
    """`None` stands for no limit."""
    number = math.inf if value is None else checked(value, keyword, -math.inf, True)
    if number < least or (number < math.inf and number % 1):
        raise ModelError(f"{keyword} is {value!r}. Give a whole number of {least} or more.")
    return number


def read_node_demands(
    graph: Any, given: Any, source: Any, links: list[LinkData]
) -> dict[Hashable, float]:
    if source is not None:
        check_node(graph, source, "source=")
    nodes: Items = [(node, data) for node, data in graph.nodes(data=True) if node != source]
    if hasattr(given, "items"):
        for node in given.keys():  # noqa: SIM118  (a pandas Series iterates over its values)
            check_node(graph, node, "demand=")
        found = [given.get(node) for node, _ in nodes]
    else:
        found = _attribute(nodes, "node", "demand", given, set(), False)
    values = {
        node: checked(value, f"The demand of node {node!r}", -math.inf)
        for (node, _), value in zip(nodes, found, strict=True)
        if value is not None
    }
    if not values and not any(link.weight < 0 or link.min_flow for link in links):
        raise ModelError(
            f"No node has a demand in the attribute {given!r}. Name the attribute with "
            "demand=, or give a traffic matrix with demands=."
        )
    if source is None and min(values.values(), default=0) >= 0 < sum(values.values()):
        raise ModelError(
            "Nothing supplies the demands. Give source=, or a node with a negative demand."
        )
    return values


def read_prices(given: Any, demands: Mapping[Any, float]) -> list[float | None] | None:
    """A demand must be served if its price is missing or infinite. A supply has no price."""
    if given is None:
        return None
    found = by_key(given, list(demands), "unserved_cost", "demand")
    prices = (limit(price, "unserved_cost") for price in found)
    return [None if value < 0 else k for k, value in zip(prices, demands.values(), strict=True)]


def read_matrix(graph: Any, given: Any) -> dict[tuple[Hashable, Hashable], float]:
    if not hasattr(given, "items") or not len(given):
        raise ModelError("demands= holds no pairs. Give {(origin, destination): value}.")
    matrix = {}
    for pair, value in given.items():
        if not isinstance(pair, tuple) or len(pair) != 2 or pair[0] == pair[1]:
            raise ModelError(
                f"demands= has the key {pair!r}. Each key is (origin, destination), two different "
                "nodes; for a demand at each node, use demand= and source=."
            )
        for node in pair:
            check_node(graph, node, f"The demand {pair}")
        matrix[pair] = checked(value, f"The demand {pair}")
    return matrix


def check_node(graph: Any, node: Any, role: str) -> None:
    if node not in graph:
        alike = [repr(other) for other in graph if str(other).lower() == str(node).lower()]
        remedy = (
            f"Did you mean {alike[0]}?" if alike else f"Use one of {listing(map(repr, graph))}."
        )
        raise ModelError(f"{role} names the node {node!r}, which is not in the graph. {remedy}")


def checked(value: Any, role: str, least: float = 0.0, may_be_infinite: bool = False) -> float:
    try:
        number = math.nan if isinstance(value, str | bool) else float(value)
    except (TypeError, ValueError):
        number = math.nan
    if not number >= least or (math.isinf(number) and not may_be_infinite):
        wanted = "a finite number" + (" that is not negative" if least == 0 else "")
        raise ModelError(f"{role} is {value!r}. Give {wanted}.")
    return number


def limit(value: Any, role: str) -> float | None:
    """`None` and infinity both mean that there is no limit."""
    number = math.inf if value is None else checked(value, role, may_be_infinite=True)
    return None if number == math.inf else number


def _attribute(
    items: Items, kind: str, quantity: str, given: Any, taken: set[str], required: bool
) -> list[Any]:
    """Each item's value, or `None` where it has none and that cannot be a slip."""
    if not isinstance(given, str):
        return [0.0 if given is None and required else given] * len(items)
    found = [data.get(given) for _, data in items]
    lacking = [item for item, value in zip(items, found, strict=True) if value is None]
    others = {key: name for name, data in reversed(lacking) for key in data if isinstance(key, str)}
    for key in sorted(others.keys() - _KNOWN - taken - {given}):
        if difflib.SequenceMatcher(None, key.lower().strip(), given.lower()).ratio() >= 0.8:
            raise ModelError(
                f"The {kind} {others[key]!r} has the attribute {key!r} but no {given!r}. Rename "
                f"it, or pass {quantity}={key!r}; {quantity}=None ignores both."
            )
    if lacking and (required or (given != quantity and len(lacking) == len(items))):
        raise ModelError(
            f"The {kind} {lacking[0][0]!r} has no attribute {given!r} (it has: "
            f"{listing(lacking[0][1]) or 'none'}). Add it, name another with {quantity}=, or "
            f"give one number for all, such as {quantity}=0."
        )
    return found


def _warn_if_partial(edges: Items, found: list[Any], quantity: str) -> None:
    lacking = [
        ends
        for (ends, data), value in zip(edges, found, strict=True)
        if value is None and "capacity" in data and "modules" not in data
    ]
    if lacking and any(value is not None for value in found):
        warnings.warn(
            f"Some edges have a {quantity}, but not {listing(lacking)}; it is taken as 0 there. "
            "Set it to 0 to say so.",
            RCEWarning,
            stacklevel=2,
        )


def _modules(given: Any, ends: tuple[Hashable, ...]) -> list[tuple[float, float]]:
    try:
        pairs = [(size, cost) for size, cost in given]
    except (TypeError, ValueError):
        raise ModelError(
            f"The modules of edge {ends} are {given!r}. Give a list of (size, cost)."
        ) from None
    role = f"a module of edge {ends}"
    return [
        (module_size(size, f"The size of {role}"), checked(cost, f"The cost of {role}"))
        for size, cost in pairs
    ]


def module_size(value: Any, role: str) -> float:
    if checked(value, role) == 0:
        raise ModelError(f"{role} is 0. Give a positive size.")
    return float(value)
