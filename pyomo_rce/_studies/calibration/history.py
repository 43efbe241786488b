"""A history in whole blocks of time, and the kinds of set that are made of it."""

import math
import warnings
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.stats import t as student

from pyomo_rce._errors import RCEWarning, SetError
from pyomo_rce._tolerances import SAME

_BLOCKS, _FEWEST_BLOCKS = 7, 3
# A rise is a trend if it is this sure. A week that begins with its weekend reaches 0.98.
_SURE, _SURE_BY_WEEKDAY = 0.99, 0.9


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
        days = _days(times)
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


def trend_factors(totals: np.ndarray, times: pd.Index, blocks: np.ndarray) -> np.ndarray:
    """What brings each observation to the level of a coming stretch as long as the history.

    A block that is left out lies among the others, so it cannot show a steady rise. Where the
    times allow, each day is set against the same day of other weeks.
    """
    sure = _SURE
    # Bursts would blur the trend.
    table = pd.DataFrame(
        {
            "total": totals.clip(max=np.quantile(totals, 0.98)),
            "place": np.linspace(0, 1, len(totals)),
            "kind": 0,
        }
    )
    if isinstance(times, pd.DatetimeIndex) and (days := _days(times))[-1] >= 9:
        table["kind"], blocks, sure = days % 7, days, _SURE_BY_WEEKDAY
    levels = table.groupby(blocks).mean()
    place, total = (levels - levels.groupby("kind").transform("mean"))[
        ["place", "total"]
    ].T.to_numpy()
    freedom = len(levels) - levels["kind"].nunique() - 1
    if freedom < 1 or not place.any():
        return np.ones(len(totals))
    slope = place @ total / (place @ place)
    error = np.linalg.norm(total - slope * place) / np.sqrt(freedom * (place @ place))
    start = levels["total"].mean() - slope / 2
    if not (start > 0 and slope > max(student.ppf(sure, freedom) * error, SAME * start)):
        return np.ones(len(totals))
    return (start + 1.5 * slope) / (start + table["place"].to_numpy() * slope)


def _days(times: pd.DatetimeIndex) -> np.ndarray:
    """Whole days since the first, by the clock on the wall."""
    local = times.tz_localize(None)
    return np.asarray((local - local[0]).days).clip(0)


@dataclass(frozen=True)
class Sample:
    """Some observations. `weights` are rough costs of a unit of each demand."""

    values: np.ndarray
    weights: np.ndarray
    carry: float

    @property
    def spare(self) -> int:
        """How many a plan for `carry` of the time may let go."""
        return int((1 - self.carry) * len(self.values) + SAME)


@dataclass(frozen=True)
class Kind:
    """How a set is made of a sample. What a plan may let go is `trimmed` in one of three ways.

    It is the dearest observations; or each link's highest loads; or each demand's highest values.
    Headroom goes to each demand in step with its size or, `by_spread`, with its standard deviation.
    """

    trimmed: str
    by_spread: bool
    keeps_shortest_paths: bool = False

    def points(self, sample: Sample, headroom: float) -> tuple[np.ndarray, np.ndarray]:
        """The positions of the observations that the points come from, and the points."""
        values, weights = sample.values, sample.weights
        usual = np.argsort(values @ weights, kind="stable")[: len(values) - sample.spare]
        own = {"times": np.sort(usual), "links": np.arange(len(values))}.get(self.trimmed)
        points = np.quantile(values, [sample.carry], axis=0) if own is None else values[own]
        more, spread = points.clip(0), values.std(axis=0)
        if self.by_spread:
            more = spread * (values[usual[-1]] @ weights) / (spread @ weights or 1.0)
        moved = np.maximum(points + headroom * more, np.minimum(points, 0))
        return np.zeros(1, int) if own is None else own, moved

    def spare(self, sample: Sample) -> int:
        """How many of the points each row may miss."""
        return sample.spare * (self.trimmed == "links")


KINDS = {
    "usual times, headroom by spread": Kind("times", True),
    "usual times, even headroom": Kind("times", False),
    "usual loads, headroom by spread": Kind("links", True),
    "usual loads, even headroom": Kind("links", False),
    "usual loads on shortest paths": Kind("links", False, True),
    "usual demands, even headroom": Kind("demands", False),
}
