"""Numbers as file formats define them, and as people write them in tables."""

import math
import re
import unicodedata
from collections.abc import Callable, Iterable, Mapping
from typing import Any

from pyomo_rce._readers.ledger import cell_unit
from pyomo_rce._readers.source import Place, Source
from pyomo_rce._readers.units import CURRENCY_SIGN, parse_unit

_PLAIN = re.compile(r"[+-]?(\d+(\.\d*)?|\.\d+)([eE][+-]?\d+)?")
_GROUPED = {
    ".": re.compile(r"[+-]?[1-9]\d{0,2}([, '’]\d{3})+(\.\d*)?"),
    ",": re.compile(r"[+-]?[1-9]\d{0,2}([. '’]\d{3})+(,\d*)?"),
}
_WITH_UNIT = re.compile(
    rf"([-+−]?)({CURRENCY_SIGN})?\s?([-+−]?[\d.,](?:[\d.,'’\s]*\d)?(?:[eE][-+]?\d+)?)\s?(.*)"
)
_UNLIMITED = {"inf", "+inf", "infinity", "unlimited", "∞"}


class Measured(str):
    """A cell's text, with a `unit` from its format or from a column of units."""

    unit = ""

    @classmethod
    def of(cls, cell: str, unit: str) -> str:
        measured = type(cell)(cell) if isinstance(cell, cls) else cls(cell)
        measured.unit = unit
        return measured


class StoredNumber(Measured):
    """The text of a workbook's numeric cell, to which no decimal convention applies."""


def parse_number(source: Source, place: Place, value: object, what: str) -> float:
    """A finite number, from a number or from text with a decimal point."""
    if isinstance(value, str):
        number = float(value) if _PLAIN.fullmatch(value.strip()) else math.nan
    elif isinstance(value, int | float) and not isinstance(value, bool) and abs(value) < 1e308:
        number = float(value)
    else:
        number = math.nan
    if not math.isfinite(number):
        raise source.expected(place, f"a number for {what}", value)
    return int(number) if number.is_integer() and abs(number) < 2**53 else number


def parse_count(source: Source, place: Place, value: object, what: str) -> int:
    number = parse_number(source, place, value, what)
    if not isinstance(number, int) or number < 0:
        raise source.expected(place, f"a whole number, zero or more, for {what}", value)
    return number


def is_unlimited(value: object) -> bool:
    return value == math.inf or (isinstance(value, str) and value.strip().lower() in _UNLIMITED)


def split_unit(cell: str) -> tuple[str, str]:
    """'$2.5' and '10 Gbps' as a number and a unit. Any other cell comes back whole."""
    found = _WITH_UNIT.fullmatch(cell) if len(cell) < 60 and cell.strip("0123456789.,") else None
    unit = f"{found[2] or ''} {found[4]}".strip() if found else ""
    return (found[1] + found[3], unit) if found and unit and parse_unit(unit) else (cell, "")


def parse_amount(
    source: Source,
    place: Place,
    value: object,
    heading: str,
    role: str,
    link: Mapping[str, Any] | None = None,
    parse: Callable[[Any], float] | None = None,
) -> float:
    """A number in the ledger's units. Without `parse`, it has a decimal point."""
    text, label = value, getattr(value, "unit", "")
    if isinstance(value, str) and not isinstance(value, StoredNumber):
        text, written = split_unit(value.strip())
        label = written or label
    own = cell_unit(label, role) if label else None
    given = text if own else value
    number = parse(given) if parse else parse_number(source, place, given, role)
    return source.units.converted(source, place, number, heading, role, own, link)


def looks_numeric(cell: str) -> bool:
    cell = split_unit(cell)[0]
    return _with_point(cell, ".") is not None or _with_point(cell, ",") is not None


def _with_point(cell: str, mark: str) -> str | None:
    """Rewrite a number whose decimal mark is `mark` as Python would; None if it is not one."""
    if not cell.isascii():
        cell = unicodedata.normalize("NFKC", cell).replace("−", "-")
    other = "," if mark == "." else "."
    if other not in cell and _PLAIN.fullmatch(plain := cell.replace(",", ".")):
        return plain
    if _GROUPED[mark].fullmatch(cell):
        return re.sub(f"[{other} '’]", "", cell).replace(",", ".")
    return None


def decimal_marks(cells: Iterable[str]) -> set[str]:
    """The decimal marks that the cells prove: 1,5 proves a comma, and 1,500 proves nothing."""
    marks = set()
    for cell in cells:
        if ("," in cell or "." in cell) and not isinstance(cell, StoredNumber):
            possible = [mark for mark in ".," if _with_point(cell, mark) is not None]
            if len(possible) == 1:
                marks.add(possible[0])
    return marks


def parse_cell(
    source: Source, place: Place, cell: str, what: str, marks: set[str], usual_point: bool
) -> float:
    """A table's number, given the marks its other cells prove.

    `usual_point` says that, with no proof either way, 1.500 is one and a half.
    """
    if isinstance(cell, StoredNumber):
        return parse_number(source, place, cell, what)
    if len(marks) == 1:
        (mark,) = marks
        if (text := _with_point(cell, mark)) is None:
            note = (
                f" with the decimal mark {mark!r}"
                if looks_numeric(cell) and not split_unit(cell)[1]
                else ""
            )
            raise source.expected(place, f"a number{note} for {what}", cell)
        return parse_number(source, place, text, what)
    point, comma = _with_point(cell, "."), _with_point(cell, ",")
    if point == comma or (not marks and usual_point and "," not in cell):
        return parse_number(source, place, point or cell, what)
    cause = (
        "the table has both decimal points and decimal commas"
        if marks
        else "its mark may set off decimals or thousands"
    )
    raise source.error(
        place,
        f"{cell!r} for {what} is ambiguous: {cause}; pass decimal='.' or decimal=',' (--decimal)",
    )
