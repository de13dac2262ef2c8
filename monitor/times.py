"""Times and durations, held as integer nanoseconds, and how people write them."""

import re
from datetime import UTC, datetime, timedelta, tzinfo
from functools import lru_cache

import numpy as np

from connectors.errors import InputError
from monitor.arrays import Ints

SECOND = 10**9
MINUTE = 60 * SECOND
HOUR = 60 * MINUTE
DAY = 24 * HOUR
WEEK = 7 * DAY
YEAR = 365 * DAY + 6 * HOUR

_UNITS = {"y": YEAR, "w": WEEK, "d": DAY, "h": HOUR, "m": MINUTE, "s": SECOND, "ms": 10**6}
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


def parse_duration(text: str) -> int:
    """Nanoseconds in a duration as a user writes it.

    >>> parse_duration("5m") == 5 * MINUTE
    True
    """
    match = re.fullmatch(r"(\d{1,12}(?:\.\d+)?) ?(ms|[smhdwy])", text.strip())
    length = round(float(match[1]) * _UNITS[match[2]]) if match else 0
    if length <= 0:
        raise InputError(
            f"{text!r} is not a duration: write a positive number and one of "
            "ms, s, m, h, d, w or y, such as 5m"
        )
    return length


def format_duration(length: int) -> str:
    """The inverse of `parse_duration`, in the largest unit that divides the length.

    >>> format_duration(90 * SECOND), format_duration(DAY)
    ('90s', '1d')
    """
    for unit, size in _UNITS.items():
        if length % size == 0:
            return f"{length // size}{unit}"
    return f"{length / _UNITS['ms']:f}ms"


def to_datetime(time: int) -> datetime:
    return _EPOCH + timedelta(microseconds=int(time) // 1000)


def from_datetime(moment: datetime) -> int:
    """A moment with no zone is taken as UTC."""
    aware = moment if moment.tzinfo else moment.replace(tzinfo=UTC)
    return (aware - _EPOCH) // timedelta(microseconds=1) * 1000


def iso(time: int) -> str:
    """ISO 8601 in UTC.

    >>> iso(DAY)
    '1970-01-02T00:00:00Z'
    """
    return to_datetime(time).isoformat().replace("+00:00", "Z")


def show_time(time: int, bar: int) -> str:
    """A time in UTC, as precise as bars of this length need.

    >>> show_time(DAY, DAY), show_time(DAY, MINUTE)
    ('1970-01-02', '1970-01-02 00:00')
    """
    moment = to_datetime(time)
    if bar >= DAY and time % DAY == 0:
        return f"{moment:%Y-%m-%d}"
    return f"{moment:%Y-%m-%d %H:%M}" if bar >= MINUTE else f"{moment:%Y-%m-%d %H:%M:%S}"


@lru_cache(maxsize=256)
def _utc_offset(where: tzinfo, hour: int) -> int:
    offset = to_datetime(hour * HOUR).astimezone(where).utcoffset() or timedelta()
    return offset // timedelta(seconds=1) * SECOND


def utc_offsets(where: tzinfo, times: Ints) -> Ints | int:
    """What to add to each time to read it on the zone's clock."""
    if str(where) == "UTC":
        return 0
    hours, places = np.unique(times // HOUR, return_inverse=True)
    return np.array([_utc_offset(where, hour) for hour in hours.tolist()], np.int64)[places]
