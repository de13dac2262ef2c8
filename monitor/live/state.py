"""The stored form of one symbol or basket.

    header   "VSPN", the format's version (u16), the bar in ns (i64), the size of the records (u32)
    records  the bytes of NumPy records, little-endian, in the order and types that the caller gives
    notes    JSON
    check    CRC-32 of all that (u32)

Whatever varies in length comes last, so that two dumps of a symbol differ in few places and a store
can write only those. A change to any record's type needs a new version and a migration in `unpack`.
"""

import json
import struct
import zlib
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from monitor.live.times import format_duration
from monitor.method.arrays import Records

VERSION = 1
_MAGIC = b"VSPN"
_HEADER = struct.Struct("<4sHqI")
_CHECK = struct.Struct("<I")


class StateError(ValueError):
    """Stored state that this program must not use or overwrite."""


def pack(bar: int, records: Iterable[Records], notes: Mapping[str, Any]) -> bytes:
    body = b"".join(record.tobytes() for record in records)
    blob = _HEADER.pack(_MAGIC, VERSION, bar, len(body)) + body + json.dumps(notes).encode()
    return blob + _CHECK.pack(zlib.crc32(blob))


@dataclass(frozen=True)
class Stored:
    name: str
    bar: int
    body: bytes
    notes: dict[str, Any]

    def require_bar(self, bar: int) -> None:
        if self.bar != bar:
            was, now = format_duration(self.bar), format_duration(bar)
            raise StateError(
                f"the stored state of {self.name!r} has bars of {was}, not {now}: "
                f"run with --bar {was}"
            )

    def records(self, types: Mapping[str, np.dtype[Any]]) -> dict[str, Records]:
        """One record of each type in turn. The last type takes as many as remain."""
        *fixed, last = (dtype.itemsize for dtype in types.values())
        rest = len(self.body) - sum(fixed)
        if rest <= 0 or rest % last:
            raise StateError(f"the stored state of {self.name!r} is damaged")
        records, offset = {}, 0
        for place, (part, dtype) in enumerate(types.items(), start=1):
            count = -1 if place == len(types) else 1
            records[part] = np.frombuffer(self.body, dtype, count, offset)
            offset += dtype.itemsize
        return records


def unpack(name: str, blob: bytes) -> Stored:
    damaged = StateError(f"the stored state of {name!r} is damaged")
    end = len(blob) - _CHECK.size
    if end < _HEADER.size or not blob.startswith(_MAGIC):
        raise damaged
    _, version, bar, size = _HEADER.unpack_from(blob)
    if version > VERSION:
        raise StateError(
            f"the stored state of {name!r} has format {version}, and this volspan reads up to "
            f"{VERSION}: upgrade volspan"
        )
    if _CHECK.unpack_from(blob, end) != (zlib.crc32(blob[:end]),):
        raise damaged
    middle = _HEADER.size + size
    return Stored(name, bar, blob[_HEADER.size : middle], json.loads(blob[middle:end]))
