"""Read measured demands over time."""

import os
import re
from collections.abc import Hashable, Iterable
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from pyomo_rce._errors import listing
from pyomo_rce._readers.columns import ColumnMap, mapped
from pyomo_rce._readers.demand_table import name_demand_column
from pyomo_rce._readers.demands import demand_entries, demands_in_sheets, in_ledgers_units
from pyomo_rce._readers.entries import Entry, is_diagonal, match_entries, warn_of_diagonal
from pyomo_rce._readers.formats import Format, detect_format
from pyomo_rce._readers.history_table import (
    HISTORY_LAYOUTS,
    Series,
    long_header,
    series_from_entries,
    sheet_series,
)
from pyomo_rce._readers.ledger import Ledger
from pyomo_rce._readers.names import NodeIndex
from pyomo_rce._readers.sheets import Sheet, read_sheets
from pyomo_rce._readers.sndlib import parse_sndlib
from pyomo_rce._readers.source import (
    MAX_CELLS,
    MAX_FILES,
    FilePath,
    Place,
    Source,
    open_source,
    opened,
)
from pyomo_rce._readers.tables import no_header_error, warn_of_unused_sheets
from pyomo_rce._readers.times import parse_times
from pyomo_rce._readers.yearly import in_year

if TYPE_CHECKING:
    import pandas as pd

_TABLES = (Format.WORKBOOK, Format.TEXT_TABLE)


def read_history(
    path: FilePath,
    *,
    nodes: Iterable[Hashable] | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    columns: ColumnMap | None = None,
) -> "pd.DataFrame":
    """Read a DataFrame with a row for each time, in order, and a column for each node or pair.

    A time whose matrix is empty, or has a missing value, is dropped with a warning. A pair that
    a matrix omits is zero.

    Args:
        path: A wide or long table in CSV or Excel, a folder of SNDlib matrices, or a file whose
            rows each hold the n × n numbers of a matrix.
        nodes: The network's nodes, or the graph. Names are matched to them, and rows of bare
            numbers follow their order. A graph gives its units too.
        encoding: The text encoding, where it is not UTF-8 and the file does not mark it.
        decimal: A table's decimal mark, "." or ",", where its numbers leave that open.
        columns: `{role: heading}` for unknown headings, as in `{"time": "measured at"}`.

    Raises:
        FileError: A file is broken, ambiguous or past a limit.

    Examples:
        >>> import pyomo_rce as rce
        >>> import pathlib, tempfile
        >>> path = pathlib.Path(tempfile.mkdtemp(), "week.csv")
        >>> _ = path.write_text("time,A,B\\n1,5,3\\n2,6,2\\n")
        >>> rce.read_history(path)["A"].tolist()
        [5.0, 6.0]
    """
    index = NodeIndex(nodes)
    if os.path.isdir(path):
        with mapped(columns):
            return _frame(_folder_series(Path(path), index, encoding, Ledger.after(nodes)))
    with opened(path, nodes, encoding, decimal, columns) as source:
        if (kind := detect_format(source)) not in _TABLES:
            wanted = "a history, as a table or a folder of SNDlib matrices"
            raise source.expected(1, wanted, kind.value)
        return _frame(_table_series(_sheets(source, kind), index))


def read_observations(
    path: FilePath,
    *,
    nodes: Iterable[Hashable] | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    year: float | None = None,
    columns: ColumnMap | None = None,
) -> "pd.DataFrame":
    """Read a history as `read_history` does, or one set of demands as a single row.

    Of a table with a column for each year, it takes this `year`.
    """
    if os.path.isdir(path):
        return read_history(path, nodes=nodes, encoding=encoding, columns=columns)
    index = NodeIndex(nodes)
    with opened(path, nodes, encoding, decimal, columns) as source:
        if (kind := detect_format(source)) in _TABLES:
            sheets = _sheets(source, kind)
            timed = any(long_header(sheet) is not None for sheet in sheets)
            if timed or (found := demands_in_sheets(sheets, index, True)) is None:
                return _frame(_table_series(sheets, index))
        else:
            found = demand_entries(source, index)
    source, entries = found
    series = series_from_entries(source, [(None, "0", in_year(source, entries, year))], index)
    return _frame(series, zeros_are_missing=False)


def _sheets(source: Source, kind: Format) -> list[Sheet]:
    sheets = read_sheets(source, kind)
    for sheet in sheets:
        if len(sheets) == 1 or sheet.title.strip().lower() == "history":
            name_demand_column(sheet)
    return sheets


def _table_series(sheets: list[Sheet], index: NodeIndex) -> Series:
    named = [sheet for sheet in sheets if sheet.title.strip().lower() == "history"]
    found = [(sheet, series) for sheet in named or sheets if (series := sheet_series(sheet, index))]
    if not found:
        raise no_header_error(sheets[0], HISTORY_LAYOUTS, "time")
    sheet, series = found[0]
    if len(found) > 1:
        raise sheet.source.error(
            None, f"{found[1][0].title!r} may be the history too; name the right sheet 'history'"
        )
    warn_of_unused_sheets(other for other in sheets if other is not sheet)
    return series


def _folder_series(folder: Path, index: NodeIndex, encoding: str | None, ledger: Ledger) -> Series:
    whole = Source(str(folder))
    try:
        files = sorted(f for f in folder.iterdir() if f.is_file() and not f.name.startswith("."))
    except OSError as error:
        raise whole.error(None, f"cannot be read ({error.strerror}); check the path") from None
    if len(files) > MAX_FILES:
        raise whole.too_large(f"{MAX_FILES:,} files")
    groups: list[tuple[Place, str, list[Entry]]] = []
    others, units, cells = [], set(), 0
    for file in files:
        source = open_source(file, encoding, units=ledger)
        kind = detect_format(source) if source.data.strip() else None
        if kind is None or kind not in (Format.SNDLIB, Format.SNDLIB_XML):
            others.append(file.name)
            continue
        draft = parse_sndlib(source, kind)
        units.add(draft.attributes.get("unit", "").upper())
        if len(units - {""}) > 1:
            raise source.expected(None, "the unit of the earlier files", draft.attributes["unit"])
        if (cells := cells + len(draft.demands)) > MAX_CELLS:
            raise whole.too_large(f"{MAX_CELLS:,} cells")
        stamp = re.search(r"\d{8}-\d{4}", file.name)
        label = draft.attributes.get("time") or (stamp[0] if stamp else file.name)
        # Matching here lets an error name the file and the line.
        entries = in_ledgers_units(draft)
        entries = match_entries(source, entries, index) if index.nodes else entries
        groups.append((file.name, label, [entry._replace(place=file.name) for entry in entries]))
    if not groups:
        raise whole.expected(None, "a folder of SNDlib matrices", listing(others))
    if others:
        whole.warn(f"files that are empty or not SNDlib matrices are left out: {listing(others)}")
    if any(label == name for name, label, _ in groups):
        # Without times, the numbers in the names give the order: day2 comes before day10.
        groups.sort(key=lambda g: re.sub(r"\d+", lambda digits: digits[0].zfill(20), str(g[0])))
    return series_from_entries(whole, groups, index)


def _time_index(series: Series) -> "tuple[pd.Index, bool]":
    """The rows' times, and whether they can be sorted."""
    import pandas as pd

    source, labels = series.source, series.labels
    if labels is None:
        return pd.RangeIndex(len(series.rows), name="time"), True
    if "" in labels:
        raise source.expected(series.places[labels.index("")], "a time", None)
    times = parse_times(source, dict(zip(labels, series.places, strict=True)))
    if times is None:
        source.warn(f"times such as {labels[0]!r} are not dates or numbers, so their order is kept")
    index = pd.Index([times[label] if times else str(label) for label in labels], name="time")
    if index.has_duplicates:
        again = int(index.duplicated().argmax())
        raise source.error(
            series.places[again],
            f"expected each time once, found {labels[again]!r} again; remove the repeat or, "
            "if the clocks changed, write times in UTC",
        )
    return index, times is not None


def _frame(series: Series, zeros_are_missing: bool = True) -> "pd.DataFrame":
    import pandas as pd

    source = series.source
    index, sortable = _time_index(series)
    values = np.array(series.rows, dtype=float).reshape(len(index), len(series.columns))
    diagonal = np.array([is_diagonal(ends) for ends in series.columns], dtype=bool)
    carried = np.flatnonzero(diagonal & (values > 0).any(axis=0))
    warn_of_diagonal(source, (series.columns[i][0] for i in carried))
    columns = [ends for ends in series.columns if not is_diagonal(ends)]
    values = values[:, ~diagonal]
    missing = np.isnan(values).any(axis=1)
    by_pair = not columns or len(columns[0]) == 2
    if by_pair and (values < 0).any():
        row, column = np.argwhere(values < 0)[0]
        what = "zero or more from {} to {}".format(*columns[column])
        raise source.expected(series.places[row], what, float(values[row, column]))
    if by_pair and zeros_are_missing:
        missing |= ~values.any(axis=1)
    if missing.all() or not columns:
        raise source.error(
            series.places[0], "expected observations, but each is empty or has a missing value"
        )
    if missing.any():
        source.warn(
            f"{missing.sum()} of {len(index)} observations are empty or incomplete, and are left "
            f"out as missing data: {listing(index[missing])}"
        )
    if by_pair:
        header = pd.MultiIndex.from_tuples(columns, names=["origin", "destination"])
    else:
        header = pd.Index([ends[0] for ends in columns], name="node", tupleize_cols=False)
    frame = pd.DataFrame(values, index=index, columns=header)[~missing]
    return frame.sort_index() if sortable else frame
