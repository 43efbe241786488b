"""Better plans in whole modules, by changing the capacity of up to three links at a time.

The walk may pass through capacities that are too small, at a penalty that grows where overflow
lasts. Each LP that it solves gives a plane below that cost, which rules out moves without an LP.
"""

import math
from collections.abc import Iterator

import numpy as np

from pyomo_rce._network.splits.overflow import Overflow, OverflowModel
from pyomo_rce._network.splits.paths import Paths
from pyomo_rce._network.splits.price_lists import Supply
from pyomo_rce._network.splits.run import SplitRun
from pyomo_rce._solvers.clock import Clock
from pyomo_rce._tolerances import NOISE, SOLVER

# Each walk draws its settings from these ranges, as no one suits every network. The penalty and
# the toll are multiples of the usual price of capacity, and the heat is a share of a module's.
_PENALTY, _TOLL, _HEAT = (4.0, 9.0), (0.12, 0.3), (0.08, 0.22)
_PENALTY_GROWTH = 1.2
# A walk ends after so many steps without a better plan.
_PATIENCE = 250
# A step draws so many moves, and solves for the few that the planes favour.
_MOVES, _TRIES = 300, 8
# A solve stops once the move is this share of a module worse than the best one tried.
_SLACK = 0.3
_MOST_PLANES, _MOST_RUNGS = 600, 60
# A change may not be undone for up to so many steps.
_TENURE = 4
# Whether each of three links that touch goes up or down.
_PATTERNS = np.array(
    [
        (-1, 0, 0),
        (1, 0, 0),
        (-1, 1, 0),
        (1, -1, 0),
        (-1, 1, 1),
        (1, -1, -1),
        (-1, 1, -1),
        (1, 1, -1),
    ]
)


def can_anneal(run: SplitRun) -> bool:
    if any(each.earlier for each in run.supplies):
        return False
    growing = [each for each in run.supplies if each.can_grow]
    return len(growing) > 1 and all(each.sizes for each in growing) and run.backbone.is_packing


class Walk:
    """It starts from the run's best plan. Each link is on a rung of its ladder of capacities."""

    def __init__(
        self, run: SplitRun, random: np.random.Generator, clock: Clock, boldness: float
    ) -> None:
        (paths, self._values), backbone = run.incumbent, run.backbone
        self._random = random
        self._supplies = supplies = [each for each in run.supplies if each.can_grow]
        self._links = np.arange(len(supplies))
        need = backbone.loads(paths).need
        ladders = [_ladder(supply, supply.load(need)) for supply in supplies]
        self._tops = np.array([len(ladder) - 1 for ladder in ladders])
        height = max(self._tops.max() + 1, 2)
        table = np.array([(ladder + ladder[-1:] * height)[:height] for ladder in ladders])
        self._added, self._costs = table[..., 0], table[..., 1]
        built = np.array([self._values[each.expansion] * each.unit for each in supplies])
        self._rung = (self._added < built[:, None] * (1 - SOLVER)).sum(axis=1).clip(max=self._tops)

        ends = backbone.graph.places_of([supply.arcs[0] for supply in supplies]).T
        touch = (ends[:, None, :, None] == ends[None, :, None, :]).any(axis=(2, 3))
        np.fill_diagonal(touch, False)
        self._degree = touch.sum(axis=1).clip(1)
        self._neighbours = np.argsort(~touch, axis=1, kind="stable")[:, : self._degree.max()]

        self._takes = np.zeros((len(supplies), len(need)))
        for row, supply in zip(self._takes, supplies, strict=True):
            row[supply.rows] = supply.row_units
        others, rows = self._values.copy(), run.problem.rows
        others[[supply.expansion for supply in supplies]] = 0.0
        self._room = rows.constant + rows.linear @ others

        smallest = [int(np.argmin(supply.sizes)) for supply in supplies]
        steps = np.array([each.prices[at] for each, at in zip(supplies, smallest, strict=True)])
        prices = steps / [min(supply.sizes) for supply in supplies]
        in_use = self._rung > 0 if self._rung.any() else self._links
        self._step = float(np.median(steps[in_use]))
        self._heat = boldness * random.uniform(*_HEAT) * self._step
        penalty = random.uniform(*_PENALTY) * float(np.median(prices[in_use])) or 1.0
        tolls = random.uniform(*_TOLL) * prices @ (self._takes > 0)
        self._model = OverflowModel(backbone, paths.used(), penalty, tolls, clock)
        self._planes = np.empty((0, len(supplies) + 1))
        # The step from which each link may go down again, and up again.
        self._free_from = np.zeros((2, len(supplies)))

    def finds(self) -> Iterator[tuple[Paths, np.ndarray] | None]:
        """After each step nothing, or splits and columns that may be better than the run's."""
        here, step, last = self._solved(self._rung), 0, 0
        best = self._cost(self._rung, here)
        offset = self._values[-1] - best
        while (step := step + 1) < last + _PATIENCE:
            tried = self._tried(here, step)
            for _, rung, found in tried:
                if found.excess.max() < NOISE and self._cost(rung, found) < best * (1 - SOLVER):
                    best, last = self._cost(rung, found), step
                    yield self._model.routed(found.flows), np.r_[self._columns(rung), best + offset]
            if tried:
                _, rung, here = min(tried, key=lambda each: each[0])
                moved = np.flatnonzero(rung != self._rung)
                tenures = self._random.integers(1, _TENURE + 1, len(moved))
                self._free_from[1 * (rung < self._rung)[moved], moved] = step + 1 + tenures
                self._rung = rung
            if len(over := np.flatnonzero(here.excess > NOISE)):
                self._model.raise_penalties(over, _PENALTY_GROWTH)
            yield None

    def _tried(self, here: Overflow, step: int) -> list[tuple[float, np.ndarray, Overflow]]:
        """Some moves that may be taken: the score of each, its rungs, and its routing."""
        moved, to = self._moves(here)
        rung = self._rung
        more, dearer = (
            each[moved, to] - each[moved, rung[moved]] for each in (self._added, self._costs)
        )
        is_barred = ((self._free_from[1 * (more > 0), moved] > step) & (more != 0)).any(axis=1)
        scores = dearer.sum(axis=1) - self._heat * self._random.gumbel(size=len(moved))
        scores[is_barred | ~more.any(axis=1)] = np.inf

        def floors_by(planes: np.ndarray) -> np.ndarray:
            levels = planes[:, -1] - planes[:, :-1] @ self._added[self._links, rung]
            return (levels[:, None] - (planes[:, moved] * more).sum(axis=2)).max(axis=0)

        floors, to_beat, tried = floors_by(self._planes).clip(0), here.value + self._step, []
        for _ in range(_TRIES):
            choice = int(np.argmin(scores + floors))
            score, scores[choice] = scores[choice], np.inf
            if score + floors[choice] >= to_beat:
                break
            other, is_moved = rung.copy(), more[choice] != 0
            other[moved[choice][is_moved]] = to[choice][is_moved]
            found = self._solved(other, to_beat - score + _SLACK * self._step)
            floors = np.maximum(floors, floors_by(self._planes[-1:]))
            if len(found.excess):
                tried.append((score + found.value, other, found))
                to_beat = min(to_beat, score + found.value)
        return tried

    def _moves(self, here: Overflow) -> tuple[np.ndarray, np.ndarray]:
        """Three links for each move, which mostly touch, and the rung that each goes to."""
        random, rung = self._random, self._rung

        def beside(links: np.ndarray) -> np.ndarray:
            return self._neighbours[links, random.integers(self._degree[links])]

        weights = 0.2 + (rung > 0) + 10 * (self._takes @ here.excess > NOISE)
        first = random.choice(len(rung), _MOVES, p=weights / weights.sum())
        anywhere = random.integers(len(rung), size=_MOVES)
        second = np.where(random.random(_MOVES) < 0.15, anywhere, beside(first))
        third = beside(np.where(random.random(_MOVES) < 0.5, first, second))
        moved = np.c_[first, second, third]
        change = random.choice(_PATTERNS, _MOVES) * random.geometric(0.75, (_MOVES, 1))
        # With large modules at a discount, it may pay to give a link up altogether.
        change[(change < 0) & (random.random(change.shape) < 0.1)] = -_MOST_RUNGS
        change[:, 1] *= second != first
        change[:, 2] *= (third != first) & (third != second)
        return moved, (rung[moved] + change).clip(0, self._tops[moved])

    def _solved(self, rung: np.ndarray, ceiling: float = np.inf) -> Overflow:
        added = self._added[self._links, rung]
        found = self._model.solve(self._room + added @ self._takes, ceiling)
        slopes = self._takes @ found.duals
        plane = np.r_[slopes, found.value + slopes @ added]
        self._planes = np.vstack([self._planes[-_MOST_PLANES:], plane])
        return found

    def _cost(self, rung: np.ndarray, found: Overflow) -> float:
        return found.routing_cost + float(self._costs[self._links, rung].sum())

    def _columns(self, rung: np.ndarray) -> np.ndarray:
        values, amounts = self._values.copy(), self._added[self._links, rung].tolist()
        for supply, amount in zip(self._supplies, amounts, strict=True):
            values[supply.counts] = supply.cheapest(amount) or 0
            if supply.switch >= 0:
                values[supply.switch] = amount > 0
        return values[:-1]


def _ladder(supply: Supply, load: float) -> list[tuple[float, float]]:
    """No capacity, and then those near the load that are worth their cost, with those costs."""
    reach = min(6 * max(supply.sizes), _MOST_RUNGS / 2 * min(supply.sizes))
    rungs, capacity = [(0.0, 0.0)], max(load - reach, supply.installed)
    while len(rungs) < _MOST_RUNGS and capacity < max(load, supply.installed) + 6 * max(
        supply.sizes
    ):
        cost, capacity = supply.cost(capacity * (1 + NOISE) + NOISE)
        if math.isinf(cost):
            break
        rungs.append((capacity - supply.installed, cost))
    return rungs
