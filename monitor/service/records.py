"""The records in which a shard is stored, the same in SQLite and in Kafka.

A bar changes a few pages of a symbol's dump, so the dump is stored as a `base`, seldom written,
and a `patch` of all pages that differ from it. One patch is far cheaper to send than a record for
each page, and only the latest of each part is needed, which suits a compacted topic.

    base      the fleet's dump, which has its own version and checksum
    patch     the notes and the numbers of the changed pages of 256 bytes, then those pages
    events    the symbol's recent events
    reset     in ASCII, the number of the last reset; readable whatever else is not
    position  one for the shard, under no symbol: the source, and the offset in it

A patch, events or position is: version (1 byte), CRC-32 of the rest (4), length of the JSON (4),
the JSON, and any further bytes. Numbers are little-endian.
"""

import json
import struct
import zlib
from collections.abc import Mapping
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from monitor.live.events import Event
from monitor.live.state import StateError
from monitor.method.arrays import Ints
from monitor.service.shard import Notes

VERSION = 1
PARTS = ("base", "patch", "events", "reset")
PAGE = 256

_SEAL = struct.Struct("<BI")
_LENGTH = struct.Struct("<I")


@dataclass(frozen=True, slots=True)
class Written:
    """What the store holds of one symbol, so that it is not written again."""

    hashes: Ints
    """Of the base's pages. Keeping the base itself would double the memory in use."""
    events: tuple[Event, ...]
    spent: int
    """Bytes written from that base on."""
    checkpoints: int = 1


def encode(dump: bytes, notes: Notes, written: Written | None) -> tuple[dict[str, bytes], Written]:
    """The parts that bring the store from `written` up to date."""
    hashes = _hashes(dump)
    if written and (changed := _worth_patching(hashes, written)) is not None:
        spent = written.spent + len(changed) * PAGE
        parts, now = {}, Written(written.hashes, notes.events, spent, written.checkpoints + 1)
    else:
        parts, now, changed = {"base": dump}, Written(hashes, notes.events, len(dump)), []
    head = {
        "arrived": notes.arrived,
        "advanced": notes.advanced,
        "preloaded": notes.preloaded,
        "pages": changed,
    }
    parts["patch"] = seal(head, b"".join(dump[n * PAGE : (n + 1) * PAGE] for n in changed))
    if not written or written.events != notes.events:
        parts["events"] = seal([asdict(event) for event in notes.events])
    return parts, now


def _worth_patching(hashes: Ints, written: Written) -> list[int] | None:
    """The changed pages, or None for a new base.

    Patches grow. The fewest bytes are written if a base comes as soon as a patch would raise the
    mean cost of a checkpoint since the last one.
    """
    if len(hashes) != len(written.hashes):
        return None
    changed: list[int] = np.flatnonzero(hashes != written.hashes).tolist()
    return changed if len(changed) * PAGE < written.spent / written.checkpoints else None


def decode(parts: Mapping[str, bytes]) -> tuple[bytes, Notes, Written]:
    """The dump and the notes. StateError if they are damaged or newer."""
    head, pages = unseal(parts.get("patch"))
    events = tuple(map(Event.from_stored, unseal(parts.get("events"))[0]))
    base = parts.get("base", b"")
    dump = bytearray(base)
    for i, n in enumerate(head["pages"]):
        dump[n * PAGE : (n + 1) * PAGE] = pages[i * PAGE : (i + 1) * PAGE]
    notes = Notes(head["arrived"], head["advanced"], head["preloaded"], events)
    return bytes(dump), notes, Written(_hashes(base), events, len(base))


def seal(head: object, tail: bytes = b"") -> bytes:
    text = json.dumps(head, separators=(",", ":")).encode()
    body = _LENGTH.pack(len(text)) + text + tail
    return _SEAL.pack(VERSION, zlib.crc32(body)) + body


def unseal(record: bytes | None) -> tuple[Any, bytes]:
    if record is None or len(record) < _SEAL.size + _LENGTH.size:
        raise StateError("a record is missing or cut short")
    (version, checksum), body = _SEAL.unpack_from(record), record[_SEAL.size :]
    if version > VERSION:
        raise StateError(f"a record is of format {version}, from a newer volspan: upgrade")
    if version != VERSION or zlib.crc32(body) != checksum:
        raise StateError("a record is damaged")
    end = _LENGTH.size + _LENGTH.unpack_from(body)[0]
    return json.loads(body[_LENGTH.size : end]), body[end:]


def _hashes(dump: bytes) -> Ints:
    return np.array([hash(dump[at : at + PAGE]) for at in range(0, len(dump), PAGE)], np.int64)
