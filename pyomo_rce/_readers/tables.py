"""Find a sheet's header, and the meaning of each of its columns."""

import shlex
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

from pyomo_rce._errors import FileError, listing
from pyomo_rce._readers.columns import IGNORE, Dialect, dialect_of
from pyomo_rce._readers.ledger import cell_unit
from pyomo_rce._readers.numerals import Measured, looks_numeric
from pyomo_rce._readers.sheets import HEADER_SEARCH_ROWS, Row, Sheet
from pyomo_rce._readers.source import UnusedRange
from pyomo_rce._readers.units import parse_unit
from pyomo_rce._readers.vocabulary import (
    KINDS,
    PRICE_COLUMNS,
    RANGE_COLUMNS,
    Mapped,
    Vocabulary,
    meaning,
    near_miss,
    rank,
    simplified,
    unit_in,
)

_TOTALS = ("total", "totals", "grandtotal", "sum")


@dataclass
class Table:
    """A sheet's records, each a line number and the cells by the name of their column."""

    sheet: Sheet
    headings: dict[str, str]
    records: list[tuple[int, dict[str, str]]]
    dialect: Dialect | None

    @property
    def columns(self) -> set[str]:
        return set(self.headings)

    def number(self, line: int, cell: str, name: str, link: Any = None) -> float:
        return self.sheet.amount(line, cell, self.headings.get(name, name), name, link)


def filled_width(cells: list[str]) -> int:
    return max((position + 1 for position, cell in enumerate(cells) if cell), default=0)


def is_total(cell: str) -> bool:
    return cell.casefold().replace(" ", "").rstrip(":") in _TOTALS


def find_header(
    sheet: Sheet, vocabulary: Vocabulary, suffices: Callable[[set[str]], bool]
) -> int | None:
    """The position of the row that names the most known columns, of those that name enough."""
    best, most = None, 0
    for position, row in enumerate(sheet.rows[:HEADER_SEARCH_ROWS]):
        names = {name for cell in row.cells if cell and (name := meaning(cell, vocabulary))}
        if suffices(names) and len(names) > most:
            best, most = position, len(names)
    return best


def no_header_error(sheet: Sheet, wanted: str, roles: str = "") -> FileError:
    row = max(sheet.rows[:HEADER_SEARCH_ROWS], key=lambda row: filled_width(row.cells))
    found = listing((repr(cell[:40]) for cell in row.cells if cell), most=8)
    pairs = list(zip(roles.split(), (cell[:40] for cell in row.cells if cell), strict=False))
    flags = " ".join(f"--column {shlex.quote(f'{role}={cell}')}" for role, cell in pairs)
    how = f"; say which is which, as in {flags} or columns={dict(pairs)}" * bool(pairs)
    return sheet.source.error(row.line, f"expected {wanted}, found {found}{how}")


def unit_row(sheet: Sheet, header: int, keys: Iterable[int]) -> list[str]:
    """Take out a row of units under the header, and return its cells.

    Such a row has no numbers, and nothing in the columns of the `keys`: the nodes or the time.
    """
    cells = sheet.rows[header + 1].cells if header + 2 < len(sheet.rows) else []
    texts = [cell.strip("[]()-– ") for cell in cells]
    has_keys = any(texts[at] for at in keys if at < len(texts))
    if not cells or has_keys or any(looks_numeric(k) and not parse_unit(k) for k in cells):
        return []
    del sheet.rows[header + 1]
    return texts


def with_unit(heading: str, unit: str) -> str:
    joined = f"{heading} ({unit})" if unit else heading
    return Mapped.of(joined, heading.role) if unit and isinstance(heading, Mapped) else joined


def body_rows(sheet: Sheet, header: int, width: int) -> list[Row]:
    """The rows under the header, each of `width` cells, without a last row of totals."""
    source = sheet.source
    rows = sheet.rows[header + 1 :]
    if rows and is_total(label := next(filter(None, rows[-1].cells))):
        is_a_name = any(label in row.cells for row in rows[:-1])
        if not is_a_name:
            source.warn(f"the row {label!r} is taken as a total, and left out", rows.pop().line)
    if not rows:
        raise source.expected(sheet.rows[header].line, "rows of data under the header", None)
    for line, cells in rows:
        # Only a workbook leaves out the empty cells at the end of a row.
        if any(cells[width:]) or (sheet.separator and len(cells) < width):
            hint = "; put quotes around a cell that holds the separator" if cells[width:] else ""
            raise source.error(
                line, f"expected {width} cells, as in the header, found {len(cells)}{hint}"
            )
    return [Row(line, (cells + [""] * width)[:width]) for line, cells in rows]


def read_table(sheet: Sheet, header: int, vocabulary: Vocabulary) -> Table:
    line, headings = sheet.rows[header]
    headings = headings[: filled_width(headings)]
    positions, dialect = _column_positions(sheet, line, headings, vocabulary), dialect_of(headings)
    keys = [at for name, at in positions.items() if name in ("origin", "destination", "node")]
    has_amounts = any(name in KINDS or name.isdecimal() for name in positions)
    units = (unit_row(sheet, header, keys) if has_amounts else []) + [""] * len(headings)
    rows, unused = body_rows(sheet, header, len(headings)), []
    unit_column = _with_unit_column(headings, positions, rows)
    for position, heading in enumerate(headings):
        if (
            position in (*positions.values(), unit_column)
            or getattr(heading, "role", None) == IGNORE
        ):
            continue
        if "demand" in positions and meaning(heading, RANGE_COLUMNS | PRICE_COLUMNS):
            flag = "--ranges" if meaning(heading, RANGE_COLUMNS) else "--unserved-cost FILE"
            hint = f"on the command line, {flag} reads it"
            sheet.source.warn(f"the column {heading!r} is not used; {hint}", line, UnusedRange)
            continue
        if dialect:
            unused += [heading] * any(row.cells[position] for row in rows)
            continue
        if meant := near_miss(heading, vocabulary, positions):
            raise sheet.source.error(
                line,
                f"the column {heading!r} looks like a misspelling of {meant!r}; rename it, or "
                f"give --column {meant}=HEADING or --column ignore=HEADING",
            )
        if any(row.cells[position] for row in rows):
            known = ", ".join(dict.fromkeys(vocabulary.values()))
            name = repr(heading) if heading else f"{position + 1}, which has no name,"
            sheet.source.warn(
                f"the column {name} is not used; those known are {known}, and "
                "--column ROLE=HEADING (columns=) maps it",
                line,
            )
    if dialect and unused:
        sheet.source.warn(f"these {dialect.tool} columns are not used: {listing(unused, 20)}", line)
    records = [(n, {name: cells[i] for name, i in positions.items()}) for n, cells in rows]
    named = {name: with_unit(headings[i], units[i]) for name, i in positions.items()}
    bare = [name for name in named if _is_flow(name) and not unit_in(named[name], "demand")]
    if bare and (caption := unit_in(sheet.caption(header), "demand")):
        named |= {name: with_unit(named[name], caption.label) for name in bare}
    return Table(sheet, named, records, dialect)


def _is_flow(name: str) -> bool:
    """A column that is named by a year holds demands."""
    return KINDS.get(name) == "flow" or name.isdecimal()


def _with_unit_column(
    headings: list[str], positions: dict[str, int], rows: list[Row]
) -> int | None:
    """Give each row's amounts the unit in its column `unit`. Returns where that is, if anywhere."""
    places = [at for at, heading in enumerate(headings) if simplified(heading) in ("unit", "units")]
    amounts = [at for name, at in positions.items() if _is_flow(name)]
    units = [row.cells[places[0]] for row in rows] if places and amounts else []
    if not any(units) or not all(cell_unit(unit, "demand") for unit in units if unit):
        return None
    for row, unit in zip(rows, units, strict=True):
        for at in amounts:
            row.cells[at] = Measured.of(row.cells[at], unit)
    return places[0]


def warn_of_unused_sheets(sheets: Iterable[Sheet]) -> None:
    for sheet in sheets:
        sheet.source.warn("this sheet is not used")


def _column_positions(
    sheet: Sheet, line: int, headings: list[str], vocabulary: Vocabulary
) -> dict[str, int]:
    rivals: dict[str, list[int]] = {}
    for position, heading in enumerate(headings):
        if name := meaning(heading, vocabulary):
            rivals.setdefault(name, []).append(position)
    positions = {}
    for name, found in rivals.items():
        best = min(rank(headings[i], vocabulary) for i in found)
        exact = [i for i in found if rank(headings[i], vocabulary) == best]
        if len(found) > 1 and len(exact) != 1 and name != "name":
            raise sheet.source.error(
                line,
                f"the columns {listing(repr(headings[i]) for i in found)} all mean {name}; "
                f"keep one, or choose it with --column {name}=HEADING (columns=)",
            )
        positions[name] = exact[0]
    return positions
