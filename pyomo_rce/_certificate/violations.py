"""Check a rule against the user's own rows, by a worst-case search for each.

Nothing here comes from the counterpart: the rule is substituted into the rows as they were read.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.linalg import orth

from pyomo_rce._certificate.requirements import Requirements, source_name
from pyomo_rce._entries import entries_of, least_terms
from pyomo_rce._problem.forms import Rule, rescaled
from pyomo_rce._problem.problem import Problem
from pyomo_rce._problem.views import signals_in
from pyomo_rce._sets.floors import floors
from pyomo_rce._sets.search import batches
from pyomo_rce._tolerances import CANCELLED, PRODUCTS, TOLERANCE


@dataclass(frozen=True)
class Violation:
    """The requirement that is missed by most, relative to its size, and the largest miss of any."""

    relative: float
    largest: float
    name: str
    point: np.ndarray
    source: int = -1

    @property
    def is_tolerable(self) -> bool:
        return self.relative <= TOLERANCE


def worst_violation(problem: Problem, needs: Requirements, rule: Rule) -> Violation:
    """A rule that is not a number, or that uses what it may not see, is infinitely far off."""
    nominal = problem.parameters.nominal
    for column in np.flatnonzero(~np.isfinite(rule.at(np.ones(len(nominal))))).tolist():
        return Violation(np.inf, np.inf, f"a bound of {problem.column_names[column]}", nominal)
    found = _worst_miss(problem, needs, rule)
    fraction = np.abs(rule.intercept - rule.intercept.round()) * problem.variables.integer
    off = float(fraction.max(initial=0))
    if off > max(found.relative, TOLERANCE):
        name = f"the integrality of {problem.column_names[int(fraction.argmax())]}"
        found = Violation(off, max(off, found.largest), name, found.point)
    for column in _peeking(problem, rule):
        name = f"the limit on what {problem.column_names[column]} may see"
        return Violation(np.inf, np.inf, name, nominal)
    return found


def _peeking(problem: Problem, rule: Rule) -> Iterator[int]:
    """The variables whose slopes are no combination of the signals that they may see."""
    variables, lift = problem.variables, problem.region.lift
    slopes = rule.slopes @ lift
    moving = abs(slopes).sum(axis=1) > 0
    yield from np.flatnonzero(moving & ~variables.adjustable).tolist()
    columns = np.flatnonzero(moving & variables.adjustable)
    if not len(columns):
        return
    (signals, are_coordinates), view = signals_in(variables.views, lift), variables.view[columns]
    own = abs(slopes[columns])
    row, at, slope = entries_of(own)
    unseen = np.bincount(row, slope * (signals.touched[view[row], at] == 0), len(columns))
    for each in np.unique(view[~are_coordinates[view]]):
        rows = signals.rows[signals.owner == each]
        seen = np.unique(rows.indices)
        rows, used = rows[:, seen].toarray(), slopes[columns[view == each]][:, seen].toarray()
        basis = orth((rows / np.abs(rows).max(axis=1, keepdims=True)).T)
        unseen[view == each] += np.abs(used - (used @ basis) @ basis.T).sum(axis=1)
    yield from columns[unseen > TOLERANCE * own.sum(axis=1)]


def _worst_miss(problem: Problem, needs: Requirements, rule: Rule) -> Violation:
    region = problem.region
    constant, slopes = _under(problem, needs, rule)
    # A guarantee of infinity is refused like any other that is not a number.
    constant[np.isinf(constant)] = np.nan
    least = constant + least_terms(slopes, *region.bounds)
    doubtful = np.flatnonzero(~(least >= -PRODUCTS * needs.typical))
    if not len(doubtful):
        return Violation(0.0, 0.0, "", problem.parameters.nominal)
    groups = (doubtful[some] for some in batches(region, len(doubtful)))
    proven = np.concatenate([floors(region, slopes[rows]).proven for rows in groups])
    missed = np.nan_to_num(-(constant[doubtful] + proven), nan=np.inf, posinf=np.inf).clip(0)
    relative = missed / needs.typical[doubtful]
    worst = int(np.argmax(relative))
    source = int(needs.sources[doubtful[worst]])
    if relative[worst] <= TOLERANCE:
        # Nobody asks where that is, and names and scenarios take time.
        nominal = problem.parameters.nominal
        return Violation(float(relative[worst]), float(missed.max()), "", nominal, source)
    hardest = slopes[doubtful[[worst]]]
    point = _scenario(problem, floors(region, hardest).points, hardest)
    name = source_name(problem, source)
    return Violation(float(relative[worst]), float(missed.max()), name, point, source)


def worst_value(problem: Problem, needs: Requirements, rule: Rule) -> tuple[float, np.ndarray]:
    """The most that a rule costs in the set, and values of the parameters at which it does."""
    constant, slopes = _under(problem, needs.take(np.array([-1])), rule)
    # A parameter whose slope is only rounding should stay nominal in the worst case.
    effects = np.abs(slopes.data) * problem.region.extent[1][slopes.indices]
    constant += _drop(problem, slopes, effects < PRODUCTS * effects.max(initial=0))
    found = floors(problem.region, slopes)
    return -float(constant[0] + found.reached[0]), _scenario(problem, found.points, slopes)


def _under(
    problem: Problem, needs: Requirements, rule: Rule
) -> tuple[np.ndarray, sparse.csr_array]:
    constant, slopes = needs.forms.under(rule)
    if problem.nominal_rows is not None:
        is_nominal, point = np.isin(needs.sources, problem.nominal_rows), problem.parameters.nominal
        constant += is_nominal * (slopes @ point)
        slopes = rescaled(slopes, 1.0 * ~is_nominal, np.ones(len(point)))
    is_endless = np.isinf(np.subtract(*problem.region.bounds))
    if is_endless.any():
        # In an unbounded direction, a slope of rounding size would count as infinite.
        row, at, slope = entries_of(slopes)
        effects = np.abs(slope) * problem.region.extent[1][at]
        constant += _drop(
            problem, slopes, is_endless[at] & (effects < CANCELLED * needs.typical[row])
        )
    return constant, slopes


def _drop(problem: Problem, slopes: sparse.csr_array, chosen: np.ndarray) -> np.ndarray:
    """Zero the chosen slopes. Returns what they add to each row at the set's centre."""
    row, at, slope = entries_of(slopes)
    lost = np.bincount(row, chosen * slope * problem.region.extent[0][at], slopes.shape[0])
    slopes.data[chosen] = 0.0
    return lost


def _scenario(problem: Problem, point: sparse.csr_array, slopes: sparse.csr_array) -> np.ndarray:
    """Parameters that do not matter to the row keep their nominal values."""
    region = problem.region
    whole = region.completed(point.toarray(), slopes @ region.lift, problem.default_point)
    return region.to_parameters(whole[0])
