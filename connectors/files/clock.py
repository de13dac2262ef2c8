"""Reading a file's times, once it is known how they are written."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from zoneinfo import ZoneInfo

import numpy as np
from numpy.typing import NDArray

from connectors.files.cells import Row
from connectors.files.dates import (
    DAY,
    HOUR,
    ORDERS,
    SECOND,
    Moment,
    midnight,
    parse_time,
    to_datetime,
    zone_offset,
)
from connectors.files.limits import quoted

NO_TIME = -(2**63)
"""Stands for a cell that holds no time."""
EPOCH_UNITS = {SECOND: "seconds", 10**6: "milliseconds", 10**3: "microseconds", 1: "nanoseconds"}
MODERN = (3 * 10**17, 42 * 10**17)
"""From 1979 to 2103. Within it, the size of a number tells its unit."""
LIMIT = 9 * 10**18

_SERIAL_1970 = 25569
_GROUPED = re.compile(r"\d{1,3}([,.'\s]\d{3}){2,6}")
_ISO = re.compile(r"(1[7-9]|2[01])\d\d-\d\d-\d\d([T ]\d\d:\d\d(:\d\d(\.\d{1,9})?)?Z?)?", re.ASCII)
NUMBER = re.compile(r"-?\d{1,20}([.,]\d{1,20})?([eE]\+?\d\d?)?")


def ungrouped(text: str) -> str:
    """A spreadsheet puts thousands marks even in a time since 1970."""
    text = text.strip()
    return re.sub(r"\D", "", text) if _GROUPED.fullmatch(text) else text


def epoch_unit(value: float | Decimal) -> int | None:
    return next((unit for unit in EPOCH_UNITS if MODERN[0] <= value * unit < MODERN[1]), None)


def find_zone(name: str | None, required: bool = True) -> ZoneInfo | None:
    """The zone, or None for UTC."""
    try:
        return None if name in (None, "UTC") else ZoneInfo(str(name))
    except (KeyError, ValueError, OSError):
        if not required:
            return None
        raise ValueError(
            f"{quoted(str(name))} is not a time zone. Give --timezone a name such as Europe/Paris"
        ) from None


@dataclass(frozen=True)
class Clock:
    columns: tuple[int, ...]
    template: str = "{}"
    """Joins the cells of those columns into one text."""
    order: str = ""
    unit: int | None = None
    """For numbers: nanoseconds in one, `DAY` for a spreadsheet's, or 0 to go by each one's size."""
    zone: ZoneInfo | None = None
    newest_first: bool = False

    def text(self, row: Row) -> str:
        return self.template.format(*(row[i].strip() if i < len(row) else "" for i in self.columns))

    def moment(self, text: str) -> Moment | None:
        if self.unit is None:
            return parse_time(text, self.order, self.zone)
        number, _, time_of_day = ungrouped(text).partition(" ")
        if not NUMBER.fullmatch(number):
            return None
        value = Decimal(number.replace(",", "."))
        if self.unit != DAY:
            unit = self.unit or epoch_unit(value)
            return (
                Moment(int(value * unit), 0, True) if unit and abs(value * unit) < LIMIT else None
            )
        # A day's fraction is inexact: nine decimals resolve a millisecond, fewer only a second.
        step = 10**6 if len(number.partition(".")[2]) >= 9 else SECOND
        wall = round((value - _SERIAL_1970) * (DAY // step)) * step
        if abs(wall) >= LIMIT:
            return None
        if time_of_day:
            return parse_time(f"{to_datetime(wall):%Y-%m-%d} {time_of_day}", "ymd", self.zone)
        return Moment(wall, None, "." in number or "," in number)

    def times(self, texts: Sequence[str]) -> NDArray[np.int64]:
        """Nanoseconds in UTC, or `NO_TIME`, for texts in the order of the file."""
        if (plain := self._iso_times(texts)) is not None:
            return plain
        moments = list(map(self.moment, texts))
        times = [NO_TIME if m is None else m.wall - (m.offset or 0) for m in moments]
        if self.zone:
            local = [i for i, m in enumerate(moments) if m and m.clock and m.offset is None]
            walls = [times[i] for i in local]
            for i, offset in zip(local, _offsets(walls, self.zone, self.newest_first), strict=True):
                times[i] -= offset
        return np.array(times, np.int64)

    def _iso_times(self, texts: Sequence[str]) -> NDArray[np.int64] | None:
        """NumPy parses the commonest form of all at once, which keeps start-up short."""
        if self.unit is not None or self.zone or not all(map(_ISO.fullmatch, texts)):
            return None
        try:
            return np.array([text.rstrip("Z") for text in texts], "datetime64[ns]").view(np.int64)
        except ValueError:
            return None

    def describe(self, text: str) -> str:
        """How a time such as this one is read."""
        moment = self.moment(text)
        if self.unit not in (None, DAY):
            unit = self.unit or (moment and epoch_unit(float(ungrouped(text).replace(",", "."))))
            return f"{EPOCH_UNITS.get(unit or 0, 'time')} since 1970"
        parts = ["spreadsheet serial dates" if self.unit else f"such as {quoted(text)}"]
        if not self.unit and len({parse_time(text, order) for order in ORDERS}) > 1:
            parts.append(f"in the order {self.order}")
        if moment and moment.clock and moment.offset is None:
            parts.append(f"taken as {self.zone or 'UTC (--timezone changes that)'}")
        return ", ".join(parts)


def _offsets(walls: list[int], zone: ZoneInfo, newest_first: bool) -> list[int]:
    """The zone's offset at each time. In the hour that repeats, a step back starts a new pass."""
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


def bound(text: str, flag: str, zone: ZoneInfo | None, offset: int | None) -> int:
    """The first nanosecond of `--from` or the last of `--to`.

    A day is that of `offset`, for daily bars that carry one, or else of `zone`.
    """
    text, last = text.strip(), flag == "--to"
    period = re.fullmatch(r"(\d{4})(?:-(0[1-9]|1[0-2]))?", text)
    whole = f"{period[1]}-{period[2] or 1}-1" if period else text
    moments = {parse_time(whole, order, zone) for order in ORDERS} - {None}
    moment = moments.pop() if len(moments) == 1 else None
    if moment is None:
        raise ValueError(
            f"{flag} {quoted(text)} is not a clear date: write it as 2024-03-31 or 2024-03-31T16:00"
        )
    wall = moment.wall
    if last and period:
        year, month = divmod(int(period[1]) * 12 + int(period[2] or 12), 12)
        wall = midnight(date(year, month + 1, 1)) - 1
    elif last and not moment.clock:
        wall += DAY - 1
    if moment.offset is not None:
        return wall - moment.offset
    return wall - (offset if offset is not None else zone_offset(zone, wall) if zone else 0)
