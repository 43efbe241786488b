"""Open a plan file, with the networks in it."""

import math
import os
from dataclasses import replace
from typing import Any, cast

import numpy as np
from pyomo.core.base.component_namer import index_repr

from pyomo_rce._network.description import COSTS, Link, Network, with_earlier
from pyomo_rce._network.horizon import Horizon, dated, index_of, undated
from pyomo_rce._network.records import (
    FailuresV4,
    LinkV1,
    NetworkV1,
    NetworkV4,
    NetworkV5,
    PathsV3,
    PoolV4,
    UnitsV6,
)
from pyomo_rce._network.roles import component_of, role_of, rows_by_role
from pyomo_rce._network.routing.choice import ROUTINGS
from pyomo_rce._network.splits.paths import Paths
from pyomo_rce._network.states import Parts, Protection, State
from pyomo_rce._network.survival import Survival, WrittenState
from pyomo_rce._policy.policy import Policy
from pyomo_rce._policy.reading import read_array, read_indices, read_key, read_plan
from pyomo_rce._policy.schema import Json
from pyomo_rce._policy.survivor import Failure
from pyomo_rce._problem.parts import Case
from pyomo_rce._problem.problem import Problem


def load_policy(path: str | os.PathLike[str]) -> Policy:
    """Read what `Policy.save` wrote.

    Examples:
        >>> import pyomo_rce as rce
        >>> import pathlib, tempfile
        >>> path = pathlib.Path(tempfile.mkdtemp(), "plan.json")
        >>> rce.solve(rce.example(rce.Box(deviation=0.25))).policy.save(path)
        >>> rce.load_policy(path).verify().ok
        True
    """
    return Policy(read_plan(path, network_from))


def network_from(given: NetworkV1, problem: Problem) -> Network:
    """A plan file knows a component only by its name, so the roles are found from those."""
    name, places = str(given["name"]), given["positions"]
    row_of = {each: row for row, each in enumerate(problem.row_names)}
    links = [_link_from(link, problem, row_of) for link in given["links"]]
    if len(places) != len(given["nodes"]) or any(len(link.ends) < 2 for link in links):
        raise ValueError("a node has no position, or a link lacks an end")
    routing = given["routing"]
    if routing is not None and routing not in ROUTINGS:
        raise ValueError(f"its routing {routing!r} is unknown")
    demands = [(read_key(key), float(value)) for key, value in given["demands"]]
    nodes = [read_key(node) for node in given["nodes"]]
    if horizon := _horizon_from(cast(NetworkV5, given)):
        nodes = [dated(t, node, True) for t, node in _by_period(horizon, nodes)]
        demands = [(dated(t, k, not routing), x) for t, (k, x) in _by_period(horizon, demands)]
        links = [replace(k, ends=dated(t, k.ends)) for t, k in _by_period(horizon, links)]
    members = (f"{name}.demand{index_repr(index_of(key))}" for key, _ in demands)
    costs = (problem.expression_of.get(f"{name}.{cost}") for cost in COSTS)
    network = Network(
        name=name,
        rows=rows_by_role(name, problem.row_names),
        columns=rows_by_role(name, problem.column_names),
        title=str(given["title"]),
        nodes=nodes,
        positions=[None if at is None else (float(at[0]), float(at[1])) for at in places],
        links=with_earlier(links),
        source=read_key(given["source"]),
        expansion_limit=None if given["budget"] is None else float(given["budget"]),
        routing=routing,
        demands=demands,
        parameters=[problem.parameters.find(member) for member in members],
        costs=[cost for cost in costs if cost is not None],
        horizon=horizon,
        units={str(k): str(v) for k, v in dict(cast(UnitsV6, given).get("units", {})).items()},
    )
    later = cast(NetworkV4, given)
    if (prices := later.get("unserved_cost")) is not None:
        names = (f"{name}.unserved{index_repr(index_of(key))}" for key, _ in demands)
        network = replace(
            network,
            prices=[None if k is None else float(k) for k, _ in zip(prices, demands, strict=True)],
            unserved=tuple(_quantity(problem, each) for each in names),
        )
    if routing is not None and ROUTINGS[routing].has_paths:
        listed = cast(PathsV3, later["paths"])
        first, paths = listed["first_variable"], _paths_from(network, listed)
        if type(first) is not int or not 0 <= first <= len(problem.variables) - len(paths):
            raise ValueError("its paths and its variables differ in number")
        network = replace(network, paths=paths, first_path=first)
    failures = later.get("failures")
    return (
        replace(network, survival=_survival_from(network, failures, problem))
        if failures
        else network
    )


def _horizon_from(given: NetworkV5) -> Horizon | None:
    if "periods" not in given:
        return None
    periods = given["periods"]
    if not periods or (np.diff(read_array(periods, len(periods))) <= 0).any():
        raise ValueError("its periods are out of order")
    discount, *durations = read_array([given["discount"], *given["durations"]], 1 + len(periods))
    if not all(type(period) in (int, float) for period in periods) or discount < 0:
        raise ValueError("a period or its discount is not valid")
    return Horizon(
        tuple(periods), float(discount), tuple(map(float, durations)), bool(given["adaptive"])
    )


def _by_period(horizon: Horizon, entries: list[Any]) -> list[tuple[float, Any]]:
    count, rest = divmod(len(entries), len(horizon.periods))
    if rest:
        raise ValueError("its periods differ in their nodes, links or demands")
    return [(horizon.periods[at // count], entry) for at, entry in enumerate(entries)]


def _paths_from(network: Network, given: PoolV4) -> Paths:
    arcs, listed = network.arcs, list(zip(given["demand"], given["arcs"], strict=True))
    for pair, path in listed:
        if pair < 0 or min(path) < 0:
            raise ValueError("a path has a negative number")
        origin, target = network.demands[pair][0]
        if network.prices and network.prices[pair] is not None and [*path] == [len(arcs) + pair]:
            continue
        if [origin, *(arcs[at][1] for at in path)] != [*(arcs[at][0] for at in path), target]:
            raise ValueError(f"a path does not lead from {origin!r} to {target!r}")
    return Paths.of(listed)


def _survival_from(network: Network, given: FailuresV4, problem: Problem) -> Survival:
    links, listed = len(network.links), given["states"]

    def places(numbers: Json, end: int, start: int = 0) -> list[int]:
        return read_indices(numbers, end, start).tolist()

    groups = {read_key(name): frozenset(places(own, links)) for name, own in given["groups"]}
    ends, nodes = (
        [undated(k.ends) for k in network.links],
        dict.fromkeys(map(undated, network.nodes)),
    )
    parts = Parts(ends, list(nodes), bool(given["two_way"]), groups)
    states = []
    for each in listed:
        names = [cast(Failure, read_key(list(name))) for name in each["names"]]
        down = tuple(places(each["down"], links))
        if {parts.of_any(name) for name in names} != {down}:
            raise ValueError("a failure's name does not fit its links")
        states.append(State(names, down, tuple(places(each["cut_off"], len(network.demands)))))
    cases = _cases_from(network, problem, len(states))
    is_written, pool, paths = listed[0]["shares"] is None, _paths_from(network, given["pool"]), []
    for each in listed if network.paths is not None or not is_written else ():
        own = pool.take(read_indices(each["paths"], len(pool)))
        paths.append(
            own if is_written else replace(own, share=read_array(each["shares"], len(own)))
        )
    known, written = [*problem.column_names, *problem.expression_names], []
    for at, case in enumerate(cases[1:] if is_written else ()):
        own_names = (known[k].removeprefix(network.name) for k in network.outputs.tolist())
        outputs = [_quantity(problem, f"{network.name}.failure[{at}]{k}") for k in own_names]
        if paths and len(paths[at]) != len(case.columns):
            raise ValueError("its paths and its variables differ in number")
        written.append(WrittenState(case.rows, case.columns, case.limit, np.array(outputs)))
    hints = places(given["hints"], len(states), -1)
    if len(hints) not in (0, links):
        raise ValueError("its hints and its links differ in number")
    return Survival(
        Protection(parts, float(read_array([given["share"]], 1)[0]), states),
        read_array(given["weights"], links).tolist(),
        problem.column_of.get(f"{network.name}.worst_operating_cost", -1),
        cases[0],
        written,
        paths,
        hints,
    )


def _cases_from(network: Network, problem: Problem, count: int) -> list[Case]:
    """The intact one, and then so many more."""
    rows: list[list[int]] = [[] for _ in range(count + 1)]
    columns: list[list[int]] = [[] for _ in rows]
    limits = [-1] * len(rows)
    for row, name in enumerate(problem.row_names):
        if found := component_of(network.name, name):
            rows[found[0] + 1] += [row] * (found[0] >= 0)
            limits[found[0] + 1] = row if found[1] == "operating_limit" else limits[found[0] + 1]
    for column, name in enumerate(problem.column_names):
        if (found := component_of(network.name, name)) and role_of(found[1]).is_operating:
            columns[found[0] + 1].append(column)
    listed = zip(rows, columns, limits, strict=True)
    return [Case(np.array(own, int), np.array(held, int), limit) for own, held, limit in listed]


def _quantity(problem: Problem, name: str) -> int:
    columns = problem.column_of
    return (
        columns[name] if name in columns else len(problem.variables) + problem.expression_of[name]
    )


def _link_from(given: LinkV1, problem: Problem, row_of: dict[str, int]) -> Link:
    columns = problem.column_of
    return Link(
        ends=tuple(map(read_key, given["ends"])),
        capacity=math.inf if given["capacity"] is None else float(given["capacity"]),
        expansion=columns[given["expansion"]],
        flows=tuple(_quantity(problem, name) for name in given["flows"]),
        shared=bool(given["shared"]),
        rows=tuple(row_of[name] for name in given["rows"] if name in row_of),
        modules=tuple((float(size), columns[n]) for size, n in given["modules"] if n in columns),
        label=str(given["label"]),
    )
