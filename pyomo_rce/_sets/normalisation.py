"""Write a set in coordinates that range over `[0, 1]`."""

from collections.abc import Iterable
from dataclasses import replace
from typing import NoReturn

import numpy as np
from scipy import sparse

from pyomo_rce._entries import from_sorted
from pyomo_rce._errors import SetError
from pyomo_rce._sets.form import SetForm
from pyomo_rce._sets.parameters import Parameters
from pyomo_rce._sets.region import CONE, EQUALITY, INEQUALITY, Region
from pyomo_rce._tolerances import ARITHMETIC, PRODUCTS


def with_single_rows_as_bounds(form: SetForm) -> SetForm:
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


def normalised(form: SetForm, parameters: Parameters) -> Region:
    """Map each finite interval to `[0, 1]`, and drop what cannot move or cannot bind."""
    lower, upper = form.lower, form.upper
    has_lower, has_upper = np.isfinite(lower), np.isfinite(upper)
    hint = np.full(form.size, np.nan) if form.inside is None else form.inside
    centre = np.r_[parameters.nominal, np.zeros(form.size - form.dimension)]
    centre = np.where(np.isnan(hint), centre, hint)
    origin = np.where(has_lower, lower, np.where(has_upper, upper, centre))
    width = upper - lower
    noise = ARITHMETIC * np.abs(origin)
    if (width < -noise).any():
        refuse_as_empty(np.flatnonzero(width < -noise), parameters)
    kept = np.flatnonzero(width > noise)
    unit = np.where(np.isfinite(width), width, _rough_size(form, origin, centre))
    unit = np.where(has_upper & ~has_lower, -unit, unit)[kept]
    floored, capped = (has_lower | has_upper)[kept], (has_lower & has_upper)[kept]

    limits, levels, kind, sources = _limits(form, origin, kept, unit, capped, parameters)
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
        stated=form,
        sources=sparse.vstack(
            [sparse.csr_array((caps.shape[0], sources.shape[1])), sources], "csr"
        ),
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
) -> tuple[sparse.csr_array, np.ndarray, np.ndarray, sparse.csr_array]:
    """The matrix, levels, kinds and sources of the rows that can bind, in the new coordinates."""
    rows = form.rows
    counts = [form.inequalities.shape[0], form.equalities.shape[0]]
    kind = np.repeat([INEQUALITY, EQUALITY, CONE], [*counts, rows.shape[0] - sum(counts)])
    levels = rows @ np.r_[1.0, origin]
    rounding = PRODUCTS * (abs(rows) @ np.r_[1.0, np.abs(origin)])
    levels[np.abs(levels) <= rounding] = 0.0
    limits = (rows[:, 1 + kept] @ sparse.diags_array(unit)).tocsr()
    limits.eliminate_zeros()
    empty = np.diff(limits.indptr) == 0
    miss = np.where(kind == EQUALITY, np.abs(levels), -levels)
    broken = empty & (kind != CONE) & (miss > 1e3 * rounding)
    if broken.any():
        refuse_as_empty(rows[broken][:, 1:].indices, parameters)
    boxed = abs(limits) @ ~capped == 0
    slack = (kind == INEQUALITY) & boxed & (levels + limits.minimum(0).sum(axis=1) >= 0)
    keep = (kind == CONE) | ~(empty | slack)
    largest = np.zeros(len(kind))
    np.maximum.at(largest, limits.tocoo().row, np.abs(limits.data))
    scale = 1 / np.where(kind == CONE, 1.0, largest)[keep]
    sources = from_sorted(
        np.arange(len(scale)), np.flatnonzero(keep), scale, (len(scale), len(kind))
    )
    return sources @ limits, scale * levels[keep], kind[keep], sources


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


def refuse_as_empty(coordinates: Iterable[int], parameters: Parameters) -> NoReturn:
    raise SetError(
        f"The uncertainty set is empty: no values of {named(coordinates, parameters)} meet all "
        "of its limits. Lower their lower bounds, or raise the limits on them."
    )


def named(coordinates: Iterable[int], parameters: Parameters) -> str:
    at = sorted({int(index) for index in coordinates if index < len(parameters)})
    return parameters.listed(at or range(len(parameters)))
