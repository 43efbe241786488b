"""Solve one LP or MILP for many right-hand sides at once.

An optimal basis stays dual feasible whatever the right-hand side and the bounds. So scenarios
travel in bunches: a basis settles all for which it is feasible, and one dual simplex pivot serves
all that break the same bound. Branching only changes bounds, each scenario's by its own amount, so
branch and bound travels in the same bunches, and is exact.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from pyomo_rce._studies.dictionary import Dictionary
from pyomo_rce._tolerances import FINE, SOLVER

# So many pivots without a branching can only be a cycle.
_LONGEST_RUN = 1000
# A branch that is free, or impossible, must not decide the product of the two by itself.
_MERITS = (0.001, 1e12)


@dataclass(frozen=True)
class _Bunch:
    """Some scenarios, and each one's bounds on the variables that have been `branched` on."""

    scenarios: np.ndarray
    branched: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    run: int = 0

    def take(self, keep: np.ndarray, pivots: int = 0) -> "_Bunch":
        lower, upper = self.lower[keep], self.upper[keep]
        return _Bunch(self.scenarios[keep], self.branched, lower, upper, self.run + pivots)


def solve_in_bunches(dictionary: Dictionary, shifts: np.ndarray, most_steps: int) -> np.ndarray:
    """The optimum for each row of `shifts`: `inf` if infeasible, and NaN if left unsettled."""
    search = _Search(dictionary, shifts)
    none = np.empty((len(shifts), 0))
    stack = [search.visit(_Bunch(np.arange(len(shifts)), np.empty(0, int), none, none))]
    while stack:
        bunch = next(stack[-1], None)
        if bunch is None:
            stack.pop()
        elif most_steps <= 0 or bunch.run > _LONGEST_RUN:
            search.unsettled[bunch.scenarios] = True
        else:
            most_steps -= 1
            stack.append(search.visit(bunch))
    return np.where(search.unsettled, np.nan, search.best)


class _Search:
    """Depth first. A method yields the bunches to visit while the dictionary is as they need it."""

    def __init__(self, dictionary: Dictionary, shifts: np.ndarray) -> None:
        self._dictionary = dictionary
        self._shifts = shifts
        self._tolerance = np.where(dictionary.integer, FINE, SOLVER)
        self.best = np.full(len(shifts), np.inf)
        self._cutoff = self.best.copy()
        self.unsettled = np.zeros(len(shifts), bool)

    def visit(self, bunch: _Bunch) -> Iterator[_Bunch]:
        dictionary = self._dictionary
        rows, values, cost = dictionary.values(
            self._shifts[bunch.scenarios], bunch.branched, bunch.lower, bunch.upper
        )
        alive = cost < self._cutoff[bunch.scenarios]
        variables = dictionary.basic[rows]
        below, above = dictionary.lower[variables] - values, values - dictionary.upper[variables]
        at, own = np.nonzero(variables[:, None] == bunch.branched)
        below[:, at] = bunch.lower[:, own] - values[:, at]
        above[:, at] = values[:, at] - bunch.upper[:, own]
        tolerance = self._tolerance[variables]
        broken = np.hstack([below > tolerance, above > tolerance])
        feasible = ~broken.any(axis=1)
        if (ready := np.flatnonzero(alive & feasible)).size:
            whole = dictionary.integer[variables]
            yield from self._branch(
                bunch.take(ready), rows[whole], values[ready][:, whole], cost[ready]
            )
        waiting = np.flatnonzero(alive & ~feasible)
        while len(waiting):
            choice = int(broken[waiting].sum(axis=0).argmax())
            hit = broken[waiting, choice]
            too_high, place = divmod(choice, len(rows))
            miss = (above if too_high else below)[waiting[hit], place]
            yield from self._pivot(
                bunch.take(waiting[hit], 1), rows[place], bool(too_high), cost[waiting[hit]], miss
            )
            waiting = waiting[~hit]

    def _pivot(
        self, bunch: _Bunch, row: int, too_high: bool, cost: np.ndarray, miss: np.ndarray
    ) -> Iterator[_Bunch]:
        frozen = bunch.branched[(bunch.lower == bunch.upper).all(axis=0)]
        column, price = self._dictionary.entering(row, too_high, frozen)
        hopeful = cost + price * miss < self._cutoff[bunch.scenarios]
        if not hopeful.any():
            return
        if not self._dictionary.is_sound(row, column):
            self.unsettled[bunch.scenarios[hopeful]] = True
            return
        with self._dictionary.pivoted(row, column, too_high):
            yield bunch if hopeful.all() else bunch.take(hopeful)

    def _branch(
        self, bunch: _Bunch, rows: np.ndarray, values: np.ndarray, cost: np.ndarray
    ) -> Iterator[_Bunch]:
        fractional = np.abs(values - values.round()) > FINE
        solved = ~fractional.any(axis=1)
        scenarios, found = bunch.scenarios[solved], cost[solved]
        self.best[scenarios] = found
        self._cutoff[scenarios] = found - FINE * (1 + np.abs(found))
        waiting = np.flatnonzero(~solved)
        if not len(waiting):
            return
        used = fractional.any(axis=0)
        rows, values, fractional = rows[used], values[:, used], fractional[:, used]
        # The first pivot of each branch says how much it costs at least.
        prices = self._dictionary.prices(rows)
        part = values - np.floor(values)
        down, up = prices[0] * part.clip(FINE), prices[1] * (1 - part).clip(FINE)
        merit = fractional * np.sqrt((down.clip(*_MERITS)) * up.clip(*_MERITS))
        while len(waiting):
            place = int(merit[waiting].sum(axis=0).argmax())
            hit = fractional[waiting, place]
            chosen, waiting = waiting[hit], waiting[~hit]
            row, value = rows[place], values[chosen, place]
            for too_high in (False, True):
                bound = np.floor(value) if too_high else np.ceil(value)
                child = self._bounded(bunch.take(chosen), row, too_high, bound)
                yield from self._pivot(child, row, too_high, cost[chosen], np.abs(value - bound))

    def _bounded(self, bunch: _Bunch, row: int, from_above: bool, bound: np.ndarray) -> _Bunch:
        dictionary = self._dictionary
        variable = dictionary.basic[row]
        branched, lower, upper = bunch.branched, bunch.lower, bunch.upper
        if variable not in branched:
            branched = np.append(branched, variable)
            lower = np.column_stack([lower, np.full(len(bound), dictionary.lower[variable])])
            upper = np.column_stack([upper, np.full(len(bound), dictionary.upper[variable])])
        (upper if from_above else lower)[:, branched == variable] = bound[:, None]
        return replace(bunch, branched=branched, lower=lower, upper=upper, run=0)
