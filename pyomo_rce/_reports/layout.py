"""Where the nodes of a network are drawn."""

import math

import networkx as nx
import numpy as np
from scipy.sparse.csgraph import shortest_path

from pyomo_rce._tolerances import ZERO

_SEED = 0
# Minimising stress takes seconds from about this many nodes.
_MOST_FOR_STRESS = 300
_PIVOTS, _ROUNDS = 60, 100


def places(graph: nx.Graph) -> np.ndarray:
    """A point for each node, in order. The longer side of their bounding box is `[0, 1]`."""
    plain = nx.convert_node_labels_to_integers(nx.Graph(graph.to_undirected(as_view=True)))
    known = {at: pos for at, pos in plain.nodes(data="pos") if pos is not None}
    if len(set(known.values())) < 2:
        found = _free_layout(plain)
    else:
        found = dict(zip(known, _fitted(_projected(np.array([*known.values()]))), strict=True))
        if len(found) < len(plain):
            spacing = 0.5 / math.sqrt(len(plain))
            found = nx.spring_layout(plain, spacing, found, list(found), weight=None, seed=_SEED)
    return _fitted(np.array([found[at] for at in range(len(plain))]))


def _free_layout(graph: nx.Graph) -> dict[int, np.ndarray]:
    """Distances on the page follow those in the graph, from a start with few crossings."""
    if len(graph) >= _MOST_FOR_STRESS:
        return dict(enumerate(_scaled_distances(graph)))
    if not (len(graph) > 2 and nx.is_connected(graph)):
        return nx.spring_layout(graph, weight=None, seed=_SEED)
    jitter = np.random.default_rng(_SEED).normal(0, 0.02, (len(graph), 2))
    start = {at: point + jitter[at] for at, point in nx.spectral_layout(graph, None).items()}
    return nx.kamada_kawai_layout(graph, pos=start, weight=None)


def _scaled_distances(graph: nx.Graph) -> np.ndarray:
    """For a large graph: the two main axes of the distances to a few far nodes, and then rounds
    in which each node moves to where its neighbours and those few would have it.
    """
    links = nx.to_scipy_sparse_array(graph, range(len(graph)), weight=None)
    pivots, rows = [0], list[np.ndarray]()
    for _ in range(_PIVOTS):
        rows.append(shortest_path(links.astype(float), unweighted=True, indices=pivots[-1]))
        pivots.append(int(np.min(rows, axis=0).argmax()))
    hops = np.array(rows).T
    hops[np.isinf(hops)] = hops[np.isfinite(hops)].max() + 1
    squares = hops**2 - (hops**2).mean(axis=0)
    axes, sizes, _ = np.linalg.svd(squares - squares.mean(axis=1, keepdims=True), False)
    points = axes[:, :2] * np.sqrt(sizes[:2])
    points *= hops.max() / np.ptp(points, axis=0).max()
    points += np.random.default_rng(_SEED).normal(0, 0.1, points.shape)
    near = (links + links @ links * (links.sum(axis=1).max() < _PIVOTS)).tocoo()
    node = np.r_[near.row, np.repeat(np.arange(len(graph)), _PIVOTS)]
    other = np.r_[near.col, np.tile(pivots[:-1], len(graph))]
    apart = np.r_[2 - links[near.row, near.col].clip(max=1), hops.ravel()].clip(1)
    weights = (node != other) / apart**2
    weights[len(near.row) :] *= math.sqrt(len(graph) / _PIVOTS)
    for _ in range(_ROUNDS):
        steps = points[node] - points[other]
        wanted = points[other] + steps * (apart / np.hypot(*steps.T).clip(ZERO))[:, None]
        sums = [np.bincount(node, weights * wanted[:, axis]) for axis in (0, 1)]
        points = (points + (sums / np.bincount(node, weights)).T) / 2
    return points


def _projected(points: np.ndarray) -> np.ndarray:
    """Narrow what looks like longitude, whose degrees shrink away from the equator."""
    if (np.abs(points) > (180, 90)).any() or (points == points.round()).all():
        return points
    latitude = (points[:, 1].min() + points[:, 1].max()) / 2
    return points * (max(math.cos(math.radians(latitude)), 0.3), 1)


def _fitted(points: np.ndarray) -> np.ndarray:
    return (points - points.min(axis=0)) / (np.ptp(points, axis=0).max() or 1.0)
