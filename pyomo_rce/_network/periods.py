"""`rce.Periods`, and the network over all of them."""

from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

import numpy as np

from pyomo_rce._errors import ModelError, listing
from pyomo_rce._network.data import LinkData, NetworkData, by_key, checked, limit
from pyomo_rce._network.horizon import Horizon, dated
from pyomo_rce._sets.parameters import plain_index


@dataclass(frozen=True)
class Periods:
    """The periods in which a `NetworkFlow` may be expanded, and must carry its demands.

    Args:
        growth: For each period, a number such as a year: the factor on all demands and supplies,
            or a mapping of factors by demand. A demand that the mapping lacks has the factor 1.
        discount: Every cost of period `t` is multiplied by `(1 + discount) ** (first − t)`.
        adaptive: A continuous expansion may follow the demands of the periods before it.
            Otherwise it is scheduled in advance, as modules and fixed charges always are.
        duration: A period's operating cost is multiplied by this: a number, or a mapping by period.

    Examples:
        >>> import pyomo_rce as rce
        >>> m = rce.example(periods=rce.Periods({2030: 1, 2035: 1.5}, discount=0.05))
        >>> schedule = rce.solve(m).policy.schedule()
        >>> schedule["at_forecast"].round().tolist()
        [10.0, 40.0]
    """

    growth: Any
    discount: float = 0.0
    adaptive: bool = True
    duration: Any = 1.0

    def __post_init__(self) -> None:
        if not hasattr(self.growth, "items") or not len(self.growth):
            raise ModelError(
                f"The growth of Periods is {self.growth!r}. Give each period's factor on the "
                "demands, as in {2027: 1.0, 2030: 1.3}."
            )
        growth = {plain_index(period): own for period, own in self.growth.items()}
        object.__setattr__(self, "growth", growth)
        for period, factor in growth.items():
            checked(period, "A period, such as the year 2030,", -np.inf)
            factors = dict(factor.items()) if hasattr(factor, "items") else {"": factor}
            role = f"The growth of period {period}"
            values = [checked(each, f"{role} {key}".strip()) for key, each in factors.items()]
            if values and not any(values):
                raise ModelError(
                    f"{role} is zero, which leaves no demand. It is a factor on the demands: give "
                    "1 for no change, and 1.3 for 30% more."
                )
        for first, second in pairwise(growth):
            if second < first:
                raise ModelError(
                    f"The periods are out of order: {second} comes after {first}. List them from "
                    "the earliest to the latest."
                )
        if not isinstance(self.adaptive, bool | np.bool_):
            raise ModelError(f"adaptive is {self.adaptive!r}. Give True or False.")
        horizon_of(self)


def horizon_of(periods: Periods) -> Horizon:
    names = list(periods.growth)
    given = by_key(periods.duration, names, "duration", "period")
    if lacking := [name for name, each in zip(names, given, strict=True) if each is None]:
        raise ModelError(f"duration= lacks the period {listing(lacking)}. Give one for each.")
    return Horizon(
        tuple(names),
        checked(periods.discount, "The discount of Periods"),
        tuple(checked(each, "A duration of Periods") for each in given),
        bool(periods.adaptive),
    )


def over_periods(network: NetworkData, periods: Any) -> NetworkData:
    """Each period's copy has its costs as they count today."""
    if periods is None:
        return network
    if not isinstance(periods, Periods):
        raise ModelError(f"periods is {periods!r}. Give rce.Periods({{2027: 1.0, 2030: 1.3}}).")
    horizon, keys = horizon_of(periods), list(network.demands)
    links, demands, prices = [], {}, []
    for period, duration in zip(horizon.periods, horizon.durations, strict=True):
        worth = horizon.worth(period)
        links += [_in_period(link, period, worth, duration) for link in network.links]
        prices += [price and price * worth * duration for price in network.prices or ()]
        factors = by_key(periods.growth[period], keys, "growth", "demand")
        for (key, value), factor in zip(network.demands.items(), factors, strict=True):
            factor = 1.0 if factor is None else float(factor)
            demands[dated(period, key, not network.is_matrix)] = value * factor
    return replace(
        network,
        horizon=horizon,
        links=links,
        demands=demands,
        prices=None if network.prices is None else prices,
        positions={
            dated(period, node, True): place
            for period in horizon.periods
            for node, place in network.positions.items()
        },
        closed={dated(period, node, True) for period in horizon.periods for node in network.closed},
        graph=network.graph and network.graph.repeated(len(horizon.periods)),
    )


def _in_period(link: LinkData, period: float, worth: float, duration: float) -> LinkData:
    return replace(
        link,
        ends=dated(period, link.ends),
        arcs=tuple(dated(period, arc) for arc in link.arcs),
        weight=link.weight * worth * duration,
        expansion_cost=link.expansion_cost * worth,
        fixed_cost=link.fixed_cost * worth,
        modules=link.modules and [(size, cost * worth) for size, cost in link.modules],
    )


def limits_of(given: Any, role: str, horizon: Horizon | None) -> dict[float | None, float]:
    """By period; the key `None` stands for all together. What has no limit is left out."""
    if hasattr(given, "items") and horizon is None:
        raise ModelError(f"{role} is a mapping, but there are no periods. Give one number.")
    listed: list[tuple[float | None, Any]] = [(None, given)]
    if hasattr(given, "items") and horizon:
        listed = [(horizon.find(period, role), most) for period, most in given.items()]
    found = {
        period: limit(most, "The budget" if role == "budget" else role) for period, most in listed
    }
    return {period: most for period, most in found.items() if most is not None}
