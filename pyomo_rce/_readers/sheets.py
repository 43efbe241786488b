"""CSV text and Excel workbooks as plain grids of text."""

import csv
import datetime
import io
import re
import unicodedata
import warnings
import zipfile
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from itertools import islice, pairwise
from typing import Any, NamedTuple

from pyomo_rce._errors import FileError
from pyomo_rce._readers.columns import dialect_of
from pyomo_rce._readers.csv_output import unguarded
from pyomo_rce._readers.formats import Format
from pyomo_rce._readers.numerals import (
    StoredNumber,
    decimal_marks,
    parse_amount,
    parse_cell,
    split_unit,
)
from pyomo_rce._readers.source import MAX_BYTES, MAX_CELLS, Place, Source
from pyomo_rce._readers.units import parse_unit
from pyomo_rce._readers.vocabulary import KINDS, ROLES, meaning, unit_in

HEADER_SEARCH_ROWS = 30
_SAMPLE_ROWS = 60
_BLANKS = " "


class Row(NamedTuple):
    line: int
    cells: list[str]


@dataclass
class Sheet:
    """The rows that hold something. `separator` is None in a workbook."""

    source: Source
    rows: list[Row]
    title: str = ""
    separator: str | None = None

    def number(self, place: Place, cell: str, what: str) -> float:
        # Semicolons are the habit where 1.500 means fifteen hundred.
        return parse_cell(self.source, place, cell, what, self._marks, self.separator != ";")

    def amount(
        self, place: Place, cell: str, heading: str, role: str, link: Any = None, what: str = ""
    ) -> float:
        """A number that may have a unit, in its cell or its `heading`."""

        def parse(text: str) -> float:
            marks = self._marks or (set() if text is cell else self._marks_beside_units)
            return parse_cell(self.source, place, text, what or role, marks, self.separator != ";")

        return parse_amount(self.source, place, cell, heading, role, link, parse)

    def caption(self, header: int) -> str:
        """What gives the unit of amounts that name none: the header's corner, or a title."""
        above = [cell for row in self.rows[:header] for cell in row.cells]
        corner = [k for k in self.rows[header].cells[:1] if meaning(k, ROLES) not in KINDS]
        texts = [*corner, *reversed(above), self.title]
        said = (k for k in texts if re.search(r"[(\[]|\bin ", k) or parse_unit(k))
        return next((text for text in said if unit_in(text, "demand")), "demand")

    @cached_property
    def _marks_beside_units(self) -> set[str]:
        return decimal_marks(split_unit(cell)[0] for row in self.rows for cell in row.cells)

    @cached_property
    def _marks(self) -> set[str]:
        if self.source.decimal:
            return {self.source.decimal}
        return decimal_marks(cell for row in self.rows for cell in row.cells)


def read_sheets(source: Source, kind: Format) -> list[Sheet]:
    sheets = _workbook_sheets(source) if kind is Format.WORKBOOK else _sections(_text_sheet(source))
    if not (filled := [sheet for sheet in sheets if sheet.rows]):
        raise source.error(1, "expected a table, but every cell is empty; export it again")
    for sheet in filled:
        _mark_header(sheet)
    return filled


def _sections(sheet: Sheet) -> list[Sheet]:
    """pyNTM puts several tables in one file, each under a title. Their rows may be short."""
    titles = [re.fullmatch(r"[A-Z_]+_TABLE", _title(row)) for row in sheet.rows]
    starts = [at for at, title in enumerate(titles) if title]
    if not any(title and title[0] in ("INTERFACES_TABLE", "DEMANDS_TABLE") for title in titles):
        return [sheet]
    sheets = []
    for start, end in pairwise([*starts, len(sheet.rows)]):
        title = _title(sheet.rows[start])
        named = replace(sheet.source, name=f"{sheet.source.name}, {title}")
        sheets += [Sheet(named, sheet.rows[start + 1 : end], title)] * (end - start > 2)
    return sheets


def _title(row: Row) -> str:
    return row.cells[0].upper().replace(" ", "_") if not any(row.cells[1:]) else ""


def _mark_header(sheet: Sheet) -> None:
    """In the row that has most of the headings which a user or a known tool gives a role."""
    columns, rows = sheet.source.columns, sheet.rows[:HEADER_SEARCH_ROWS]
    if columns.pairs:
        widest = max(rows, key=lambda row: sum(map(bool, row.cells)))
        columns.seen |= dict.fromkeys(filter(None, widest.cells))
    best = max(rows, key=lambda row: columns.count_in(row.cells) + 2 * bool(dialect_of(row.cells)))
    best.cells[:] = columns.marked(best.cells)


def _filled_rows(source: Source, rows: Iterable[Row]) -> list[Row]:
    """Drop the empty rows, and the empty columns to the left of the table."""
    kept, cells = [], 0
    for row in rows:
        cells += len(row.cells)
        if cells > MAX_CELLS:
            raise source.too_large(f"{MAX_CELLS:,} cells")
        if any(row.cells):
            kept.append(row)
    margin = min((next(i for i, c in enumerate(row.cells) if c) for row in kept), default=0)
    return [Row(line, cells[margin:]) for line, cells in kept] if margin else kept


def _text_sheet(source: Source) -> Sheet:
    text = source.text
    if hint := re.match(r'\s*"?sep=(.)"?[,;\t ]*$', text[:100], re.IGNORECASE | re.MULTILINE):
        separator, text = hint[1], "\n" * hint[0].count("\n") + text[hint.end() :]
    else:
        separator = _guess_separator(source, text)
    if text.count(separator) > MAX_CELLS:
        raise source.too_large(f"{MAX_CELLS:,} cells")
    return Sheet(source, _filled_rows(source, _split(source, text, separator)), "", separator)


def _split(source: Source, text: str, separator: str, strict: bool = True) -> Iterator[Row]:
    if separator == _BLANKS:
        text = "\n".join(line.strip().replace("\t", " ") for line in text.split("\n"))
    elif strict and '" ' in text:
        # Blanks after a closing quote are harmless, but strict parsing would refuse them.
        text = re.sub(f'(?<=[^"]") +(?={re.escape(separator)}|$)', "", text, flags=re.MULTILINE)
    reader = csv.reader(
        io.StringIO(text), delimiter=separator, skipinitialspace=True, strict=strict
    )
    line = 1
    try:
        for cells in reader:
            yield Row(line, [unguarded(cell.strip()) for cell in cells])
            line = reader.line_num + 1
    except csv.Error as error:
        if strict:
            raise source.error(
                line, f"expected cells of ordinary length, with quotes in pairs ({error})"
            ) from None


def _guess_separator(source: Source, text: str) -> str:
    """Choose the separator that cuts the most rows into the same number of cells."""
    lines = (line for line in io.StringIO(text) if line.strip())
    sample = "".join(line[:100_000].rstrip("\n") + "\n" for line in islice(lines, _SAMPLE_ROWS))
    rows, scores = {}, {}
    for separator in ("\t", ";", "|", ",", _BLANKS):
        widths = Counter(len(row.cells) for row in _split(source, sample, separator, strict=False))
        cuts, rows[separator] = max(
            ((count * (width - 1), count) for width, count in widths.items() if width > 1),
            default=(0, 0),
        )
        # Commas also occur in numbers and titles, so they are weaker evidence.
        scores[separator] = (rows[separator] > 1, cuts if separator == "," else 2 * cuts)
    best = max("\t;|,", key=scores.__getitem__)
    return _BLANKS if rows[best] < min(2, rows[_BLANKS]) else best


def _workbook_sheets(source: Source) -> list[Sheet]:
    import openpyxl

    try:
        has_formulas = _inspect_archive(source)
        with warnings.catch_warnings():
            # openpyxl warns of styles and extensions that have no bearing on the values.
            warnings.simplefilter("ignore")
            books = [
                openpyxl.load_workbook(io.BytesIO(source.data), read_only=True, data_only=values)
                for values in ((True, False) if has_formulas else (True,))
            ]
            sheets = []
            for page in books[0].worksheets:
                named = replace(source, name=f"{source.name}, sheet {page.title!r}")
                rows = _page_rows([book[page.title] for book in books])
                sheets.append(Sheet(named, _filled_rows(named, rows), page.title))
    except FileError:
        raise
    except Exception as error:  # A damaged archive makes openpyxl raise errors of every kind.
        raise source.error(
            None, f"expected an Excel workbook ({error}); save it again as .xlsx or CSV"
        ) from error
    return sheets


def _inspect_archive(source: Source) -> bool:
    """Refuse an archive that unpacks past the limit, and tell whether it has formulas."""
    with zipfile.ZipFile(io.BytesIO(source.data)) as archive:
        # zipfile never yields more than a member's declared size.
        if sum(member.file_size for member in archive.infolist()) > MAX_BYTES:
            raise source.too_large(f"{MAX_BYTES // 10**6} MB unpacked")
        pages = [name for name in archive.namelist() if "worksheets/" in name]
        return any(re.search(rb"<(\w+:)?f[ >]", archive.read(name)) for name in pages)


def _page_rows(views: list[Any]) -> Iterator[Row]:
    """Read a worksheet's values. A second view, if given, shows its formulas."""
    for view in views:
        # The declared size is often wrong, and would cut the table short or pad it.
        view.reset_dimensions()
    for line, rows in enumerate(zip(*(view.iter_rows() for view in views), strict=True), 1):
        if line > 2**20:
            raise ValueError("it has more rows than Excel allows")
        yield Row(line, [_cell_text(*cells) for cells in zip(rows[0], rows[-1], strict=True)])


@lru_cache(maxsize=256)
def _unit_shown(form: str) -> str:
    """What a number format such as `0 "Gbps"` adds, unless it also divides by thousands."""
    form = form.partition(";")[0][:200]
    if re.search(r"[0#],+(?![0#,])", form):
        return ""
    parts = re.findall(r'"([^"]*)"|\[\$([^\]-]*)[^\]]*\]|[_*].|\\(.)|([$€£¥])', form)
    return "".join(map("".join, parts)).strip()


def _cell_text(cell: Any, written: Any) -> str:
    value = cell.value
    if value is None:
        # A formula that was never calculated must not pass for an empty cell.
        uncalculated = written.value is not None and cell.data_type not in ("s", "str")
        return str(written.value) if uncalculated else ""
    if isinstance(value, datetime.date | datetime.time):
        return value.isoformat()
    if isinstance(value, int | float) and not isinstance(value, bool):
        return StoredNumber.of(StoredNumber(value), _unit_shown(cell.number_format or ""))
    return unguarded(unicodedata.normalize("NFC", str(value).strip()))
