"""A traffic matrix in a table, with destinations across and origins down."""

import re

from pyomo_rce._errors import listing
from pyomo_rce._readers.entries import Entry
from pyomo_rce._readers.names import NodeIndex, loosely
from pyomo_rce._readers.numerals import looks_numeric
from pyomo_rce._readers.sheets import Row, Sheet
from pyomo_rce._readers.tables import HEADER_SEARCH_ROWS, body_rows, filled_width, is_total
from pyomo_rce._readers.vocabulary import ENDS, ROLES, TIME_COLUMNS, meaning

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
                return _entries(sheet, header, padded, origins)
    return None


def rectangular_matrix(sheet: Sheet, index: NodeIndex, may_be_history: bool) -> list[Entry] | None:
    """With other names across than down: known nodes, or else words by an empty corner."""
    for header, (line, cells) in enumerate(
        sheet.rows[: min(HEADER_SEARCH_ROWS, len(sheet.rows) - 1)]
    ):
        headings, body = cells[: filled_width(cells)], sheet.rows[header + 1 :]
        across, down = _labels(headings[1:]), _labels(_column(body, 0))
        if not (across and down) or meaning(headings[0], TIME_COLUMNS):
            continue
        if index.nodes is None:
            is_corner = not headings[0] or bool(_corner(headings[0])[0])
            is_corner = is_corner and not any(
                meaning(cell, ROLES) for cell in headings[1:] if len(cell) > 1
            )
            is_matrix = is_corner and not any(re.match(r"\d", name) for name in across | down)
        else:
            # A history's rows may be numbered as the nodes are.
            is_matrix = all(map(index.knows, down)) and 2 * sum(map(index.knows, across)) > len(
                across
            )
            is_matrix &= not (may_be_history and all(map(looks_numeric, down)))
            is_matrix &= not (looks_numeric(headings[0]) or index.knows(headings[0]))
        if not is_matrix or not any(looks_numeric(k) for row in body for k in row.cells[1:]):
            continue
        if down < across:
            rowless = [name for name in headings[1:] if loosely(name) in across - down]
            sheet.source.warn(
                f"the matrix has no row for {listing(rowless)}; is it complete?", line
            )
        return _entries(sheet, header, headings, 0)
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
    entries, blanks, caption = [], [], sheet.caption(header)
    for line, cells in rows:
        origin = cells[origins]
        for position, destination in destinations.items():
            if (cell := cells[position]) not in _NO_DEMAND:
                what = f"the demand from {origin} to {destination}"
                value = sheet.amount(line, cell, caption, "demand", what=what)
                entries.append(Entry(line, (origin, destination), value))
            elif loosely(origin) != loosely(destination):
                blanks.append(line)
                entries.append(Entry(line, (origin, destination), 0))
    if blanks:
        source.warn(f"empty cells of the matrix are taken as no demand ({len(blanks)})", blanks[0])
    if _corner(headings[origins])[0] == "destination":
        return [entry._replace(ends=entry.ends[::-1]) for entry in entries]
    return entries
