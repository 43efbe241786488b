"""GML. networkx's reader refuses the Topology Zoo's parallel links and repeated labels."""

import html
import re
from collections.abc import Iterator
from typing import Any, NamedTuple

from pyomo_rce._readers.attributes import Node, fill_labelled_draft, parse_flag
from pyomo_rce._readers.draft import Attributes, Draft, Link
from pyomo_rce._readers.numerals import is_unlimited, parse_number
from pyomo_rce._readers.source import MAX_NESTING, Source

_TOKEN = re.compile(r'\n|#.*|"[^"]*"|[\[\]"]|[^\s\[\]"]+')
_KEY = re.compile(r"[A-Za-z_]\w*")


class _Item(NamedTuple):
    """A key with a number, a text or a list of items."""

    line: int
    key: str
    value: Any


def parse_gml(source: Source) -> Draft:
    graphs = [item for item in _parse_items(source) if item.key.lower() == "graph"]
    if len(graphs) != 1 or not isinstance(graphs[0].value, list):
        raise source.expected(graphs[-1].line if graphs else 1, "one 'graph [ ... ]'", len(graphs))
    nodes, links, raw = [], [], {}
    draft = Draft(source)
    for item in graphs[0].value:
        if item.key.lower() == "node":
            (node,), values = _record(source, item, "id")
            nodes.append(Node(item.line, node, values))
        elif item.key.lower() == "edge":
            (tail, head), values = _record(source, item, "source", "target")
            links.append(Link(item.line, tail, head, values))
        elif item.key.lower() == "directed":
            draft.directed = parse_flag(source, item.line, item.value, "directed")
        else:
            raw[item.key] = item.value
    fill_labelled_draft(draft, nodes, links, raw)
    return draft


def _tokens(source: Source) -> Iterator[tuple[int, str]]:
    line = 1
    for match in _TOKEN.finditer(source.text):
        token = match[0]
        if token == '"':
            raise source.error(line, "expected a closing quote, found the end of the file")
        if token[0] not in "\n#":
            yield line, token
        line += token.count("\n")


def _parse_items(source: Source) -> list[_Item]:
    open_lists = [_Item(1, "", [])]
    tokens = _tokens(source)
    for line, key in tokens:
        if key == "]" and len(open_lists) > 1:
            open_lists.pop()
            continue
        if not _KEY.fullmatch(key):
            raise source.expected(line, "a key", key)
        _, token = next(tokens, (line, ""))
        item = _Item(line, key, [] if token == "[" else _scalar(source, line, key, token))
        open_lists[-1].value.append(item)
        if token == "[":
            open_lists.append(item)
            if len(open_lists) > MAX_NESTING + 1:
                raise source.too_deep(line)
    if len(open_lists) > 1:
        line, key, _ = open_lists[-1]
        raise source.error(line, f"expected ']' to close {key}, found the end of the file")
    return open_lists[0].value


def _scalar(source: Source, line: int, key: str, token: str) -> object:
    if token.startswith('"'):
        return re.sub(r"&#?\w{1,32};", lambda entity: html.unescape(entity[0]), token[1:-1])
    if is_unlimited(token) or token.lower() == "nan":
        return token
    return parse_number(source, line, token, f"{key} (or text in quotes)")


def _record(source: Source, item: _Item, *required: str) -> tuple[list[str], Attributes]:
    """Split a node or an edge into the ids that it must have and its other attributes."""
    if not isinstance(item.value, list):
        raise source.expected(item.line, f"'[' after {item.key}", item.value)
    repeats: dict[str, list[object]] = {}
    for _, key, value in item.value:
        # Nested lists hold drawing instructions.
        if not isinstance(value, list):
            name = key.lower() if key.lower() in (*required, "label") else key
            repeats.setdefault(name, []).append(value)
    for name in required:
        if len(repeats.get(name, ())) != 1:
            raise source.expected(item.line, f"one {name} in this {item.key}", repeats.get(name))
    ids = [str(repeats.pop(name)[0]) for name in required]
    return ids, {key: found[0] if len(found) == 1 else found for key, found in repeats.items()}
