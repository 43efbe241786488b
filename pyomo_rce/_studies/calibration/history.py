"""A history in whole blocks of time, and the kinds of set that are made of it."""

import math
import warnings
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.stats import linregress

from pyomo_rce._errors import RCEWarning, SetError
from pyomo_rce._tolerances import SAME

_BLOCKS, _FEWEST_BLOCKS = 7, 3
# A rise of so many standard errors is a trend. A week that begins with its weekend shows 2.9.
_SIGNIFICANT = 3.5


def allowed_misses(count: int, carry: float) -> float:
    """The conformal rank: with no more, a further observation is carried with that probability."""
    return (1 - carry) * (count + 1) - 1 + SAME


def blocks_of(times: pd.Index, carry: float) -> np.ndarray:
    """The block of each observation: whole weeks or whole days, as far as the times tell."""
    count, needed = len(times), max(math.ceil(carry / (1 - carry) - SAME), _BLOCKS)
    if count < needed:
        raise SetError(
            f"The history has {count:,} complete observations, too few to show that "
            f"{100 * carry:g}% are carried. Give at least {needed:,}, or ask for a lower share."
        )
    units = np.arange(count)
    if isinstance(times, pd.DatetimeIndex):
        days = np.asarray((times.tz_localize(None) - times[0].tz_localize(None)).days)
        whole = (
            k for k in (days // 7, days) if len(np.unique(k)) >= _FEWEST_BLOCKS + (k is not days)
        )
        if (units := next(whole, units)) is not days and days[-1] < _FEWEST_BLOCKS:
            warnings.warn(
                "The history is shorter than three days, so no whole day can be left out, and it "
                "cannot show how days differ. Give a week or more.",
                RCEWarning,
                stacklevel=3,
            )
    rank = np.unique(units, return_inverse=True)[1]
    return rank * min(_BLOCKS, rank[-1] + 1) // (rank[-1] + 1)


def trend_factors(totals: np.ndarray, blocks: np.ndarray) -> np.ndarray:
    """What brings each observation to the level of a coming stretch as long as the history.

    A block that is left out lies among the others, so it cannot show a steady rise.
    """
    times, sizes = np.linspace(0, 1, len(totals)), np.bincount(blocks)
    middles, means = (np.bincount(blocks, values) / sizes for values in (times, totals))
    if np.ptp(means) > SAME * abs(means).max():
        line = linregress(middles, means)
        if line.slope > _SIGNIFICANT * line.stderr and line.intercept > 0:
            return (line.intercept + 1.5 * line.slope) / (line.intercept + times * line.slope)
    return np.ones(len(totals))


@dataclass(frozen=True)
class Sample:
    """Some observations. `weights` are rough costs of a unit of each demand."""

    values: np.ndarray
    weights: np.ndarray
    carry: float

    @property
    def usual(self) -> np.ndarray:
        """The positions of all but the dearest, which a plan for `carry` of the time may let go."""
        kept = len(self.values) - int((1 - self.carry) * len(self.values) + SAME)
        return np.sort(np.argsort(self.values @ self.weights, kind="stable")[:kept])

    def with_spread(self, points: np.ndarray, headroom: float) -> np.ndarray:
        """The headroom goes to each demand in step with its standard deviation."""
        spread, top = self.values.std(axis=0), (points @ self.weights).max()
        moved = points + headroom * top / (spread @ self.weights or 1.0) * spread
        return np.maximum(moved, np.minimum(points, 0))


def _scaled(points: np.ndarray, headroom: float) -> np.ndarray:
    return points + headroom * points.clip(0)


# From a sample and a headroom: the observations that the points come from, and the points.
Kind = Callable[[Sample, float], tuple[np.ndarray, np.ndarray]]
KINDS: dict[str, Kind] = {
    "usual times, headroom by spread": lambda sample, size: (
        sample.usual,
        sample.with_spread(sample.values[sample.usual], size),
    ),
    "usual times, even headroom": lambda sample, size: (
        sample.usual,
        _scaled(sample.values[sample.usual], size),
    ),
    "all times": lambda sample, size: (np.arange(len(sample.values)), _scaled(sample.values, size)),
    "each demand's percentile": lambda sample, size: (
        np.zeros(1, int),
        _scaled(np.quantile(sample.values, [sample.carry], axis=0), size),
    ),
}
