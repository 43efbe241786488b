"""Check a rule against the user's own rows, by a worst-case search for each.

Nothing here comes from the counterpart: the rule is substituted into the rows as they were read.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.linalg import orth

from pyomo_rce._problem.forms import Forms, Rule
from pyomo_rce._problem.problem import Problem
from pyomo_rce._problem.scaling import SPAN, TYPICAL, Scaling, linked_parts
from pyomo_rce._sets.search import lowest, quick_floor

# The share of a row's size by which it may be missed.
TOLERANCE = 1e-6


@dataclass(frozen=True)
class Requirements:
    """Everything that must be non-negative: rows, both sides of equalities, bounds, the guarantee.

    `typical` is the ordinary size of each. `sources` indexes the problem's rows, then its columns,
    and last the objective.
    """

    forms: Forms
    typical: np.ndarray
    sources: np.ndarray

    def relative_violations(self, values: np.ndarray, points: np.ndarray) -> np.ndarray:
        """For one scenario, or for each row of `values` and `points`."""
        size = self.forms.absolute().values(np.abs(values), np.abs(points))
        return -self.forms.values(values, points) / np.maximum(size / 2, self.typical)


def requirements(
    problem: Problem, scaling: Scaling, guarantee: float | None = None
) -> Requirements:
    """`guarantee` is a claimed worst value of the minimised objective."""
    every = np.ones(len(problem.variables), bool)
    bounds, columns = problem.variables.bounds_as_forms(every, every, len(problem.parameters))
    equalities = np.flatnonzero(problem.equality)
    parts = [problem.rows, problem.rows.take(equalities).scaled(-np.ones(len(equalities))), bounds]
    count = len(problem.rows)
    sources = np.r_[np.arange(count), equalities, count + columns]
    typical = np.r_[_ordinary_sizes(problem, scaling), TYPICAL * scaling.columns[-1]]
    if guarantee is not None:
        parts.append(problem.objective.scaled(-np.ones(1)))
        parts[-1].constant[0] += guarantee
        sources = np.r_[sources, len(typical) - 1]
    return Requirements(Forms.stack(parts), typical[sources], sources)


def _ordinary_sizes(problem: Problem, scaling: Scaling) -> np.ndarray:
    """The size of each row and then of each column.

    None is so large that the tolerance would hide the smallest uncertain data linked to it.
    """
    rows, region, integer = problem.rows, problem.region, problem.variables.integer
    sizes = TYPICAL * np.r_[1 / scaling.rows[:-1], scaling.columns[:-1]]
    data = abs(rows.shift) @ (np.abs(region.offset) + abs(region.lift).sum(axis=1))
    own = np.where(data > 0, SPAN * (data + np.abs(rows.constant)), np.inf)
    part = linked_parts(rows, problem.variables)
    share = np.ones(len(sizes))
    np.minimum.at(share, part[: len(rows)], own / sizes[: len(rows)])
    return np.where(np.r_[np.zeros(len(rows), bool), integer], 1.0, sizes * share[part])


def plan_violation(problem: Problem, scaling: Scaling, rule: Rule, guarantee: float) -> "Violation":
    """The worst that a rule does against the problem's rows and the value that it claims."""
    return worst_violation(problem, requirements(problem, scaling, guarantee), rule)


def source_name(problem: Problem, source: int) -> str:
    column = source - len(problem.rows)
    if column < 0:
        return problem.row_names[source]
    is_column = column < len(problem.variables)
    return f"a bound of {problem.column_names[column]}" if is_column else "the guaranteed objective"


@dataclass(frozen=True)
class Violation:
    """The requirement that is missed by most, relative to its size, and the largest miss of any."""

    relative: float
    largest: float
    name: str
    point: np.ndarray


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
    for view in np.unique(variables.view[moving & variables.adjustable]):
        columns = np.flatnonzero(moving & (variables.view == view))
        own, signals = slopes[columns], variables.views[view] @ lift
        if (np.diff(signals.indptr) <= 1).all():
            unseen = abs(own) @ (abs(signals).sum(axis=0) == 0)
        else:
            rows = signals.toarray()
            basis = orth((rows / np.abs(rows).max(axis=1, keepdims=True).clip(1e-300)).T)
            unseen = np.abs(own.toarray() - (own @ basis) @ basis.T).sum(axis=1)
        yield from columns[unseen > TOLERANCE * abs(own).sum(axis=1)]


def _worst_miss(problem: Problem, needs: Requirements, rule: Rule) -> Violation:
    region = problem.region
    constant, slopes = needs.forms.under(rule)
    constant, slopes = constant + slopes @ region.offset, slopes @ region.lift
    if not region.is_polytope:
        # In an unbounded direction, a slope of rounding size would count as infinite.
        rows = np.repeat(np.arange(len(constant)), np.diff(slopes.indptr))
        slopes.data[np.abs(slopes.data) < 1e-9 * needs.typical[rows]] = 0.0
        slopes.eliminate_zeros()
    doubtful = np.flatnonzero(~(constant + quick_floor(region, slopes) >= -1e-12 * needs.typical))
    least, points = lowest(region, slopes[doubtful])
    missed = np.nan_to_num(-(constant[doubtful] + least), nan=np.inf, posinf=np.inf).clip(0)
    centre = region.to_parameters(region.inside)
    size = needs.forms.take(doubtful).absolute().values(np.abs(rule.at(centre)), np.abs(centre))
    relative = missed / np.fmax(size / 2, needs.typical[doubtful])

    if not missed.any():
        return Violation(0.0, 0.0, "", problem.parameters.nominal)
    worst = int(np.argmax(relative))
    touched = slopes[doubtful[[worst]]]
    point = region.completed(points[[worst]].toarray(), touched, problem.resting_point)[0]
    name = source_name(problem, needs.sources[doubtful[worst]])
    return Violation(float(relative[worst]), float(missed.max()), name, region.to_parameters(point))
