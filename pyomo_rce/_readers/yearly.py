"""Demands in a table with a column for each year."""

import re
from collections.abc import Hashable
from typing import Any

from pyomo_rce._errors import listing
from pyomo_rce._readers.entries import Demands, Entry, sum_entries
from pyomo_rce._readers.names import loosely
from pyomo_rce._readers.sheets import Sheet
from pyomo_rce._readers.source import Source
from pyomo_rce._readers.tables import HEADER_SEARCH_ROWS, read_table
from pyomo_rce._readers.vocabulary import DEMAND_COLUMNS, LINK_VALUES, meaning, simplified

_YEAR = re.compile(r"(?<!\d)(?:19|20|21)\d\d(?!\d)")

Growth = dict[int, dict[Any, float]]


class Yearly(float):
    """A demand's value in the first year, which knows those of all."""

    by_year: dict[int, float]


def _year(heading: str) -> int | None:
    """As in '2030', 'FY2030', 'Demand 2030' or '2030 (Gbps)'."""
    if len(years := _YEAR.findall(heading := heading[:200])) != 1:
        return None
    rest = re.sub(r"^\W*0*", "", heading.replace(years[0], ""))
    is_demand = (
        simplified(rest) in ("", "y", "fy", "year") or meaning(rest, DEMAND_COLUMNS) == "demand"
    )
    return int(years[0]) if is_demand or meaning(f"demand {rest}", DEMAND_COLUMNS) else None


def yearly_header(sheet: Sheet) -> int | None:
    """It names nodes or pairs, and two years or more, and no other column of demands."""
    for at, (_, cells) in enumerate(sheet.rows[:HEADER_SEARCH_ROWS]):
        years = [cell for cell in cells if _year(cell)]
        others = [cell for cell in cells if cell not in years]
        names = {meaning(cell, DEMAND_COLUMNS | LINK_VALUES) for cell in others} - {None}
        if len(years) > 1 and names - {"node"} in ({"origin", "destination"}, set()) and names:
            # A matrix may have nodes that are numbered like years.
            labels = {loosely(row.cells[0]) for row in sheet.rows[at + 1 :] if row.cells}
            return None if names == {"node"} and labels >= {*map(loosely, years)} else at
    return None


def yearly_entries(sheet: Sheet, header: int) -> list[Entry]:
    line, headings = sheet.rows[header]
    columns = {simplified(cell): str(year) for cell in headings if (year := _year(cell))}
    years = sorted(map(int, filter(None, map(_year, headings))))
    if len(set(years)) < len(years):
        raise sheet.source.error(line, "expected one column for each year, found two; keep one")
    entries = []
    table = read_table(sheet, header, DEMAND_COLUMNS | columns)
    for line, cells in table.records:
        values = {
            t: sheet.amount(
                line, cells[str(t)], table.headings[str(t)], "demand", what=f"demand in {t}"
            )
            for t in years
        }
        ends = (cells["origin"], cells["destination"]) if "origin" in cells else (cells["node"],)
        if min(values.values()) < 0 and (len(ends) > 1 or max(values.values()) > 0):
            raise sheet.source.expected(line, "zero or more in each year", min(values.values()))
        first = Yearly(values[years[0]])
        first.by_year = values
        entries.append(Entry(line, ends, first))
    return entries


def in_year(source: Source, entries: list[Entry], year: Any) -> list[Entry]:
    """Entries without years serve for any."""
    rows = [(entry, entry.value.by_year) for entry in entries if isinstance(entry.value, Yearly)]
    if rows and year not in rows[0][1]:
        wanted = "one set of demands" if year is None else f"a column for {year}"
        raise source.error(
            None, f"expected {wanted}, found the years {listing(rows[0][1])}; keep one column"
        )
    return [entry._replace(value=own[year]) for entry, own in rows] or entries


def forecast_of(source: Source, matched: list[Entry]) -> tuple[Demands, Growth]:
    """Each demand's first value that is not 0, and each year's factors on those."""
    rows = [(entry, entry.value.by_year) for entry in matched if isinstance(entry.value, Yearly)]
    if not rows:
        return sum_entries(source, matched), {}
    by_year = {year: sum_entries(source, in_year(source, matched, year)) for year in rows[0][1]}
    keys: list[Hashable] = list(next(iter(by_year.values())))
    base = {key: next(filter(None, (own[key] for own in by_year.values())), 0.0) for key in keys}
    return base, {
        year: {key: own[key] / value for key, value in base.items() if value}
        for year, own in by_year.items()
    }
