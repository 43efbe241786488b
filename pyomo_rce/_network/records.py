"""A network's entry in a plan file. The classes are its schema, and never change."""

import math
from typing import TYPE_CHECKING, TypedDict

from pyomo_rce._policy.schema import Json
from pyomo_rce._problem.problem import Problem
from pyomo_rce._sets.parameters import plain_index

if TYPE_CHECKING:
    from pyomo_rce._network.description import Network


class LinkV1(TypedDict):
    ends: Json
    capacity: float | None
    expansion: str
    flows: list[str]
    shared: bool
    rows: list[str]
    modules: list[tuple[float, str]]
    label: str


class NetworkV1(TypedDict):
    name: str
    title: str
    nodes: list[Json]
    positions: list[tuple[float, float] | None]
    links: list[LinkV1]
    source: Json
    budget: float | None
    routing: str | None
    demands: list[tuple[Json, float]]


class PathsV3(TypedDict):
    """Each list has an entry for each path. `arcs` count through the links' arcs in order."""

    first_variable: int
    demand: list[int]
    arcs: list[tuple[int, ...]]


class NetworkV3(NetworkV1):
    paths: PathsV3


def record_of(network: "Network", problem: Problem) -> NetworkV1:
    names = [*problem.column_names, *problem.expression_names]
    links = [
        LinkV1(
            ends=plain_index(link.ends),
            capacity=link.capacity if link.capacity < math.inf else None,
            expansion=names[link.expansion],
            flows=[names[at] for at in link.flows],
            shared=link.shared,
            rows=[problem.row_names[row] for row in link.rows],
            modules=[(size, names[column]) for size, column in link.modules],
            label=link.label,
        )
        for link in network.links
    ]
    record = NetworkV1(
        name=network.name,
        title=network.title,
        nodes=[plain_index(node) for node in network.nodes],
        positions=network.positions,
        links=links,
        source=plain_index(network.source),
        budget=network.expansion_limit,
        routing=network.routing,
        demands=[(plain_index(key), value) for key, value in network.demands],
    )
    if network.paths is None:
        return record
    paths = PathsV3(
        first_variable=network.first_path,
        demand=network.paths.owner.tolist(),
        arcs=network.paths.listed(),
    )
    return NetworkV3(**record, paths=paths)
