"""A network's entry in a plan file. The classes are its schema, and never change."""

import math
from typing import TYPE_CHECKING, TypedDict

import numpy as np

from pyomo_rce._network.horizon import undated
from pyomo_rce._network.splits.paths import Paths
from pyomo_rce._network.survival import Survival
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


class StateV4(TypedDict):
    """`down` counts through the links, `cut_off` through the demands, `paths` through the pool."""

    names: list[Json]
    down: list[int]
    cut_off: list[int]
    paths: list[int] | None
    shares: list[float] | None


class PoolV4(TypedDict):
    demand: list[int]
    arcs: list[tuple[int, ...]]


class FailuresV4(TypedDict):
    """A state without `shares` is written among the plan's variables and constraints."""

    share: float
    two_way: bool
    groups: list[tuple[Json, list[int]]]
    weights: list[float]
    hints: list[int]
    pool: PoolV4
    states: list[StateV4]


class NetworkV4(NetworkV1):
    """The path of what is not served has one arc: the count of arcs plus its demand's number."""

    paths: PathsV3 | None
    unserved_cost: list[float | None] | None
    failures: FailuresV4 | None


class NetworkV5(NetworkV4):
    """Each of its lists has the entries of one period after another. No entry names its period."""

    periods: list[float]
    discount: float
    durations: list[float]
    adaptive: bool


class UnitsV6(TypedDict, total=False):
    """A record of any of those layouts may have this key too."""

    units: dict[str, str]


def record_of(network: "Network", problem: Problem) -> Json:
    return {
        **_laid_out(network, problem),
        **(UnitsV6(units=network.units) if network.units else {}),
    }


def _laid_out(network: "Network", problem: Problem) -> NetworkV1:
    names = [*problem.column_names, *problem.expression_names]
    links = [
        LinkV1(
            ends=plain_index(undated(link.ends)),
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
        nodes=[plain_index(undated(node)) for node in network.nodes],
        positions=network.positions,
        links=links,
        source=plain_index(network.source),
        budget=network.expansion_limit,
        routing=network.routing,
        demands=[(plain_index(undated(key)), value) for key, value in network.demands],
    )
    if network.layout_version == 1:
        return record
    paths = None
    if network.paths is not None:
        paths = PathsV3(first_variable=network.first_path, **_pool(network.paths))
        if network.layout_version == 3:
            return NetworkV3(**record, paths=paths)
    failures = None if network.survival is None else _failures(network.survival)
    later = NetworkV4(**record, paths=paths, unserved_cost=network.prices, failures=failures)
    if (horizon := network.horizon) is None:
        return later
    return NetworkV5(
        **later,
        periods=list(horizon.periods),
        discount=horizon.discount,
        durations=list(horizon.durations),
        adaptive=horizon.is_adaptive,
    )


def _pool(paths: Paths) -> PoolV4:
    return PoolV4(demand=paths.owner.tolist(), arcs=paths.listed())


def _failures(survival: Survival) -> FailuresV4:
    """Most paths serve many states, so each is written once."""
    protection, pool = survival.protection, Paths.of([])
    for paths in survival.paths:
        pool = pool.extended(paths)
    order, states = np.argsort(pool.keys), []
    for at, state in enumerate(protection.states):
        own = survival.paths[at] if survival.paths else None
        places = None if own is None else order[np.searchsorted(pool.keys, own.keys, sorter=order)]
        record = StateV4(
            names=[plain_index(name) for name in state.names],
            down=list(state.down),
            cut_off=list(state.cut_off),
            paths=None if places is None else places.tolist(),
            shares=None if own is None or survival.written else own.share.tolist(),
        )
        states.append(record)
    return FailuresV4(
        share=protection.share,
        two_way=protection.parts.is_two_way,
        groups=[(plain_index(name), sorted(own)) for name, own in protection.parts.groups.items()],
        weights=survival.weights,
        hints=list(survival.hints),
        pool=_pool(pool),
        states=states,
    )
