"""Try each kind of set at several sizes, with each block of time left out in turn."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from pyomo_rce._solvers.clock import Clock
from pyomo_rce._studies.calibration.history import KINDS, Sample, allowed_misses
from pyomo_rce._studies.calibration.planner import Fit, Planner
from pyomo_rce._studies.calibration.rule_of_thumb import RuleOfThumb
from pyomo_rce._threads import side_by_side

RULE_OF_THUMB = "rule of thumb"
_HEADROOMS = (-0.6, -0.4, -0.2, -0.1, 0.0, 0.1, 0.2, 0.4, 0.8, 1.6, 3.2, 6.4, 12.8, 25.6, 51.2)
# The search for a size ends within this share of the traffic.
_FINENESS = 0.01
_DRAWS = 2_000
# A plan that is only tried serves so many of its dearest scenarios, where each takes an LP.
_DEAREST = 40


@dataclass(frozen=True)
class Trial:
    """`cost` is on the whole history, in fractions. `misses` has a count for each block."""

    kind: str
    headroom: float
    cost: float
    misses: np.ndarray


class Trials:
    def __init__(
        self,
        planner: Planner,
        sample: Sample,
        blocks: np.ndarray,
        rule: RuleOfThumb | None,
        shortest: Planner | None,
    ) -> None:
        """`shortest` plans with the rule's splits, where the routing has any."""
        self._planner, self._sample, self._blocks, self._rule = planner, sample, blocks, rule
        self._sizes = np.bincount(blocks)
        self._seeds: dict[tuple[str, int], np.ndarray] = {}
        # Where flows are chosen anew at each time, a link has no load of its own.
        unsuited = "links" if planner.has_recourse else "demands"
        self._planners = {
            name: own
            for name, kind in KINDS.items()
            if kind.trimmed != unsuited
            and (own := shortest if kind.keeps_shortest_paths else planner)
        }
        self.tried: list[Trial] = []
        self.allowed = allowed_misses(len(blocks), sample.carry)

    def best(self, clock: Clock) -> Trial | None:
        """The cheapest of many that pass has had some luck, so it must pass by that much."""
        for is_first in (True, False):
            for kind in self._planners:
                self._search(kind, self._by_set, clock)
            self.allowed = max(self.allowed - self._luck(), 0.0) if is_first else self.allowed
        if self._rule:
            self._search(RULE_OF_THUMB, self._by_rule, Clock())
        return self._cheapest()

    def passing(self, kind: str) -> Trial | None:
        """The least size from which on every size that has a plan passes."""
        found = None
        for trial in reversed(self._of_kind(kind)):
            if trial.cost < math.inf and trial.misses.sum() > self.allowed:
                break
            found = trial if trial.cost < math.inf else found
        return found

    def _of_kind(self, kind: str) -> list[Trial]:
        return sorted((k for k in self.tried if k.kind == kind), key=lambda k: k.headroom)

    def _cheapest(self) -> Trial | None:
        return min(filter(None, map(self.passing, KINDS)), key=lambda k: k.cost, default=None)

    def _search(self, kind: str, attempt: Callable[[str, float], Trial], clock: Clock) -> None:
        while not clock.expired and (headroom := self._next(kind)) is not None:
            self.tried.append(attempt(kind, headroom))

    def _next(self, kind: str) -> float | None:
        """Outwards until one size fails and a larger does not, and then between the two."""
        if not (own := self._of_kind(kind)):
            return 0.0
        failed = [k for k in own if k.cost < math.inf and k.misses.sum() > self.allowed]
        if not failed:
            return next((size for size in _HEADROOMS[::-1] if size < own[0].headroom), None)
        low, best = failed[-1], self._cheapest()
        if best and kind in KINDS and low.cost >= best.cost:
            return None
        if low is own[-1]:
            return next((size for size in _HEADROOMS if size > low.headroom), None)
        high = next(k.headroom for k in own if k.headroom > low.headroom)
        return (low.headroom + high) / 2 if high - low.headroom > _FINENESS * (1 + high) else None

    def fitted(
        self,
        kind: str,
        headroom: float,
        left_out: int = -1,
        whole: tuple[Clock, float] | None = None,
    ) -> tuple[Fit | None, np.ndarray]:
        """Also returns the points. It starts from those that decided the last such fit."""
        times = np.flatnonzero(self._blocks != left_out)
        sample = replace(self._sample, values=self._sample.values[times])
        (own, points), spare = KINDS[kind].points(sample, headroom), KINDS[kind].spare(sample)
        none = np.empty((0, 2), int)
        seeds = np.r_[self._seeds.get((kind, -1), none), self._seeds.get((kind, left_out), none)]
        times = times[own]
        if self._planner.has_recourse and not whole:
            dearest = np.argsort(-points @ sample.weights)[:_DEAREST]
            seen = np.flatnonzero(np.isin(times, seeds[:, 1]))
            kept = np.unique(np.r_[dearest, points.argmax(axis=0), seen])
            times, points = times[kept], points[kept]
        # Which scenarios a row may miss depends on the routing, so such a fit starts afresh.
        seeds = seeds[np.isin(seeds[:, 1], times) & (not spare)]
        fit = self._planners[kind].fit(
            points, np.c_[seeds[:, 0], times.searchsorted(seeds[:, 1])], spare, whole
        )
        if fit:
            self._seeds[kind, left_out] = np.c_[fit.deciding[:, 0], times[fit.deciding[:, 1]]]
        return fit, points

    def _by_set(self, kind: str, headroom: float) -> Trial:
        def misses(block: int) -> int:
            fit, held = (
                self.fitted(kind, headroom, block)[0],
                self._sample.values[self._blocks == block],
            )
            return len(held) - (int(self._planner.carries(fit.values, held).sum()) if fit else 0)

        if (fit := self.fitted(kind, headroom)[0]) is None:
            return Trial(kind, headroom, math.inf, self._sizes)
        cost = fit.values[-1] * self._planner.standard.scaling.columns[-1]
        return Trial(kind, headroom, cost, np.array(side_by_side(misses, range(len(self._sizes)))))

    def _by_rule(self, kind: str, headroom: float) -> Trial:
        rule, blocks = self._rule, self._blocks
        assert rule
        misses = [
            np.count_nonzero(~rule.carries(rule.plan(blocks != at, headroom)[1], blocks == at))
            for at in range(len(self._sizes))
        ]
        return Trial(kind, headroom, rule.plan(blocks >= 0, headroom)[0], np.array(misses))

    def _luck(self) -> float:
        """How many more observations are missed for choosing among the kinds, than within one.

        Each draw chooses on a resample of the blocks, and is judged on those that it lacks
        (Tsamardinos, Greasidou and Borboudakis, 2018).
        """
        tried = sorted((k for k in self.tried if k.cost < math.inf), key=lambda k: k.cost)
        if not (kinds := [kind for kind in KINDS if self.passing(kind)]):
            return 0.0
        misses, sizes = np.array([k.misses for k in tried]).T, self._sizes
        even = np.full(len(sizes), 1 / len(sizes))
        draws = np.random.default_rng(0).multinomial(len(sizes), even, _DRAWS)
        draws = draws[(draws == 0).any(axis=1)]
        passes = draws @ misses <= (draws @ sizes * self.allowed / sizes.sum())[:, None]
        unseen = (draws == 0) @ misses / ((draws == 0) @ sizes)[:, None]
        # A draw counts only if each kind has a plan for it, or the dearer would never be judged.
        own = [passes & [k.kind == kind for k in tried] for kind in kinds]
        counted = np.flatnonzero(np.all([each.any(axis=1) for each in own], axis=0))
        if not len(counted):
            return 0.0
        chosen, *within = (
            unseen[counted, k[counted].argmax(axis=1)].mean() for k in (np.any(own, axis=0), *own)
        )
        return max(float(chosen - np.mean(within)) * sizes.sum(), 0.0)
