"""Open a plan file, with the networks in it."""

import math
import os
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from typing import cast

import numpy as np
from pyomo.core.base.component_namer import index_repr

from pyomo_rce._network.description import COSTS, Link, Network
from pyomo_rce._network.records import LinkV1, NetworkV1, NetworkV3, PathsV3
from pyomo_rce._network.roles import role_of
from pyomo_rce._network.routing.choice import ROUTINGS
from pyomo_rce._network.splits.paths import Paths
from pyomo_rce._policy.policy import Policy
from pyomo_rce._policy.reading import read_key, read_plan
from pyomo_rce._problem.parts import Role
from pyomo_rce._problem.problem import Problem
from pyomo_rce._sets.parameters import flattened


def load_policy(path: str | os.PathLike[str]) -> Policy:
    """Read what `Policy.save` wrote."""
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
    members = (f"{name}.demand{index_repr(flattened(key))}" for key, _ in demands)
    costs = (problem.expression_of.get(f"{name}.{cost}") for cost in COSTS)
    network = Network(
        name=name,
        rows=_by_role(name, problem.row_names),
        columns=_by_role(name, problem.column_names),
        title=str(given["title"]),
        nodes=[read_key(node) for node in given["nodes"]],
        positions=[None if at is None else (float(at[0]), float(at[1])) for at in places],
        links=links,
        source=read_key(given["source"]),
        expansion_limit=None if given["budget"] is None else float(given["budget"]),
        routing=routing,
        demands=demands,
        parameters=[problem.parameters.find(member) for member in members],
        costs=[cost for cost in costs if cost is not None],
    )
    has_paths = routing is not None and ROUTINGS[routing].has_paths
    return _with_paths(network, cast(NetworkV3, given)["paths"], problem) if has_paths else network


def _with_paths(network: Network, given: PathsV3, problem: Problem) -> Network:
    first, arcs = given["first_variable"], network.arcs
    listed = list(zip(given["demand"], given["arcs"], strict=True))
    if type(first) is not int or not 0 <= first <= len(problem.variables) - len(listed):
        raise ValueError("its paths and its variables differ in number")
    for pair, path in listed:
        if pair < 0 or min(path) < 0:
            raise ValueError("a path has a negative number")
        origin, target = network.demands[pair][0]
        if [origin, *(arcs[at][1] for at in path)] != [*(arcs[at][0] for at in path), target]:
            raise ValueError(f"a path does not lead from {origin!r} to {target!r}")
    return replace(network, paths=Paths.of(listed), first_path=first)


def _link_from(given: LinkV1, problem: Problem, row_of: dict[str, int]) -> Link:
    columns, count = problem.column_of, len(problem.variables)
    return Link(
        ends=tuple(map(read_key, given["ends"])),
        capacity=math.inf if given["capacity"] is None else float(given["capacity"]),
        expansion=columns[given["expansion"]],
        flows=tuple(
            columns[name] if name in columns else count + problem.expression_of[name]
            for name in given["flows"]
        ),
        shared=bool(given["shared"]),
        rows=tuple(row_of[name] for name in given["rows"] if name in row_of),
        modules=tuple((float(size), columns[n]) for size, n in given["modules"] if n in columns),
        label=str(given["label"]),
    )


def _by_role(block: str, names: Sequence[str]) -> dict[Role, np.ndarray]:
    found = defaultdict(list)
    for at, name in enumerate(names):
        if name.startswith(f"{block}."):
            found[role_of(name[len(block) + 1 :].partition("[")[0])].append(at)
    return {role: np.array(own) for role, own in found.items()}
