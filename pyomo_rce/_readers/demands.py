"""Read one set of demands, by node or by pair."""

from collections.abc import Hashable, Iterable

from pyomo_rce._errors import listing
from pyomo_rce._readers.columns import ColumnMap
from pyomo_rce._readers.demand_table import (
    DEMAND_LAYOUTS,
    demand_roles,
    name_demand_column,
    sheet_demands,
)
from pyomo_rce._readers.draft import Draft
from pyomo_rce._readers.entries import Demands, Entry, match_entries
from pyomo_rce._readers.formats import Format, detect_format
from pyomo_rce._readers.link_table import sheet_role
from pyomo_rce._readers.names import NodeIndex
from pyomo_rce._readers.node_link import (
    is_node_link,
    load_json,
    parse_json_demands,
    parse_node_link,
)
from pyomo_rce._readers.repetita import parse_repetita_demands
from pyomo_rce._readers.sheets import Sheet, read_sheets
from pyomo_rce._readers.sndlib import parse_sndlib
from pyomo_rce._readers.source import FilePath, Source, opened
from pyomo_rce._readers.tables import no_header_error, warn_of_unused_sheets
from pyomo_rce._readers.tntp import parse_tntp_trips
from pyomo_rce._readers.vocabulary import unit_in
from pyomo_rce._readers.yearly import forecast_of


def read_demands(
    path: FilePath,
    *,
    nodes: Iterable[Hashable] | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    columns: ColumnMap | None = None,
) -> Demands:
    """Read `{node: value}` or `{(origin, destination): value}`.

    The file may be a list or a matrix in CSV or Excel, TNTP trips, SNDlib, REPETITA or JSON.
    Zeros are kept, repeats are summed, and demand from a node to itself is dropped with a warning.

    Args:
        path: The file, which may be gzipped.
        nodes: The network's nodes, or the graph. Names are matched to them, so that the text
            "3" finds the node 3, and any other name is an error. A graph gives its units too.
        encoding: The text encoding, where it is not UTF-8 and the file does not mark it.
        decimal: A table's decimal mark, "." or ",", where its numbers leave that open.
        columns: `{role: heading}` for unknown headings, as in `{"demand": "busy hour"}`.

    Raises:
        FileError: The file is broken, ambiguous or past a limit.

    Examples:
        >>> import pyomo_rce as rce
        >>> import pathlib, tempfile
        >>> path = pathlib.Path(tempfile.mkdtemp(), "matrix.csv")
        >>> _ = path.write_text(",A,B\\nA,0,5\\nB,3,0\\n")
        >>> rce.read_demands(path)
        {('A', 'B'): 5, ('B', 'A'): 3}
    """
    index = NodeIndex(nodes)
    with opened(path, nodes, encoding, decimal, columns) as source:
        source, entries = demand_entries(source, index)
    demands, growth = forecast_of(source, match_entries(source, entries, index))
    if growth:
        raise source.error(
            None,
            f"expected one set of demands, found the years {listing(growth)}; read_network "
            "(solve --demands) takes such a table",
        )
    return demands


def demand_entries(source: Source, index: NodeIndex) -> tuple[Source, list[Entry]]:
    """A file's demands, at least one, and the file or sheet that they come from."""
    kind = detect_format(source)
    if kind in (Format.WORKBOOK, Format.TEXT_TABLE):
        sheets = read_sheets(source, kind)
        if (found := demands_in_sheets(sheets, index)) is None:
            likely = [sheet for sheet in sheets if sheet_role(sheet) != "links"] or sheets
            raise no_header_error(likely[0], DEMAND_LAYOUTS, demand_roles(likely[0]))
        return found
    if kind is Format.TNTP:
        entries = parse_tntp_trips(source)
    elif kind in (Format.SNDLIB, Format.SNDLIB_XML):
        entries = in_ledgers_units(parse_sndlib(source, kind))
    elif kind is Format.REPETITA:
        entries = parse_repetita_demands(source, index)
    elif kind is Format.JSON:
        entries = _json_entries(source)
    else:
        raise source.expected(1, "demands as a table, TNTP trips, SNDlib or JSON", kind.value)
    if not entries:
        raise source.error(
            None, "expected demands, found none; an empty matrix is missing data, so use another"
        )
    return source, entries


def in_ledgers_units(draft: Draft) -> list[Entry]:
    """The demands of an SNDlib file, which may name a unit for all its numbers."""
    source, heading = draft.source, f"unit ({draft.attributes.get('unit')})"
    if not unit_in(heading, "demand"):
        return draft.demands
    factor = source.units.converted(source, None, 1, heading, "demand")
    return (
        draft.demands
        if factor == 1
        else [k._replace(value=k.value * factor) for k in draft.demands]
    )


def demands_in_sheets(
    sheets: list[Sheet], index: NodeIndex, may_be_history: bool = False
) -> tuple[Source, list[Entry]] | None:
    """Read the one sheet that holds demands; None if there is none."""
    if len(sheets) > 1:
        sheets = [sheet for sheet in sheets if sheet_role(sheet) == "demands"] or sheets
    if len(sheets) == 1:
        name_demand_column(sheets[0])
    found = [
        (sheet, entries)
        for sheet in sheets
        if (entries := sheet_demands(sheet, index, may_be_history))
    ]
    if not found:
        return None
    sheet, entries = found[0]
    if len(found) > 1:
        titles = listing(repr(sheet.title) for sheet, _ in found)
        raise sheet.source.error(None, f"expected one sheet of demands, found {titles}; keep one")
    warn_of_unused_sheets(other for other in sheets if other is not sheet)
    return sheet.source, entries


def _json_entries(source: Source) -> list[Entry]:
    document = load_json(source)
    if is_node_link(document):
        draft = parse_node_link(source, document)
        return draft.demands or [
            Entry("nodes", (node,), values["demand"])
            for node, values in draft.nodes.items()
            if "demand" in values
        ]
    if isinstance(document, dict) and isinstance(document.get("demands"), list | dict):
        document = document["demands"]
    return parse_json_demands(source, document)
