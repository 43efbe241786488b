"""The times of a history's observations, in the spellings that spreadsheets use."""

import re
from contextlib import suppress
from datetime import UTC, datetime, time
from typing import Any

from pyomo_rce._readers.numerals import parse_number
from pyomo_rce._readers.source import Place, Source

_NUMBER = re.compile(r"-?\d+([.,]\d+)?([eE][+-]?\d+)?")
_SNDLIB = re.compile(r"(\d{8})-(\d{4})")
_YEAR_FIRST = re.compile(r"(\d{4})[-/.](\d\d?)(?:[-/.](\d\d?))?(?:[ T]+(.+))?")
_YEAR_LAST = re.compile(r"(\d\d?)([-/.])(\d\d?)\2(\d{4}|\d\d)(?:,?[ T]+(.+))?")
_DAY_MONTH = re.compile(r"(?:(\d\d?)[ -])?([A-Za-z]{3})[a-z]*\.?[ -](\d{4})(?:,? +(.+))?")
_MONTH_DAY = re.compile(r"([A-Za-z]{3})[a-z]*\.? (\d\d?),? (\d{4})(?:,? +(.+))?")
_CLOCK = re.compile(r"(\d\d?)(:[\d:.]+) ?([ap]m)?(.*)", re.IGNORECASE)
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")


def parse_times(source: Source, labels: dict[str, Place]) -> dict[str, Any] | None:
    """Turn labels into datetimes or numbers; None if they are all free text, such as 'peak'."""
    if all(_NUMBER.fullmatch(label) for label in labels):
        return {
            label: parse_number(source, place, label.replace(",", "."), "the time")
            for label, place in labels.items()
        }
    day_first = _day_comes_first(source, labels)
    times = {label: _datetime(label, day_first) for label in labels}
    if not any(times.values()) and not any(map(_YEAR_FIRST.fullmatch, labels)):
        return None
    zoned = set()
    for label, moment in times.items():
        if moment is None:
            raise source.expected(labels[label], "a time such as 2024-01-31 13:00", label)
        zoned.add(moment.tzinfo is not None)
        if len(zoned) > 1:
            raise source.expected(labels[label], "a time zone on all times or on none", label)
    return times


def _day_comes_first(source: Source, labels: dict[str, Place]) -> bool:
    dates = [match for label in labels if (match := _YEAR_LAST.fullmatch(label))]
    if any(date[2] == "." or int(date[1]) > 12 for date in dates):
        return True
    if any(int(date[3]) > 12 for date in dates):
        return False
    for date in dates:
        if int(date[1]) != int(date[3]):
            raise source.error(
                labels[date[0]],
                f"the date {date[0]!r} may be day first or month first; write dates as 2024-01-31",
            )
    return True


def _datetime(label: str, day_first: bool) -> datetime | None:
    with suppress(ValueError, OverflowError):
        moment = _spelled_datetime(label, day_first)
        return moment.astimezone(UTC) if moment.tzinfo else moment
    return None


def _spelled_datetime(label: str, day_first: bool) -> datetime:
    if match := _SNDLIB.fullmatch(label):
        return datetime.fromisoformat(f"{match[1]}T{match[2]}")
    if match := _YEAR_FIRST.fullmatch(label):
        year, month, day, clock = match.groups()
    elif match := _YEAR_LAST.fullmatch(label):
        day, _, month, year, clock = match.groups()
        if not day_first:
            day, month = month, day
        if len(year) == 2:
            year = datetime.strptime(year, "%y").year
    elif match := _DAY_MONTH.fullmatch(label):
        day, name, year, clock = match.groups()
        month = _MONTHS.index(name.lower()) + 1
    elif match := _MONTH_DAY.fullmatch(label):
        name, day, year, clock = match.groups()
        month = _MONTHS.index(name.lower()) + 1
    else:
        return datetime.fromisoformat(label)
    return datetime.combine(datetime(int(year), int(month), int(day or 1)), _time_of_day(clock))


def _time_of_day(clock: str | None) -> time:
    if not clock:
        return time()
    if not (match := _CLOCK.fullmatch(clock)):
        return time.fromisoformat(clock.zfill(2))
    hour = int(match[1])
    if match[3]:
        hour = hour % 12 + 12 * (match[3].lower() == "pm")
    return time.fromisoformat(f"{hour:02}{match[2]}{match[4].strip().replace('UTC', 'Z')}")
