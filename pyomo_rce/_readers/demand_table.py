"""Demands in a table: a list by node or by pair, or a matrix."""

from collections.abc import Hashable

from pyomo_rce._errors import listing
from pyomo_rce._readers.entries import Entry
from pyomo_rce._readers.matrix_table import labelled_matrix, rectangular_matrix
from pyomo_rce._readers.names import NodeIndex, loosely
from pyomo_rce._readers.numerals import looks_numeric
from pyomo_rce._readers.sheets import Sheet
from pyomo_rce._readers.source import Place
from pyomo_rce._readers.tables import (
    Table,
    filled_width,
    find_header,
    is_total,
    read_table,
)
from pyomo_rce._readers.vocabulary import (
    DEMAND_COLUMNS,
    LINK_VALUES,
    NODE_VALUES,
    TIME_COLUMNS,
    Mapped,
    meaning,
)
from pyomo_rce._readers.yearly import yearly_entries, yearly_header

DEMAND_LAYOUTS = (
    "a header with the columns node and demand, or origin, destination and demand, "
    "or a matrix with origins down and destinations across (a history goes in --history)"
)


def demand_roles(sheet: Sheet) -> str:
    """What a sheet's unknown columns most likely are, for an example of mapping them."""
    return "node demand" if filled_width(sheet.rows[-1].cells) < 3 else "from to demand"


def lists_demands(columns: set[str]) -> bool:
    if columns & {"origin", "destination"}:
        return columns >= {"origin", "destination", "demand"}
    return "node" in columns and bool(columns & {"demand", "supply"})


def name_demand_column(sheet: Sheet) -> None:
    """Beside nodes or pairs, a lone column of numbers is the demand, whatever its heading."""
    known = DEMAND_COLUMNS | TIME_COLUMNS
    if find_header(sheet, known, lists_demands) is not None or yearly_header(sheet) is not None:
        return
    header = find_header(sheet, known, lambda names: lists_demands(names | {"demand"}))
    if header is None:
        return
    line, headings = sheet.rows[header]
    body = [row.cells for row in sheet.rows[header + 1 :]]
    numeric = [
        at
        for at, heading in enumerate(headings)
        if not meaning(heading, known)
        and any(looks_numeric(cells[at]) for cells in body if at < len(cells))
    ]
    if len(numeric) != 1:
        return
    heading = headings[numeric[0]]
    if heading and not is_total(heading) and not meaning(heading, LINK_VALUES | NODE_VALUES):
        sheet.source.warn(f"the column {heading!r} is taken as the demand", line)
        headings[numeric[0]] = Mapped.of(heading, "demand")


def record_entry(table: Table, line: int, cells: dict[str, str]) -> Entry:
    def amount(name: str, blank: str = "") -> float:
        return table.number(line, cells.get(name) or blank, name)

    if "origin" in cells:
        return Entry(line, (cells["origin"], cells["destination"]), amount("demand"))
    if not cells.get("supply"):
        return Entry(line, (cells["node"],), amount("demand"))
    if (supply := amount("supply")) < 0:
        raise table.sheet.source.expected(line, "zero or more for supply", supply)
    return Entry(line, (cells["node"],), amount("demand", "0") - supply)


def sheet_demands(
    sheet: Sheet, index: NodeIndex, may_be_history: bool = False
) -> list[Entry] | None:
    """Read a sheet of demands; None if it is laid out as something else."""
    header = find_header(sheet, DEMAND_COLUMNS, lists_demands)
    if header is None and (years := yearly_header(sheet)) is not None:
        return yearly_entries(sheet, years)
    if header is None:
        return (
            labelled_matrix(sheet)
            or _bare_matrix(sheet, index)
            or rectangular_matrix(sheet, index, may_be_history)
        )
    table = read_table(sheet, header, DEMAND_COLUMNS | TIME_COLUMNS)
    for column in table.columns & {"time", "date"}:
        if len({cells[column] for _, cells in table.records}) > 1:
            raise sheet.source.error(
                sheet.rows[header].line,
                "expected one set of demands, found several times; "
                "read a history with read_history (--history), and give a forecast a column for "
                "each year",
            )
    entries = [record_entry(table, line, cells) for line, cells in table.records]
    by_zone = (
        table.dialect
        and table.dialect.tool == "GMNS"
        and "zone" in table.headings.get("origin", "")
    )
    return _at_zones(sheet, entries, index) if by_zone else entries


def _at_zones(sheet: Sheet, entries: list[Entry], index: NodeIndex) -> list[Entry]:
    """GMNS has demands between zones, and its table of nodes says where those are."""
    if not index.zones:
        sheet.source.warn(
            "each zone is taken as the node of its number; nodes= (--nodes) says otherwise"
        )
        return entries

    def node(place: Place, zone: Hashable) -> Hashable:
        if len(found := index.zones.get(loosely(zone), [])) != 1:
            raise sheet.source.expected(place, f"one node with the zone_id {zone}", listing(found))
        return found[0]

    return [k._replace(ends=tuple(node(k.place, zone) for zone in k.ends)) for k in entries]


def _bare_matrix(sheet: Sheet, index: NodeIndex) -> list[Entry] | None:
    """A square of numbers alone, in the order of the network's nodes."""
    nodes, rows = index.nodes or [], sheet.rows
    square = len(rows) == len(nodes) and all(filled_width(r.cells) == len(nodes) for r in rows)
    first = rows[0].cells[: len(nodes)]
    if not square or not all(map(looks_numeric, first)) or names_each_once(first, index):
        return None
    sheet.source.warn("the matrix has no names, so it is taken in the order of the network's nodes")
    return [
        Entry(line, (origin, destination), sheet.amount(line, cell, "demand", "demand"))
        for origin, (line, cells) in zip(nodes, rows, strict=True)
        for destination, cell in zip(nodes, cells, strict=False)
    ]


def names_each_once(cells: list[str], index: NodeIndex) -> bool:
    """Whether a row of numbers could be a header of numbered nodes."""
    return len(set(cells)) == len(cells) and all(map(index.knows, cells))
