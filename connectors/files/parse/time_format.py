"""Parses a file's times, once it is known how they are written."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Decimal
from zoneinfo import ZoneInfo

import numpy as np
from numpy.typing import NDArray

from connectors.epoch import LIMIT, NO_TIME, parse_utc, unit_of
from connectors.files.errors import quoted
from connectors.files.infer.delimiter import Row
from connectors.files.parse.calendars import to_gregorian
from connectors.files.parse.datetimes import (
    DAY,
    FIRST_YEAR,
    HOUR,
    ORDERS,
    SECOND,
    ParsedTime,
    parse_by_pattern,
    parse_time,
    to_datetime,
    zone_offset,
)

EPOCH_UNITS = {SECOND: "seconds", 10**6: "milliseconds", 10**3: "microseconds", 1: "nanoseconds"}
MODERN = (3 * 10**17, 42 * 10**17)
"""From 1979 to 2103. Within it, the size of a number tells its unit."""

_SERIAL_1970 = 25569
_DAYS_TO_1904 = 1462
_GROUPED = re.compile(r"\d{1,3}([,.'\s]\d{3}){2,6}")
NUMBER = re.compile(r"-?\d{1,20}([.,]\d{1,20})?([eE]\+?\d\d?)?")


def ungrouped(text: str) -> str:
    """Remove the thousands marks that a spreadsheet puts even in a count since 1970."""
    text = text.strip()
    return re.sub(r"\D", "", text) if _GROUPED.fullmatch(text) else text


def epoch_unit(value: float | Decimal) -> int | None:
    """The unit of a count since 1970, if the count gives a time within `MODERN`."""
    unit: int = unit_of(value)
    return unit if MODERN[0] <= value * unit < MODERN[1] else None


@dataclass(frozen=True)
class TimeFormat:
    columns: tuple[int, ...]
    template: str = "{}"
    """Joins the cells of those columns into one text."""
    order: str = ""
    unit: int | None = None
    """For numbers: nanoseconds in one, `DAY` for a spreadsheet's, or 0 to go by each one's size."""
    zone: ZoneInfo | None = None
    newest_first: bool = False
    first_year: int = FIRST_YEAR
    """Two-digit years lie in the hundred years from this one."""
    calendar: str | None = None
    """A key of `CALENDARS`, or None for the Gregorian."""
    is_1904: bool = False
    """Whether a spreadsheet's days count from 1904."""
    pattern: str | None = None
    """The user's own format, as `strptime` takes it."""

    def text(self, row: Row) -> str:
        cells = (row[i].strip() if i < len(row) else "" for i in self.columns)
        return self._gregorian(self.template.format(*cells))

    def _gregorian(self, text: str) -> str:
        return to_gregorian(text, self.calendar) if self.calendar else text

    def parse(self, text: str) -> ParsedTime | None:
        if self.pattern:
            return parse_by_pattern(text, self.pattern)
        if self.unit is None:
            return parse_time(self._gregorian(text), self.order, self.zone, self.first_year)
        number, _, time_of_day = ungrouped(text).partition(" ")
        if not NUMBER.fullmatch(number):
            return None
        value = Decimal(number.replace(",", "."))
        if self.unit != DAY:
            unit = self.unit or epoch_unit(value)
            return (
                ParsedTime(int(value * unit), 0, True)
                if unit and abs(value * unit) < LIMIT
                else None
            )
        # A day's fraction is inexact: nine decimals resolve a millisecond, fewer only a second.
        step = 10**6 if len(number.partition(".")[2]) >= 9 else SECOND
        wall = round((value - _SERIAL_1970 + _DAYS_TO_1904 * self.is_1904) * (DAY // step)) * step
        if abs(wall) >= LIMIT:
            return None
        if time_of_day:
            return parse_time(f"{to_datetime(wall):%Y-%m-%d} {time_of_day}", "ymd", self.zone)
        return ParsedTime(wall, None, "." in number or "," in number)

    def times(self, texts: Sequence[str]) -> NDArray[np.int64]:
        """Convert texts, in the order of the file, to nanoseconds in UTC or `NO_TIME`."""
        in_utc = self.unit is None and not (self.zone or self.calendar or self.pattern)
        if in_utc and (plain := parse_utc(texts, nanoseconds=True)) is not None:
            return plain
        moments = list(map(self.parse, texts))
        times = [NO_TIME if m is None else m.wall - (m.offset or 0) for m in moments]
        if self.zone:
            local = [
                i for i, m in enumerate(moments) if m and m.has_time_of_day and m.offset is None
            ]
            walls = [times[i] for i in local]
            for i, offset in zip(local, _offsets(walls, self.zone, self.newest_first), strict=True):
                times[i] -= offset
        return np.array(times, np.int64)

    def describe(self, text: str) -> str:
        """Say in words how a time such as this one is read."""
        moment = self.parse(text)
        if self.unit not in (None, DAY):
            unit = self.unit or (moment and epoch_unit(float(ungrouped(text).replace(",", "."))))
            return f"{EPOCH_UNITS.get(unit or 0, 'time')} since 1970"
        parts = ["spreadsheet serial dates" if self.unit else f"such as {quoted(text)}"]
        if not self.unit and self.order and len({parse_time(text, order) for order in ORDERS}) > 1:
            parts.append(f"in the order {self.order}")
        if moment and moment.has_time_of_day and moment.offset is None:
            parts.append(f"taken as {self.zone or 'UTC (--timezone changes that)'}")
        return ", ".join(parts)


def _offsets(walls: list[int], zone: ZoneInfo, newest_first: bool) -> list[int]:
    """Find the zone's offset at each time.

    In the hour that repeats at the end of summer time, a step back starts the second pass.
    """
    offsets = [zone_offset(zone, wall) for wall in walls]
    twice: dict[int, list[int]] = {}
    for i, wall in enumerate(walls):
        if zone_offset(zone, wall, again=True) < offsets[i]:
            twice.setdefault(wall // DAY, []).append(i)
    for rows in twice.values():
        steps = np.diff([walls[i] for i in rows])
        turns = steps > 0 if newest_first else steps < 0
        if len(rows) == 2:  # Hourly bars have the same time twice.
            turns |= (steps == 0) & (walls[rows[0]] % HOUR == 0)
        for i, passes in zip(rows, [0, *np.cumsum(turns)], strict=True):
            offsets[i] = zone_offset(zone, walls[i], again=bool((passes + newest_first) % 2))
    return offsets
