"""Turns the setting `session` into a table of trading days.

A table always runs from 1970 to 2100, so that it depends on no clock and no service outlives it.
Where an exchange's holidays are not known, the table has that exchange's usual week.
"""

import re
from datetime import datetime
from difflib import get_close_matches
from functools import cache
from types import ModuleType
from typing import Any

import numpy as np

from connectors.errors import InputError
from monitor.arrays import Ints
from monitor.live.calendar.sessions import Session
from monitor.live.calendar.zones import zone_table
from monitor.times import DAY, HOUR, MINUTE, from_datetime

OFF = "off"
_FIRST, _LAST = datetime(1970, 1, 1), datetime(2100, 1, 1)
_DATES = np.arange(from_datetime(_FIRST), from_datetime(_LAST), DAY)
_WEEKDAYS = 4, 5, 6, 0, 1  # Day 0 of the epoch was a Thursday.
_TIME = r"([01]?[0-9]|2[0-3]|24(?=:00)):([0-5][0-9])"
_HOURS = re.compile(rf"{_TIME}-{_TIME}(?:,{_TIME}-{_TIME})?")

_Week = dict[int, Ints]
"""By weekday: the open, the pause, its end and the close, as times since the local midnight."""


def checked(text: str) -> str:
    """The setting in its one spelling. Raises InputError if it is no session.

    >>> checked("9:30 – 16:00"), checked("OFF")
    ('09:30-16:00', 'off')
    """
    text = re.sub(r"\s", "", text).replace("–", "-")
    if text.lower() == OFF:
        return OFF
    if re.match(r"[0-9][^/]*$|$", text):
        _plain_day(text)
        return re.sub(r"\b([0-9]):", r"0\1:", text)
    calendars = _calendars()
    names = {name.upper(): name for name in calendars.get_calendar_names()}
    if text.upper() in names:
        return str(calendars.resolve_alias(names[text.upper()]))
    nearest = [names[name] for name in get_close_matches(text.upper(), names, 3, 0.5)]
    nearest.sort(key=lambda name: not name.startswith(text.upper()[:-1]))
    advice = f"did you mean {' or '.join(nearest)}?" if nearest else "give its code, such as XNYS."
    raise InputError(f"{text!r} is no known exchange: {advice} Plain hours are as in 09:30-16:00")


def find(name: str, zone: str) -> Session | None:
    """The session of a checked setting. Plain hours are in `zone`."""
    if name == OFF:
        return None
    return _plain(name, zone) if _HOURS.fullmatch(name) else _exchange(name)


def _calendars() -> ModuleType:
    try:
        import exchange_calendars
    except ImportError:
        raise InputError("for an exchange's hours: pip install 'volspan[sessions]'") from None
    module: ModuleType = exchange_calendars
    return module


def _plain_day(text: str) -> Ints:
    """Hours that pass midnight begin on the evening before, so that a week starts on Sunday."""
    if match := _HOURS.fullmatch(text):
        parts = [int(part) for part in match.groups() if part]
        times = np.array(parts[::2]) * HOUR + np.array(parts[1::2]) * MINUTE
        for k in range(len(times) - 1, 0, -1):
            if times[k - 1] >= times[k]:
                times[:k] -= DAY
        if 0 < times[-1] - times[0] <= DAY:
            return np.pad(times, (0, 4 - len(times)), "edge")
    raise InputError(
        f"{text!r} is not the hours of one day: write 09:30-16:00, "
        "or 09:00-11:30,12:30-15:30 with a lunch break"
    )


@cache
def _plain(hours: str, zone: str) -> Session:
    return Session(hours, zone, _repeated(dict.fromkeys(_WEEKDAYS, _plain_day(hours)), zone))


@cache
def _exchange(name: str) -> Session:
    calendars = _calendars()
    bounds = calendars.get_calendar(name)
    first = max(_FIRST, bounds.bound_min() or _FIRST)
    last = min(_LAST, bounds.bound_max() or _LAST)
    known, zone = _table(calendars.get_calendar(name, first, last)), str(bounds.tz)
    before = _repeated(_usual_week(known[:250], zone), zone)
    after = _repeated(_usual_week(known[-250:], zone), zone)
    since, until = from_datetime(first), from_datetime(last)
    table = np.concatenate([before[before[:, 0] < since], known, after[after[:, 0] > until]])
    return Session(name, zone, _in_order(table), until + DAY)


def _table(calendar: Any) -> Ints:
    closes, has_pause = calendar.closes_nanos, calendar.break_starts.notna().to_numpy()
    pause = np.where(has_pause, [calendar.break_starts_nanos, calendar.break_ends_nanos], closes)
    return np.column_stack([calendar.sessions_nanos, calendar.opens_nanos, *pause, closes])


def _usual_week(table: Ints, zone: str) -> _Week:
    """The median hours of each weekday on which most of these weeks trade."""
    periods = zone_table(zone)
    offsets = periods["offset"][periods["since"].searchsorted(table[:, 1:], "right") - 1]
    hours, weekdays = table[:, 1:] + offsets - table[:, :1], table[:, 0] // DAY % 7
    counts = np.bincount(weekdays)
    return {
        weekday: np.sort(hours[weekdays == weekday], axis=0)[counts[weekday] // 2]
        for weekday in np.flatnonzero(2 * counts > counts.max()).tolist()
    }


def _repeated(week: _Week, zone: str) -> Ints:
    """The table of a market that keeps to one week for ever."""
    dates = _DATES[np.isin(_DATES // DAY % 7, list(week))]
    hours = np.array([week.get(weekday, np.zeros(4, np.int64)) for weekday in range(7)])
    local, periods = dates[:, np.newaxis] + hours[dates // DAY % 7], zone_table(zone)
    changes = periods["since"][1:] + periods["offset"][1:]
    times = local - periods["offset"][changes.searchsorted(local, "right")]
    return _in_order(np.column_stack([dates, times]))


def _in_order(table: Ints) -> Ints:
    """Cut a pause that a half day's close comes before, and a day that overlaps the one before."""
    times = np.minimum(table[:, 1:], table[:, -1:])
    return np.column_stack([table[:, 0], np.maximum.accumulate(times.ravel()).reshape(-1, 4)])
