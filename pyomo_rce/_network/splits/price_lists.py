"""How one link's capacity is bought, and the cheapest modules that cover an amount."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pyomo_rce._tolerances import SAME

# A price list whose sizes all cost nearly the same for each unit could take any number of steps.
_MOST_STEPS = 300


@dataclass(frozen=True)
class Supply:
    """A link, in the backbone's unit of flow and in its scaled costs.

    Attributes:
        arcs: Those that use the link.
        rows: Its capacity rows. A unit of flow takes `row_units` from each.
        installed: The capacity that it has already.
        expansion: The column of the capacity added, of which a unit adds `unit`.
        sizes: Of the modules that `counts` are the columns of. Without any, it is continuous.
        prices: Of each module, or else of one unit.
        most: How many modules it may have.
        switch: The column of its fixed `charge`, or −1.
        earlier: The same link in the periods before. What they add serves here too.
    """

    arcs: tuple[int, ...]
    rows: np.ndarray
    row_units: np.ndarray
    installed: float
    can_grow: bool
    expansion: int
    unit: float
    sizes: tuple[float, ...]
    counts: np.ndarray
    prices: tuple[float, ...]
    most: float
    switch: int
    charge: float
    earlier: tuple["Supply", ...] = ()

    @cached_property
    def whole_columns(self) -> np.ndarray:
        return np.array([*self.counts, *[self.switch] * (self.switch >= 0)], int)

    @property
    def is_whole(self) -> bool:
        return len(self.whole_columns) > 0

    @cached_property
    def unit_price(self) -> float:
        """The least that a unit of added capacity can cost."""
        return float(np.min(np.divide(self.prices, self.sizes or 1.0)))

    def load(self, need: np.ndarray) -> float:
        return float((need[self.rows] / self.row_units).max())

    def cover(self, need: np.ndarray, values: np.ndarray) -> bool:
        """Write the cheapest whole numbers for these loads into `values`, if there are any."""
        held = self.installed + sum(values[each.counts] @ each.sizes for each in self.earlier)
        lack = self.load(need) - held
        is_short = lack > SAME * held
        if self.switch >= 0:
            is_built = not self.sizes and any(values[each.switch] for each in self.earlier)
            values[self.switch] = is_short and not is_built
        if self.sizes:
            counts = self.cheapest(lack * is_short)
            values[self.counts] = counts or 0
            return counts is not None
        return True

    def cost(self, load: float) -> tuple[float, float]:
        """The least that it costs to carry a load, and the capacity that this gives."""
        lack = load - self.installed
        if lack <= SAME * load:
            return 0.0, self.installed
        if self.can_grow and not self.sizes:
            return self.charge + self.prices[0] * lack, load
        if not self.can_grow or (counts := self.cheapest(lack)) is None:
            return math.inf, math.inf
        price, added = (float(np.dot(counts, each)) for each in (self.prices, self.sizes))
        return self.charge + price, self.installed + added

    @cached_property
    def useful(self) -> list[int]:
        """The sizes that no other beats, cheapest for each unit first."""
        kept: list[int] = []
        for at in sorted(range(len(self.sizes)), key=lambda i: (-self.sizes[i], self.prices[i])):
            # Of free modules the small are useful too, as they leave less capacity idle.
            if not kept or self.prices[at] < self.prices[kept[-1]] or not self.prices[at]:
                kept.append(at)
        return sorted(kept, key=lambda at: (self.prices[at] / self.sizes[at], -self.sizes[at]))

    def cheapest(self, amount: float) -> list[int] | None:
        """The count of each size, by a search that tries the best value for money first."""
        counts, best, steps = [0] * len(self.sizes), None, 0
        record, largest = (math.inf, math.inf), max(self.sizes)

        def search(place: int, lack: float, spent: float, left: float) -> None:
            nonlocal best, record, steps
            if lack <= 0:
                if (spent, -lack) < record:
                    best, record = counts.copy(), (spent, -lack)
                return
            if place == len(self.useful) or lack > left * largest:
                return
            at = self.useful[place]
            size, price = self.sizes[at], self.prices[at]
            after = self.useful[min(place + 1, len(self.useful) - 1)]
            enough = math.ceil(lack / size)
            for count in range(int(min(enough, left)), -1, -1):
                rest, steps = lack - count * size, steps + 1
                least = spent + count * price + rest * self.prices[after] / self.sizes[after]
                if (rest > 0 and least > record[0]) or (best and steps > _MOST_STEPS):
                    break
                counts[at] = count
                search(place + 1, rest, spent + count * price, left - count)
            counts[at] = 0

        search(0, amount * (1 - SAME), 0.0, self.most)
        return best
