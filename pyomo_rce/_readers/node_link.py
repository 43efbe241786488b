"""Node-link JSON, demands in JSON, and TopoHub's networks, which are node-link too."""

import json
import re
import unicodedata
from collections.abc import Hashable
from typing import Any

from pyomo_rce._readers.assumptions import assumed
from pyomo_rce._readers.attributes import Node, fill_draft, parse_flag, parse_link_model
from pyomo_rce._readers.draft import Attributes, Draft, Link
from pyomo_rce._readers.entries import Entry
from pyomo_rce._readers.names import NodeIndex
from pyomo_rce._readers.numerals import parse_number
from pyomo_rce._readers.source import MAX_NESTING, Place, Source
from pyomo_rce._readers.vocabulary import DEMAND_COLUMNS, meaning

TOPOHUB_PREFIX = "topohub:"
# The closing quote is optional so that an unclosed string is scanned only once.
_STRING_OR_BRACKET = re.compile(r'"(?:[^"\\]++|\\.)*+"?|([\[{])|([\]}])')


def load_json(source: Source) -> Any:
    depth = 0
    for match in _STRING_OR_BRACKET.finditer(source.text):
        depth += bool(match[1]) - bool(match[2])
        if depth > MAX_NESTING:
            raise source.too_deep(source.text.count("\n", 0, match.start()) + 1)

    def without_repeats(pairs: list[tuple[str, Any]]) -> Attributes:
        record: Attributes = {}
        for key, value in pairs:
            if key in record:
                raise source.error(
                    None, f"expected each key once in an object, found {key!r} again"
                )
            record[key] = value
        return record

    try:
        return json.loads(source.text, object_pairs_hook=without_repeats)
    except json.JSONDecodeError as error:
        raise source.error(error.lineno, f"expected valid JSON ({error.msg})") from None
    except ValueError:
        raise source.error(None, "expected valid JSON, found an overlong number") from None


def is_node_link(document: Any) -> bool:
    return isinstance(document, dict) and isinstance(document.get("nodes"), list)


def parse_node_link(source: Source, document: Any) -> Draft:
    if not is_node_link(document):
        raise source.error(1, "expected node-link JSON, an object with lists 'nodes' and 'edges'")
    draft = Draft(source, names_are_text=False)
    if document.get("directed") is not None:
        draft.directed = parse_flag(source, None, document["directed"], "directed")
    nodes = [
        Node(place, _node_id(source, place, raw.pop("id", None), "id"), raw)
        for place, raw in _records(source, document, "nodes")
    ]
    index = NodeIndex(node.id for node in nodes)
    links = []
    for place, raw in _records(source, document, "links" if "links" in document else "edges"):
        tail, head = (
            index.find(source, place, _node_id(source, place, raw.pop(end, None), end))
            for end in ("source", "target")
        )
        if raw.get("key") is not None:
            raw["key"] = _node_id(source, place, raw["key"], "key")
        links.append(Link(place, tail, head, raw))
    fill_draft(draft, nodes, links)
    _keep_graph_attributes(draft, document.get("graph") or {}, index)
    return draft


def parse_json_demands(source: Source, data: Any, place: str = "demands") -> list[Entry]:
    """Read {node: value}, {origin: {destination: value}}, or a list of records or of rows."""
    rows: list[tuple[str, Any]] = []
    if isinstance(data, dict):
        for key, value in data.items():
            if isinstance(value, dict):
                rows += [(f"{place}[{key!r}][{to!r}]", [key, to, v]) for to, v in value.items()]
            else:
                rows.append((f"{place}[{key!r}]", [key, value]))
    elif isinstance(data, list):
        rows = [(f"{place}[{position}]", row) for position, row in enumerate(data)]
    else:
        raise source.expected(place, "a list or an object of demands", data)
    entries = [_entry(source, where, row) for where, row in rows]
    for entry in entries:
        if len(entry.ends) != len(entries[0].ends):
            raise source.error(entry.place, "expected demands by node or by pair, found both")
    return entries


def load_topohub(name: str) -> Draft:
    import topohub

    source = Source(name)
    key = name.removeprefix(TOPOHUB_PREFIX)
    unknown = source.error(
        None, "TopoHub has no such network; a name is like topohub:sndlib/norway"
    )
    if not re.fullmatch(r"[\w-]+(/[\w-]+)+", key):
        raise unknown
    try:
        try:
            document = topohub.get(key, use_names=True)
        except (KeyError, RuntimeError):
            # Some networks have unnamed nodes or repeated names, and keep their numbers.
            document = topohub.get(key)
    except KeyError:
        raise unknown from None
    document["graph"].pop("stats", None)
    document["edges"] = [
        {"source": e["source"], "target": e["target"], "weight": e["dist"], "length": e["dist"]}
        for e in document["edges"]
    ]
    draft = parse_node_link(source, document)
    draft.assumptions.append(
        assumed("A link's routing cost is taken as its length", "{} changes", "weight=", "--weight")
    )
    return draft


def _records(source: Source, document: Attributes, key: str) -> list[tuple[str, Attributes]]:
    if not isinstance(document.get(key), list):
        raise source.expected(None, f"a list for {key!r}", document.get(key))
    records = [(f"{key}[{position}]", raw) for position, raw in enumerate(document[key])]
    for place, raw in records:
        if not isinstance(raw, dict):
            raise source.expected(place, "an object", raw)
    return records


def _node_id(source: Source, place: Place, value: object, what: str) -> Hashable:
    if isinstance(value, list):
        return tuple(_node_id(source, place, part, what) for part in value)
    if isinstance(value, str) and value.strip():
        return unicodedata.normalize("NFC", value)
    if isinstance(value, int) and not isinstance(value, bool):
        return value
    if isinstance(value, float):
        return parse_number(source, place, value, what)
    raise source.expected(place, f"a name or a number for {what!r}", value)


def _entry(source: Source, place: str, row: Any) -> Entry:
    if isinstance(row, dict):
        fields = {meaning(key, DEMAND_COLUMNS): value for key, value in row.items()}
        ends = ("origin", "destination") if "origin" in fields else ("node",)
        row = [fields.get(name) for name in (*ends, "demand")]
    if not isinstance(row, list) or len(row) not in (2, 3):
        raise source.expected(place, "[node, demand] or [origin, destination, demand]", row)
    nodes = tuple(_node_id(source, place, end, "node") for end in row[:-1])
    return Entry(place, nodes, parse_number(source, place, row[-1], "the demand"))


def _keep_graph_attributes(draft: Draft, raw: object, index: NodeIndex) -> None:
    source = draft.source
    if not isinstance(raw, dict):
        raise source.expected("graph", "an object", raw)

    def node(place: str, value: object) -> Hashable:
        return index.find(source, place, _node_id(source, place, value, "node"))

    for key, value in raw.items():
        place = f"graph.{key}"
        if value is None:
            if key not in ("link_model", "demands", "name"):
                draft.attributes[key] = None
        elif key == "demands":
            draft.demands = parse_json_demands(source, value, place)
        elif key == "source":
            draft.attributes[key] = node(place, value)
        elif key == "link_model":
            draft.attributes[key] = parse_link_model(source, place, value)
        elif key == "deviation" and isinstance(value, dict):
            draft.attributes[key] = {
                node(place, name): parse_number(source, place, v, key) for name, v in value.items()
            }
        elif key in ("budget", "deviation", "module"):
            draft.attributes[key] = parse_number(source, place, value, key)
        elif key == "pairs":
            if not isinstance(value, list) or any(
                not isinstance(pair, list) or len(pair) != 2 for pair in value
            ):
                raise source.expected(place, "a list of [node, node]", value)
            draft.attributes[key] = [(node(place, a), node(place, b)) for a, b in value]
        else:
            draft.attributes[key] = value
