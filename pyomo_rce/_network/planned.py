"""What a plan builds in a network, and the flows that it sends there."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, cast

import numpy as np
from scipy import sparse

from pyomo_rce._network.data import Arc
from pyomo_rce._network.description import Link, Network, networks_in
from pyomo_rce._network.horizon import undated
from pyomo_rce._policy.plan import Plan
from pyomo_rce._problem.forms import Forms
from pyomo_rce._sets.search import highest
from pyomo_rce._tolerances import TRACE

if TYPE_CHECKING:
    from pyomo_rce._network.survivor import NetworkSurvivor


class PlannedNetwork:
    def __init__(self, plan: Plan, network: Network) -> None:
        self.plan = plan
        self.network = network

    @classmethod
    def all_in(cls, plan: Plan) -> list["PlannedNetwork"]:
        return [cls(plan, network) for network in networks_in(plan.problem)]

    @cached_property
    def expansions(self) -> list[tuple[Link, float]]:
        """The links that grow at the forecast, and by how much, largest first."""
        return self.network.expansions(self.plan)

    @property
    def expands_later(self) -> bool:
        """Whether some capacity may wait for the demand."""
        columns = [link.expansion for link in self.network.links]
        return bool(self.plan.problem.variables.adjustable[columns].any())

    @cached_property
    def added(self) -> list[float]:
        """To each link by its period. Capacity that waits for demand is measured as a load is."""
        links = self.network.links
        if self.expands_later:
            return self._highest_sums([link.built for link in links]).tolist()
        grown = {link.expansion: added for link, added in self.expansions}
        return [sum(grown.get(column, 0.0) for column in link.built) for link in links]

    @property
    def capacities(self) -> np.ndarray:
        return np.add([link.capacity for link in self.network.links], self.added)

    @cached_property
    def survivor(self) -> "NetworkSurvivor | None":
        return cast("NetworkSurvivor | None", self.plan.survivors.get(self.network.name))

    @property
    def sized_by(self) -> dict[Link, str]:
        """With failures: for each link that grows, the failure that needs it, in words."""
        if not (survivor := self.survivor):
            return {}
        return {self.network.links[k]: survivor.in_words(at) for k, at in survivor.sizing.items()}

    def in_state(self, failed: Any) -> "PlannedNetwork":
        plan = self.plan.in_state(failed)
        if self.survivor:
            return self.survivor.state(self.survivor.number(tuple(failed or ())))
        return next(k for k in self.all_in(plan) if k.network.name == self.network.name)

    def bought(self, link: Link) -> str:
        return link.bought(self.plan.rule.intercept)

    @cached_property
    def arcs(self) -> list[tuple[Link, Arc, float]]:
        """For each direction of each link: the link, the arc's ends and the expanded capacity."""
        built, down = self.plan.at_forecast, self.network.down
        return [
            (link, arc, 0.0 if at in down else link.capacity + float(built[[*link.built]].sum()))
            for at, link in enumerate(self.network.links)
            for arc in link.arcs
        ]

    @cached_property
    def flows(self) -> Forms:
        """The flow on each of the `arcs`, as a function of the variables and the parameters."""
        return self.plan.problem.quantities.take(
            [at for link in self.network.links for at in link.flows]
        )

    def worst_loads(self) -> list[float]:
        """For each link: of both directions together if they share it, and else of the larger."""
        if self.survivor:
            return self.survivor.worst_loads.tolist()
        owners: list[int] = []
        groups: list[tuple[int, ...]] = []
        for at, link in enumerate(self.network.links):
            own = [link.flows] if link.shared else [(flow,) for flow in link.flows]
            owners += [at] * len(own)
            groups += own
        loads = np.zeros(len(self.network.links))
        np.maximum.at(loads, owners, self._highest_sums(groups))
        return loads.tolist()

    @property
    def most_unserved(self) -> float:
        """Anywhere in the set, and in any state."""
        if self.survivor:
            return max(facts.unserved for facts in self.survivor.facts)
        own = replace(self.plan, problem=self.plan.problem.faced_by(self.plan.method))
        return PlannedNetwork(own, self.network).losses()[0]

    def losses(self, cut_off: sparse.csr_array | None = None) -> tuple[float, float, float]:
        """The most that is unserved, that the demands marked in a row come to, and both at once."""
        problem, network = self.plan.problem, self.network
        certain, picks = network.demand_terms(len(problem.parameters))
        cut_off = sparse.csr_array((1, len(certain))) if cut_off is None else cut_off
        unserved = self.sums([network.unserved])
        left = replace(
            unserved.scaled(np.zeros(1)), constant=cut_off @ certain, shift=cut_off @ picks
        )
        mixing = sparse.csr_array([[1.0, 0.0], [0.0, 1.0], [1.0, 1.0]])
        found = self._highest(Forms.stack([unserved, left]).mixed(mixing))
        first, second, both = (
            found * (found > TRACE * np.abs(certain + picks @ problem.region.reach).max())
        ).tolist()
        return first, second, both

    def sums(self, groups: Sequence[tuple[int, ...]]) -> Forms:
        quantities = self.plan.problem.quantities
        rows = [at for at, group in enumerate(groups) for _ in group]
        entries = (np.ones(len(rows)), (rows, [at for group in groups for at in group]))
        return quantities.mixed(sparse.csr_array(entries, shape=(len(groups), len(quantities))))

    def _highest_sums(self, groups: Sequence[tuple[int, ...]]) -> np.ndarray:
        """The most that each group of the problem's quantities adds up to."""
        return self._highest(self.sums(groups))

    def _highest(self, sums: Forms) -> np.ndarray:
        plan = self.plan
        if plan.first_stage_only:
            values = sums.values(plan.values_at(plan.worst_point), plan.worst_point)
        else:
            values = highest(plan.problem.region, *sums.under(plan.rule))
        # An interior-point solver leaves a trace of flow on links that carry none.
        noise = TRACE * values[np.isfinite(values)].max(initial=0)
        return np.array([float(f"{value:.12g}") if value > noise else 0.0 for value in values])


def total_added(plan: Plan) -> float:
    """By the last period."""
    listed = (zip(k.network.links, k.added, strict=True) for k in PlannedNetwork.all_in(plan))
    return sum(sum({undated(link.ends): added for link, added in own}.values()) for own in listed)
