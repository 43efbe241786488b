"""Shrink a set's bounds to what its rows allow.

The bounds set the scale of all that follows. In a box of 1e10, a set of size 10 would be a point.
"""

from dataclasses import replace

import numpy as np
from scipy import sparse

from pyomo_rce._entries import entries_of, least_terms
from pyomo_rce._errors import SolverError
from pyomo_rce._sets.floors import floors
from pyomo_rce._sets.form import SetForm
from pyomo_rce._sets.normalisation import normalised, with_single_rows_as_bounds
from pyomo_rce._sets.parameters import Parameters
from pyomo_rce._sets.region import Region
from pyomo_rce._tolerances import ARITHMETIC, FLOAT_STEP

# Bounds are suspect if they let a term of a row be this many times the row's constant.
_LOOSE = 30.0
# Each pass gains about nine digits.
_MOST_PASSES = 5


def tightened(form: SetForm, parameters: Parameters) -> Region:
    """The region of the set, or of a polyhedron around it if it has cones, with tight bounds."""
    region = normalised(_as_polyhedron(form), parameters)
    loose = region.kept[np.isin(region.component, region.component[_suspects(region)])]
    for _ in range(_MOST_PASSES):
        if not len(loose):
            break
        try:
            tight, is_sharp = _narrowed(region, loose)
        except SolverError:
            break  # The set is empty, and the search for its interior will say where.
        region, loose = normalised(tight, parameters), loose[~is_sharp]
    return region


def with_auxiliaries_capped(form: SetForm) -> SetForm:
    """An auxiliary such as `w ≥ |ξ|` need never pass the most that some row asks of it."""
    is_open = np.isinf(form.upper) & (np.arange(form.size) >= form.dimension)
    is_open[form.rows[form.inequalities.shape[0] :, 1:].indices] = False
    if not is_open.any():
        return form
    slopes = form.inequalities[:, 1:]
    row, at, slope = entries_of(slopes)
    is_asked = is_open[at] & (slope > 0)
    least = form.inequalities[:, [0]].toarray()[:, 0] + least_terms(slopes, form.lower, form.upper)
    is_open &= np.isfinite(form.lower)
    caps = form.lower.copy()
    lacks = np.where(is_open[at], -least[row] / np.where(is_asked, slope, 1.0), 0.0)
    np.maximum.at(caps, at[is_asked], (np.where(is_open, caps, 0.0)[at] + lacks)[is_asked])
    return replace(form, upper=np.where(is_open, caps, form.upper))


def _as_polyhedron(form: SetForm) -> SetForm:
    """`‖t‖₂ ≤ h` implies `|tᵢ| ≤ h`."""
    if not form.cones:
        return form
    sides = [
        cone[np.zeros(cone.shape[0] - 1, int)] + sign * cone[1:]
        for cone in form.cones
        for sign in (1, -1)
    ]
    rows = sparse.vstack([form.inequalities, *sides], format="csr")
    return with_single_rows_as_bounds(replace(form, inequalities=rows, cones=[]))


def _suspects(region: Region) -> np.ndarray:
    """Marks the coordinates whose bounds may be far wider than the set."""
    form = region.stated
    is_suspect = np.isinf(form.upper - form.lower)
    if form.corners is None and region.sources.nnz:
        rows = form.rows[region.sources.indices]
        size = abs(rows) @ np.r_[1.0, np.abs(np.clip(0, form.lower, form.upper))]
        row, at, slope = entries_of(rows[:, 1:])
        span = np.abs(slope) * np.where(slope == 0, 0.0, (form.upper - form.lower)[at])
        narrowest = np.full(len(size), np.inf)
        np.minimum.at(narrowest, row[span > 0], span[span > 0])
        is_suspect[at[span > _LOOSE * np.where(size > 0, size, narrowest)[row]]] = True
    return is_suspect[region.kept]


def _narrowed(region: Region, loose: np.ndarray) -> tuple[SetForm, np.ndarray]:
    """The set with new bounds on the `loose` coordinates, and which of those are final.

    A bound that the old bounds' size has blurred is widened well beyond that blur. The next pass
    then finds the set's own rows, and not this bound.
    """
    form = region.stated
    axes = sparse.eye_array(form.size, format="csr")[loose]
    found = floors(region, sparse.vstack([axes, -axes], format="csr"))
    old = np.array([form.lower, -form.upper])
    weights = abs(found.prices) @ abs(form.rows)
    constants = weights[:, [0]].toarray().reshape(2, -1)
    reach = np.nan_to_num(np.abs(old), posinf=0.0).max(axis=0)
    rounding = FLOAT_STEP * (weights @ np.r_[1.0, reach]).reshape(2, -1)
    ends, reached = found.proven.reshape(2, -1), found.reached.reshape(2, -1)
    is_finite = np.isfinite(ends)
    size = np.where(is_finite, np.abs(ends), 0.0).max(axis=0) + constants.max(axis=0)
    blur = rounding + np.abs(np.subtract(reached, ends, out=0 * rounding, where=is_finite))
    is_sharp = (blur <= 100 * ARITHMETIC * size) | (size == 0)
    ends = np.where(
        is_sharp, ends * (np.abs(ends) > ARITHMETIC * size), ends - rounding - size / 100
    )
    # A bound that moves by no more than rounding stays as it was stated.
    lower, upper = np.where(ends - ARITHMETIC * size > old[:, loose], ends, old[:, loose])
    is_point = is_sharp.all(axis=0) & (np.abs(lower + upper) <= 10 * ARITHMETIC * size)
    old[:, loose] = lower, np.where(is_point, -lower, upper)
    return replace(form, lower=old[0] + 0.0, upper=-old[1] + 0.0), is_sharp.all(axis=0)
