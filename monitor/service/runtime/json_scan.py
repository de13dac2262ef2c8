"""The compiled steps of `FlatDecoder`, over the bytes of a batch.

`spans[tick, field]` holds where a value starts and stops, or a start of -1 if it is absent.
"""

import numpy as np
from numpy.typing import NDArray

from connectors.epoch import NO_TIME
from connectors.messages.columns import MAX_SYMBOL_LENGTH
from monitor.arrays import Ints
from monitor.jit import compiled, inlined

Bytes = NDArray[np.uint8]

SYMBOL, TIME, PRICE, FINAL, OPTIONAL = range(5)
"""The places of the fields. The optional ones, such as a bar's high, start at `OPTIONAL`."""
GIVE_UP, TOO_NARROW = -1, -2
"""The results of a failed scan. `TOO_NARROW` asks for `spans` with room for optional fields."""
_QUOTE, _COMMA, _COLON, _SPACE, _NEWLINE, _BACKSLASH = b'",: \n\\'
_OBJECT, _END_OBJECT, _ARRAY, _END_ARRAY = b"{}[]"
_END = 0
"""Ends each message. It is valid nowhere in JSON, so no loop can run past the last message."""
_LAYOUT = np.frombuffer(b"0000-00-00T00:00:00", np.uint8)
_DAYS_BEFORE = np.array([0, 31, 59, 90, 120, 151, 181, 212, 243, 273, 304, 334, 365])


@compiled
def find_fields(
    text: Bytes, messages: int, names: Bytes, name_ends: Ints, spans: Ints, other: Bytes
) -> tuple[int, int]:
    """Fill `spans`, and copy the values of unknown fields to `other`, to be checked as JSON.

    Returns the count of ticks, which is negative on failure, and the bytes used of `other`.
    """
    at = count = others = 0
    while at < len(text):
        at = _skip(text, at)
        in_array = text[at] == _ARRAY
        at += in_array
        while True:
            at, others = _scan_tick(text, at, names, name_ends, spans[count], other, others)
            if at < 0:
                return at, 0
            count += 1
            if not (in_array and text[at] == _COMMA):
                break
            at += 1
        if in_array:
            if text[at] != _END_ARRAY:
                return GIVE_UP, 0
            at = _skip(text, at + 1)
        if text[at] != _NEWLINE and text[at] != _END:
            return GIVE_UP, 0
        at += text[at] == _NEWLINE
        if text[at] == _END:
            at, messages = at + 1, messages - 1
    return (count if messages == 0 else GIVE_UP), others


@inlined
def _scan_tick(
    text: Bytes, at: int, names: Bytes, name_ends: Ints, spans: Ints, other: Bytes, others: int
) -> tuple[int, int]:
    known = len(name_ends) - 1
    for field in range(len(spans)):
        spans[field, 0] = -1
    at = _skip(text, at)
    if text[at] != _OBJECT:
        return GIVE_UP, 0
    while text[at] != _END_OBJECT:
        key = _skip(text, at + 1)
        key_end = _token_end(text, key)
        at = _skip(text, key_end)
        if text[key] != _QUOTE or key_end == key or text[at] != _COLON:
            return GIVE_UP, 0
        start = _skip(text, at + 1)
        stop = _token_end(text, start)
        at = _skip(text, stop)
        if stop == start or (text[at] != _COMMA and text[at] != _END_OBJECT):
            return GIVE_UP, 0
        field = 0
        while field < known and not _same(text, key, key_end, names, name_ends[field]):
            field += 1
        if field == known:
            others = _append(text, start, stop, other, others)
        elif field >= len(spans):
            return TOO_NARROW, 0
        elif spans[field, 0] < 0:
            spans[field, 0], spans[field, 1] = start, stop
        else:
            return GIVE_UP, 0
    complete = spans[SYMBOL, 0] >= 0 and spans[TIME, 0] >= 0 and spans[PRICE, 0] >= 0
    return (_skip(text, at + 1) if complete else GIVE_UP), others


@inlined
def _skip(text: Bytes, at: int) -> int:
    while text[at] == _SPACE:
        at += 1
    return at


@inlined
def _token_end(text: Bytes, start: int) -> int:
    """Find the end of a bare word or an ASCII string with no escapes, or else return `start`."""
    at = start
    if text[at] == _QUOTE:
        at += 1
        while 32 <= text[at] < 127 and text[at] != _QUOTE and text[at] != _BACKSLASH:
            at += 1
        return at + 1 if text[at] == _QUOTE else start
    while 48 <= text[at] <= 57 or 97 <= (text[at] | 32) <= 122 or text[at] in (43, 45, 46):  # + - .
        at += 1
    return at


@inlined
def _same(text: Bytes, start: int, stop: int, known: Bytes, at: int) -> bool:
    """Compare two quoted strings. The closing quote of the shorter ends the comparison."""
    while start < stop and text[start] == known[at]:
        start, at = start + 1, at + 1
    return start == stop


@inlined
def _append(text: Bytes, start: int, stop: int, listed: Bytes, size: int) -> int:
    for at in range(start, stop):
        listed[size + at - start] = text[at]
    listed[size + stop - start] = _COMMA
    return size + stop - start + 1


@compiled
def gather(text: Bytes, spans: Ints, listed: Bytes) -> None:
    size = 0
    for row in range(len(spans)):
        size = _append(text, spans[row, 0], spans[row, 1], listed, size)


@compiled
def number_symbols(text: Bytes, spans: Ints, slots: Ints, codes: Ints, firsts: Ints) -> int:
    """Number the symbols in order of appearance, and note each one's first tick. -1 to give up."""
    distinct, mask = 0, len(slots) - 1
    for row in range(len(spans)):
        start, stop = spans[row, SYMBOL, 0], spans[row, SYMBOL, 1]
        if text[start] != _QUOTE or not 0 < stop - start - 2 <= MAX_SYMBOL_LENGTH:
            return -1
        if text[start + 1] == _SPACE or text[stop - 2] == _SPACE:
            return -1
        digest = 0
        for at in range(start, stop):
            digest = (digest ^ text[at]) * 0x100000001B3  # FNV-1a
        slot = (digest ^ digest >> 32) & mask
        while slots[slot] >= 0 and not _same(
            text, start, stop, text, spans[firsts[slots[slot]], SYMBOL, 0]
        ):
            slot = (slot + 1) & mask
        if slots[slot] < 0:
            slots[slot], firsts[distinct] = distinct, row
            distinct += 1
        codes[row] = slots[slot]
    return distinct


@compiled
def read_times(text: Bytes, spans: Ints, times: Ints) -> None:
    for row in range(len(spans)):
        start, stop = spans[row, TIME, 0], spans[row, TIME, 1]
        times[row] = _utc_time(text, start + 1, stop - 1) if text[start] == _QUOTE else NO_TIME


@inlined
def _utc_time(text: Bytes, at: int, stop: int) -> int:
    """Parse a time such as 2025-01-20T06:50:00.25Z, from 1970 to 2099, or return NO_TIME."""
    if not 20 <= stop - at <= 30 or text[stop - 1] != ord("Z"):
        return NO_TIME
    for place in range(len(_LAYOUT)):
        if (48 if 48 <= text[at + place] <= 57 else text[at + place]) != _LAYOUT[place]:
            return NO_TIME
    year, month, day = _number(text, at, 4), _number(text, at + 5, 2), _number(text, at + 8, 2)
    hour, minute = _number(text, at + 11, 2), _number(text, at + 14, 2)
    second, digits = _number(text, at + 17, 2), stop - at - 21
    if not (1970 <= year < 2100 and 1 <= month <= 12 and hour < 24 and max(minute, second) < 60):
        return NO_TIME
    leap = year % 4 == 0
    if not 1 <= day <= _DAYS_BEFORE[month] - _DAYS_BEFORE[month - 1] + (leap and month == 2):
        return NO_TIME
    if digits >= 0 and (
        digits == 0 or text[at + 19] != ord(".") or _number(text, at + 20, digits) < 0
    ):
        return NO_TIME
    kept = min(max(digits, 0), 6)  # As everywhere, a written time is cut to microseconds.
    days = 365 * (year - 1970) + (year - 1969) // 4 + _DAYS_BEFORE[month - 1] + day - 1
    seconds = ((24 * (days + (leap and month > 2)) + hour) * 60 + minute) * 60 + second
    return int(seconds * 10**9 + _number(text, at + 20, kept) * 10 ** (9 - kept))


@inlined
def _number(text: Bytes, start: int, digits: int) -> int:
    """Parse a run of digits, or return -1 if it holds anything else."""
    value = 0
    for at in range(start, start + digits):
        if not 48 <= text[at] <= 57:
            return -1
        value = 10 * value + int(text[at]) - 48
    return value
