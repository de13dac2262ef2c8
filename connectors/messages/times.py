"""The times in messages, ISO 8601 or counts since 1970, as nanoseconds."""

import re
from datetime import UTC, datetime, timedelta
from typing import Any

import numpy as np
from numpy.typing import NDArray

from connectors.messages.format import TimeUnit

INVALID = np.iinfo(np.int64).min
_LIMIT = 9 * 10**18
"""The years 1685 to 2255, within what 64 bits hold."""

_NANOSECONDS = {"s": 10**9, "ms": 10**6, "us": 10**3, "ns": 1}
_UNIT_ENDS = (10**11, 10**14, 10**17)
"""A count below these is in s, ms or µs. That tells any time since March 1973 from any other."""

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_MICROSECOND = timedelta(microseconds=1)
_COUNT = re.compile(r"-?[0-9]{1,20}(\.[0-9]*)?([eE]\+?[0-9]+)?")
_DIGITS_TO_ZERO = bytes.maketrans(b"123456789", b"0" * 9)
_UTC_LAYOUT = re.compile(rb"0000-00-00[T ]00:00:00(\.0{1,9})?Z?")


def parse_time(value: Any, unit: TimeUnit | None = None) -> int:
    """One time, or INVALID. A time without a zone is UTC. Only whole counts keep nanoseconds.

    >>> parse_time("1970-01-01T01:00:01+01:00"), parse_time(1.5), parse_time("2", "ms")
    (1000000000, 1500000000, 2000000)
    """
    try:
        if isinstance(value, str):
            time = _from_text(value.strip(), unit)
        elif type(value) in (int, float):
            time = _from_count(value, unit)
        else:
            return INVALID
    except (ValueError, OverflowError):
        return INVALID
    return time if abs(time) < _LIMIT else INVALID


def _from_text(text: str, unit: TimeUnit | None) -> int:
    is_date = len(text) == len("20250120") and text.isdecimal() and unit is None
    if not is_date and _COUNT.fullmatch(text):
        return _from_count(int(text) if text.lstrip("-").isdecimal() else float(text), unit)
    moment = datetime.fromisoformat(text.upper().removesuffix(" UTC"))
    aware = moment if moment.tzinfo else moment.replace(tzinfo=UTC)
    return (aware - _EPOCH) // _MICROSECOND * 1000


def _from_count(count: float, unit: TimeUnit | None) -> int:
    size = _NANOSECONDS[unit] if unit else 10**9 // 1000 ** sum(abs(count) >= e for e in _UNIT_ENDS)
    if isinstance(count, int):
        return count * size
    # A float holds today's time to a quarter of a microsecond: the rest is rounding error.
    return round(count * (size / 1000)) * 1000


def parse_times(values: list[Any], unit: TimeUnit | None = None) -> NDArray[np.int64]:
    """`parse_time` of each value, in one step where all are written in one common way."""
    kinds = set(map(type, values))
    try:
        if kinds == {str}:
            return _from_utc_texts(values)
        if kinds in ({int}, {float}):
            return _from_counts(np.array(values, np.int64 if int in kinds else np.float64), unit)
    except (ValueError, OverflowError):
        pass
    return np.array([parse_time(value, unit) for value in values], np.int64)


def _from_utc_texts(texts: list[str]) -> NDArray[np.int64]:
    # NumPy's parser is quick, but it also takes "now", and warns of every zone.
    joined = "\n".join(texts).replace("+00:00", "Z")
    layouts = joined.encode().translate(_DIGITS_TO_ZERO).split(b"\n")
    if len(layouts) != len(texts) or not all(map(_UTC_LAYOUT.fullmatch, set(layouts))):
        raise ValueError("not all in UTC")
    # From a list: casting a long array of strings crashes NumPy 2.4 on a day such as 30 February.
    micros = np.array(joined.replace("Z", "").split("\n"), "datetime64[us]").view(np.int64)
    return np.where(np.abs(micros) < _LIMIT // 1000, micros * 1000, INVALID)


def _from_counts(counts: NDArray[Any], unit: TimeUnit | None) -> NDArray[np.int64]:
    steps = sum((counts >= end) | (counts <= -end) for end in _UNIT_ENDS)
    size = _NANOSECONDS[unit] if unit else 10**9 // 1000**steps
    if counts.dtype == np.float64:
        with np.errstate(over="ignore"):
            counts, size = np.rint(counts * (size / 1000)), 1000
    valid = (counts > -_LIMIT // size) & (counts < _LIMIT // size)
    return np.where(valid, np.where(valid, counts, 0).astype(np.int64) * size, INVALID)
