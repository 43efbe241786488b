"""Where the nodes of a network are drawn."""

import math

import networkx as nx
import numpy as np

_SEED = 0
# Minimising stress takes seconds from about this many nodes.
_MOST_FOR_STRESS = 300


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
    if not (2 < len(graph) < _MOST_FOR_STRESS and nx.is_connected(graph)):
        return nx.spring_layout(graph, weight=None, seed=_SEED)
    jitter = np.random.default_rng(_SEED).normal(0, 0.02, (len(graph), 2))
    start = {at: point + jitter[at] for at, point in nx.spectral_layout(graph, None).items()}
    return nx.kamada_kawai_layout(graph, pos=start, weight=None)


def _projected(points: np.ndarray) -> np.ndarray:
    """Narrow what looks like longitude, whose degrees shrink away from the equator."""
    if (np.abs(points) > (180, 90)).any() or (points == points.round()).all():
        return points
    latitude = (points[:, 1].min() + points[:, 1].max()) / 2
    return points * (max(math.cos(math.radians(latitude)), 0.3), 1)


def _fitted(points: np.ndarray) -> np.ndarray:
    return (points - points.min(axis=0)) / (np.ptp(points, axis=0).max() or 1.0)
