"""A history in a table: long, wide, or bare rows that each hold a whole matrix."""

import math
import re
from collections.abc import Hashable
from dataclasses import dataclass
from itertools import product

from pyomo_rce._errors import listing
from pyomo_rce._readers.demand_table import lists_demands, names_each_once, record_entry
from pyomo_rce._readers.entries import Entry, match_entries
from pyomo_rce._readers.matrix_table import labelled_matrix
from pyomo_rce._readers.names import NodeIndex
from pyomo_rce._readers.numerals import looks_numeric
from pyomo_rce._readers.sheets import Row, Sheet
from pyomo_rce._readers.source import MAX_CELLS, Place, Source
from pyomo_rce._readers.tables import (
    HEADER_SEARCH_ROWS,
    body_rows,
    filled_width,
    find_header,
    is_total,
    read_table,
    unit_row,
    with_unit,
)
from pyomo_rce._readers.units import bracketed, parse_unit
from pyomo_rce._readers.vocabulary import DEMAND_COLUMNS, ENDS, TIME_COLUMNS, meaning

HISTORY_LAYOUTS = (
    "a header with a time column and a column for each node or pair (as in A->B), "
    "or with the columns time, origin, destination and demand"
)
_LONG_COLUMNS = DEMAND_COLUMNS | TIME_COLUMNS
_ARROW = re.compile(r"->|→|=>|>")
# These also occur inside names, so they part a pair only where both halves are known nodes.
_JOINER = re.compile(r" to |[-–_|:/, ]")
_MISSING = ("", "na", "n/a", "#n/a", "nan", "null")

Ends = tuple[Hashable, ...]


@dataclass
class Series:
    """Observations as a file gives them. NaN is a missing value, and no labels means no times."""

    source: Source
    columns: list[Ends]
    rows: list[list[float]]
    places: list[Place]
    labels: list[str] | None


def series_from_entries(
    source: Source, groups: list[tuple[Place, str, list[Entry]]], index: NodeIndex
) -> Series:
    """Lay out one list of entries for each time. What a list omits is zero, unless it is empty."""
    firsts: dict[Ends, Entry] = {}
    for _, _, entries in groups:
        for entry in entries:
            firsts.setdefault(entry.ends, entry._replace(value=0))
    if len(firsts) * len(groups) > MAX_CELLS:
        raise source.too_large(f"{MAX_CELLS:,} cells")
    matched = match_entries(source, firsts.values(), index)
    columns = {ends: i for i, ends in enumerate(dict.fromkeys(entry.ends for entry in matched))}
    positions = {name: columns[entry.ends] for name, entry in zip(firsts, matched, strict=True)}
    rows = []
    for _, _, entries in groups:
        rows.append([0.0 if entries else math.nan] * len(columns))
        for place, ends, value in entries:
            if value < 0 and len(ends) == 2:
                raise source.expected(place, f"zero or more from {ends[0]} to {ends[1]}", value)
            rows[-1][positions[ends]] += value
    return Series(source, list(columns), rows, [g[0] for g in groups], [g[1] for g in groups])


def long_header(sheet: Sheet) -> int | None:
    return find_header(
        sheet, _LONG_COLUMNS, lambda names: lists_demands(names) and bool(names & {"time", "date"})
    )


def sheet_series(sheet: Sheet, index: NodeIndex) -> Series | None:
    """Read a sheet of observations; None if it is laid out as something else."""
    if (header := long_header(sheet)) is not None:
        return _long_series(sheet, header, index)
    if find_header(sheet, DEMAND_COLUMNS, lists_demands) is not None:
        return None
    if (header := _wide_header(sheet, index)) is None:
        return None
    if labelled_matrix(sheet):
        raise sheet.source.error(
            sheet.rows[header].line,
            "expected a history, found one matrix; pass it as demands or, if its rows are "
            "times, name the first column time",
        )
    cells = sheet.rows[header].cells
    cells = cells[: filled_width(cells)]
    if all(map(looks_numeric, cells)) and not names_each_once(cells, index):
        return _matrix_rows(sheet, header, index)
    return _wide_series(sheet, header, index)


def _time_label(cells: list[str]) -> str:
    # A workbook stores a date as midnight, which a column of clock times then replaces.
    return " ".join([cell.removesuffix("T00:00:00") for cell in cells[:-1]] + cells[-1:])


def _long_series(sheet: Sheet, header: int, index: NodeIndex) -> Series:
    table = read_table(sheet, header, _LONG_COLUMNS)
    groups: dict[str, tuple[Place, str, list[Entry]]] = {}
    for line, cells in table.records:
        label = _time_label([cells.pop(name) for name in ("date", "time") if name in cells])
        entries = groups.setdefault(label, (line, label, []))[2]
        if not any(cells.values()):
            continue
        if cells.get("demand", "").lower() in _MISSING and not cells.get("supply"):
            entries.append(
                record_entry(table, line, cells | {"demand": "0"})._replace(value=math.nan)
            )
        else:
            entries.append(record_entry(table, line, cells))
    for _, label, entries in groups.values():
        if len({entry.ends for entry in entries}) < len(entries):
            sheet.source.warn(
                f"a demand has several rows at {label!r}, which are added up; if the clocks went "
                "back then, write times in UTC",
                entries[-1].place,
            )
            break
    return series_from_entries(sheet.source, list(groups.values()), index)


def _is_time_heading(cell: str, index: NodeIndex) -> bool:
    return meaning(cell, TIME_COLUMNS) is not None and not index.knows(cell)


def _wide_header(sheet: Sheet, index: NodeIndex) -> int | None:
    """The last full row that names a time column or, failing that, the first full row."""
    rows = sheet.rows[:HEADER_SEARCH_ROWS]
    widths = sorted(filled_width(row.cells) for row in sheet.rows[-HEADER_SEARCH_ROWS:][-3:])
    width = widths[len(widths) // 2]
    full = [i for i, row in enumerate(rows) if filled_width(row.cells) >= width]
    timed = [i for i in full if any(_is_time_heading(cell, index) for cell in rows[i].cells)]
    if timed:
        # A row of units, such as 'date' under 'time', is not the header.
        return timed[-2] if len(timed) > 1 and timed[-2] == timed[-1] - 1 else timed[-1]
    header = next((i for i in full if all(rows[i].cells[1:width])), None)
    if header is None or not any(looks_numeric(c) for row in rows[header:] for c in row.cells):
        return None
    return header


def _value(sheet: Sheet, line: int, cell: str, what: str, heading: str = "demand") -> float:
    if cell.lower() in _MISSING:
        return math.nan
    return sheet.amount(line, cell, heading, "demand", what=what)


def _matrix_rows(sheet: Sheet, first: int, index: NodeIndex) -> Series:
    source, rows = sheet.source, sheet.rows[first:]
    if index.nodes is None:
        raise source.error(
            rows[0].line,
            "expected a header, found numbers; for rows that each hold a whole matrix, "
            "or for a header of numbered nodes, pass nodes= in the file's order",
        )
    count = len(index.nodes)
    for line, cells in sheet.rows:
        if filled_width(cells) != count**2 and (line >= rows[0].line or looks_numeric(cells[0])):
            raise source.expected(
                line, f"a header, or {count} × {count} numbers in a row", filled_width(cells)
            )
    values = [[_value(sheet, n, cell, "demand") for cell in cells[: count**2]] for n, cells in rows]
    if index.nodes not in (list(range(count)), list(range(1, count + 1))):
        source.warn(
            f"the matrices have no names, so they are taken in the order {listing(index.nodes)}"
        )
    pairs: list[Ends] = list(product(index.nodes, repeat=2))
    return Series(source, pairs, values, [row.line for row in rows], None)


def _wide_series(sheet: Sheet, header: int, index: NodeIndex) -> Series:
    source = sheet.source
    line, headings = sheet.rows[header]
    headings = headings[: filled_width(headings)]
    names: list[Ends] = [_heading_ends(source, line, heading, index) for heading in headings]
    if stacked := _stacked_header(sheet, header):
        header, names = stacked
        headings = ["time"] + [f"{ends[0]}->{ends[1]}" for ends in names[1:]]
    given = [*unit_row(sheet, header, [0]), *[""] * len(headings)]
    caption, rows = sheet.caption(header), body_rows(sheet, header, len(headings))
    captions = [
        with_unit(k, given[i]) if given[i] or _has_unit(k, index) else caption
        for i, k in enumerate(headings)
    ]
    timed = [i for i, heading in enumerate(headings) if _is_time_heading(heading, index)]
    timed.sort(key=lambda i: meaning(headings[i], TIME_COLUMNS) != "date")
    if not timed and (not headings[0] or not _has_numbers(rows, 0)):
        timed = [0]
    used = []
    for i in (i for i in range(len(headings)) if i not in timed):
        known = all(map(index.knows, names[i]))
        if known and not _has_numbers(rows, i):
            raise source.error(
                line, f"expected numbers in the column {headings[i]!r}; fill it in, or remove it"
            )
        if known or (headings[i] and _has_numbers(rows, i) and not is_total(headings[i])):
            used.append(i)
        elif headings[i] or any(row.cells[i] for row in rows):
            source.warn(f"the column {headings[i] or i + 1!r} is not used", line)
    columns = [
        e.ends for e in match_entries(source, [Entry(line, names[i], 0) for i in used], index)
    ]
    _check_columns(source, line, columns)
    values = [
        [_value(sheet, n, cells[i], headings[i], captions[i]) for i in used] for n, cells in rows
    ]
    labels = [_time_label([row.cells[i] for i in timed]) for row in rows] if timed else None
    return Series(source, columns, values, [row.line for row in rows], labels)


def _has_numbers(rows: list[Row], position: int) -> bool:
    return any(looks_numeric(row.cells[position]) for row in rows)


def _stacked_header(sheet: Sheet, header: int) -> tuple[int, list[Ends]] | None:
    """Origins above destinations, as pandas writes a history; gives the header's last row too."""
    rows = sheet.rows[header : header + 3]
    if len(rows) < 3 or [meaning(r.cells[0], ENDS) for r in rows[:2]] != ["origin", "destination"]:
        return None
    pairs: list[Ends] = list(zip(rows[0].cells, rows[1].cells, strict=False))
    names_index = filled_width(rows[2].cells) == 1 and meaning(rows[2].cells[0], TIME_COLUMNS)
    return header + (2 if names_index else 1), pairs[: filled_width(rows[0].cells)]


def _has_unit(heading: str, index: NodeIndex) -> bool:
    units = [parse_unit(text) for text in bracketed(heading)]
    return any(unit and unit.amount for unit in units) and not index.knows(heading)


def _heading_ends(source: Source, line: int, heading: str, index: NodeIndex) -> Ends:
    if index.knows(heading):
        return (heading,)
    if _has_unit(heading, index):
        heading = re.sub(r"\s*[(\[][^(\[]*$", "", heading)
        if index.knows(heading):
            return (heading,)
    if len(halves := _ARROW.split(heading)) == 2:
        return tuple(half.strip() for half in halves)
    if written := re.fullmatch(r"\(([^,]+),([^,]+)\)", heading):
        return tuple(half.strip(" '\"") for half in written.groups())
    cuts = {
        (heading[: cut.start()].strip(), heading[cut.end() :].strip())
        for cut in _JOINER.finditer(heading[:200])
    }
    pairs = [pair for pair in cuts if all(map(index.knows, pair))]
    if len(pairs) > 1:
        raise source.error(line, f"the column {heading!r} may be several pairs; write it as A->B")
    return pairs[0] if pairs else (heading,)


def _check_columns(source: Source, line: int, columns: list[Ends]) -> None:
    if not columns:
        raise source.expected(line, HISTORY_LAYOUTS, None)
    seen = set()
    for ends in columns:
        name = "->".join(map(str, ends))
        if len(ends) != len(columns[0]):
            raise source.expected(line, "columns that are all nodes or all pairs", name)
        if ends in seen:
            raise source.error(line, f"expected each column once, found {name!r} again")
        seen.add(ends)
