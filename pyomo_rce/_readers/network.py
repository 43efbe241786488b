"""Read a network in any known format."""

import math
import numbers
from collections.abc import Callable
from functools import partial
from pathlib import Path

import networkx as nx

from pyomo_rce._readers.columns import ColumnMap, mapped
from pyomo_rce._readers.demands import demand_entries, in_ledgers_units
from pyomo_rce._readers.dimacs import parse_dimacs
from pyomo_rce._readers.draft import Draft, build_graph, place_demands
from pyomo_rce._readers.formats import Format, detect_format
from pyomo_rce._readers.gml import parse_gml
from pyomo_rce._readers.graphml import parse_graphml
from pyomo_rce._readers.ledger import Ledger
from pyomo_rce._readers.link_table import parse_link_tables
from pyomo_rce._readers.matpower import matpower_sheets
from pyomo_rce._readers.names import NodeIndex
from pyomo_rce._readers.node_link import TOPOHUB_PREFIX, load_json, load_topohub, parse_node_link
from pyomo_rce._readers.node_table import add_node_file
from pyomo_rce._readers.repetita import parse_repetita_graph
from pyomo_rce._readers.sheets import read_sheets
from pyomo_rce._readers.sndlib import parse_sndlib
from pyomo_rce._readers.source import FilePath, Source, open_source
from pyomo_rce._readers.tntp import parse_tntp_network


def read_network(
    path_or_name: FilePath,
    *,
    demands: FilePath | None = None,
    directed: bool | None = None,
    capacity: float | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    columns: ColumnMap | None = None,
    nodes: FilePath | None = None,
) -> nx.Graph:
    """Read a graph that `NetworkFlow` takes, with one edge for each link in the file.

    The format is recognised by content: SNDlib native and XML, TNTP, DIMACS minimum-cost flow,
    GraphML, GML, node-link JSON, REPETITA, pyNTM, MATPOWER, or a table of links in CSV or Excel.
    All amounts are in the units of `graph.graph["units"]`, if any are named. A traffic matrix is in
    `graph.graph["demands"]`, and what had to be assumed is in `graph.graph["assumptions"]`.
    An SNDlib file may add `"hop_limit"` and `"paths"`, for `NetworkFlow`'s keywords of those names.
    A workbook's sheet of groups adds `"groups"`, for that keyword of `Failures`. Demands with a
    column for each year add `"growth"`, which `Periods` takes.

    Args:
        path_or_name: A file, which may be gzipped, or a name such as "topohub:sndlib/norway".
        demands: A second file, whose demands replace those of the first.
        directed: Whether links are one-way, where the file does not say.
        capacity: The capacity of each link for which the file gives none.
        encoding: The text encoding, where it is not UTF-8 and the file does not mark it.
        decimal: A table's decimal mark, "." or ",", where its numbers leave that open.
        columns: `{role: heading}` for headings that are not known, as in `{"capacity": "s_nom"}`.
        nodes: A file that says where the nodes are: a table, a TNTP node file or GeoJSON.

    Raises:
        FileError: A file is broken, ambiguous or past a limit.

    Examples:
        >>> import pyomo_rce as rce
        >>> import pathlib, tempfile
        >>> path = pathlib.Path(tempfile.mkdtemp(), "links.csv")
        >>> _ = path.write_text("from,to,capacity,length (km),cost per km\\nA,B,10,30,2\\n")
        >>> rce.read_network(path).edges["A", "B"]
        {'capacity': 10, 'length': 30, 'weight': 60}
    """
    with mapped(columns) as roles:
        opener = partial(
            open_source,
            encoding=encoding,
            decimal=decimal,
            columns=roles,
            units=(units := Ledger()),
        )
        graph = _read(path_or_name, opener, demands, nodes, directed, capacity)
    graph.graph["assumptions"] += units.assumptions
    if units.labels:
        graph.graph["units"] = units.labels
    return graph


def _read(
    path_or_name: FilePath,
    opener: Callable[[FilePath], Source],
    demands: FilePath | None,
    nodes: FilePath | None,
    directed: bool | None,
    capacity: float | None,
) -> nx.Graph:
    if isinstance(path_or_name, str) and path_or_name.startswith(TOPOHUB_PREFIX):
        draft = load_topohub(path_or_name)
    else:
        draft = _parse(opener(path_or_name))
        draft.attributes.setdefault("name", Path(Path(path_or_name).name.removesuffix(".gz")).stem)
    if nodes is not None:
        add_node_file(draft, opener(nodes))
    if capacity is not None and not (isinstance(capacity, numbers.Real) and capacity >= 0):
        raise draft.source.expected(None, "zero or more for the option capacity", capacity)
    if demands is not None:
        draft.demands = []
        for values in draft.nodes.values():
            values.pop("demand", None)
    graph = build_graph(draft, directed, None if capacity == math.inf else capacity)
    if demands is not None:
        place_demands(graph, *demand_entries(opener(demands), NodeIndex(graph)))
    return graph


def _parse(source: Source) -> Draft:
    match kind := detect_format(source):
        case Format.SNDLIB | Format.SNDLIB_XML:
            draft = parse_sndlib(source, kind)
            in_ledgers_units(draft)
            return draft
        case Format.REPETITA:
            return parse_repetita_graph(source)
        case Format.MATPOWER:
            return parse_link_tables(matpower_sheets(source))
        case Format.TNTP:
            return parse_tntp_network(source)
        case Format.DIMACS:
            return parse_dimacs(source)
        case Format.GRAPHML:
            return parse_graphml(source)
        case Format.GML:
            return parse_gml(source)
        case Format.JSON:
            return parse_node_link(source, load_json(source))
        case Format.WORKBOOK | Format.TEXT_TABLE:
            return parse_link_tables(read_sheets(source, kind))
