"""The problem as the algorithms see it: scaled, over the region, with the objective as a row."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from pyomo_rce._entries import entries_of
from pyomo_rce._problem.aims import Aim
from pyomo_rce._problem.forms import Forms, Rule, rescaled
from pyomo_rce._problem.parts import Part
from pyomo_rce._problem.problem import FIRST_STAGE, Problem, Variables
from pyomo_rce._problem.scaling import SPAN, Scaling, choose_scaling
from pyomo_rce._problem.views import in_region
from pyomo_rce._sets.region import Region


@dataclass(frozen=True)
class Standard:
    """Minimise the last column `t`, with `rows ≥ 0` (`= 0` where `equality`) on all of `region`.

    The last row is `t − objective`. `size_weights` are positive for the variables that
    cost nothing and are to be kept small: refinement minimises their weighted sum.

    With an `aim`, it is `usual` that is minimised there, in place of `t`. `nominal` has the rows
    that need hold only at one point, and that point.
    """

    variables: Variables
    rows: Forms
    equality: np.ndarray
    region: Region
    size_weights: np.ndarray
    scaling: Scaling
    parts: Sequence[Part] = ()
    aim: Aim | None = None
    usual: Forms | None = None
    nominal: tuple[np.ndarray, np.ndarray] | None = None

    @property
    def is_plain(self) -> bool:
        """Whether `t` is minimised, and every row holds on the whole set."""
        return self.aim is None and self.nominal is None

    def value(self, rule: Rule) -> float:
        """What is minimised, for a rule whose last entry is its worst cost."""
        if self.aim and self.usual:
            return self.aim.value(self.usual, rule)
        return float(rule.intercept[-1])

    def cost_inside(self, rule: Rule) -> float:
        """At the set's interior point, which stands for an ordinary day."""
        inside = self.region.inside
        return float(rule.intercept[-1] - self.epigraph.values(rule.at(inside), inside)[0])

    @property
    def fixed_recourse(self) -> bool:
        return not self.variables.adjustable[self.rows.product_entries()[1]].any()

    @property
    def full_information(self) -> bool:
        used = np.unique(self.variables.view[self.variables.adjustable])
        return all(sees_all(self.variables.views[view], self.region) for view in used)

    @property
    def uncertain_rows(self) -> np.ndarray:
        """The rows with an uncertain parameter or an adjustable variable."""
        return self.recourse_rows | self.rows.uncertain

    @cached_property
    def epigraph(self) -> Forms:
        """The last row."""
        return self.rows.take([-1])

    @cached_property
    def recourse_rows(self) -> np.ndarray:
        """The rows with an adjustable variable."""
        return self.rows.holds(self.variables.adjustable)

    @property
    def is_balanced(self) -> bool:
        """Whether the coefficients are so alike that a solver's tolerances hide none."""
        return self.spread <= SPAN

    @cached_property
    def spread(self) -> float:
        """The largest continuous coefficient over the smallest; or the largest cost, if more.

        The usual cost is 1. One that is far below it does no harm.
        """
        row, column, value = entries_of(self.rows.absolute().at(np.ones(self.region.size))[1])
        is_counted = ~self.variables.integer[column] & (value > 0)
        is_cost = row == len(self.rows) - 1
        sizes = value[is_counted & ~is_cost]
        ratio = sizes.max(initial=0) / sizes.min(initial=np.inf)
        return float(max(ratio, value[is_counted & is_cost].max(initial=0)))

    def without_recourse(self) -> "Standard":
        view = np.full(len(self.variables), FIRST_STAGE)
        return replace(self, variables=replace(self.variables, view=view))

    def first_stage(self) -> "Standard":
        """The rows and the columns that involve no adjustable variable."""
        rows, keep = ~self.recourse_rows, ~self.variables.adjustable
        own = self.variables.restricted(keep)
        forms = self.rows.take(np.flatnonzero(rows)).restricted(keep)
        return replace(
            self, variables=own, rows=forms, equality=self.equality[rows], aim=None, nominal=None
        )

    def user_rule(self, rule: Rule) -> Rule:
        """The rule in the user's units and parameters, without the column `t`."""
        return self.scaling.user_rule(rule, self.region.offset, self.region.descent)

    def standard_rule(self, rule: Rule, value: float) -> Rule:
        """The inverse of `user_rule`, given the worst value of the minimised objective."""
        region, units = self.region, self.scaling.columns
        slopes = sparse.vstack([rule.slopes @ region.lift, sparse.csr_array((1, region.size))])
        intercept = np.r_[rule.at(region.offset), value] / units
        return Rule(intercept, rescaled(slopes.tocsr(), 1 / units, np.ones(region.size)))


def standardise(problem: Problem, scaling: Scaling | None = None) -> Standard:
    region, variables = problem.region, problem.variables
    rows = problem.imposed_rows.substituted(region.offset, region.lift)
    objective = problem.objective.substituted(region.offset, region.lift)
    scaling = scaling or choose_scaling(rows, objective, variables)
    units = scaling.columns[:-1]
    views = in_region(variables.views, region.lift)
    blind = np.array([not view.shape[0] for view in views] + [True])
    in_advance = blind[variables.view] | (variables.lower == variables.upper)
    is_marked = problem.kept_small.any()
    kept_small = problem.kept_small if is_marked else in_advance & (variables.lower >= 0)
    free = objective.at(region.inside)[1].toarray()[0] == 0
    weights = 1.0 * (kept_small & free)
    for columns, own in (part.postponed for part in problem.parts):
        weights[columns] = own
    weights *= (variables.lower < variables.upper) * units
    return Standard(
        variables=Variables(
            lower=np.r_[variables.lower / units, -np.inf],
            upper=np.r_[variables.upper / units, np.inf],
            integer=np.r_[variables.integer, False],
            view=np.r_[np.where(in_advance, FIRST_STAGE, variables.view), FIRST_STAGE],
            views=views,
        ),
        rows=_with_epigraph(rows, objective, scaling),
        equality=np.r_[problem.equality, False],
        region=region,
        size_weights=np.r_[weights / (weights.max(initial=0) or 1.0), 0.0],
        scaling=scaling,
        parts=problem.parts,
        **_aimed(problem, scaling),
    )


def _aimed(problem: Problem, scaling: Scaling) -> dict[str, Any]:
    region, aim, found = problem.region, problem.aim, dict[str, Any]()
    if problem.nominal_rows is not None:
        found["nominal"] = problem.nominal_rows, region.from_parameters(problem.parameters.nominal)
    usual = problem.usual_objective
    is_fixed = not (usual.uncertain[0] or usual.holds(problem.variables.adjustable)[0])
    if aim is None or (is_fixed and usual is problem.objective):
        return found
    if not aim.is_covered:
        # Some scenarios have no place in the region, but for a rule only their mean matters.
        usual, aim = (
            usual.frozen(np.ones(1, bool), aim.centre),
            replace(aim, points=aim.centre[None]),
        )
    usual = usual.substituted(region.offset, region.lift).widened(1)
    return found | {
        "aim": replace(aim, points=region.from_parameters(aim.points)),
        "usual": usual.scaled(scaling.rows[-1:], scaling.columns),
    }


def scaled_rows(problem: Problem, scaling: Scaling) -> Forms:
    """The rows of the standard form, but in the user's parameters."""
    return _with_epigraph(problem.imposed_rows, problem.objective, scaling)


def _with_epigraph(rows: Forms, objective: Forms, scaling: Scaling) -> Forms:
    stacked = Forms.stack([rows, objective.negated()])
    return stacked.with_column(np.r_[np.zeros(len(rows)), 1.0]).scaled(
        scaling.rows, scaling.columns
    )


def is_selection(view: sparse.csr_array) -> bool:
    """Whether each signal of a view is a single coordinate."""
    return bool((np.diff(view.indptr) == 1).all())


def sees_all(view: sparse.csr_array, region: Region) -> bool:
    if is_selection(view):
        return len(np.unique(view.indices)) == region.visible
    return bool(np.linalg.matrix_rank(view.toarray()) == region.visible)
