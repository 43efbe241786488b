"""REPETITA's graphs and demands, whose nodes are counted from 0 in the order of the graph."""

import re
from collections import Counter
from collections.abc import Hashable

from pyomo_rce._readers.draft import Draft
from pyomo_rce._readers.entries import Entry
from pyomo_rce._readers.names import NodeIndex, tidy_name
from pyomo_rce._readers.numerals import parse_count, parse_number
from pyomo_rce._readers.source import Source

_COLUMNS = {
    "NODES": "label x y",
    "EDGES": "label src dest weight bw delay",
    "DEMANDS": "label src dest bw",
}
_Rows = list[tuple[int, list[str]]]


def parse_repetita_graph(source: Source) -> Draft:
    sections, draft = _sections(source), Draft(source, directed=True)
    if "DEMANDS" in sections and "EDGES" not in sections:
        raise source.error(
            1, "expected links, found demands; pass this file as demands= (--demands)"
        )
    rows = sections.get("NODES", [])
    counts = Counter(cells[0] for _, cells in rows)
    for at, (line, (label, *pos)) in enumerate(rows):
        name = tidy_name(source, line, label) + f" #{at}" * (counts[label] > 1)
        draft.add_node(
            line, name, {"pos": tuple(parse_number(source, line, k, "x, y") for k in pos)}
        )
    nodes = list(draft.nodes)
    for line, (_, tail, head, *numbers) in sections.get("EDGES", []):
        pairs = zip(("weight", "capacity", "delay"), numbers, strict=True)
        values = {name: parse_number(source, line, cell, name) for name, cell in pairs}
        draft.add_link(line, *_ends(source, line, tail, head, nodes), values)
    draft.demands = _entries(source, sections.get("DEMANDS", []), nodes)
    return draft


def parse_repetita_demands(source: Source, index: NodeIndex) -> list[Entry]:
    return _entries(source, _sections(source).get("DEMANDS", []), index.nodes)


def _entries(source: Source, rows: _Rows, nodes: list[Hashable] | None) -> list[Entry]:
    return [
        Entry(line, _ends(source, line, tail, head, nodes), parse_number(source, line, bw, "bw"))
        for line, (_, tail, head, bw) in rows
    ]


def _ends(
    source: Source, line: int, tail: str, head: str, nodes: list[Hashable] | None
) -> tuple[Hashable, Hashable]:
    first, second = (parse_count(source, line, cell, "a node") for cell in (tail, head))
    if nodes is not None and max(first, second) >= len(nodes):
        raise source.expected(line, f"a node's number, below {len(nodes)}", max(first, second))
    return (first, second) if nodes is None else (nodes[first], nodes[second])


def _sections(source: Source) -> dict[str, _Rows]:
    sections: dict[str, _Rows] = {}
    declared, title = [], ""
    for line, text in source.lines():
        if start := re.fullmatch(r"(NODES|EDGES|DEMANDS)\s+(\S+)", text):
            if (title := start[1]) in sections:
                raise source.expected(line, "each section once", text)
            sections[title] = []
            declared.append((line, title, parse_count(source, line, start[2], "the count")))
        elif not title:
            raise source.expected(line, "'NODES n' or 'DEMANDS n'", text)
        elif len(cells := text.split()) != len(_COLUMNS[title].split()):
            raise source.expected(line, f"'{_COLUMNS[title]}'", text)
        elif cells[0] != "label" or sections[title]:
            sections[title].append((line, cells))
        elif cells != _COLUMNS[title].split():
            raise source.expected(line, f"the header '{_COLUMNS[title]}'", text)
    for line, title, count in declared:
        if count != len(sections[title]):
            raise source.expected(
                line, f"the {count} rows that this line declares", len(sections[title])
            )
    return sections
