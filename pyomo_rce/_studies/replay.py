"""Put observed demands through a network's plan: by its rule, and rerouted where the rule fails."""

import os
import warnings
from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from pyomo_rce._certificate.requirements import source_name
from pyomo_rce._errors import ModelError, RCEWarning, listing
from pyomo_rce._network.description import Link, Network
from pyomo_rce._network.one_period import in_period
from pyomo_rce._network.planned import PlannedNetwork
from pyomo_rce._network.roles import CAPACITY
from pyomo_rce._policy.plan import Plan
from pyomo_rce._policy.policy import Policy
from pyomo_rce._policy.result import Result, plan_in
from pyomo_rce._problem.problem import Problem
from pyomo_rce._readers.history import read_observations
from pyomo_rce._sets.membership import contains
from pyomo_rce._studies.simulation import rule_costs
from pyomo_rce._tolerances import SAME, TOLERANCE


@dataclass(frozen=True)
class Replay:
    """What a plan does at each observed time.

    Attributes:
        times: What `replay` returns.
        arcs: As in `PlannedNetwork`.
        flows: The flow as finally routed, by time and by arc.
        loads: The same with the flow back added, where both directions share a capacity.
        overloads: The excess of `loads` over capacity. A shared link's is on its first arc.
        rule_overloads: The same, had the rule been followed.
        has_rule: False where the flows are re-optimised at every time.
        can_reroute: False for a plan whose routing is fixed in advance.
        intact_flows: Under a failure, what `flows` would be without it.
    """

    times: pd.DataFrame
    arcs: list[tuple[Link, tuple[Hashable, ...], float]]
    flows: np.ndarray
    loads: np.ndarray
    overloads: np.ndarray
    rule_overloads: np.ndarray
    has_rule: bool
    can_reroute: bool
    intact_flows: np.ndarray | None = None

    def by_arc(self) -> pd.DataFrame:
        """A row for each time and arc."""
        ends = [ends for _, ends, _ in self.arcs]
        levels = [self.times.index.repeat(len(ends)), *zip(*ends * len(self.times), strict=True)]
        names = ["time", "from", "to", "key"][: len(levels)]
        numbers = {
            "flow": self.flows,
            "load": self.loads,
            "capacity": np.tile([capacity for *_, capacity in self.arcs], len(self.times)),
            "overload": self.overloads,
            "rule_overload": self.rule_overloads,
        } | ({} if self.intact_flows is None else {"intact_flow": self.intact_flows})
        index = pd.MultiIndex.from_arrays(
            [pd.Index(list(x), tupleize_cols=False) for x in levels], names=names
        )
        return pd.DataFrame({name: each.ravel() for name, each in numbers.items()}, index)


def replay(
    policy: Policy | Result,
    history: Any,
    *,
    reroute: bool = False,
    by: str = "time",
    failed: Any = (),
    period: Any = None,
) -> pd.DataFrame:
    """Put observed demands through a network's plan, as `pyomo-rce route` does.

    Flows follow the plan's rule. Where that fails, they are rerouted within the capacities built.

    Args:
        policy: A policy, or a result that has one. The model is not needed.
        history: A DataFrame with a row for each time and a column for each node or pair; a file or
            folder that `read_history` or `read_demands` reads; or a mapping, for one time. A demand
            that is left out is taken at its nominal value, with a warning.
        reroute: Set the rule aside, and take the cheapest routing at every time.
        by: `"time"`, or `"arc"` for each arc's `flow`, `load`, `capacity`, `overload` and
            `rule_overload` at each time.
        failed: The edges, nodes or groups that are down, where the plan has `Failures`.
        period: With `Periods`, the one that the demands are for. Those before it go as forecast,
            and the `cost` is up to its end.

    Returns:
        A row for each time. `in_set`: the guarantee covers it. `by_rule`: the plan's rule carries
        it. `carried`: the rule or some other routing does. `cost`: the objective, where carried.
        `utilisation`: of the fullest arc. `overload` and `rule_overload`: the summed excess over
        capacity, as finally routed and by the rule. `missed`: the other constraints that fail.
        Where demand has a price, `unserved` has what is left; a time with any is not `carried`.

    Raises:
        ModelError: Some traffic is between nodes for which the plan has no demand.

    Examples:
        >>> import pyomo_rce as rce
        >>> import pandas as pd
        >>> policy = rce.solve(rce.example(rce.Box(deviation=0.25))).policy
        >>> days = pd.DataFrame({"a": [70, 90], "b": [45, 45]})
        >>> rce.replay(policy, days)["carried"].tolist()
        [True, False]
    """
    if by not in ("time", "arc"):
        raise ModelError(f"by is {by!r}. Use 'time' or 'arc'.")
    planned = in_period(only_network(plan_in(policy)).in_state(failed), period)
    if isinstance(history, str | os.PathLike):
        history = read_observations(history, nodes=planned.network.nodes)
    elif isinstance(history, Mapping | pd.Series):
        history = pd.DataFrame([dict(history)])
    elif not isinstance(history, pd.DataFrame):
        raise ModelError(
            f"history is a {type(history).__name__}. Give a DataFrame, a file, or a mapping from "
            "node or pair to demand."
        )
    played = play(planned, history, reroute)
    return played.times if by == "time" else played.by_arc()


def only_network(plan: Plan) -> PlannedNetwork:
    networks = PlannedNetwork.all_in(plan)
    if len(networks) != 1:
        raise ModelError(
            f"The plan has {len(networks)} NetworkFlow blocks, and routing needs exactly one. Use "
            "Policy.evaluate for other models."
        )
    return networks[0]


def play(planned: PlannedNetwork, observations: pd.DataFrame, reroute: bool) -> Replay:
    plan, network = planned.plan, planned.network
    problem = plan.problem
    points = _points(problem, network, observations)
    arcs, can_reroute = _Arcs(planned), plan.has_recourse
    has_rule = not (can_reroute and (reroute or plan.method.reoptimises))
    constant, slopes = planned.flows.under(plan.rule)
    flows = constant + (slopes @ points.T).T
    costs, by_rule = rule_costs(plan, points)
    shortage = planned.sums([network.unserved])
    constant, slopes = shortage.under(plan.rule)
    unserved, noise = constant + points @ slopes.toarray()[0], TOLERANCE * np.abs(flows).max(axis=1)
    is_met = by_rule & has_rule
    by_rule = is_met & (unserved <= noise)
    rule_overloads = arcs.overloads(flows) * (~by_rule & has_rule)[:, None]

    carried, missed = by_rule.copy(), [""] * len(points)
    capacity_rows = set(network.rows.get(CAPACITY, ()))
    for at in np.flatnonzero(~by_rule).tolist():
        point = points[at]
        values = plan.best_values_at(point) if can_reroute else plan.rule.at(point)
        failed = plan.missed(values, point)
        flows[at] = planned.flows.values(values, point)
        is_met[at], costs[at] = not failed, plan.cost_of(values, point)
        unserved[at] = shortage.values(values, point)[0]
        carried[at] = not failed and unserved[at] <= noise[at]
        others = (source_name(problem, source) for source in failed if source not in capacity_rows)
        missed[at] = listing(dict.fromkeys(others))

    loads, overloads = arcs.loads(flows), arcs.overloads(flows) * ~carried[:, None]
    used = np.divide(loads, arcs.capacity, out=np.zeros_like(loads), where=arcs.capacity > 0)
    used[(overloads > 0) & (arcs.capacity == 0)] = np.inf
    columns = {
        "in_set": contains(problem.faced_by(plan.method).region, points),
        "by_rule": by_rule,
        "carried": carried,
        "cost": np.where(is_met, problem.sense * costs, np.nan),
        "utilisation": used.max(axis=1),
        "overload": overloads.sum(axis=1),
        "rule_overload": rule_overloads.sum(axis=1),
        "missed": missed,
    } | ({"unserved": np.where(unserved > noise, unserved, 0.0)} if network.prices else {})
    times = pd.DataFrame(columns, index=observations.index)
    return Replay(
        times, planned.arcs, flows, loads, overloads, rule_overloads, has_rule, can_reroute
    )


class _Arcs:
    """The loads on a planned network's arcs, from their flows."""

    def __init__(self, planned: PlannedNetwork) -> None:
        self.capacity = np.array([capacity for *_, capacity in planned.arcs])
        is_forth = [
            link.shared and len(link.flows) > 1 and arc == link.ends
            for link, arc, _ in planned.arcs
        ]
        self._forth = np.flatnonzero(is_forth)

    def loads(self, flows: np.ndarray) -> np.ndarray:
        loads = flows.copy()
        loads[:, self._forth] += flows[:, self._forth + 1]
        loads[:, self._forth + 1] = loads[:, self._forth]
        return loads

    def overloads(self, flows: np.ndarray) -> np.ndarray:
        loads = self.loads(flows)
        excess = loads - self.capacity
        excess[:, self._forth + 1] = 0.0
        noise = np.maximum(TOLERANCE * loads, SAME * loads.max(axis=1, keepdims=True))
        return np.where(excess > noise, excess, 0.0)


def _points(problem: Problem, network: Network, observations: pd.DataFrame) -> np.ndarray:
    """The value of every parameter at each time."""
    try:
        values = observations.to_numpy(float)
    except (TypeError, ValueError):
        raise ModelError(
            "A column of the history is not numeric. Convert it or, if it holds the times, make it "
            "the index."
        ) from None
    if not observations.columns.is_unique:
        raise ModelError("Two columns of the history have one name. Keep one of them.")
    if not values.size or not np.isfinite(values).all():
        raise ModelError("The observations are empty or have gaps. Drop the incomplete rows.")
    planned = dict(network.demands)
    column_of = {key: at for at, key in enumerate(observations.columns)}
    if unknown := [k for k, at in column_of.items() if k not in planned and values[:, at].any()]:
        kind = "pairs of nodes" if network.is_matrix else "single nodes"
        raise ModelError(
            f"The plan has no demand for {listing(map(repr, unknown))}, so it cannot route that "
            f"traffic. Its demands are those of {kind}: {listing(map(repr, planned))}. Solve "
            "again with the new demands, or leave them out."
        )
    if absent := [key for key in planned if key not in column_of]:
        warnings.warn(
            f"No value is given for {listing(map(repr, absent))}; the plan's nominal value is "
            "taken. Give 0 for no traffic.",
            RCEWarning,
            stacklevel=4,
        )
    points = np.tile(problem.parameters.nominal, (len(values), 1))
    for key, position in zip(planned, network.parameters, strict=True):
        if key not in column_of:
            continue
        if position is not None:
            points[:, position] = values[:, column_of[key]]
        elif not np.allclose(values[:, column_of[key]], planned[key], rtol=SAME, atol=0):
            raise ModelError(
                f"The plan holds the demand of {key!r} fixed at {planned[key]:g}, and cannot route "
                "another value. Declare it uncertain, and solve again."
            )
    return points
