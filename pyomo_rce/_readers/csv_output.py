"""Write CSV that is safe to open in a spreadsheet."""

import csv
import io
import numbers
import re
from collections.abc import Iterable

from pyomo_rce._files import write_whole
from pyomo_rce._readers.source import FilePath

# Text that already starts with apostrophes gets one more, so that unguarding is exact.
_FORMULA = re.compile(r"'*(\s*[=+\-@]|[\t\r])")


def unguarded(cell: str) -> str:
    """Undo the apostrophe with which `write_csv` keeps a cell from being a formula."""
    return cell[1:] if cell.startswith("'") and _FORMULA.match(cell) else cell


def _guarded(cell: object) -> object:
    if cell is None or isinstance(cell, numbers.Number):
        return cell
    text = str(cell)
    return "'" + text if _FORMULA.match(text) else text


def write_csv(path: FilePath, header: Iterable[object], rows: Iterable[Iterable[object]]) -> None:
    """Write a table whole or not at all. Text such as `=SUM(A1)` gets a leading apostrophe."""
    lines = [[_guarded(cell) for cell in row] for row in (header, *rows)]
    # Some spreadsheets split at semicolons or tabs, which would expose the text after one.
    splittable = any(isinstance(c, str) and re.search("[;\t]", c) for row in lines for c in row)
    buffer = io.StringIO()
    writer = csv.writer(buffer, quoting=csv.QUOTE_NONNUMERIC if splittable else csv.QUOTE_MINIMAL)
    writer.writerows(lines)
    text = buffer.getvalue()
    # Without a byte-order mark, Excel reads anything beyond ASCII in a legacy code page.
    write_whole(path, text.encode("ascii" if text.isascii() else "utf-8-sig"))
