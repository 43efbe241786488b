"""A traffic matrix in a table, with destinations across and origins down."""

import re

from pyomo_rce._readers.entries import Entry
from pyomo_rce._readers.names import loosely
from pyomo_rce._readers.numerals import looks_numeric
from pyomo_rce._readers.sheets import Row, Sheet
from pyomo_rce._readers.tables import HEADER_SEARCH_ROWS, body_rows, filled_width, is_total
from pyomo_rce._readers.vocabulary import ENDS, TIME_COLUMNS, meaning

_NO_DEMAND = ("", "-", "–")


def labelled_matrix(sheet: Sheet) -> list[Entry] | None:
    """Read a matrix; None unless the names across match those down, or the corner is from/to."""
    for header, (_, cells) in enumerate(sheet.rows[: min(HEADER_SEARCH_ROWS, len(sheet.rows) - 1)]):
        headings = cells[: filled_width(cells)]
        body = sheet.rows[header + 1 :]
        # The origins are in the first column or the last. Tables aligned with blanks, and R's,
        # have no heading for them.
        layouts = [(headings, 0), (["", *headings], 0), ([*headings, ""], len(headings))]
        for padded, origins in layouts:
            if _is_matrix(padded, body, origins):
                entries = _entries(sheet, header, padded, origins)
                if _corner(padded[origins])[0] == "destination":
                    return [entry._replace(ends=entry.ends[::-1]) for entry in entries]
                return entries
    return None


def _corner(heading: str) -> list[str | None]:
    return [meaning(word, ENDS) for word in re.split(r"[/\\]", heading)]


def _labels(cells: list[str]) -> set[str]:
    return {loosely(cell) for cell in cells if cell and not is_total(cell)}


def _column(rows: list[Row], position: int) -> list[str]:
    return [cells[position] if position < len(cells) else "" for _, cells in rows]


def _holds_remarks(rows: list[Row], position: int) -> bool:
    cells = [cell for cell in _column(rows, position) if cell not in _NO_DEMAND]
    return bool(cells) and not any(map(looks_numeric, cells))


def _is_matrix(headings: list[str], body: list[Row], origins: int) -> bool:
    if len(headings) < 3 or meaning(headings[origins], TIME_COLUMNS):
        return False
    if _corner(headings[origins]) == ["origin", "destination"]:
        return True
    if len(body) > len(headings) + 1:
        return False
    down = _labels(_column(body, origins))
    across = {i: loosely(name) for i, name in enumerate(headings) if i != origins and name}
    if len(down) < 2 or not down <= set(across.values()):
        return False
    return all(
        name in down or is_total(name) or _holds_remarks(body, i) for i, name in across.items()
    )


def _entries(sheet: Sheet, header: int, headings: list[str], origins: int) -> list[Entry]:
    source = sheet.source
    rows = body_rows(sheet, header, len(headings))
    down = {loosely(name) for name in _column(rows, origins)}
    destinations = {i: name for i, name in enumerate(headings) if i != origins}
    for position, name in list(destinations.items()):
        if loosely(name) not in down and (is_total(name) or _holds_remarks(rows, position)):
            source.warn(f"the column {destinations.pop(position)!r} is not used")
    entries, blanks = [], []
    for line, cells in rows:
        origin = cells[origins]
        for position, destination in destinations.items():
            if (cell := cells[position]) not in _NO_DEMAND:
                value = sheet.number(line, cell, f"the demand from {origin} to {destination}")
                entries.append(Entry(line, (origin, destination), value))
            elif loosely(origin) != loosely(destination):
                blanks.append(line)
                entries.append(Entry(line, (origin, destination), 0))
    if blanks:
        source.warn(f"empty cells of the matrix are taken as no demand ({len(blanks)})", blanks[0])
    return entries
