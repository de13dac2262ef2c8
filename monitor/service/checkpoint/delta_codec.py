"""Encodes a symbol's state as records for a store, the same in SQLite and in Kafka.

A bar changes only a few blocks of a symbol's dump. So the dump is stored as a `base`, which is
seldom written, and a `patch` of all blocks that differ from it. One patch is far cheaper to send
than a record for each block. Only the latest of each part is needed, which suits a compacted topic.

    base      the engine's dump, which has its own version and checksum
    patch     the symbol's `SymbolMeta` and the numbers of the changed blocks, then those blocks
    base.N    with `patch.N`, the same for each further dump of a portfolio's members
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
from dataclasses import dataclass, replace
from itertools import chain, repeat
from typing import Any

import numpy as np
from numpy.typing import NDArray

from monitor.jit import compiled
from monitor.live.events import Event
from monitor.live.events.stored import from_stored, to_stored
from monitor.live.storage import bundles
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
_BLOCK_WORDS = BLOCK_BYTES // 8
_HALF, _ODD, _OTHER_ODD = np.array([32, 0x9E3779B97F4A7C15, 0xD6E8FEB86659FD93], np.uint64)

_Words = NDArray[np.uint64]


@dataclass(frozen=True, slots=True)
class Written:
    """What the store holds of one symbol, so that it is not written again."""

    hashes: _Words
    """A hash of each block of the base. Keeping the base would double the memory in use."""
    events: tuple[Event, ...]
    spent: int
    """The bytes written since that base, itself included."""
    checkpoints: int = 1
    further: tuple["Written", ...] = ()
    """The same for each further dump."""


def is_state(part: str) -> bool:
    return part.partition(".")[0] in STATE_PARTS


def further_parts(written: Written | None) -> list[str]:
    numbers = range(1, len(written.further) + 1 if written else 0)
    return [f"{part}.{number}" for number in numbers for part in ("base", "patch")]


def encode(
    dump: bytes, meta: SymbolMeta, written: Written | None
) -> tuple[dict[str, bytes | None], Written]:
    """The parts that bring the store from `written` up to date. None deletes one."""
    first, *dumps = bundles.split(dump)
    head: dict[str, Any] = {
        "arrived": meta.arrived,
        "advanced": meta.advanced,
        "preloaded": meta.preloaded,
        "first_arrived": meta.first_arrived,
    }
    if meta.progress:
        head["read_to"], head["read_trades"] = meta.progress
    if meta.expired:
        head["expired"] = True
    if dumps:
        head["further"] = len(dumps)
    earlier = written.further if written else ()
    parts, now = _encode(first, head, written, "")
    parts |= dict.fromkeys(further_parts(written)[2 * len(dumps) :])
    further = []
    for number, (part, before) in enumerate(
        zip(dumps, chain(earlier, repeat(None)), strict=False), start=1
    ):
        changes, stored = _encode(part, {}, before, f".{number}")
        parts |= changes
        further.append(stored)
    if not written or written.events != meta.events:
        parts["events"] = pack_record([to_stored(event) for event in meta.events], version=2)
    return parts, replace(now, events=meta.events, further=tuple(further))


def _encode(
    dump: bytes, head: dict[str, Any], written: Written | None, suffix: str
) -> tuple[dict[str, bytes | None], Written]:
    hashes, parts = _hashes(dump), dict[str, bytes | None]()
    if written and (changed := _worth_patching(hashes, written)) is not None:
        spent = written.spent + len(changed) * BLOCK_BYTES
        now = Written(written.hashes, (), spent, written.checkpoints + 1)
    else:
        parts["base" + suffix], now, changed = dump, Written(hashes, (), len(dump)), []
    blocks = b"".join(dump[n * BLOCK_BYTES : (n + 1) * BLOCK_BYTES] for n in changed)
    parts["patch" + suffix] = pack_record(head | {"pages": changed}, blocks)  # The stored name.
    return parts, now


def _worth_patching(hashes: _Words, written: Written) -> list[int] | None:
    """The changed blocks, or None for a new base.

    Patches grow. The fewest bytes are written if a base comes as soon as a patch would raise the
    mean cost of a checkpoint since the last one. That limit varies a little from base to base,
    which costs next to nothing, so that the bases of symbols that began together are spread out.
    """
    if len(hashes) != len(written.hashes):
        return None
    changed: list[int] = np.flatnonzero(hashes != written.hashes).tolist()
    jitter = 0.8 + 0.4 * int(written.hashes[:-1].sum()) / 2**64
    limit = jitter * written.spent / written.checkpoints
    return changed if len(changed) * BLOCK_BYTES < limit else None


def decode(parts: Mapping[str, bytes]) -> tuple[bytes, SymbolMeta, Written]:
    """The dump and the meta. StateError if they are damaged or newer."""
    head, dump, written = _decode(parts, "")
    further = [_decode(parts, f".{number + 1}") for number in range(head.get("further", 0))]
    events = tuple(from_stored(x, bar_of(dump)) for x in unpack_record(parts.get("events"))[0])
    meta = SymbolMeta(head["arrived"], head["advanced"], head["preloaded"], events)
    meta.first_arrived, meta.expired = head.get("first_arrived"), head.get("expired", False)
    if "read_to" in head:
        meta.progress = Progress(head["read_to"], tuple(head.get("read_trades", ())))
    written = replace(written, events=events, further=tuple(stored for _, _, stored in further))
    return bundles.join([dump, *(part for _, part, _ in further)]), meta, written


def _decode(parts: Mapping[str, bytes], suffix: str) -> tuple[dict[str, Any], bytes, Written]:
    head, blocks = unpack_record(parts.get("patch" + suffix))
    base = parts.get("base" + suffix, b"")
    dump = bytearray(base)
    for i, n in enumerate(head["pages"]):
        dump[n * BLOCK_BYTES : (n + 1) * BLOCK_BYTES] = blocks[
            i * BLOCK_BYTES : (i + 1) * BLOCK_BYTES
        ]
    return head, bytes(dump), Written(_hashes(base), (), len(base))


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


def _hashes(dump: bytes) -> _Words:
    whole, rest = divmod(len(dump), BLOCK_BYTES)
    hashes = np.empty(whole + bool(rest), np.uint64)
    _hash_blocks(np.frombuffer(dump, np.uint64, whole * _BLOCK_WORDS), hashes)
    if rest:
        hashes[whole] = hash(dump[-rest:]) % 2**64
    return hashes


@compiled
def _hash_blocks(words: _Words, hashes: _Words) -> None:
    """Each word is mixed with its place, and then all its bits with each other."""
    for block in range(len(words) // _BLOCK_WORDS):
        total = np.uint64(0)
        for place, word in enumerate(words[block * _BLOCK_WORDS : (block + 1) * _BLOCK_WORDS]):
            word += np.uint64(place + 1) * _ODD
            word = (word ^ word >> _HALF) * _OTHER_ODD
            word = (word ^ word >> _HALF) * _OTHER_ODD
            total += word ^ word >> _HALF
        hashes[block] = total
