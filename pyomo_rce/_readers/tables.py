"""Find a sheet's header, and the meaning of each of its columns."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

from pyomo_rce._errors import FileError, listing
from pyomo_rce._readers.sheets import Row, Sheet
from pyomo_rce._readers.source import UnusedRange
from pyomo_rce._readers.vocabulary import (
    PRICE_COLUMNS,
    RANGE_COLUMNS,
    Vocabulary,
    meaning,
    near_miss,
    simplified,
)

HEADER_SEARCH_ROWS = 30
_TOTALS = ("total", "totals", "grandtotal", "sum")


@dataclass
class Table:
    """A sheet's records, each a line number and the cells by the name of their column."""

    sheet: Sheet
    columns: set[str]
    records: list[tuple[int, dict[str, str]]]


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


def no_header_error(sheet: Sheet, wanted: str) -> FileError:
    row = max(sheet.rows[:HEADER_SEARCH_ROWS], key=lambda row: filled_width(row.cells))
    found = listing((repr(cell[:40]) for cell in row.cells if cell), most=8)
    return sheet.source.error(row.line, f"expected {wanted}, found {found}")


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
    positions = _column_positions(sheet, line, headings, vocabulary)
    rows = body_rows(sheet, header, len(headings))
    for position, heading in enumerate(headings):
        if position in positions.values():
            continue
        if "demand" in positions and meaning(heading, RANGE_COLUMNS | PRICE_COLUMNS):
            flag = "--ranges" if meaning(heading, RANGE_COLUMNS) else "--unserved-cost FILE"
            hint = f"on the command line, {flag} reads it"
            sheet.source.warn(f"the column {heading!r} is not used; {hint}", line, UnusedRange)
            continue
        if meant := near_miss(heading, vocabulary, positions):
            raise sheet.source.error(
                line, f"the column {heading!r} looks like a misspelling of {meant!r}; rename it"
            )
        if any(row.cells[position] for row in rows):
            known = ", ".join(dict.fromkeys(vocabulary.values()))
            name = repr(heading) if heading else f"{position + 1}, which has no name,"
            sheet.source.warn(f"the column {name} is not used; those known are {known}", line)
    records = [(n, {name: cells[i] for name, i in positions.items()}) for n, cells in rows]
    return Table(sheet, set(positions), records)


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
        exact = [i for i in found if simplified(headings[i]) == simplified(name)]
        if len(found) > 1 and len(exact) != 1 and name != "name":
            raise sheet.source.error(
                line,
                f"the columns {listing(repr(headings[i]) for i in found)} all mean {name}; "
                f"keep one, or name just one of them {name!r}",
            )
        positions[name] = (exact or found)[0]
    return positions
