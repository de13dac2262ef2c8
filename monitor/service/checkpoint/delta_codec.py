"""Encodes a symbol's state as records for a store, the same in SQLite and in Kafka.

A bar changes only a few blocks of a symbol's dump. So the dump is stored as a `base`, which is
seldom written, and a `patch` of all blocks that differ from it. One patch is far cheaper to send
than a record for each block. Only the latest of each part is needed, which suits a compacted topic.

    base      the engine's dump, which has its own version and checksum
    patch     the symbol's `SymbolMeta` and the numbers of the changed blocks, then those blocks
    events    the symbol's recent events
    reset     the number of the last reset, in ASCII, so that it can be read if the rest is damaged
    copy-*    the base, patch and events from before that reset
    position  one for the shard, under no symbol: the source, and the offset in it

A patch, events or position is: version (1 byte), CRC-32 of the rest (4), length of the JSON (4),
the JSON, and any further bytes. Numbers are little-endian.

A dump is only bytes here. A base and its patch give back exactly the latest dump, even if the base
is of an older format.
"""

import json
import struct
import zlib
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from monitor.arrays import Ints
from monitor.live.events import Event
from monitor.live.events.stored import from_stored, to_stored
from monitor.live.storage.codec import Damaged, StateError, bar_of
from monitor.service.runtime.file_progress import Progress
from monitor.service.runtime.shard import SymbolMeta

VERSION = 2
"""The newest version of a record. Only `events` has version 2, in which events have more fields."""
STATE_PARTS = ("base", "patch", "events")
PARTS = (*STATE_PARTS, "reset")
BLOCK_BYTES = 256

_HEADER = struct.Struct("<BI")
_LENGTH = struct.Struct("<I")


@dataclass(frozen=True, slots=True)
class Written:
    """What the store holds of one symbol, so that it is not written again."""

    hashes: Ints
    """A hash of each block of the base. Keeping the base would double the memory in use."""
    events: tuple[Event, ...]
    spent: int
    """The bytes written since that base, itself included."""
    checkpoints: int = 1


def encode(
    dump: bytes, meta: SymbolMeta, written: Written | None
) -> tuple[dict[str, bytes], Written]:
    """The parts that bring the store from `written` up to date."""
    hashes = _hashes(dump)
    if written and (changed := _worth_patching(hashes, written)) is not None:
        spent = written.spent + len(changed) * BLOCK_BYTES
        parts, now = {}, Written(written.hashes, meta.events, spent, written.checkpoints + 1)
    else:
        parts, now, changed = {"base": dump}, Written(hashes, meta.events, len(dump)), []
    head: dict[str, Any] = {
        "arrived": meta.arrived,
        "advanced": meta.advanced,
        "preloaded": meta.preloaded,
        "first_arrived": meta.first_arrived,
        "pages": changed,  # The stored name of the block numbers.
    }
    if meta.progress:
        head["read_to"], head["read_trades"] = meta.progress
    if meta.expired:
        head["expired"] = True
    parts["patch"] = pack_record(
        head, b"".join(dump[n * BLOCK_BYTES : (n + 1) * BLOCK_BYTES] for n in changed)
    )
    if not written or written.events != meta.events:
        parts["events"] = pack_record([to_stored(event) for event in meta.events], version=2)
    return parts, now


def _worth_patching(hashes: Ints, written: Written) -> list[int] | None:
    """The changed blocks, or None for a new base.

    Patches grow. The fewest bytes are written if a base comes as soon as a patch would raise the
    mean cost of a checkpoint since the last one.
    """
    if len(hashes) != len(written.hashes):
        return None
    changed: list[int] = np.flatnonzero(hashes != written.hashes).tolist()
    return changed if len(changed) * BLOCK_BYTES < written.spent / written.checkpoints else None


def decode(parts: Mapping[str, bytes]) -> tuple[bytes, SymbolMeta, Written]:
    """The dump and the meta. StateError if they are damaged or newer."""
    head, blocks = unpack_record(parts.get("patch"))
    base = parts.get("base", b"")
    dump = bytearray(base)
    for i, n in enumerate(head["pages"]):
        dump[n * BLOCK_BYTES : (n + 1) * BLOCK_BYTES] = blocks[
            i * BLOCK_BYTES : (i + 1) * BLOCK_BYTES
        ]
    events = tuple(from_stored(x, bar_of(base)) for x in unpack_record(parts.get("events"))[0])
    meta = SymbolMeta(head["arrived"], head["advanced"], head["preloaded"], events)
    meta.first_arrived, meta.expired = head.get("first_arrived"), head.get("expired", False)
    if "read_to" in head:
        meta.progress = Progress(head["read_to"], tuple(head.get("read_trades", ())))
    return bytes(dump), meta, Written(_hashes(base), events, len(base))


def pack_record(head: object, tail: bytes = b"", version: int = 1) -> bytes:
    text = json.dumps(head, separators=(",", ":")).encode()
    body = _LENGTH.pack(len(text)) + text + tail
    return _HEADER.pack(version, zlib.crc32(body)) + body


def unpack_record(record: bytes | None) -> tuple[Any, bytes]:
    if record is None or len(record) < _HEADER.size + _LENGTH.size:
        raise Damaged("a record is missing or cut short")
    (version, checksum), body = _HEADER.unpack_from(record), record[_HEADER.size :]
    if version > VERSION:
        raise StateError(f"a record is of format {version}, from a newer volspan: upgrade")
    if not version or zlib.crc32(body) != checksum:
        raise Damaged("a record is damaged")
    end = _LENGTH.size + _LENGTH.unpack_from(body)[0]
    return json.loads(body[_LENGTH.size : end]), body[end:]


def _hashes(dump: bytes) -> Ints:
    return np.array(
        [hash(dump[at : at + BLOCK_BYTES]) for at in range(0, len(dump), BLOCK_BYTES)], np.int64
    )
