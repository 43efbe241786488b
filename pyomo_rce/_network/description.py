"""A `NetworkFlow` block as a problem and a plan know it."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from pyomo_rce._algorithms.run import Algorithm
from pyomo_rce._errors import listing
from pyomo_rce._network import causes, planned_paths, records
from pyomo_rce._network.data import Arc
from pyomo_rce._network.horizon import Horizon, period_of, public, undated, when
from pyomo_rce._network.routing.choice import routing_named
from pyomo_rce._network.splits.paths import Paths
from pyomo_rce._network.survival import Survival
from pyomo_rce._problem.parts import Case, Part, Restriction
from pyomo_rce._problem.problem import Problem
from pyomo_rce._text.numbers import number
from pyomo_rce._text.tables import printable
from pyomo_rce._tolerances import CANCELLED

COSTS = ("investment_cost", "routing_cost")


@dataclass(frozen=True)
class Link:
    """One capacity, and the arcs that use it.

    Attributes:
        ends: `(u, v)`, or `(u, v, key)`.
        expansion: The column of the added capacity.
        flows: Positions in `Problem.quantities`: of the flow from `u` to `v` and then, if the link
            carries both directions, of the flow back.
        shared: The load is the sum of the flows, and not the larger.
        rows: Its capacity constraints.
        modules: Each size on offer, with the column that counts it.
        label: Tells the link from those parallel to it, and is empty where there are none.
        earlier: The columns of what the periods before this one add to it.
    """

    ends: tuple[Hashable, ...]
    capacity: float
    expansion: int
    flows: tuple[int, ...]
    shared: bool
    rows: tuple[int, ...]
    modules: tuple[tuple[float, int], ...]
    label: str
    earlier: tuple[int, ...] = ()

    @property
    def arcs(self) -> tuple[Arc, ...]:
        return (self.ends, (self.ends[1], self.ends[0], *self.ends[2:]))[: len(self.flows)]

    @property
    def built(self) -> tuple[int, ...]:
        """The columns of all that it has gained by its period."""
        return (*self.earlier, self.expansion)

    @property
    def name(self) -> str:
        return self.lasting_name + when(self.ends)

    @property
    def lasting_name(self) -> str:
        """Without the period."""
        return ends_label(self.ends, "<->" if len(self.flows) > 1 else "->", self.label)

    def bought(self, values: np.ndarray) -> str:
        """As in '2 x 40 + 1 x 10', largest first; empty where any amount may be added."""
        counts = sorted(((size, round(values[at])) for size, at in self.modules), reverse=True)
        return " + ".join(f"{count:,} x {number(size)}" for size, count in counts if count)


@dataclass(frozen=True, eq=False)
class Network(Part):
    """Only a traffic matrix has a `routing`.

    Attributes:
        demands: The nominal value for each node, or for each (origin, destination).
        parameters: For each demand, its position among the uncertain parameters, if it has one.
        costs: The positions among the expressions of the `COSTS`.
        paths: With `routing="paths"`, those of the columns from `first_path` on.
        prices: Of leaving a unit of each demand unserved, or `None` where that is not allowed.
        unserved: With `prices`, the position of each such amount in `Problem.quantities`.
        down: In the plan of one failure, the positions of the links that have failed.
        units: Those that its files named, as in `graph.graph["units"]`.
        horizon: Any periods. The nodes, links and demands are then those of each in turn.
    """

    headings = ("Link", "Added", "Least", "Most", "Modules")
    counted_as = "Links to expand"

    title: str
    nodes: list[Hashable]
    positions: list[tuple[float, float] | None]
    links: list[Link]
    source: Hashable | None
    expansion_limit: float | None
    routing: str | None
    demands: list[tuple[Any, float]]
    parameters: list[int | None]
    costs: list[int]
    paths: Paths | None = None
    first_path: int = 0
    prices: list[float | None] | None = None
    unserved: tuple[int, ...] = ()
    survival: Survival | None = None
    down: tuple[int, ...] = ()
    horizon: Horizon | None = None
    units: dict[str, str] | None = None

    def demand_name(self, key: Any) -> str:
        return (f"{key[0]} -> {key[1]}" if self.is_matrix else str(key)) + when(key)

    @property
    def is_written(self) -> bool:
        return self.survival is None or bool(self.survival.written)

    @property
    def worst_of_cases(self) -> tuple[int, int] | None:
        own = self.survival
        return (own.worst, own.intact.limit) if own and own.intact.limit >= 0 else None

    @property
    def postponed(self) -> tuple[list[int], list[float]]:
        """A unit weighs as many periods as it serves. A discount postpones what has a price."""
        if not (horizon := self.horizon) or len(horizon.periods) == 1:
            return [], []
        links = [link for link in self.links if link.modules or not horizon.discount]
        return [k.expansion for k in links], [len(horizon.periods) - len(k.earlier) for k in links]

    @property
    def bound_by_rule(self) -> Sequence[int]:
        return [link.expansion for link in self.links] if self.horizon else ()

    @cached_property
    def outputs(self) -> np.ndarray:
        """The positions in `Problem.quantities` of the flows, and then of what is unserved."""
        return np.array([*(at for link in self.links for at in link.flows), *self.unserved])

    @cached_property
    def _demand_table(self) -> np.ndarray:
        places = [-1 if at is None else at for at in self.parameters]
        return np.array([places, [value for _, value in self.demands]], float)

    def demand_terms(self, parameter_count: int) -> tuple[np.ndarray, sparse.csr_array]:
        """The demands are `certain + picks·ξ`. Returns those two."""
        at, values = self._demand_table
        entries = (np.ones((at >= 0).sum()), (np.flatnonzero(at >= 0), at[at >= 0].astype(int)))
        return values * (at < 0), sparse.csr_array(entries, shape=(len(at), parameter_count))

    @property
    def cases(self) -> Sequence[Case]:
        survival = self.survival
        return [survival.intact, *survival.written] if survival and survival.written else ()

    def facts(self, plan: Any) -> list[tuple[str, str]]:
        from pyomo_rce._network.planned import PlannedNetwork

        planned, facts = PlannedNetwork(plan, self), []
        if survivor := planned.survivor:
            facts.append(("Failures covered", f"{len(survivor.protection.states):,}"))
            if cut_off := survivor.cut_off():
                named = listing(map(survivor.protection.parts.in_words, cut_off))
                facts.append(("Demand is cut off by", named))
        facts += [("Units", self.units_in_words)] if self.units_in_words else []
        return facts + (
            [("Unserved at worst", number(planned.most_unserved))] if self.prices else []
        )

    @property
    def units_in_words(self) -> str:
        kinds = {"flow": "capacities and demands", "money": "costs"}
        units = self.units or {}
        return ", ".join(f"{what} in {units[key]}" for key, what in kinds.items() if key in units)

    def unit(self, kind: str, form: str = " {}") -> str:
        """That of `"flow"` or `"money"`, to go after a number; or nothing."""
        return form.format(printable(self.units[kind])) if self.units and kind in self.units else ""

    def survivor(self, plan: Any) -> Any:
        from pyomo_rce._network.survivor import NetworkSurvivor

        return self.survival and NetworkSurvivor(plan, self, self.survival)

    @cached_property
    def arcs(self) -> list[Arc]:
        return [arc for link in self.links for arc in link.arcs]

    @cached_property
    def place_of(self) -> dict[Any, int]:
        """Of each demand, as a user names it."""
        return {public(key): at for at, (key, _) in enumerate(self.demands)}

    @cached_property
    def paths_by_pair(self) -> list[np.ndarray]:
        assert self.paths is not None
        counts = np.bincount(self.paths.owner, minlength=len(self.demands))
        return np.split(np.argsort(self.paths.owner, kind="stable"), np.cumsum(counts)[:-1])

    @property
    def version(self) -> int:
        return 6 if self.units else self.layout_version

    @property
    def layout_version(self) -> int:
        if self.horizon:
            return 5
        return 4 if self.survival or self.prices else 1 if self.paths is None else 3

    @property
    def is_matrix(self) -> bool:
        return self.routing is not None

    @property
    def restriction(self) -> Restriction | None:
        return routing_named(self.routing).restriction

    @property
    def algorithms(self) -> Sequence[Algorithm]:
        return routing_named(self.routing).algorithms

    def expansions(self, plan: Any) -> list[tuple[Link, float]]:
        """The links that grow at the forecast, and by how much, largest first."""
        values, units = plan.at_forecast, plan.units
        grown = [
            (link, float(f"{values[link.expansion]:.12g}"))
            for link in self.links
            if values[link.expansion] > CANCELLED * units[link.expansion]
        ]
        return sorted(grown, key=lambda pair: -pair[1])

    def decisions(self, plan: Any) -> list[list[str]]:
        from pyomo_rce._network.schedule import steps_of

        listed = [(link, added, added, added) for link, added in self.expansions(plan)]
        if self.horizon:
            listed = [(k.link, k.at_forecast, k.least, k.most) for k in steps_of(plan, self)]
        return [
            [
                link.name,
                number(added),
                *(number(end) * (least < most) for end in (least, most)),
                link.bought(plan.rule.intercept),
            ]
            for link, added, least, most in listed
        ]

    def schedule(self, plan: Any) -> Any:
        from pyomo_rce._network.schedule import schedule_table

        return schedule_table(plan, self) if self.horizon else None

    def grown(self, plan: Any) -> list[Any]:
        return [public(link.ends) for link, _ in self.expansions(plan)]

    def causes(self, rows: np.ndarray) -> list[str]:
        return causes.of_conflict(self, rows)

    def paths_of(self, problem: Problem, values: np.ndarray, key: Any) -> list[tuple[Any, float]]:
        return planned_paths.paths_of(self, problem, values, key)

    def record(self, problem: Problem) -> records.NetworkV1:
        return records.record_of(self, problem)


def with_earlier(links: list[Link]) -> list[Link]:
    before: dict[Arc, tuple[int, ...]] = {}
    found = []
    for link in links:
        if period_of(link.ends) is not None:
            link = replace(link, earlier=before.get(undated(link.ends), ()))
            before[undated(link.ends)] = link.built
        found.append(link)
    return found


def networks_in(problem: Problem) -> list[Network]:
    return [part for part in problem.parts if isinstance(part, Network)]


def ends_label(ends: tuple[Hashable, ...], arrow: str, label: str) -> str:
    return f"{ends[0]} {arrow} {ends[1]}" + (f" ({label})" if label else "")
