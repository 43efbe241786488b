"""Which weights to add to the master.

The duals of an active row are a price and a scenario. A weight's reduced cost is the sum, over the
rows that its quantity affects, of price times effect times its generator in that scenario.
"""

from dataclasses import dataclass

import numpy as np

from pyomo_rce._algorithms.master import Master
from pyomo_rce._sets.region import Region
from pyomo_rce._tolerances import FINEST, PRODUCTS, SOLVER, ZERO

_FOR_EACH_QUANTITY = 10
_IN_ALL = 300


@dataclass(frozen=True)
class Binding:
    """The rows with a positive dual, and the scenario of each. `common` is the objective's."""

    rows: np.ndarray
    prices: np.ndarray
    points: np.ndarray
    common: np.ndarray


def binding(master: Master, duals: np.ndarray, default_point: np.ndarray) -> Binding:
    dualised = master.dualised
    places = np.flatnonzero(duals[dualised.heads] > FINEST)
    prices = duals[dualised.heads[places]]
    points, is_decided = dualised.scenarios(duals, places)
    points = points.clip(0, 1)
    # A coordinate that is not in a row may take any value in that row's scenario. With its value in
    # the objective's scenario, the fewest columns look good.
    is_open = ~is_decided & (dualised.shift.dense(places, master.region.size, 0.0) == 0)
    common = default_point
    if len(places) and places[0] == 0:
        common = _filled(master.region, points[:1], is_open[:1] * default_point)[0]
    return Binding(
        master.active[places], prices, _filled(master.region, points, is_open * common), common
    )


def _filled(region: Region, points: np.ndarray, extra: np.ndarray) -> np.ndarray:
    """Add as much of `extra` to each point as the limits allow."""
    load = -(region.limits @ extra.T).T
    room = (region.levels + (region.limits @ points.T).T).clip(0)
    row, limit = np.nonzero((load > room + PRODUCTS) & region.down_closed[region.limit_component])
    share = np.ones_like(extra)
    if len(row):
        entries = region.limits[limit].tocoo()
        ratio = (room[row, limit] / load[row, limit])[entries.row]
        np.minimum.at(share, (row[entries.row], entries.col), ratio)
    return points + extra * share


def priced(
    master: Master, duals: np.ndarray, default_point: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The quantity and the generator of some weights of negative reduced cost, if there are any."""
    rows = binding(master, duals, default_point)
    effects = master.tableau.effects[rows.rows].tocoo()
    inside = duals[master.inside_row] * master.cost_of_slack
    helps = inside < 0
    helps[effects.col[effects.data > 0]] = True
    owners = np.flatnonzero(helps)
    own = (inside + master.goal.tie_break * master.tie_weight)[owners]
    weighted = rows.prices[:, None] * np.c_[np.ones(len(rows.rows)), rows.points]
    moments = np.outer(own, np.r_[1.0, master.region.inside]) - (effects.T @ weighted)[owners]

    generators = master.generators.matrix
    reduced = (generators @ moments.T).T
    known = helps[master.owner]
    reduced[np.searchsorted(owners, master.owner[known]), master.generator[known]] = 0.0
    pays = reduced.min(axis=1) < -SOLVER
    if not pays.any():
        places, found = master.generators.separate(moments, _IN_ALL // _FOR_EACH_QUANTITY)
        return owners[places], found
    owners, reduced, moments = owners[pays], reduced[pays], moments[pays]
    # If the constant 1 has a negative reduced cost, so has nearly every generator of that quantity.
    # So the constant's part is taken out before they are ranked.
    common = generators @ np.r_[1.0, rows.common]
    score = reduced - np.outer(moments[:, 0].clip(max=0), common)
    score[:, 0] = 2 * reduced[:, 0]
    score[reduced >= -SOLVER] = 0.0
    # As in steepest edge, a quantity that moves many rows is worth less.
    moved = np.bincount(master.tableau.effects[master.active].indices, minlength=len(helps))
    score /= np.sqrt(1 + moved[owners])[:, None]

    each = min(_FOR_EACH_QUANTITY, score.shape[1])
    best = np.argpartition(score, each - 1, axis=1)[:, :each]
    gains = np.take_along_axis(score, best, axis=1).ravel()
    chosen = np.argsort(gains, kind="stable")[: min(_IN_ALL, np.count_nonzero(gains < -ZERO))]
    return owners[chosen // each], best.ravel()[chosen]
