"""Reads the records of one batch, once it is decompressed.

kafka-python's reader takes most of a worker's time, and makes an object of each header, of which
a small batch may hold millions.
"""

import struct
from collections.abc import Iterator
from typing import NamedTuple

from kafka.errors import CorruptRecordError
from kafka.record.util import decode_varint

from connectors.messages.codecs import MAX_BYTES
from connectors.messages.codecs.prefixed import Headers

MAX_HEADERS = 256
OVERSIZED = bytes(MAX_BYTES + 1)
"""The one value that stands for anything beyond a limit. The decoder counts it as too large."""
DAMAGED = b"\xff"
"""Stands for what cannot be read of a batch. No codec takes it, so it counts as one rejection."""

_LEGACY_HEADS = struct.Struct(">qiIbb"), struct.Struct(">qiIbbq")
"""By format: a message's offset, size, checksum, format and attributes, and from 1 its time."""
_LEGACY_SIZE_END = 12


class Record(NamedTuple):
    """What kafka-python asks of a record."""

    size_in_bytes: int
    offset: int
    timestamp: int
    timestamp_type: int
    key: bytes | None
    value: bytes | None
    headers: Headers

    @property
    def checksum(self) -> None:
        """Only the batch has one."""

    def validate_crc(self) -> bool:
        return True


def read(data: bytes, count: int, offset: int, time: int, is_append_time: int) -> Iterator[Record]:
    """Each record gives its offset and time relative to these, unless the broker set the time."""
    place, new = 0, tuple.__new__
    try:
        for _ in range(count):
            size, place = decode_varint(data, place)
            end = place + size
            later, place = decode_varint(data, place + 1)  # It skips a byte of unused attributes.
            further, place = decode_varint(data, place)
            key, place = _bytes(data, place)
            value, place = _bytes(data, place)
            headers: Headers = []
            if data[place] == 0:
                place += 1
            elif (found := _headers(data, place)) is not None:
                headers, place = found
            else:
                value, place = OVERSIZED, end
            if place != end:
                raise IndexError
            stamp = time if is_append_time else time + later
            yield new(Record, (size, offset + further, stamp, is_append_time, key, value, headers))
        if place != len(data):
            raise IndexError
    except (IndexError, ValueError):
        raise CorruptRecordError(f"the batch at offset {offset} has a damaged record") from None


def read_legacy(data: bytes, magic: int, time: int, is_append_time: int) -> Iterator[Record]:
    """The messages of a set in format 0 or 1, from before Kafka 0.11, with their own offsets."""
    place, head = 0, _LEGACY_HEADS[magic]
    while place < len(data):
        offset, size, _, _, _, *created = head.unpack_from(data, place)
        key, end = _legacy_bytes(data, place + head.size)
        value, end = _legacy_bytes(data, end)
        if not end == place + _LEGACY_SIZE_END + size <= len(data):
            raise CorruptRecordError(f"the message at offset {offset} is damaged")
        stamp = created[0] if created and not is_append_time else time
        yield Record(end - place, offset, stamp, is_append_time, key, value, [])
        place = end


def _legacy_bytes(data: bytes, place: int) -> tuple[bytes | None, int]:
    (size,), start = struct.unpack_from(">i", data, place), place + 4
    return (None, start) if size < 0 else (data[start : start + size], start + size)


def _headers(data: bytes, place: int) -> tuple[Headers, int] | None:
    count, place = decode_varint(data, place)
    if count > MAX_HEADERS:
        return None
    headers = []
    for _ in range(count):
        name, place = _bytes(data, place)
        value, place = _bytes(data, place)
        headers.append(((name or b"").decode(errors="replace"), value))
    return headers, place


def _bytes(data: bytes, place: int) -> tuple[bytes | None, int]:
    size, place = decode_varint(data, place)
    return (None, place) if size < 0 else (data[place : place + size], place + size)
