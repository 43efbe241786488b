"""Gibbs sampling: redraw one coordinate at a time, uniformly on what the others leave it."""

from dataclasses import dataclass
from itertools import product

import numpy as np

from pyomo_rce._sets.body import Body


@dataclass(frozen=True)
class _Term:
    """What one coordinate `t` adds to some `rows`: the least over pieces of `level + slope·t`."""

    rows: np.ndarray
    levels: np.ndarray
    slopes: np.ndarray

    def at(self, values: np.ndarray) -> np.ndarray:
        return (self.levels[..., None] + self.slopes[..., None] * values).min(axis=0)


class Gibbs:
    """Chains in a set whose rows are sums of concave functions of single coordinates.

    That covers plain polytopes, and auxiliaries such as a budget's `w ≥ |x|`. Those are held at
    their least values, so the chains are uniform over the projection.
    """

    def __init__(
        self,
        constant: np.ndarray,
        terms: list[_Term],
        points: np.ndarray,
        random: np.random.Generator,
    ) -> None:
        self._terms, self._points, self._random = terms, points, random
        self._slack = np.tile(constant[:, None], points.shape[1])
        for term, values in zip(terms, points, strict=True):
            self._slack[term.rows] += term.at(values)

    @classmethod
    def start(cls, body: Body, chains: int, random: np.random.Generator) -> "Gibbs | None":
        """`None` if the set is not of that kind."""
        links, hidden = body.links, body.hidden
        defining = (hidden > 0).any(axis=1)
        simple = (np.count_nonzero(hidden, axis=1) == 1) & (
            np.count_nonzero(links.slopes, axis=1) == 1
        )
        if body.balls or body.tied.any() or not body.is_boxed or not simple[defining].all():
            return None
        slopes = np.vstack([body.walls.slopes, links.slopes[~defining]])
        uses = np.vstack([np.zeros((len(body.walls.constant), hidden.shape[1])), hidden[~defining]])
        # For each coordinate, and each of its auxiliaries, the pieces (level, slope) of its use.
        owned: list[list[list[np.ndarray]]] = [[] for _ in range(body.dimension)]
        for column, use in zip(hidden.T, uses.T, strict=True):
            rows = np.flatnonzero(column > 0)
            owners = np.flatnonzero(links.slopes[rows].any(axis=0))
            if len(owners) > 1:
                return None
            for owner in owners:
                floors = np.c_[links.constant[rows], links.slopes[rows, owner]]
                floors = np.vstack([np.zeros(2), -floors / column[rows, None]])
                owned[owner].append([np.outer(floor, use) for floor in floors])
        terms = []
        for own, auxiliaries in zip(slopes.T, owned, strict=True):
            pieces = np.array(
                [sum(choice, np.outer([0, 1], own)) for choice in product(*auxiliaries)]
            )
            rows = np.flatnonzero(pieces.any(axis=(0, 1)))
            terms.append(_Term(rows, pieces[:, 0, rows], pieces[:, 1, rows]))
        constant = np.r_[body.walls.constant, links.constant[~defining]]
        return cls(constant, terms, np.tile(body.inside[:, None], chains), random)

    def advance(self, steps: int) -> np.ndarray:
        for _ in range(steps):
            for at in self._random.permutation(len(self._terms)):
                term, values = self._terms[at], self._points[at]
                rest = self._slack[term.rows] - term.at(values)
                piece, row = np.nonzero(term.slopes)
                slopes = term.slopes[piece, row]
                ends = (rest[row] + term.levels[piece, row, None]) / -slopes[:, None]
                low, high = ends[slopes > 0].max(axis=0), ends[slopes < 0].min(axis=0)
                drawn = low + (high - low) * self._random.random(len(values))
                # Rounding can leave no room, and a step from there would lead further out.
                np.copyto(values, drawn, where=low < high)
                self._slack[term.rows] = rest + term.at(values)
        return self._points.T.copy()
