"""The lowest and the highest value of each demand, from a table."""

from collections.abc import Hashable, Iterable
from typing import Any

from pyomo_rce._readers.demand_table import lists_demands
from pyomo_rce._readers.entries import Entry, match_entries
from pyomo_rce._readers.formats import Format, detect_format
from pyomo_rce._readers.names import NodeIndex
from pyomo_rce._readers.sheets import Sheet, read_sheets
from pyomo_rce._readers.source import FilePath, open_source
from pyomo_rce._readers.tables import find_header, no_header_error, read_table
from pyomo_rce._readers.vocabulary import DEMAND_COLUMNS, RANGE_COLUMNS

_COLUMNS = DEMAND_COLUMNS | RANGE_COLUMNS
_LAYOUT = "a table with the columns node, low and high, or origin, destination, low and high"

Ranges = dict[Any, tuple[float, float]]


def read_ranges(
    path: FilePath,
    *,
    nodes: Iterable[Hashable] | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
) -> Ranges:
    """Read `{node: (low, high)}` or `{(origin, destination): (low, high)}`, for a set's `bounds=`.

    The file is a table in CSV or Excel, with `low` and `high` beside `node`, or beside `origin` and
    `destination`. A row with neither number is left out. The keywords are `read_demands`'s.

    Raises:
        FileError: The file is broken, ambiguous or past a limit.
    """
    source = open_source(path, encoding, decimal)
    if (kind := detect_format(source)) not in (Format.WORKBOOK, Format.TEXT_TABLE):
        raise source.expected(1, _LAYOUT, kind.value)
    sheets = read_sheets(source, kind)
    headers = [(sheet, find_header(sheet, _COLUMNS, _lists_ranges)) for sheet in sheets]
    found = [(sheet, header) for sheet, header in headers if header is not None]
    if not found:
        raise no_header_error(sheets[-1], _LAYOUT)
    if len(found) > 1:
        raise source.error(None, "expected one sheet of ranges, found several; keep one")
    return _sheet_ranges(*found[0], NodeIndex(nodes))


def _lists_ranges(columns: set[str]) -> bool:
    return columns >= {"low", "high"} and lists_demands(columns | {"demand"})


def _sheet_ranges(sheet: Sheet, header: int, index: NodeIndex) -> Ranges:
    source = sheet.source
    lows, highs = [], []
    for line, cells in read_table(sheet, header, _COLUMNS).records:
        if not cells["low"] and not cells["high"]:
            continue
        names = ("origin", "destination") if "origin" in cells else ("node",)
        low, high = (sheet.number(line, cells[name], name) for name in ("low", "high"))
        if low > high:
            raise source.error(line, f"low is {low:g}, above high at {high:g}; swap them")
        lows.append(low)
        highs.append(Entry(line, tuple(cells[name] for name in names), high))
    ranges: Ranges = {}
    for low, (place, ends, high) in zip(lows, match_entries(source, highs, index), strict=True):
        key = ends if len(ends) == 2 else ends[0]
        if key in ranges:
            raise source.error(place, f"expected each demand once, found {key!r} again")
        ranges[key] = (low, high)
    return ranges
