"""Several periods as one network, which has a copy of every node, link and demand in each.

The copies share nothing but the capacity that earlier ones have added. So routings, failures and
the search for paths need to know nothing of time.
"""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

from pyomo_rce._errors import ModelError, listing
from pyomo_rce._sets.parameters import flattened


@dataclass(frozen=True, slots=True)
class Dated:
    """A node in one period."""

    period: float
    node: Hashable

    def __str__(self) -> str:
        return str(self.node)

    def __repr__(self) -> str:
        return repr(self.node)


@dataclass(frozen=True)
class Horizon:
    """The periods in order, and how long each is run for."""

    periods: tuple[float, ...]
    discount: float
    durations: tuple[float, ...]
    is_adaptive: bool

    def worth(self, period: float) -> float:
        """Of a unit of money then, in the first period."""
        return float((1 + self.discount) ** (self.periods[0] - period))

    def find(self, period: Any, keyword: str = "period") -> float:
        if not isinstance(period, Hashable) or period not in self.periods:
            raise ModelError(
                f"{keyword}= names {period!r}, which is no period. Use {listing(self.periods, 12)}."
            )
        return self.periods[self.periods.index(period)]


def dated(period: float, key: Any, is_node: bool = False) -> Any:
    """A node, a pair or an arc in a period."""
    if is_node:
        return Dated(period, key)
    return (Dated(period, key[0]), Dated(period, key[1]), *key[2:])


def period_of(key: Any) -> float | None:
    first = key[0] if type(key) is tuple and key else key
    return first.period if type(first) is Dated else None


def undated(key: Any) -> Any:
    if type(key) is tuple:
        return tuple(part.node if type(part) is Dated else part for part in key)
    return key.node if type(key) is Dated else key


def public(key: Any) -> Any:
    """As a user writes it: with the period first, if it has one."""
    if (period := period_of(key)) is None:
        return key
    return (period, *undated(key)) if type(key) is tuple else (period, key.node)


def index_of(key: Any) -> Any:
    """Its index in a Pyomo component."""
    return flattened(public(key))


def when(key: Any) -> str:
    """The words that follow its name."""
    return "" if (period := period_of(key)) is None else f" in {period}"


def copies_of(node: Hashable | None, horizon: Horizon | None) -> list[Hashable]:
    if node is None:
        return []
    return [Dated(period, node) for period in horizon.periods] if horizon else [node]
