"""A set in the coordinates that the algorithms work in."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from pyomo_rce._entries import entries_of, from_sorted, least_terms
from pyomo_rce._sets.form import SetForm
from pyomo_rce._sets.moves import Moves
from pyomo_rce._solvers.program import ProgramBuilder
from pyomo_rce._tolerances import PRODUCTS

INEQUALITY, EQUALITY, CONE = 0, 1, 2


@dataclass(frozen=True)
class Region:
    """The `z` with `levels + limits·z` non-negative, zero or in a cone, by each limit's `kind`.

    Also `z ≥ 0` where `floored`. Where `capped`, one of the limits is `z ≤ 1`. The set's own
    coordinates are `u = origin`, with `unit·z` added to those in `kept`; the others cannot move.
    The first `visible` of `z` are parameters, and the rest are auxiliary.

    `inside` is in the relative interior, and the equalities span the affine hull.

    Checks go back to `stated`, the set in the user's units with bounds that fit it. The limits
    are `sources` times its rows. If the set was so thin that some limits became equalities,
    `unflattened` is the region before that.

    With `moves`, the set's own coordinates begin with those, and the parameters are their sums.
    """

    dimension: int
    origin: np.ndarray
    kept: np.ndarray
    unit: np.ndarray
    floored: np.ndarray
    capped: np.ndarray
    limits: sparse.csr_array
    levels: np.ndarray
    kind: np.ndarray
    cones: list[np.ndarray]
    inside: np.ndarray
    stated: SetForm
    sources: sparse.csr_array
    corners: np.ndarray | None = None
    unflattened: "Region | None" = None
    moves: Moves | None = None

    @property
    def size(self) -> int:
        return len(self.kept)

    @cached_property
    def visible(self) -> int:
        return int(np.count_nonzero(self.kept < self.dimension))

    @cached_property
    def offset(self) -> np.ndarray:
        origin = self.origin[: self.dimension]
        return self.moves.start + self.moves.sums @ origin if self.moves else origin

    @cached_property
    def lift(self) -> sparse.csr_array:
        """The matrix of `ξ = offset + lift z`."""
        at = np.arange(self.visible)
        shape = (self.dimension, self.size)
        lift = sparse.csr_array((self.unit[at], (self.kept[at], at)), shape=shape)
        return self.moves.sums @ lift if self.moves else lift

    @cached_property
    def descent(self) -> sparse.csr_array:
        """The matrix of `z = descent (ξ − offset)`, with the auxiliaries at zero."""
        at = np.arange(self.visible)
        shape = (self.size, self.dimension)
        descent = sparse.csr_array((1 / self.unit[at], (at, self.kept[at])), shape=shape)
        return descent @ self.moves.differences if self.moves else descent

    @cached_property
    def bounds(self) -> tuple[np.ndarray, np.ndarray]:
        """A lower and an upper bound on each parameter."""
        lower, upper = self.stated.lower[: self.dimension], self.stated.upper[: self.dimension]
        if not self.moves:
            return lower, upper
        start, sums = self.moves.start, self.moves.sums
        return start + least_terms(sums, lower, upper), start - least_terms(-sums, lower, upper)

    @cached_property
    def extent(self) -> tuple[np.ndarray, np.ndarray]:
        """Each parameter's centre, and how far it strays. Where that has no end, its rough size."""
        (lower, upper), rough = self.bounds, abs(self.lift).sum(axis=1)
        lower = np.where(np.isfinite(lower), lower, self.offset - rough)
        upper = np.where(np.isfinite(upper), upper, self.offset + rough)
        return (lower + upper) / 2, (upper - lower) / 2

    @property
    def reach(self) -> np.ndarray:
        """The largest magnitude of each parameter."""
        return np.abs(self.extent[0]) + self.extent[1]

    def to_parameters(self, points: np.ndarray) -> np.ndarray:
        return self.offset + (self.lift @ points.T).T

    def from_parameters(self, values: np.ndarray) -> np.ndarray:
        """The `z` of each row of parameter values, with the auxiliaries at zero."""
        if self.moves:
            values = (self.moves.differences @ (values - self.moves.start).T).T
        points = np.zeros((*values.shape[:-1], self.size))
        at = self.kept[: self.visible]
        points[..., : self.visible] = (values[..., at] - self.origin[at]) / self.unit[: len(at)]
        return points

    @cached_property
    def _labels(self) -> np.ndarray:
        entries = self.limits.tocoo()
        heads = [np.full(len(cone), cone[0]) for cone in self.cones]
        starts = self.size + np.concatenate([entries.row, *heads])
        ends = np.concatenate([entries.col, *(self.size + cone for cone in self.cones)])
        count = self.size + len(self.levels)
        links = sparse.csr_array((np.ones(len(starts)), (starts, ends)), shape=(count, count))
        return connected_components(links, directed=False)[1]

    @property
    def component(self) -> np.ndarray:
        """For each coordinate, its component. The region is the product of its components."""
        return self._labels[: self.size]

    @property
    def limit_component(self) -> np.ndarray:
        return self._labels[self.size :]

    @cached_property
    def component_count(self) -> int:
        return int(self._labels.max(initial=-1)) + 1

    @cached_property
    def members(self) -> sparse.csr_array:
        """A row for each component, with ones at its coordinates."""
        return _membership(self.component, self.component_count)

    @cached_property
    def member_limits(self) -> sparse.csr_array:
        return _membership(self.limit_component, self.component_count)

    @cached_property
    def usage(self) -> sparse.csr_array:
        """For each coordinate, how much of each limit a unit of it takes."""
        return (-self.limits.T).tocsr()

    @cached_property
    def shared_usage(self) -> sparse.csr_array:
        """The same, without the limits that hold with every coordinate at 1."""
        can_bind = self.usage.sum(axis=0) > self.levels + PRODUCTS
        usage = (self.usage @ sparse.diags_array(1.0 * can_bind)).tocsr()
        usage.eliminate_zeros()
        return usage

    @cached_property
    def down_closed(self) -> np.ndarray:
        """The components `{0 ≤ z ≤ 1, Gz ≤ h}` with `G ≥ 0`.

        Any coordinate of these can be lowered to 0, so a row need only look at those it has.
        """
        closed = np.ones(self.component_count, bool)
        closed[self.component[~(self.floored & self.capped)]] = False
        closed[self.limit_component[self.kind != INEQUALITY]] = False
        closed[self.component[self.limits.indices[self.limits.data > 0]]] = False
        return closed

    @cached_property
    def is_interval(self) -> np.ndarray:
        """The coordinates that range over `[0, 1]` whatever the others do."""
        return (self.down_closed & (np.diff(self.member_limits.indptr) == 1))[self.component]

    @cached_property
    def curved(self) -> np.ndarray:
        """The components that have a cone."""
        return self.member_limits @ (self.kind == CONE) > 0

    @cached_property
    def is_ball(self) -> np.ndarray:
        """The components `Σ (aₖzₖ)² ≤ h²`. Any coordinate of these can be moved to 0."""
        found, lengths = np.zeros(self.component_count, bool), np.diff(self.limits.indptr)
        for cone in self.cones:
            own = self.limit_component[cone[0]]
            at = self.members[[own]].indices
            found[own] = (
                len(cone) == self.member_limits[[own]].nnz == 1 + len(at)
                and lengths[cone[0]] == 0
                and (lengths[cone[1:]] == 1).all()
                and not (self.levels[cone[1:]].any() or self.floored[at].any())
            )
        return found

    def ball_support(self, touched: sparse.csr_array) -> sparse.csr_array:
        """For coordinates of balls, the limits that describe each row's projection."""
        heads = np.array([cone[0] for cone in self.cones], int)
        entries = (np.ones(len(heads)), (self.limit_component[heads], heads))
        of_component = sparse.csr_array(entries, shape=self.member_limits.shape)
        return pattern(touched @ abs(self.usage) + touched @ self.members.T @ of_component)

    @property
    def is_polytope(self) -> bool:
        return not self.cones and bool((self.floored & self.capped).all())

    def support(self, touched: sparse.csr_array) -> tuple[sparse.csr_array, sparse.csr_array]:
        """For each row of `touched`, the coordinates and limits that describe its projection.

        That is the whole of each component it touches. Of a down-closed one it is only the
        touched coordinates, and the limits that they can reach with the others at 0.
        """
        touched = pattern(touched)
        rows, columns, ones = entries_of(touched)
        closed = self.down_closed[self.component[columns]]
        partial = from_sorted(rows[closed], columns[closed], ones[closed], touched.shape)
        reach = partial @ self.usage
        is_cap = np.diff(self.limits.indptr) == 1
        reach.data = 1.0 * (is_cap[reach.indices] | (reach.data > self.levels[reach.indices]))
        if closed.all():
            return touched, pattern(reach)
        whole = (touched - partial) @ self.members.T
        return pattern(partial + whole @ self.members), pattern(reach + whole @ self.member_limits)

    def completed(
        self, points: np.ndarray, touched: sparse.csr_array, default: np.ndarray
    ) -> np.ndarray:
        """`points`, with `default` in the components that each row of `touched` leaves alone."""
        rows, columns, values = entries_of(touched)
        reached = np.zeros((touched.shape[0], self.component_count), bool)
        reached[rows[values != 0], self.component[columns[values != 0]]] = True
        return np.where(reached[:, self.component], points, default)

    def constrain(
        self, builder: ProgramBuilder, components: np.ndarray | None = None
    ) -> tuple[np.ndarray, np.ndarray]:
        """Add columns `z` that range over some components. Return them, and the limits' rows."""
        if components is None:
            components = np.ones(self.component_count, bool)
        at, limits = components[self.component], np.flatnonzero(components[self.limit_component])
        columns = builder.columns(int(at.sum()), np.where(self.floored[at], 0.0, -np.inf))
        levels = -self.levels[limits]
        upper = np.where(self.kind[limits] == INEQUALITY, np.inf, levels)
        rows = builder.rows(len(limits), levels, upper)
        builder.block(rows, columns, self.limits[limits][:, at])
        for cone in self.cones:
            if components[self.limit_component[cone[0]]]:
                images = builder.columns(len(cone), -np.inf)
                builder.entries(rows[np.searchsorted(limits, cone)], images, -1.0)
                builder.cones.append(images)
        return columns, rows


def pattern(matrix: sparse.sparray) -> sparse.csr_array:
    """Ones where the matrix is not zero, in canonical order."""
    ones = sparse.csr_array(matrix, dtype=float, copy=True)
    ones.sum_duplicates()
    ones.eliminate_zeros()
    ones.data[:] = 1.0
    return ones


def _membership(labels: np.ndarray, count: int) -> sparse.csr_array:
    entries = (np.ones(len(labels)), (labels, np.arange(len(labels))))
    return sparse.csr_array(entries, shape=(count, len(labels)))
