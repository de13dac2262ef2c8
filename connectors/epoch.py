"""Times as nanoseconds since 1970: the units of a count, and a fast parser for ISO 8601 in UTC."""

import re
from collections.abc import Sequence
from decimal import Decimal
from typing import Any

import numpy as np
from numpy.typing import NDArray

NO_TIME = -(2**63)
"""Stands for a value that holds no time."""
LIMIT = 9 * 10**18
"""Times lie less than this from 1970, in the years 1685 to 2255, so that 64 bits hold them."""
UNITS = {"s": 10**9, "ms": 10**6, "us": 10**3, "ns": 1}
"""The nanoseconds in each unit."""

_UNIT_ENDS = (10**11, 10**14, 10**17)
"""A count below these is in seconds, milliseconds or microseconds."""
_DIGITS_TO_ZERO = bytes.maketrans(b"123456789", b"0" * 9)
_UTC_PATTERN = re.compile(rb"0000-00-00([T ]00:00(:00(\.0{1,9})?)?Z?)?")
_FAST_YEARS = np.array(["1700", "2200"], "datetime64[us]")


def unit_of(count: float | Decimal | NDArray[Any]) -> Any:
    """The nanoseconds in one unit of each count, by its size. This is right after March 1973.

    >>> unit_of(1_737_355_800), unit_of(1_737_355_800_000)
    (1000000000, 1000000)
    """
    return 10**9 // 1000 ** sum((count >= end) | (count <= -end) for end in _UNIT_ENDS)


def parse_utc(texts: Sequence[str], *, nanoseconds: bool) -> NDArray[np.int64] | None:
    """Parse plain ISO times in UTC all at once. None leaves the texts to a slower parser.

    Without `nanoseconds`, times are cut to the microsecond.
    """
    # NumPy's parser is fast, but it also takes "now", and warns of every zone.
    joined = "\n".join(texts).replace("+00:00", "Z")
    shapes = joined.encode(errors="replace").translate(_DIGITS_TO_ZERO).split(b"\n")
    distinct = set(shapes)
    if len(shapes) != len(texts) or not all(map(_UTC_PATTERN.fullmatch, distinct)):
        return None
    # Parse a list: casting an array of strings crashes NumPy 2.4 on a day such as 30 February.
    plain = joined.replace("Z", "").split("\n")
    try:
        times = np.array(plain, "datetime64[us]")
    except ValueError:
        return None
    if times.min() < _FAST_YEARS[0] or times.max() >= _FAST_YEARS[1]:
        return None
    if nanoseconds and any(b"0" * 7 in shape for shape in distinct):
        return np.array(plain, "datetime64[ns]").view(np.int64)
    return times.view(np.int64) * 1000
