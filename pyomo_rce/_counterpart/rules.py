"""Affine rules, as linear functions of the counterpart's columns.

By Farkas's lemma, an affine function is non-negative on a polyhedron exactly when it is a
non-negative sum of 1 and of the polyhedron's own inequalities. A variable with a bound takes the
weights of that sum as its columns, and the bound then needs no rows. Any other takes free
coefficients.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from pyomo_rce._entries import entries_of
from pyomo_rce._problem.far_limits import FAR
from pyomo_rce._problem.forms import Rule
from pyomo_rce._problem.scaling import TYPICAL
from pyomo_rce._problem.standard import Standard
from pyomo_rce._problem.views import Stacked
from pyomo_rce._sets.form import homogeneous
from pyomo_rce._sets.region import INEQUALITY, Region
from pyomo_rce._solvers.program import ProgramBuilder


@dataclass(frozen=True)
class Family:
    """Variables `v = bound + sign·Σ weight·function`, with a function of `(1, z)` in each row."""

    members: np.ndarray
    functions: sparse.csr_array
    non_negative: bool


@dataclass(frozen=True)
class Rules:
    """Entry `e` adds `value[e]·θ[weight[e]]` to coefficient `term[e]` of variable `owner[e]`.

    Term 0 is the intercept, which also gets `base`; term `1 + k` is the slope in `z[k]`.
    `floored` and `capped` mark the variables whose bound holds by construction.
    """

    base: np.ndarray
    owner: np.ndarray
    term: np.ndarray
    weight: np.ndarray
    value: np.ndarray
    floored: np.ndarray
    capped: np.ndarray

    def rule(self, solution: np.ndarray, size: int) -> Rule:
        amounts = self.value * solution[self.weight]
        shape = (len(self.base), 1 + size)
        table = sparse.csr_array((amounts, (self.owner, self.term)), shape=shape)
        table.eliminate_zeros()
        return Rule(self.base + table[:, [0]].toarray()[:, 0], table[:, 1:])

    def at(self, point: np.ndarray, column_count: int) -> sparse.csr_array:
        """The matrix `M` of `v(point) = base + Mθ`."""
        amounts = self.value * np.r_[1.0, point][self.term]
        shape = (len(self.base), column_count)
        return sparse.csr_array((amounts, (self.owner, self.weight)), shape=shape)


def families(problem: Standard) -> list[Family]:
    variables, region = problem.variables, problem.region
    bounded = is_anchor(variables.lower, problem) | is_anchor(-variables.upper, problem)
    columns = np.flatnonzero(variables.adjustable)
    used, view = np.unique(variables.view[columns], return_inverse=True)
    views = Stacked.of([variables.views[number] for number in used], region.size)
    generators, has_them = _generators(views, region)
    free = _with_ones(views, np.zeros(len(views.owner))).split()
    kind = 2 * view + ~(bounded[columns] & has_them[view])
    order = np.argsort(kind, kind="stable")
    kinds, starts = np.unique(kind[order], return_index=True)
    return [
        Family(members, (free if each % 2 else generators)[each // 2], not each % 2)
        for each, members in zip(kinds.tolist(), np.split(columns[order], starts[1:]), strict=False)
    ]


def is_anchor(floors: np.ndarray, problem: Standard) -> np.ndarray:
    """A rule that starts from a bound of −1e12 would have no digits left for its value."""
    return floors > -FAR * np.abs(problem.rows.shift.data).max(initial=TYPICAL)


def farkas_generators(view: sparse.csr_array, region: Region) -> sparse.csr_array | None:
    """1 and the inequalities of the set's projection on a view, where those are at hand."""
    generators, has_them = _generators(Stacked.of([view], region.size), region)
    return generators[0] if has_them[0] else None


def _generators(views: Stacked, region: Region) -> tuple[list[sparse.csr_array], np.ndarray]:
    """Those of each view, and which views have them: those that see all that describes them."""
    view, component, count = entries_of(views.touched @ region.members.T)
    is_partly = ~region.down_closed[component] & (count < np.diff(region.members.indptr)[component])
    lacks = np.bincount(view, is_partly | region.curved[component], views.count) > 0
    has_them = ~lacks & ~views.any(views.lengths != 1)
    views = views.only(has_them[views.owner])
    view, limit, _ = entries_of(region.support(views.touched)[1])
    view, limit = (each[region.kind[limit] == INEQUALITY] for each in (view, limit))
    # From the coordinates, as a limit may have far more of them than a view has.
    seer, at, _ = entries_of(views.touched)
    entry, used, usage = entries_of(region.usage, at)
    keys, wanted = (
        a.astype(np.int64) * len(region.levels) + b for a, b in ((view, limit), (seer[entry], used))
    )
    is_kept = np.isin(wanted, keys)
    places = np.searchsorted(keys, wanted[is_kept]), at[entry[is_kept]]
    limits = sparse.csr_array((-usage[is_kept], places), shape=(len(keys), region.size))
    floors = views.only(region.floored[views.rows.indices])
    both = Stacked(sparse.vstack([floors.rows, limits]), np.r_[floors.owner, view], views.count)
    constants = np.r_[np.zeros(len(floors.owner)), region.levels[limit]]
    return _with_ones(both, constants).split(), has_them


def _with_ones(slopes: Stacked, constants: np.ndarray) -> Stacked:
    """Functions of `(1, z)`, with the constant 1 as the first of each view."""
    count = slopes.count
    rows = sparse.vstack([sparse.csr_array((count, slopes.rows.shape[1])), slopes.rows])
    functions = homogeneous(np.r_[np.ones(count), constants], rows)
    return Stacked(functions, np.r_[np.arange(count), slopes.owner], count)


def add_rules(builder: ProgramBuilder, problem: Standard, groups: list[Family]) -> Rules:
    """Add a column for each first-stage variable, in order, and then the rules' weights."""
    variables = problem.variables
    in_advance = np.flatnonzero(~variables.adjustable)
    lower, upper = variables.lower[in_advance], variables.upper[in_advance]
    cost = in_advance == len(variables) - 1
    own = builder.columns(len(in_advance), lower, upper, cost, variables.integer[in_advance])
    parts = [(in_advance, np.zeros(len(in_advance), int), own, np.ones(len(in_advance)))]
    base = np.zeros(len(variables))
    floored, capped = ~variables.adjustable, ~variables.adjustable
    is_floored = is_anchor(variables.lower, problem)
    for family in groups:
        members, count = family.members, family.functions.shape[0]
        weights = builder.columns(len(members) * count, 0.0 if family.non_negative else -np.inf)
        sign = np.ones(len(members))
        if family.non_negative:
            rises = is_floored[members]
            floored[members], capped[members] = rises, ~rises
            base[members] = np.where(rises, variables.lower[members], variables.upper[members])
            sign[~rises] = -1.0
        function, term, value = entries_of(family.functions)
        parts.append(
            (
                np.repeat(members, len(term)),
                np.tile(term, len(members)),
                weights.reshape(-1, count)[:, function].ravel(),
                np.outer(sign, value).ravel(),
            )
        )
    owner, term, weight, value = (np.concatenate(part) for part in zip(*parts, strict=True))
    return Rules(base, owner, term, weight, value, floored, capped)
