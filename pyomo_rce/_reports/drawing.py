"""The marks of a plan's map, which the figure and the page both draw.

Lengths are in points, and `y` runs downwards.
"""

import math
import unicodedata
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterator
from dataclasses import dataclass
from functools import partial
from itertools import islice
from typing import Any

import networkx as nx
import numpy as np

from pyomo_rce._reports.words import amount, link_name, rough, share
from pyomo_rce._text.tables import printable
from pyomo_rce._tolerances import ZERO

INK, ADDED, ADDED_INK = "#1f2933", "#ffd166", "#7a4a00"
UNUSED, FULL, OVERLOADED = "#ccd2d9", "#d1352b", "#8a1fa8"
LOAD_CLASSES = {
    UNUSED: "unused",
    "#9cc0de": "under 50%",
    "#4a8cc2": "50 to 90%",
    "#173f6e": "over 90%",
    FULL: "full",
    OVERLOADED: "overloaded",
    INK: "failed",
}
# The utilisation from which a link counts as a bottleneck.
BUSY = 0.5
_MARGIN = 26.0
_LONGEST_NAME = 20
# A map with more labels is harder to read. Zooming shows the rest.
_MOST_NAMED, _MOST_ADDITIONS = 70, 50

Point = tuple[float, float]
Edge = tuple[tuple[Hashable, ...], dict[str, Any]]


@dataclass(frozen=True)
class Line:
    """All the links between two nodes. `halo` is the width of the mark of an expansion, or 0."""

    start: Point
    end: Point
    colour: str
    width: float
    halo: float
    added: float
    arrow: list[Point]
    caption: str
    number: int

    @property
    def label(self) -> str:
        return "+" + rough(self.added)


@dataclass(frozen=True)
class Dot:
    centre: Point
    radius: float
    supplies: bool
    fill: str
    caption: str
    name: str


@dataclass(frozen=True)
class Label:
    centre: Point
    text: str
    size: float
    is_addition: bool


@dataclass(frozen=True)
class Drawing:
    width: float
    height: float
    lines: list[Line]
    dots: list[Dot]
    labels: list[Label]
    lines_of: Callable[[nx.Graph], list[Line]]

    def looks(self, graph: nx.Graph) -> list[tuple[str, float, bool, str]]:
        """How each line, by its number, is drawn for the same network with other loads."""
        lines = sorted(self.lines_of(graph), key=lambda line: line.number)
        return [(line.colour, line.width, line.colour == INK, line.caption) for line in lines]

    @property
    def load_classes(self) -> dict[str, str]:
        """The colours in use, and their meanings."""
        used = {line.colour for line in self.lines}
        return {colour: text for colour, text in LOAD_CLASSES.items() if colour in used}

    @property
    def expands(self) -> bool:
        return any(line.halo for line in self.lines)

    @property
    def has_supply(self) -> bool:
        return any(dot.supplies for dot in self.dots)


def edges_of(graph: nx.Graph) -> list[Edge]:
    listed = graph.edges(keys=True, data=True) if graph.is_multigraph() else graph.edges(data=True)
    return [(edge[:-1], edge[-1]) for edge in listed]


def load_colour(link: dict[str, Any]) -> str:
    if link.get("failed"):
        return INK
    limits = (BUSY, 0.9, 0.9995, 1.0005)
    passed = sum(link["utilisation"] >= limit for limit in limits)
    return list(LOAD_CLASSES)[1 + passed] if link["worst_load"] else UNUSED


def height_for(places: np.ndarray, width: float, most: float) -> float:
    """The height that shows the places at a given width, without wasted space."""
    across, down = np.ptp(places, axis=0)
    return float(np.clip((width - 2 * _MARGIN) * down / max(across, ZERO) + 2 * _MARGIN, 120, most))


def draw(graph: nx.Graph, places: np.ndarray, width: float, height: float) -> Drawing:
    """`graph` is from `plan_graph`, and `places` has a point for each of its nodes."""
    room, extent = np.array([width, height]), np.ptp(places, axis=0)
    scale = (np.maximum(room - 2 * _MARGIN, room / 2) / np.maximum(extent, ZERO)).min()
    points = room / 2 + (places - extent / 2) * (scale, -scale)
    at = {node: (x, y) for node, (x, y) in zip(graph, points.round(2).tolist(), strict=True)}
    # Marks shrink as the nodes crowd together.
    size = float(np.clip(math.sqrt(width * height / len(graph)) / 80, 0.4, 1.2))
    loads = [load for *_, load in graph.edges(data="worst_load") if load < math.inf]
    lines_of = partial(_lines, at=at, size=size, heaviest=max(loads, default=0.0) or 1.0)
    lines, dots = lines_of(graph), _dots(graph, at, size)
    labeller = _Labeller(room, lines, list(dots.values()), float(np.clip(9 * size, 7, 9)))
    for dot in _named(graph, dots, supplies=True):
        labeller.name(dot)
    for line in sorted(lines, key=lambda line: -line.added)[:_MOST_ADDITIONS]:
        if line.added:
            labeller.addition(line)
    for dot in islice(_named(graph, dots, supplies=False), _MOST_NAMED):
        labeller.name(dot)
    return Drawing(width, height, lines, list(dots.values()), labeller.labels, lines_of)


def _lines(graph: nx.Graph, at: dict[Hashable, Point], size: float, heaviest: float) -> list[Line]:
    """One line for each pair of nodes, which shows the fullest of its links. Urgent ones last."""
    between = defaultdict(list)
    for ends, link in edges_of(graph):
        if ends[0] != ends[1]:
            between[frozenset(ends[:2])].append((ends, link))
    lines = []
    for number, edges in enumerate(between.values()):
        ends, link = max(
            edges,
            key=lambda edge: (edge[1]["utilisation"], edge[1]["worst_load"], "failed" in edge[1]),
        )
        start, end = at[ends[0]], at[ends[1]]
        width = round(0.7 + 4.6 * size * math.sqrt(min(link["worst_load"] / heaviest, 1)), 2)
        added = sum(link["added"] for _, link in edges)
        one_way = len({other[0] for other, _ in edges}) == 1
        pointed = graph.is_directed() and (link["worst_load"] or one_way)
        lines.append(
            Line(
                start,
                end,
                load_colour(link),
                width,
                width + 3 + 5 * size if added else 0.0,
                added,
                _arrow(start, end, 0.75 * width + 2 * size) if pointed else [],
                "\n".join(_caption(graph, *edge) for edge in edges),
                number,
            )
        )
    return sorted(lines, key=lambda line: list(LOAD_CLASSES).index(line.colour))


def _caption(graph: nx.Graph, ends: tuple[Hashable, ...], link: dict[str, Any]) -> str:
    added = f" + {amount(link['added'])} added" if link["added"] else ""
    name = link_name(ends, graph.is_directed(), link.get("label", ""))
    if link.get("failed"):
        return f"{name}: failed"
    intact = f" ({amount(link['intact_load'])} if intact)" if "intact_load" in link else ""
    return (
        f"{name}: load {amount(link['worst_load'])}{intact}, capacity "
        f"{amount(link['capacity'])}{added} ({share(link['utilisation'])})"
    )


def _arrow(start: Point, end: Point, half_width: float) -> list[Point]:
    step = np.subtract(end, start)
    length = math.hypot(*step)
    if length < 6 * half_width:
        return []
    along = step / length * half_width
    base, across = start + 0.66 * step - along, along[::-1] * (1, -1)
    corners = np.array([base + across, base + 2.4 * along, base - across])
    return [(x, y) for x, y in corners.round(2).tolist()]


def _dots(graph: nx.Graph, at: dict[Hashable, Point], size: float) -> dict[Hashable, Dot]:
    largest = max(abs(demand) for _, demand in graph.nodes(data="demand")) or 1.0
    dots = {}
    for node, demand in graph.nodes(data="demand"):
        name = printable(str(node))
        short = name if len(name) <= _LONGEST_NAME else name[: _LONGEST_NAME - 1] + "…"
        if demand < 0 or node == graph.graph.get("source"):
            supply = amount(-demand if demand else math.inf)
            dots[node] = Dot(at[node], 3 + 3 * size, True, INK, f"{name}: supply {supply}", short)
        else:
            radius = round(size * (2.4 + 3.8 * math.sqrt(demand / largest)), 2)
            fill = "#ffffff" if demand else UNUSED
            dots[node] = Dot(
                at[node], radius, False, fill, f"{name}: demand {amount(demand)}", short
            )
    return dots


def _named(graph: nx.Graph, dots: dict[Hashable, Dot], supplies: bool) -> Iterator[Dot]:
    """The nodes to label, those that the tables name first."""
    urgency: dict[Hashable, float] = defaultdict(float)
    for ends, link in edges_of(graph):
        for node in ends[:2]:
            busy = link["utilisation"] if link["utilisation"] >= BUSY else 0
            urgency[node] += 10 * bool(link["added"]) + busy
    for node in sorted(graph, key=lambda node: (-urgency[node], -dots[node].radius)):
        if dots[node].supplies == supplies:
            yield dots[node]


def _letter_width(letter: str) -> float:
    """At most, in ems, in Helvetica and the fonts that stand in for it."""
    if letter in "MWmw@%…" or unicodedata.east_asian_width(letter) in "WF":
        return 1.0
    return 0.35 if letter in "ijlI.,:'| " else 0.79 if letter.isupper() else 0.64


class _Labeller:
    """Puts each label where it hides least, and leaves it out where it would hide another."""

    def __init__(self, room: np.ndarray, lines: list[Line], dots: list[Dot], size: float) -> None:
        self.labels: list[Label] = []
        self._room, self._size, self._lines = room, size, lines
        self._centres = np.array([dot.centre for dot in dots])
        self._halves = np.array([(dot.radius, dot.radius) for dot in dots])
        traces = [np.linspace(line.start, line.end, 24) for line in lines]
        self._traces = np.concatenate([np.empty((0, 2)), *traces])
        self._ink = np.repeat([line.width + line.halo for line in lines], 24)

    def name(self, dot: Dot) -> None:
        text, half = dot.name, self._half_size(dot.name, 0.15)
        sides = np.array([(0, -1), (0, 1), (1, 0), (-1, 0), (1, -1), (-1, -1), (1, 1), (-1, 1)])
        gaps = 0.5 + (dot.radius + 1) / np.hypot(*sides.T)[:, None]
        spots = dot.centre + sides * (half + gaps)
        hidden = (np.abs(self._traces - spots[:, None]) < half + 1).all(axis=2) @ self._ink
        self._place(text, half, spots[np.argsort(hidden, kind="stable")], False)

    def addition(self, line: Line) -> None:
        text = line.label
        half = self._half_size(text, 0.45)
        step = np.subtract(line.end, line.start)
        along = line.start + np.array([[0.4 if line.arrow else 0.5], [0.3], [0.7]]) * step
        normal = step[::-1] * (1, -1) / (math.hypot(*step) or 1)
        aside = normal * (np.abs(normal) @ half + line.halo / 2)
        beside = [along + aside, along - aside]
        # On a short line, a label would hide the colour.
        long = math.hypot(*step) > 5 * np.abs(normal[::-1]) @ half + 12
        spots = np.vstack([along, *beside] if long else [*beside, along])
        self._place(text, half, spots[self._nearest_to(line, spots)], True)

    def _nearest_to(self, line: Line, spots: np.ndarray) -> np.ndarray:
        """The spots at which a label would not be taken for that of another expansion."""
        distances = np.linalg.norm(self._traces - spots[:, None], axis=2)
        by_line = distances.reshape(len(spots), len(self._lines), -1).min(axis=2)
        rivals = [other is not line and other.halo > 0 for other in self._lines]
        own = by_line[:, self._lines.index(line)]
        return by_line[:, rivals].min(axis=1, initial=np.inf) > 1.8 * own

    def _half_size(self, text: str, margin: float) -> np.ndarray:
        return (np.array([sum(map(_letter_width, text)) / 2, 0.48]) + margin) * self._size

    def _place(self, text: str, half: np.ndarray, spots: np.ndarray, is_addition: bool) -> None:
        for spot in spots:
            inside = (half <= spot).all() and (spot + half <= self._room).all()
            overlaps = (np.abs(self._centres - spot) < self._halves + half).all(axis=1)
            if inside and not overlaps.any():
                x, y = spot.round(2).tolist()
                self.labels.append(Label((x, y), text, self._size, is_addition))
                self._centres = np.vstack([self._centres, spot])
                self._halves = np.vstack([self._halves, half])
                return
