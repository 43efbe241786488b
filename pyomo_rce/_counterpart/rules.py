"""Affine rules, as linear functions of the counterpart's columns.

By Farkas's lemma, an affine function is non-negative on a polyhedron exactly when it is a
non-negative sum of 1 and of the polyhedron's own inequalities. A variable with a bound takes the
weights of that sum as its columns, and the bound then needs no rows. Any other takes free
coefficients.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from pyomo_rce._problem.far_limits import FAR
from pyomo_rce._problem.forms import Rule
from pyomo_rce._problem.scaling import TYPICAL
from pyomo_rce._problem.standard import Standard, is_selection
from pyomo_rce._sets.form import homogeneous
from pyomo_rce._sets.region import INEQUALITY, Region, pattern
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
    found = []
    for number in np.unique(variables.view[variables.adjustable]):
        view, members = variables.views[number], variables.view == number
        generators = farkas_generators(view, region)
        if generators is not None:
            found.append(Family(np.flatnonzero(members & bounded), generators, True))
            members &= ~bounded
        found.append(Family(np.flatnonzero(members), _with_one(0 * view.sum(axis=1), view), False))
    return found


def is_anchor(floors: np.ndarray, problem: Standard) -> np.ndarray:
    """A rule that starts from a bound of −1e12 would have no digits left for its value."""
    return floors > -FAR * np.abs(problem.rows.shift.data).max(initial=TYPICAL)


def farkas_generators(view: sparse.csr_array, region: Region) -> sparse.csr_array | None:
    """1 and the inequalities of the set's projection on a view, where those are at hand."""
    if not is_selection(view):
        return None
    coordinates, limits = region.support(pattern(view.sum(axis=0)[None, :]))
    if coordinates.nnz > view.shape[0] or region.curved[region.component[view.indices]].any():
        return None
    limits = limits.indices[region.kind[limits.indices] == INEQUALITY]
    floors = view[region.floored[view.indices]]
    return _with_one(
        np.r_[np.zeros(floors.shape[0]), region.levels[limits]],
        sparse.vstack([floors, region.limits[limits] @ (view.T @ view)]),
    )


def _with_one(constants: np.ndarray, slopes: sparse.sparray) -> sparse.csr_array:
    one = sparse.csr_array((1, slopes.shape[1]))
    return homogeneous(np.r_[1.0, constants], sparse.vstack([one, slopes]))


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
    for family in groups:
        members, count = family.members, family.functions.shape[0]
        weights = builder.columns(len(members) * count, 0.0 if family.non_negative else -np.inf)
        sign = np.ones(len(members))
        if family.non_negative:
            rises = is_anchor(variables.lower[members], problem)
            floored[members], capped[members] = rises, ~rises
            base[members] = np.where(rises, variables.lower[members], variables.upper[members])
            sign[~rises] = -1.0
        entries = family.functions.tocoo()
        parts.append(
            (
                np.repeat(members, entries.nnz),
                np.tile(entries.col, len(members)),
                weights.reshape(-1, count)[:, entries.row].ravel(),
                np.outer(sign, entries.data).ravel(),
            )
        )
    owner, term, weight, value = (np.concatenate(part) for part in zip(*parts, strict=True))
    return Rules(base, owner, term, weight, value, floored, capped)
