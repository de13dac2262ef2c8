"""Converts the times in messages, in ISO 8601 or as counts since 1970, to nanoseconds."""

import re
from datetime import UTC, datetime, timedelta
from typing import Any

import numpy as np
from numpy.typing import NDArray

from connectors.epoch import LIMIT, NO_TIME, UNITS, parse_utc, unit_of
from connectors.messages.codecs import Nanoseconds
from connectors.messages.schema import TimeUnit

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_MICROSECOND = timedelta(microseconds=1)
_COUNT = re.compile(r"-?[0-9]{1,20}(\.[0-9]*)?([eE]\+?[0-9]+)?")


def parse_time(value: Any, unit: TimeUnit | None = None) -> int:
    """One time, or NO_TIME. A time without a zone is UTC. Only whole counts keep nanoseconds.

    >>> parse_time("1970-01-01T01:00:01+01:00"), parse_time(1.5), parse_time("2", "ms")
    (1000000000, 1500000000, 2000000)
    """
    try:
        if isinstance(value, str):
            time = _from_text(value.strip(), unit)
        elif type(value) in (int, float):
            time = _from_count(value, unit)
        elif isinstance(value, Nanoseconds):
            time = int(value)
        else:
            return NO_TIME
    except (ValueError, OverflowError):
        return NO_TIME
    return time if abs(time) < LIMIT else NO_TIME


def _from_text(text: str, unit: TimeUnit | None) -> int:
    is_date = len(text) == len("20250120") and text.isdecimal() and unit is None
    if not is_date and _COUNT.fullmatch(text):
        return _from_count(int(text) if text.lstrip("-").isdecimal() else float(text), unit)
    return _from_datetime(datetime.fromisoformat(text.upper().removesuffix(" UTC")))


def _from_datetime(moment: datetime) -> int:
    aware = moment if moment.tzinfo else moment.replace(tzinfo=UTC)
    return (aware - _EPOCH) // _MICROSECOND * 1000


def _from_count(count: float, unit: TimeUnit | None) -> int:
    size: int = UNITS[unit] if unit else unit_of(count)
    if isinstance(count, int):
        return count * size
    # A float holds today's time to a quarter of a microsecond: the rest is rounding error.
    return round(count * (size / 1000)) * 1000


def parse_times(values: list[Any], unit: TimeUnit | None = None) -> NDArray[np.int64]:
    """`parse_time` of each value, in one step where all are written in one common way."""
    kinds = set(map(type, values))
    try:
        if kinds == {str} and (times := parse_utc(values, nanoseconds=False)) is not None:
            return times
        if kinds == {Nanoseconds}:
            return _from_counts(np.fromiter(values, np.int64, len(values)), "ns")
        if kinds in ({int}, {float}):
            return _from_counts(np.array(values, np.int64 if int in kinds else np.float64), unit)
    except (ValueError, OverflowError):
        pass
    return np.array([parse_time(value, unit) for value in values], np.int64)


def _from_counts(counts: NDArray[Any], unit: TimeUnit | None) -> NDArray[np.int64]:
    size = UNITS[unit] if unit else unit_of(counts)
    if counts.dtype == np.float64:
        with np.errstate(over="ignore"):
            counts, size = np.rint(counts * (size / 1000)), 1000
    valid = (counts > -LIMIT // size) & (counts < LIMIT // size)
    return np.where(valid, np.where(valid, counts, 0).astype(np.int64) * size, NO_TIME)
