"""Demands in a table: a list by node or by pair, or a matrix."""

from pyomo_rce._readers.entries import Entry
from pyomo_rce._readers.matrix_table import labelled_matrix
from pyomo_rce._readers.names import NodeIndex
from pyomo_rce._readers.numerals import looks_numeric
from pyomo_rce._readers.sheets import Sheet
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
    meaning,
)
from pyomo_rce._readers.yearly import yearly_entries, yearly_header

DEMAND_LAYOUTS = (
    "a header with the columns node and demand, or origin, destination and demand, "
    "or a matrix with the same names across and down (a history goes in --history)"
)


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
        headings[numeric[0]] = "demand"


def record_entry(table: Table, line: int, cells: dict[str, str]) -> Entry:
    sheet = table.sheet
    if "origin" in cells:
        ends = (cells["origin"], cells["destination"])
        return Entry(line, ends, sheet.number(line, cells["demand"], "demand"))
    if not cells.get("supply"):
        return Entry(line, (cells["node"],), sheet.number(line, cells.get("demand", ""), "demand"))
    supply = sheet.number(line, cells["supply"], "supply")
    if supply < 0:
        raise sheet.source.expected(line, "zero or more for supply", supply)
    return Entry(
        line, (cells["node"],), sheet.number(line, cells.get("demand") or "0", "demand") - supply
    )


def sheet_demands(sheet: Sheet, index: NodeIndex) -> list[Entry] | None:
    """Read a sheet of demands; None if it is laid out as something else."""
    header = find_header(sheet, DEMAND_COLUMNS, lists_demands)
    if header is None and (years := yearly_header(sheet)) is not None:
        return yearly_entries(sheet, years)
    if header is None:
        return labelled_matrix(sheet) or _bare_matrix(sheet, index)
    table = read_table(sheet, header, DEMAND_COLUMNS | TIME_COLUMNS)
    for column in table.columns & {"time", "date"}:
        if len({cells[column] for _, cells in table.records}) > 1:
            raise sheet.source.error(
                sheet.rows[header].line,
                "expected one set of demands, found several times; "
                "read a history with read_history (--history)",
            )
    return [record_entry(table, line, cells) for line, cells in table.records]


def _bare_matrix(sheet: Sheet, index: NodeIndex) -> list[Entry] | None:
    """A square of numbers alone, in the order of the network's nodes."""
    nodes, rows = index.nodes or [], sheet.rows
    square = len(rows) == len(nodes) and all(filled_width(r.cells) == len(nodes) for r in rows)
    first = rows[0].cells[: len(nodes)]
    if not square or not all(map(looks_numeric, first)) or names_each_once(first, index):
        return None
    sheet.source.warn("the matrix has no names, so it is taken in the order of the network's nodes")
    return [
        Entry(line, (origin, destination), sheet.number(line, cell, "demand"))
        for origin, (line, cells) in zip(nodes, rows, strict=True)
        for destination, cell in zip(nodes, cells, strict=False)
    ]


def names_each_once(cells: list[str], index: NodeIndex) -> bool:
    """Whether a row of numbers could be a header of numbered nodes."""
    return len(set(cells)) == len(cells) and all(map(index.knows, cells))
