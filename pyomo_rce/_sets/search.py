"""Minimise linear functions over a region, many at once."""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from pyomo_rce._entries import entries_of, from_sorted
from pyomo_rce._errors import SolverError
from pyomo_rce._sets.region import Region
from pyomo_rce._sets.two_sided import two_sided_budget
from pyomo_rce._solvers.choice import solve_program
from pyomo_rce._solvers.highs import HighsModel
from pyomo_rce._solvers.program import ProgramBuilder
from pyomo_rce._tolerances import FINE, FINEST, PRODUCTS, ROUNDING

_MOST_ENTRIES, _MANY = 5_000_000, 20_000
_EXACT: dict[str, Any] = {
    "dual_feasibility_tolerance": FINEST,
    "primal_feasibility_tolerance": FINE,
}


def lowest(
    region: Region, directions: sparse.sparray, prices: ProgramBuilder | None = None
) -> tuple[np.ndarray, sparse.csr_array]:
    """The least value of each row `c·z`, and a point that reaches it.

    A point holds zeros in the components that its row does not touch. Where there is no least
    value, it is `−inf`. `prices` gets an entry for the dual of each row and limit.
    """
    directions = directions.tocsr()
    if region.corners is not None and not directions[:, region.visible :].nnz:
        values = directions @ region.corners.T
        return values.min(axis=1), sparse.csr_array(region.corners[values.argmin(axis=1)])

    count = directions.shape[0]
    rows, columns, slopes = entries_of(directions)
    largest = np.zeros(count)
    np.maximum.at(largest, rows, np.abs(slopes))
    closed = region.down_closed[region.component[columns]]
    others = np.unique(region.component[columns[~closed & (slopes != 0)]])
    falling = closed & (slopes < 0)
    rows, columns, slopes = rows[falling], columns[falling], slopes[falling]
    heights = _pack(region, rows, columns, slopes, largest, prices)
    points = from_sorted(rows, columns, heights, directions.shape)
    if not len(others):
        return np.bincount(rows, slopes * heights, count).astype(float), points
    unbounded = np.zeros(count, bool)
    for component in others:
        found = _in_ellipsoid(region, component, directions, prices)
        if found is None:
            found = _in_two_sided_budget(region, component, directions, prices)
        if found is None:
            found = _search_component(region, component, directions, unbounded, prices)
        points += found
    return np.where(unbounded, -np.inf, directions.multiply(points).sum(axis=1)), points


def highest(region: Region, constant: np.ndarray, slopes: sparse.csr_array) -> np.ndarray:
    """The greatest value on the set of each `constant + slopes·ξ`."""
    directions = -(slopes @ region.lift)
    least = [lowest(region, directions[rows])[0] for rows in batches(region, len(constant))]
    return constant + slopes @ region.offset - np.concatenate(least)


def batches(region: Region, count: int) -> list[slice]:
    """So many functions in groups whose minimisers fit in memory, though they may be dense."""
    size = count if region.down_closed.all() else _MOST_ENTRIES // region.size
    return [slice(start, start + max(size, 1)) for start in range(0, max(count, 1), max(size, 1))]


def quick_floor(region: Region, directions: sparse.csr_array) -> np.ndarray:
    """A lower bound on each row `c·z`, from the intervals alone."""
    rows, columns, slopes = entries_of(directions)
    is_loose = ~(region.floored & region.capped)[columns] & (slopes != 0)
    return np.bincount(rows, np.where(is_loose, -np.inf, slopes.clip(max=0)), directions.shape[0])


def lowest_point(region: Region, direction: np.ndarray, default: np.ndarray) -> np.ndarray | None:
    """A minimiser of one function, equal to `default` in the components that do not matter."""
    row = sparse.csr_array(direction[None, :])
    values, points = lowest(region, row)
    return region.completed(points.toarray(), row, default)[0] if values[0] > -np.inf else None


def _pack(
    region: Region,
    rows: np.ndarray,
    columns: np.ndarray,
    slopes: np.ndarray,
    largest: np.ndarray,
    prices: ProgramBuilder | None,
) -> np.ndarray:
    """Raise the gaining coordinates of down-closed components as far as the limits allow.

    Most reach 1. Where no coordinate is in two limits, as in a budget, sorting finds the rest.
    Otherwise the limits that would break make one small LP for all rows together.
    """
    heights = np.ones(len(rows))
    if not len(rows):
        return heights
    entry, limit, amount = entries_of(region.shared_usage, columns)
    keys = rows[entry].astype(np.int64) * len(region.levels) + limit
    if len(entry) and (np.diff(entry) > 0).all():
        heights[entry] = _fill(region, keys, amount, -slopes[entry] / amount, prices)
        return heights
    pairs, pair = np.unique(keys, return_inverse=True)
    room = region.levels[pairs % len(region.levels)]
    broken = np.bincount(pair, amount) > room + PRODUCTS
    if not broken.any():
        return heights
    involved = broken[pair]
    contested, column = np.unique(entry[involved], return_inverse=True)
    builder = ProgramBuilder()
    builder.columns(len(contested), 0.0, 1.0, (slopes / largest[rows])[contested])
    builder.rows(int(broken.sum()), upper=room[broken])
    builder.entries((np.cumsum(broken) - 1)[pair[involved]], column, amount[involved])
    solution = HighsModel(builder.build(), presolve="off", **_EXACT).solve()
    if solution.values is None:
        raise _failure()
    heights[contested] = solution.values.clip(0, 1)
    if prices:
        row, limit = np.divmod(pairs[broken], len(region.levels))
        prices.entries(row, limit, -solution.prices * largest[row])
    return heights


def _fill(
    region: Region,
    keys: np.ndarray,
    amount: np.ndarray,
    worth: np.ndarray,
    prices: ProgramBuilder | None,
) -> np.ndarray:
    """Give each key's limit to the entries that are worth most for each unit that they take."""
    # A stable sort of floats is slow, but breaks ties alike on every machine.
    order = np.argsort(-worth, kind="stable" if len(keys) < _MANY else None)
    groups = keys if len(keys) < _MANY else _numbered(keys)
    order = order[np.argsort(groups[order], kind="stable")]
    keys, amount = keys[order], amount[order]
    firsts = np.flatnonzero(np.r_[True, keys[1:] != keys[:-1]])
    # Each group starts its sum afresh, so that rounding does not build up along the array.
    steps = amount.copy()
    steps[firsts[1:]] -= np.add.reduceat(amount, firsts)[:-1]
    row, limit = np.divmod(keys, len(region.levels))
    left = region.levels[limit] - np.cumsum(steps)
    heights = np.empty(len(keys))
    is_cut = left < -PRODUCTS
    heights[order] = np.where(is_cut, (left + amount) * (left + amount > PRODUCTS) / amount, 1.0)
    if prices:
        last = np.flatnonzero(is_cut)
        last = last[np.diff(keys[last], prepend=-1) > 0]
        prices.entries(row[last], limit[last], worth[order[last]])
    return heights


def _numbered(keys: np.ndarray) -> np.ndarray:
    """Sorted keys as the smallest integers that keep their order, which sort far faster."""
    steps = np.diff(keys, prepend=keys[0])
    if steps.min() < 0:
        return keys
    numbers = np.cumsum(steps > 0)
    return numbers.astype(np.min_scalar_type(numbers[-1]))


def _in_ellipsoid(
    region: Region, component: int, directions: sparse.csr_array, prices: ProgramBuilder | None
) -> sparse.csr_array | None:
    """The minimisers in closed form, if the component is `‖Tz‖ ≤ h` and nothing else.

    With `w = T⁻ᵀc`, the least `c·z` is at `z = −h·T⁻¹w / ‖w‖`, and the cone's duals are `(‖w‖, w)`.
    """
    at = np.flatnonzero(region.component == component)
    limits = np.flatnonzero(region.limit_component == component)
    is_one_cone = any(np.array_equal(cone, limits) for cone in region.cones)
    if not is_one_cone or len(limits) != 1 + len(at) or region.floored[at].any():
        return None
    head, tail = limits[0], limits[1:]
    matrix = region.limits[tail][:, at]
    if region.limits[[head]].nnz or region.levels[tail].any() or region.levels[head] <= 0:
        return None
    if (np.diff(matrix.indptr) == 1).all():
        inverse = matrix.power(-1).T.tocsr()
    elif np.linalg.cond(dense := matrix.toarray()) * ROUNDING < FINEST:
        inverse = sparse.csr_array(np.linalg.inv(dense))
    else:
        return None
    duals = directions[:, at] @ inverse
    duals.eliminate_zeros()
    norms = np.sqrt(duals.power(2).sum(axis=1))
    row, place, value = entries_of(duals)
    if prices:
        prices.entries(row, tail[place], value)
        prices.entries(np.arange(len(norms)), head, norms)
    lengths = sparse.diags_array(-region.levels[head] / np.where(norms > 0, norms, 1.0))
    row, place, value = entries_of((lengths @ duals @ inverse.T).tocsr())
    return sparse.csr_array((value, (row, at[place])), shape=directions.shape)


def _in_two_sided_budget(
    region: Region, component: int, directions: sparse.csr_array, prices: ProgramBuilder | None
) -> sparse.csr_array | None:
    """The minimisers by sorting, if the component is such a budget and nothing else."""
    if (budget := two_sided_budget(region, component)) is None:
        return None
    row, at, slope = entries_of(directions)
    is_own = region.component[at] == component
    row, at, slope = row[is_own], at[is_own], slope[is_own]
    if (at >= region.visible).any():
        return None
    side = (slope < 0).astype(int)
    step, amount, tie = budget.steps[side, at], budget.amounts[at], budget.ties[side, at]
    gains = np.flatnonzero(slope * step < 0)
    heights = np.zeros(len(row))
    if len(gains):
        keys = row[gains].astype(np.int64) * len(region.levels) + budget.limit
        worth = -(slope * step / amount)[gains]
        heights[gains] = _fill(region, keys, amount[gains], worth, prices)
    if prices:
        tied = np.flatnonzero(tie >= 0)
        prices.entries(row[tied], tie[tied], slope[tied] / budget.tie_slopes[side, at][tied])
    is_tied, touched = tie >= 0, np.bincount(row, minlength=directions.shape[0]) > 0
    entries = (
        np.r_[heights * step, heights[is_tied]],
        (np.r_[row, row[is_tied]], np.r_[at, budget.weights[at[is_tied]]]),
    )
    centres = sparse.csr_array(1.0 * touched[:, None]) @ sparse.csr_array(budget.centre[None, :])
    return centres + sparse.csr_array(entries, shape=directions.shape)


def _search_component(
    region: Region,
    component: int,
    directions: sparse.csr_array,
    unbounded: np.ndarray,
    prices: ProgramBuilder | None,
) -> sparse.csr_array:
    """One solve for each row that touches the component. Marks the rows that are unbounded."""
    builder = ProgramBuilder()
    columns, added = region.constrain(builder, np.arange(region.component_count) == component)
    program = builder.build()
    model = None if program.cones else HighsModel(program, presolve="off", **_EXACT)
    at = np.flatnonzero(region.component == component)
    limits = np.flatnonzero(region.limit_component == component)
    local = directions[:, at]
    local.eliminate_zeros()
    rows = np.flatnonzero(np.diff(local.indptr))
    points = np.zeros((len(rows), len(at)))
    for point, row in zip(points, rows, strict=True):
        span = slice(local.indptr[row], local.indptr[row + 1])
        cost = np.zeros(len(program.cost))
        largest = np.abs(local.data[span]).max()
        cost[local.indices[span]] = local.data[span] / largest
        if model:
            model.set_costs(columns, cost)
        solution = model.solve() if model else solve_program(replace(program, cost=cost))
        if solution.status == "unbounded":
            unbounded[row] = True
        elif solution.values is None:
            raise _failure()
        else:
            point[:] = solution.values[columns]
            if prices:
                duals = solution.prices[added]
                prices.entries(row, limits[duals != 0], largest * duals[duals != 0])
    found = sparse.coo_array(points)
    return sparse.csr_array((found.data, (rows[found.row], at[found.col])), directions.shape)


def _failure() -> SolverError:
    return SolverError(
        "The search over the uncertainty set failed, as the set is nearly empty",
        "Widen it, or state its equalities as equalities.",
    )
