"""Interpret the free-form attributes of GraphML, GML and node-link JSON."""

import re
from collections import Counter
from collections.abc import Hashable
from typing import NamedTuple

from pyomo_rce._readers.assumptions import assumed
from pyomo_rce._readers.draft import Attributes, Draft, Link
from pyomo_rce._readers.names import tidy_name
from pyomo_rce._readers.numerals import is_unlimited, parse_amount, parse_number
from pyomo_rce._readers.source import Place, Source
from pyomo_rce._readers.vocabulary import (
    LINK_VALUES,
    NODE_VALUES,
    Mapped,
    Vocabulary,
    meaning,
    near_miss,
    rank,
)

_TRUE, _FALSE = ("true", "yes", "y", "1", "1.0"), ("false", "no", "n", "0", "0.0")
_LINK_MODELS = ("independent", "bidirected", "undirected")


class Node(NamedTuple):
    place: Place
    id: Hashable
    attributes: Attributes


def parse_flag(source: Source, place: Place, value: object, what: str) -> bool:
    text = str(value).strip().lower()
    if text not in _TRUE + _FALSE:
        raise source.expected(place, f"true or false for {what}", value)
    return text in _TRUE


def parse_link_model(source: Source, place: Place, value: object) -> str:
    if str(value).lower() not in _LINK_MODELS:
        raise source.expected(place, f"one of {', '.join(_LINK_MODELS)} for link_model", value)
    return str(value).lower()


def combine_node_values(source: Source, place: Place, values: Attributes) -> Attributes:
    """Turn `supply` into negative demand, and `x` and `y` into `pos`."""
    if "supply" in values:
        if values["supply"] < 0:
            raise source.expected(place, "zero or more for supply", values["supply"])
        values["demand"] = values.get("demand", 0) - values.pop("supply")
    if "x" in values and "y" in values:
        values["pos"] = (values.pop("x"), values.pop("y"))
    return values


def fill_draft(draft: Draft, nodes: list[Node], links: list[Link]) -> None:
    """Add nodes and links under our attribute names. Other attributes are kept as they are."""
    source = draft.source
    names = _our_names(source, [(link.place, link.attributes) for link in links], LINK_VALUES)
    from_speed, headings = False, {name: key for key, name in names.items()}
    # The capacities come first, as theirs is the unit of the output.
    for place, tail, head, raw in links:
        values = _link_values(source, place, _renamed(raw, names), headings)
        if "LinkSpeedRaw" in values and "capacity" not in values:
            speed = parse_number(source, place, values["LinkSpeedRaw"], "LinkSpeedRaw") / 1e6
            speed = source.units.converted(
                source, place, speed, "LinkSpeedRaw (Mbit/s)", "capacity"
            )
            values["capacity"], from_speed = speed, True
        draft.add_link(place, tail, head, values)
    names = _our_names(source, [(node.place, node.attributes) for node in nodes], NODE_VALUES)
    headings = {name: key for key, name in names.items()}
    for place, node, raw in nodes:
        draft.add_node(place, node, _node_values(source, place, _renamed(raw, names), headings))
    if from_speed:
        draft.assumptions.append(
            assumed(
                "Capacities are the link speeds (LinkSpeedRaw) in Mbit/s, so demands without a "
                "unit are taken to be in Mbit/s",
                "an attribute named capacity changes",
            )
        )


def fill_labelled_draft(
    draft: Draft, nodes: list[Node], links: list[Link], raw: Attributes
) -> None:
    """Fill a draft from GraphML or GML, where labels name the nodes if the ids only count them."""
    source = draft.source
    names = {node.id: str(node.id) for node in nodes}
    if len(names) < len(nodes):
        counts = Counter(node.id for node in nodes)
        again = next(node for node in reversed(nodes) if counts[node.id] > 1)
        raise source.error(again.place, f"expected each node once, found {again.id!r} again")
    if all(re.fullmatch(r"n?\d+", name) for name in names.values()):
        names = _names_from_labels(source, nodes)
    for link in links:
        for end in (link.tail, link.head):
            if end not in names:
                raise source.expected(link.place, "a link between declared nodes", end)
        # Keys only number the parallel links, and the Zoo's two formats number them differently.
        link.attributes.pop("key", None)
    one_way = [_oriented(source, link) for link in links] if not draft.directed else []
    if is_street_map := any(flag for _, flag in one_way):
        links = [link for link, _ in one_way]
    fill_draft(
        draft,
        [node._replace(id=names[node.id]) for node in nodes],
        [link._replace(tail=names[link.tail], head=names[link.head]) for link in links],
    )
    if is_street_map:
        draft.take_directions([flag for _, flag in one_way])
    if name := raw.get("name") or raw.get("label"):
        draft.attributes["name"] = str(name)
    if "link_model" in raw:
        draft.attributes["link_model"] = parse_link_model(source, None, raw["link_model"])


def _oriented(source: Source, link: Link) -> tuple[Link, bool]:
    """In an undirected graph, osmnx marks a street as `oneway`, and keeps its `from` and `to`."""
    raw = link.attributes
    if str(raw.get("oneway")).strip().lower() not in _TRUE:
        return link, False
    ends = {str(link.tail): link.tail, str(link.head): link.head}
    tail, head = (ends.get(str(raw.get(key))) for key in ("from", "to"))
    if tail is None or head is None:
        raise source.error(
            link.place,
            "the link is marked oneway, but the graph is undirected and the link has no 'from' "
            "and 'to'; export the directed graph",
        )
    return link._replace(tail=tail, head=head), True


def _names_from_labels(source: Source, nodes: list[Node]) -> dict[Hashable, str]:
    labels = {}
    for place, node, raw in nodes:
        labels[node] = tidy_name(source, place, str(raw.pop("label", "")).strip() or str(node))
    counts = Counter(labels.values())
    return {node: f"{text} #{node}" if counts[text] > 1 else text for node, text in labels.items()}


def _our_names(
    source: Source, records: list[tuple[Place, Attributes]], vocabulary: Vocabulary
) -> dict[str, str]:
    """Map the file's attribute names to ours. An attribute that already has our name wins."""
    places = {key: place for place, raw in reversed(records) for key in raw}
    keys = source.columns.marked(list(places))
    source.columns.seen |= dict.fromkeys(places)
    meant = {key: meaning(key, vocabulary) for key in keys}
    order = {key: (rank(key, vocabulary), key != meant[key]) for key in keys}
    chosen: dict[str, str] = {}
    for key in sorted(keys, key=order.__getitem__):
        name = meant[key]
        if name and (first := chosen.setdefault(name, key)) != key and order[first] == order[key]:
            raise source.error(
                places[key], f"{key!r} and another attribute both mean {name}; rename one {name!r}"
            )
    names = {key: name for name, key in chosen.items()}
    # What a mapping has set aside must neither pass for ours, nor for a misspelling.
    for key in keys:
        if key not in names and Mapped in (type(key), type(chosen.get(meant[key] or ""))):
            names[key] = f"{key} (not used)" if key in vocabulary.values() else key
    _refuse_misspellings(source, records, names, vocabulary)
    return names


def _refuse_misspellings(
    source: Source,
    records: list[tuple[Place, Attributes]],
    names: dict[str, str],
    vocabulary: Vocabulary,
) -> None:
    """An attribute that resembles one of ours, and never stands beside it, was meant for it."""
    beside: dict[str, tuple[Place, set[str]]] = {}
    for place, raw in records:
        ours = {names[key] for key in raw if key in names}
        for key in raw:
            if key not in names:
                beside.setdefault(key, (place, set()))[1].update(ours)
    for key, (place, present) in beside.items():
        meant = meaning(key, vocabulary) or near_miss(key, vocabulary, present)
        if meant and meant not in present:
            raise source.error(
                place, f"the attribute {key!r} looks like a misspelling of {meant!r}; rename it"
            )


def _renamed(raw: Attributes, names: dict[str, str]) -> Attributes:
    return {names.get(key, key): value for key, value in raw.items() if value is not None}


def _node_values(
    source: Source, place: Place, values: Attributes, headings: dict[str, str]
) -> Attributes:
    for name in ("demand", "supply", "x", "y"):
        if name in values:
            values[name] = parse_amount(source, place, values[name], headings.get(name, name), name)
    if "through" in values:
        values["through"] = parse_flag(source, place, values["through"], "through")
    if "pos" in values:
        pos = values["pos"]
        if isinstance(pos, str):
            pos = re.split(r"[\s,]+", pos.strip("()[] "))
        values["pos"] = _number_pair(source, place, pos, "pos, as [x, y]")
    return combine_node_values(source, place, values)


def _link_values(
    source: Source, place: Place, values: Attributes, headings: dict[str, str]
) -> Attributes:
    # Costs may be for each unit of length or of capacity.
    for name in sorted(values, key=lambda name: (name != "length", name != "capacity")):
        value = values[name]
        if name == "capacity" and is_unlimited(value):
            values[name] = None
        elif name == "modules":
            modules = value if isinstance(value, list) else [value]
            values[name] = [
                _number_pair(source, place, m, "a module, [size, cost]") for m in modules
            ]
        elif name in LINK_VALUES.values():
            values[name] = parse_amount(
                source, place, value, headings.get(name, name), name, values
            )
    return values


def _number_pair(source: Source, place: Place, value: object, what: str) -> tuple[float, ...]:
    if not isinstance(value, list | tuple) or len(value) != 2:
        raise source.expected(place, f"two numbers for {what}", value)
    return tuple(parse_number(source, place, item, what) for item in value)
