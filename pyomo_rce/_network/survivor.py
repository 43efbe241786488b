"""A planner's questions about a plan with failures."""

import math
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import sparse

from pyomo_rce._attempts.pieces import eased, least_of, reoptimised
from pyomo_rce._certificate.violations import Violation
from pyomo_rce._network.description import Network, networks_in
from pyomo_rce._network.horizon import public
from pyomo_rce._network.planned import PlannedNetwork
from pyomo_rce._network.state_plans import StatePlans
from pyomo_rce._network.survival import Survival
from pyomo_rce._policy.plan import Plan, valued
from pyomo_rce._policy.survivor import Failure, Survivor
from pyomo_rce._policy.verification import plan_violation
from pyomo_rce._tolerances import THIN

if TYPE_CHECKING:
    import pandas as pd

INTACT = -1
# Ties for a link's capacity are settled by this many small solves at most.
_MOST_TRIALS = 200


@dataclass(frozen=True)
class StateFacts:
    """The most that a state costs, loads on each link, and loses in each way and in both."""

    cost: float
    worst_point: np.ndarray
    loads: np.ndarray
    unserved: float
    cut_off: float
    lost: float


class NetworkSurvivor(Survivor):
    """States go by their numbers, and `INTACT` comes first."""

    def __init__(self, plan: Plan, network: Network, survival: Survival) -> None:
        self._plan, self._network, self._survival = plan, network, survival
        self.protection = survival.protection
        self.numbers = range(INTACT, len(self.protection.states))
        self._plans = StatePlans(plan, network, survival)
        self._unvalued = lru_cache(8)(self._plan_of)

    def failure(self, at: int) -> Failure:
        return () if at == INTACT else self.protection.states[at].names[0]

    def in_words(self, at: int) -> str:
        return self.protection.parts.in_words(self.failure(at))

    def number(self, failed: Failure) -> int:
        return self.protection.find(failed) if failed else INTACT

    def demand_name(self, key: Any) -> str:
        """For a key as `cut_off` gives it."""
        network = self._network
        return network.demand_name(network.demands[network.place_of[key]][0])

    def plan_in(self, failed: Failure) -> Plan:
        return self._unvalued(self.number(failed))

    def _plan_of(self, at: int) -> Plan:
        return self._plans.intact() if at == INTACT else self._plans.failed(at)

    def state(self, at: int) -> PlannedNetwork:
        """With its own worst case."""
        plan = self._unvalued(at)
        plan = replace(plan, problem=plan.problem.faced_by(plan.method))
        network = next(k for k in networks_in(plan.problem) if k.name == self._network.name)
        return PlannedNetwork(reoptimised(plan) if plan.first_stage_only else valued(plan), network)

    def checked(self, found: Violation) -> Violation:
        worst = next(
            (at for at, case in enumerate(self._survival.written) if found.source in case.rows),
            None,
        )
        unwritten = () if self._survival.written else self.numbers[1:]
        for at in unwritten:
            own = plan_violation(self._plans.failed(at, True))
            largest = max(found.largest, own.largest)
            if own.relative > found.relative:
                found, worst = replace(own, source=-1), at
            found = replace(found, largest=largest)
        if worst is None:
            return found
        return replace(found, name=f"{found.name} when {self.in_words(worst)} fails")

    def eased(self) -> Plan:
        return eased(self._plan)

    @cached_property
    def facts(self) -> list[StateFacts]:
        return [self._facts(at) for at in self.numbers]

    def _facts(self, at: int) -> StateFacts:
        planned, network = self.state(at), self._network
        cut_off = () if at == INTACT else self.protection.states[at].cut_off
        is_cut = sparse.csr_array(1.0 * np.isin(range(len(network.demands)), cut_off)[None])
        return StateFacts(
            planned.plan.objective,
            planned.plan.worst_point,
            np.array(planned.worst_loads()),
            *planned.losses(is_cut),
        )

    @cached_property
    def worst_loads(self) -> np.ndarray:
        return np.max([facts.loads for facts in self.facts], axis=0)

    def dearest(self) -> tuple[Failure, np.ndarray]:
        if self._survival.worst < 0:
            return (), self._plan.worst_point
        costs = [float(f"{self._plan.problem.sense * each.cost:.12g}") for each in self.facts]
        row = int(np.argmax(costs))
        return self.failure(self.numbers[row]), self.facts[row].worst_point

    def cut_off(self) -> dict[Failure, list[Any]]:
        problem, demands = self._plan.problem, self._network.demands
        certain, picks = self._network.demand_terms(len(problem.parameters))
        is_sent = certain + picks @ problem.region.reach > 0
        return {
            name: keys
            for state in self.protection.states
            if (keys := [public(demands[at][0]) for at in state.cut_off if is_sent[at]])
            for name in state.names
        }

    def sized_by(self) -> dict[Any, Failure]:
        links = self._network.links
        return {public(links[k].ends): self.failure(at) for k, at in self.sizing.items()}

    @cached_property
    def sizing(self) -> dict[int, int]:
        """The state that needs each expanded link, by the link's position.

        A routing may fill a link that it could do without, so the load alone does not tell.
        """
        loads = np.array([facts.loads for facts in self.facts])
        added, found, trials = (
            dict(PlannedNetwork(self._plan, self._network).expansions),
            {},
            _MOST_TRIALS,
        )
        for at, link in enumerate(self._network.links):
            if link not in added:
                continue
            own = loads[:, at]
            order = np.argsort(-np.round(own / (own.max() or 1.0), 6), kind="stable").tolist()
            best, most = order[0], -math.inf
            if hints := self._survival.hints:
                best = hints[at] + 1 if own[hints[at] + 1] >= (1 - THIN) * own.max() else best
            is_fixed = not self._plan.problem.variables.adjustable[list(link.built)].any()
            for row in order if self._survival.written and is_fixed else ():
                if own[row] <= most * (1 + THIN) or not trials or (hints and not link.modules):
                    break
                trials -= 1
                need = link.capacity + self._plan.rule.intercept[list(link.earlier)].sum()
                need += least_of(self._plan, self._network.cases[row], link.expansion)
                best, most = (row, need) if need > most + THIN * abs(need) else (best, most)
            found[at] = self.numbers[best]
        return found

    def table(self) -> "pd.DataFrame":
        import pandas as pd

        capacity = PlannedNetwork(self._plan, self._network).capacities
        rows = [
            {
                "failed": self.failure(at),
                "lost": facts.lost,
                "unserved": facts.unserved,
                "cut_off": facts.cut_off,
                "cost": facts.cost,
                "utilisation": float((facts.loads / np.where(capacity, capacity, np.inf)).max()),
            }
            for at, facts in zip(self.numbers, self.facts, strict=True)
        ]
        names = pd.Index([self.in_words(at) for at in self.numbers], name="failure")
        return pd.DataFrame(rows, names).sort_values("lost", ascending=False, kind="stable")
