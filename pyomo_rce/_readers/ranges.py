"""Numbers that a table gives for each demand: its lowest and highest value, or its price."""

from collections.abc import Hashable, Iterable
from typing import Any

from pyomo_rce._readers.columns import ColumnMap
from pyomo_rce._readers.demand_table import lists_demands
from pyomo_rce._readers.entries import Entry, match_entries
from pyomo_rce._readers.formats import Format, detect_format
from pyomo_rce._readers.names import NodeIndex
from pyomo_rce._readers.sheets import read_sheets
from pyomo_rce._readers.source import FilePath, Source, opened
from pyomo_rce._readers.tables import find_header, no_header_error, read_table
from pyomo_rce._readers.vocabulary import DEMAND_COLUMNS, PRICE_COLUMNS, RANGE_COLUMNS

_COLUMNS = DEMAND_COLUMNS | RANGE_COLUMNS | PRICE_COLUMNS

Ranges = dict[Any, tuple[float, float]]


def read_ranges(
    path: FilePath,
    *,
    nodes: Iterable[Hashable] | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    columns: ColumnMap | None = None,
) -> Ranges:
    """Read `{node: (low, high)}` or `{(origin, destination): (low, high)}`, for a set's `bounds=`.

    The file is a table in CSV or Excel, with `low` and `high` beside `node`, or beside `origin` and
    `destination`. A row with neither number is left out. The keywords are `read_demands`'s.

    Raises:
        FileError: The file is broken, ambiguous or past a limit.

    Examples:
        >>> import pyomo_rce as rce
        >>> import pathlib, tempfile
        >>> path = pathlib.Path(tempfile.mkdtemp(), "ranges.csv")
        >>> _ = path.write_text("node,low,high\\nA,5,9\\n")
        >>> rce.read_ranges(path)
        {'A': (5, 9)}
    """
    with opened(path, nodes, encoding, decimal, columns) as source:
        found, ranges = _by_demand(source, ("low", "high"), "ranges", nodes), {}
    for key, (line, low, high) in found.items():
        if low > high:
            raise source.error(line, f"low is {low:g}, above high at {high:g}; swap them")
        ranges[key] = (low, high)
    return ranges


def read_unserved_costs(
    path: FilePath,
    *,
    nodes: Iterable[Hashable],
    encoding: str | None,
    decimal: str | None,
    columns: ColumnMap | None,
) -> dict[Any, float]:
    with opened(path, nodes, encoding, decimal, columns) as source:
        found = _by_demand(source, ("unserved_cost",), "prices", nodes)
    return {key: price for key, (_, price) in found.items()}


def _by_demand(
    source: Source, wanted: tuple[str, ...], kind: str, nodes: Iterable[Hashable] | None
) -> dict[Any, tuple[Any, ...]]:
    """The line of each demand that has any of the wanted numbers, and then those."""
    listed = " and ".join(wanted)
    joint = ", " if len(wanted) > 1 else " and "
    layout = f"a table with the columns node{joint}{listed}, or origin, destination{joint}{listed}"
    if (form := detect_format(source)) not in (Format.WORKBOOK, Format.TEXT_TABLE):
        raise source.expected(1, layout, form.value)

    def suffices(columns: set[str]) -> bool:
        return columns >= {*wanted} and lists_demands(columns | {"demand"})

    sheets = read_sheets(source, form)
    headers = [(sheet, find_header(sheet, _COLUMNS, suffices)) for sheet in sheets]
    tables = [(sheet, header) for sheet, header in headers if header is not None]
    if not tables:
        raise no_header_error(sheets[-1], layout, " ".join(("node", *wanted)))
    if len(tables) > 1:
        raise source.error(None, f"expected one sheet of {kind}, found several; keep one")
    sheet, numbers, entries = tables[0][0], [], []
    table = read_table(*tables[0], _COLUMNS)
    for line, cells in table.records:
        if any(cells[name] for name in wanted):
            names = ("origin", "destination") if "origin" in cells else ("node",)
            numbers.append([table.number(line, cells[name], name) for name in wanted])
            entries.append(Entry(line, tuple(cells[name] for name in names), numbers[-1][-1]))
    found: dict[Any, tuple[Any, ...]] = {}
    matched = match_entries(sheet.source, entries, NodeIndex(nodes))
    for own, (place, ends, _) in zip(numbers, matched, strict=True):
        if (key := ends if len(ends) == 2 else ends[0]) in found:
            raise sheet.source.error(place, f"expected each demand once, found {key!r} again")
        found[key] = (place, *own)
    return found
