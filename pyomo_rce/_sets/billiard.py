"""The billiard walk: fly straight for a random time, and bounce off the boundary.

A flight keeps the uniform distribution (Gryazina and Polyak, 2014). The boundary of a projection
`{x : M u = f(x) for some u ≥ 0}` is not known in advance. But the optimal bases of
`min c·u` tile it, so each chain carries the basis of its tile, and crosses into the next by a dual
simplex pivot. Where no pivot exists it has met the boundary.
"""

from dataclasses import dataclass, fields

import numpy as np
from scipy import linalg

from pyomo_rce._sets.body import Affine, Body
from pyomo_rce._solvers.highs import HighsModel
from pyomo_rce._solvers.program import ProgramBuilder
from pyomo_rce._tolerances import FINE, NOISE, PRODUCTS, SOLVER, ZERO

_MOST_ROUNDINGS = 60


@dataclass
class _Flights:
    """A row for each chain that is under way."""

    chain: np.ndarray
    place: np.ndarray
    velocity: np.ndarray
    time: np.ndarray
    basis: np.ndarray
    inverse: np.ndarray
    reduced: np.ndarray

    def take(self, keep: np.ndarray) -> "_Flights":
        return _Flights(*(getattr(self, field.name)[keep] for field in fields(self)))


class Billiard:
    """Chains in any body, in coordinates in which their own cloud is round."""

    def __init__(self, body: Body, chains: int, random: np.random.Generator) -> None:
        self._random = random
        matrix = np.hstack([body.hidden, -np.eye(len(body.tied))[:, ~body.tied]])
        span = linalg.orth(matrix, ZERO) if matrix.size else np.zeros((len(matrix), 0))
        # What no `u` can make up for must stay as it is.
        rigid = body.links.slopes - span @ (span.T @ body.links.slopes)
        _, sizes, directions = np.linalg.svd(np.vstack([rigid, np.zeros(body.dimension)]))
        self._origin, self._axes = body.inside, directions[np.count_nonzero(sizes > ZERO) :].T
        moves = np.abs(body.walls.slopes @ self._axes).max(axis=1, initial=0) > ZERO
        self._walls = Affine(body.walls.constant[moves], body.walls.slopes[moves])
        self._balls = body.balls
        self._matrix = span.T @ matrix
        self._target = Affine(-span.T @ body.links.constant, -span.T @ body.links.slopes)
        self._cost = random.uniform(1.0, 2.0, (int(matrix.shape[1]),))
        self._bases = np.tile(self._first_basis(), (chains, 1))
        self._places: np.ndarray = np.zeros((chains, self._axes.shape[1]))
        # The first flights are too short to leave even a thin set.
        self._axes = self._axes * SOLVER
        for _ in range(_MOST_ROUNDINGS if self._axes.size else 0):
            self._fly()
            if self._make_round() < 0.1:
                break

    def advance(self, steps: int) -> np.ndarray:
        for _ in range(steps if self._axes.size else 0):
            self._fly()
        return self._origin + self._places @ self._axes.T

    def _first_basis(self) -> np.ndarray:
        count, width = self._matrix.shape
        if not count:
            return np.empty(0, int)
        # Shifted off any tie, so that the basis is made of columns alone.
        shift = NOISE * self._matrix @ self._random.random(width) / width**0.5
        target = 1e3 * (self._target.at(self._origin) + shift)
        builder = ProgramBuilder()
        rows, columns = builder.rows(count, target, target), builder.columns(width, cost=self._cost)
        builder.entries(rows[:, None], columns, self._matrix)
        model = HighsModel(builder.build(), presolve="off", primal_feasibility_tolerance=FINE)
        model.solve()
        return np.flatnonzero(model.basic()[0])

    def _make_round(self) -> float:
        """Give the cloud unit covariance. Returns the logarithm of the growth in its volume."""
        factor = np.linalg.cholesky(np.atleast_2d(np.cov(self._places.T)))
        self._places = np.linalg.solve(factor, self._places.T).T
        self._axes = self._axes @ factor
        return float(np.log(factor.diagonal()).sum())

    def _fly(self) -> None:
        frame = (self._origin, self._axes)
        walls, target = self._walls.within(*frame), self._target.within(*frame)
        balls = [ball.within(*frame) for ball in self._balls]
        chains, size = self._places.shape
        inverse = np.linalg.inv(self._matrix.T[self._bases].transpose(0, 2, 1))
        prices = np.einsum("ci,cij->cj", self._cost[self._bases], inverse)
        flights = _Flights(
            chain=np.arange(chains),
            place=self._places.copy(),
            velocity=self._random.standard_normal((chains, size)),
            time=self._random.uniform(1.0, 3.0, (int(chains),)),
            basis=self._bases.copy(),
            inverse=inverse,
            reduced=self._cost - prices @ self._matrix,
        )
        # A chain that is caught in a corner stays where it was, which keeps the distribution.
        for _ in range(200 + 50 * (size + len(self._matrix))):
            self._to_next_event(flights, walls, balls, target)
            landed = flights.time <= 0
            if landed.any():
                self._places[flights.chain[landed]] = flights.place[landed]
                self._bases[flights.chain[landed]] = flights.basis[landed]
                flights = flights.take(~landed)
            if not len(flights.chain):
                break

    def _to_next_event(
        self, flights: _Flights, walls: Affine, balls: list[Affine], target: Affine
    ) -> None:
        place, velocity = flights.place, flights.velocity
        sides = np.stack([target.at(place), velocity @ target.slopes.T], axis=2)
        weights = flights.inverse @ sides
        times = np.column_stack(
            [
                _time_to_zero(weights[..., 0], weights[..., 1]),
                _time_to_zero(walls.at(place), velocity @ walls.slopes.T),
                *(_time_to_sphere(ball.at(place), velocity @ ball.slopes.T) for ball in balls),
                flights.time,
            ]
        )
        event, flown = times.argmin(axis=1), times.min(axis=1)
        place += flown[:, None] * velocity
        flights.time -= flown
        normals = np.zeros_like(place)
        first_wall = len(self._matrix)
        first_ball = first_wall + len(walls.constant)
        crossing = np.flatnonzero(event < first_wall)
        if len(crossing):
            stuck = self._pivot(flights, crossing, event[crossing])
            normals[stuck] = flights.inverse[stuck, event[stuck]] @ target.slopes
        at_wall = (event >= first_wall) & (event < first_ball)
        normals[at_wall] = walls.slopes[event[at_wall] - first_wall]
        for number, ball in enumerate(balls, first_ball):
            normals[event == number] = ball.at(place[event == number]) @ ball.slopes
        lengths = np.maximum((normals**2).sum(axis=1), np.finfo(float).tiny)
        velocity -= (2 * (normals * velocity).sum(axis=1) / lengths)[:, None] * normals

    def _pivot(self, flights: _Flights, chains: np.ndarray, leaving: np.ndarray) -> np.ndarray:
        """Move chains into the next tile. Returns those that have none."""
        rows = flights.inverse[chains, leaving] @ self._matrix
        ratios = _time_to_zero(flights.reduced[chains], np.where(rows < -SOLVER, rows, 0.0))
        entering, step = ratios.argmin(axis=1), ratios.min(axis=1)
        able = np.isfinite(step)
        stuck, chains, leaving, entering = (
            chains[~able],
            chains[able],
            leaving[able],
            entering[able],
        )
        flights.reduced[chains] += step[able, None] * rows[able]
        inverse, each = flights.inverse[chains], np.arange(len(chains))
        column = (inverse @ self._matrix.T[entering][..., None])[..., 0]
        pivot_row = inverse[each, leaving] / column[each, leaving, None]
        inverse -= column[:, :, None] * pivot_row[:, None, :]
        inverse[each, leaving] = pivot_row
        flights.inverse[chains], flights.basis[chains, leaving] = inverse, entering
        return stuck


def _time_to_zero(values: np.ndarray, rates: np.ndarray) -> np.ndarray:
    never = np.full(values.shape, np.inf)
    return np.divide(np.maximum(values, 0.0), -rates, out=never, where=rates < -PRODUCTS)


def _time_to_sphere(places: np.ndarray, velocities: np.ndarray) -> np.ndarray:
    """The positive root of `‖place + t·velocity‖ = 1`."""
    speed, outward = (velocities**2).sum(axis=1), (places * velocities).sum(axis=1)
    room = np.maximum(1 - (places**2).sum(axis=1), 0.0)
    never = np.full(len(speed), np.inf)
    return np.divide(np.sqrt(outward**2 + speed * room) - outward, speed, never, where=speed > 0)
