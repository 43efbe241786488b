"""What a row of a link table says of its link, by our conventions or by those of a known tool."""

from pyomo_rce._readers.attributes import parse_flag
from pyomo_rce._readers.draft import Attributes
from pyomo_rce._readers.numerals import is_unlimited
from pyomo_rce._readers.tables import Table, with_unit
from pyomo_rce._readers.vocabulary import GROUP_COLUMNS, simplified, unit_in

# An empty cost is an error, but these may be left empty.
_MAY_BE_EMPTY = ("capacity", "min_flow", "lanes", "reverse_share")
_FLAGS = ("directed", "in_service", "expandable")
# The other numbers may be for each of these, or for each unit of capacity.
_FIRST = ("length", "lanes", "capacity")


def link_values(table: Table, line: int, cells: dict[str, str]) -> Attributes:
    source, values = table.sheet.source, Attributes()
    tool = table.dialect.tool if table.dialect else ""
    for name in dict.fromkeys([*(name for name in _FIRST if name in cells), *cells]):
        cell = cells[name]
        if name in ("origin", "destination") or (tool and not cell and name != "name"):
            continue
        if name == "name":
            values[name] = str(cell)
        elif name in GROUP_COLUMNS.values():
            values |= {name: str(cell)} if cell.strip(" -") else {}
        elif name in _FLAGS:
            values[name] = parse_flag(source, line, cell, name)
        elif name == "modules":
            values[name] = [_module(table, line, k, values) for k in cell.replace(";", " ").split()]
        elif name == "capacity" and is_unlimited(cell):
            values[name] = None
        elif name == "lanes" and not _counts_lanes(table):
            continue
        elif cell or name not in _MAY_BE_EMPTY:
            values[name] = table.number(line, cell, name, values)
    values.pop("lanes", None)
    _follow_conventions(table, tool, values)
    return {name: values[name] for name in dict.fromkeys([*cells, *values]) if name in values}


def settle_lanes(table: Table, line: int) -> None:
    """GMNS gives the capacity of one lane. In any other table, the heading must say so."""
    headings = table.headings
    if "lanes" not in headings or _counts_lanes(table):
        return
    if (
        table.dialect
        and table.dialect.tool == "GMNS"
        and simplified(headings.get("capacity", "")) == "capacity"
    ):
        headings["capacity"] = with_unit(headings["capacity"], "per lane")
    else:
        table.sheet.source.warn(
            f"the column {headings['lanes']!r} is not used; if the capacity is that of one lane, "
            "head it 'capacity per lane'",
            line,
        )


def _counts_lanes(table: Table) -> bool:
    units = (unit_in(heading, name) for name, heading in table.headings.items())
    return any(unit and unit.per_lane for unit in units)


def _follow_conventions(table: Table, tool: str, values: Attributes) -> None:
    if not values.pop("expandable", True):
        values["modules"] = []
    is_reversible = (share := values.pop("reverse_share", 0)) < 0
    if -1 < share < 0:
        table.sheet.source.warn("a link with a p_min_pu between -1 and 0 may reverse in full here")
    if tool == "MATPOWER" and values.get("capacity") == 0:
        values["capacity"] = None
    if tool:
        # PyPSA's lines have an s_nom. Its links have a p_nom, and are one-way unless they reverse.
        is_link = simplified(table.headings.get("capacity", "")) == "pnom" and not is_reversible
        values.setdefault("directed", is_link or tool in ("GMNS", "pyNTM"))


def _module(table: Table, line: int, item: str, link: Attributes) -> tuple[float, float]:
    sheet, heading = table.sheet, table.headings["modules"]
    size, colon, cost = item.partition(":")
    if not colon:
        raise sheet.source.expected(line, "modules as 'size:cost size:cost'", item)
    # A size without a unit is in the capacities'.
    own, chosen = unit_in(heading, "size"), sheet.source.units.chosen.get("flow")
    unit = own.label if own and own.flow else chosen.label if chosen else ""
    return (
        sheet.amount(line, size, with_unit("modules", unit), "size", what="a module's size"),
        sheet.amount(line, cost, heading, "price", link, "a module's cost"),
    )
