"""GraphML, the Topology Zoo's included."""

from typing import NamedTuple

from pyomo_rce._readers.attributes import Node, fill_labelled_draft, parse_flag
from pyomo_rce._readers.draft import Attributes, Draft, Link
from pyomo_rce._readers.numerals import is_unlimited, parse_number
from pyomo_rce._readers.source import Source
from pyomo_rce._readers.xml_tree import Element, parse_xml


class _Key(NamedTuple):
    name: str
    type: str
    scope: str
    default: Element | None


def parse_graphml(source: Source) -> Draft:
    root = parse_xml(source)
    graphs = root.all("graph")
    if len(graphs) != 1:
        raise source.expected(root.line, "one <graph> in <graphml>", len(graphs))
    graph = graphs[0]
    if unsupported := graph.first("hyperedge") or graph.first("node", "graph"):
        raise source.error(
            unsupported.line, "hyperedges and nested graphs are not modelled; export a flat graph"
        )
    keys = {
        key.attribute(source, "id"): _Key(
            key.attributes.get("attr.name", key.attributes["id"]),
            key.attributes.get("attr.type", "string"),
            key.attributes.get("for", "all"),
            key.first("default"),
        )
        for key in root.all("key")
    }
    nodes = [
        Node(node.line, node.attribute(source, "id"), _data(source, node, keys))
        for node in graph.all("node")
    ]
    links = [
        Link(
            edge.line,
            edge.attribute(source, "source"),
            edge.attribute(source, "target"),
            _data(source, edge, keys),
        )
        for edge in graph.all("edge")
    ]
    draft = Draft(source, directed=_direction(source, graph))
    fill_labelled_draft(draft, nodes, links, _data(source, graph, keys))
    return draft


def _direction(source: Source, graph: Element) -> bool | None:
    default = graph.attributes.get("edgedefault", "").lower()
    if default not in ("directed", "undirected", ""):
        raise source.expected(graph.line, "directed or undirected for edgedefault", default)
    seen = set()
    for edge in graph.all("edge"):
        if "directed" in edge.attributes:
            seen.add(parse_flag(source, edge.line, edge.attributes["directed"], "directed"))
        elif default:
            seen.add(default == "directed")
        if len(seen) > 1:
            raise source.error(
                edge.line,
                "directed and undirected edges are mixed; write each two-way link as two arcs",
            )
    return next(iter(seen), None)


def _data(source: Source, owner: Element, keys: dict[str, _Key]) -> Attributes:
    items = [
        (key, key.default)
        for key in keys.values()
        if key.default and key.scope in (owner.tag, "all")
    ]
    for data in owner.all("data"):
        if (name := data.attribute(source, "key")) not in keys:
            raise source.expected(data.line, "a key that a <key> declares", name)
        items.append((keys[name], data))
    # An element without text holds a drawing program's markup, or nothing.
    return {key.name: _value(source, key, item) for key, item in items if item.text}


def _value(source: Source, key: _Key, item: Element) -> object:
    if key.type == "boolean":
        return parse_flag(source, item.line, item.text, key.name)
    if key.type in ("int", "long", "float", "double"):
        # NaN is refused later, and only in an attribute that the model uses.
        if is_unlimited(item.text) or item.text.lower() == "nan":
            return item.text
        return parse_number(source, item.line, item.text, key.name)
    return item.text
