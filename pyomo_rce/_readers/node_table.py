"""Nodes in a sheet or a file of their own: their demands, and where they are."""

import re
from collections.abc import Hashable, Iterator
from dataclasses import replace
from typing import Any

from pyomo_rce._errors import listing
from pyomo_rce._readers.attributes import combine_node_values, parse_flag
from pyomo_rce._readers.draft import Attributes, Draft
from pyomo_rce._readers.formats import Format, detect_format
from pyomo_rce._readers.names import NodeIndex, tidy_name
from pyomo_rce._readers.node_link import load_json
from pyomo_rce._readers.numerals import looks_numeric, parse_number
from pyomo_rce._readers.sheets import Row, Sheet, read_sheets
from pyomo_rce._readers.source import Place, Source
from pyomo_rce._readers.tables import find_header, no_header_error, read_table
from pyomo_rce._readers.vocabulary import NODE_COLUMNS, meaning, simplified

NODE_TITLES = ("nodes", "node", "sites", "nodestable")

_Listed = Iterator[tuple[Place, Hashable, Attributes]]


def node_header(sheet: Sheet) -> int | None:
    least = 1 if simplified(sheet.title) in NODE_TITLES else 2
    return find_header(sheet, NODE_COLUMNS, lambda names: "node" in names and len(names) >= least)


def sheet_nodes(sheet: Sheet) -> _Listed:
    source = sheet.source
    if (header := node_header(sheet)) is None:
        raise no_header_error(sheet, "a header with the column node", "node")
    table = read_table(sheet, header, NODE_COLUMNS)
    for line, cells in table.records:
        node, values = tidy_name(source, line, cells.pop("node")), dict[str, Any]()
        for name, cell in cells.items():
            if cell and name == "through":
                values[name] = parse_flag(source, line, cell, name)
            elif cell:
                values[name] = str(cell) if name == "zone" else table.number(line, cell, name)
        yield line, node, combine_node_values(source, line, values)


def add_node_file(draft: Draft, source: Source) -> None:
    """Give the network's nodes what a second file says of them."""
    index, seen, strangers = NodeIndex(draft.nodes), set[Hashable](), []
    for place, name, values in _listed(source):
        if not index.knows(name):
            if values.get("demand"):
                index.find(source, place, name)
            strangers.append(name)
            continue
        if (node := index.find(source, place, name)) in seen:
            raise source.error(place, f"expected each node once, found {name!r} again")
        seen.add(node)
        draft.nodes[node].update(values)
    if not seen:
        raise source.expected(
            None, f"nodes such as {listing(draft.nodes, 3)}", listing(strangers, 3)
        )
    if strangers:
        source.warn(f"nodes that have no link are left out: {listing(strangers)}")
    if unlisted := [node for node in draft.nodes if node not in seen]:
        source.warn(f"the file does not list {listing(unlisted)}")


def _listed(source: Source) -> _Listed:
    if (kind := detect_format(source)) is Format.JSON:
        return _points(source)
    if kind not in (Format.TEXT_TABLE, Format.WORKBOOK):
        raise source.expected(1, "nodes as a table, a TNTP node file or GeoJSON", kind.value)
    lines = source.lines(comment="~") if kind is Format.TEXT_TABLE else []
    rows = [Row(line, text.removesuffix(";").split()) for line, text in lines]
    # TNTP's is three numbers in a row, among any blanks, and may lack a header.
    if rows and all(len(k) == 3 and not re.search("[,;]", "".join(k)) for _, k in rows[-3:]):
        is_bare = all(map(looks_numeric, rows[0].cells))
        if is_bare or all(meaning(cell, NODE_COLUMNS) for cell in rows[0].cells):
            return sheet_nodes(Sheet(source, [Row(0, ["node", "x", "y"])] * is_bare + rows))
    sheets = read_sheets(source, kind)
    titled = (sheet for sheet in sheets if simplified(sheet.title) in NODE_TITLES)
    return sheet_nodes(replace(next(titled, sheets[0]), title="nodes"))


def _points(source: Source) -> _Listed:
    document = load_json(source)
    features = document.get("features") if isinstance(document, dict) else None
    if not isinstance(features, list):
        raise source.expected(None, "GeoJSON, with a list of features", None)
    for at, feature in enumerate(features):
        place = f"features[{at}]"
        try:
            own, (x, y, *_) = feature.get("properties") or {}, feature["geometry"]["coordinates"]
            keys = source.columns.marked(list(own))
            named = [own[key] for key in keys if meaning(key, NODE_COLUMNS) == "node"]
            name = str(named[0] if named else feature["id"])
        except (AttributeError, LookupError, TypeError, ValueError):
            raise source.expected(place, "a point with an id or a name", None) from None
        yield place, name, {"pos": tuple(parse_number(source, place, k, "x, y") for k in (x, y))}
