"""From a set's form to its region: scale it, and find its extent and its interior."""

from collections.abc import Iterable
from dataclasses import replace
from typing import NoReturn

import numpy as np
from scipy import sparse

from pyomo_rce._errors import SetError
from pyomo_rce._sets.form import SetForm
from pyomo_rce._sets.parameters import Parameters
from pyomo_rce._sets.region import CONE, EQUALITY, INEQUALITY, Region
from pyomo_rce._sets.search import lowest
from pyomo_rce._solvers.choice import solve_program
from pyomo_rce._solvers.program import ProgramBuilder, Solution

# In the region's coordinates, a set thinner than this is flat.
_FLAT = 1e-9


def analyse(form: SetForm, parameters: Parameters) -> Region:
    """Raises `SetError` if the set is empty."""
    form = _with_single_rows_as_bounds(form)
    region = _with_interior(_normalised(form, parameters), parameters)
    loose = np.flatnonzero(~(region.floored & region.capped) & ~region.curved[region.component])
    if not len(loose):
        return region
    # Bounds that only the rows imply make the scale right and give the set its closed forms.
    axes = sparse.eye_array(region.size, format="csr")[loose]
    ends = np.array([lowest(region, axes)[0], -lowest(region, -axes)[0]])
    ends[np.abs(ends) < 1e-12] = 0.0
    ends[1] = np.where(ends[1] - ends[0] < _FLAT, ends[0], ends[1])
    at = region.kept[loose]
    ends = region.origin[at] + region.unit[loose] * ends
    lower, upper = form.lower.copy(), form.upper.copy()
    lower[at], upper[at] = ends.min(axis=0), ends.max(axis=0)
    tight = replace(form, lower=lower, upper=upper)
    return _with_interior(_normalised(tight, parameters), parameters)


def _with_single_rows_as_bounds(form: SetForm) -> SetForm:
    lower, upper = form.lower.copy(), form.upper.copy()
    rest = []
    for rows, is_equality in ((form.inequalities, False), (form.equalities, True)):
        slopes = rows[:, 1:]
        slopes.eliminate_zeros()
        single = np.diff(slopes.indptr) == 1
        first = slopes.indptr[:-1][single]
        at, slope = slopes.indices[first], slopes.data[first]
        bound = -rows[:, [0]].toarray()[single, 0] / slope
        floors, caps = (slope > 0) | is_equality, (slope < 0) | is_equality
        np.maximum.at(lower, at[floors], bound[floors])
        np.minimum.at(upper, at[caps], bound[caps])
        rest.append(rows[~single])
    return replace(form, lower=lower, upper=upper, inequalities=rest[0], equalities=rest[1])


def _normalised(form: SetForm, parameters: Parameters) -> Region:
    """Map each finite interval to `[0, 1]`, and drop what cannot move or cannot bind."""
    lower, upper = form.lower, form.upper
    has_lower, has_upper = np.isfinite(lower), np.isfinite(upper)
    hint = np.full(form.size, np.nan) if form.inside is None else form.inside
    centre = np.r_[parameters.nominal, np.zeros(form.size - form.dimension)]
    centre = np.where(np.isnan(hint), centre, hint)
    origin = np.where(has_lower, lower, np.where(has_upper, upper, centre))
    width = upper - lower
    noise = 1e-13 * np.abs(origin)
    if (width < -noise).any():
        _refuse_as_empty(np.flatnonzero(width < -noise), parameters)
    kept = np.flatnonzero(width > noise)
    unit = np.where(np.isfinite(width), width, _rough_size(form, origin, centre))
    unit = np.where(has_upper & ~has_lower, -unit, unit)[kept]
    floored, capped = (has_lower | has_upper)[kept], (has_lower & has_upper)[kept]

    limits, levels, kind = _limits(form, origin, kept, unit, capped, parameters)
    caps = -sparse.eye_array(len(kept), format="csr")[capped]
    kind = np.r_[np.full(caps.shape[0], INEQUALITY), kind]
    cone_ends = np.cumsum([cone.shape[0] for cone in form.cones], dtype=int)
    region = Region(
        dimension=form.dimension,
        origin=origin,
        kept=kept,
        unit=unit,
        floored=floored,
        capped=capped,
        limits=sparse.vstack([caps, limits], format="csr"),
        levels=np.r_[np.ones(caps.shape[0]), levels],
        kind=kind,
        cones=np.split(np.flatnonzero(kind == CONE), cone_ends)[:-1],
        inside=np.nan_to_num((hint[kept] - origin[kept]) / unit, nan=0.5),
    )
    if form.corners is None:
        return region
    return replace(region, corners=region.from_parameters(form.corners))


def _limits(
    form: SetForm,
    origin: np.ndarray,
    kept: np.ndarray,
    unit: np.ndarray,
    capped: np.ndarray,
    parameters: Parameters,
) -> tuple[sparse.csr_array, np.ndarray, np.ndarray]:
    """The matrix, the levels and the kinds of the rows that can bind, in the new coordinates."""
    rows = sparse.vstack([form.inequalities, form.equalities, *form.cones], format="csr")
    counts = [form.inequalities.shape[0], form.equalities.shape[0]]
    kind = np.repeat([INEQUALITY, EQUALITY, CONE], [*counts, rows.shape[0] - sum(counts)])
    levels = rows @ np.r_[1.0, origin]
    rounding = 1e-12 * (abs(rows) @ np.r_[1.0, np.abs(origin)])
    levels[np.abs(levels) <= rounding] = 0.0
    limits = (rows[:, 1 + kept] @ sparse.diags_array(unit)).tocsr()
    limits.eliminate_zeros()
    empty = np.diff(limits.indptr) == 0
    miss = np.where(kind == EQUALITY, np.abs(levels), -levels)
    broken = empty & (kind != CONE) & (miss > 1e3 * rounding)
    if broken.any():
        _refuse_as_empty(rows[broken][:, 1:].indices, parameters)
    boxed = abs(limits) @ ~capped == 0
    slack = (kind == INEQUALITY) & boxed & (levels + limits.minimum(0).sum(axis=1) >= 0)
    keep = (kind == CONE) | ~(empty | slack)
    largest = np.zeros(len(kind))
    np.maximum.at(largest, limits.tocoo().row, np.abs(limits.data))
    scale = 1 / np.where(kind == CONE, 1.0, largest)[keep]
    return sparse.diags_array(scale) @ limits[keep], scale * levels[keep], kind[keep]


def _rough_size(form: SetForm, origin: np.ndarray, centre: np.ndarray) -> np.ndarray:
    """A unit for coordinates without two bounds: their spread, their size, or their rows' size."""
    size = np.maximum(np.abs(origin), np.abs(centre))
    if form.spread is not None:
        size = np.where(form.spread > 0, form.spread, size)
    rows = sparse.vstack([form.inequalities, form.equalities], format="csr")
    entries = rows[:, 1:].tocoo()
    entries.eliminate_zeros()
    from_rows = np.zeros(form.size)
    constants = rows[:, [0]].toarray()[entries.row, 0]
    np.maximum.at(from_rows, entries.col, np.abs(constants / entries.data))
    size = np.where(size > 0, size, from_rows)
    return np.where(size > 0, size, 1.0)


def _with_interior(region: Region, parameters: Parameters) -> Region:
    """Find a point of the relative interior, and turn rows that are never slack into equalities.

    In a component without room for a ball, the rows with positive duals are tight everywhere.
    """
    settled = _strictly_inside(region)
    if settled.all():
        return region
    open_floor = region.floored.copy()
    while True:
        solution, radius, duals, floor_duals = _largest_balls(region, open_floor, False)
        if solution.status == "infeasible":
            _refuse_as_empty(
                region.kept[region.limits[region.kind == EQUALITY].indices], parameters
            )
        binding = (duals > 1e-9) & (region.kind == INEQUALITY)
        if (radius < -_FLAT).any():
            culprits = binding & (radius < -_FLAT)[region.limit_component]
            floors = np.flatnonzero((floor_duals > 1e-9) & (radius < -_FLAT)[region.component])
            _refuse_as_empty(
                region.kept[np.r_[region.limits[culprits].indices, floors]], parameters
            )
        flat = radius <= _FLAT
        if not flat.any():
            break
        pinned = open_floor & (floor_duals > 1e-9) & flat[region.component]
        open_floor &= ~pinned
        pins = sparse.eye_array(region.size, format="csr")[pinned]
        kind = np.where(binding & flat[region.limit_component], EQUALITY, region.kind)
        region = replace(
            region,
            limits=sparse.vstack([region.limits, pins], format="csr"),
            levels=np.r_[region.levels, np.zeros(pins.shape[0])],
            kind=np.r_[kind, np.full(pins.shape[0], EQUALITY)],
        )
    if (region.curved & ~settled).any():
        solution, radius, _, _ = _largest_balls(region, open_floor, True)
        _check_cones(region, radius, parameters)
    inside = np.where(settled[region.component], region.inside, solution.point[: region.size])
    return replace(region, inside=inside)


def _strictly_inside(region: Region) -> np.ndarray:
    """The components in whose relative interior the suggested point already lies."""
    slack = region.levels + region.limits @ region.inside
    fails = np.where(region.kind == EQUALITY, np.abs(slack) > 1e-11, slack < 1e-7)
    for cone in region.cones:
        fails[cone] = slack[cone[0]] - np.linalg.norm(slack[cone[1:]]) < 1e-7
    on_floor = region.floored & (region.inside < 1e-7)
    return region.member_limits @ fails + region.members @ on_floor == 0


def _largest_balls(
    region: Region, open_floor: np.ndarray, with_cones: bool
) -> tuple[Solution, np.ndarray, np.ndarray, np.ndarray]:
    """Chebyshev's centre of each component, with the radii and the duals of limits and floors."""
    builder = ProgramBuilder()
    free = replace(region, floored=np.zeros(region.size, bool))
    columns, rows = free.constrain(builder)
    radii = builder.columns(region.component_count, -np.inf, 1.0, cost=-1.0)
    depth = np.sqrt(region.limits.power(2).sum(axis=1)) * (region.kind == INEQUALITY)
    depth[[cone[0] for cone in region.cones]] = 1.0
    builder.entries(rows, radii[region.limit_component], -depth)
    floors = builder.rows(region.size, np.where(open_floor, 0.0, -np.inf))
    builder.entries(floors, columns, 1.0)
    builder.entries(floors, radii[region.component], -1.0)
    program = builder.build()
    solution = solve_program(program if with_cones else replace(program, cones=[]))
    if solution.values is None:
        return solution, np.full(len(radii), -1.0), np.empty(0), np.empty(0)
    return solution, solution.point[radii], solution.prices[rows], solution.prices[floors]


def _check_cones(region: Region, radius: np.ndarray, parameters: Parameters) -> None:
    thin = region.kept[(region.curved & (radius < 1e-7))[region.component]]
    if radius.min() < -1e-7:
        _refuse_as_empty(thin, parameters)
    if len(thin):
        raise SetError(
            f"The ellipsoid around {_named(thin, parameters)} only touches the rest of the set, "
            "and such a set has no exact counterpart. Widen it, or give that point as Scenarios."
        )


def _refuse_as_empty(coordinates: Iterable[int], parameters: Parameters) -> NoReturn:
    raise SetError(
        f"The uncertainty set is empty: no values of {_named(coordinates, parameters)} meet all "
        "of its limits. Lower their lower bounds, or raise the limits on them."
    )


def _named(coordinates: Iterable[int], parameters: Parameters) -> str:
    at = sorted({int(index) for index in coordinates if index < len(parameters)})
    return parameters.listed(at or range(len(parameters)))
