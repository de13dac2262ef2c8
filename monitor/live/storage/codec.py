"""The stored form of one symbol or composite, in format 2.

    header    "VSPN", the format (u16), the bar in ns (i64), the size of the schema (u32)
    schema    JSON: for each section its name, its number of records, and their fields
    sections  the records, little-endian, in that order
    notes     JSON
    checksum  CRC-32 of all that (u32)

Sections and fields load by name, so a new one needs no new format. A field whose meaning changes
must get a new name, or a new format with a migration. The notes vary in length and come last, so
two dumps of a symbol differ in few places, and a store can write only those.

The sections and notes of a symbol's further bar lengths stand under their lengths in ns. A new
symbol's dump is mostly zeros, and is compressed: a header with a schema of size 0, then all but the
checksum through zlib, then the checksum.
"""

import json
import struct
import zlib
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from connectors.errors import InputError
from monitor.arrays import Records
from monitor.live.storage import checksum
from monitor.times import format_duration

VERSION = 2
HEADER = struct.Struct("<4sHqI")
_MAGIC = b"VSPN"

_Schema = tuple[tuple[str, int, np.dtype[Any]], ...]


class StateError(InputError):
    """Stored state that this program must not use or overwrite."""


class Damaged(StateError):
    """Stored state that no setting and no upgrade will open."""


@dataclass(frozen=True)
class Dump:
    bar: int
    sections: Mapping[str, Records]
    notes: Mapping[str, Any]

    @classmethod
    def join(cls, lengths: Sequence["Dump"]) -> "Dump":
        """One dump of a symbol's bar lengths. The first is the primary, and keeps its names."""
        primary, *further = lengths
        if not further:
            return primary
        sections = {f"{one.bar}/{name}": s for one in further for name, s in one.sections.items()}
        notes = {"further_bars": {str(one.bar): one.notes for one in further}}
        return cls(primary.bar, {**primary.sections, **sections}, {**primary.notes, **notes})

    def lengths(self) -> dict[int, "Dump"]:
        """The inverse of `join`, by bar length."""
        by_length: defaultdict[int, dict[str, Records]] = defaultdict(dict)
        notes = dict(self.notes)
        further = notes.pop("further_bars", {})
        for name, records in self.sections.items():
            bar, _, rest = name.partition("/")
            if bar in further:
                by_length[int(bar)][rest] = records
            else:
                by_length[self.bar][name] = records
        all_notes = {self.bar: notes} | {int(bar): further[bar] for bar in further}
        return {bar: Dump(bar, by_length[bar], all_notes[bar]) for bar in all_notes}

    @property
    def is_of_composite(self) -> bool:
        """Up to release 0.1.0 there were only baskets, which noted their waiting bars."""
        return "identity" in self.notes or "waiting" in self.notes

    def require(self, name: str, bars: Sequence[int], log: bool) -> None:
        """Raise StateError unless it can go on at one of these lengths, with such returns."""
        if not self.lengths().keys() & set(bars):
            was, now = format_duration(self.bar), " or ".join(map(format_duration, bars))
            raise StateError(
                f"the stored state of {name!r} has bars of {was}, not {now}: run with --bar {was}"
            )
        if self.notes.get("log", True) != log:
            was = "difference" if log else "log"
            raise StateError(
                f"the stored state of {name!r} has {was} returns: run with --returns {was}"
            )


def encode(dump: Dump, compress: bool = False) -> bytes:
    schema = _write_schema(tuple((name, len(s), s.dtype) for name, s in dump.sections.items()))
    header = HEADER.pack(_MAGIC, VERSION, dump.bar, len(schema))
    records = (section.tobytes() for section in dump.sections.values())
    whole = b"".join([header, schema, *records, json.dumps(dump.notes).encode()])
    if compress:
        whole = HEADER.pack(_MAGIC, VERSION, dump.bar, 0) + zlib.compress(whole)
    return checksum.append_crc(whole)


def version_of(name: str, blob: bytes) -> int:
    """The format of a blob. Raises StateError if that is newer, or the blob is damaged."""
    if len(blob) < HEADER.size + checksum.SIZE or not blob.startswith(_MAGIC):
        raise damaged(name)
    version: int = HEADER.unpack_from(blob)[1]
    if version > VERSION:
        raise StateError(
            f"the stored state of {name!r} has format {version}, and this volspan reads up to "
            f"{VERSION}: upgrade volspan"
        )
    if not checksum.has_valid_crc(blob):
        raise damaged(name)
    return version


def bar_of(blob: bytes) -> int:
    """The primary bar length in a dump of any format, or 0 if it is cut short."""
    return int(HEADER.unpack_from(blob)[2]) if len(blob) >= HEADER.size else 0


def decode(blob: bytes) -> Dump:
    """The inverse of `encode`, for a blob that `version_of` has found sound and of this format."""
    _, _, bar, size = HEADER.unpack_from(blob)
    if size == 0:
        return decode(zlib.decompress(blob[HEADER.size : -checksum.SIZE]) + bytes(checksum.SIZE))
    sections, offset = {}, HEADER.size + size
    for name, count, dtype in _read_schema(blob[HEADER.size : offset]):
        sections[name] = np.frombuffer(blob, dtype, count, offset)
        offset += count * dtype.itemsize
    return Dump(bar, sections, json.loads(blob[offset : -checksum.SIZE]))


def damaged(name: str) -> Damaged:
    return Damaged(f"the stored state of {name!r} is damaged")


@lru_cache(maxsize=64)
def _write_schema(schema: _Schema) -> bytes:
    described = [(name, count, dtype.descr) for name, count, dtype in schema]
    return json.dumps(described, separators=(",", ":")).encode()


@lru_cache(maxsize=64)
def _read_schema(text: bytes) -> _Schema:
    return tuple(
        (
            name,
            count,
            np.dtype([(field, kind, *map(tuple, shape)) for field, kind, *shape in fields]),
        )
        for name, count, fields in json.loads(text)
    )
