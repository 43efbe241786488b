"""The best affine rule over symmetric budgets, with slopes and intercepts apart.

The set is a product of groups `{|u| ≤ 1, Σ|u| ≤ γ}`. A row `a₀ + a·u ≥ 0` holds on it if `a₀`
covers the `γ` largest `|a|` of each group. So any slopes make a policy, once an LP of the nominal
size has fitted the intercepts. And any prices for the slopes make a cut for that LP, and a bound.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from pyomo_rce._counterpart.rules import is_anchor
from pyomo_rce._entries import entries_of
from pyomo_rce._problem.forms import Forms, Rule
from pyomo_rce._problem.standard import Standard, is_selection
from pyomo_rce._sets.region import Region
from pyomo_rce._sets.two_sided import two_sided_budget
from pyomo_rce._solvers.program import Program
from pyomo_rce._tolerances import CANCELLED, PRODUCTS

# The steps hold about ten tables of up to so many numbers.
_MOST_NUMBERS = 12_000_000


@dataclass(frozen=True)
class Groups:
    """`z[order] = ½ + ½u`. Group `g` is `u[starts[g]:starts[g + 1]]`."""

    order: np.ndarray
    starts: np.ndarray
    gammas: np.ndarray

    def _sizes(self, slopes: np.ndarray) -> list[tuple[np.ndarray, float]]:
        parts = np.split(np.abs(slopes), self.starts[1:-1], axis=1)
        return list(zip(parts, self.gammas.tolist(), strict=True))

    def swings(self, slopes: np.ndarray) -> np.ndarray:
        """How far each row of slopes can fall."""
        parts = [
            np.sort(sizes)[:, ::-1] @ (gamma - np.arange(sizes.shape[1])).clip(0, 1)
            for sizes, gamma in self._sizes(slopes)
        ]
        return np.sum(parts, axis=0)

    def gauges(self, points: np.ndarray) -> np.ndarray:
        """The least multiple of the set that holds each point."""
        sizes = self._sizes(points)
        return np.max([np.maximum(k.max(axis=1), k.sum(axis=1) / gamma) for k, gamma in sizes], 0)


def groups_of(region: Region, seen_by: np.ndarray) -> Groups | None:
    """Those that most variables see come first. Intervals that as many see make one group."""
    visible, found = np.arange(region.visible), []
    alone = visible[region.is_interval[visible]]
    for count in np.unique(seen_by[alone]):
        found.append((own := alone[seen_by[alone] == count], float(len(own))))
    for component in np.unique(np.delete(region.component[visible], alone)):
        own = visible[region.component[visible] == component]
        if (budget := two_sided_budget(region, component)) is None:
            return None
        amounts = budget.amounts[own]
        if np.ptp(amounts) + np.ptp(np.abs(budget.steps[:, own])) > PRODUCTS:
            return None
        if np.abs(np.r_[budget.centre[own], budget.steps[1, own]] - 0.5).max() > PRODUCTS:
            return None
        found.append((own, region.levels[budget.limit] / amounts[0]))
    found.sort(key=lambda group: -seen_by[group[0]].max())
    members, gammas = zip(*found, strict=True)
    return Groups(np.concatenate(members), np.cumsum([0, *map(len, members)]), np.array(gammas))


def _definitions(problem: Standard, rows: np.ndarray, sight: np.ndarray) -> sparse.csr_array | None:
    """Each of these equations must make a free variable of its own a sum of what that may see."""
    variables, forms = problem.variables, problem.rows.take(np.flatnonzero(rows))
    row, column, value = entries_of(forms.linear)
    is_own = (variables.adjustable & np.isinf(variables.lower) & np.isinf(variables.upper))[column]
    defined = column[is_own]
    if not np.array_equal(row[is_own], np.arange(len(forms))) or len({*defined}) < len(forms):
        return None
    if forms.shift.nnz or forms.constant.any() or (sight[column] > sight[defined[row]]).any():
        return None
    entries = (-value / value[is_own][row], (defined[row], column))
    sums = sparse.eye_array(len(variables)) + sparse.csr_array(entries, (len(variables),) * 2)
    return sums.tocsr()


@dataclass(frozen=True)
class Centred:
    """Minimise the last of `x`, with `constant + matrix·x(u) + shift·u ≥ 0` on the set.

    `x` is the problem's variables less their `base`, so that each adjustable one is at least 0.
    `sight` marks the coordinates that each may follow. The last row is the objective's. A
    variable that an equation defines is left out, and `sums` gives all from the rest.
    """

    problem: Standard
    groups: Groups
    constant: np.ndarray
    matrix: sparse.csr_array
    shift: np.ndarray
    sight: np.ndarray
    base: np.ndarray
    sums: sparse.csr_array

    @classmethod
    def of(cls, problem: Standard) -> "Centred | None":
        """`None` for a problem that is not of this form."""
        variables, region, rows = problem.variables, problem.region, problem.rows
        views = [variables.views[view] for view in set(variables.view[variables.adjustable])]
        size = max(len(rows), len(variables)) * region.visible
        if rows.products.nnz or size > _MOST_NUMBERS or not all(map(is_selection, views)):
            return None
        marks = [view.sum(axis=0) != 0 for view in variables.views]
        sight = np.array([*marks, np.zeros(region.size, bool)])[variables.view]
        is_defining = problem.equality & problem.uncertain_rows
        groups, sums = (
            groups_of(region, sight.sum(axis=0)),
            _definitions(problem, is_defining, sight),
        )
        if groups is None or sums is None:
            return None
        adjustable = variables.adjustable & (sums.diagonal() != 0)
        if not is_anchor(variables.lower[adjustable], problem).all():
            return None

        last = problem.epigraph
        if usual := problem.usual:
            worst = sparse.eye_array(1, len(variables), k=len(variables) - 1, format="csr")
            last = replace(usual.negated(), linear=worst - usual.linear)
        caps = variables.bounds_as_forms(adjustable & False, adjustable, region.size)[0]
        others = rows.take(np.flatnonzero(~is_defining[:-1]))
        rows = Forms.stack([others, rows.negated(problem.equality & ~is_defining), caps, last])
        base, shift = np.where(adjustable, variables.lower, 0.0), rows.shift[:, groups.order] / 2
        matrix = (rows.linear @ sums).sorted_indices()
        constant = rows.constant + matrix @ base + shift.sum(axis=1)
        sight = np.ascontiguousarray(sight[:, groups.order] & adjustable[:, None])
        return cls(problem, groups, constant, matrix, shift.toarray(), sight, base, sums)

    def focus(self, share: float) -> np.ndarray:
        """The cost to minimise is the worst on `focus[:-1] + focus[-1]·u`.

        It mixes a `share` of the cost at the centre into the worst, or of the worst into an aim.
        """
        if aim := self.problem.aim:
            return np.r_[(1 - share) * (2 * aim.centre[self.groups.order] - 1), share]
        return np.r_[np.zeros(len(self.groups.order)), 1 - share]

    @cached_property
    def nominal(self) -> Program:
        """Of the intercepts, at the centre of the set."""
        variables, count = self.problem.variables, len(self.base)
        return Program(
            1.0 * (np.arange(count) == count - 1),
            self.matrix,
            -self.constant,
            np.full(len(self.constant), np.inf),
            variables.lower - self.base,
            variables.upper - self.base,
            variables.integer,
        )

    @property
    def relaxation(self) -> Program:
        """What the intercepts of every policy meet. An aim's cost is left to the cuts."""
        last = -np.inf if self.problem.aim else -self.constant[-1]
        return replace(self.nominal, row_lower=np.r_[-self.constant[:-1], last])

    def fitting(self, slopes: np.ndarray) -> Program:
        """For the intercepts that make a policy of these slopes."""
        moves, program = self.matrix @ slopes + self.shift, self.nominal
        need, focus = self.groups.swings(moves), self.focus(0.0)
        need[-1] = focus[-1] * need[-1] - moves[-1] @ focus[:-1]
        lower = program.lower + self.groups.swings(slopes)
        return replace(program, row_lower=program.row_lower + need, lower=lower)

    def rule(self, intercepts: np.ndarray, slopes: np.ndarray) -> Rule:
        values, slopes = self.sums @ (self.base + intercepts), self.sums @ slopes
        found = sparse.csr_array(2 * slopes)
        entries = (found.data, self.groups.order[found.indices], found.indptr)
        in_z = sparse.csr_array(entries, (len(slopes), self.problem.region.size))
        return Rule(values - slopes.sum(axis=1), in_z.sorted_indices())

    def row_prices(self, prices: np.ndarray) -> np.ndarray | None:
        """For the problem's rows, from those of these. An equation that was left out has none."""
        equality = self.problem.equality
        if (equality & self.problem.uncertain_rows).any():
            return None
        found = np.r_[prices[: len(equality) - 1], prices[-1]]
        found[equality] -= prices[len(equality) - 1 :][: equality.sum()]
        return found

    def cut(self, prices: np.ndarray) -> tuple[np.ndarray, float, np.ndarray]:
        """`a` and `b` of an `a·x ≥ b` that the intercepts of every policy meet; and the weights.

        Each row holds where its `prices` point, and each variable is at least 0 where its own do.
        In the sum of these, weighed so that the points lie in the set, the slopes cancel.
        """
        weights = self.groups.gauges(prices)
        if self.problem.aim:
            prices, weights[-1] = np.vstack([prices[:-1], self.focus(0.0)[:-1]]), 1.0
        own = self.groups.gauges((self.matrix.T @ prices) * self.sight)
        level = -weights @ self.constant - float((prices * self.shift).sum())
        terms, sizes = weights @ self.matrix + own, weights @ abs(self.matrix) + own
        return terms * (np.abs(terms) > CANCELLED * sizes), level, weights
